"""``calibrate``: the credit model's settings, estimated from history."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import say
from valuation_core.errors import InputError


def calibrate(
    inbox: common.Inbox,
    first: Annotated[date, common.day_option("--from", "The first day.")],
    last: Annotated[date, common.day_option("--to", "The last day.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The settings file to write.")],
    home: Annotated[
        Path, typer.Option(envvar="BONDVAL_HOME", metavar="DIR", help="Only its include/ is read.")
    ] = common.DEFAULT_HOME,
) -> None:
    """Estimate the credit model's settings from an inbox's history, and write those that score no worse.

    Each estimate is listed on standard output, with its standard error and its count of prices. Nothing is published.
    """
    from valuation_core.operations.reruns import calibration
    from valuation_core.pipeline.methodology import load_methodology
    from valuation_core.schema.scores import ESTIMATES
    from valuation_core.storage.objects import open_store, write_whole

    common.span(None, first, last)
    if output.suffix.lower() not in (".yaml", ".yml") or output.is_dir():
        raise InputError(f"{output}: the settings are written to a .yaml file, such as settings.yaml")
    include_dir = home / "include"
    methodology = load_methodology(include_dir)
    with common.progress(None) as show:
        proposal = calibration.calibrate(open_store(inbox), methodology, first, last, lambda day: show(str(day)))
    text = calibration.settings_text(proposal, calibration.own_settings(include_dir), first, last)
    write_whole(output, text.encode())
    common.write_rows(ESTIMATES, proposal.estimates)
    for line in [*calibration.summary(proposal), f"wrote {output}"]:
        say(line)
