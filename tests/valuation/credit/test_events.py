"""What befalls a bond's life, each with the figure that a holder should then book."""

import pandas as pd
import pytest

from tests.support import DAYS
from tests.valuation.credit.support import Stage, figure, over_cdb, twice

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
    stage.bond("LONG AGO", from_day=2, coupon_pct=5.5, issue_price=100)


def pledges(stage):
    for code, terms in {"FAILS": {}, "PLEDGED": {"secured": True}, "BARE": {}}.items():
        stage.bond(code, issuer="pledgor", **terms)
    stage.change("FAILS", 2, default_date=DAYS[2])


def guesses(stage):
    stage.bond("GUESSED", 2, rating="AA+")
    stage.trade(2, *twice("GUESSED", over_cdb(2, 3)))
    stage.bond("CUT UNSEEN", 2)
    stage.change("CUT UNSEEN", 1, rating="BBB")
    stage.trade(2, *twice("CUT UNSEEN", over_cdb(2, 7)))


@pytest.fixture(scope="module")
def days():
    stage = Stage(6)
    for situation in (tendering, late_listings, pledges, guesses):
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
        assert figure(day, code, "clean_price") < 99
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
    assert [day.ratings.loc["GUESSED", "first_rating"] for day in days[1:4]] == ["AA", "AA-", "AA-"]
    assert {day.ratings.loc["CUT UNSEEN", "first_rating"] for day in days} == {
        days[0].ratings.loc["CUT UNSEEN", "implied_rating"]
    }
