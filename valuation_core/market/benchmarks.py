"""What floaters need of each benchmark: its past fixings, and the forward ones on the day's swap curve."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from valuation_core.conventions.arrays import Floats, Ints
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.tenors import tenor_years
from valuation_core.pricing.floater import Benchmark
from valuation_core.swaps.definitions import SwapBook
from valuation_core.swaps.instruments import DiscountCurve


def make_benchmarks(
    day: date, book: SwapBook, swap_curves: pd.DataFrame, fixings: pd.DataFrame
) -> dict[str, Benchmark]:
    """Forwards come from the published discount factors, so that anyone can repeat them."""
    today, benchmarks = int(day_numbers(day)), {}
    for rule in book.benchmarks if len(swap_curves) + len(fixings) else ():
        own = fixings[fixings["benchmark"] == rule.code].sort_values("fixing_date")
        points, forward = swap_curves[swap_curves["benchmark"] == rule.code].drop_duplicates("maturity_date"), None
        if len(points):
            days = (day_numbers(points["maturity_date"]) - today).astype(float)
            curve = DiscountCurve(days, -np.log(points["discount_factor"].to_numpy()) * 365 / days)
            forward = partial(_forward_pct, curve, today, 365 * tenor_years(rule.reset), rule.floating_basis)
        benchmarks[rule.code] = Benchmark(
            day_numbers(own["fixing_date"]), own["rate_pct"].to_numpy(), rule.standing_fixing, forward
        )
    return benchmarks


def _forward_pct(curve: DiscountCurve, today: int, length_days: float, basis: int, starts: Ints) -> Floats:
    ahead = (starts - today).astype(float)
    return 100 * curve.simple_rate(ahead, ahead + length_days, basis)
