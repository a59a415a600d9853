"""``risk``: VaR and provisions for a holder's own positions, and the back-test of VaR."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common, reading
from valuation_core.cli.common import DEFAULT_HOME, Day, Home, Output, say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.feeds.reader import Cells
    from valuation_core.pipeline.holdings import Answer
    from valuation_core.schema.columns import Table

risk = typer.Typer(no_args_is_help=True, help="VaR and provisions for your own holdings, and the back-test of VaR.")

Holdings = Annotated[Path, typer.Argument(help="A file with bond_code and face_amount.")]


@risk.command()
def var(
    holdings: Holdings,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    output: Output = None,
    mapping: reading.Mapping = None,
) -> None:
    """VaR and CVaR of a portfolio on a published day, by default the last.

    Only plain fixed-rate bonds are covered. Any other row is named, the figures are those of the rest, and the exit
    code is 2.
    """
    from valuation_core.pipeline.holdings import portfolio_var
    from valuation_core.schema.risk import HOLDINGS, PORTFOLIO_VAR

    _answer(portfolio_var, PORTFOLIO_VAR, reading.Told(mapping).read(holdings, HOLDINGS), home, day, output)


@risk.command()
def ecl(
    holdings: Holdings,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    output: Output = None,
    mapping: reading.Mapping = None,
) -> None:
    """The stage and the provision of each holding on a published day, by default the last.

    Each row also needs a purchase_date or a purchase_rating. A bad row has its cause in the error column, and the exit
    code is 2.
    """
    from valuation_core.pipeline.holdings import provisions
    from valuation_core.schema.risk import HOLDINGS, PROVISIONS

    _answer(provisions, PROVISIONS, reading.Told(mapping).read(holdings, HOLDINGS), home, day, output)


@risk.command()
def backtest(
    history: Annotated[
        Path, typer.Argument(help="Spot curves, as in the curve_history feed or `bondval export curves`.")
    ],
    terms: Annotated[
        list[int] | None, typer.Option("--term", min=1, max=30, help="Years; by default 1, 3, 5 and 10.")
    ] = None,
    home: Home = DEFAULT_HOME,
    output: Output = None,
    columns: reading.Columns = None,
    values: reading.Values = None,
    units: reading.Units = None,
    order: reading.Order = None,
    sheet: reading.Sheet = None,
    mapping: reading.Mapping = None,
) -> None:
    """Count how often par bonds on each curve lost more than their VaR, and apply Kupiec's test."""
    from valuation_core.curves.history import imported_changes, spot_history
    from valuation_core.feeds.values import sentences
    from valuation_core.pipeline.checks import check_rows
    from valuation_core.risk.backtest import backtest as count_exceptions
    from valuation_core.schema.history import CURVE_HISTORY
    from valuation_core.schema.risk import BACKTEST

    methodology = common.open_site(home).methodology
    checked = check_rows(
        CURVE_HISTORY, reading.Told(mapping, columns, values, units, order, sheet).read(history, CURVE_HISTORY).rows
    )
    rates, settings = spot_history(checked.rows), methodology.settings.var
    table = count_exceptions(rates, imported_changes(rates, methodology.calendar), terms or (1, 3, 5, 10), settings)
    if table.empty:
        needed = settings.changes_needed(min(settings.horizon_days)) + min(settings.horizon_days) + 1
        say(f"{history} has no curve with spot rates out to such a term on {needed} business days")
    common.write_table(BACKTEST, [BACKTEST.conform(table)], output)
    common.fail_on(sentences(checked.quarantine), "some rows were left out")
    if table.empty:
        raise InputError("nothing could be tested")


def _answer(
    ask: "Callable[..., Answer]", table: "Table", cells: "Cells", home: Path, day: date | None, output: Path | None
) -> None:
    from valuation_core.pipeline.exports import published_day
    from valuation_core.publishing.messages import SIMULATED_NOTE

    site = common.open_site(home, must_exist=True)
    manifest = published_day(site, day)
    answer, notes = ask(site.catalogue, manifest, cells), [SIMULATED_NOTE] * manifest.simulated
    for note in notes:
        say(note)
    common.write_table(table, [answer.table], output, notes)
    common.fail_on(answer.errors, "some rows have no part in the figures")
