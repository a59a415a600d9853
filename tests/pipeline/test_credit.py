"""The credit model in whole runs: opening valuations, overrides, ECL, explanations, and bonds outside the feed."""

import pytest

from tests.support import DAYS, Desk, as_csv, bond, fair, market_bonds, market_prices, price, typed
from tests.valuation.credit.support import backdrop, over_cdb, twice
from valuation_core.analysis.bonds.new_bonds import value_on_day
from valuation_core.runtime.rows import Rows
from valuation_core.schema import feeds

OPENED = [
    bond("OPEN", 3, rating="AAA", issuer="opened"),
    bond("OPEN-PRICE", 5, rating="AAA", issuer="opened"),
    bond("OPEN-SIBLING", 4, rating="AAA", issuer="opened"),
    bond("OPEN-PUT", 5, rating="AA", put_schedule="2027-01-15:100", coupon_reset="issuer"),
    bond("TOPEN", 6, value_date="2019-01-15"),
]
OPENINGS = [
    {"bond_code": "OPEN", "yield_pct": 5.0, "implied_rating": "AA-"},
    {"bond_code": "OPEN-PRICE", "clean_price": 88.0},
    {"bond_code": "OPEN-PUT", "yield_pct": 4.4, "basis": "exercise"},
    {"bond_code": "TOPEN", "yield_pct": fair(6) - 0.12},
]


def feed(desk, day, more_bonds=(), more_prices=(), shift_bp=0):
    bonds, yields = backdrop()
    prices = [price(code, round(level + shift_bp / 100, 4)) for code, level in yields.items()]
    desk.feed(day, [*market_bonds(), *bonds, *more_bonds], [*market_prices(shift_bp), *prices, *more_prices])


def run(desk, day):
    desk.run(day, "--release-held", "a small market")


def test_opening_valuations_set_only_bonds_without_history_and_the_rows_say_so(desk):
    feed(desk, DAYS[0], OPENED)
    desk.write("opening_valuations.csv", as_csv(OPENINGS, date=DAYS[0]))
    run(desk, DAYS[0])
    for method in ("shch", "chinabond"):
        rows = desk.export("valuations", DAYS[0], "--method", method).query("recommended").set_index("bond_code")
        yields = rows.loc[["OPEN", "OPEN-PUT", "TOPEN"], "yield_pct"].tolist()
        assert yields == pytest.approx([5, 4.4, fair(6) - 0.12], abs=0.002)
        assert rows.loc["OPEN-PRICE", "clean_price"] == pytest.approx(88, abs=0.005)
        assert set(rows.loc[[row["bond_code"] for row in OPENINGS], "spread_origin"]) == {"opening"}
    assert (rows.loc["OPEN", "curve_code"], rows.loc["OPEN-SIBLING", "spread_origin"]) == ("mtn_aa_minus", "issuer")
    assert 5 < rows.loc["OPEN-SIBLING", "yield_pct"] < 5.35
    assert desk.export("ratings", DAYS[0]).set_index("bond_code").loc["OPEN", "first_rating"] == "AA-"

    late = [{"bond_code": code, "yield_pct": 9} for code in ("OPEN", "TOPEN", "MAAA0-4")]
    desk.write("opening_valuations.csv", as_csv(late, date=DAYS[1]))
    feed(desk, DAYS[1], OPENED, [price("OPEN-PUT", 4.6)])
    run(desk, DAYS[1])
    after = desk.recommended(DAYS[1])
    for code in ("OPEN", "TOPEN", "MAAA0-4"):
        assert after.loc[code, "yield_pct"] == pytest.approx(rows.loc[code, "yield_pct"], abs=0.03)
    assert after.loc["OPEN-PUT", ["spread_origin", "yield_pct"]].tolist() == ["own", pytest.approx(4.6, abs=0.02)]
    assert after.loc["OPEN", "spread_origin"] == "opening"


def test_a_bond_that_was_always_distressed_is_in_stage_2_and_explain_says_how_it_is_valued(desk):
    bonds = [bond(code, rating="AA", issuer="in trouble") for code in ("DOWN", "OTHER")]
    for day in DAYS[:2]:
        feed(desk, day, bonds, twice("DOWN", None, clean_price=50) if day == DAYS[0] else ())
        run(desk, day)
    stages = desk.export("ecl", DAYS[1]).set_index("bond_code")["stage"]
    assert stages[["DOWN", "OTHER", "MAA0-4"]].tolist() == [2, 2, 1]
    said = desk.do("explain", "OTHER").out
    for words in ("in distress", "fair value level 3", "Why it moved", "in trouble"):
        assert words in said
    assert "its issuer" in desk.do("explain", "MAA0-4").out


