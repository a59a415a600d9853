"""Whether a move of the whole bond market is true. A true one is shared by the swaps, which come from elsewhere."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import SOVEREIGN_TYPES
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.scales import unshared
from valuation_core.pipeline.quality.surprises.series import Figure, Watcher
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import places
from valuation_core.runtime.messages import message

_ENOUGH_PRICES = 10
_SHORTEST_DAYS = 365  # shorter yields follow the day's funding, and swaps do not
_GAP = Figure("gap_to_swaps_bp", 2.0)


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


def judge_market_move(watcher: Watcher, government_bp: float, swaps_bp: float) -> tuple[float, list[Finding]]:
    """Give the part of the government bonds' move that swaps bear out, and a hold if the rest is a surprise."""
    rest_bp = float(unshared(government_bp, swaps_bp))
    findings = []
    if watcher.is_surprising("prices", _GAP, rest_bp):
        text = message(
            "government yields moved {government_bp:+.1f} bp, and swaps only {swaps_bp:+.1f} bp",
            government_bp=government_bp,
            swaps_bp=swaps_bp,
        )
        findings.append(Finding("hold", "unshared_move", text))
    return government_bp - rest_bp, findings
