"""Reading the values of each feed's rows, and checking them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import NO_PROBLEMS, list_problems
from valuation_core.conventions.vocabulary import CLOSE
from valuation_core.feeds.implied_terms import implied_columns
from valuation_core.feeds.values import describe, parse_cells, parse_rows
from valuation_core.pipeline.quality.expectations import run_suite
from valuation_core.pipeline.steps.checks import Checked, sorted_out
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.pricing.bonds.kinds import bonds_by_model
from valuation_core.pricing.bonds.terms import term_problems
from valuation_core.runtime.frames import Texts, is_among
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.runtime.vectors import vector_of
from valuation_core.schema import feeds
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE
from valuation_core.valuation.prices.listings import OWN_COLUMNS

REPEATED = message("repeats an earlier row, which is used")


class CheckedPrices(NamedTuple):
    checked: Checked
    all_rows: Rows  # the values of every row, whether it has passed or not


def check_bonds(cells: RowsOrFrame) -> Checked:
    """Rows that repeat a bond's terms exactly are set aside and the first is kept; rows that disagree all are.

    What a model other than plain discounting needs is checked when the bond is valued. ``position`` is each row's
    among the cells.
    """
    bonds, unreadable = parse_rows(cells, feeds.BONDS)
    bonds = bonds.assign(**implied_columns(bonds, cells))
    repeated, torn = _shared_codes(bonds, unreadable)
    distinct = bonds.without_labels(repeated.index)
    results, unexpected = run_suite("bonds", distinct.assign(consistent=~is_among(distinct.column("bond_code"), torn)))
    contradictory = term_problems(distinct.where(bonds_by_model(distinct)[Model.DCF]))
    return sorted_out(
        "bonds", bonds.assign(position=bonds.labels), cells, [unreadable, repeated, unexpected, contradictory], results
    )


def _shared_codes(bonds: Rows, unreadable: pd.DataFrame) -> tuple[pd.DataFrame, Texts]:
    """List the rows that repeat another, and give the codes whose other rows disagree."""
    codes = groups_by(bonds, "bond_code")
    if codes.count == len(bonds):
        return NO_PROBLEMS, np.empty(0, dtype=object)
    shared = bonds.where(codes.sizes()[codes.of_row] > 1).frame()
    repeated = _repeats(shared, unreadable, "bond_code")
    shared = shared.drop(repeated.index)
    # One code may stand in several markets, with the same terms.
    versions = shared.drop(columns=OWN_COLUMNS[1:]).drop_duplicates()["bond_code"]
    torn = [versions[versions.duplicated()], shared["bond_code"][shared.duplicated(["bond_code", "market"])]]
    return repeated, pd.concat(torn)


def terms_quarantine(problems: pd.DataFrame, bonds: Rows, cells: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Problems that valuing found in checked ``bonds``, at their places in the feed."""
    if problems.empty:
        return QUARANTINE.empty()
    placed = problems.set_axis(bonds["position"][problems.index])
    return QUARANTINE.conform(describe(placed, cells()).assign(table="bond_terms"))


def check_prices(cells: RowsOrFrame, listed_codes: Texts) -> CheckedPrices:
    prices, unreadable = parse_rows(cells, feeds.PRICES)
    levels = [name for name in prices.names if name.endswith(("yield_pct", "_price"))]
    derived = prices.assign(
        has_level=np.any([prices.has(name) for name in levels], axis=0) | np.isin(prices.labels, unreadable.index),
        is_listed=is_among(prices.column("bond_code"), listed_codes) | (not vector_of(listed_codes).count),
        absolute_yield_pct=np.abs(prices["yield_pct"]),
    )
    results, unexpected = run_suite("prices", derived)
    # A close without volume is an earlier day's. Otherwise zero is how feeds write an amount that they do not know.
    is_zero = prices["face_amount"] == 0
    rows = prices.put(is_zero & prices.is_in("source", CLOSE), non_market=True).put(is_zero, face_amount=np.nan)
    rows = rows.rename(date="price_date").beside(Rows.of(cells).select(["file", "row"]))
    return CheckedPrices(sorted_out("prices", rows, cells, [unreadable, unexpected], results), prices)


def check_rows(table: Table, cells: pd.DataFrame) -> Checked:
    """An optional feed, as `optional_feeds` declares it."""
    feed = OPTIONAL_FEEDS[table.name]
    rows, unreadable = parse_cells(cells, table)
    rows = feed.tidy(rows)
    repeated = _repeats(rows, unreadable, table.names[1])
    results, unexpected = run_suite(feed.suite or table.name, feed.derive(rows.drop(repeated.index)))
    return sorted_out(table.name, Rows.of(rows), cells, [unreadable, repeated, unexpected], results)


def _repeats(rows: pd.DataFrame, unreadable: pd.DataFrame, column: str) -> pd.DataFrame:
    repeats = rows.duplicated() & ~rows.index.isin(unreadable.index)
    return list_problems(rows.index, [(column, REPEATED, repeats)])
