"""What floaters need of each benchmark: its past fixings, and the forward ones on the day's swap curve."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from valuation_core.conventions.benchmarks import BenchmarkRules
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.tenors import tenor_years
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.swaps.definitions import SwapBook
from valuation_core.pricing.swaps.instruments import DiscountCurve
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.rows import Rows

_GAP_FIXINGS = 60  # about a quarter, so that the gap of one month's end does not stand for all


def make_benchmarks(
    day: date, rules: BenchmarkRules, book: SwapBook, swap_curves: Rows, fixings: Rows
) -> dict[str, Benchmark]:
    """One for each of the ``rules``. Forwards come from the published discount factors, so anyone can repeat them."""
    today = int(day_numbers(day))
    fixings = fixings.sorted_by("fixing_date")
    codes = fixings["benchmark"]
    days = day_numbers(fixings["fixing_date"])
    rates_pct = fixings["rate_pct"]
    standing_in_swaps = [swaps.code for swaps in book.benchmarks if swaps.standing_fixing]
    benchmarks = {
        code: Benchmark(
            days[codes == code],
            rates_pct[codes == code],
            standing=rule.standing or code in standing_in_swaps,
            years=tenor_years(rule.tenor),
            arrears_basis=rule.basis if rule.in_arrears else 0,
        )
        for code, rule in rules.items()
    }
    for swaps in book.benchmarks if len(swap_curves) else ():
        points = first_of_each(swap_curves.where(swap_curves.is_in("benchmark", swaps.code)), "maturity_date")
        if len(points):
            ahead = (day_numbers(points["maturity_date"]) - today).astype(float)
            curve = DiscountCurve(ahead, -np.log(points["discount_factor"]) * 365 / ahead)
            forward = partial(_forward_pct, curve, today, 365 * tenor_years(swaps.reset), swaps.floating_basis)
            benchmarks[swaps.code] = replace(benchmarks[swaps.code], forward=forward)
    for code, rule in rules.items():
        if rule.follows and benchmarks[code].forward is None:
            benchmarks[code] = _following(benchmarks[code], benchmarks[rule.follows])
    return benchmarks


def _following(own: Benchmark, leader: Benchmark) -> Benchmark:
    """Take the leader's forwards, plus the last gap between standing fixings or the recent mean gap between others."""
    if own.standing:
        gaps = own.fixings[-1:] - leader.fixings[-1:]
    else:
        _, at_own, at_leader = np.intersect1d(own.days, leader.days, return_indices=True)
        gaps = (own.fixings[at_own] - leader.fixings[at_leader])[-_GAP_FIXINGS:]
    if leader.forward is None or not len(gaps):
        return own
    return replace(own, forward=partial(_shifted_pct, leader.forward, float(gaps.mean())))


def _shifted_pct(forward: Callable[[Ints], Floats], gap_pct: float, starts: Ints) -> Floats:
    return forward(starts) + gap_pct


def _forward_pct(curve: DiscountCurve, today: int, length_days: float, basis: int, starts: Ints) -> Floats:
    ahead = (starts - today).astype(float)
    return 100 * curve.simple_rate(ahead, ahead + length_days, basis)
