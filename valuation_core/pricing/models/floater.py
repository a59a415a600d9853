"""Floaters (浮动利率债券): coupons that are fixed or projected, and sensitivity to the benchmark and to the spread."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.benchmarks import NOT_A_BENCHMARK
from valuation_core.conventions.dates import grid_period, months_later
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import SECURITISED_TYPES
from valuation_core.pricing.bonds.schedules import DatedValues, gather
from valuation_core.pricing.bonds.terms import Terms
from valuation_core.pricing.bonds.yields import TimedFlows, price_and_risk
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan, offsets_from_counts, ordinals, owners, row_sums
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

_LONGEST_HOLIDAY_DAYS = 12  # a longer gap between fixings than the Spring Festival makes is a hole in the record
_DAYS_PER_FIXING = 2  # calendar days that a business day may take up, with weekends and short holidays

_UNRECORDED = message("no fixing is on record for the current coupon, so it is coupon_pct")
_HELD_FLAT = message("no swap curve, so the benchmark is held flat")


@dataclass(frozen=True)
class Benchmark:
    """Rates in percent. ``forward`` gives the fixing expected for a period that starts on each day."""

    days: Ints
    fixings: Floats
    standing: bool = False  # a fixing holds until the next is announced
    forward: Callable[[Ints], Floats] | None = None
    years: float = np.nan  # the period that a fixing stands for
    arrears_basis: int = 0  # of an overnight rate that is compounded in arrears (后置复利): the days of its year

    def growth(self, starts: Ints, ends: Ints) -> Floats:
        """Π(1 + fixing × its days / basis) from each start to its end; NaN if the record does not cover that time.

        A fixing stands until the next one, so the latest stands for the days whose own are not yet published.
        """
        if not len(self.days):
            return np.full(len(starts), np.nan)
        daily = self.fixings / (100 * self.arrears_basis)
        gaps = np.diff(self.days)
        totals = np.append(0, np.cumsum(np.log1p(daily[:-1] * gaps)))
        holes = np.append(0, np.cumsum(gaps > _LONGEST_HOLIDAY_DAYS))
        first = np.searchsorted(self.days, starts, side="right") - 1
        last = np.searchsorted(self.days, ends, side="right") - 1
        covered = (first >= 0) & (holes[first] == holes[last]) & (ends - self.days[last] <= _LONGEST_HOLIDAY_DAYS)
        to_start = totals[first] + np.log1p(daily[first] * (starts - self.days[first]))
        to_end = totals[last] + np.log1p(daily[last] * (ends - self.days[last]))
        return np.where(covered, np.exp(to_end - to_start), np.nan)

    def fixed_before(self, days: Ints, count: Ints) -> Floats:
        """The mean of the last ``count`` fixings before each day; NaN if the record does not reach so near or far."""
        end = np.searchsorted(self.days, days)
        totals = np.append(0, np.cumsum(self.fixings))
        count = np.ones_like(count) if self.standing else count
        start = np.maximum(end - count, 0)
        dates = np.append(self.days, 0)
        recent = days - dates[end - 1] <= _LONGEST_HOLIDAY_DAYS
        unbroken = days - dates[start] <= _DAYS_PER_FIXING * count + _LONGEST_HOLIDAY_DAYS
        usable = (end >= count) & ((recent & unbroken) | self.standing)
        return np.where(usable, (totals[end] - totals[start]) / count, np.nan)


@dataclass(frozen=True)
class Coupons:
    """Each floater's coupon rates from its current period on."""

    steps: DatedValues
    free: Bools  # of each step: it is not yet fixed, and neither cap nor floor holds it

    def applied(self, terms: Terms, shift_pct: float = 0) -> Terms:
        steps = self.steps._replace(value=self.steps.value + np.where(self.free, shift_pct, 0))
        return terms._replace(coupon_pct=steps.value[steps.offsets[:-1]], coupon_steps=steps)


