"""``replay``: a span of history, without reports or mail."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Inbox, say
from valuation_core.errors import InputError
from valuation_core.runtime.config import names
from valuation_core.runtime.process_tuning import reuse_freed_memory


def replay(
    inbox: Inbox,
    first: Annotated[date, common.day_option("--from", "The first day to keep.")],
    last: Annotated[date, common.day_option("--to", "The last day.")],
    home: Home = DEFAULT_HOME,
    warm_up_from: Annotated[
        date | None, common.day_option("--warm-up-from", "First run the days from this one, for the model alone.")
    ] = None,
    products: Annotated[
        list[str] | None, typer.Option("--products", metavar="NAMES", help="Keep only these, with commas between.")
    ] = None,
    output: Annotated[
        Path | None, common.output_option("Write the findings to a .csv, .xlsx or .parquet file.")
    ] = None,
) -> None:
    """Compute a span of history, with the figures of `run`, so that an installation goes live with a past.

    It writes no daily report or CSV file, and mails nobody. The gate stops no day: its findings come out at the end,
    the worst first. If it is cut short, the same command goes on from the last day that it kept.

    Example: bondval replay --inbox history --home home --from 2018-01-02 --to 2024-08-29 --warm-up-from 2017-10-09
    """
    if first > last:
        raise InputError(f"--from {first} is after --to {last}")
    reuse_freed_memory()
    from valuation_core.operations.replay import span
    from valuation_core.schema.replay import FINDINGS

    installation = common.open_installation(home)
    kept = names(",".join(products)) if products else None
    with common.progress(1) as show:
        asked = span.Span(inbox, first, last, warm_up_from, kept)
        days = span.replay(installation, asked, common.actor(), show if sys.stderr.isatty() else None)
    findings = span.findings_of(installation, first, last)
    common.write_table(FINDINGS, [findings], output)
    doubted_days = findings["date"][findings["severity"] == "hold"].nunique()
    done = (
        f"Replayed {len(days):,} days, from {days[0]} to {days[-1]}." if days else "Those days are all there already."
    )
    say(f"{done} The gate would have held {doubted_days:,} of the span's replayed days.")
