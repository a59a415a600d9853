"""Checking inputs and outputs: what passes, what goes to quarantine, and what the expectations said."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation_core.bonds.terms import missing_model, term_problems
from valuation_core.conventions.problems import list_problems
from valuation_core.curves.definitions import CurveBook
from valuation_core.feeds.values import describe, parse_cells
from valuation_core.quality.expectations import run_suite
from valuation_core.schema import feeds, rates
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE

_LABELS = ("curve_code", "curve_type", "tenor_years", "index_code", "index_type", "benchmark", "pair", "tenor")


class Checked(NamedTuple):
    rows: pd.DataFrame
    quarantine: pd.DataFrame
    results: list[dict[str, Any]]


def check_bonds(cells: pd.DataFrame) -> Checked:
    """Rows that repeat a bond's terms exactly are set aside and the first is kept; rows that disagree all are."""
    bonds, unreadable = parse_cells(cells, feeds.BONDS)
    repeated = _repeats(bonds, unreadable, "bond_code")
    distinct = bonds.drop(repeated.index)
    results, unexpected = run_suite("bonds", distinct)
    contradictory = term_problems(distinct[missing_model(distinct) == ""])
    return _sort("bonds", bonds, cells, [unreadable, repeated, unexpected, contradictory], results)


def check_prices(cells: pd.DataFrame, listed_codes: pd.Series) -> Checked:
    prices, unreadable = parse_cells(cells, feeds.PRICES)
    levels = [name for name in prices if name.endswith(("yield_pct", "clean_price"))]
    has_level = prices[levels].notna().any(axis=1) | prices.index.isin(unreadable.index)
    derived = prices.assign(
        has_level=has_level,
        is_listed=prices["bond_code"].isin(listed_codes) | listed_codes.empty,
        absolute_yield_pct=prices["yield_pct"].abs(),
    )
    # Zero is how feeds write an amount that they do not know.
    prices["face_amount"] = prices["face_amount"].mask(prices["face_amount"] == 0)
    results, unexpected = run_suite("prices", derived)
    prices = prices.rename(columns={"date": "price_date"}).join(cells[["file", "row"]])
    return _sort("prices", prices, cells, [unreadable, unexpected], results)


def check_quotes(table: Table, cells: pd.DataFrame) -> Checked:
    """A swap or FX feed."""
    rows, unreadable = parse_cells(cells, table)
    if table is rates.FX_VOL_QUOTES:
        rows["tenor"] = rows["tenor"].replace("1D", "ON")
    repeated = _repeats(rows, unreadable, table.names[1])
    shown = rows.drop(repeated.index)
    if table is rates.FX_QUOTES:
        shown = shown.assign(figure=shown["rate"].where(shown["tenor"] == "SPOT", shown["swap_points"]))
    results, unexpected = run_suite(table.name, shown)
    return _sort(table.name, rows, cells, [unreadable, repeated, unexpected], results)


def _repeats(rows: pd.DataFrame, unreadable: pd.DataFrame, column: str) -> pd.DataFrame:
    repeats = rows.duplicated() & ~rows.index.isin(unreadable.index)
    return list_problems(rows.index, [(column, "repeats an earlier row, which is used", repeats)])


def check_curves(curves: pd.DataFrame, book: CurveBook) -> Checked:
    rated = {curve.code: family.code for family in book.families if family.rated for curve in family.curves}
    ladder = curves.groupby([curves["curve_code"].map(rated), "curve_type", "tenor_years"])["rate_pct"]
    return check_product("curves", curves, step_from_better_rating_bp=100 * ladder.diff())


def check_valuations(valuations: pd.DataFrame) -> Checked:
    figures = valuations.select_dtypes("float").filter(regex="^(?!market_)")
    gaps = ~np.isfinite(figures)
    missing = gaps[gaps.any(axis=1)].dot(figures.columns + " ").reindex(valuations.index, fill_value="")
    return check_product("valuations", valuations, missing_figures=missing.astype("str").str.strip())


def check_indices(levels: pd.DataFrame, constituents: pd.DataFrame) -> Checked:
    weights = constituents.groupby("index_code")["weight"].sum()
    return check_product("indices", levels, weight_sum=levels["index_code"].map(weights).astype(float))


def check_product(name: str, table: pd.DataFrame, **derived: pd.Series) -> Checked:
    shown = table.assign(**derived)
    results, unexpected = run_suite(name, shown)
    # Name a row that is not about a bond by what it is about.
    labels = [label for label in _LABELS if label in table]
    if "bond_code" not in table and len(unexpected):
        about = table.loc[unexpected.index, labels].astype("str").agg(" ".join, axis=1).to_numpy()
        unexpected = unexpected.assign(reason=unexpected["reason"] + " (" + about + ")")
    return _sort(name, table, shown, [unexpected], results)


def _sort(
    name: str, rows: pd.DataFrame, cells: pd.DataFrame, found: list[pd.DataFrame], results: list[dict[str, Any]]
) -> Checked:
    problems = pd.concat(found)
    if problems.empty:
        return Checked(rows, QUARANTINE.empty(), results)
    # The cells of a row of the wrong length are out of place, so their faults would only mislead.
    if "fault" in cells:
        problems = problems[(cells["fault"][problems.index] == "").to_numpy() | (problems["column"] == "").to_numpy()]
    quarantine = QUARANTINE.conform(describe(problems, cells).assign(table=name))
    return Checked(rows.drop(problems.index.unique()), quarantine, results)
