"""The no-arbitrage binomial tree (利率二叉树) for bonds with options. Rates are decimals; prices are dirty, per 100.

The short rate is φ(t) + x(t), where x moves up or down by h with equal chance at each branching (Ho and Lee's
model). Every payment and exercise date is a node. The branchings are spread evenly up to the last exercise date,
whatever the other nodes are, so a price changes smoothly when a date does. φ is exact:

    exp(−∫φ) = D(t) / A(t),    A(t) = E[exp(−∫x)] = Π cosh(h·(t − τ)) over the branchings τ before t,

with D(t) = (1 + r + spread)^−t. So the tree returns D(t) for a sure payment at any node.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.kernels import across_cores, kernel

_MAX_ITERATIONS = 100  # enough to bisect a whole range of spreads down to the tolerance
_TOLERANCE = 1e-13  # on the logarithm of the price
_SPREAD_RANGE = (-0.5, 1e4)  # wide enough for a bond that is priced at next to nothing
_USUAL_DURATION = 3  # years; the first step of a search needs a slope before one has been measured
_LEAST_FOR_THREADS = 500  # fewer bonds are done before a thread has started
_MOST_DATES = 3  # a bond gets the set number of steps for each exercise date, up to this many


class Lattice(NamedTuple):
    """Bond ``i``'s nodes are at positions ``offsets[i]:offsets[i + 1]``, in order of time.

    At a node the ``amount`` is paid first. Then the issuer may pay ``call``, or the holder demand ``put``, in place of
    all later amounts; each is NaN where there is no such right.
    """

    offsets: Ints
    years: Floats
    amount: Floats
    call: Floats
    put: Floats
    tolerance: Floats  # a loss that the issuer bears to call all the same; at twice this it no longer does
    spot: Floats
    volatility: Floats  # of each bond's short rate, a year

    def part(self, rows: slice) -> "Lattice":
        """Give a kernel some consecutive bonds, over the same nodes."""
        return self._replace(offsets=self.offsets[rows.start : rows.stop + 1], volatility=self.volatility[rows])


@across_cores(1, least=_LEAST_FOR_THREADS)
@kernel
def tree_prices(lattice: Lattice, spreads: Floats, steps: int) -> tuple[Floats, Floats]:
    """Each bond's price, and the risk-neutral chance that it is repaid at its first exercise date."""
    prices = np.full(len(spreads), np.nan)
    chances = np.full(len(spreads), np.nan)
    for i in range(len(spreads)):
        count, interval, move, growth = _shape(lattice, i, steps)
        prices[i], chances[i] = _roll_back(lattice, i, spreads[i], count, interval, move, growth)
    return prices, chances


@across_cores(1, least=_LEAST_FOR_THREADS)
@kernel
def tree_spreads(lattice: Lattice, prices: Floats, steps: int) -> Floats:
    """The spread at which the tree gives each price; NaN where none does. The search is by secants in a bracket."""
    spreads = np.full(len(prices), np.nan)
    for i in range(len(prices)):
        if not prices[i] > 0:
            continue
        count, interval, move, growth = _shape(lattice, i, steps)
        low, high = _SPREAD_RANGE
        spread = 0.0
        before = np.nan
        gap_before = np.nan
        for _ in range(_MAX_ITERATIONS):
            gap = np.log(_roll_back(lattice, i, spread, count, interval, move, growth)[0] / prices[i])
            if abs(gap) < _TOLERANCE:
                spreads[i] = spread
            if not abs(gap) >= _TOLERANCE:
                break
            if gap > 0:
                low = spread
            else:
                high = spread
            if np.isnan(before):
                guess = spread + gap / _USUAL_DURATION
            else:
                guess = spread - gap * (spread - before) / (gap - gap_before)
            before = spread
            gap_before = gap
            spread = guess if low < guess < high else np.sqrt((1 + low) * (1 + high)) - 1
    return spreads


