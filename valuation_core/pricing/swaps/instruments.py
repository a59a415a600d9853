"""Swaps and fixings as functions of a discount curve. Rates are decimals, and time is days from the curve's date."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import count, pairwise, takewhile

import numpy as np

from valuation_core.conventions.tenors import IsOpen, add_tenor, next_open, roll, tenor_end, tenor_years
from valuation_core.pricing.swaps.definitions import Benchmark
from valuation_core.runtime.arrays import Floats, offsets_from_counts

FIXED_BASIS = 365


@dataclass(frozen=True)
class DiscountCurve:
    """The logarithm of the discount factor is linear between pillars, and the last forward rate runs on."""

    days: Floats
    zero_rates: Floats  # continuous, A/365

    @cached_property
    def _knots_and_areas(self) -> tuple[Floats, Floats]:
        return np.append(0, self.days), np.append(0, self.zero_rates * self.days / 365)

    def __call__(self, days: Floats) -> Floats:
        knots, areas = self._knots_and_areas
        beyond = np.maximum(days - knots[-1], 0) * (areas[-1] - areas[-2]) / (knots[-1] - knots[-2])
        return np.exp(-np.interp(days, knots, areas) - beyond)

    def simple_rate(self, start: Floats, end: Floats, basis: int) -> Floats:
        return (self(start) / self(end) - 1) * basis / (end - start)


class Deposit:
    """Simple interest between two dates. A fixing is one."""

    def __init__(self, today: date, start: date, maturity: date, basis: int) -> None:
        self.start = start
        self.maturity = maturity
        self._basis = basis
        self._from = _days(today, [start])
        self._to = _days(today, [maturity])

    def rate(self, curve: DiscountCurve) -> float:
        return float(curve.simple_rate(self._from, self._to, self._basis)[0])


class Swap:
    """Fixed A/365 against the benchmark, compounded over the resets of each payment period."""

    def __init__(self, today: date, start: date, tenor: str, benchmark: Benchmark, is_open: IsOpen) -> None:
        self.start = start
        self.maturity = tenor_end(start, tenor, is_open)
        regular = (tenor_end(start, benchmark.payment, is_open, n) for n in count())
        payments = [*takewhile(lambda day: day < self.maturity, regular), self.maturity]
        periods = [_resets(first, last, benchmark, is_open) for first, last in pairwise(payments)]
        resets = [day for period in periods for day in period]
        # A reset on a holiday takes the fixing of the business day before, whose period starts on the one after.
        fixed_from = [roll(day, is_open) for day in resets]
        self._basis = benchmark.floating_basis
        self._payments = _days(today, payments)
        self._first_resets = offsets_from_counts(np.array([len(period) for period in periods]))[:-1]
        self._accruals = np.diff(_days(today, [*resets, self.maturity])) / self._basis
        self._fixed_from = _days(today, fixed_from)
        self._fixed_to = _days(today, [tenor_end(day, benchmark.reset, is_open) for day in fixed_from])

    def rate(self, curve: DiscountCurve) -> float:
        """The par rate: Σ [Π(1 + F·δ) − 1]·D over Σ τ·D, with F each reset's forward fixing."""
        fixings = curve.simple_rate(self._fixed_from, self._fixed_to, self._basis)
        floating = np.multiply.reduceat(1 + fixings * self._accruals, self._first_resets) - 1
        factors = curve(self._payments[1:])
        return float(floating @ factors / (np.diff(self._payments) / FIXED_BASIS @ factors))


def make_fixing(today: date, start: date, benchmark: Benchmark, is_open: IsOpen) -> Deposit:
    return Deposit(today, start, tenor_end(start, benchmark.reset, is_open), benchmark.floating_basis)


def start_date(today: date, benchmark: Benchmark, is_open: IsOpen) -> date:
    return next_open(today, is_open) if benchmark.lag_days else roll(today, is_open)


def make_swap(today: date, tenor: str, benchmark: Benchmark, is_open: IsOpen) -> Swap | Deposit:
    """1D runs from today. It, and any tenor shorter than one fixing, is simple interest A/365."""
    if tenor == "1D":
        return Deposit(today, today, next_open(today, is_open), FIXED_BASIS)
    start = start_date(today, benchmark, is_open)
    if tenor_years(tenor) < tenor_years(benchmark.reset):
        return Deposit(today, start, tenor_end(start, tenor, is_open), FIXED_BASIS)
    return Swap(today, start, tenor, benchmark, is_open)


def _resets(first: date, last: date, benchmark: Benchmark, is_open: IsOpen) -> list[date]:
    """Overnight rates reset on business days. Longer ones reset from the period's start, on holidays too."""
    if benchmark.reset == benchmark.payment:
        return [first]
    if benchmark.reset == "1D":
        return list(filter(is_open, (first + timedelta(days=n) for n in range((last - first).days))))
    return list(takewhile(lambda day: day < last, (add_tenor(first, benchmark.reset, n) for n in count())))


def _days(today: date, dates: list[date]) -> Floats:
    return np.array([(day - today).days for day in dates], dtype=float)
