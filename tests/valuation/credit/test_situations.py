"""What happens to single names in a real market, each with the range that a valuer would accept."""

import pytest

from tests.support import DAYS, fair, price
from tests.valuation.credit.support import BANK, Stage, figure, over_cdb, twice

SOUND = over_cdb(3, 0.45)
SITUATIONS = []


def situation(stage_it):
    SITUATIONS.append(stage_it)
    return stage_it


@pytest.fixture(scope="module")
def days():
    stage = Stage()
    for stage_it in SITUATIONS:
        stage_it(stage)
    return stage.play()


def family(stage, name, **terms):
    """Three bonds of one issuer. The first two trade soundly on the first two days, and the third never does."""
    for number in range(3):
        stage.bond(f"{name}{number}", issuer=name, **terms)
    stage.trade((0, 1), price(f"{name}0", SOUND), price(f"{name}1", SOUND))


@situation
def overrated(stage):
    stage.bond("WIDE0", issuer="wide")
    stage.bond("WIDE1", 2, issuer="wide")
    stage.trade(1, price("WIDE0", 8.91))


def test_a_first_trade_far_above_its_rating_is_true_and_its_siblings_follow(days):
    assert figure(days[1], "WIDE0") == pytest.approx(8.91, abs=0.03)
    assert figure(days[1], "WIDE1") == pytest.approx(8.7, abs=0.5)
    assert days[1].valuations.loc["WIDE1", "spread_origin"] == "issuer"
    assert days[1].ratings.loc["WIDE1", "implied_rating"] in ("A+", "A", "A-")
    assert figure(days[1], "MAAA0-4") == pytest.approx(figure(days[0], "MAAA0-4"), abs=0.005)


@situation
def new_issues(stage):
    terms = {"value_date": DAYS[1], "maturity_date": "2029-03-05", "coupon_pct": 7.5, "rating": "AA+"}
    stage.bond("SOLD", **terms)
    stage.trade(1, price("SOLD", None, source="primary", clean_price=100))
    stage.bond("LISTED", issue_price=100, **terms)
    family(stage, "SEEN")
    stage.bond("SEEN3", issuer="SEEN", issue_price=100, **terms | {"value_date": DAYS[2], "rating": "AAA"})


@pytest.mark.parametrize(("code", "day"), [("SOLD", 1), ("LISTED", 1), ("SEEN3", 2)])
def test_a_weak_new_issue_is_worth_what_it_was_sold_at(days, code, day):
    assert figure(days[day], code, "clean_price") == pytest.approx(100, abs=0.3)
    assert days[day].valuations.loc[code, "price_source"] == "primary"
    assert days[day + 1].valuations.loc[code, "price_source"] == "none"


@situation
def strays(stage):
    family(stage, "STRAY")
    stage.trade(2, price("STRAY0", None, clean_price=80, face_amount=1e7))
    family(stage, "BLIP")
    stage.trade(2, price("BLIP0", SOUND + 0.4))
    stage.trade(3, price("BLIP0", SOUND))


def test_one_wild_trade_moves_nothing(days):
    assert days[2].outcomes("STRAY0") == ["off_market"]
    for code in ("STRAY0", "STRAY1", "STRAY2"):
        assert figure(days[3], code) == pytest.approx(SOUND, abs=0.01)


def test_the_issuers_bands_widen_while_a_dropped_trade_may_yet_prove_true(days):
    before, after = (days[day].valuations.loc["STRAY2"] for day in (1, 2))
    assert before.uncertainty_bp < 10 < 100 < after.uncertainty_bp
    assert after.confidence <= 2


@situation
def large_issuer(stage):
    for number in range(12):
        stage.bond(f"BIG{number}", issuer="big")
    stage.trade(range(4), *(price(f"BIG{number}", SOUND) for number in range(5, 11)))
    stage.trade(2, *twice("BIG0", None, clean_price=60), *twice("BIG1", SOUND - 1))
    stage.trade(3, price("BIG2", SOUND + 3), price("BIG3", SOUND + 3))
    stage.trade(3, price("BIG4", SOUND + 1.5), price("BIG4", SOUND + 2.6, source="broker_trade"))


