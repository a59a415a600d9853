import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from tests.support import METHODOLOGY, bond, typed
from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.yields import discount
from valuation_core.pricing.models.instruments import make_instruments, with_end_dates
from valuation_core.pricing.models.options import OptionMarket
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS

DAY = "2024-03-04"


def sloping(years):
    return 0.018 + 0.012 * (1 - np.exp(-years / 4))


class Priced:
    """A 3% bond from 2024-01-15, on a sloping curve."""

    def __init__(self, years=5, day=DAY, strike="same-day", vol=60, spread=0.0, curve=sloping, **terms):
        tuning = {name: terms.pop(name) for name in ("steps", "perpetual_call_bp") if name in terms}
        settings = METHODOLOGY.settings.options.model_copy(update=tuning)
        bonds = with_end_dates(Rows.of(typed([bond("X", years, **{"coupon_pct": 3} | terms)], BONDS)), settings)
        self.made = made = make_instruments(bonds, day_numbers([day]), strike, {}, settings)
        self.plain = discount(made.settled.flows, curve(made.settled.flows.years), np.array([spread]))[0]
        if len(made.exercise.rows):
            spot = curve(made.options.nodes.years)
            self.market = OptionMarket(spot, spot, np.array([float(vol)]))
            figures = made.options.figures(self.market, np.array([spread]))
            vars(self).update({name: values[0] for name, values in figures._asdict().items()})
            self.clean = self.tree - made.settled.accrued_at_strike[0]


def quantlib_price(years, rights, vol, coupon=3):
    """Hull and White's trinomial tree with next to no mean reversion is Ho and Lee's model."""
    today = ql.DateParser.parseISO(DAY)
    start = ql.Date(15, 1, 2024)
    ql.Settings.instance().evaluationDate = today
    schedule = ql.MakeSchedule(start, start + ql.Period(years, ql.Years), ql.Period("1Y"))
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    dates = [today + 20 * n for n in range(years * 19)]
    dates = [*(day for day in dates if day < schedule[years]), schedule[years]]
    times = np.array([count.yearFraction(today, day) for day in dates])
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, ((1 + sloping(times)) ** -times).tolist(), count))
    exercises = ql.CallabilitySchedule()
    for kind, day, price in rights:
        exercises.append(ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), kind, ql.DateParser.parseISO(day)))
    priced = ql.CallableFixedRateBond(0, 100, schedule, [coupon / 100], count, ql.Unadjusted, 100, start, exercises)
    priced.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, 1e-6, vol / 1e4), 1000))
    return priced.dirtyPrice()


CALL = ql.Callability.Call
PUT = ql.Callability.Put
RIGHTS = {
    "call": (5, [(CALL, "2027-01-15", 100)]),
    "put": (5, [(PUT, "2027-01-15", 100)]),
    "tier 2": (10, [(CALL, "2029-01-15", 100)]),
    "calls at falling prices": (10, [(CALL, f"{2026 + n}-01-15", 102 - n / 4) for n in range(8)]),
    "puts": (7, [(PUT, f"{year}-01-15", 100) for year in (2026, 2028, 2030)]),
    "both": (7, [(PUT, "2027-01-15", 99), (CALL, "2029-01-15", 100)]),
    "between coupons": (5, [(CALL, "2026-07-20", 100)]),
}


def schedules(rights):
    listed = {kind: ";".join(f"{day}:{price}" for k, day, price in rights if k == kind) for kind in (CALL, PUT)}
    return {"call_schedule": listed[CALL], "put_schedule": listed[PUT]}


@pytest.mark.parametrize("vol", [30, 100])
@pytest.mark.parametrize("name", RIGHTS)
def test_prices_agree_with_quantlibs_tree(name, vol):
    years, rights = RIGHTS[name]
    ours = Priced(years, vol=vol, **schedules(rights))
    assert ours.tree == pytest.approx(quantlib_price(years, rights, vol), abs=0.02)
    assert abs(ours.tree - ours.plain) > 0.04


def test_prices_converge_to_the_closed_form_as_steps_grow():
    """A call one year before maturity is an option on one payment."""
    expiry = 3 + 317 / 366
    near, far = ((1 + sloping(t)) ** -t for t in (expiry, expiry + 1))
    deviation = 0.01 * np.sqrt(expiry)
    d = np.log(103 * far / (100 * near)) / deviation + deviation / 2
    call = 103 * far * norm.cdf(d) - 100 * near * norm.cdf(d - deviation)
    trees = [Priced(vol=100, steps=steps, call_schedule="2028-01-15:100") for steps in (4, 16, 64, 256, 1024)]
    errors = np.abs([priced.plain - priced.tree - call for priced in trees])
    assert (np.diff(errors) < 0).all()
    assert errors[2] < 2e-3 and errors[-1] < 1e-4


