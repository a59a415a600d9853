"""What the credit model gives to the fit of the credit curves: their moves, and their samples' prices.

A curve moves as the model says that its samples' peers have. So neither a change of class nor one issuer's news is a
move of the market. The fit then draws the curve towards its samples' valuations, by a little each day.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Floats, fill_nan
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.discounting import clean_at_spread, implied_spread_bp
from valuation_core.valuation.prices.universe import Universe

# How far a lone sample can pull its curve in a day. A change of class can turn the pull round, and so do twice this.
_REACH_BP = 0.9
_ENOUGH_PLACED = 10  # samples of a family whose implied ratings rest on prices
_FAR_BP = 50.0  # of an obligor over its peers: more than the gap between any two of the top ratings


class CreditMarks(NamedTuple):
    """The credit model's ``values`` of the bonds whose curves it decides, and the change of each base curve."""

    values: Rows
    base_changes: dict[str, Floats]  # of the coefficients


def credit_marks(
    universe: Universe, values: Rows, bases: Curves, yesterday: Curves, base_families: Collection[str]
) -> CreditMarks:
    """The ``base_families`` are fitted before the model runs, so it cannot decide them."""
    on_a_base = universe.bonds.is_in("family", base_families)[values["position"]]
    changes = {
        code: built.curve.coefficients - yesterday[code].curve.on(built.curve.basis).coefficients
        for code, built in bases.items()
        if code in yesterday
    }
    return CreditMarks(values.where(~on_a_base), changes)


def without_guessed_classes(universe: Universe, values: Rows) -> Rows:
    """On the day of its obligor's first price, a bond is still on the curve of its agency rating.

    Most such ratings are too high, so the bond waits a day for its implied one. In a family that has too few others,
    it waits only if its obligor trades far wider than its peers.
    """
    bonds = universe.bonds.select(["bond_code", "family"]).take(values["position"])
    ratings = universe.context.ratings
    is_placed = ratings.lookup(bonds.column("bond_code"))["priced"]
    families = groups_by(bonds, "family")
    has_enough = families.sizes(is_placed)[families.of_row] >= _ENOUGH_PLACED
    is_far = (values["price_days"] == 0) & (values["issuer_bp"] > _FAR_BP)
    return values.where(is_placed | ~(has_enough | is_far))


def peers_moves(values: Rows, loadings: Floats, base_changes: dict[str, Floats]) -> Floats:
    """Give how far each bond's peers have moved in yield: as its base curve has, and its market and its sector."""
    moves = values["sector_move_bp"] * BP
    for code, rows in rows_by(values.column("base_curve")).items():
        if code in base_changes:
            moves[rows] += loadings[rows] @ base_changes[code]
    return moves


def sample_prices(universe: Universe, values: Rows, idle_days: Floats, before_bp: Floats, carried: Curves) -> Floats:
    """Give the clean price at which each of the ``values`` enters the fit. ``idle_days`` is as of the morning.

    That is its valuation, but no further from the carried curve than the reach. The reach grows with the root of the
    number of the curve's obligors, since one of many has less pull. A bond whose first prices came today or yesterday
    is news of where its curve lies, and enters in full. So does any sample of a curve that was only assumed. Where
    a sample has yesterday's spread in ``before_bp``, its move since then enters in full too.
    """
    rows = values["position"]
    valued = values["clean_price"]
    codes = universe.bonds.column("curve_code")
    samples = values.assign(curve_code=codes.take(rows))
    by_curve = groups_by(samples, "curve_code")
    obligors = by_curve.sizes(groups_by(samples, "curve_code", "obligor").is_first())[by_curve.of_row]
    reach_bp = _REACH_BP * np.sqrt(obligors)

    spread_bp = implied_spread_bp(universe, rows, valued, carried, codes)
    is_news = (values["price_days"] <= 1) & ~(idle_days > 1)
    has_past = samples.is_in("curve_code", [code for code, built in carried.items() if built.status != "assumed"])
    move_bp = np.nan_to_num(spread_bp - before_bp)
    standing_bp = spread_bp - move_bp
    held = np.flatnonzero(has_past & ~is_news & (np.abs(standing_bp) > reach_bp))
    held_bp = np.sign(standing_bp) * reach_bp + move_bp
    prices = valued.copy()
    at_reach = clean_at_spread(universe, rows[held], held_bp[held], carried, codes)
    prices[held] = fill_nan(at_reach, valued[held])
    return prices
