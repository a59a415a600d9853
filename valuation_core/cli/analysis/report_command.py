"""``report``: the market commentary and the quality review."""

from enum import StrEnum
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home


class Periodical(StrEnum):
    COMMENTARY = "commentary"
    QUALITY = "quality"


def report(
    kind: Periodical,
    period: Annotated[str, typer.Argument(help="A day, a month or a year: 2024-08-30, 2024-08 or 2024.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Write the market commentary, or the review of valuations against later trades, and print where it is."""
    from valuation_core.operations.periodicals import write_periodical

    installation = common.open_installation(home, must_exist=True)
    print(installation.store.location(write_periodical(installation, kind.value, period)))
