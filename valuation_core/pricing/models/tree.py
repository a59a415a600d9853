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
from valuation_core.runtime.kernels import across_cores, inline_kernel, kernel

_MAX_ITERATIONS = 100  # enough to bisect a whole range of spreads down to the tolerance
_TOLERANCE = 1e-13  # on the logarithm of the price
# Of ln(1 + spread). It is wide enough for a bond that trades at a fraction of the put that falls due within days.
_LOG_SPREAD_RANGE = (-0.7, 700.0)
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


class _Shape(NamedTuple):
    """What one bond's tree is, whatever the rates and the spread are."""

    branchings: int
    interval: float  # the time between them
    move: float  # h
    deciding_level: int  # the number of branchings before the first exercise date


class _Room(NamedTuple):
    """The arrays that one bond after another is worked in. The first four are by node, and the rest by state."""

    growth: Floats  # A(t)
    up: Floats  # exp(h·(t − τ)), while that is worked out
    rate: Floats  # with the spread, as it was last met
    scale: Floats  # exp(−∫φ) at that rate
    ladder: Floats  # each state's discount over a whole interval
    values: Floats
    held: Floats  # the values before an exercise
    repaid: Floats  # the share of each state in which the bond is repaid, at the last exercise date that was met


@across_cores(1, least=_LEAST_FOR_THREADS)
@kernel
def tree_prices(lattice: Lattice, spreads: Floats, steps: int) -> tuple[Floats, Floats]:
    """Each bond's price, and the risk-neutral chance that it is repaid at its first exercise date."""
    prices = np.empty(len(spreads))
    chances = np.empty(len(spreads))
    room = _room(lattice, steps)
    for i in range(len(spreads)):
        shape = _shape(lattice, i, steps, room)
        prices[i] = _roll_back(lattice, i, lattice.spot, spreads[i], shape, room)
        chances[i] = _binomial_mean(room.repaid, shape.deciding_level)
    return prices, chances


@across_cores(1, least=_LEAST_FOR_THREADS)
@kernel
def tree_prices_at(lattice: Lattice, spreads: Floats, steps: int, shifts: Floats, place: Ints) -> Floats:
    """Each bond's price under each row of ``shifts`` of the spot rates, in which each node has its ``place``.

    A row that moves a bond's rates as the first row does costs nothing.
    """
    prices = np.empty((len(spreads), len(shifts)))
    room = _room(lattice, steps)
    spot = np.empty(len(lattice.spot))
    for i in range(len(spreads)):
        shape = _shape(lattice, i, steps, room)
        for row in range(len(shifts)):
            is_new = row == 0
            for node in range(lattice.offsets[i], lattice.offsets[i + 1]):
                spot[node] = lattice.spot[node] + shifts[row, place[node]]
                is_new |= shifts[row, place[node]] != shifts[0, place[node]]
            prices[i, row] = _roll_back(lattice, i, spot, spreads[i], shape, room) if is_new else prices[i, 0]
    return prices


@across_cores(1, least=_LEAST_FOR_THREADS)
@kernel
def tree_spreads(lattice: Lattice, prices: Floats, steps: int) -> Floats:
    """The spread at which the tree gives each price; NaN where none does.

    The search is by secants in a bracket. Its unknown is ln(1 + spread), in which ln(price) is nearly straight.
    """
    spreads = np.full(len(prices), np.nan)
    room = _room(lattice, steps)
    for i in range(len(prices)):
        if not prices[i] > 0:
            continue
        shape = _shape(lattice, i, steps, room)
        low, high = _LOG_SPREAD_RANGE
        unknown = 0.0
        before = np.nan
        gap_before = np.nan
        for _ in range(_MAX_ITERATIONS):
            spread = np.expm1(unknown)
            gap = np.log(_roll_back(lattice, i, lattice.spot, spread, shape, room) / prices[i])
            if abs(gap) < _TOLERANCE:
                spreads[i] = spread
            if not abs(gap) >= _TOLERANCE:
                break
            if gap > 0:
                low = unknown
            else:
                high = unknown
            if np.isnan(before):
                guess = unknown + gap / _USUAL_DURATION
            else:
                guess = unknown - gap * (unknown - before) / (gap - gap_before)
            before = unknown
            gap_before = gap
            unknown = guess if low < guess < high else (low + high) / 2
    return spreads


@kernel
def _room(lattice: Lattice, steps: int) -> _Room:
    by_node = np.empty((4, len(lattice.years)))
    by_state = np.empty((4, steps * _MOST_DATES + 1))
    return _Room(by_node[0], by_node[1], by_node[2], by_node[3], by_state[0], by_state[1], by_state[2], by_state[3])


