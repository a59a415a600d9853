import pytest

from tests.support import DAYS, TERMS, Replay, bond, fair, market_bonds, market_prices, price

OVER = {"AAA": 0.4, "AA+": 0.7, "AA": 1.1, "AA-": 2.1}


def start(*bonds):
    ladder = [bond(f"{rating}{n}", n, rating=rating) for rating in OVER for n in TERMS[:8]]
    return Replay([*market_bonds(), *ladder, *bonds])


def ratings(replay, overs, code="X"):
    """The rating after each day, on which the bond trades so far over treasuries, by two sources."""
    found = []
    for over in overs:
        prices = [price(f"{rating}{n}", fair(n) + OVER[rating]) for rating in OVER for n in TERMS[:8]]
        prices += [price("X", fair(4) + over, source=source) for source in ("trade", "broker_trade") if over]
        found.append(replay.day(market_prices() + prices).ratings.loc[code, "implied_rating"])
    return found


@pytest.mark.parametrize(
    ("agency", "over", "implied"),
    [
        ("AAA", 0.42, "AAA"),
        ("AAA", 1.15, "AA"),
        (None, 0.72, "AA+"),
        ("AA", 0.7, "AA+"),
        ("AA-", 0.4, "AA"),
        ("AA", 6.2, "A"),
        ("AA", None, "AA"),
    ],
)
def test_prices_place_a_bond_at_most_a_notch_above_its_agency_rating(agency, over, implied):
    assert ratings(start(bond("X", 4, rating=agency)), [over]) == [implied]


def test_yesterdays_rating_picks_todays_curve_and_the_price_does_not_jump():
    replay = start(bond("X", 4, rating="AAA"))
    ratings(replay, [1.15])
    before = replay.valuations.loc["X"]
    ratings(replay, [None])
    assert (before.curve_code, replay.valuations.loc["X", "curve_code"]) == ("mtn_aaa", "mtn_aa")
    for rows in (replay.valuations, replay.chinabond):
        assert rows.loc["X", "yield_pct"] == pytest.approx(before.yield_pct, abs=0.003)


def test_a_yield_that_wanders_over_a_boundary_does_not_flicker():
    assert set(ratings(start(bond("X", 4, rating="AA+")), [0.8, *[1.08, 1.08, 0.85, 0.85] * 4])) == {"AA+"}


def test_a_lasting_move_is_followed_after_some_days_with_its_reason():
    replay = start(bond("X", 4, rating="AA+"))
    assert ratings(replay, [0.7, 1.4, 1.4, 1.4]) == ["AA+", "AA+", "AA+", "AA"]
    row = replay.ratings.loc["X"]
    assert (row.previous_rating, row.first_rating, row.reason) == (
        "AA+",
        "AA+",
        "its prices have stayed there for 3 days",
    )
    assert replay.ratings["previous_rating"].count() == 1


@pytest.mark.parametrize(
    ("news", "over", "implied", "reason"),
    [
        ({"credit_event_date": DAYS[1]}, 1.4, "AA", "credit event"),
        ({"rating": "AA"}, 1.4, "AA", "bear out"),
        ({"rating": "A+"}, 0.7, "AA-", "limits it"),
        ({}, 12, "A-", "several notches"),
    ],
)
def test_events_agency_changes_and_collapses_act_at_once(news, over, implied, reason):
    replay = start(bond("X", 4, rating="AA+"))
    ratings(replay, [0.7])
    replay.bonds[-1] |= news
    assert ratings(replay, [over]) == [implied]
    assert reason in replay.ratings.loc["X", "reason"]


def test_no_upgrade_follows_a_credit_event():
    for event, last in ((None, "AA+"), (DAYS[0], "AA")):
        assert ratings(start(bond("X", 4, rating="AA+", credit_event_date=event)), [1.4, *[0.7] * 4])[-1] == last


def test_an_unpriced_bond_follows_its_issuer_unless_it_is_guaranteed():
    same = {"rating": "AAA", "issuer": "firm"}
    replay = start(bond("X", 4, **same), bond("Y", 2, **same), bond("Z", 2, guaranteed=True, **same))
    ratings(replay, [1.15])
    rows = replay.ratings.loc[["X", "Y", "Z", "T5"], ["implied_rating", "evidence"]]
    assert rows.to_numpy().tolist() == [["AA", "bond"], ["AA", "issuer"], ["AAA", "agency"], ["AAA+", "sector"]]


def test_yield_that_is_not_for_credit_is_taken_out():
    assert ratings(start(bond("X", 4, rating="AA+", subordinated=True, offering="private")), [1.3]) == ["AA+"]