class Projection(NamedTuple):
    forward: Coupons
    flat: Coupons  # with the benchmark held where it is
    benchmark_pct: Floats
    current_pct: Floats  # the current coupon. In arrears, it is the whole period's if the latest fixing holds.
    note: np.ndarray


class _Resets(NamedTuple):
    """The reset dates (利率调整日) of some floaters, from each one's current period on."""

    offsets: Ints
    owner: Ints
    day: Ints
    end: Ints  # of the time that each rate is for
    future: Bools

    @property
    def current(self) -> Ints:
        return self.offsets[:-1]


class _Fixings(NamedTuple):
    """What each floater's benchmark tells, in percent. NaN means that it tells nothing."""

    at_reset: Floats  # of each floater, as fixed for its current period
    latest: Floats  # of each floater
    forward: Floats  # of each future reset
    held: Floats  # of each future reset in arrears: the latest fixing, compounded


class _CouponRule(NamedTuple):
    """Each floater's terms, in percent."""

    margin: Floats
    floor: Floats
    cap: Floats

    def coupon(self, benchmark_pct: Floats) -> Floats:
        return np.clip(benchmark_pct + self.margin, self.floor, self.cap)


def project(bonds: Rows, terms: Terms, days: Ints, benchmarks: Mapping[str, Benchmark]) -> Projection:
    """Project floaters' coupons, in percent: coupon = benchmark (基准利率) + margin (利差), within the cap and floor.

    A coupon that the feed announces comes first, then the fixings before the reset, then ``coupon_pct``. The current
    coupon is NaN if none of them tells it. In arrears, the current period has one rate for the days that have passed,
    and another for the rest.
    """
    resets = _reset_dates(bonds, terms, days)
    is_split = _compounds_on_record(bonds, terms, resets, days, benchmarks)
    resets = _split_at_today(resets, days, is_split)
    fixings = _read_fixings(bonds, resets, days, benchmarks)
    for code, benchmark in benchmarks.items():
        if benchmark.arrears_basis:
            _compound(fixings, resets, bonds.is_in("benchmark", code), is_split, benchmark)
    rule = _CouponRule(
        margin=bonds["margin_bp"] / 100,
        floor=bonds.filled("floor_pct", 0),
        cap=bonds.filled("cap_pct", np.inf),
    )
    announced = terms.coupon_steps.on(resets.owner, resets.day)
    on_record = fill_nan(announced[resets.current], rule.coupon(fixings.at_reset))
    current_pct = fill_nan(on_record, terms.coupon_pct)
    benchmark_pct = fixings.latest
    if "benchmark_pct" in bonds:
        benchmark_pct = bonds["benchmark_pct"]
        current_pct = fill_nan(current_pct, rule.coupon(benchmark_pct))
    benchmark_pct = fill_nan(benchmark_pct, current_pct - rule.margin)

    held_flat = fill_nan(fixings.held, benchmark_pct[resets.owner])
    flat = _coupons(resets, rule, announced, current_pct, held_flat)
    lacks_forward = row_sums(resets.offsets, resets.future & np.isnan(fixings.forward)) > 0
    return Projection(
        forward=_coupons(resets, rule, announced, current_pct, fill_nan(fixings.forward, held_flat)),
        flat=flat,
        benchmark_pct=benchmark_pct,
        current_pct=_whole_period_pct(flat, resets, is_split),
        note=_notes(np.isnan(on_record), lacks_forward),
    )


def _reset_dates(bonds: Rows, terms: Terms, days: Ints) -> _Resets:
    months = bonds.filled("reset_months", 12 / bonds["frequency"]).astype(np.int64)
    first_number, counts = _reset_span(terms, months, days)
    offsets = offsets_from_counts(counts)
    owner = owners(offsets)
    number = first_number[owner] + ordinals(offsets)
    day = months_later(terms.anchor[owner], number * months[owner])
    day = np.where(day < terms.first_coupon_day[owner], terms.value_day[owner], day)
    future = day > days[owner]
    future[offsets[:-1]] = False
    end = np.roll(day, -1)
    end[offsets[1:] - 1] = terms.maturity_day
    return _Resets(offsets, owner, day, end, future)


