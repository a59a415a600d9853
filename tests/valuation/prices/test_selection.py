from copy import copy

import pandas as pd
import pytest

from tests.support import DAYS, Replay, bond, fair, market_bonds, market_prices, price
from valuation_core import calculate

LEVEL = fair(5)


def quote(half_bp=1.0, middle=LEVEL, **changes):
    return (
        price("T5", None, source="quote", bid_yield_pct=middle + half_bp / 100, ask_yield_pct=middle - half_bp / 100)
        | changes
    )


def others(shift_bp=0):
    return market_prices(shift_bp, without=["T5"])


@pytest.fixture(scope="module")
def two_days():
    return Replay().day(market_prices()).day(market_prices())


@pytest.fixture
def replay(two_days):
    return copy(two_days)


@pytest.mark.parametrize(
    ("prices", "outcomes"),
    [
        ([quote(time="16:59"), price("T5", LEVEL, time="09:30")], ["lower_source", "selected"]),
        (
            [price("T5", LEVEL, time="16:00"), price("T5", LEVEL, time="9:30", source="broker_trade")],
            ["selected", "earlier"],
        ),
        ([price("T5", LEVEL, face_amount=1e5), quote()], ["less_reliable", "selected"]),
        ([quote(4, time="16:00"), quote(1, time="10:00")], ["less_reliable", "selected"]),
        ([price("T5", LEVEL, face_amount=1e7), price("T5", LEVEL)], ["smaller", "selected"]),
        ([price("T5", LEVEL, source="primary"), quote()], ["selected", "lower_source"]),
        ([quote(30), quote(-2), quote(ask_yield_pct=None)], ["wide_quote", "crossed_quote", "one_sided_quote"]),
        ([price("T5", LEVEL, non_market="是")], ["non_market"]),
        ([price("T5", LEVEL, clean_price=95)], ["price_and_yield_disagree"]),
        ([price("T5", -150)], ["no_solution"]),
        ([price("T5", LEVEL, time="10:00"), price("T5", LEVEL + 0.6, time="16:00")], ["selected", "off_market"]),
        ([price("T5", LEVEL + 0.6), price("T5", LEVEL + 0.6)], ["off_market", "off_market"]),
        ([price("T5", LEVEL + 0.6), quote(middle=LEVEL + 0.58)], ["selected", "lower_source"]),
        ([price("T5", LEVEL + 0.6, time=f"1{n}:00") for n in range(3)], ["earlier", "earlier", "selected"]),
    ],
)
def test_preference_and_reasons(replay, prices, outcomes):
    assert replay.day(others() + prices).outcomes("T5") == outcomes


def test_the_order_of_rows_does_not_decide():
    rows = [*others(), price("T5", LEVEL + 0.01), price("T5", LEVEL - 0.01)]
    forwards, backwards = (Replay().day(order).valuations["yield_pct"] for order in (rows, rows[::-1]))
    assert forwards.to_numpy() == pytest.approx(backwards.to_numpy(), abs=1e-9)


def test_a_price_is_as_good_as_its_yield(replay):
    clean = replay.day(market_prices()).valuations.loc["T5", "market_clean_price"]
    day = Replay().day([]).day([]).day([*others(), price("T5", None, clean_price=clean)])
    assert day.valuations.loc["T5", "market_yield_pct"] == pytest.approx(LEVEL)


def test_a_quote_that_never_moves_goes_stale(replay):
    outcomes = [replay.day([*others(), quote()]).outcomes("T5")[0] for _ in range(4)]
    assert outcomes == ["selected", "selected", "stale_quote", "stale_quote"]
    assert replay.day([*others(), quote(middle=LEVEL + 0.001)]).outcomes("T5") == ["selected"]


def test_one_off_market_trade_moves_nothing_but_a_second_is_believed(replay):
    before = replay.valuations.loc["T5", "yield_pct"]
    assert replay.day([*others(), price("T5", LEVEL + 1)]).valuations.loc["T5", "yield_pct"] == pytest.approx(
        before, abs=0.002
    )
    replay.day(others()).day([*others(), price("T5", LEVEL + 1.1)])
    assert replay.valuations.loc["T5", "yield_pct"] == pytest.approx(LEVEL + 1.1)
    assert replay.valuations.loc["T6", "yield_pct"] == pytest.approx(fair(6), abs=0.005)


def test_a_market_that_jumps_as_a_whole_is_followed(replay):
    replay.day(others(40))
    assert set(replay.prices["status"]) == {"selected"}
    assert replay.valuations.loc["T5", "yield_pct"] == pytest.approx(LEVEL + 0.4, abs=0.01)


def test_a_sharp_twist_is_followed(replay):
    twisted = [
        row | {"yield_pct": row["yield_pct"] + 0.4 - 0.05 * min(int(row["bond_code"][1:]), 10)} for row in others()
    ]
    assert replay.day(twisted).valuations.loc["T5", "yield_pct"] == pytest.approx(LEVEL + 0.15, abs=0.015)
    assert replay.valuations.loc["T1", "yield_pct"] == pytest.approx(fair(1) + 0.35, abs=0.03)


def test_an_off_market_trade_is_caught_on_the_first_day():
    assert Replay().day([*others(), price("T5", LEVEL + 1)]).outcomes("T5") == ["off_market"]


def test_a_price_for_a_bond_that_is_not_valued_is_kept_with_its_reason():
    bonds = [*market_bonds(), bond("TF", coupon_type="floating")]
    assert Replay(bonds).day([*market_prices(), price("TF", 2)]).outcomes("TF") == ["bond_not_valued"]


@pytest.mark.parametrize("said", [None, "exercise", "maturity"])
@pytest.mark.parametrize("basis", ["exercise", "maturity"])
def test_a_price_beside_a_yield_shows_what_the_yield_runs_to(said, basis):
    terms = bond("M", 9, coupon_pct=4.5, call_schedule="2027-01-15:100")
    market = Replay([*market_bonds(), terms])
    question = pd.DataFrame([terms | {"date": DAYS[0], "clean_price": 104.0, "basis": basis}])
    yield_pct = calculate(question)["yield_pct"].item()
    day = market.day([*market_prices(), price("M", yield_pct, clean_price=104, basis=said)])
    assert day.outcomes("M") == ["selected"]
    assert day.valuations.loc["M", "market_clean_price"] == pytest.approx(104, abs=1e-4)


@pytest.mark.parametrize("carried", ["yield_pct", "clean_price"])
def test_a_close_without_a_volume_is_a_trade_only_when_it_changes(replay, carried):
    level = {"yield_pct": LEVEL, "clean_price": replay.valuations.loc["T5", "clean_price"].round(4)}[carried]
    close = price("T5", None, face_amount=None) | {carried: level}
    before = replay.day([*others(), close]).valuations.loc["T5", "yield_pct"]
    assert replay.outcomes("T5") == ["selected"]
    for shift_bp in (4, 8, 12):
        assert replay.day([*others(shift_bp), close]).outcomes("T5") == ["carried_forward"]
    assert replay.valuations.loc["T5", "yield_pct"] == pytest.approx(before + 0.12, abs=0.01)
    assert replay.day([*others(12), close | {"face_amount": 5e7}]).outcomes("T5") != ["carried_forward"]
