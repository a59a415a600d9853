"""Evidence counts by size and independence."""

from copy import copy

import pytest

from tests.support import Replay, fair, market_prices, price, with_settings

LEVEL = fair(5)
OTHERS = market_prices(without=["T5"])


@pytest.fixture(scope="module")
def two_days():
    return Replay().day(market_prices()).day(market_prices())


@pytest.fixture
def replay(two_days):
    return copy(two_days)


def lots(*yields, amount=1000):
    return [price("T5", level, face_amount=amount, time=f"10:{n:02}") for n, level in enumerate(yields)]


def test_retail_lots_far_from_the_market_never_beat_a_quote_or_confirm_each_other(replay):
    quote = price("T5", None, source="quote", face_amount=5e7, bid_yield_pct=LEVEL + 0.005, ask_yield_pct=LEVEL - 0.005)
    assert replay.day([*OTHERS, quote, *lots(1, 1, 1)]).outcomes("T5") == ["selected", *["off_market"] * 3]
    assert replay.day([*OTHERS, *lots(1, 1, 1)]).outcomes("T5") == ["off_market"] * 3
    assert replay.valuations.loc["T5", "yield_pct"] == pytest.approx(LEVEL, abs=0.003)


def test_a_retail_lot_counts_only_once_the_last_reliable_price_is_old(replay):
    replay.settings = with_settings(selection={"retail_wait_days": 2})
    outcomes = [replay.day([*OTHERS, *lots(LEVEL + 0.05)]).outcomes("T5")[0] for _ in range(3)]
    assert outcomes == ["retail_lot", "retail_lot", "selected"]
    assert 0 < replay.valuations.loc["T5", "yield_pct"] - LEVEL < 0.01


def test_a_jump_is_confirmed_by_another_origin_of_the_same_source(replay):
    far = [price("T5", LEVEL + 0.6, origin=origin) for origin in ("one broker", "another")]
    assert replay.day(OTHERS + far).valuations.loc["T5", "yield_pct"] == pytest.approx(LEVEL + 0.6)


def test_small_trades_that_step_one_way_over_days_are_flagged_and_dropped(replay):
    days = [copy(replay.day([*OTHERS, *lots(LEVEL - 0.02 * n, amount=2e6)])) for n in range(6)]
    assert [day.prices["walked"].any() for day in days] == [False] * 4 + [True] * 2
    assert days[5].outcomes("T5") == ["walked"]
    assert not replay.day([*market_prices(), *lots(LEVEL - 0.12, amount=2e6)]).prices["walked"].any()


@pytest.mark.parametrize(
    ("steps_bp", "amount", "flagged", "outcome"),
    [
        ([0, 2, 4, 6, 8], 2e6, True, "walked"),
        ([0, 2, 4, 6, 8], 1e7, True, "selected"),
        ([0, 2, 4, 6, 8], 1e8, False, "selected"),
        ([0, 4, 2, 6, 8], 2e6, False, "selected"),
        ([0, 0.2, 0.4, 0.6, 0.8], 2e6, False, "selected"),
    ],
)
def test_a_walk_within_a_day(replay, steps_bp, amount, flagged, outcome):
    replay.day([*OTHERS, *lots(*(LEVEL + step / 100 for step in steps_bp), amount=amount)])
    assert (replay.prices["walked"].any(), replay.outcomes("T5")[-1]) == (flagged, outcome)
