"""The interbank market's business days (银行间市场工作日)."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import model_validator

from valuation_core.conventions.rules import Rules, read_rules
from valuation_core.runtime.resources import include_file

SHANGHAI = ZoneInfo("Asia/Shanghai")
CUT_OFF = time(17, 0)
DEADLINE = time(17, 30)

_DAY = timedelta(days=1)


class Calendar(Rules):
    """Announced holidays within the confirmed span; outside it, weekdays less the fixed-date holidays."""

    format_version: Literal[1]
    confirmed_from: date
    confirmed_through: date
    fixed_holidays: tuple[tuple[int, int], ...]
    holidays: tuple[tuple[date, date], ...]
    working_weekends: tuple[date, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for first, last in self.holidays:
            if not 0 <= (last - first).days <= 30:
                raise ValueError(f"the holiday from {first} to {last} must run forwards, for 30 days at most")
        for day in self.working_weekends:
            if day.weekday() < 5:
                raise ValueError(f"the working weekend {day} is a {day:%A}")
        return self

    @cached_property
    def _days_off(self) -> frozenset[date]:
        return frozenset(first + n * _DAY for first, last in self.holidays for n in range((last - first).days + 1))

    def is_business_day(self, day: date) -> bool:
        if day in self.working_weekends:
            return True
        if day.weekday() >= 5 or day in self._days_off:
            return False
        confirmed = self.confirmed_from <= day <= self.confirmed_through
        return confirmed or (day.month, day.day) not in self.fixed_holidays

    def shift(self, day: date, business_days: int) -> date:
        """The business day that many after ``day``, or before it when negative."""
        step = _DAY if business_days > 0 else -_DAY
        for _ in range(abs(business_days)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def business_days(self, first: date, last: date) -> list[date]:
        days = (first + offset * _DAY for offset in range((last - first).days + 1))
        return [day for day in days if self.is_business_day(day)]

    def next_cut_off(self, moment: datetime) -> datetime:
        """The first business day's cut-off at or after ``moment``."""
        day = moment.astimezone(SHANGHAI).date()
        if not self.is_business_day(day) or cut_off(day) < moment:
            day = self.shift(day, 1)
        return cut_off(day)

    def last_closed_day(self, moment: datetime) -> date:
        """The last business day whose cut-off is at or before ``moment``."""
        day = moment.astimezone(SHANGHAI).date()
        return day if self.is_business_day(day) and cut_off(day) <= moment else self.shift(day, -1)


def cut_off(day: date) -> datetime:
    return datetime.combine(day, CUT_OFF, SHANGHAI)


def deadline_of(day: date) -> datetime:
    return datetime.combine(day, DEADLINE, SHANGHAI)


def load_calendar(own_dir: Path | None = None) -> Calendar:
    """The bundled calendar, merged with an installation's own if it has one."""
    bundled = read_rules(Calendar, include_file("calendar.yaml", None))
    own = read_rules(Calendar, include_file("calendar.yaml", own_dir))
    if own == bundled:
        return bundled
    if own.confirmed_through < bundled.confirmed_through:
        return _merged(bundled, own)
    # One that is confirmed as far may be a correction, so it alone speaks for the span that it confirms.
    before = {
        "holidays": tuple(span for span in bundled.holidays if span[0] < own.confirmed_from),
        "working_weekends": tuple(day for day in bundled.working_weekends if day < own.confirmed_from),
    }
    return _merged(own, Calendar.model_validate(bundled.model_dump() | before))


def _merged(newer: Calendar, older: Calendar) -> Calendar:
    """Take the days of both. Where one has a working weekend and the other a holiday, the newer decides."""
    weekends = [day for day in older.working_weekends if day not in newer._days_off]
    adjoins = older.confirmed_through + _DAY >= newer.confirmed_from
    return Calendar(
        format_version=newer.format_version,
        confirmed_from=min(newer.confirmed_from, older.confirmed_from) if adjoins else newer.confirmed_from,
        confirmed_through=newer.confirmed_through,
        fixed_holidays=newer.fixed_holidays,
        holidays=tuple(sorted({*newer.holidays, *older.holidays})),
        working_weekends=tuple(sorted({*newer.working_weekends, *weekends})),
    )


def today_in_shanghai() -> date:
    return datetime.now(SHANGHAI).date()


def in_shanghai(stored: datetime) -> datetime:
    """Of a time as it is stored, which is in UTC without a zone."""
    return stored.replace(tzinfo=UTC).astimezone(SHANGHAI)


def shanghai_time(stored: datetime) -> str:
    """A stored time as people are shown it."""
    return f"{in_shanghai(stored):%Y-%m-%d %H:%M}"
