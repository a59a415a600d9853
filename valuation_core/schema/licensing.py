"""Which columns repeat a figure of another product, so that licensing that product (授权) covers them too."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from valuation_core.schema.columns import Table


class Repeat(NamedTuple):
    column: str
    product: str  # that the figure belongs to
    rows: Callable[[pd.DataFrame], pd.Series] | None = None  # finds the rows that have it, if not all do


def _is_at_a_market_price(rows: pd.DataFrame) -> pd.Series:
    return rows["price_source"] != "valuation"


def _tells_a_rating(rows: pd.DataFrame) -> pd.Series:
    return rows["reason"].str.contains("rating", na=False)


def _names_a_curve(rows: pd.DataFrame) -> pd.Series:
    return rows["product"] == "var"


def _of(product: str, columns: str, rows: Callable[[pd.DataFrame], pd.Series] | None = None) -> list[Repeat]:
    return [Repeat(column, product, rows) for column in columns.split()]


# By product, each column that gives away a figure.
_REPEATS = {
    "sppi": _of("valuations", "purchase_price min_purchase_price max_purchase_price"),
    # A weight times the index's market value, over the units, is the bond's price.
    "constituents": _of("valuations", "units") + _of("prices", "clean_price dirty_price units", _is_at_a_market_price),
    "constituent_changes": _of("ratings", "reason", _tells_a_rating),
    "rebalance_preview": _of("ratings", "reason", _tells_a_rating),
    # The valuation is the claim times one of these rates, and the last trade is the claim times the second.
    "recoveries": _of("valuations", "best_pct price_recovery_pct confirmed_pct eve_pct recovery_pct")
    + _of("prices", "price_recovery_pct confirmed_pct"),
    # With the parity or the terms, each of these gives the price.
    "convertibles": _of("valuations", "premium_pct implied_vol_pct uncertainty_pct"),
    "adjustments": _of("valuations", "value") + _of("ratings", "rating"),
    "prices": _of("valuations", "deviation_bp"),
    "quarantine": _of("prices", "value"),
    # The curves are public, so a point of one tells which it is.
    "valuations": _of("curves", "curve_yield_pct") + _of("ratings", "curve_yield_pct"),
    "history": _of("prices", "trade_clean_price trade_yield_pct"),
    "risk_gaps": _of("ratings", "reason", _names_a_curve),
    "rating_changes": _of("ratings", "previous_rating"),
    "index_returns": _of("indices", "total_pct"),
    "divisor_changes": _of("indices", "divisor_before divisor_after"),
    "fx_vols": _of("fx_forwards", "forward"),
}
_FIGURES = ("clean_price", "dirty_price", "dirty_price_eod", "yield_pct", "modified_duration", "convexity", "bpv")
# In any table about bonds, a column of one of these names is that product's figure. A new product is thus covered.
_BY_NAME = [
    *(Repeat(name, "valuations") for name in (*_FIGURES, "spread_bp", "option_value", "uncertainty_bp")),
    *(Repeat(f"market_{name}", "prices") for name in _FIGURES),
    *_of("ratings", "implied_rating first_rating stage_rating curve_code"),  # a bond's rating picks its curve
]
_MARKET_DATA = ("prices",)  # its prices and yields are the suppliers', whatever their names
# Every figure of these products follows from the other one, or gives it away.
_DERIVED = {"price_changes": "valuations", "issuer_spreads": "valuations", "forward_curves": "curves"}


def repeated_figures(table: Table) -> list[Repeat]:
    """List the columns of a table that repeat another product's figure."""
    repeats = list(_REPEATS.get(table.name, []))
    if "bond_code" in table.names and table.name not in _MARKET_DATA:
        repeats += _BY_NAME
    if table.name in _DERIVED:
        repeats += [Repeat(column.name, _DERIVED[table.name]) for column in table.columns if column.kind == "number"]
    return [repeat for repeat in repeats if repeat.column in table.names and repeat.product != table.name]
