"""Yield (收益率), price and their derivatives. Rates are decimals; prices are dirty, per 100."""

from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Floats, Ints, row_sums, take_ragged
from valuation_core.runtime.kernels import across_cores, fast_kernel, inline_kernel, kernel

SIMPLE = 0  # in the place of a compounding frequency: simple interest (单利)

_MAX_STEPS = 200  # an ordinary price takes a few, so only one without a solution reaches this
_USUAL_RATE = 0.025  # the search starts near most CNY yields
_LARGEST_HALLEY_BEND = 0.1  # a larger correction means that the answer is far off, where Newton's step is safer
_TOLERANCE = 1e-8  # on the logarithm of the price before a last step, which about squares the error
_HALLEY_TOLERANCE = 1e-4  # the same, before a step that about cubes it
_SAME_GAP = 1e-13  # years; gaps between flows that differ by less are equal but for rounding
_LEAST_FOR_THREADS = 10_000  # fewer bonds are done before a thread has started


class TimedFlows(NamedTuple):
    """Bond ``i`` pays ``amount`` in ``years``, at positions ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    years: Floats
    amount: Floats
    compounding: Ints  # of each bond's yield: times a year, or SIMPLE
    principal: Floats  # the part of each amount that is not interest

    def take(self, rows: Ints) -> "TimedFlows":
        return self.at(rows, *take_ragged(self.offsets, rows))

    def at(self, rows: Ints, offsets: Ints, flat: Ints) -> "TimedFlows":
        return TimedFlows(offsets, self.years[flat], self.amount[flat], self.compounding[rows], self.principal[flat])

    def part(self, rows: slice) -> "TimedFlows":
        """Give a kernel some consecutive bonds, over the same flat arrays."""
        return self._replace(offsets=self.offsets[rows.start : rows.stop + 1], compounding=self.compounding[rows])

    def followed_by(self, other: "TimedFlows") -> "TimedFlows":
        offsets = np.concatenate([self.offsets, self.offsets[-1] + other.offsets[1:]])
        return TimedFlows(offsets, *(np.concatenate(pair) for pair in zip(self[1:], other[1:], strict=True)))

    def life_years(self) -> Floats:
        """Weighted average life (加权平均期限) of the principal."""
        return row_sums(self.offsets, self.principal * self.years) / row_sums(self.offsets, self.principal)

    def per_flow(self, per_bond: Floats | Ints) -> Floats:
        return np.repeat(per_bond, np.diff(self.offsets))


@inline_kernel
def _moments(
    years: Floats, amounts: Floats, first: int, last: int, rate: float, gap: float, step: float
) -> tuple[float, float, float]:
    """Σ V, Σ V·t and Σ V·t², where V is a flow's value at the time of the first, at a continuous rate.

    ``step`` discounts over ``gap`` years. Flows that are so far apart need no exponential.
    """
    factor = 1.0
    before = years[first]
    value = amounts[first]
    slope = value * before
    square = value * before * before
    for j in range(np.uint64(first + 1), np.uint64(last)):
        t = years[j]
        if not abs(t - before - gap) < _SAME_GAP:
            gap = t - before
            step = np.exp(-rate * gap)
        factor = factor * step
        before = t
        worth = amounts[j] * factor
        value = value + worth
        slope = slope + worth * t
        square = square + worth * t * t
    return value, slope, square


@across_cores(1, least=_LEAST_FOR_THREADS)
@fast_kernel
def price_and_risk(flows: TimedFlows, yields: Floats) -> tuple[Floats, Floats, Floats]:
    """Price P, modified duration (修正久期) −P′/P and convexity (凸性) P″/P at each yield.

    Simple: P = FV / (1 + y·t).  Compound: P = Σ CF / (1 + y/f)^(f·t).  NaN where the yield has no price.
    """
    count = len(yields)
    price = np.full(count, np.nan)
    duration = np.full(count, np.nan)
    convexity = np.full(count, np.nan)
    for i in range(count):
        first = flows.offsets[i]
        f = flows.compounding[i]
        growth = 1 + (yields[i] * flows.years[first] if f == SIMPLE else yields[i] / f)
        if not growth > 0:
            continue
        if f == SIMPLE:
            price[i] = flows.amount[first] / growth
            duration[i] = flows.years[first] / growth
            convexity[i] = 2 * duration[i] ** 2
            continue
        rate = f * np.log(growth)
        period = 1 / f
        step = 1 / growth
        value, slope, square = _moments(flows.years, flows.amount, first, flows.offsets[i + 1], rate, period, step)
        price[i] = value * np.exp(-rate * flows.years[first])
        scale = step / value
        duration[i] = slope * scale
        convexity[i] = (square + slope * period) * scale * step
    return price, duration, convexity


@across_cores(1, least=_LEAST_FOR_THREADS)
@fast_kernel
def solve_yield(flows: TimedFlows, prices: Floats) -> Floats:
    """The yield that gives each price; NaN where none does.

    Newton's method on ln P against the continuous rate, which is convex, so it converges from any start. Near the
    answer it takes Halley's correction.
    """
    yields = np.full(len(prices), np.nan)
    for i in range(len(prices)):
        first = flows.offsets[i]
        f = flows.compounding[i]
        if not prices[i] > 0:
            continue
        if f == SIMPLE:
            yields[i] = (flows.amount[first] / prices[i] - 1) / flows.years[first]
            continue
        rate = _USUAL_RATE
        period = 1 / f
        for _ in range(_MAX_STEPS):
            step = np.exp(-rate * period)
            value, slope, square = _moments(flows.years, flows.amount, first, flows.offsets[i + 1], rate, period, step)
            gap = np.log(value / prices[i]) - rate * flows.years[first]
            bend = gap * (square * value / slope**2 - 1) / 2
            rate += gap * value / (slope * (1 - bend) if abs(bend) < _LARGEST_HALLEY_BEND else slope)
            if abs(gap) < _HALLEY_TOLERANCE and abs(bend) < _HALLEY_TOLERANCE:
                solved = f * np.expm1(rate / f)
                yields[i] = solved if np.isfinite(solved) else np.nan
                break
    return yields


@across_cores(2, least=_LEAST_FOR_THREADS)
@kernel
def discount(flows: TimedFlows, spot: Floats, spreads: Floats) -> Floats:
    """P = Σ CF / (1 + r + spread)^t, with r the annual spot rate (即期收益率) of each flow."""
    prices = np.zeros(len(spreads))
    for i in range(len(spreads)):
        for j in range(flows.offsets[i], flows.offsets[i + 1]):
            prices[i] += flows.amount[j] * np.exp(-flows.years[j] * np.log1p(spot[j] + spreads[i]))
    return prices


@across_cores(2, least=_LEAST_FOR_THREADS)
@kernel
def solve_spread(flows: TimedFlows, spot: Floats, prices: Floats) -> Floats:
    """The spot spread (即期利差) at which `discount` gives each price; NaN where none does.

    The unknown is ln(1 + lowest r + spread), so no step can make a base of the discounting negative.
    """
    spreads = np.full(len(prices), np.nan)
    for i in range(len(prices)):
        if not prices[i] > 0:
            continue
        first = flows.offsets[i]
        last = flows.offsets[i + 1]
        lowest = spot[first:last].min()
        base = 1 + lowest
        for _ in range(_MAX_STEPS):
            value = 0.0
            slope = 0.0
            for j in range(first, last):
                growth = base + (spot[j] - lowest)
                present = flows.amount[j] * np.exp(-flows.years[j] * np.log(growth))
                value += present
                slope += present * flows.years[j] * base / growth
            gap = np.log(value / prices[i])
            base *= np.exp(gap * value / slope)
            if abs(gap) < _TOLERANCE:
                spreads[i] = base - 1 - lowest
                break
    return spreads
