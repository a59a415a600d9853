"""What flows lose under each shift of their curve: PV · (1 − (1 + u)^−t), with u = Δ/(1 + rate).

The power is taken by a binomial series that is just long enough, or else directly.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.pricing.curves.history import TENORS
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.kernels import fast_kernel, inline_kernel, kernel

_SERIES_ERROR = 1e-9  # per 100, for one flow
_LONGEST = 8  # degree of a series
_LANES = 32  # numbers in one turn of a vector loop


class Repricer(NamedTuple):
    """The shifts, padded to whole turns, and room to work in. One thread may use it at a time."""

    shifts: Floats
    reach: Floats  # each tenor's largest shift
    losses: Floats
    terms: Floats  # the coefficients of two series


class _Flow(NamedTuple):
    """u = scale · x, where x is the shift at the nearer tenor plus ``weight`` times that at the other."""

    nearer: int
    other: int
    weight: float
    scale: float
    present: float
    degree: int  # above the longest if no series will do


@kernel
def make_repricer(shifts: Floats) -> Repricer:
    tenors, count = shifts.shape
    width = -(-count // _LANES) * _LANES
    room = np.zeros((tenors + 1) * width + 8)
    start = -np.int64(room.ctypes.data) % 64 // 8  # a vector that lies across two cache lines takes two loads
    rows = room[start : start + (tenors + 1) * width].reshape((tenors + 1, width))
    reach = np.zeros(tenors)
    for k in range(tenors):
        most = 0.0
        for s in range(count):
            rows[k, s] = shifts[k, s]
            most = np.maximum(most, abs(shifts[k, s]))
        reach[k] = most
    return Repricer(rows[:tenors], reach, rows[tenors], np.empty((2, _LONGEST + 1)))


@fast_kernel
def reprice(repricer: Repricer, amounts: Floats, years: Floats, rates: Floats, first: int, last: int) -> None:
    """Fill its ``losses`` with those of the flows from ``first`` to before ``last``, added up.

    Two flows share a pass where they can. Each call below has constant arguments, and becomes its own vector loop.
    """
    shifts, reach, losses, terms = repricer
    for s in range(len(losses)):
        losses[s] = 0
    j = first
    while j < last:
        one = _expand(amounts[j], years[j], rates[j], reach, terms, 0)
        two = _expand(amounts[j + 1], years[j + 1], rates[j + 1], reach, terms, 1) if j + 1 < last else one
        degree = max(one.degree, two.degree)
        if j + 1 < last and degree <= _LONGEST:
            if degree <= 3:
                _add(losses, shifts, one, two, terms, 3, True)
            elif degree == 4:
                _add(losses, shifts, one, two, terms, 4, True)
            elif degree == 5:
                _add(losses, shifts, one, two, terms, 5, True)
            else:
                _add(losses, shifts, one, two, terms, _LONGEST, True)
            j += 1
        elif one.degree <= 4:
            _add(losses, shifts, one, one, terms, 4, False)
        elif one.degree <= _LONGEST:
            _add(losses, shifts, one, one, terms, _LONGEST, False)
        else:
            for s in range(len(losses)):
                losses[s] += one.present * (1 - (1 + one.scale * _shift(shifts, one, s)) ** -years[j])
        j += 1


@inline_kernel
def _expand(amount: float, t: float, rate: float, reach: Floats, terms: Floats, row: int) -> _Flow:
    """Put the coefficients of the flow's loss, in powers of x, in a row of ``terms``."""
    k = int(np.searchsorted(TENORS[:-1], t, side="right")) - 1
    share = min((t - TENORS[k]) / (TENORS[k + 1] - TENORS[k]), 1.0)
    if share > 0.5:
        nearer = k + 1
        other = k
        part = share
    else:
        nearer = k
        other = k + 1
        part = 1 - share
    weight = (1 - part) / part
    scale = part / (1 + rate)
    factor = (1 + rate) ** -t
    most = scale * (reach[nearer] + weight * reach[other])
    # Lagrange's bound on what a series leaves, for each 1 paid.
    rest = factor * t * most * np.exp((t + _LONGEST + 1) * most / (1 - most)) if 0 <= most < 0.5 else np.inf
    term = -amount * factor
    degree = _LONGEST + 1
    for power in range(1, _LONGEST + 1):
        term *= -scale * (t + power - 1) * (1 / power)
        rest *= most * (t + power) * (1 / (power + 1))
        terms[row, power] = term
        if (100 if power == _LONGEST else abs(amount)) * rest < _SERIES_ERROR:
            degree = min(degree, power)
    return _Flow(nearer, other, weight, scale, amount * factor, degree)


@inline_kernel
def _shift(shifts: Floats, flow: _Flow, s: int) -> float:
    return shifts[np.uint64(flow.nearer), s] + flow.weight * shifts[np.uint64(flow.other), s]


@inline_kernel
def _add(losses: Floats, shifts: Floats, one: _Flow, two: _Flow, terms: Floats, degree: int, is_pair: bool) -> None:
    for s in range(len(losses)):
        x = _shift(shifts, one, s)
        y = _shift(shifts, two, s)
        p = terms[0, degree]
        q = terms[1, degree]
        for less in range(1, degree):
            p = terms[0, degree - less] + x * p
            q = terms[1, degree - less] + y * q
        losses[s] = losses[s] + x * p + y * q if is_pair else losses[s] + x * p