def _compounds_on_record(
    bonds: Rows, terms: Terms, resets: _Resets, days: Ints, benchmarks: Mapping[str, Benchmark]
) -> Bools:
    """The floaters in arrears whose current coupon is not announced, and whose fixings so far are on record."""
    start = resets.day[resets.current]
    found = np.zeros(len(bonds), dtype=bool)
    for code, benchmark in benchmarks.items():
        if benchmark.arrears_basis:
            on_record = np.isfinite(benchmark.growth(start, np.maximum(days, start + 1)))
            found |= bonds.is_in("benchmark", code) & on_record
    return found & np.isnan(terms.coupon_steps.on(np.arange(len(bonds)), start))


def _split_at_today(resets: _Resets, days: Ints, is_split: Bools) -> _Resets:
    """Give the rest of some floaters' current periods a reset of its own. Each first part has at least a day."""
    first_parts = resets.current[is_split]
    today = np.maximum(days[is_split], resets.day[first_parts] + 1)
    return _Resets(
        offsets=offsets_from_counts(np.diff(resets.offsets) + is_split),
        owner=np.insert(resets.owner, first_parts + 1, resets.owner[first_parts]),
        day=np.insert(resets.day, first_parts + 1, today),
        end=np.insert(resets.end, first_parts, today),
        future=np.insert(resets.future, first_parts + 1, True),
    )


