"""Amortised cost in memory, against published examples, cases worked by hand, and QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.support import METHODOLOGY, bond, typed
from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.portfolios.accounts.amortisation import Ledger
from valuation_core.analysis.portfolios.accounts.transactions import first_in_first_out, in_booking_order
from valuation_core.conventions.dates import day_numbers
from valuation_core.schema.feeds import BONDS
from valuation_core.valuation.prices.universe import PricingContext

SETTINGS = METHODOLOGY.settings
KNOWN = PricingContext(SETTINGS.strike, SETTINGS.options, SETTINGS.credit)


def day(text):
    return int(day_numbers(text))


def life(terms, until):
    return Lives(typed([bond("X", **{"value_date": "2020-01-01"} | terms)], BONDS), day(until), KNOWN)


def trades_of(rows, accounting_class="AC"):
    """Each row is a date, a face, a clean price and perhaps a fee."""
    trades = pd.DataFrame([(*row, 0)[:4] for row in rows], columns=["date", "face_amount", "clean_price", "fee"])
    about = {"holding": 0, "bond": 0, "is_opening": False, "carrying_amount": np.nan}
    trades = trades.assign(day=day_numbers(trades["date"].tolist()), accounting_class=accounting_class, **about)
    return in_booking_order(trades.astype({"face_amount": float}))


def ledger(terms, rows, until, method="average", accounting_class="AC"):
    return Ledger(life(terms, until), trades_of(rows, accounting_class), 1, method)


def carried(book, date):
    return book.carrying_amounts(day(date)).item()


def realised(book):
    return book.realised_gains(0).item()


def present_value(amounts, rate):
    return sum(amount / (1 + rate) ** year for year, amount in enumerate(amounts, 1))


def rate_of(amounts, price):
    return brentq(lambda rate: present_value(amounts, rate) - price, -0.5, 1, xtol=1e-14)


def test_the_example_in_section_11_of_ifrs_for_smes():
    """A bond is bought for 900, with costs of 50. It pays 40 a year for five years, and is redeemed at 1,100."""
    terms = {"coupon_pct": 4, "maturity_date": "2025-01-01", "redemptions": "2025-01-01:110"}
    book = ledger(terms, [("2020-01-01", 1000, 90, 50)], "2025-06-30")
    after_coupon = [carried(book, f"{year}-12-31") - 40 for year in range(2020, 2025)]
    assert after_coupon == pytest.approx([976.11, 1004.03, 1033.89, 1065.83, 1100], abs=0.011)
    assert book.effective_rates_pct(day("2020-01-01")).item() == pytest.approx(6.9583, abs=2e-4)
    assert carried(book, "2025-01-01") == 0
    assert realised(book) == pytest.approx(0, abs=1e-8)


@settings(max_examples=15)
@given(
    frequency=st.sampled_from([1, 2, 4]),
    coupon_pct=st.floats(0, 9),
    clean_price=st.floats(88, 112),
    bought=st.integers(0, 700),
    held=st.integers(0, 900),
)
def test_the_carrying_amount_is_quantlib_s_price_at_the_yield_of_purchase(
    frequency, coupon_pct, clean_price, bought, held
):
    start = ql.Date(1, 1, 2020)
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False)
    schedule = ql.Schedule(start, ql.Date(1, 1, 2026), ql.Period(12 // frequency, ql.Months), *rule)
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    theirs = ql.FixedRateBond(0, 100, schedule, [round(coupon_pct, 4) / 100], count)
    price = ql.BondPrice(clean_price, ql.BondPrice.Clean)
    rate = theirs.bondYield(price, count, ql.Compounded, frequency, start + bought, 1e-13)
    close = start + bought + held
    paid_next_day = sum(flow.amount() for flow in theirs.cashflows() if flow.date() == close + 1)
    expected = theirs.dirtyPrice(rate, count, ql.Compounded, frequency, close + 1) + paid_next_day

    terms = {"coupon_pct": round(coupon_pct, 4), "frequency": frequency, "maturity_date": "2026-01-01"}
    book = ledger(terms, [((start + bought).ISO(), 100, clean_price)], close.ISO())
    assert carried(book, close.ISO()) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("terms", "amounts"),
    [
        ({"coupon_pct": 5, "redemptions": "2021-01-01:20;2022-01-01:30;2023-01-01:50"}, [25, 34, 52.5]),
        ({"coupon_pct": 4, "coupon_type": "bullet"}, [0, 0, 112]),
        ({"coupon_type": "zero", "coupon_pct": None, "issue_price": 97}, [0, 0, 100]),
        ({"bond_type": "abs", "expected_cash_flows": "2021-01-01:3:40;2022-01-01:2:10;2023-01-01:1:50"}, [43, 12, 51]),
    ],
)
def test_each_kind_of_repayment_unwinds_at_one_rate(terms, amounts):
    book = ledger(terms | {"maturity_date": "2023-01-01"}, [("2020-01-01", 100, 97)], "2023-01-01")
    rate = rate_of(amounts, 97)
    assert carried(book, "2021-12-31") == pytest.approx((97 * (1 + rate) - amounts[0]) * (1 + rate))
    assert realised(book) == pytest.approx(0, abs=1e-8)


def test_a_floater_s_rate_is_set_again_at_each_reset_and_its_carrying_amount_does_not_jump():
    steps = "2020-01-01:3;2021-01-01:5;2022-01-01:2"
    terms = {"coupon_type": "floating", "benchmark": "LPR1Y", "margin_bp": 0, "coupon_steps": steps}
    book = ledger(terms | {"maturity_date": "2023-01-01"}, [("2020-01-01", 100, 97)], "2022-12-31")
    after_one = 97 * (1 + rate_of([3, 3, 103], 97)) - 3
    after_two = after_one * (1 + rate_of([5, 105], after_one)) - 5
    closes = [carried(book, f"{year}-12-31") for year in (2020, 2021, 2022)]
    assert closes == pytest.approx([after_one + 3, after_two + 5, 102])


CALL = {"call_schedule": "2022-01-01:100"}
PUT = {"put_schedule": "2022-01-01:100"}
TO_EXERCISE = [4, 104]
TO_MATURITY = [4, 4, 4, 104]


@pytest.mark.parametrize(
    ("right", "price", "amounts"),
    [
        (CALL, 103, TO_EXERCISE),
        (CALL, 97, TO_MATURITY),
        (CALL | {"bond_type": "tier2"}, 97, TO_EXERCISE),
        (PUT, 97, TO_EXERCISE),
        (PUT, 103, TO_MATURITY),
        (PUT | {"coupon_reset": "issuer"}, 103, TO_EXERCISE),
        (PUT | {"coupon_reset": "issuer", "reset_down_bp": 0}, 103, TO_MATURITY),
        (PUT | {"coupon_reset": "issuer"}, 109, TO_MATURITY),
    ],
)
def test_an_option_is_expected_to_be_used_as_suits_its_owner(right, price, amounts):
    terms = {"coupon_pct": 4, "maturity_date": "2024-01-01"} | right
    book = ledger(terms, [("2020-01-01", 100, price)], "2020-12-31")
    assert carried(book, "2020-12-31") == pytest.approx(price * (1 + rate_of(amounts, price)))


def test_an_unexpected_call_realises_the_discount_that_is_left_and_a_lapsed_put_goes_on_at_the_new_coupon():
    terms = {"coupon_pct": 4, "maturity_date": "2024-01-01", "exercise_date": "2022-01-01"}
    called = ledger(terms | CALL | {"exercise_result": "exercised"}, [("2020-01-01", 100, 97)], "2022-06-30")
    assert realised(called) == pytest.approx(100 - present_value([4, 104], rate_of(TO_MATURITY, 97)))
    assert carried(called, "2022-01-01") == 0
    reset = {"coupon_reset": "issuer", "coupon_steps": "2022-01-01:2"}
    lapsed = ledger(terms | PUT | reset | {"exercise_date": None}, [("2020-01-01", 100, 97)], "2022-12-31")
    assert [carried(lapsed, "2021-12-31"), carried(lapsed, "2022-12-31")] == pytest.approx([104, 102])


def test_a_sale_takes_the_oldest_cost_or_the_average():
    terms = {"coupon_pct": 4, "maturity_date": "2023-01-01"}
    rows = [("2020-01-01", 100, 96), ("2021-01-01", 300, 102), ("2021-01-01", -200, 101, 0.5)]
    first_lot = 96 * (1 + rate_of([4, 4, 104], 96)) - 4
    assert realised(ledger(terms, rows, "2021-01-01", "fifo")) == pytest.approx(201.5 - first_lot - 102)
    assert realised(ledger(terms, rows, "2021-01-01")) == pytest.approx(201.5 - (first_lot + 306) / 2)


def test_the_fee_of_a_purchase_is_cost_except_in_fvtpl():
    terms = {"coupon_pct": 4, "maturity_date": "2021-01-01"}
    for accounting_class, cost, gain in (("FVOCI", 101, 0), ("FVTPL", 100, -1)):
        book = ledger(terms, [("2020-01-01", 100, 100, 1)], "2020-06-30", accounting_class=accounting_class)
        assert book.effective_rates_pct(day("2020-06-30")).item() == pytest.approx(100 * (104 / cost - 1))
        assert realised(book) == gain


def test_default_stops_the_interest_and_the_end_of_the_claim_realises_the_loss():
    terms = {"coupon_pct": 4, "maturity_date": "2022-01-01", "default_payments": "2022-06-01:30"}
    terms |= {"default_date": "2022-01-05", "termination_date": "2023-03-01"}
    book = ledger(terms, [("2020-01-01", 100, 100)], "2023-06-30")
    assert [carried(book, date) for date in ("2022-05-31", "2022-06-01", "2023-03-01")] == pytest.approx([104, 74, 0])
    assert realised(book) == pytest.approx(-74)
    assert life(terms, "2023-06-30").paid.amount.tolist() == [4, 30]
    bought_in_default = ledger(terms, [("2022-02-01", 100, 20)], "2022-12-31")
    assert (carried(bought_in_default, "2022-12-31"), realised(bought_in_default)) == pytest.approx((0, 10))


def test_a_bond_bought_in_distress_earns_only_its_coupon():
    book = ledger({"coupon_pct": 4, "maturity_date": "2022-01-01"}, [("2020-01-01", 100, 30)], "2020-12-31")
    assert carried(book, "2020-12-31") == pytest.approx(34)


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(-9, 9).filter(bool), st.floats(95, 105)), min_size=1, max_size=8))
def test_first_in_first_out_is_a_queue_and_each_lot_keeps_its_own_rate(moves):
    rows = [("2020-01-05", 0.3, 100)]
    queue = [0, 0, 0]  # the lot of each tenth that is held
    for number, (size, price) in enumerate(moves):
        size = max(size, -len(queue))
        if size:
            rows.append((f"2020-{number + 1:02}-10", size * 0.1, price))
            queue = queue + [len(rows) - 1] * size if size > 0 else queue[-size:]
    trades = trades_of(rows)
    sold = first_in_first_out(trades).groupby("lot")["face_amount"].sum()
    left = trades["face_amount"].sub(sold, fill_value=0).round(2)
    assert left[left > 0].to_dict() == pytest.approx((pd.Series(queue, dtype=int).value_counts() / 10).to_dict())

    terms = {"coupon_pct": 3, "maturity_date": "2025-01-01"}
    apart = trades[left > 0].assign(face_amount=left, holding=lambda lots: np.arange(len(lots)))
    expected = (
        Ledger(life(terms, "2021-06-30"), apart, 8, "average").carrying_amounts(day("2021-06-30")).sum() if queue else 0
    )
    assert carried(ledger(terms, rows, "2021-06-30", "fifo"), "2021-06-30") == pytest.approx(expected)
