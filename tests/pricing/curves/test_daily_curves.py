import pandas as pd
import pytest

from tests.support import (
    TERMS,
    Replay,
    bond,
    fair,
    market_bonds,
    market_prices,
    price,
    with_settings,
)


def credits(rating, spread_pct, terms=(1, 2, 3, 4, 5, 7)):
    bonds = [bond(f"M{rating}{years}", years, rating=rating) for years in terms]
    return bonds, [price(f"M{rating}{years}", fair(years) + spread_pct) for years in terms]


@pytest.mark.parametrize("weights", ["liquidity", "unit"])
def test_valuations_on_a_smooth_market_need_almost_no_spread(weights):
    day = Replay(settings=with_settings(curves={"weights": weights})).day(market_prices())
    spreads = day.valuations["spread_bp"].abs()
    assert spreads.drop(["T1", "K1"]).max() < 1
    # With unit weights the shortest bond's price counts for little, and the curve below it is held flat.
    assert spreads.max() < (4 if weights == "unit" else 1)
    assert set(day.rates()) == {"treasury", "cdb"}


def test_a_curve_without_samples_moves_with_its_parent():
    replay = Replay().day(market_prices())
    before = replay.rates("forward")
    moves = (replay.day(market_prices(8, letters="T")).rates("forward") - before).loc[:20]
    assert replay.curves["cdb"].status == "carried"
    assert moves["treasury"].loc[1:10].to_numpy() == pytest.approx(0.08, abs=0.01)
    assert moves["cdb"].to_numpy() == pytest.approx(moves["treasury"].to_numpy(), abs=1e-9)


def test_a_day_without_prices_keeps_curves_and_spreads():
    replay = Replay().day(market_prices())
    rates = replay.rates()
    spreads = replay.valuations["spread_bp"]
    replay.day([])
    pd.testing.assert_frame_equal(replay.rates(), rates)
    pd.testing.assert_series_equal(replay.valuations["spread_bp"], spreads)
    assert set(replay.valuations["curve_status"]) == {"carried"}


@pytest.mark.parametrize("weights", ["liquidity", "unit"])
def test_one_sample_does_not_throw_a_curve(weights):
    replay = Replay(settings=with_settings(curves={"weights": weights})).day(market_prices())
    before = replay.rates()["cdb"]
    replay.day([*market_prices(letters="T"), price("K1", fair(1, "K") + 0.1)])
    assert replay.curves["cdb"].status == "thin"
    assert (replay.rates()["cdb"] - before).abs().max() < 0.15
    assert (replay.rates()["cdb"] - before).loc[5:].abs().max() < 0.05


@pytest.mark.parametrize("weights", ["liquidity", "unit"])
@pytest.mark.parametrize("terms", [(2,), (1, 2)])
def test_a_first_curve_from_short_bonds_alone_stays_tame(terms, weights):
    replay = Replay([bond(f"T{n}", n) for n in TERMS], with_settings(curves={"weights": weights}))
    rates = replay.day([price(f"T{n}", fair(n)) for n in terms]).rates()["treasury"]
    assert rates.between(1.5, 3).all()


def test_a_curve_that_never_had_a_sample_says_that_it_is_assumed():
    bonds, prices = credits("AAA", 0.9)
    replay = Replay(market_bonds() + bonds).day(market_prices()).day(market_prices())
    assert replay.valuations.loc["MAAA3", "curve_status"] == "assumed"
    assert (replay.rates("forward")["mtn_aaa"] - replay.rates("forward")["cdb"]).dropna().to_numpy() == pytest.approx(
        0.30
    )
    replay.day(market_prices() + prices)
    assert replay.curves["mtn_aaa"].status == "fitted"
    assert replay.valuations.loc["MAAA3", "yield_pct"] == pytest.approx(fair(3) + 0.9, abs=0.01)


def test_a_failed_fit_is_not_published_as_a_fit():
    replay = Replay().day(market_prices())
    before = replay.rates()
    replay.settings = with_settings(curves={"rate_range_pct": (0, 1)})
    replay.day(market_prices())
    assert {curve.status for curve in replay.curves.values()} == {"failed"}
    assert "leaves the range" in replay.curves["treasury"].note
    assert (replay.rates() - before).abs().max().max() < 0.005


def test_ratings_do_not_cross_even_when_their_samples_do():
    (better, better_prices) = credits("AAA", 0.6)
    (worse, worse_prices) = credits("AA+", 0.4)
    day = Replay(market_bonds() + better + worse).day(market_prices() + better_prices + worse_prices)
    for curve_type in ("spot", "par", "forward"):
        assert (day.rates(curve_type).loc[:15].eval("mtn_aa_plus - mtn_aaa") > 0).all()
    assert day.curves["mtn_aaa"].uncrossing_bp > 5
    assert day.valuations.loc["MAAA3", "yield_pct"] == pytest.approx(fair(3) + 0.6, abs=0.005)


def test_old_high_coupon_treasuries_keep_their_spread_and_do_not_bend_the_curve():
    old = [bond(f"TOLD{n}", n, coupon_pct=4.2, value_date="2015-01-15") for n in (2, 3, 4)]
    plain = Replay()
    mixed = Replay(market_bonds() + old)
    for _ in range(5):
        plain.day(market_prices())
        mixed.day(market_prices() + [price(f"TOLD{n}", fair(n) - 0.4) for n in (2, 3, 4)])
    assert (mixed.rates() - plain.rates()).abs().max().max() < 0.003
    assert mixed.valuations.loc["TOLD3", "yield_pct"] == pytest.approx(fair(3) - 0.4, abs=0.003)


def test_a_curve_that_began_without_long_bonds_takes_up_their_first_prices():
    replay = Replay([bond(f"T{n}", n) for n in (1, 2, 3, 4, 5, 20, 25)])
    short = [price(f"T{n}", 2) for n in range(1, 6)]
    assert replay.day(short).rates("par").loc[20, "treasury"] == pytest.approx(2, abs=0.05)
    for _ in range(2):  # so far from the curve, a price waits for a second
        replay.day([*short, price("T20", 3.1), price("T25", 3.2)])
    assert replay.rates("par").loc[[3, 20], "treasury"].tolist() == pytest.approx([2, 3.1], abs=0.06)
