from datetime import UTC, date, datetime

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from valuation_core.conventions.calendar import SHANGHAI, load_calendar
from valuation_core.conventions.dates import day_numbers, days_30_360, month_of, month_start, same_day_in

CALENDAR = load_calendar()
days = st.dates(date(1960, 1, 1), date(2120, 12, 31))


@given(days, st.integers(-600, 600))
def test_adding_months_agrees_with_quantlib(day, months):
    expected = (ql.Date.from_date(day) + ql.Period(months, ql.Months)).to_date()
    number = int(day_numbers(day))
    month = month_of(number)
    assert same_day_in(month + months, number - month_start(month)) == day_numbers(expected)


@given(days, days)
def test_30_360_agrees_with_quantlib(start, end):
    expected = ql.Thirty360(ql.Thirty360.BondBasis).dayCount(ql.Date.from_date(start), ql.Date.from_date(end))
    assert days_30_360(int(day_numbers(start)), int(day_numbers(end))) == expected


def test_confirmed_business_days_agree_with_quantlib():
    theirs = ql.China(ql.China.IB).businessDayList(ql.Date(1, 1, 2007), ql.Date(31, 12, 2026))
    differing = {day.to_date() for day in theirs} ^ set(CALENDAR.business_days(date(2007, 1, 1), date(2026, 12, 31)))
    assert differing == {date(2007, 4, 4)}  # QuantLib closes for Qingming a year before it became a holiday


def test_2027_which_quantlib_lacks_has_its_lunar_holidays_and_248_business_days():
    """261 weekdays, less 18 of holiday, and 5 working weekends."""
    days = CALENDAR.business_days(date(2027, 1, 1), date(2027, 12, 31))
    assert (len(days), sum(day.weekday() > 4 for day in days)) == (248, 5)
    assert {date(2027, 2, 5), date(2027, 2, 8), date(2027, 6, 9), date(2027, 9, 15)}.isdisjoint(days)


@pytest.mark.parametrize(
    ("day", "is_open"),
    [("2024-02-04", True), ("2024-02-09", True), ("2024-02-12", False), ("2031-10-01", False), ("2031-10-08", True)],
)
def test_working_weekends_holidays_and_provisional_days(day, is_open):
    assert CALENDAR.is_business_day(date.fromisoformat(day)) is is_open


def test_the_cut_off_is_in_shanghai():
    friday = datetime(2024, 3, 8, 9, 0, tzinfo=UTC)
    assert CALENDAR.next_cut_off(friday) == friday
    assert CALENDAR.next_cut_off(friday.replace(second=1)) == datetime(2024, 3, 11, 17, 0, tzinfo=SHANGHAI)
    assert CALENDAR.last_closed_day(friday) == date(2024, 3, 8)
    assert CALENDAR.last_closed_day(friday.replace(hour=8)) == date(2024, 3, 7)


def test_every_day_of_four_centuries_is_in_numpys_month():
    days = np.arange("1899-01-01", "2302-01-01", dtype="datetime64[D]")
    assert [month_start(month_of(day)) for day in day_numbers(days).tolist()] == day_numbers(
        days.astype("datetime64[M]")
    ).tolist()


def own_calendar(folder, through, holidays="[]", weekends="[]"):
    (folder / "calendar.yaml").write_text(
        f"{{format_version: 1, confirmed_from: 2024-01-01, confirmed_through: {through}, fixed_holidays: [],"
        f" holidays: {holidays}, working_weekends: {weekends}}}"
    )
    return load_calendar(folder)


def test_an_old_calendar_in_the_home_keeps_its_own_days_and_gains_the_newer_ones(tmp_path):
    merged = own_calendar(tmp_path, "2024-12-31", "[[2024-08-30, 2024-08-30]]", "[2024-10-05]")
    assert not merged.is_business_day(date(2024, 8, 30))
    assert merged.is_business_day(date(2025, 1, 26))  # a Sunday that was worked for the Spring Festival
    assert not merged.is_business_day(date(2025, 1, 29))
    assert not merged.is_business_day(date(2024, 10, 5))  # the newer one has it as a holiday
    assert merged.confirmed_through == load_calendar().confirmed_through


def test_a_calendar_that_is_confirmed_as_far_corrects_the_bundled_one_within_its_span(tmp_path):
    merged = own_calendar(tmp_path, "2099-12-31")
    assert merged.is_business_day(date(2025, 1, 29))
    assert not merged.is_business_day(date(2023, 1, 23))
    assert merged.confirmed_from == load_calendar().confirmed_from