def test_an_override_of_a_credit_curve_moves_its_bonds_for_as_long_as_it_lasts(desk, log_in):
    for day in DAYS[:5]:
        feed(desk, day)
    run(desk, DAYS[0])
    run(desk, DAYS[1])
    code = "MAA2-3"
    before = desk.recommended(DAYS[1]).loc[code]
    spot = desk.export("curves", DAYS[1], "--method", "shch").query("curve_type == 'spot' and tenor_years == 3")
    level = spot.set_index("curve_code").loc[before.curve_code, "rate_pct"]
    log_in("maker")
    point = ("curve_point", before.curve_code, "--tenor", 3, "--value", round(level + 0.2, 4))
    desk.do("overrides", "propose", *point, "--until", DAYS[3], "--reason", "a view")
    log_in("checker")
    desk.do("overrides", "approve", 1)
    moves = []
    for day in DAYS[2:5]:
        run(desk, day)
        moves.append(desk.recommended(day).loc[code, "yield_pct"] - before.yield_pct)
    assert moves == pytest.approx([0.2, 0.2, 0], abs=0.04)


def test_changes_add_up_and_a_change_of_terms_is_named(desk):
    stepped = bond("STEP", 4, rating="AAA")
    paying = bond("PAYS", rating="AAA", value_date="2023-03-06", maturity_date="2026-03-06")
    feed(desk, DAYS[0], [stepped, paying])
    stepped["coupon_steps"] = "2025-01-15:3.5"
    feed(desk, DAYS[1], [stepped, paying])
    feed(desk, DAYS[2], [stepped, paying], shift_bp=4)
    run(desk, DAYS[0])
    run(desk, DAYS[1])
    desk.do("terms", "confirm", "STEP")
    run(desk, DAYS[2])
    assert desk.export("price_changes", DAYS[0]).empty
    rows = desk.export("price_changes", DAYS[2]).set_index("bond_code")
    change = desk.recommended(DAYS[2])["dirty_price"] - desk.recommended(DAYS[1])["dirty_price"]
    assert rows["change"].to_numpy() == pytest.approx(change[rows.index].to_numpy(), abs=2e-4)
    assert rows.filter(like="_effect").sum(axis=1).to_numpy() == pytest.approx(rows["change"].to_numpy(), abs=1e-5)
    assert rows.loc["STEP", "terms_effect"] == pytest.approx(2.6, abs=0.2)
    assert (rows["terms_effect"].drop("STEP") == 0).all()
    assert rows.loc["PAYS", "carry_effect"] == pytest.approx(-2.5, abs=0.02)
    assert rows.loc["T10", "curve_effect"] == pytest.approx(-4 * desk.recommended(DAYS[2]).loc["T10", "bpv"], rel=0.05)


def test_a_bond_outside_the_feed_is_valued_as_the_day_would_have_valued_it(tmp_path, bondval):
    new = [
        bond("NEW", 6, rating="AA", issuer="AA firm 7", coupon_pct=3.2),
        bond("NEW-PUT", 5, rating="AA+", put_schedule="2027-01-15:100", coupon_reset="issuer"),
        bond("KNEW", 9),
    ]
    whole = Desk(tmp_path / "whole", bondval)
    without = Desk(tmp_path / "without", bondval)
    feed(whole, DAYS[0], new)
    feed(without, DAYS[0])
    for desk in (whole, without):
        run(desk, DAYS[0])
    asked = [*new, backdrop()[0][0], bond("PAST", maturity_date="2024-02-15")]
    catalogue = without.installation.catalogue
    valued, unvalued = value_on_day(catalogue, catalogue.latest(DAYS[0]), Rows.of(typed(asked, feeds.BONDS)))
    valued = valued.frame().set_index("bond_code")
    for column in ("clean_price", "uncertainty_bp"):
        expected = whole.recommended(DAYS[0]).loc[valued.index, column]
        assert valued[column].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.06 if "bp" in column else 1e-6)
    assert len(valued) == 4
    assert unvalued.frame().to_numpy().tolist() == [["PAST", "it is already repaid"]]
    assert valued.loc["NEW", "yield_pct"] == pytest.approx(over_cdb(6, 1.71), abs=0.1)
