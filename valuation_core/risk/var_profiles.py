"""What floaters and bonds with options lose in VaR's scenarios, without a tree for each of thousands of them.

A scenario moves the bond's curve by Δ and its benchmark by Δ′. With slopes k and k′ of the price at each tenor,

    s = (k·Δ + k′·Δ′) / Σ k

is the parallel move of its curve that has the same first-order effect. The loss is that of its own model at s, read
from a ladder of full revaluations, and so keeps the convexity of a call or a put.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.curves.history import TENORS
from valuation_core.risk.shifts import BUMP, NO_SHIFT, Shift, ShiftedPrices, parallel
from valuation_core.runtime.arrays import Floats, Ints

_RUNGS_BP = (2, 5, 10, 15, 20, 30, 45, 70, 100, 150, 300, 1000)  # closest where most scenarios lie
_RISES = BP * np.array([0, *_RUNGS_BP])
_RISES_AND_FALLS = np.append(-_RISES[:0:-1], _RISES)


class Profiles(NamedTuple):
    """Each array but the ``ladder`` has a row for each bond. Weights are k / Σ k, at the standard tenors."""

    curve_weights: Floats
    benchmark_weights: Floats
    ladder: Floats  # the parallel moves
    ladder_losses: Floats  # per 100, at each of them

    def moves(self, rows: Ints, curve_shifts: Floats, benchmark_shifts: Floats) -> Floats:
        """Give s by bond and scenario, for some bonds on one curve. The shifts are by tenor and scenario."""
        weights = np.hstack([self.curve_weights[rows], self.benchmark_weights[rows]])
        # Each bond is a product of its own, so that its last digit does not depend on which others are with it.
        return (weights[:, None] @ np.vstack([curve_shifts, benchmark_shifts]))[:, 0]

    def losses(self, rows: Ints, moves: Floats) -> Floats:
        """Read each bond's row of `moves` off its ladder, which is straight between its rungs."""
        place = np.interp(moves, self.ladder, np.arange(len(self.ladder)))
        rung = np.minimum(np.nan_to_num(place).astype(np.int64), len(self.ladder) - 2)
        below = self.ladder_losses[rows[:, None], rung]
        above = self.ladder_losses[rows[:, None], rung + 1]
        return below + (place - rung) * (above - below)


def make_profiles(bonds: ShiftedPrices, *, with_gains: bool) -> Profiles:
    """A bond on its own needs only its losses. In a portfolio its gains count too."""
    bumps = [Shift(TENORS, BUMP * unit) for unit in np.eye(len(TENORS))]
    ladder = _RISES_AND_FALLS if with_gains else _RISES
    shifted = bonds.dirty_prices_under([NO_SHIFT, *bumps, *map(parallel, ladder)])
    prices = shifted[:, 0]
    curve_slopes = shifted[:, 1 : 1 + len(bumps)] - prices[:, None]
    losses = prices[:, None] - shifted[:, 1 + len(bumps) :]
    benchmark_slopes = np.zeros_like(curve_slopes)
    rows = np.flatnonzero(bonds.benchmark_curves != "")
    if len(rows):
        followers = bonds.take(rows)
        benchmark_slopes[rows] = np.column_stack(
            [followers.dirty_prices(NO_SHIFT, bump) - prices[rows] for bump in bumps]
        )
    parallel_slope = curve_slopes.sum(axis=1, keepdims=True)
    parallel_slope[parallel_slope == 0] = 1  # no move of its curve bears on the bond, so its ladder is flat
    return Profiles(curve_slopes / parallel_slope, benchmark_slopes / parallel_slope, ladder, losses)
