"""Prices and fixings against those of the day before."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.support import METHODOLOGY
from valuation_core.pipeline.quality.price_feed import PriceFeed, compare_prices
from valuation_core.pipeline.quality.rate_feeds import stale_fixings
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import PRICES
from valuation_core.schema.surprises import RECENT_PRICES

EVE = date(2025, 3, 3)
DAY = date(2025, 3, 4)
SATURDAY = date(2025, 3, 8)
LIMITS = METHODOLOGY.settings.gate


def feed_of(prices, day):
    return PriceFeed(Rows.of(prices), day)


def made_up_prices(seed, count=900):
    """In order of time: trades from two brokers, and two-sided quotes."""
    rng = np.random.default_rng(seed)
    is_quote = rng.random(count) < 0.3
    level = rng.normal(2.5, 0.3, count).round(4)
    rows = {
        "time": pd.to_datetime(np.sort(rng.integers(9 * 3600, 17 * 3600, count)), unit="s").strftime("%H:%M:%S"),
        "bond_code": [f"B{n:03}" for n in rng.integers(0, 300, count)],
        "source": np.where(is_quote, "quote", "trade"),
        "origin": rng.choice(["north", "south"], count),
        "face_amount": rng.lognormal(17.8, 1.1, count).round(-5),
        "yield_pct": np.where(is_quote, np.nan, level),
        "bid_yield_pct": np.where(is_quote, level + 0.01, np.nan),
        "ask_yield_pct": np.where(is_quote, level - 0.01, np.nan),
    }
    return PRICES.pad(pd.DataFrame(rows))


def found(today, before=None, day=DAY):
    before = made_up_prices(0) if before is None else before
    findings, repeated, _ = compare_prices(feed_of(today, day), feed_of(before, EVE), RECENT_PRICES.no_rows(), LIMITS)
    assert all(finding.holds for finding in findings)
    return {finding.check for finding in findings}, repeated


@pytest.mark.parametrize(("seed", "count"), [(1, 900), (2, 650), (3, 2000)])
def test_an_ordinary_day_passes(seed, count):
    assert found(made_up_prices(seed, count))[0] == set()


@pytest.mark.parametrize(
    ("damage", "check"),
    [
        (lambda rows: rows.assign(face_amount=np.nan), "lost_column"),
        (lambda rows: rows.assign(time=None), "lost_column"),
        (lambda rows: rows.assign(face_amount=rows["face_amount"] / 100), "changed_unit"),
        (lambda rows: rows.assign(face_amount=rows["face_amount"] / np.resize([1e4, 1, 1], len(rows))), "changed_unit"),
        (lambda rows: rows.round({"yield_pct": 2}), "lost_digits"),
        (lambda rows: rows.iloc[::3], "short_file"),
        (lambda rows: rows.head(720), "short_file"),
        (lambda rows: rows[rows["source"] == "quote"], "lost_source"),
        (lambda rows: rows[rows["origin"] == "north"], "lost_source"),
        (
            lambda rows: rows.assign(bid_yield_pct=rows["ask_yield_pct"], ask_yield_pct=rows["bid_yield_pct"]),
            "swapped_sides",
        ),
    ],
)
def test_a_damaged_feed_holds_the_day(damage, check):
    assert found(damage(made_up_prices(1)))[0] == {check}


def test_a_file_in_order_of_code_that_has_lost_its_end_holds_the_day():
    before, today = (made_up_prices(seed).sort_values("bond_code") for seed in (0, 1))
    assert (found(today, before)[0], found(today.head(700), before)[0]) == (set(), {"short_file"})


def test_yesterdays_trades_are_set_aside_and_its_quotes_are_not():
    again = made_up_prices(0)
    checks, repeated = found(again)
    assert (checks, sorted(repeated)) == ({"repeated_prices"}, again.index[again["source"] == "trade"].tolist())


def test_one_busy_day_does_not_make_the_next_look_short():
    recent = RECENT_PRICES.no_rows()
    for seed, count in enumerate([900, 900, 900, 3000]):
        before = feed_of(made_up_prices(seed, count), date(2025, 2, 24 + seed))
        recent = compare_prices(before, None, recent, LIMITS).recent
    usual, short = (feed_of(made_up_prices(9, count), DAY) for count in (900, 300))
    assert compare_prices(usual, before, recent, LIMITS).findings == []
    assert "short_file" in {finding.check for finding in compare_prices(short, before, recent, LIMITS).findings}


def after(days):
    """What is remembered of those days' prices, and the last of them."""
    recent = RECENT_PRICES.no_rows()
    before = None
    for day, rows in zip(pd.bdate_range(end=EVE, periods=len(days)), days, strict=True):
        today = feed_of(rows, day.date())
        recent = compare_prices(today, before, recent, LIMITS).recent
        before = today
    return before, recent, LIMITS


