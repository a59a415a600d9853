"""Each bond's return over a day, split by revaluing it one change at a time (收益归因)."""

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import rows_for
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.universe import Universe


def split_returns(
    bonds: pd.DataFrame,
    valuations: tuple[pd.DataFrame, pd.DataFrame],
    curves: Curves,
    universe: Universe,
    previous_spreads: pd.DataFrame,
    days: int,
) -> pd.DataFrame:
    """Give each candidate's ``carry``, ``curve`` and ``spread`` per 100.

    ``valuations`` are yesterday's and then today's, and ``previous_spreads`` is as `with_aged_prices` gives it.
    Carry is what time alone does, on yesterday's curve and spread, with the day's payments. Then the curve is made
    today's, and then the spread. A floater carries its yield, and the change in its projected coupons counts as curve.
    """
    converts = bonds["model"] == Model.CONVERTIBLE
    if converts.any():
        on_curves = split_returns(bonds[~converts], valuations, curves, universe, previous_spreads, days)
        return pd.concat([on_curves, _split_convertibles(bonds[converts])]).sort_index()
    columns = ["bond_code", "dirty_price", "yield_pct", "spread_bp"]
    before = rows_for(valuations[0][columns], bonds["bond_code"])
    today = rows_for(valuations[1][columns], bonds["bond_code"])
    opening = before["dirty_price"].to_numpy()
    closing = today["dirty_price"].to_numpy()
    rows = universe.positions(bonds["bond_code"])

    accrued = universe.settled.accrued[rows]
    aged = previous_spreads["aged_clean_price"].to_numpy()[rows] + accrued
    moved = closing.copy()
    respread = (today["spread_bp"] != previous_spreads["spread_bp"].to_numpy()[rows]).to_numpy()
    moved[respread] = clean_from_spreads(universe, rows[respread], previous_spreads, curves) + accrued[respread]
    paid = (bonds["interest_paid"] + bonds["principal_paid"]).to_numpy()
    earned = opening * before["yield_pct"].to_numpy() / 100 * days / 365
    carry = np.where(bonds["coupon_type"] == "floating", earned, aged + paid - opening)
    parts = {"carry": carry, "curve": moved + paid - opening - carry, "spread": closing - moved}
    return pd.DataFrame(parts, bonds.index).fillna(0)


def _split_convertibles(bonds: pd.DataFrame) -> pd.DataFrame:
    """A convertible's carry is its interest. All that its share and its premium do counts as spread."""
    clean_move = bonds["clean_price"] - bonds["previous_clean_price"]
    carry = bonds["dirty_price"] - bonds["previous_dirty_price"] + bonds["interest_paid"] - clean_move
    return pd.DataFrame({"carry": carry, "curve": 0.0, "spread": clean_move}).fillna(0)