@given(
    st.integers(2, 30),
    st.integers(1, 600),
    st.sampled_from([1, 2, 4]),
    st.floats(0, 60),
    st.floats(-0.01, 0.02),
    st.sampled_from(["same-day", "end-of-day"]),
)
def test_a_tree_with_no_reachable_option_is_discounted_cash_flow(years, days_on, frequency, vol, spread, strike):
    when = (pd.Timestamp(DAY) + pd.Timedelta(days=days_on)).date()
    rights = {"call_schedule": f"{when}:1000;2026-01-14:1000", "put_schedule": f"{when}:0.001"}
    priced = Priced(years, strike=strike, vol=vol, spread=spread, frequency=frequency, **rights)
    assert priced.tree == pytest.approx(priced.plain, abs=1e-8)
    assert priced.exercise_chance < 1e-9


@pytest.mark.parametrize("when", ["2027-01-14", "2027-01-15", "2027-01-16"])
def test_a_coupon_on_or_near_a_certain_call_counts_once(when):
    priced = Priced(coupon_pct=20, call_schedule=f"{when}:100")
    extra = (pd.Timestamp(when) - pd.Timestamp("2027-01-15")).days / 365
    times = 317 / 366 + np.array([0, 1, 2 + min(extra, 0), 2 + extra])
    amounts = np.array([20, 20, 20 * (1 + min(extra, 0)), 100 + 20 * max(extra, 0)])
    assert priced.tree == pytest.approx(amounts @ (1 + sloping(times)) ** -times, abs=1e-8)
    assert priced.to_exercise == pytest.approx(priced.tree, abs=1e-8)


@pytest.mark.parametrize("right", ["call_schedule", "put_schedule"])
def test_the_price_does_not_jump_as_an_exercise_date_crosses_a_coupon_date(right):
    prices = [Priced(**{right: f"{day.date()}:100"}).tree for day in pd.date_range("2027-01-08", "2027-01-22")]
    assert np.abs(np.diff(prices)).max() < 0.002


@pytest.mark.parametrize("strike", ["same-day", "end-of-day"])
def test_valuation_exercise_and_maturity_dates_may_meet(strike):
    last_day = Priced(1, "2025-01-14", strike, call_schedule="2025-01-14:100;2025-01-15:100")
    assert last_day.made.facts["model"].tolist() == ["dcf"]
    assert last_day.plain == pytest.approx(103, abs=0.01)
    eve = Priced(5, "2027-01-14", strike, coupon_pct=6, call_schedule="2027-01-15:100")
    assert (eve.clean, eve.exercise_chance) == (pytest.approx(100, abs=0.02), pytest.approx(1))


@given(st.sampled_from(list(RIGHTS)), st.floats(-0.02, 1.5), st.floats(0, 120))
def test_the_spread_is_found_again_from_its_price(name, spread, vol):
    priced = Priced(RIGHTS[name][0], vol=vol, spread=spread, **schedules(RIGHTS[name][1]))
    assert priced.made.options.spreads(priced.market, np.array([priced.tree])) == pytest.approx([spread], abs=1e-9)


@given(st.floats(0.5, 7), st.floats(0, 120))
def test_a_call_costs_the_holder_a_put_pays_and_both_together_end_the_bond(coupon, vol):
    right = "2027-01-15:100"
    terms = ({"call_schedule": right}, {"put_schedule": right}, {"call_schedule": right, "put_schedule": right})
    call, put, both = (Priced(vol=vol, coupon_pct=coupon, **rights) for rights in terms)
    assert call.tree <= min(call.plain, call.to_exercise) + 1e-9
    assert put.tree >= max(put.plain, put.to_exercise) - 1e-9
    assert both.tree == pytest.approx(both.to_exercise, abs=1e-9)
    assert call.tree + put.tree == pytest.approx(call.plain + both.tree, abs=1e-9)


def test_the_chance_of_exercise_is_the_same_on_the_largest_tree():
    usual, largest = (Priced(steps=steps, call_schedule="2027-01-15:100").exercise_chance for steps in (64, 5000))
    assert 0.2 < largest < 0.8
    assert usual == pytest.approx(largest, abs=0.005)


