"""The calls (赎回), puts (回售) and coupon resets (票面利率调整) that a bond's terms give, as dates and prices."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.dates import (
    NO_DATE,
    SHORTEST_MONTH_DAYS,
    as_dates,
    day_numbers,
    months_later,
)
from valuation_core.pricing.bonds.schedules import NEVER, DatedValues, gather, parse_schedule
from valuation_core.pricing.bonds.terms import FAR_MATURITY
from valuation_core.pricing.models.settings import OptionSettings
from valuation_core.runtime.arrays import Floats, Ints, offsets_from_counts, ordinals, owners
from valuation_core.runtime.rows import Rows


class Rights(NamedTuple):
    """Exercise prices per 100 of the face then outstanding, before interest, and the dates on which coupons reset."""

    calls: DatedValues
    puts: DatedValues
    resets: DatedValues

    def take(self, rows: Ints) -> "Rights":
        return Rights(*(dates.take(rows) for dates in self))

    def after(self, days: Ints) -> "Rights":
        return Rights(*(dates.after(days) for dates in self))

    def prices(self) -> DatedValues:
        """Give the price of each exercise date: the put's, or the call's where there is no put."""
        return self.puts.plus(self.calls)


def notional_maturity(bonds: Rows, settings: OptionSettings) -> np.ndarray:
    """When perpetuals are taken to be repaid: the first call date that is ``perpetual_years`` after the last listed.

    One that can never be called runs to an anniversary so far off that its principal is worth next to nothing.
    """
    every = bonds.filled("call_every_months", 12).astype(np.int64)
    months = np.ceil(12 * settings.perpetual_years / every).astype(np.int64) * every
    last_call = parse_schedule(bonds.column("call_schedule")).last_day()
    has_call = bonds.has("call_schedule")
    first = bonds.filled("first_coupon_date", bonds["value_date"])
    first_year = 1970 + first.astype("datetime64[Y]").astype(np.int64)
    far_months = 12 * (FAR_MATURITY.year - 1 - first_year)
    start = np.where(has_call, last_call, day_numbers(first))
    return as_dates(months_later(start, np.where(has_call, months, far_months)))


def read_rights(bonds: Rows) -> Rights:
    """Read every right that falls before maturity."""
    maturity = day_numbers(bonds["maturity_date"])
    calls = _with_repeats(parse_schedule(bonds.column("call_schedule")), bonds, maturity).before(maturity)
    puts = parse_schedule(bonds.column("put_schedule")).before(maturity)
    by_issuer = bonds.is_in("coupon_reset", "issuer")
    by_benchmark = bonds.is_in("coupon_reset", "benchmark")
    issuer_resets = puts.where(by_issuer[owners(puts.offsets)])
    benchmark_resets = calls.where(by_benchmark[owners(calls.offsets)])
    return Rights(calls, puts, issuer_resets.plus(benchmark_resets))


def _with_repeats(calls: DatedValues, bonds: Rows, maturity: Ints) -> DatedValues:
    """Calls repeat every ``call_every_months`` from the last listed, at its price, until maturity or a little after."""
    last = calls.last_day()
    every = bonds.filled("call_every_months", 0).astype(np.int64)
    most_repeats = (maturity - last) // (SHORTEST_MONTH_DAYS * np.maximum(every, 1))
    offsets = offsets_from_counts(np.where(every > 0, most_repeats, 0))
    owner = owners(offsets)
    days = months_later(last[owner], (ordinals(offsets) + 1) * every[owner])
    return calls.plus(gather(owner, days, calls.on(owner, last[owner]), len(bonds)))


def unreported_calls(bonds: Rows, days: Ints) -> tuple[Ints, Floats]:
    """Give each bond's last call date up to its day, and that call's price if its result is not known, or else NaN.

    A coupon that the reset of that date has set shows that the bond goes on.
    """
    passed = read_rights(bonds).calls.before(days + 1)
    call_day = passed.last_day()
    has_result = day_numbers(bonds["exercise_date"]) >= call_day
    has_reset = bonds.has("coupon_reset") & (parse_schedule(bonds.column("coupon_steps")).last_day() >= call_day)
    return call_day, np.where(has_result | has_reset, np.nan, passed.on(np.arange(len(bonds)), call_day))


def announced_ends(bonds: Rows, rights: Rights) -> tuple[Ints, Floats]:
    """The day and price of each announced exercise: NEVER without one, and a price of NaN if it has no such right."""
    days = day_numbers(bonds["exercise_date"])
    days = np.where(bonds.is_in("exercise_result", "exercised") & (days != NO_DATE), days, NEVER)
    return days, np.where(days < NEVER, rights.prices().on(np.arange(len(bonds)), days), 100.0)
