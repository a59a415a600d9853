"""What befalls a bond's life, each with the figure that a holder should then book."""

import numpy as np
import pandas as pd
import pytest

from tests.support import DAYS, price
from tests.valuation.credit.support import BANK, Stage, figure, over_cdb, twice

SEASONED = {"value_date": "2021-03-11", "maturity_date": "2026-03-11"}
PUT_DAY = DAYS[5]  # 11 March
PARTLY_PUT = {"exercise_date": PUT_DAY, "exercise_result": "lapsed", "coupon_steps": f"{PUT_DAY}:1.5"}


def tendering(stage):
    stage.bond("PUT", **SEASONED, put_schedule=f"{PUT_DAY}:100", coupon_reset="issuer")
    stage.bond("PUT TWICE", **SEASONED, put_schedule=f"{PUT_DAY}:101;2025-03-11:100", coupon_reset="issuer")
    for code in ("PUT", "PUT TWICE"):
        stage.change(code, 1, **PARTLY_PUT)


def late_listings(stage):
    stage.bond("LATE", from_day=2, coupon_pct=5.5, value_date=DAYS[0], maturity_date="2027-03-04", issue_price=100)
    stage.bond("LATE PRICE", coupon_pct=5.5, value_date=DAYS[0], maturity_date="2027-03-04")
    stage.change("LATE PRICE", 2, issue_price=100)
    stage.bond("LONG AGO", from_day=2, coupon_pct=5.5, issue_price=100, issuer="AAA firm 0")


def pledges(stage):
    for code, terms in {"FAILS": {}, "PLEDGED": {"secured": True}, "BARE": {}}.items():
        stage.bond(code, issuer="pledgor", **terms)
    stage.change("FAILS", 2, default_date=DAYS[2])


def failing_guarantors(stage):
    for name in ("SUDDEN", "SLOW"):
        stage.bond(name)
        stage.bond(f"BACKED BY {name}", guaranteed=True, guarantor=f"issuer of {name}")
        stage.change(name, 2, default_date=DAYS[2])
    stage.bond("SUBSIDIARY", parent_issuer="issuer of SUDDEN")
    stage.trade((0, 1), *twice("SLOW", None, clean_price=40))
    stage.trade((4, 5), *twice("BACKED BY SLOW", None, clean_price=98))


def guesses(stage):
    stage.bond("GUESSED", 2, rating="AA+")
    stage.trade(2, *twice("GUESSED", over_cdb(2, 3)))
    stage.bond("CUT UNSEEN", 2)
    stage.change("CUT UNSEEN", 1, rating="BBB")
    stage.trade(2, *twice("CUT UNSEEN", over_cdb(2, 7)))


def extensions(stage):
    for code in ("EXTENDED", "RECOVERS", "SINKS"):
        stage.bond(code, **SEASONED, coupon_pct=7)
        stage.change(code, 1, maturity_date="2028-03-11", extension_date=DAYS[1], credit_event_date=DAYS[1])
    stage.bond("SIBLING", issuer="issuer of EXTENDED")
    stage.bond("BACKED", issuer="issuer of EXTENDED", guaranteed=True, guarantor="AAA firm 1")
    stage.trade([3, 4], *twice("RECOVERS", 3.2), *twice("SINKS", None, clean_price=35))
    stage.bond("DELAYED", **SEASONED, coupon_pct=7)
    stage.bond("UNTOUCHED", issuer="issuer of DELAYED")
    stage.change("DELAYED", 1, maturity_date="2028-03-11", extension_date=DAYS[1])
    stage.change("DELAYED", 4, cure_date=DAYS[4])
    for code in ("RUINED", "RUINED TOO"):
        stage.bond(code, issuer="ruined", rating="AA")
    stage.trade(0, *twice("RUINED", None, clean_price=30))
    stage.change("RUINED TOO", 1, maturity_date="2029-01-15", extension_date=DAYS[1], extension_kind="concession")


def silent_calls(stage):
    terms = BANK | {"coupon_pct": 6, "value_date": "2019-03-06", "call_schedule": f"{DAYS[2]}:100"}
    stage.bond("SILENT", **terms, bond_type="tier2", maturity_date="2029-03-06")
    stage.change("SILENT", 4, exercise_date=DAYS[2], exercise_result="lapsed")
    stage.trade(5, *twice("SILENT", None, clean_price=106))
    reset = {"call_every_months": 60, "coupon_reset": "benchmark", "reset_margin_bp": 300}
    stage.bond("SILENT PERPETUAL", **terms, **reset, bond_type="capital_perpetual", maturity_date=None)
    stage.bond("LONG LAPSED", **terms | {"call_schedule": "2023-03-06:100"}, maturity_date="2029-03-06")
    stage.trade(2, *twice("LONG LAPSED", 3))


