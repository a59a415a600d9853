"""Moves of many names at once, and what a run does without prices or without a base curve."""

import numpy as np
import pytest

from tests.support import DAYS, Replay, bond, market_bonds, market_prices, price
from tests.valuation.credit.support import BANK, Stage, backdrop, figure, over_cdb

CAPITAL = {"bond_type": "tier2", "subordinated": True, "call_schedule": "2028-01-15:100"}
DEPOSIT = {"bond_type": "ncd", "coupon_type": "zero", "coupon_pct": None, "frequency": None, "issue_price": 97.8}
DUE = {"SHORT": "2024-03-28", "LONG": "2025-01-15"}


@pytest.fixture(scope="module")
def days():
    """On the third day bank capital sells off by 30 bp and short NCDs by 50. Four banks of the ten do not trade."""
    stage = Stage(3)
    for number in range(10):
        bank = BANK | {"issuer": f"bank {number}"}
        stage.bond(f"CAPITAL{number}", 9, **CAPITAL, **bank)
        stage.bond(f"SENIOR{number}", bond_type="commercial_bank", **bank)
        for name, due in DUE.items():
            stage.bond(f"{name}{number}", maturity_date=due, **DEPOSIT, **bank)
        levels = {"CAPITAL": over_cdb(4, 0.7), "SENIOR": over_cdb(3, 0.25), "SHORT": 2.1, "LONG": 2.3}
        for name, level in levels.items():
            stage.trade((0, 1), price(f"{name}{number}", level + number / 200))
            if number < 6:
                stage.trade(
                    2, price(f"{name}{number}", level + number / 200 + {"CAPITAL": 0.3, "SHORT": 0.5}.get(name, 0))
                )
    return stage.play()


@pytest.mark.parametrize(("name", "move_bp"), [("CAPITAL", 30), ("SENIOR", 0), ("SHORT", 50), ("LONG", 0)])
def test_unpriced_bonds_move_with_their_own_sector_and_term(days, name, move_bp):
    moves = [100 * (figure(days[2], f"{name}{n}") - figure(days[1], f"{name}{n}")) for n in range(6, 10)]
    assert moves == pytest.approx([move_bp] * 4, abs=4)


def test_a_sell_off_drops_no_price_and_downgrades_nobody(days):
    assert set(days[2].prices["status"]) == {"selected"}
    assert days[2].ratings["previous_rating"].isna().all()
    row = days[2].changes().loc["CAPITAL8"]
    assert row["sector_effect"] == pytest.approx(row["change"], rel=0.1)


def test_without_credit_prices_spreads_stand_and_bands_widen():
    bonds, yields = backdrop()
    replay = Replay(market_bonds() + bonds).day(market_prices() + [price(*pair) for pair in yields.items()])
    first = replay.valuations.loc[list(yields)]
    last = replay.day(market_prices(5)).day(market_prices(10)).valuations.loc[list(yields)]
    assert (last["yield_pct"] - first["yield_pct"]).to_numpy() == pytest.approx(0.1, abs=0.006)
    assert (last["uncertainty_bp"] > first["uncertainty_bp"]).all()
    changes = replay.changes().loc[list(yields)]
    assert (changes["curve_effect"] / last["bpv"]).to_numpy() == pytest.approx(-5, abs=0.3)
    assert changes["carry_effect"].to_numpy() == pytest.approx(last["yield_pct"].to_numpy() / 366, abs=0.004)


def test_credit_is_valued_without_government_prices_and_does_not_jump_when_they_come():
    bonds, yields = backdrop()
    replay = Replay(market_bonds() + bonds).day([price(*pair) for pair in yields.items()])
    first = replay.valuations.loc[list(yields), "yield_pct"]
    assert first.to_numpy() == pytest.approx(list(yields.values()), abs=0.01)
    assert set(replay.issuers["base_curve"]) == {"flat"}
    replay.day(market_prices())
    assert set(replay.issuers["base_curve"]) == {"cdb"}
    assert replay.valuations.loc[list(yields), "yield_pct"].to_numpy() == pytest.approx(first.to_numpy(), abs=0.025)


def test_an_issuers_level_and_slope_are_those_of_its_trades():
    stage = Stage(1)
    for years in (1, 2, 3, 4):
        stage.bond(f"STEEP{years}", issuer="steep", maturity_date=f"{2024 + years}-03-04", value_date="2023-03-04")
        stage.trade(0, price(f"STEEP{years}", over_cdb(years + 0.13, 0.6 + 0.2 * years)))
    row = stage.play()[0].issuers.loc["steep"]
    assert (row.spread_bp, row.slope_bp) == (pytest.approx(100, abs=6), pytest.approx(20, abs=6))
    assert (row.bond_count, row.last_price_date.date(), row.sector) == (4, DAYS[0], "corporate")


def test_the_band_holds_nine_in_ten_of_trades_that_follow_the_models_own_assumptions():
    rng = np.random.default_rng(5)
    count = 300
    level = np.log(108) + rng.normal(0, 0.2, (count, 1)) + rng.normal(0, 0.022, (count, 2))
    traded_bp = np.exp(level + rng.normal(0, 0.011, (count, 2))) - 60
    bonds = [bond(f"N{n}-{k}", 3, issuer=f"firm {n}", rating="AAA") for n in range(count) for k in range(2)]
    flat = Replay(market_bonds() + bonds).day(market_prices()).curves["cdb"].curve.spot(np.array([2.87]))[0]
    yields = 100 * flat + traded_bp / 100
    shown = [price(f"N{n}-0", round(yields[n, 0], 4), face_amount=1e8) for n in range(count)]
    hidden = Replay(market_bonds() + bonds).day(market_prices() + shown).valuations
    hidden = hidden.loc[[f"N{n}-1" for n in range(count)]]
    inside = 100 * np.abs(hidden["yield_pct"] - yields[:, 1]) <= hidden["uncertainty_bp"]
    assert 0.84 < inside.mean() < 0.96
