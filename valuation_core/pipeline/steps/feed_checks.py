"""Reading the values of each feed's rows, and checking them."""

from collections.abc import Callable

import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import CLOSE
from valuation_core.feeds.implied_terms import with_implied_terms
from valuation_core.feeds.values import describe, parse_cells
from valuation_core.pipeline.quality.expectations import run_suite
from valuation_core.pipeline.steps.checks import Checked, sorted_out
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.pricing.bonds.kinds import model_of
from valuation_core.pricing.bonds.terms import term_problems
from valuation_core.runtime.frames import among, rows_where
from valuation_core.runtime.messages import message
from valuation_core.schema import feeds
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE
from valuation_core.valuation.prices.listings import OWN_COLUMNS

REPEATED = message("repeats an earlier row, which is used")


def check_bonds(cells: pd.DataFrame) -> Checked:
    """Rows that repeat a bond's terms exactly are set aside and the first is kept; rows that disagree all are.

    What a model other than plain discounting needs is checked when the bond is valued. ``position`` is each row's
    among the cells.
    """
    bonds, unreadable = parse_cells(cells, feeds.BONDS)
    bonds = with_implied_terms(bonds, cells)
    shared = bonds[bonds["bond_code"].duplicated(keep=False)]
    repeated = _repeats(shared, unreadable, "bond_code")
    distinct = rows_where(bonds, ~bonds.index.isin(repeated.index))
    shared = shared.drop(repeated.index)
    # One code may stand in several markets, with the same terms.
    versions = shared.drop(columns=OWN_COLUMNS[1:]).drop_duplicates()["bond_code"]
    torn = [*versions[versions.duplicated()], *shared["bond_code"][shared.duplicated(["bond_code", "market"])]]
    results, unexpected = run_suite("bonds", distinct.assign(consistent=~distinct["bond_code"].isin(torn)))
    contradictory = term_problems(distinct[model_of(distinct) == Model.DCF])
    return sorted_out(
        "bonds", bonds.assign(position=bonds.index), cells, [unreadable, repeated, unexpected, contradictory], results
    )


def terms_quarantine(problems: pd.DataFrame, bonds: pd.DataFrame, cells: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Problems that valuing found in checked ``bonds``, at their places in the feed."""
    if problems.empty:
        return QUARANTINE.empty()
    placed = problems.set_axis(bonds["position"][problems.index].to_numpy())
    return QUARANTINE.conform(describe(placed, cells()).assign(table="bond_terms"))


def check_prices(cells: pd.DataFrame, listed_codes: pd.Series) -> Checked:
    prices, unreadable = parse_cells(cells, feeds.PRICES)
    levels = [name for name in prices if name.endswith(("yield_pct", "_price"))]
    has_level = prices[levels].notna().any(axis=1) | prices.index.isin(unreadable.index)
    derived = prices.assign(
        has_level=has_level,
        is_listed=among(prices["bond_code"], listed_codes) | listed_codes.empty,
        absolute_yield_pct=prices["yield_pct"].abs(),
    )
    # A close without volume is an earlier day's. Otherwise zero is how feeds write an amount that they do not know.
    prices["non_market"] |= (prices["source"] == CLOSE) & (prices["face_amount"] == 0)
    prices["face_amount"] = prices["face_amount"].mask(prices["face_amount"] == 0)
    results, unexpected = run_suite("prices", derived)
    prices = prices.rename(columns={"date": "price_date"}).join(cells[["file", "row"]])
    return sorted_out("prices", prices, cells, [unreadable, unexpected], results)


def check_rows(table: Table, cells: pd.DataFrame) -> Checked:
    """An optional feed, as `optional_feeds` declares it."""
    feed = OPTIONAL_FEEDS[table.name]
    rows, unreadable = parse_cells(cells, table)
    rows = feed.tidy(rows)
    repeated = _repeats(rows, unreadable, table.names[1])
    results, unexpected = run_suite(feed.suite or table.name, feed.derive(rows.drop(repeated.index)))
    return sorted_out(table.name, rows, cells, [unreadable, repeated, unexpected], results)


def _repeats(rows: pd.DataFrame, unreadable: pd.DataFrame, column: str) -> pd.DataFrame:
    repeats = rows.duplicated() & ~rows.index.isin(unreadable.index)
    return list_problems(rows.index, [(column, REPEATED, repeats)])
