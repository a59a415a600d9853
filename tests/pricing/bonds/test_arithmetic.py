from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from tests.support import bond, typed
from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.analytics import bonds_at_settlement
from valuation_core.pricing.bonds.cashflows import cash_flows, paid_between
from valuation_core.pricing.bonds.terms import make_terms, term_problems
from valuation_core.pricing.bonds.yields import discount, solve_spread
from valuation_core.schema.feeds import BONDS


def terms_of(value, maturity, **terms):
    rows = typed([bond("X", value_date=value, maturity_date=maturity, **terms)], BONDS)
    assert term_problems(rows).empty
    return make_terms(rows)


def settled(day, value, maturity, strike="same-day", **terms):
    return bonds_at_settlement(terms_of(value, maturity, **terms), day_numbers([day]), strike)


def at_clean(bonds, clean):
    return pd.DataFrame(bonds.figures(np.array([float(clean)]))).iloc[0]


def flows_of(value, maturity, **terms):
    flows = cash_flows(terms_of(value, maturity, **terms), day_numbers([value]))
    return dict(zip(flows.day.astype("datetime64[D]").astype(str), flows.interest + flows.principal, strict=True))


def test_a_published_shch_valuation():
    """Bond 200205 on 2020-07-28, as Shanghai Clearing House published it."""
    figures = at_clean(settled("2020-07-28", "2020-03-10", "2030-03-10", "end-of-day", coupon_pct=3.07), 97.2211)
    shown = figures[["yield_pct", "dirty_price_eod", "modified_duration", "bpv"]].tolist()
    assert shown == pytest.approx([3.4124, 98.4071, 8.0771, 0.0795], abs=1.1e-4)


