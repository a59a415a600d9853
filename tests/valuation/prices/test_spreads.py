import pytest

from tests.support import DAYS, Replay, bond, fair, market_bonds, market_prices, price, with_settings

RICH = bond("TX", 5, value_date="2018-01-15")


def credit_market():
    bonds = [bond(f"M{r}{n}", n, rating=r) for r in ("AAA", "AA") for n in range(1, 8)]
    prices = [price(f"M{r}{n}", fair(n) + over) for r, over in (("AAA", 0.4), ("AA", 1)) for n in range(1, 8)]
    return market_bonds() + bonds, market_prices() + prices


def test_an_untraded_bond_keeps_its_spread_and_moves_with_the_curve():
    replay = Replay([*market_bonds(), RICH]).day([*market_prices(), price("TX", fair(5) - 0.2)])
    spread = replay.valuations.loc["TX", "spread_bp"]
    row = replay.day(market_prices(5)).day(market_prices(10)).valuations.loc["TX"]
    assert (row.spread_bp, row.spread_origin, row.price_source) == (pytest.approx(spread, abs=0.1), "own", "none")
    assert row.last_price_date.date() == DAYS[0]
    assert row.yield_pct == pytest.approx(fair(5) - 0.1, abs=0.005)
    assert row.isna()["market_clean_price"]


def test_a_valuation_is_its_flows_on_the_curve_plus_the_spread():
    day = Replay([*market_bonds(), RICH]).day([*market_prices(), price("TX", fair(5) - 0.2)])
    row = day.valuations.loc["TX"]
    times = [316 / 366 + n for n in range(5)]
    spots = day.curves["treasury"].curve.spot(times) + row.spread_bp / 1e4
    present = [flow / (1 + r) ** t for flow, r, t in zip([2.5] * 4 + [102.5], spots, times, strict=True)]
    assert row.dirty_price_eod == pytest.approx(sum(present))


def test_a_price_moves_the_spread_as_far_as_it_is_reliable():
    moves = []
    for changes in ({"face_amount": 5e9}, {"face_amount": 1e6}, {"face_amount": 1e6, "source": "quote"}):
        replay = Replay([*market_bonds(), RICH])
        for _ in range(4):
            replay.day([*market_prices(), price("TX", fair(5))])
        replay.day([*market_prices(), price("TX", fair(5) + 0.1, **changes)])
        moves.append(replay.valuations.loc["TX", "yield_pct"] - fair(5))
    assert 0.1 > moves[0] > 2 * moves[1] > 2 * moves[2] > 0


def test_one_stray_price_moves_a_spread_little_and_a_new_level_is_soon_followed():
    plain = with_settings(spreads={"surprise_noise": 1, "surprise_doubt": 0})
    gaps = []
    for settings in (with_settings(), plain):
        replay = Replay([*market_bonds(), RICH], settings)
        days = (replay.day([*market_prices(), price("TX", fair(5) + over)]) for over in [0] * 6 + [0.1] * 4)
        gaps.append([100 * (day.valuations.loc["TX", "yield_pct"] - fair(5)) for day in days][6:])
    assert 0 < gaps[0][0] < gaps[1][0] / 3
    assert gaps[0][3] > max(8, gaps[1][3])


def test_a_new_local_government_bond_takes_its_issuers_spread_or_else_its_peers():
    def local(code, years, issuer):
        return bond(code, years, bond_type="local_government", issuer=issuer)

    bonds = [local(f"L{n}", n, f"province {n}") for n in range(1, 8)]
    prices = market_prices() + [price(f"L{n}", fair(n) + 0.15) for n in range(1, 8)]
    replay = Replay([*market_bonds(), *bonds, local("WIDE", 4, "one")]).day([*prices, price("WIDE", fair(4) + 0.35)])
    replay.bonds += [local("SIBLING", 3, "one"), local("STRANGER", 3, "another")]
    rows = replay.day(prices).valuations
    assert rows.loc[["SIBLING", "STRANGER"], "spread_origin"].tolist() == ["issuer", "peers"]
    assert rows.loc[["SIBLING", "STRANGER"], "spread_bp"].tolist() == pytest.approx([20, 0], abs=2)


