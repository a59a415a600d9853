"""``backtest``: the methodology scored on hidden trades."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import say

if TYPE_CHECKING:
    pass


def backtest(
    inbox: common.Inbox,
    first: Annotated[date, common.day_option("--from", "The first day.")],
    last: Annotated[date, common.day_option("--to", "The last day.")],
    yardstick: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Curves to score ours against, as the curve_history feed has them."),
    ] = None,
    warm_up: Annotated[int, typer.Option(min=0, help="The first days with prices, which are not scored.")] = 10,
    home: Annotated[
        Path, typer.Option(envvar="BONDVAL_HOME", metavar="DIR", help="Only its include/ is read.")
    ] = common.DEFAULT_HOME,
    output: common.Output = None,
) -> None:
    """Replay bonds and prices with a fifth of the trades hidden, and score both methods by sector.

    Nothing is published.
    """
    from valuation_core.feeds.reader import read_cells
    from valuation_core.feeds.values import parse_strictly
    from valuation_core.operations.reruns import backtest as scoring
    from valuation_core.schema.history import CURVE_HISTORY
    from valuation_core.schema.scores import SCORES
    from valuation_core.storage.objects import open_store

    common.span(None, first, last)
    theirs = (
        parse_strictly(read_cells(common.read_file(yardstick), str(yardstick), CURVE_HISTORY).rows, CURVE_HISTORY)
        if yardstick
        else None
    )
    with common.progress(None) as show:
        scores = scoring.backtest(
            open_store(inbox), home / "include", first, last, theirs, warm_up, lambda day: show(str(day))
        )
    if yardstick and "curves" not in set(scores["subject"]):
        say(f"{yardstick} has no par rate of our curves on the days that are scored")
    common.write_table(SCORES, [scores], output)