@given(
    value=st.dates(date(2010, 1, 1), date(2030, 12, 31)),
    years=st.integers(3, 30),
    frequency=st.sampled_from([1, 2, 4, 12]),
    coupon=st.floats(0, 12).map(lambda x: round(x, 2)),
    elapsed=st.floats(0, 1),
    rate=st.floats(-0.01, 0.3),
)
def test_regular_bonds_agree_with_quantlib(value, years, frequency, coupon, elapsed, rate):
    start = ql.Date.from_date(value)
    dates = [start + ql.Period(n * 12 // frequency, ql.Months) for n in range(years * frequency + 1)]
    day = value + timedelta(days=int(elapsed * (dates[-2] - start - 1)))
    ours = settled(str(day), str(value), dates[-1].ISO(), coupon_pct=f"{coupon}%", frequency=frequency)
    clean = ours.clean_from_yield(np.array([100 * rate]))[0]
    figures = at_clean(ours, clean)

    basis = ql.ActualActual(ql.ActualActual.ISMA)
    when = ql.Date.from_date(day)
    theirs = ql.FixedRateBond(0, 100, ql.Schedule(dates), [coupon / 100], basis)
    quoted = ql.InterestRate(rate, basis, ql.Compounded, frequency)
    assert ours.accrued[0] == pytest.approx(theirs.accruedAmount(when), abs=1e-10)
    assert clean == pytest.approx(ql.BondFunctions.cleanPrice(theirs, quoted, when), abs=1e-8)
    assert figures.yield_pct == pytest.approx(100 * rate, abs=1e-8)
    assert figures.modified_duration == pytest.approx(
        ql.BondFunctions.duration(theirs, quoted, ql.Duration.Modified, when)
    )
    assert figures.convexity == pytest.approx(ql.BondFunctions.convexity(theirs, quoted, when))


@pytest.mark.parametrize(
    ("first", "last", "maturity"),
    [
        ("2022-05-10", None, "2025-05-10"),
        ("2022-11-10", None, "2025-05-10"),
        (None, None, "2025-06-03"),
        (None, "2024-08-20", "2025-06-03"),
    ],
    ids=["short first", "long first", "short last", "long last"],
)
@pytest.mark.parametrize("day", ["2022-04-01", "2023-01-05"])
def test_broken_periods_agree_with_quantlib(first, last, maturity, day):
    ours = settled(
        day, "2022-02-20", maturity, coupon_pct=4, frequency=2, first_coupon_date=first, last_coupon_date=last
    )
    start, end, when, *stubs = (
        ql.DateParser.parseISO(d) if d else ql.Date() for d in ("2022-02-20", maturity, day, first, last)
    )
    rules = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False)
    basis = ql.ActualActual(ql.ActualActual.ISMA)
    theirs = ql.FixedRateBond(0, 100, ql.Schedule(start, end, ql.Period(2), *rules, *stubs), [0.04], basis)
    expected = ql.BondFunctions.cleanPrice(theirs, 0.03, basis, ql.Compounded, 2, when)
    assert ours.accrued[0] == pytest.approx(theirs.accruedAmount(when))
    assert ours.clean_from_yield(np.array([3.0]))[0] == pytest.approx(expected)


def test_coupon_dates_come_from_one_anchor():
    assert list(flows_of("2023-08-31", "2025-02-28", frequency=2)) == ["2024-02-29", "2024-08-31", "2025-02-28"]
    assert list(flows_of("2023-02-28", "2024-08-31", frequency=2)) == ["2023-08-31", "2024-02-29", "2024-08-31"]


def test_the_eve_and_the_day_of_a_coupon():
    eve, day = (
        settled(d, "2020-06-10", "2027-06-10", "end-of-day", coupon_pct=3.66) for d in ("2023-06-09", "2023-06-10")
    )
    assert (eve.accrued[0], eve.accrued_eod[0], eve.flows.years[0]) == pytest.approx((3.66 * 364 / 365, 3.66, 0))
    assert (day.accrued[0], day.accrued_eod[0]) == pytest.approx((0, 0.01))
    assert at_clean(eve, 100).yield_pct == pytest.approx(3.66)


def test_the_eve_of_maturity_is_struck_on_the_day():
    figures = at_clean(settled("2023-06-09", "2020-06-10", "2023-06-10", "end-of-day", coupon_pct=3.65), 100)
    assert figures.yield_pct == pytest.approx(100 * (103.65 / 103.64 - 1) * 365)
    assert figures.dirty_price_eod == pytest.approx(103.65)


def test_the_last_period_is_simple_interest_over_the_interest_year():
    bonds = settled("2024-03-01", "2021-07-01", "2024-07-01", coupon_pct=3, frequency=2)
    dirty = 100 + 1.5 * 60 / 182
    assert bonds.term_years[0] == pytest.approx(122 / 366)
    assert at_clean(bonds, 100).yield_pct == pytest.approx(100 * (101.5 / dirty - 1) * 366 / 122)


@pytest.mark.parametrize(
    ("maturity", "life", "term"), [("2023-07-10", 181, 100 / 365), ("2026-01-10", 1096, 2 + 284 / 365)]
)
def test_discount_bonds(maturity, life, term):
    bonds = settled("2023-04-01", "2023-01-10", maturity, coupon_type="zero", issue_price=96)
    dirty = 97 + 4 * 81 / life
    expected = (100 / dirty - 1) / term if term <= 1 else (100 / dirty) ** (1 / term) - 1
    assert (bonds.remaining_principal[0], at_clean(bonds, 97).dirty_price) == pytest.approx((96, dirty))
    assert at_clean(bonds, 97).yield_pct == pytest.approx(100 * expected)


@pytest.mark.parametrize(
    ("rule", "accrued", "interest"),
    [
        ("average", 4 + 4 * 50 / 366, 12),
        ("actual_365", 4 * 415 / 365, 4 * 1096 / 365),
        ("actual_360", 4 * 415 / 360, 4 * 1096 / 360),
    ],
)
def test_interest_paid_at_maturity(rule, accrued, interest):
    bonds = settled("2023-06-20", "2022-05-01", "2025-05-01", coupon_type="bullet", coupon_pct=4, accrual_rule=rule)
    assert bonds.accrued[0] == pytest.approx(accrued)
    expected = ((100 + interest) / (99 + accrued)) ** (1 / (1 + 316 / 366)) - 1
    assert at_clean(bonds, 99).yield_pct == pytest.approx(100 * expected)


@pytest.mark.parametrize(
    ("rule", "first_coupon", "accrued"),
    [
        ("average", 2, 2 * 45 / 182),
        ("actual_actual", 4 * 182 / 366, 4 * 45 / 366),
        ("actual_365", 4 * 182 / 365, 4 * 45 / 365),
        ("actual_360", 4 * 182 / 360, 4 * 45 / 360),
        ("30_360", 2, 2 * 44 / 180),
    ],
)
def test_accrual_rules(rule, first_coupon, accrued):
    terms = {"coupon_pct": 4, "frequency": 2, "accrual_rule": rule}
    bonds = settled("2024-02-29", "2024-01-15", "2026-01-15", **terms)
    assert (bonds.flows.amount[0], bonds.accrued[0]) == pytest.approx((first_coupon, accrued))
    assert bonds.flows.compounding[0] == (2 if rule in ("average", "30_360") else 1)


def test_step_coupons():
    flows = flows_of("2020-01-01", "2023-01-01", coupon_pct=3, coupon_steps="2022-07-02:6;2021-01-01:5")
    assert list(flows.values()) == pytest.approx([3, 5, 100 + (5 * 182 + 6 * 183) / 365])


def test_an_amortiser_is_priced_per_100_of_original_face_and_compounds_yearly():
    terms = {"coupon_pct": 6, "frequency": 2, "redemptions": "2021-01-01:40;2021-07-01:30"}
    assert list(flows_of("2020-01-01", "2022-01-01", **terms).values()) == pytest.approx([3, 43, 31.8, 30.9])
    bonds = settled("2021-01-31", "2020-01-01", "2022-01-01", **terms)
    assert (bonds.remaining_principal[0], bonds.accrued[0]) == pytest.approx((60, 1.8 * 30 / 181))
    t = 151 / 181 / 2
    assert bonds.clean_from_yield(np.array([5.0])) + bonds.accrued == pytest.approx(
        31.8 / 1.05**t + 30.9 / 1.05 ** (t + 0.5)
    )


def test_principal_repaid_between_coupons_brings_its_interest():
    flows = flows_of("2021-01-01", "2022-01-01", coupon_pct=3.65, redemptions="2021-04-11:50")
    assert flows == pytest.approx({"2021-04-11": 50.5, "2022-01-01": 51.825})


def test_a_payment_due_on_a_holiday_falls_to_the_next_business_day():
    terms = terms_of("2020-10-03", "2030-10-03", coupon_pct=3, redemptions="2024-10-03:10")
    before, after, later = day_numbers([["2024-09-30"], ["2024-10-08"], ["2024-10-09"]])
    assert np.concatenate(paid_between(terms, before, after)) == pytest.approx([3, 10])
    assert np.concatenate(paid_between(terms, after, later)) == pytest.approx([0, 0])


@given(
    st.sampled_from(["2024-03-20", "2024-09-01", "2027-09-01", "2054-03-02"]),
    st.floats(0.5, 250),
    st.sampled_from(["average", "actual_365"]),
)
def test_any_price_has_a_yield_whose_risk_matches_finite_differences(maturity, clean, rule):
    bonds = settled("2024-03-01", "2020-09-01", maturity, "end-of-day", coupon_pct=5, frequency=2, accrual_rule=rule)
    figures = at_clean(bonds, clean)
    step = 1e-4 / figures.modified_duration
    down, level, up = (bonds.clean_from_yield(np.array([figures.yield_pct + 100 * h]))[0] for h in (-step, 0, step))
    assert level == pytest.approx(clean, rel=1e-9)
    assert figures.modified_duration == pytest.approx((down - up) / (2 * step) / figures.dirty_price_eod, rel=1e-5)
    assert figures.convexity == pytest.approx((down + up - 2 * level) / step**2 / figures.dirty_price_eod, rel=1e-4)
    assert figures.bpv == pytest.approx((down - up) / (2 * step) * 1e-4, rel=1e-5)


@given(st.floats(-0.05, 30))
def test_a_spread_is_found_again_from_its_price(spread):
    flows = settled("2024-03-01", "2020-09-01", "2034-09-01").flows
    spot = 0.02 + 0.001 * flows.years
    price = discount(flows, spot, np.array([spread]))
    assert price[0] == pytest.approx((flows.amount / (1 + spot + spread) ** flows.years).sum())
    assert solve_spread(flows, spot, price)[0] == pytest.approx(spread, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ({"maturity_date": "2023-01-01"}, "maturity_date"),
        ({"maturity_date": None}, "maturity_date"),
        ({"coupon_pct": None}, "coupon_pct"),
        ({"frequency": 5}, "frequency"),
        ({"coupon_type": "zero"}, "issue_price"),
        ({"redemptions": "2025-01-15:70;2026-01-15:70"}, "redemptions"),
        ({"redemptions": "2025-01-15:100"}, "redemptions"),
        ({"redemptions": "2025-01-15:0.5;2027-01-15:0.5"}, "redemptions"),
        ({"redemptions": "2035-01-15:10"}, "redemptions"),
        ({"coupon_steps": "2025-01-15:3;2025-01-15:4"}, "coupon_steps"),
        ({"first_coupon_date": "2024-06-01", "last_coupon_date": "2026-07-01"}, "last_coupon_date"),
    ],
)
def test_contradictory_terms_name_their_bond_and_column(changes, column):
    problems = term_problems(typed([bond("good"), bond("bad", **changes)], BONDS))
    assert list(problems["column"].items()) == [(1, column)]
