"""Date arithmetic for compiled code. A date is its number of days since 1970-01-01."""

from datetime import date
from typing import Any

import numpy as np

from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.kernels import kernel

NOT_A_DATE = np.datetime64("NaT", "s")  # an empty cell among dates
NO_DATE = int(np.iinfo(np.int64).min)  # and its number
SHORTEST_MONTH_DAYS = 28  # dividing days by this never counts too few months
MEAN_YEAR_DAYS = 365.25  # for a term or an age that no day count governs
DAY = np.timedelta64(1, "D")

# The arithmetic starts each year in March, which puts the leap day last.
_DAYS_FROM_MARCH_0000 = 719468
_MONTH_STARTS = (np.datetime64("0000-03") + np.arange(4800)).astype("datetime64[D]").astype(np.int32)  # 400 years
_U = np.uint64
_signed: Any = np.int64


def day_numbers(dates: Any) -> Ints:
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def as_date(day: date) -> np.datetime64:
    """A day as the dates of a column are."""
    return np.datetime64(day, "s")


def as_dates(days: Ints) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[s]")


def months_later(days: Ints, months: Ints) -> Ints:
    """The same day of another month, or that month's last day."""
    start = days.astype("datetime64[D]").astype("datetime64[M]")
    target = start + months.astype("timedelta64[M]")
    return np.minimum(day_numbers(target) + days - day_numbers(start), day_numbers(target + 1) - 1)


# These two work in unsigned numbers, whose division is several times quicker.
@kernel
def month_start(month: int) -> int:
    cycle = _U(month) // _U(4800)
    within = _U(month) % _U(4800)
    return _signed(_U(146097) * cycle) + _MONTH_STARTS[within]


@kernel
def month_of(day: int) -> int:
    """Months since March of year 0. 400 years have 146,097 days, 4 years 1,461, and 5 months 153."""
    quarters = _U(4 * (day + _DAYS_FROM_MARCH_0000) + 3)
    century = quarters // _U(146097)
    in_century = quarters % _U(146097) | _U(3)
    year = in_century // _U(1461)
    in_year = in_century % _U(1461) // _U(4)
    return _signed(_U(1200) * century + _U(12) * year + (_U(5) * in_year + _U(2)) // _U(153))


@kernel
def same_day_in(month: int, days_in: int) -> int:
    """Give the day that is so many days into a month, or its last day."""
    if days_in < SHORTEST_MONTH_DAYS:
        return month_start(month) + days_in
    return min(month_start(month) + days_in, month_start(month + 1) - 1)


@kernel
def days_30_360(start: int, end: int) -> int:
    """Days by the 30/360 bond basis."""
    first = month_of(start)
    last = month_of(end)
    start_day = min(start - month_start(first) + 1, 30)
    end_day = end - month_start(last) + 1
    if start_day == 30:
        end_day = min(end_day, 30)
    return 30 * (last - first) + end_day - start_day


@kernel
def grid_period(anchor: int, months: int, day: int) -> tuple[int, int, int]:
    """Number, start and end of the period that holds ``day``, on a grid of every ``months`` months from ``anchor``."""
    first = month_of(anchor)
    number = (month_of(day) - first) // months
    days_in = anchor - month_start(first)
    edge = same_day_in(first + number * months, days_in)
    if edge > day:
        return number - 1, same_day_in(first + (number - 1) * months, days_in), edge
    return number, edge, same_day_in(first + (number + 1) * months, days_in)


@kernel
def grid_years(anchor: int, months: int, day: int) -> float:
    """Years from ``anchor`` to ``day``: whole periods, plus actual days over the actual days of the period."""
    number, start, end = grid_period(anchor, months, day)
    return (number + (day - start) / (end - start)) * months / 12


@kernel
def grid_years_30_360(anchor: int, months: int, day: int) -> float:
    """Count as `grid_years` does, but by 30/360: every half-year has 180 days.

    A period that starts at the end of February, for want of a later day in that month, counts from that later day.
    """
    number, start, _ = grid_period(anchor, months, day)
    if day == start:
        return number * months / 12
    start_day = min(anchor - month_start(month_of(anchor)) + 1, 30)
    end_day = day - month_start(month_of(day)) + 1
    if start_day == 30:
        end_day = min(end_day, 30)
    days = 30 * (month_of(day) - month_of(start)) + end_day - start_day
    return number * months / 12 + days / 360
