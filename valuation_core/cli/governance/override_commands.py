"""``overrides``: expert judgement. Each acts as the system user."""

import sys
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Number, Output, say

if TYPE_CHECKING:
    from valuation_core.publishing.installation import Installation

overrides = typer.Typer(no_args_is_help=True, help="Expert judgement, which a second person must approve.")

Reason = Annotated[str, common.reason_option("--reason", "Why. It is published.")]


class Kind(StrEnum):
    PRICE = "price"
    SPREAD = "spread"
    RATING = "rating"
    CURVE_POINT = "curve_point"
    EXCLUDE_SAMPLE = "exclude_sample"


@overrides.command()
def propose(
    kind: Kind,
    target: Annotated[str, typer.Argument(help="A bond's code, or a curve's.")],
    reason: Reason,
    until: Annotated[date, common.day_option("--until", "The last day that it applies to.")],
    value: Annotated[
        str | None, typer.Option(help="A clean price, a spread in bp, a rating, or a spot rate in %.")
    ] = None,
    tenor: Annotated[float | None, typer.Option(help="Of a curve point, in years.")] = None,
    first: Annotated[date | None, common.day_option("--from", "By default, the next day to be published.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Propose an override, and print its number.

    Example: bondval overrides propose price 102101036.IB --value 82.5 --until 2024-09-06 --reason "no reliable price"
    """
    from valuation_core.operations.review.override_approvals import propose_override

    installation, actor = common.open_as_actor(home)
    number = propose_override(installation, actor, kind.value, target, value, tenor, reason, until, first)
    print(number)
    say(_against_current(installation, number))
    say(f"It applies once another person has run: bondval overrides approve {number}")


@overrides.command()
def show(number: Number, home: Home = DEFAULT_HOME) -> None:
    """Set an override against the figure that it would replace."""
    sys.stdout.buffer.write(f"{_against_current(common.open_installation(home, must_exist=True), number)}\n".encode())


@overrides.command()
def approve(
    number: Number,
    confirm: Annotated[bool, typer.Option("--confirm", help="Even if it is far from the current figure.")] = False,
    home: Home = DEFAULT_HOME,
) -> None:
    """Approve another person's override. A day that is already collected must be run again to take it."""
    from valuation_core.operations.review.override_approvals import decide_override

    installation, actor = common.open_as_actor(home)
    decide_override(installation, actor, number, approve=True, confirmed=confirm)
    say(f"Approved: {_against_current(installation, number)}")


def _against_current(installation: "Installation", number: int) -> str:
    from valuation_core.operations.review.current_figures import CurrentFigures
    from valuation_core.publishing.governance.overrides import row_of

    row = row_of(installation.database, number)
    return CurrentFigures(installation, row["first_day"]).sentence(row)


@overrides.command()
def reject(number: Number, home: Home = DEFAULT_HOME) -> None:
    """Reject an override, or withdraw your own."""
    from valuation_core.operations.review.override_approvals import decide_override

    decide_override(*common.open_as_actor(home), number, approve=False)


@overrides.command()
def revoke(
    number: Number,
    reason: Reason,
    first: Annotated[date | None, common.day_option("--from", "By default, the next day to be published.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """End an approved override before its expiry. Once quality control has members, one of them must repeat it."""
    from valuation_core.operations.review.override_approvals import revoke_override

    revoke_override(*common.open_as_actor(home), number, reason, first)


@overrides.command()
def repair(home: Home = DEFAULT_HOME) -> None:
    """Make the register what the audit log says, after somebody has changed it in the database."""
    from valuation_core.publishing.governance.override_log import repair as put_back

    installation, actor = common.open_as_actor(home)
    common.warn(
        [f"Put back: {edit}" for edit in put_back(installation.database, actor)] or ["The register needs no repair."]
    )


@overrides.command("list")
def list_overrides(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every override ever proposed."""
    from valuation_core.operations.review.current_figures import listed_overrides
    from valuation_core.schema.governance import OVERRIDES

    common.write_rows(OVERRIDES, listed_overrides(common.open_installation(home, must_exist=True)), output)