def test_a_few_bonds_do_not_take_an_issuer_with_them_while_its_others_trade_soundly(days):
    assert figure(days[2], "BIG0", "clean_price") == pytest.approx(60, abs=0.5)
    assert days[3].outcomes("BIG2") == ["off_market"]
    assert days[3].outcomes("BIG4") == ["off_market", "off_market"]
    for day in days:
        assert figure(day, "BIG11") == pytest.approx(SOUND, abs=0.03)
        assert not day.issuers.loc["big", "distressed"]


@situation
def retail_walk(stage):
    family(stage, "WALK")
    for day in (1, 2, 3):
        stage.trade(day, price("WALK2", SOUND - 0.12 * day, face_amount=1e5))


def test_retail_lots_do_not_move_a_bond_whose_issuer_has_institutional_prices(days):
    assert days[3].outcomes("WALK2") == ["retail_lot"]
    assert figure(days[3], "WALK2") == pytest.approx(SOUND, abs=0.01)


def test_one_surprising_trade_moves_its_own_bond_and_hardly_its_siblings(days):
    assert figure(days[2], "BLIP0") == pytest.approx(SOUND + 0.4, abs=0.02)
    for code in ("BLIP1", "BLIP2"):
        assert figure(days[2], code) == pytest.approx(SOUND, abs=0.02)
    assert figure(days[3], "BLIP0") == pytest.approx(SOUND, abs=0.02)


@situation
def widenings(stage):
    family(stage, "PAIR")
    stage.trade(2, price("PAIR0", SOUND + 0.4), price("PAIR1", SOUND + 0.42))
    family(stage, "ROUND")
    stage.trade(2, price("ROUND0", SOUND + 0.4))
    stage.trade(3, price("ROUND1", SOUND + 0.4))
    family(stage, "FAR")
    stage.trade(2, price("FAR0", SOUND + 3))
    stage.trade(3, price("FAR1", SOUND + 3))


@pytest.mark.parametrize(("name", "day", "move"), [("PAIR", 2, 0.41), ("ROUND", 3, 0.4), ("FAR", 3, 3)])
def test_an_issuer_jumps_when_a_second_bond_bears_it_out(days, name, day, move):
    for number in range(3):
        assert figure(days[day], f"{name}{number}") == pytest.approx(SOUND + move, abs=0.12 * move)


@situation
def collapse(stage):
    family(stage, "FALL")
    stage.bond("FALL-SHORT", issuer="FALL", maturity_date="2024-06-15")
    stage.bond("FALL-LONG", 10, issuer="FALL")
    stage.bond("FALL-JUNIOR", issuer="FALL", subordinated=True)
    stage.bond("FALL-BACKED", issuer="FALL", guaranteed=True, guarantor="AAA firm 3")
    stage.bond("BACKED-BY-FALL", issuer="another", guaranteed=True, guarantor="FALL")
    stage.trade(2, *twice("FALL0", None, clean_price=60))
    stage.trade(3, price("FALL1", None, clean_price=54))


def test_a_distressed_issuers_bonds_converge_in_price(days):
    for code in ("FALL0", "FALL1", "FALL2", "FALL-SHORT", "FALL-LONG", "BACKED-BY-FALL"):
        assert figure(days[2], code, "clean_price") == pytest.approx(60, abs=0.01)
        assert figure(days[3], code, "clean_price") == pytest.approx(54, abs=0.01)
    assert figure(days[2], "FALL-JUNIOR", "clean_price") == pytest.approx(36, abs=0.01)
    assert days[2].issuers.loc["FALL", "distressed"]
    assert not days[1].issuers.loc["FALL", "distressed"]
    assert days[2].ratings.loc["FALL2", "implied_rating"].startswith(("B", "C"))


def test_a_guaranteed_bond_follows_its_guarantor_and_not_its_issuer(days):
    assert figure(days[3], "FALL-BACKED") == pytest.approx(figure(days[1], "FALL-BACKED"), abs=0.02)
    assert figure(days[3], "FALL-BACKED") == pytest.approx(SOUND + 0.1, abs=0.1)


