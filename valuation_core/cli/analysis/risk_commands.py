"""``risk``: VaR, sensitivities and provisions for a holder's own positions, and the back-test of VaR."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common, file_options
from valuation_core.cli.analysis.portfolio_command import ForwardLooking
from valuation_core.cli.common import DEFAULT_HOME, Day, Home, Output, say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.analysis.portfolios.holdings import Answer
    from valuation_core.feeds.reader import Cells

risk = typer.Typer(no_args_is_help=True, help="VaR, sensitivities and provisions of your own holdings.")

Holdings = Annotated[Path, typer.Argument(help="A file with bond_code and face_amount.")]
AnyHoldings = Annotated[Path | None, typer.Argument(help="A file with bond_code and face_amount, or else give --bond.")]
Bond = Annotated[str | None, typer.Option(metavar="CODE", help="One bond, of which 100 of face are taken to be held.")]
ByBond = Annotated[bool, typer.Option("--by-bond", help="Give each row's figures, and not the totals.")]


@risk.command()
def var(
    holdings: Holdings,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    output: Output = None,
    mapping: file_options.Mapping = None,
) -> None:
    """VaR and CVaR of a portfolio on a published day, by default the last.

    A row that cannot be covered, such as a defaulted bond, is named. The figures are then those of the rest, and the
    exit code is 2.
    """
    from valuation_core.analysis.portfolios.portfolio_var import portfolio_var
    from valuation_core.schema.risk import HOLDINGS

    _answer(portfolio_var, file_options.FileOptions(mapping).read(holdings, HOLDINGS), home, day, output)


@risk.command()
def ecl(
    holdings: Holdings,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    output: Output = None,
    mapping: file_options.Mapping = None,
    forward_looking: ForwardLooking = None,
) -> None:
    """The stage and the provision of each holding on a published day, by default the last.

    A row is staged against its purchase_rating, or the rating of its purchase_date, or else the first on record. A bad
    row has its cause in the error column, and the exit code is 2.
    """
    from valuation_core.analysis.portfolios.forward_looking import read_forward_scenarios
    from valuation_core.analysis.portfolios.holdings import provisions
    from valuation_core.schema.accounts import FORWARD_SCENARIOS
    from valuation_core.schema.risk import HOLDINGS

    files = file_options.FileOptions(mapping)
    weights = read_forward_scenarios(files.read(forward_looking, FORWARD_SCENARIOS)) if forward_looking else None
    ask = partial(provisions, scenarios=weights, day=day)
    _answer(ask, files.read(holdings, HOLDINGS), home, day, output)


@risk.command("key-rates")
def key_rates(
    holdings: AnyHoldings = None,
    bond: Bond = None,
    tenors: Annotated[
        list[float] | None, typer.Option("--tenor", help="Years; repeat it. By default eleven, from 0.25 to 30.")
    ] = None,
    by_bond: ByBond = False,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    output: Output = None,
    mapping: file_options.Mapping = None,
) -> None:
    """Key-rate durations of a portfolio or a bond on a published day, by default the last.

    A bad row is named, the totals are those of the rest, and the exit code is 2.
    """
    from valuation_core.analysis import questions
    from valuation_core.analysis.portfolios.sensitivities import KEY_TENORS_YEARS

    total = bond is None and not by_bond
    ask = partial(questions.key_rate_durations, tenors_years=tenors or KEY_TENORS_YEARS, total=total)
    _answer(ask, _holdings_or_bond(holdings, bond, mapping), home, day, output)


@risk.command()
def scenarios(
    holdings: AnyHoldings = None,
    bond: Bond = None,
    file: Annotated[
        Path | None, typer.Option("--scenarios", metavar="FILE", help="Your own, written as include/scenarios.yaml is.")
    ] = None,
    by_bond: ByBond = False,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    output: Output = None,
    mapping: file_options.Mapping = None,
) -> None:
    """What a portfolio or a bond gains or loses when curves and credit spreads move.

    A bad row is named, the totals are those of the rest, and the exit code is 2.
    """
    from valuation_core.analysis import questions
    from valuation_core.analysis.portfolios.sensitivities import choose_scenarios, read_scenarios

    if file is None:
        chosen = choose_scenarios(None, common.open_installation(home, must_exist=True).config.include_dir)
    else:
        chosen = read_scenarios(file)
    ask = partial(questions.scenarios, chosen=chosen, total=bond is None and not by_bond)
    _answer(ask, _holdings_or_bond(holdings, bond, mapping), home, day, output)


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
    columns: file_options.Columns = None,
    values: file_options.Values = None,
    units: file_options.Units = None,
    order: file_options.Order = None,
    sheet: file_options.Sheet = None,
    mapping: file_options.Mapping = None,
) -> None:
    """Count how often par bonds on each curve lost more than their VaR, and apply Kupiec's test."""
    from valuation_core.feeds.values import sentences
    from valuation_core.pipeline.steps.feed_checks import check_rows
    from valuation_core.pricing.curves.history import imported_changes, spot_history
    from valuation_core.risk.backtest import PAR_BOND_TERMS
    from valuation_core.risk.backtest import backtest as count_exceptions
    from valuation_core.schema.history import CURVE_HISTORY
    from valuation_core.schema.risk import BACKTEST

    methodology = common.open_installation(home).methodology
    checked = check_rows(
        CURVE_HISTORY,
        file_options.FileOptions(mapping, columns, values, units, order, sheet).read(history, CURVE_HISTORY).rows,
    )
    rates = spot_history(checked.rows.frame())
    settings = methodology.settings.var
    table = count_exceptions(rates, imported_changes(rates, methodology.calendar), terms or PAR_BOND_TERMS, settings)
    if table.empty:
        needed = settings.changes_needed(min(settings.horizon_days)) + min(settings.horizon_days) + 1
        say(f"{history} has no curve with spot rates out to such a term on {needed} business days")
    common.write_table(BACKTEST, [BACKTEST.conform(table)], output)
    common.fail_on(sentences(checked.quarantine), "some rows were left out")
    if table.empty:
        raise InputError("nothing could be tested")


def _holdings_or_bond(holdings: Path | None, bond: str | None, mapping: Path | None) -> "Cells":
    from valuation_core.analysis.portfolios.bond_lists import holdings_cells
    from valuation_core.schema.risk import HOLDINGS

    if holdings is not None and bond is None:
        return file_options.FileOptions(mapping).read(holdings, HOLDINGS)
    if bond is not None and holdings is None:
        return holdings_cells(bond)
    raise InputError("give either a holdings file or --bond")


def _answer(ask: "Callable[..., Answer]", cells: "Cells", home: Path, day: date | None, output: Path | None) -> None:
    from valuation_core.analysis.exports import market_day, no_market_note
    from valuation_core.publishing.cached_catalogue import CachedCatalogue
    from valuation_core.publishing.extracts import caveats

    installation = common.open_installation(home, must_exist=True)
    manifest = market_day(installation, day)
    answer = ask(CachedCatalogue(installation.store), manifest, cells)
    notes = caveats([manifest])
    if day and day != manifest.date:
        notes.append(no_market_note(day, manifest.date))
    for note in notes:
        say(note)
    common.write_table(answer.declared, [answer.table], output, notes)
    common.fail_on(answer.errors, "some rows have no part in the figures")