def distressed_samples(stage):
    for code in ("WRECK", "WRECK TOO"):
        stage.bond(code, rating="AA-")
        stage.trade(range(6), *twice(code, None, clean_price=20))


@pytest.fixture(scope="module")
def days():
    stage = Stage(6)
    of_defaults = (pledges, failing_guarantors, distressed_samples)
    for situation in (tendering, late_listings, guesses, extensions, silent_calls, *of_defaults):
        situation(stage)
    return stage.play()


def prices(days, code):
    return [figure(day, code, "clean_price") for day in days]


@pytest.mark.parametrize(("code", "basis", "put_price"), [("PUT", "exercise", 100), ("PUT TWICE", "tendered", 101)])
def test_holders_who_have_tendered_keep_a_row_until_they_are_paid(days, code, basis, put_price):
    for day in days[1:5]:
        rows = day.rows.query("bond_code == @code and basis == @basis")
        assert rows["method"].tolist() == ["shch", "chinabond"]
        assert rows["clean_price"].tolist() == pytest.approx([put_price] * 2, abs=0.02)
        assert (rows["end_date"] == pd.Timestamp(PUT_DAY)).all()
        assert not rows["recommended"].any()
        assert figure(day, code, "clean_price") < 99.5
    assert days[5].rows.query("bond_code == @code and basis == @basis").empty


def test_a_new_issue_that_is_listed_late_starts_from_its_issue_price(days):
    for code in ("LATE", "LATE PRICE"):
        assert prices(days[2:], code) == pytest.approx([100] * 4, abs=0.3)
    assert figure(days[2], "LONG AGO", "clean_price") > 105


def test_a_pledge_spares_a_bond_its_issuer_s_default_but_not_the_news(days):
    assert days[2].valuations["model"][["FAILS", "PLEDGED", "BARE"]].tolist() == ["default", "dcf", "default"]
    before, after = prices(days[1:3], "PLEDGED")
    assert 90 < after < before - 0.5


def test_a_first_rating_is_the_first_that_rests_on_prices_unless_bad_news_came_before(days):
    assert [day.ratings.loc["GUESSED", "first_rating"] for day in days[1:4]] == ["AA+", "AA-", "AA-"]
    assert {day.ratings.loc["CUT UNSEEN", "first_rating"] for day in days} == {
        days[0].ratings.loc["CUT UNSEEN", "implied_rating"]
    }


def test_a_conceded_extension_takes_the_issuer_s_bonds_to_the_prior_at_level_3(days):
    for code in ("EXTENDED", "SIBLING"):
        assert prices(days[1:], code) == pytest.approx([70] * 5)
        assert {figure(day, code, "fair_value_level") for day in days[1:]} == {3}
        assert "put off" in days[1].chinabond.loc["SIBLING", "note"]
    assert days[1].issuers.loc["issuer of EXTENDED", "distressed"]
    assert prices(days[1:], "BACKED") == pytest.approx(prices(days[:1], "BACKED") * 5, abs=0.3)


def test_trades_replace_that_prior_but_never_take_an_extended_bond_above_par(days):
    assert prices(days[2:], "SINKS") == pytest.approx([70, 35, 35, 35], abs=0.5)
    assert prices(days[2:], "RECOVERS") == pytest.approx([70, 100, 100, 100])


def test_an_issuer_that_is_already_below_the_prior_gains_nothing_by_an_extension(days):
    assert prices(days, "RUINED TOO") == pytest.approx([30] * 6, abs=0.5)


def test_an_extension_without_a_sign_of_difficulty_touches_only_its_bond_and_ends_with_a_cure(days):
    assert prices(days[1:4], "DELAYED") == pytest.approx([70] * 3)
    assert figure(days[4], "DELAYED", "clean_price") > 100
    assert min(prices(days, "UNTOUCHED")) > 98


def test_a_bond_whose_call_passes_with_no_result_is_held_at_its_call_price_until_there_is_one(days):
    for code in ("SILENT", "SILENT PERPETUAL"):
        assert prices(days[1:4], code) == pytest.approx([100] * 3, abs=0.02)
        assert "no result" in days[2].valuations.loc[code, "note"]


