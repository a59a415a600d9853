"""Paasche indices (派氏加权指数): total return, full price and clean price, kept continuous by a divisor.

With U = Q/M the units held over day T, and P′ yesterday's price less what the index does not keep of today's payments:

    value(T)    = Σ U·P(T)  (+ cash with interest + Σ U·payments, for total return)
    value′(T−1) = Σ U·P′    (+ cash, for total return)
    divisor(T)  = divisor(T−1) × value′(T−1) / value(T−1),    level = 100 × value / divisor

Units are those of day T on both sides, so entries, exits, reopenings and cancellations move the divisor alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.arrays import Bools, Floats
from valuation_core.indices.definitions import IndexDefinition, IndexSettings

_TYPES = ("total_return", "full_price", "clean_price")
_AVERAGES = ("yield_pct", "modified_duration", "convexity", "bpv", "term_years")
_REBALANCE_MONTHS = {"monthly": 1, "quarterly": 3}


@dataclass(frozen=True)
class IndexDay:
    day: date
    previous_day: date
    # One row for each valued bond: the feed's columns, _AVERAGES, units, clean_price, dirty_price, price_source,
    # interest_paid, principal_paid, and previous_clean_price and previous_dirty_price (NaN on its first day).
    bonds: pd.DataFrame
    previous_levels: pd.DataFrame
    previous_constituents: pd.DataFrame


class Indices(NamedTuple):
    levels: pd.DataFrame
    constituents: pd.DataFrame


def index_prices(valuations: pd.DataFrame, settings: IndexSettings) -> pd.DataFrame:
    """Index prices (指数取价): the market price where it is close to the valuation, else the valuation."""
    gap_bp = 100 * (valuations["market_yield_pct"] - valuations["yield_pct"]).abs()
    reasonable = gap_bp <= settings.market_price_within_bp
    prices = valuations[["bond_code", "term_years"]].assign(
        price_source=valuations["price_source"].where(reasonable, "valuation")
    )
    for name in ("clean_price", "dirty_price", "yield_pct", "modified_duration", "convexity", "bpv"):
        prices[name] = valuations[f"market_{name}"].where(reasonable, valuations[name])
    return prices


def compute_indices(definitions: tuple[IndexDefinition, ...], today: IndexDay, settings: IndexSettings) -> Indices:
    """An index starts at its base level on the first day that it has a constituent."""
    levels: list[dict[str, Any]] = []
    figures_of = {name: values.to_numpy() for name, values in today.bonds.select_dtypes("float").items()}
    previous = {(row["index_code"], row["index_type"]): row for row in today.previous_levels.to_dict("records")}
    codes, held, weights = [], [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for definition in definitions:
        started = (definition.code, _TYPES[0]) in previous
        rows = np.flatnonzero(_membership(definition, today, started))
        if not len(rows) and not started:
            continue
        members = {name: values[rows] for name, values in figures_of.items()}
        value = members["units"] * members["dirty_price"]
        weight = value / value.sum()
        codes += [definition.code] * len(rows)
        held.append(rows)
        weights.append(weight)
        shared = {
            "index_code": definition.code,
            "index_name": definition.name,
            "rules_origin": definition.rules_origin,
            "constituent_count": len(rows),
            "index_status": "empty" if not len(rows) else "computed" if started else "base",
            **{f"average_{name}": weight @ members[name] if len(rows) else np.nan for name in _AVERAGES},
        }
        for index_type in _TYPES:
            if started:
                figures = _advance(members, index_type, previous[definition.code, index_type], today, settings)
            else:
                figures = _start(members, index_type, definition.base_level)
            levels.append(shared | {"index_type": index_type} | figures)
    described = today.bonds[["bond_code", "units", "clean_price", "dirty_price", "price_source"]]
    constituents = described.iloc[np.concatenate(held)].assign(index_code=codes, weight=np.concatenate(weights))
    return Indices(pd.DataFrame(levels), constituents)


def _membership(definition: IndexDefinition, today: IndexDay, started: bool) -> Bools:
    """A bond enters from the day after its first valuation, and leaves the day that it has none."""
    bonds = today.bonds
    available = (bonds["units"].to_numpy() > 0) & (
        np.isfinite(bonds["previous_dirty_price"].to_numpy()) | (not started)
    )
    months = _REBALANCE_MONTHS.get(definition.rebalance)
    if started and months and _period(today.day, months) == _period(today.previous_day, months):
        held = today.previous_constituents
        return available & bonds["bond_code"].isin(held["bond_code"][held["index_code"] == definition.code]).to_numpy()
    return available & definition.bonds.matches(bonds)


def _period(day: date, months: int) -> tuple[int, int]:
    return day.year, (day.month - 1) // months


def _price_column(index_type: str) -> str:
    return "clean_price" if index_type == "clean_price" else "dirty_price"


def _start(members: Mapping[str, Floats], index_type: str, level: float) -> dict[str, float]:
    value = float(members["units"] @ members[_price_column(index_type)])
    return {"level": level, "change_pct": np.nan, "market_value": value, "cash": 0.0, "divisor": 100 * value / level}


def _advance(
    members: Mapping[str, Floats],
    index_type: str,
    before: Mapping[str, float],
    today: IndexDay,
    settings: IndexSettings,
) -> dict[str, float]:
    if not len(members["units"]):
        return {"level": before["level"], "change_pct": 0.0, "market_value": 0.0, "cash": 0.0, "divisor": 0.0}
    units, price = members["units"], _price_column(index_type)
    opening, closing, cash = float(units @ members[f"previous_{price}"]), float(units @ members[price]), 0.0
    interest, principal = float(units @ members["interest_paid"]), float(units @ members["principal_paid"])
    if index_type == "total_return":
        # Cash went back into the bonds at the close of last month's last business day.
        kept = before["cash"] if _period(today.day, 1) == _period(today.previous_day, 1) else 0.0
        cash = kept * (1 + settings.deposit_rate_pct / 100 / 360) ** (today.day - today.previous_day).days
        cash += interest + principal
        opening, closing = opening + kept, closing + cash
    else:
        opening -= principal + (interest if index_type == "full_price" else 0)
    divisor = 100 * opening / before["level"]  # equal to the chained form, and defined after an empty day too
    level = 100 * closing / divisor
    change_pct = 100 * (level / before["level"] - 1)
    return {"level": level, "change_pct": change_pct, "market_value": closing, "cash": cash, "divisor": divisor}
