"""Bonds that follow the international market's rules, and bonds repaid above par."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from tests.pricing.bonds.test_arithmetic import at_clean, flows_of, settled
from tests.support import as_csv, bond, typed
from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.analytics import bonds_at_settlement
from valuation_core.pricing.bonds.terms import FAR_MATURITY, make_terms, term_problems
from valuation_core.schema.feeds import BONDS

BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


def random_dollar_bonds(count):
    """Maturities avoid the 29th to the 31st, for which QuantLib's periods in February are not 180 days."""
    rng = np.random.default_rng(18)
    for number in range(count):
        value = date(2020, 1, 1) + timedelta(int(rng.integers(0, 1500)))
        maturity = date(value.year + int(rng.integers(2, 12)), int(rng.integers(1, 13)), int(rng.integers(1, 29)))
        terms = {"coupon_pct": round(rng.uniform(0.5, 12), 3), "frequency": int(rng.choice([1, 2, 2, 4]))}
        day = value + timedelta(int(rng.integers(0, (maturity - value).days - 2)))
        yield bond(f"U{number}", currency="USD", value_date=value, maturity_date=maturity, **terms), day


def in_quantlib(terms):
    ends = (ql.Date.from_date(terms[name]) for name in ("value_date", "maturity_date"))
    schedule = ql.MakeSchedule(*ends, ql.Period(12 // terms["frequency"], ql.Months), backwards=True)
    return ql.FixedRateBond(0, 100, schedule, [terms["coupon_pct"] / 100], BOND_BASIS)


def test_dollar_bonds_agree_with_quantlib_over_random_terms():
    rows, days = zip(*random_dollar_bonds(600), strict=True)
    bonds = bonds_at_settlement(make_terms(typed(rows, BONDS)), day_numbers(days), "same-day")
    ours = bonds.figures(bonds.clean_from_yield(np.full(len(rows), 6.0)))
    in_last_period = np.diff(bonds.flows.offsets) == 1
    assert 20 < in_last_period.sum() < 200
    for n, (terms, day) in enumerate(zip(rows, map(ql.Date.from_date, days), strict=True)):
        theirs = in_quantlib(terms)
        rate = ql.InterestRate(0.06, BOND_BASIS, ql.Simple if in_last_period[n] else ql.Compounded, terms["frequency"])
        expected = [
            theirs.accruedAmount(day),
            ql.BondFunctions.cleanPrice(theirs, rate, day),
            ql.BondFunctions.duration(theirs, rate, ql.Duration.Modified, day),
        ]
        assert [bonds.accrued[n], ours["clean_price"][n], ours["modified_duration"][n]] == pytest.approx(
            expected, abs=1e-8
        ), (terms, day)


@pytest.mark.parametrize(
    ("day", "days"),
    [("2024-12-15", 105), ("2025-02-27", 177), ("2025-02-28", 0), ("2025-05-15", 75), ("2025-08-30", 180)],
)
def test_every_half_year_has_180_days_even_through_february(day, days):
    bonds = settled(day, "2023-08-31", "2028-08-31", currency="USD", coupon_pct=6, frequency=2)
    assert bonds.accrued[0] == pytest.approx(6 * days / 360)
    assert bonds.flows.years[0] == pytest.approx((180 - days) / 360)
    assert bonds.flows.amount[:-1] == pytest.approx(3)


def test_a_dollar_bond_has_a_yield_on_the_30th_before_it_matures_on_the_31st():
    bonds = settled("2028-08-30", "2023-08-31", "2028-08-31", currency="USD", coupon_pct=6, frequency=2)
    assert at_clean(bonds, 99.99)["yield_pct"] == pytest.approx(100 * (103 / 102.99 - 1) * 360)


@pytest.mark.parametrize("terms", [{"currency": "HKD"}, {"market": "offshore"}, {"bond_type": "southbound"}])
def test_hong_kong_bonds_count_back_pay_by_actual_days_and_compound_with_their_coupons(terms):
    terms = terms | {"coupon_pct": 3.65, "frequency": 2}
    flows = flows_of("2024-04-10", "2025-06-15", **terms)
    assert flows == pytest.approx({"2024-06-15": 0.66, "2024-12-15": 1.83, "2025-06-15": 101.82})
    assert settled("2024-05-01", "2024-04-10", "2025-06-15", **terms).flows.compounding[0] == 2


def test_a_dollar_perpetual_counts_back_from_its_first_call():
    terms = {"currency": "USD", "frequency": 2, "perpetual": True, "call_schedule": "2029-03-20:100"}
    rows = typed([bond("P", **terms)], BONDS).assign(maturity_date=FAR_MATURITY)
    days = bonds_at_settlement(make_terms(rows), day_numbers(["2024-02-01"]), "same-day").flow_days
    assert days[:2].tolist() == day_numbers(["2024-03-20", "2024-09-20"]).tolist()


@pytest.mark.parametrize(
    ("redemptions", "flows"), [("2022-01-01:103", [5, 108]), ("2021-01-01:50;2022-01-01:52", [55, 54.5])]
)
def test_a_bond_may_be_repaid_above_par_and_earns_interest_on_its_face_only(redemptions, flows):
    assert list(flows_of("2020-01-01", "2022-01-01", coupon_pct=5, redemptions=redemptions).values()) == pytest.approx(
        flows
    )


@pytest.mark.parametrize("redemptions", ["2027-01-15:1030", "2026-01-15:50;2027-01-15:60", "2026-01-15:103"])
def test_a_schedule_that_is_too_far_above_par_is_still_a_mistake(redemptions):
    assert "redemptions" in term_problems(typed([bond("X", redemptions=redemptions)], BONDS))["column"].tolist()


def test_the_calculator_says_where_it_put_a_broken_period_and_doubts_a_price_per_1000(bondval, tmp_path):
    rows = [
        bond("USD", currency="USD", value_date="2023-08-18", clean_price=98),
        bond("CNY", value_date="2023-08-18", clean_price=98),
        bond("SAID", value_date="2023-08-18", first_coupon_date="2024-01-15", clean_price=98),
        bond("DEAR", clean_price=1012.5),
    ]
    (tmp_path / "in.csv").write_text(as_csv(rows, date="2024-03-04"))
    warnings = [line for line in bondval("calc", tmp_path / "in.csv").err.splitlines() if ", row " in line]
    expected = [("row 2", "first period is"), ("row 3", "last period is"), ("row 5", "per 100")]
    assert len(warnings) == len(expected)
    for line, (row, words) in zip(warnings, expected, strict=True):
        assert row in line
        assert words in line


@pytest.mark.parametrize(
    ("rule", "day_count"),
    [("average", None), ("actual_365", ql.Actual365Fixed()), ("actual_360", ql.Actual360())],
)
def test_the_time_of_the_last_period_follows_the_bonds_own_day_count(rule, day_count):
    ends = ql.Date(20, 7, 2021), ql.Date(20, 7, 2024)
    schedule = ql.MakeSchedule(*ends, ql.Period(6, ql.Months))
    day_count = day_count or ql.ActualActual(ql.ActualActual.ISMA, schedule)
    theirs = ql.FixedRateBond(0, 100, schedule, [0.06], day_count)
    expected = ql.BondFunctions.cleanPrice(theirs, ql.InterestRate(0.05, day_count, ql.Simple, 2), ql.Date(4, 3, 2024))
    terms = {"coupon_pct": 6, "frequency": 2, "value_date": "2021-07-20", "maturity_date": "2024-07-20"}
    bonds = typed([bond("U", currency="USD", accrual_rule=rule, **terms)], BONDS)
    ours = bonds_at_settlement(make_terms(bonds), day_numbers([date(2024, 3, 4)]), "same-day")
    assert ours.clean_from_yield(np.full(1, 5.0))[0] == pytest.approx(expected, abs=1e-9)
