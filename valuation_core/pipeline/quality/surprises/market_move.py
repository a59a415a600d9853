"""How far the whole bond market has moved, which is what the swaps are forecast by."""

from datetime import date

import numpy as np

from valuation_core.conventions.vocabulary import SOVEREIGN_TYPES
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector

_ENOUGH_PRICES = 10
_SHORTEST_DAYS = 365  # shorter yields follow the day's funding, and swaps do not


def government_move_bp(bonds: Rows, prices: Rows, last: Rows, day: date) -> float | None:
    """Give the median move of the yields that government bonds are dealt at, if enough were on both days."""
    if not len(last) or not len(prices):
        return None
    is_long = bonds["maturity_date"] > np.datetime64(day) + _SHORTEST_DAYS
    codes = bonds.where(is_long & bonds.is_in("bond_type", SOVEREIGN_TYPES)).column("bond_code")
    moves_bp = 100 * (_first_yields(prices, codes) - _first_yields(last, codes))
    moves_bp = moves_bp[np.isfinite(moves_bp)]
    return float(np.median(moves_bp)) if len(moves_bp) >= _ENOUGH_PRICES else None


def _first_yields(prices: Rows, codes: Vector) -> Floats:
    return prices.where(prices.has("yield_pct")).lookup(codes)["yield_pct"]
