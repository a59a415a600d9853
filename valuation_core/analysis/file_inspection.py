"""How a user's file would be read, and what is wrong with it, without running anything."""

from typing import NamedTuple

import pandas as pd

from valuation_core.analysis.calculator import calculate
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import list_problems
from valuation_core.errors import InputError
from valuation_core.feeds.implied_terms import gap_faults
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, parse_cells, sentences
from valuation_core.feeds.vendors.series import split_benchmark
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.steps import feed_checks
from valuation_core.pipeline.steps.fixings import used_benchmarks
from valuation_core.pricing.bonds.kinds import model_of, model_problems
from valuation_core.pricing.models.floater import unknown_benchmarks
from valuation_core.schema import feeds, history, rates, risk
from valuation_core.schema.columns import Table


class Verdict(NamedTuple):
    values: pd.DataFrame  # of the columns that the file has
    problems: list[str]
    bad_rows: int
    notes: tuple[str, ...] = ()


def judge(cells: Cells, name: str, table: Table, methodology: Methodology) -> Verdict:
    """The checks of a run, but for those that need other feeds. A file with faults only has its cells read."""
    values, unreadable = parse_cells(cells.rows, table)
    values = values[list(cells.sources)]
    whole = []
    notes = []
    if cells.faults or table is risk.HOLDINGS:
        found = describe(unreadable, cells.rows)
    elif table is feeds.CALC_INPUT:
        try:
            result = calculate(cells, name, methodology.settings.strike, "shch", methodology.settings)
        except InputError as error:
            return Verdict(values, [str(error)], 0)
        return Verdict(values, result.errors, result.table["error"].count())
    else:
        if table is feeds.BONDS:
            checked = feed_checks.check_bonds(cells.rows)
            special = checked.rows.where((model_of(checked.rows) != Model.DCF) & ~checked.rows.has("default_date"))
            more = pd.concat(
                [
                    _gaps(checked.rows.frame()),
                    model_problems(special),
                    unknown_benchmarks(special, methodology.settings.benchmarks),
                ]
            )
        elif table is feeds.PRICES:
            checked = feed_checks.check_prices(cells.rows, pd.Series(dtype="str")).checked
            more = unreadable.iloc[:0]
        else:
            checked = feed_checks.check_rows(table, cells.rows)
            more = (
                _unknown_curves(checked.rows.frame(), methodology)
                if table is history.CURVE_HISTORY
                else unreadable.iloc[:0]
            )
        found = pd.concat([checked.quarantine, describe(more, cells.rows)]).sort_values("row", kind="stable")
        whole = [
            f"{name}: {result['column']} {result['reason']}" for result in checked.results if result["whole_table"]
        ]
        if table in (rates.SWAP_QUOTES, rates.FIXINGS):
            is_used, unused = used_benchmarks(table, checked.rows.frame(), methodology)
            is_misspelt = any(split_benchmark(code)[0] is None for code in set(checked.rows["benchmark"][~is_used]))
            if unused and (is_misspelt or not is_used.any()):
                whole.append(f"{name}: {unused}")
            elif unused:
                notes.append(unused)
    problems = [*(fault.text for fault in cells.faults), *whole, *sentences(found)]
    return Verdict(values, problems, found["row"].nunique(), tuple(notes))


def _gaps(bonds: pd.DataFrame) -> pd.DataFrame:
    """A run would give an issuer's default date to its other bonds."""
    of_issuer = bonds.groupby("issuer")["default_date"].transform("min")
    return list_problems(bonds.index, gap_faults(bonds.assign(default_date=of_issuer)))


def _unknown_curves(rows: pd.DataFrame, methodology: Methodology) -> pd.DataFrame:
    unknown = (
        ~rows["curve_code"].isin([node.code for node in methodology.curves.nodes()]) & ~rows["curve_code"].duplicated()
    )
    return list_problems(
        rows.index, [("curve_code", "is none of our curves, so none of its rows would be used", unknown)]
    )
