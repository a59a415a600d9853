"""How far the whole bond market has moved, which is what the swaps are forecast by."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import SOVEREIGN_TYPES
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import places

_ENOUGH_PRICES = 10
_SHORTEST_DAYS = 365  # shorter yields follow the day's funding, and swaps do not


def government_move_bp(bonds: pd.DataFrame, prices: pd.DataFrame, last: pd.DataFrame, day: date) -> float | None:
    """Give the median move of the yields that government bonds are dealt at, if enough were on both days."""
    if last.empty or prices.empty:
        return None
    is_long = bonds["maturity_date"].to_numpy() > np.datetime64(day) + _SHORTEST_DAYS
    codes = bonds["bond_code"][is_long & bonds["bond_type"].isin(SOVEREIGN_TYPES).to_numpy()]
    moves_bp = 100 * (_first_yields(prices, codes) - _first_yields(last, codes))
    moves_bp = moves_bp[np.isfinite(moves_bp)]
    return float(np.median(moves_bp)) if len(moves_bp) >= _ENOUGH_PRICES else None


def _first_yields(prices: pd.DataFrame, codes: pd.Series) -> Floats:
    yields = prices["yield_pct"].to_numpy()
    is_stated = np.isfinite(yields)
    return np.append(yields[is_stated], np.nan)[places(codes, prices["bond_code"][is_stated])]