@situation
def junior_collapse(stage):
    family(stage, "BAIL")
    stage.bond("BAIL-JUNIOR", issuer="BAIL", subordinated=True)
    stage.trade(0, price("BAIL-JUNIOR", SOUND + 0.3))
    stage.trade(2, *twice("BAIL-JUNIOR", None, clean_price=55))


def test_distress_of_junior_debt_leaves_senior_debt_standing(days):
    assert figure(days[2], "BAIL-JUNIOR", "clean_price") == pytest.approx(55)
    assert figure(days[2], "BAIL2") == pytest.approx(SOUND, abs=0.1)


@situation
def near_maturity(stage):
    stage.bond("DUE", value_date="2021-03-15", maturity_date="2024-03-15", rating="AA")
    stage.trade(0, *twice("DUE", None, clean_price=50))
    family(stage, "BACK")
    stage.trade(2, *twice("BACK0", None, clean_price=65))
    stage.trade(3, *twice("BACK0", SOUND + 1))


def test_a_distressed_bond_does_not_pull_to_par(days):
    assert [figure(day, "DUE", "clean_price") for day in days] == pytest.approx([50] * 4)
    assert days[3].changes().loc["DUE", "change"] == pytest.approx(days[3].changes().loc["DUE", "carry_effect"])


def test_an_issuer_that_recovers_goes_back_to_its_spread(days):
    assert figure(days[2], "BACK2", "clean_price") == pytest.approx(65)
    assert figure(days[3], "BACK2") == pytest.approx(SOUND + 1, abs=0.25)
    assert not days[3].issuers.loc["BACK", "distressed"]


@situation
def news(stage):
    for name in ("CUT", "NOTCH", "EVENT", "RAISED"):
        family(stage, name, rating="AA+" if name == "RAISED" else "AAA")
    stage.change("CUT0", 2, rating="CCC", credit_event_date=DAYS[2])
    for number in range(3):
        stage.change(f"NOTCH{number}", 2, rating="AA+")
        stage.change(f"RAISED{number}", 2, rating="AAA")
    stage.change("EVENT0", 2, credit_event_date=DAYS[2])
    stage.bond("FORESEEN")
    stage.trade(0, price("FORESEEN", SOUND + 3))
    stage.change("FORESEEN", 2, rating="AA+")


def test_a_downgrade_moves_every_bond_of_the_issuer_without_a_trade(days):
    assert 40 < figure(days[2], "CUT2", "clean_price") < 70
    assert figure(days[2], "NOTCH2") == pytest.approx(SOUND + 0.25, abs=0.05)
    assert days[2].valuations.loc["NOTCH2", "uncertainty_bp"] > 4 * days[1].valuations.loc["NOTCH2", "uncertainty_bp"]


def test_a_credit_event_counts_once(days):
    moves = [figure(day, "EVENT2") - SOUND for day in days]
    assert moves == pytest.approx([0, 0, 0.38, 0.38], abs=0.03)


@pytest.mark.parametrize("code", ["FORESEEN", "RAISED0"])
def test_an_upgrade_or_a_downgrade_that_prices_foresaw_moves_nothing(days, code):
    assert figure(days[2], code) == pytest.approx(figure(days[1], code), abs=0.02)


@situation
def bank_capital(stage):
    call = {"subordinated": True, "has_option": True} | BANK
    stage.bond("CAPITAL", 10, bond_type="tier2", call_schedule="2029-01-15:100", **call)
    stage.trade(range(4), price("CAPITAL", 3.0))
    stage.bond("LOW", 10, bond_type="tier2", call_schedule="2029-01-15:100", **call | {"coupon_pct": 2.0})
    stage.trade(0, price("LOW", 3.4))
    perpetual = {"perpetual": True, "call_every_months": 12, "coupon_reset": "benchmark", "reset_margin_bp": 160}
    stage.bond(
        "RICH", bond_type="capital_perpetual", maturity_date=None, call_schedule="2028-01-15:100", **call, **perpetual
    )
    stage.trade(1, price("RICH", fair(4) - 0.15, face_amount=3e7))
    stage.trade(3, price("RICH", 4.2))
    stage.bond("CALL", 10, call_schedule="2026-01-15:100", coupon_pct=3.2)
    stage.trade(0, price("CALL", 4.0))