def test_a_call_that_is_declined_books_no_gain_until_a_trade_shows_one(days):
    assert prices(days[4:], "SILENT") == pytest.approx([100, 106], abs=0.1)
    assert "declined" in days[4].valuations.loc["SILENT", "note"]
    assert pd.isna(days[5].valuations.loc["SILENT", "note"])


def test_a_parents_default_is_a_credit_event_for_its_subsidiary(days):
    before, after = prices(days[1:3], "SUBSIDIARY")
    assert 90 < after < before - 0.5


def test_a_bond_does_not_gain_when_its_guarantor_defaults(days):
    before, after = prices(days[1:3], "BACKED BY SUDDEN")
    assert 90 < after < before - 0.3
    assert prices(days[1:4], "BACKED BY SLOW") == pytest.approx([40] * 3, abs=0.1)
    assert prices(days[5:], "BACKED BY SLOW") == pytest.approx([98], abs=0.3)


def test_a_trade_stands_for_the_result_of_a_call_long_past(days):
    assert figure(days[1], "LONG LAPSED", "clean_price") == pytest.approx(100)
    assert figure(days[2], "LONG LAPSED") == pytest.approx(3, abs=0.05)


def test_distressed_prices_enter_no_rating_curve(days):
    for day in days:
        assert day.curves["mtn_aa_minus"].status != "failed"
        assert day.rates().filter(like="mtn").max().max() < 10
        assert figure(day, "WRECK", "clean_price") == pytest.approx(20)


@pytest.fixture(scope="module")
def on_the_brink():
    stage = Stage(3)
    terms = {"value_date": "2021-03-25", "maturity_date": "2026-03-25", "coupon_pct": 7}
    stage.bond("NEAR PUT", **terms, put_schedule="2024-03-25:100")
    stage.bond("NEAR RESET", **terms, put_schedule="2024-03-25:100", coupon_reset="issuer")
    stage.bond("EVE", value_date="2021-03-06", maturity_date=DAYS[2], coupon_pct=7)
    stage.bond("AFTER EVE", issuer="issuer of EVE")
    stage.bond("QUOTED")
    stage.bond("CURED")
    stage.change("CURED", 1, default_date=DAYS[1])
    stage.change("CURED", 2, cure_date=DAYS[2])
    stage.trade(1, *twice("NEAR PUT", None, clean_price=45), *twice("NEAR RESET", None, clean_price=45))
    stage.trade(1, *twice("EVE", None, clean_price=3))
    stage.trade(1, price("QUOTED", None, source="quote", bid_clean_price=20, ask_clean_price=21))
    return stage.play()


@pytest.mark.parametrize("code", ["NEAR PUT", "NEAR RESET"])
def test_a_put_that_will_not_be_paid_does_not_hold_a_bond_at_par(on_the_brink, code):
    rows = on_the_brink[1].rows.query("bond_code == @code")
    assert rows["clean_price"].tolist() == pytest.approx([45] * 5, abs=0.01)


def test_a_price_that_no_spread_gives_stops_nothing_and_still_marks_its_issuer(on_the_brink):
    day = on_the_brink[1]
    assert "no spread gives its price" in day.unvalued.loc["EVE", "reason"]
    assert figure(day, "AFTER EVE", "clean_price") == pytest.approx(3, abs=0.1)


def test_a_distressed_quote_is_judged_by_its_width_in_price(on_the_brink):
    assert figure(on_the_brink[1], "QUOTED", "clean_price") == pytest.approx(20.5, abs=0.1)


def test_a_cured_bond_comes_back_wider_than_it_left(on_the_brink):
    before, _, after = prices(on_the_brink, "CURED")
    assert 80 < after < before - 0.5


@pytest.mark.parametrize("seed", range(2))
def test_no_confirmed_price_however_wild_stops_the_day_or_moves_a_sound_obligor_far(seed):
    random = np.random.default_rng(seed)
    stage = Stage(3)
    stage.bond("BYSTANDER", issuer="AAA firm 1")
    for number in range(8):
        end = DAYS[int(random.integers(1, 6))] if number % 2 else "2027-01-15"
        put = {"put_schedule": f"{DAYS[3]}:100"} if number % 4 == 0 else {}
        stage.bond(f"WILD{number}", maturity_date=end, **put)
        for day in range(3):
            by_price = twice(f"WILD{number}", None, clean_price=random.choice([0.01, 2, 45, 140]))
            stage.trade(
                day, *(by_price if random.random() < 0.5 else twice(f"WILD{number}", random.choice([-20, 90, 900])))
            )
    days = stage.play()
    assert np.ptp(prices(days, "BYSTANDER")) < 0.5