def flat(rate):
    return lambda years: np.full(len(years), rate)


@pytest.mark.parametrize(
    ("rate", "down", "up", "coupon", "repaid"),
    [
        (0.035, 0, 100, 3.5, True),
        (0.05, 0, 100, 4, True),
        (0.02, 0, 100, 3, False),
        (0.02, 50, 0, 2.5, False),
        (0.02, None, None, 2, True),
    ],
)
def test_the_issuer_resets_and_then_the_holder_may_put(rate, down, up, coupon, repaid):
    """Against a search of the issuer's whole range."""
    reset = {"put_schedule": "2027-01-15:100", "coupon_reset": "issuer", "reset_down_bp": down, "reset_up_bp": up}
    priced = Priced(day="2024-01-15", vol=0, curve=flat(rate), **reset)
    choices = np.linspace(0 if down is None else 3 - down / 100, 9 if up is None else 3 + up / 100, 901)
    held = choices / (1 + rate) + (100 + choices) / (1 + rate) ** 2
    expected = sum(3 / (1 + rate) ** t for t in (1, 2, 3)) + np.maximum(held, 100).min() / (1 + rate) ** 3
    assert priced.tree == pytest.approx(expected, abs=1e-9)
    assert (priced.estimated_coupon_pct, priced.exercise_chance) == pytest.approx((coupon, float(repaid)))
    kept = coupon / (1 + rate) ** 4 + (100 + coupon) / (1 + rate) ** 5
    assert priced.to_maturity == pytest.approx(sum(3 / (1 + rate) ** t for t in (1, 2, 3)) + kept)


def test_a_reset_with_volatility_is_a_put_on_the_bond_at_its_lowest_coupon():
    put = {"put_schedule": "2027-01-15:100"}
    reset = Priced(coupon_reset="issuer", reset_down_bp=30, reset_up_bp=100, **put)
    announced = Priced(coupon_reset="issuer", coupon_steps="2027-01-15:2.7", **put)
    assert reset.tree == pytest.approx(announced.tree, abs=1e-10)
    assert announced.estimated_coupon_pct == 2.7
    assert reset.to_exercise + 0.1 < reset.tree < Priced(**put).tree


PERPETUAL = {"perpetual": True, "maturity_date": None, "call_schedule": "2029-01-15:100", "call_every_months": 60}


def test_a_perpetual_with_a_step_up_is_called_and_its_next_coupon_is_the_forward_yield_plus_the_margin():
    priced = Priced(spread=0.01, coupon_reset="benchmark", reset_margin_bp=400, **PERPETUAL)
    times = 317 / 366 + np.arange(4, 10)
    factors = (1 + sloping(times)) ** -times
    assert priced.estimated_coupon_pct == pytest.approx(100 * (factors[0] - factors[-1]) / factors[1:].sum() + 4)
    assert priced.tree == pytest.approx(priced.to_exercise, abs=1e-9)
    assert priced.effective_duration == pytest.approx(4.4, abs=0.1)


def test_a_perpetual_is_left_outstanding_only_when_refinancing_costs_much_more():
    terms = {"coupon_reset": "benchmark", "reset_margin_bp": 100, **PERPETUAL}
    close, far = (Priced(spread=spread, **terms) for spread in (0.015, 0.06))
    assert (close.tree, close.exercise_chance) == pytest.approx((close.to_exercise, 1))
    assert (far.tree, far.exercise_chance) == pytest.approx((far.to_maturity, 0), abs=0.2)
    strict = Priced(spread=0.015, perpetual_call_bp=0, **terms)
    assert strict.tree == pytest.approx(strict.to_maturity)
    spreads = np.linspace(0, 0.08, 200)
    prices = close.made.options.take(np.zeros(200, int))
    market = OptionMarket(*(np.tile(rates, 200) for rates in vars(close.market).values()))
    assert (np.diff(prices.prices(market, spreads)) < 0).all()


def test_a_perpetual_that_steps_up_by_a_fixed_amount_keeps_its_volatility():
    small, large = (Priced(coupon_steps=f"2029-01-15:{coupon}", **PERPETUAL) for coupon in (3.1, 12))
    assert small.tree < large.tree == pytest.approx(large.to_exercise, abs=1e-6)
    assert 0.1 < small.exercise_chance < 0.9