@pytest.mark.parametrize(("code", "traded"), [("CAPITAL", 3.0), ("LOW", 3.4)])
def test_bank_capital_runs_to_its_call_whatever_its_coupon(days, code, traded):
    assert figure(days[0], code) == pytest.approx(traded, abs=0.01)
    assert figure(days[0], code, "modified_duration") == pytest.approx(4.5, abs=0.1)


@pytest.mark.parametrize(("code", "traded"), [("CAPITAL", 3.0), ("LOW", 3.4), ("CALL", 4.0)])
def test_the_exercise_row_agrees_with_a_trade_to_exercise(days, code, traded):
    rows = days[0].rows.query("bond_code == @code and basis == 'exercise'")
    assert rows["yield_pct"].tolist() == pytest.approx([traded, traded], abs=0.01)
    assert rows["clean_price"].tolist() == pytest.approx([figure(days[0], code, "clean_price")] * 2)


def test_a_first_trade_below_treasuries_is_dropped_and_a_sound_one_is_not(days):
    assert days[1].outcomes("RICH") == ["off_market"]
    assert figure(days[1], "RICH") > fair(4) + 0.4
    assert figure(days[3], "RICH") == pytest.approx(4.2, abs=0.03)


@situation
def lone_first_prices(stage):
    stage.bond("SLIP")
    stage.trade(0, price("SLIP", SOUND + 4))
    stage.trade(1, price("SLIP", SOUND))
    stage.bond("RETAIL")
    stage.trade((1, 2, 3), *[price("RETAIL", None, clean_price=60, face_amount=1000)] * 5)


def test_one_price_gives_way_to_a_later_one_that_is_nearer_its_peers(days):
    assert figure(days[1], "SLIP") == pytest.approx(SOUND, abs=0.03)


def test_retail_lots_do_not_put_a_name_in_distress_however_many(days):
    assert days[3].outcomes("RETAIL") == ["off_market"] * 5
    assert figure(days[3], "RETAIL") == pytest.approx(SOUND, abs=0.1)


@situation
def departures(stage):
    stage.bond("GONE", issuer="left")
    stage.bond("STAYS", issuer="left")
    stage.trade(0, price("GONE", SOUND + 2))
    stage.remove("GONE", 2)
    stage.bond("BORN", issuer="left", from_day=3)
    stage.bond("POOL", bond_type="abs", issuer="wide", expected_cash_flows="2025-01-15:3:0;2026-01-15:3:100")


def test_an_issuer_is_remembered_after_its_only_traded_bond_has_left(days):
    for code in ("STAYS", "BORN"):
        assert figure(days[3], code) == pytest.approx(figure(days[1], "STAYS"), abs=0.01)
    assert figure(days[3], "BORN") == pytest.approx(SOUND + 2, abs=0.05)


def test_a_tranche_does_not_follow_its_originator(days):
    assert figure(days[1], "POOL") < 3.3
    assert "POOL" not in days[1].issuers.index


def test_a_name_that_nobody_has_traded_is_valued_by_its_peers_with_a_wide_band(days):
    seen = days[0].valuations.loc["STRAY0"]
    unseen = days[0].valuations.loc["WIDE0"]
    assert (seen.spread_origin, unseen.spread_origin) == ("own", "peers")
    assert unseen.yield_pct == pytest.approx(SOUND, abs=0.15)
    assert unseen.uncertainty_bp > 8 * seen.uncertainty_bp
    assert unseen.confidence <= 5 < 8 <= seen.confidence


def test_every_valuation_says_how_sure_it_is(days):
    for day in days:
        assert (day.rows["uncertainty_bp"] > 0).all()
        assert day.rows["confidence"].between(1, 10).all()
        assert day.rows["fair_value_level"].isin([1, 2, 3]).all()


@pytest.mark.parametrize(
    ("code", "cause"),
    [("PAIR2", "issuer"), ("BLIP0", "own_price"), ("NOTCH2", "issuer"), ("FALL2", "issuer"), ("FALL0", "own_price")],
)
def test_each_change_of_price_is_put_down_to_its_cause(days, code, cause):
    row = days[2].changes().loc[code]
    assert row["change"] < -0.5
    assert row[f"{cause}_effect"] == pytest.approx(row["change"], rel=0.1)
