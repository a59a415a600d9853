"""Date arithmetic for compiled code. A date is its number of days since 1970-01-01."""

from typing import Any

import numpy as np

from valuation_core.conventions.arrays import Ints, kernel

NO_DATE = int(np.iinfo(np.int64).min)  # what NaT becomes

# The arithmetic starts each year in March, which puts the leap day last.
_DAYS_FROM_MARCH_0000 = 719468


def day_numbers(dates: Any) -> Ints:
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def as_dates(days: Ints) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[s]")


def months_later(days: Ints, months: Ints) -> Ints:
    """`add_months`, on arrays."""
    start = days.astype("datetime64[D]").astype("datetime64[M]")
    target = start + months.astype("timedelta64[M]")
    return np.minimum(day_numbers(target) + days - day_numbers(start), day_numbers(target + 1) - 1)


@kernel
def _month_start(month: int) -> int:
    year, within = month // 12, month % 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * within + 2) // 5 - _DAYS_FROM_MARCH_0000


@kernel
def _month_of(day: int) -> int:
    """Months since March of year 0."""
    month = (day + _DAYS_FROM_MARCH_0000) * 4800 // 146097 + 1  # 400 years have 4,800 months and 146,097 days
    while _month_start(month) > day:
        month -= 1
    return month


@kernel
def add_months(day: int, months: int) -> int:
    """The same day of another month, or that month's last day."""
    month = _month_of(day)
    return min(_month_start(month + months) + day - _month_start(month), _month_start(month + months + 1) - 1)


@kernel
def days_30_360(start: int, end: int) -> int:
    """Days by the 30/360 bond basis."""
    first, last = _month_of(start), _month_of(end)
    start_day = min(start - _month_start(first) + 1, 30)
    end_day = end - _month_start(last) + 1
    if start_day == 30:
        end_day = min(end_day, 30)
    return 30 * (last - first) + end_day - start_day


@kernel
def grid_period(anchor: int, months: int, day: int) -> tuple[int, int, int]:
    """Number, start and end of the period that holds ``day``, on a grid of every ``months`` months from ``anchor``."""
    number = (_month_of(day) - _month_of(anchor)) // months
    edge = add_months(anchor, number * months)
    if edge > day:
        return number - 1, add_months(anchor, (number - 1) * months), edge
    return number, edge, add_months(anchor, (number + 1) * months)


@kernel
def grid_years(anchor: int, months: int, day: int) -> float:
    """Years from ``anchor`` to ``day``: whole periods, plus actual days over the actual days of the period."""
    number, start, end = grid_period(anchor, months, day)
    return (number + (day - start) / (end - start)) * months / 12


@kernel
def grid_years_30_360(anchor: int, months: int, day: int) -> float:
    """As `grid_years`, counting the days within a period by 30/360."""
    number, start, end = grid_period(anchor, months, day)
    return (number + days_30_360(start, day) / days_30_360(start, end)) * months / 12
