"""Each bond's return over a day, split by revaluing it one change at a time (收益归因)."""

import numpy as np

from valuation_core.conventions.models import Model
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import fill_nan
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.universe import Universe


def split_returns(
    bonds: Rows,
    valuations: tuple[Rows, Rows],
    curves: Curves,
    universe: Universe,
    previous_spreads: Rows,
    days: int,
) -> Rows:
    """Give each candidate's ``carry``, ``curve`` and ``spread`` per 100.

    ``valuations`` are yesterday's and then today's, and ``previous_spreads`` is as `with_aged_prices` gives it.
    Carry is what time alone does, on yesterday's curve and spread, with the day's payments. Then the curve is made
    today's, and then the spread. A floater carries its yield, and the change in its projected coupons counts as curve.
    """
    converts = bonds.is_in("model", Model.CONVERTIBLE)
    if converts.any():
        on_curves = split_returns(bonds.where(~converts), valuations, curves, universe, previous_spreads, days)
        return Rows.concat([on_curves, _split_convertibles(bonds.where(converts))]).sorted_by_label()
    before, today = (rows.lookup(bonds.column("bond_code")) for rows in valuations)
    opening = before["dirty_price"]
    closing = today["dirty_price"]
    rows = universe.positions(bonds.column("bond_code"))

    accrued = universe.settled.accrued[rows]
    aged = previous_spreads["aged_clean_price"][rows] + accrued
    moved = closing.copy()
    respread = today["spread_bp"] != previous_spreads["spread_bp"][rows]
    moved[respread] = clean_from_spreads(universe, rows[respread], previous_spreads, curves) + accrued[respread]
    paid = bonds["interest_paid"] + bonds["principal_paid"]
    earned = opening * before["yield_pct"] / 100 * days / 365
    carry = np.where(bonds.is_in("coupon_type", "floating"), earned, aged + paid - opening)
    parts = {"carry": carry, "curve": moved + paid - opening - carry, "spread": closing - moved}
    return Rows({name: fill_nan(part, 0) for name, part in parts.items()}, labels=bonds.labels)


def _split_convertibles(bonds: Rows) -> Rows:
    """A convertible's carry is its interest. All that its share and its premium do counts as spread."""
    clean_move = bonds["clean_price"] - bonds["previous_clean_price"]
    carry = bonds["dirty_price"] - bonds["previous_dirty_price"] + bonds["interest_paid"] - clean_move
    return Rows({"carry": fill_nan(carry, 0), "curve": 0.0, "spread": fill_nan(clean_move, 0)}, labels=bonds.labels)