def checks_after(days, today):
    return {finding.check for finding in compare_prices(feed_of(today, DAY), *after(days)).findings}


def test_a_thin_day_is_held_unless_the_source_has_had_thin_days():
    steady = [made_up_prices(seed) for seed in range(8)]
    fickle = [made_up_prices(seed, 900 if seed % 3 else 400) for seed in range(8)]
    thin = made_up_prices(9, 380)
    assert (checks_after(steady, thin), checks_after(fickle, thin)) == ({"short_file"}, set())


def mixed(seed, old, is_old):
    return pd.concat([made_up_prices(seed)[~is_old], old[is_old]]).sort_index()


def test_some_of_yesterdays_trades_are_set_aside_unless_the_source_always_carries_as_many():
    is_old = np.arange(900) % 3 == 0
    fresh = [made_up_prices(seed) for seed in range(3)]
    today = mixed(9, fresh[-1], is_old)
    findings, repeated, _ = compare_prices(feed_of(today, DAY), *after(fresh))
    assert {(finding.severity, finding.check) for finding in findings} == {("warning", "repeated_prices")}
    assert sorted(repeated) == today.index[is_old & (today["source"] == "trade")].tolist()
    assert checks_after([mixed(seed, fresh[-1], is_old) for seed in range(3, 6)], today) == set()


def test_a_file_whose_end_is_yesterdays_is_short():
    days = [made_up_prices(seed) for seed in range(3)]
    assert "short_file" in checks_after(days, mixed(9, days[-1], np.arange(900) >= 600))


def test_an_earlier_days_levels_are_known_under_new_amounts():
    days = [made_up_prices(seed) for seed in range(3)]
    frozen = days[0].assign(face_amount=days[0]["face_amount"] + 1e5)
    findings = compare_prices(feed_of(frozen, DAY), *after(days)).findings
    assert ["levels of 2025-02-27" in finding.message for finding in findings] == [True, True]


def test_a_source_of_a_few_rows_may_fall_to_one():
    before, today = (made_up_prices(seed).query("source == 'trade' and origin == 'north'") for seed in (0, 1))
    assert found(today.tail(1), before.tail(10))[0] == set()


def test_a_working_saturday_may_be_thin():
    assert found(made_up_prices(1).head(5), day=SATURDAY)[0] == set()


def fixings(**rates):
    return pd.DataFrame({"benchmark": list(rates), "rate_pct": list(rates.values())})


@pytest.mark.parametrize(
    ("today", "still_days", "expected"),
    [
        (fixings(FR007=1.9, SHIBOR3M=2.0, SHIBORON=1.6), 14, 0),
        (fixings(FR007=1.9, SHIBOR3M=2.0, SHIBORON=1.6), 20, 1),
        (fixings(FR007=1.9, SHIBOR3M=2.1), 1, 1),
    ],
)
def test_fixings_that_are_missing_or_stand_still_are_stale(today, still_days, expected):
    days = pd.bdate_range(end=EVE, periods=30)
    shibor = pd.DataFrame({"benchmark": "SHIBOR3M", "fixing_date": days, "rate_pct": 1.0})
    shibor.loc[30 - still_days :, "rate_pct"] = 2.0
    past = pd.concat([shibor, fixings(FR007=1.8, SHIBORON=1.5).assign(fixing_date=days[-1])], ignore_index=True)
    assert len(list(stale_fixings(today, past, EVE, 20))) == expected
