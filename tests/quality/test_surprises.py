"""Accidents to a simulated market's feeds, through whole days in memory."""

import io
from datetime import date

import pandas as pd
import pytest

from tests.quality import accidents
from tests.quality.rehearsal import Rehearsal, simulated_files
from tests.support import METHODOLOGY
from valuation_core.schema import governance, indices, products, rates
from valuation_core.valuation.methods.daily import recommended_frame

DAYS = METHODOLOGY.calendar.business_days(date(2025, 3, 3), date(2025, 3, 7))
ACCIDENTS = {
    (each.kind, each.size): each for each in accidents.OF_PRICES + accidents.OF_THE_REST + accidents.OF_SIDE_FEEDS
}


@pytest.fixture(scope="module")
def day():
    rehearsal = Rehearsal(simulated_files(DAYS, 1000, seed=11), DAYS[0])
    for each in DAYS[:-1]:
        rehearsal.go_to(each)
    return rehearsal


def files(day, *names):
    return {name: rows for key in names for name, rows in ACCIDENTS[key].files(day, 0).items()}


def prices_of(tables):
    return recommended_frame(tables.load(products.VALUATIONS)).set_index("bond_code")["clean_price"]


@pytest.mark.parametrize(
    ("kind", "size", "check"),
    [
        ("Dirty prices as clean", "all rows", "dirty_prices"),
        ("Codes slip a row", "30% of rows", "slipped_rows"),
        ("One source shifts", "25 bp", "shifted_source"),
        ("Bases swapped", "all rows", "swapped_bases"),
        ("Yields cut short", "to 1 decimal", "lost_digits"),
        ("Prices sent again", "of 3 days ago", "repeated_prices"),
        ("All yields shift", "8 bp", "unshared_move"),
        ("A run of rows shifts", "15% by 30 bp", "shifted_source"),
        ("Coupons as yields", "20% of rows", "price_surprise"),
        ("A column of bonds goes wrong", "all notes guaranteed", "terms"),
        ("Ratings slip a row", "30% of rows", "slipped_rows"),
    ],
)
def test_a_pattern_holds_the_day_and_is_named(day, kind, size, check):
    findings = day.again(files(day, (kind, size))).examination().findings
    assert check in {finding.check for finding in findings if finding.holds}


def test_the_sound_day_passes_and_so_does_a_sell_off_that_the_swaps_share(day):
    prices = day.feed("prices")
    swaps = day.feed("swap_quotes")
    moved = {
        "prices": accidents.shifted(prices, day, 30, prices.index),
        "swap_quotes": swaps.eval("rate_pct = rate_pct + 0.2"),
    }
    for outcome in (day.tables.examination(), day.again(moved).examination()):
        assert (outcome.hold_reasons, outcome.failed) == ([], [])


def test_lone_misses_are_quarantined_and_filled(day):
    lone = [("One swap quote is out", "20 bp"), ("The LPR moves on the wrong day", "10 bp")]
    lone += [("Swap points are wrong", "by 25% at one tenor"), ("Volatilities are wrong", "by 1 point at one tenor")]
    damaged = files(day, *lone)
    assert day.fate(damaged)[0] == "harmless"
    assert set(day.again(damaged).load(products.QUARANTINE)["table"]) >= set(damaged)


def test_bad_side_feeds_cost_their_own_products_for_a_day_and_move_no_bond(day):
    wrong = [("A swap curve shifts", "45 bp"), ("Swap points are wrong", "in sign"), ("The carbon price is out", "25%")]
    rehearsal = day.from_the_eve()
    tables = rehearsal.go_to(DAYS[-2], files(day, *wrong))
    outcome = tables.examination()
    assert outcome.hold_reasons == []
    assert {"swap_curves:FR007", "fx_forwards:USDCNY", "carbon_index"} < set(outcome.failed)
    assert "FR007" not in set(tables.load(rates.SWAP_CURVES)["benchmark"])
    assert (prices_of(tables) - prices_of(day.tables)).abs().max() < 0.05

    tables = rehearsal.go_to(DAYS[-1])
    assert tables.examination().failed == []
    before = day.tables.load(indices.CARBON_INDEX).iloc[0]
    after = tables.load(indices.CARBON_INDEX).iloc[0]
    assert after["level"] / after["price"] == pytest.approx(before["level"] / before["price"])


def test_points_with_the_wrong_sign_are_withheld_on_a_first_day(day):
    first = Rehearsal(day.files, DAYS[-2])
    outcome = first.go_to(DAYS[-2], files(day, ("Swap points are wrong", "in sign"))).examination()
    assert any("beside a curve at" in finding.message for finding in outcome.findings)


def test_a_default_that_trades_contradict_waits_until_one_agrees(day):
    damaged = files(day, ("A false event on a traded bond", "an old default"))
    rehearsal = day.from_the_eve()
    tables = rehearsal.go_to(DAYS[-2], damaged)
    change = tables.load(governance.TERM_CHANGES).query("term == 'default_date' and reason == 'contradicted'").iloc[0]
    assert change["status"] == "doubtful"
    assert prices_of(tables).equals(prices_of(day.tables))

    code = change["bond_code"]
    bonds = damaged["bonds"].set_index("bond_code")
    prices = pd.read_csv(io.BytesIO(day.files[f"{DAYS[-1]}/prices.csv"]))
    prices = prices[prices["bond_code"].map(bonds["issuer"]) != bonds["issuer"][code]]
    assert prices_of(rehearsal.go_to(DAYS[-1], damaged | {"prices": prices}))[code] > 90
    trade = {"date": DAYS[-1], "bond_code": code, "source": "trade", "clean_price": 30, "face_amount": 5e7}
    assert prices_of(rehearsal.again(damaged | {"prices": pd.concat([prices, pd.DataFrame([trade])])}))[code] < 50
