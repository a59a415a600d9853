"""``backtest``: the methodology scored on hidden trades."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import say
from valuation_core.cli.file_options import FileOptions
from valuation_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from valuation_core.schema.columns import Table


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
    vendor: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Another vendor's valuations for the report, as `compare` takes them."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .html validation report, or a table of the scores."),
    ] = None,
) -> None:
    """Replay bonds and prices with a fifth of the trades hidden, and score both methods by sector.

    Nothing is published.
    """
    from valuation_core.analysis.bonds.comparison import VENDOR_VALUATIONS
    from valuation_core.operations.reruns import backtest as scoring
    from valuation_core.operations.reruns.validation_report import validation_report
    from valuation_core.pipeline.methodology import load_methodology
    from valuation_core.schema.history import CURVE_HISTORY
    from valuation_core.schema.scores import SCORES
    from valuation_core.storage.objects import open_store, write_whole

    common.span(None, first, last)
    page = output if output and output.suffix.lower() == ".html" else None
    if output and not page and output.suffix.lower() not in common.TABLE_SUFFIXES:
        raise InputError(f"{output}: the name must end in one of .html, {', '.join(common.TABLE_SUFFIXES)}")
    if vendor and not page:
        raise InputError("the vendor's errors are shown in the validation report, so give -o FILE.html too")
    yardsticks = scoring.Yardsticks(_read(yardstick, CURVE_HISTORY), _read(vendor, VENDOR_VALUATIONS))
    if yardsticks.vendor["date"].isna().any():
        raise InputError(f"{vendor}: each row needs its date, since the backtest has many days")

    methodology = load_methodology(home / "include")
    with common.progress(None) as show:
        found = scoring.backtest(
            open_store(inbox), methodology, first, last, yardsticks, warm_up, lambda day: show(str(day))
        )
    if yardstick and found.curves.empty:
        say(f"{yardstick} has no par rate of our curves on the days that are scored")
    if vendor and found.trades["vendor_error"].isna().all():
        say(f"{vendor} has no valuation of a bond on a day when its trades were hidden")
    if page:
        write_whole(page, validation_report(found, yardsticks.curves, methodology))
        say(f"wrote {page}")
    else:
        common.write_table(SCORES, [scoring.scores(found)], output)


def _read(file: Path | None, table: "Table") -> "pd.DataFrame":
    from valuation_core.feeds.values import parse_strictly

    return parse_strictly(FileOptions().read(file, table).rows, table) if file else table.empty()