def _compound(fixings: _Fixings, resets: _Resets, rows: Bools, is_split: Bools, benchmark: Benchmark) -> None:
    """Turn the overnight fixings of the floaters at ``rows`` into the simple rates of their periods, in place.

    What the first part of the current period has earned earns interest in the second.
    """
    percent_days = 100 * benchmark.arrears_basis
    span = np.maximum(resets.end - resets.day, 1)
    split = rows & is_split
    past = resets.current[split]
    grown = np.ones(len(span))
    grown[past + 1] = benchmark.growth(resets.day[past], resets.end[past])
    fixings.at_reset[rows] = np.nan
    fixings.at_reset[split] = (grown[past + 1] - 1) * percent_days / span[past]

    to_come = rows[resets.owner] & resets.future

    def compounded(overnight_pct: Floats) -> Floats:
        earned = (1 + overnight_pct / percent_days) ** span[to_come] - 1
        return grown[to_come] * earned * percent_days / span[to_come]

    fixings.held[to_come] = compounded(fixings.latest[resets.owner[to_come]])
    if benchmark.forward:
        fixings.forward[to_come] = compounded(benchmark.forward((resets.day + span // 2)[to_come]))


def _whole_period_pct(coupons: Coupons, resets: _Resets, is_split: Bools) -> Floats:
    rates = coupons.steps.value
    whole = rates[resets.current]
    past = resets.current[is_split]
    share_past = (resets.end[past] - resets.day[past]) / (resets.end[past + 1] - resets.day[past])
    whole[is_split] = share_past * rates[past] + (1 - share_past) * rates[past + 1]
    return whole


def _read_fixings(bonds: Rows, resets: _Resets, days: Ints, benchmarks: Mapping[str, Benchmark]) -> _Fixings:
    averaged = bonds.filled("fixing_days", 1).astype(np.int64)
    fixed_by = np.minimum(resets.day[resets.current], days + 1)
    at_reset = np.full(len(bonds), np.nan)
    latest = np.full(len(bonds), np.nan)
    forward = np.full(len(resets.day), np.nan)
    for code, benchmark in benchmarks.items():
        rows = bonds.is_in("benchmark", code)
        at_reset[rows] = benchmark.fixed_before(fixed_by[rows], averaged[rows])
        latest[rows] = benchmark.fixed_before(days[rows] + 1, averaged[rows])
        if benchmark.forward:
            to_come = rows[resets.owner] & resets.future
            forward[to_come] = benchmark.forward(resets.day[to_come])
    return _Fixings(at_reset, latest, forward, held=np.full(len(forward), np.nan))


def _coupons(
    resets: _Resets, rule: _CouponRule, announced: Floats, current_pct: Floats, benchmark_pct: Floats
) -> Coupons:
    """``announced`` and ``benchmark_pct`` have a figure for each reset."""
    owner = resets.owner
    unbounded = benchmark_pct + rule.margin[owner]
    is_open = resets.future & np.isnan(announced)
    already_set = np.where(resets.future, announced, current_pct[owner])
    rates = np.where(is_open, np.clip(unbounded, rule.floor[owner], rule.cap[owner]), already_set)
    return Coupons(gather(owner, resets.day, rates, len(current_pct)), is_open & (rates == unbounded))


def _notes(unrecorded: Bools, held_flat: Bools) -> np.ndarray:
    notes = {f"{_UNRECORDED}; {_HELD_FLAT}": unrecorded & held_flat, _UNRECORDED: unrecorded, _HELD_FLAT: held_flat}
    return first_of(notes)


@kernel
def _reset_span(terms: Terms, months: Ints, days: Ints) -> tuple[Ints, Ints]:
    """The number on the grid of each bond's current reset, and how many there are from it to the last coupon."""
    numbers = np.empty(len(days), dtype=np.int64)
    counts = np.empty(len(days), dtype=np.int64)
    for i in range(len(days)):
        numbers[i] = grid_period(terms.anchor[i], months[i], max(days[i], terms.first_coupon_day[i] - 1))[0]
        last = grid_period(terms.anchor[i], months[i], min(terms.last_coupon_day[i], terms.maturity_day[i] - 1))[0]
        numbers[i] = min(numbers[i], last)
        counts[i] = last - numbers[i] + 1
    return numbers, counts


def risk_on_curve(flows: TimedFlows, floating: Floats, rates: Floats) -> dict[str, Floats]:
    """SHCH's figures, for P = Σ CF / (1 + rate)^t, where each flow's rate is its spot rate plus the spread.

    Spread duration (利差久期) moves the discounting. Rate duration (利率久期) moves the projected coupons alone, which
    rise by ``floating`` for each percentage point, so it is negative; and the price is linear in them.
    """
    factors = (1 + rates) ** -flows.years
    present = flows.amount * factors
    slope = flows.years / (1 + rates)
    price = row_sums(flows.offsets, present)
    return {
        "rate_duration": -100 * row_sums(flows.offsets, floating * factors) / price,
        "rate_convexity": 0 * price,
        "spread_duration": row_sums(flows.offsets, present * slope) / price,
        "spread_convexity": row_sums(flows.offsets, present * slope * (flows.years + 1) / (1 + rates)) / price,
    }


def risk_at_yield(flows: TimedFlows, floating: Floats, yields: Floats, *, discounting: bool) -> dict[str, Floats]:
    """Give the figures of `risk_on_curve` at one yield, as a decimal.

    With ``discounting``, as ChinaBond has it, the benchmark moves the yield as well as the coupons.
    """
    yield_move = 1.0 if discounting else 0.0  # for each unit that the benchmark moves
    price, duration, convexity = price_and_risk(flows, yields)
    annuity, annuity_duration, _ = price_and_risk(flows._replace(amount=100 * floating), yields)
    bend = np.where(annuity > 0, annuity * annuity_duration, 0) / price
    return {
        "rate_duration": yield_move * duration - annuity / price,
        "rate_convexity": yield_move * (convexity - 2 * bend),
        "spread_duration": duration,
        "spread_convexity": convexity,
    }


def unknown_benchmarks(bonds: Rows, known: Collection[str]) -> pd.DataFrame:
    """List the floaters whose benchmark is not defined. A tranche's payments are given, so it needs none."""
    floats = bonds.is_in("coupon_type", "floating") & ~bonds.is_in("bond_type", SECURITISED_TYPES)
    is_unknown = floats & bonds.has("benchmark") & ~bonds.is_in("benchmark", known)
    return list_problems(bonds.labels, [("benchmark", NOT_A_BENCHMARK, is_unknown)])