@kernel
def _shape(lattice: Lattice, i: int, steps: int) -> tuple[int, float, float, Floats]:
    """The number of branchings, the time between them, h, and A(t) at each node."""
    first = lattice.offsets[i]
    last = lattice.offsets[i + 1]
    horizon = 0.0
    dates = 0
    for node in range(first, last):
        if not (np.isnan(lattice.call[node]) and np.isnan(lattice.put[node])):
            horizon = lattice.years[node]
            dates = dates + 1
    growth = np.ones(last - first)
    if not (horizon > 0 and lattice.volatility[i] > 0):
        return 0, 0.0, 0.0, growth
    count = steps * min(dates, _MOST_DATES)
    # `_positive_part` adds a third of a branching's variance.
    interval = horizon / count
    move = lattice.volatility[i] * np.sqrt(horizon / (count + 1 / 3))
    ratio = np.exp(move * interval)
    for node in range(first, last):
        years = lattice.years[node]
        up = np.exp(move * (years - interval / 2))
        for branching in range(count):
            if (branching + 0.5) * interval >= years:
                break
            growth[node - first] *= (up + 1 / up) / 2
            up /= ratio
    return count, interval, move, growth


@kernel
def _roll_back(
    lattice: Lattice, i: int, spread: float, count: int, interval: float, move: float, growth: Floats
) -> tuple[float, float]:
    """Roll one bond's values back from its last node, and give its price and its chance of exercise.

    Values are kept multiplied by exp(−∫φ), so that only x is left to discount by. This is the day's hottest loop, so
    it is kept in one piece.
    """
    first = lattice.offsets[i]
    last = lattice.offsets[i + 1]
    values = np.zeros(count + 1)
    scratch = np.empty(count + 1)
    level = count
    reached_years = lattice.years[last - 1]
    chance = 0.0
    above = scratch[1:]
    step = np.exp(-2 * move * interval)
    ladder = np.ones(count + 1)  # each state's discount over a whole interval
    for state in range(count):
        ladder[state + 1] = ladder[state] * step
    for node in range(last - 1, first - 2, -1):
        years = lattice.years[node] if node >= first else 0.0
        whole = False
        while level > 0 and (level - 0.5) * interval >= years:
            branching = (level - 0.5) * interval
            if whole:
                centre = 0.5 / np.sqrt(ladder[level])
                for state in range(level + 1):
                    scratch[state] = values[state] * ladder[state]
            else:
                centre = 0.5
                _discount(values, level, move * (reached_years - branching))
                for state in range(level + 1):
                    scratch[state] = values[state]
            for state in range(level):
                values[state] = centre * (scratch[state] + above[state])
            level = level - 1
            reached_years = branching
            whole = True
        _discount(values, level, move * (reached_years - years))
        reached_years = years
        if node >= first:
            scale = np.exp(-years * np.log1p(lattice.spot[node] + spread)) / growth[node - first]
            call = scale * lattice.call[node]
            put = scale * lattice.put[node]
            if not (np.isnan(call) and np.isnan(put)):
                chance = _exercise(values, scratch, level, call, put, scale * lattice.tolerance[node])
            for state in range(level + 1):
                values[state] += scale * lattice.amount[node]
    return values[0], chance


@kernel
def _discount(values: Floats, level: int, exposure: float) -> None:
    if exposure > 0:
        factor = np.exp(level * exposure)
        ratio = np.exp(-2 * exposure)
        for state in range(level + 1):
            values[state] *= factor
            factor *= ratio


@kernel
def _exercise(values: Floats, held: Floats, level: int, call: float, put: float, tolerance: float) -> float:
    """V = max(put, min(call, held)) in each state. Returns the chance of either."""
    for state in range(level + 1):
        held[state] = values[state]
    chance = 0.0  # a running mean
    weight = 1.0  # each state's binomial weight among those so far
    for state in range(level + 1):
        below = max(state - 1, 0)
        above = min(state + 1, level)
        width = abs(held[above] - held[below]) / max(above - below, 1)
        repaid = 0.0
        if not np.isnan(call):
            if tolerance > 0:
                repaid = min(max(2 - (call - held[state]) / tolerance, 0), 1)
                values[state] += repaid * (call - held[state])
            else:
                gain, repaid = _positive_part(held[state] - call, width)
                values[state] -= gain
        if not np.isnan(put):
            gain, share = _positive_part(put - (values[state] if tolerance > 0 else held[state]), width)
            values[state] += gain
            repaid += share
        chance += weight * (min(repaid, 1) - chance)
        weight = weight * (level - state) / (weight * (level - state) + state + 1)
    return chance


@kernel
def _positive_part(gain: float, width: float) -> tuple[float, float]:
    """The mean of max(gain, 0) over the rates that one state stands for, and the share of them that gain.

    Taking the state's own rate alone would make a price saw up and down as rates, dates or steps change.
    """
    if abs(gain) >= width / 2:
        return (gain, 1.0) if gain > 0 else (0.0, 0.0)
    share = gain / width + 0.5
    return share * share * width / 2, share