@kernel
def _shape(lattice: Lattice, i: int, steps: int, room: _Room) -> _Shape:
    """This also fills in the room's ``growth`` and ``ladder``."""
    first = lattice.offsets[i]
    last = lattice.offsets[i + 1]
    deciding_years = np.inf
    horizon = 0.0
    dates = 0
    for node in range(first, last):
        room.growth[node] = 1.0
        room.rate[node] = np.nan
        if not (np.isnan(lattice.call[node]) and np.isnan(lattice.put[node])):
            horizon = lattice.years[node]
            deciding_years = min(deciding_years, horizon)
            dates = dates + 1
    if not (horizon > 0 and lattice.volatility[i] > 0):
        return _Shape(0, 0.0, 0.0, 0)
    count = steps * min(dates, _MOST_DATES)
    # `_positive_part` adds a third of a branching's variance.
    interval = horizon / count
    move = lattice.volatility[i] * np.sqrt(horizon / (count + 1 / 3))
    ratio = np.exp(move * interval)
    step = np.exp(-2 * move * interval)
    for node in range(first, last):
        room.up[node] = np.exp(move * (lattice.years[node] - interval / 2))
    room.ladder[0] = 1.0
    deciding_level = 0
    for branching in range(count):
        room.ladder[branching + 1] = room.ladder[branching] * step
        years = (branching + 0.5) * interval
        deciding_level += years < deciding_years
        for node in range(np.uint64(first), np.uint64(last)):
            if years < lattice.years[node]:
                room.growth[node] *= (room.up[node] + 1 / room.up[node]) / 2
                room.up[node] /= ratio
    return _Shape(count, interval, move, deciding_level)


@kernel
def _roll_back(lattice: Lattice, i: int, spot: Floats, spread: float, shape: _Shape, room: _Room) -> float:
    """Roll one bond's values back from its last node, and give its price.

    Values are kept multiplied by exp(−∫φ), so that only x is left to discount by.
    """
    first = lattice.offsets[i]
    last = lattice.offsets[i + 1]
    values = room.values
    level = shape.branchings
    values[: level + 1] = 0.0
    room.repaid[: level + 1] = 0.0
    reached_years = lattice.years[last - 1]
    for node in range(last - 1, first - 2, -1):
        years = lattice.years[node] if node >= first else 0.0
        if level > 0:
            level = _step_back(level, reached_years, years, shape, room)
        reached_years = years
        if node >= first:
            if room.rate[node] != spot[node] + spread:
                room.rate[node] = spot[node] + spread
                room.scale[node] = np.exp(-years * np.log1p(room.rate[node])) / room.growth[node]
            scale = room.scale[node]
            call = scale * lattice.call[node]
            put = scale * lattice.put[node]
            if not (np.isnan(call) and np.isnan(put)):
                _exercise(values, room.held, room.repaid, level, call, put, scale * lattice.tolerance[node])
            paid = scale * lattice.amount[node]
            for state in range(level + 1):
                values[state] += paid
    return values[0]


@inline_kernel
def _step_back(level: int, reached_years: float, years: float, shape: _Shape, room: _Room) -> int:
    """Take the values back from one time to an earlier one, and give the number of branchings before that."""
    values = room.values
    ladder = room.ladder
    one = np.uint64(1)  # an index that cannot be negative needs no check, so the loops take many states at once
    whole = False
    while level > 0 and (level - 0.5) * shape.interval >= years:
        branching = (level - 0.5) * shape.interval
        if whole:
            centre = 0.5 / np.sqrt(ladder[level])
            for state in range(np.uint64(level)):
                values[state] = centre * (values[state] * ladder[state] + values[state + one] * ladder[state + one])
        else:
            _discount(values, level, shape.move * (reached_years - branching))
            for state in range(np.uint64(level)):
                values[state] = 0.5 * (values[state] + values[state + one])
        level = level - 1
        reached_years = branching
        whole = True
    _discount(values, level, shape.move * (reached_years - years))
    return level


@inline_kernel
def _discount(values: Floats, level: int, exposure: float) -> None:
    if exposure > 0:
        factor = np.exp(level * exposure)
        ratio = np.exp(-2 * exposure)
        for state in range(level + 1):
            values[state] *= factor
            factor *= ratio


@inline_kernel
def _exercise(
    values: Floats, held: Floats, repaid: Floats, level: int, call: float, put: float, tolerance: float
) -> None:
    """V = max(put, min(call, held)) in each state, and the share of it that is ``repaid`` by either."""
    for state in range(level + 1):
        held[state] = values[state]
    for state in range(level + 1):
        below = max(state - 1, 0)
        above = min(state + 1, level)
        width = abs(held[above] - held[below]) * (0.5 if above - below == 2 else 1.0)
        value = held[state]
        called = 0.0
        was_put = 0.0
        if not np.isnan(call):
            if tolerance > 0:
                called = min(max(2 - (call - value) / tolerance, 0), 1)
                value += called * (call - value)
            else:
                gain, called = _positive_part(value - call, width)
                value -= gain
        if not np.isnan(put):
            gain, was_put = _positive_part(put - (value if tolerance > 0 else held[state]), width)
            value += gain
        values[state] = value
        repaid[state] = min(called + was_put, 1)


@inline_kernel
def _binomial_mean(figures: Floats, level: int) -> float:
    """The mean of a figure over the states, each with its chance."""
    mean = 0.0
    weight = 1.0  # each state's among those so far
    for state in range(level + 1):
        mean += weight * (figures[state] - mean)
        weight = weight * (level - state) / (weight * (level - state) + state + 1)
    return mean


@kernel
def _positive_part(gain: float, width: float) -> tuple[float, float]:
    """The mean of max(gain, 0) over the rates that one state stands for, and the share of them that gain.

    Taking the state's own rate alone would make a price saw up and down as rates, dates or steps change.
    """
    if abs(gain) >= width / 2:
        return (gain, 1.0) if gain > 0 else (0.0, 0.0)
    share = gain / width + 0.5
    return share * share * width / 2, share
