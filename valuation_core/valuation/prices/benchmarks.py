"""What floaters need of each benchmark: its past fixings, and the forward ones on the day's swap curve."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.tenors import tenor_years
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.swaps.definitions import SwapBook
from valuation_core.pricing.swaps.instruments import DiscountCurve
from valuation_core.runtime.arrays import Floats, Ints


class _Follower(NamedTuple):
    """A benchmark without a swap curve, which is expected to keep its gap to one that has."""

    leader: str
    standing: bool


_FOLLOWERS = {"DR007": _Follower("FR007", standing=False), "LPR5Y": _Follower("LPR1Y", standing=True)}
_GAP_FIXINGS = 60  # about a quarter, so that the gap of one month's end does not stand for all


def make_benchmarks(
    day: date, book: SwapBook, swap_curves: pd.DataFrame, fixings: pd.DataFrame
) -> dict[str, Benchmark]:
    """Forwards come from the published discount factors, so that anyone can repeat them."""
    if swap_curves.empty and fixings.empty:
        return {}
    today = int(day_numbers(day))
    benchmarks = {}
    for rule in book.benchmarks:
        benchmark = _on_record(fixings, rule.code, rule.standing_fixing)
        points = swap_curves[swap_curves["benchmark"] == rule.code].drop_duplicates("maturity_date")
        if len(points):
            days = (day_numbers(points["maturity_date"]) - today).astype(float)
            curve = DiscountCurve(days, -np.log(points["discount_factor"].to_numpy()) * 365 / days)
            forward = partial(_forward_pct, curve, today, 365 * tenor_years(rule.reset), rule.floating_basis)
            benchmark = replace(benchmark, forward=forward)
        benchmarks[rule.code] = benchmark
    for code, follower in _FOLLOWERS.items():
        benchmark = benchmarks.get(code) or _on_record(fixings, code, follower.standing)
        if benchmark.forward is None and follower.leader in benchmarks:
            benchmark = _following(benchmark, benchmarks[follower.leader])
        benchmarks[code] = benchmark
    return benchmarks


def _on_record(fixings: pd.DataFrame, code: str, standing: bool) -> Benchmark:
    own = fixings[fixings["benchmark"] == code].sort_values("fixing_date")
    return Benchmark(day_numbers(own["fixing_date"]), own["rate_pct"].to_numpy(), standing)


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