def test_announced_results_are_followed():
    rights = {"call_schedule": "2024-04-15:101;2027-01-15:100", "exercise_date": "2024-04-15"}
    called, lapsed = (Priced(exercise_result=result, **rights) for result in ("exercised", "lapsed"))
    assert called.made.facts.frame()[["model", "basis"]].to_numpy().tolist() == [["dcf", "exercise"]]
    assert called.made.settled.flows.amount == pytest.approx([101 + 3 * 91 / 366])
    assert lapsed.tree == Priced(call_schedule="2027-01-15:100").tree


def test_an_amortising_bond_is_called_on_what_is_left():
    priced = Priced(
        day="2024-01-15", coupon_pct=10, redemptions="2026-01-15:40", call_schedule="2027-01-15:102", curve=flat(0.02)
    )
    assert priced.tree == pytest.approx(10 / 1.02 + 50 / 1.02**2 + (6 + 61.2) / 1.02**3, abs=1e-8)


def test_effective_duration_is_the_slope_of_the_price():
    up, level, down = (Priced(spread=spread, call_schedule="2027-01-15:100") for spread in (1e-4, 0, -1e-4))
    assert level.effective_duration == pytest.approx((down.tree - up.tree) / 2e-4 / level.tree, rel=0.005)
    assert 2.7 < level.effective_duration < 4.5
    assert level.effective_convexity < 0


CALL_IN_2027 = {"call_schedule": "2027-01-15:100"}
PUT_IN_2027 = {"put_schedule": "2027-01-15:100"}


@given(st.floats(0.5, 7), st.floats(0, 120), st.sampled_from([CALL_IN_2027, PUT_IN_2027]))
def test_without_a_reset_an_option_is_worth_what_it_adds_to_the_price(coupon, vol, right):
    priced = Priced(vol=vol, coupon_pct=coupon, **right)
    assert priced.option_value == pytest.approx(priced.tree - priced.plain, abs=1e-8)


@given(st.floats(-0.01, 0.03))
def test_a_bank_s_call_is_worth_what_a_call_for_gain_is_although_the_bank_calls_at_a_loss(spread):
    bank = Priced(spread=spread, bond_type="tier2", **CALL_IN_2027)
    assert bank.option_value == Priced(spread=spread, **CALL_IN_2027).option_value <= 0


@pytest.mark.parametrize(
    "terms",
    [
        PERPETUAL | {"coupon_reset": "benchmark", "reset_margin_bp": 450},
        PERPETUAL | {"coupon_steps": "2029-01-15:9"},
        PUT_IN_2027 | {"coupon_reset": "issuer"},
        PUT_IN_2027 | {"coupon_reset": "issuer", "coupon_steps": "2027-01-15:0.5"},
    ],
)
def test_a_right_at_par_on_a_bond_that_resets_to_market_is_worth_nothing(terms):
    assert Priced(**terms).option_value == 0


def test_a_put_above_par_at_a_reset_is_worth_its_premium():
    priced = Priced(day="2024-01-15", curve=flat(0.02), put_schedule="2027-01-15:103", coupon_reset="issuer")
    assert priced.option_value == pytest.approx(3 / 1.02**3)


@pytest.mark.parametrize(("rate", "beyond_pct"), [(0.05, 1), (0.035, 0), (0.02, -0.5)])
def test_within_a_range_of_resets_rights_are_worth_what_the_coupon_cannot_follow(rate, beyond_pct):
    reset = {"coupon_reset": "issuer", "reset_down_bp": 50, "reset_up_bp": 100}
    priced = Priced(day="2024-01-15", vol=0, curve=flat(rate), **PUT_IN_2027, **CALL_IN_2027, **reset)
    assert priced.option_value == pytest.approx(beyond_pct * ((1 + rate) ** -4 + (1 + rate) ** -5), abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "is_published"),
    [
        (CALL_IN_2027, True),
        (PUT_IN_2027 | {"coupon_reset": "issuer", "reset_down_bp": 0}, True),
        (PUT_IN_2027 | {"coupon_reset": "issuer"}, False),
        (PUT_IN_2027 | CALL_IN_2027, False),
        (CALL_IN_2027 | {"bond_type": "tier2"}, False),
        (PERPETUAL | {"coupon_reset": "benchmark", "reset_margin_bp": 400}, False),
    ],
)
def test_a_chance_of_exercise_is_published_only_where_rates_decide(terms, is_published):
    priced = Priced(**terms)
    chance_pct = priced.made.options.figures(priced.market, np.zeros(1)).published()["exercise_probability_pct"][0]
    assert 10 < chance_pct < 90 if is_published else np.isnan(chance_pct)