def test_a_sample_in_distress_is_followed_and_leaves_its_curve_alone():
    bonds, prices = credit_market()
    replay = Replay([*bonds, bond("X", 4, rating="AAA")]).day([*prices, price("X", fair(4) + 0.4)])
    before = replay.day(prices).day(prices).day(prices).rates()
    for clean in (40, 30, 31, 29):
        replay.day([*prices, price("X", None, clean_price=clean)])
        assert (replay.rates() - before).abs().max().max() < 0.01
    assert replay.valuations.loc["X", "clean_price"] == pytest.approx(29)


def test_a_bond_that_is_absent_for_a_day_comes_back_with_its_spread():
    replay = Replay([*market_bonds(), RICH]).day([*market_prices(), price("TX", fair(5) - 0.2)])
    spread = replay.valuations.loc["TX", "spread_bp"]
    replay.bonds = market_bonds()
    replay.day(market_prices()).bonds.append(RICH)
    assert replay.day(market_prices()).valuations.loc["TX", "spread_bp"] == pytest.approx(spread, abs=0.1)


def test_an_auction_before_the_value_date_sets_the_first_spread():
    replay = Replay([*market_bonds(), bond("TN", value_date=DAYS[2], maturity_date="2029-03-06", coupon_pct=2.4)])
    replay.day([*market_prices(), price("TN", None, clean_price=100, source="primary")])
    assert "TN" not in replay.valuations.index.union(replay.unvalued.index)
    row = replay.day(market_prices()).day(market_prices()).valuations.loc["TN"]
    assert (row.spread_origin, row.yield_pct) == ("own", pytest.approx(2.4, abs=0.01))


@pytest.mark.parametrize(("rating", "lowest", "highest"), [("A", 6, 11), ("B", 14, 28), (None, 2.5, 3.5)])
def test_a_bond_off_the_curves_ratings_has_a_wide_band_until_it_has_a_price(rating, lowest, highest):
    bonds, prices = credit_market()
    replay = Replay([*bonds, bond("JUNK", rating=rating)]).day(prices)
    row = replay.valuations.loc["JUNK"]
    assert lowest < row.yield_pct < highest
    assert (row.spread_origin, row.fair_value_level) == ("peers", 3)
    assert replay.day([*prices, price("JUNK", 25)]).valuations.loc["JUNK", "yield_pct"] == pytest.approx(25)


def test_a_bond_that_trades_actively_at_its_valuation_is_of_level_1():
    active = [price("T5", fair(5), face_amount=2e9, time=time) for time in ("10:00", "11:00")]
    replay = Replay([*market_bonds(), RICH]).day(market_prices(without=["T5"]) + active)
    assert replay.valuations.loc[["T5", "T6", "TX"], "fair_value_level"].tolist() == [1, 2, 2]
    assert replay.valuations.loc["T5", "confidence"] > replay.valuations.loc["TX", "confidence"]


@pytest.mark.parametrize(
    ("changes", "curve", "is_sample"),
    [
        ({"rating": "AAA"}, "mtn_aaa", True),
        ({"rating": "超AAA"}, "mtn_super_aaa", True),
        ({"rating": "AAA-", "years": 1}, "mtn_aaa_minus", True),
        ({"rating": "AAA-", "years": 3}, "mtn_aaa", True),
        ({"rating": "BBB"}, "mtn_a_plus", False),
        ({"rating": "AA", "issuer_type": "lgfv"}, "lgfv_aa", True),
        ({"rating": "AAA+", "issuer_type": "lgfv"}, "lgfv_aaa", True),
        ({"rating": "AAA", "offering": "private"}, "mtn_aaa", False),
        ({"rating": "AAA", "bond_type": "ppn"}, "mtn_aaa", False),
        ({"rating": "AAA", "issuer": "中国国家铁路集团有限公司"}, "railway", True),
        ({"rating": "AAA", "bond_type": "commercial_bank", "subordinated": True}, "bank_aaa", False),
        ({"rating": "AAA", "issuer_type": "financial"}, "bank_aaa", False),
        ({"bond_type": "policy_bank", "issuer": "中国农业发展银行"}, "adbc", True),
        ({"bond_type": "policy_bank", "issuer": "国家开发银行", "years": 30}, "cdb", False),
        ({"bond_type": "offshore_usd", "currency": "USD", "rating": "BBB", "offering": "private"}, "usd_bbb", True),
    ],
)
def test_curve_and_sample_rules(changes, curve, is_sample):
    universe = Replay([bond("X", **changes)]).day([]).universe
    assert universe.bonds.frame().loc[0, ["curve_code", "is_sample"]].tolist() == [curve, is_sample]
