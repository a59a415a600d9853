"""Bad news through the command: the feed's changes, the gate, stages and provisions."""

from datetime import date

import pandas as pd
import pytest

from tests.quality.test_term_changes import compare
from tests.support import DAYS, Desk, as_csv, bond, fair, market_bonds, market_prices, price
from tests.valuation.credit.support import twice
from tests.valuation.methods.test_defaulted import report
from valuation_core import load_product
from valuation_core.operations.runner import run_day
from valuation_core.pipeline.inputs import Confirmation
from valuation_core.pipeline.quality.term_changes import Approved

EVENT = {"credit_event_date": date(2025, 3, 3)}  # terms are compared on the day after
PUT_SOON = {"put_schedule": "2025-03-10:100"}
DUE_SOON = {"maturity_date": "2025-04-15"}


@pytest.mark.parametrize(
    ("terms", "change", "is_confirmed", "expected"),
    [
        ({}, EVENT | {"maturity_date": "2029-01-15", "coupon_pct": 1}, False, "concession"),
        ({"redemptions": "2025-04-15:50"}, EVENT | {"redemptions": "2026-04-15:50"}, False, "concession"),
        ({"maturity_date": "2025-03-04"}, {"maturity_date": "2027-03-04"}, False, "extension"),
        (PUT_SOON, EVENT | {"put_schedule": "2026-03-10:100"}, False, "concession"),
        (PUT_SOON, EVENT | {"exercise_date": "2025-03-10", "exercise_result": "lapsed"}, False, "routine"),
        (DUE_SOON, {"maturity_date": "2027-04-15"}, True, "extension"),
        (DUE_SOON, {"maturity_date": "2027-04-15"}, False, "doubt"),
        ({}, {"maturity_date": "2037-01-15"}, True, "correction"),
        ({"maturity_date": "2025-03-04"}, {"maturity_date": "2025-03-06"}, False, "doubt"),
        ({"maturity_date": "2025-03-04", "bond_type": "treasury"}, {"maturity_date": "2027-03-04"}, False, "doubt"),
        ({}, EVENT | {"maturity_date": "2026-01-15"}, False, "doubt"),
    ],
)
def test_a_later_repayment_is_an_extension_a_correction_or_a_doubt(terms, change, is_confirmed, expected):
    confirmation = Confirmation(bond_code="X", term="maturity_date", value=change.get("maturity_date"))
    approved = Approved([confirmation] if is_confirmed else [])
    bonds, changes, _ = compare([bond("X", **terms)], [bond("X", **terms | change)], approved)
    assert (changes["status"] == "doubtful").any() == (expected == "doubt")
    assert bonds["extension_date"].notna().item() == (expected in ("extension", "concession"))
    assert (bonds["extension_kind"] == "concession").item() == (expected == "concession")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Three days, with news on the second. The third day's file of bonds is the second's again."""
    desk = Desk(tmp_path_factory.mktemp("bad_news"), None)
    due = {"value_date": "2021-03-05", "maturity_date": DAYS[1], "coupon_pct": 6}
    news = {
        "CONCEDED": (due, {"maturity_date": "2026-03-05", "credit_event_date": DAYS[1]}),
        "UNEXPLAINED": (due, {"maturity_date": "2026-03-05"}),
        "RUIN": ({}, {"default_date": DAYS[1], "issuer": "issuer of RUIN"}),
        "FOUR": ({}, {}),
        "CUT": ({}, {"rating": "BBB"}),
        "ON CDB": ({"rating": "AAA"}, {}),
        "LOCAL": ({"bond_type": "local_government"}, {}),
    }
    desk.write("financials.csv", as_csv(report("issuer of RUIN", day=DAYS[1])))
    trades = [*twice("RUIN", None, clean_price=4), *twice("FOUR", None, clean_price=4)]
    trades += [*twice("ON CDB", fair(3, "K") + 0.3), price("LOCAL", fair(3) + 0.3)]
    for number, day in enumerate(DAYS[:3]):
        bonds = [bond(code, **{"rating": "AA+"} | old | (new if number else {})) for code, (old, new) in news.items()]
        desk.feed(day, market_bonds() + bonds, [*market_prices(), *(trades if number == 0 else [])])
        run_day(desk.installation, str(desk.inbox), day, release_reason="a test")
    return desk


def losses(desk, day):
    return load_product(desk.home, "ecl", day).set_index("bond_code")


@pytest.mark.parametrize("day", DAYS[1:3])
def test_an_extended_bond_outlives_its_old_maturity_in_stage_3_if_it_is_a_concession(published, day):
    rows = losses(published, day)
    assert rows["stage"][["CONCEDED", "UNEXPLAINED"]].tolist() == [3, 2]
    assert rows["ecl_pct"][["CONCEDED", "UNEXPLAINED"]].tolist() == pytest.approx([30, 30], abs=6)
    assert rows.loc["CONCEDED", ["trouble", "priors"]].tolist() == ["concession", "price"]


def test_the_gate_holds_a_price_that_rises_on_a_default_with_no_trade_behind_it(published):
    (finding,) = (found for found in published.report(DAYS[1])["findings"] if found["check"] == "bad_news")
    assert finding["severity"] == "hold"
    assert "RUIN +30" in finding["message"]
    assert "CUT" not in finding["message"]


def test_a_bond_that_trades_at_four_is_expected_to_lose_nearly_all(published):
    assert 90 < losses(published, DAYS[0]).loc["FOUR", "ecl_pct"] <= 96


def test_an_agency_s_downgrade_changes_the_stage_at_once(published):
    assert [losses(published, day).loc["CUT", "stage"] for day in DAYS[:2]] == [1, 2]


def test_only_the_spread_over_cdb_is_a_taxable_bond_s_credit_risk(published):
    rows = losses(published, DAYS[0])
    assert rows["hazard_rate_pct"][["ON CDB", "LOCAL"]].tolist() == pytest.approx([0.3 / 0.75] * 2, abs=0.04)
    assert rows.loc["K3", "ecl_pct"] == 0


def test_a_loss_that_a_carrying_amount_already_bears_is_not_provisioned_again(published, bondval):
    desk = Desk(published.root, bondval)
    value = desk.recommended(DAYS[2])["dirty_price"] * 1e4
    lots = [("RUIN", value["RUIN"]), ("RUIN", 6e5), ("CONCEDED", value["CONCEDED"]), ("FOUR", 1e6)]
    held = pd.DataFrame(lots, columns=["bond_code", "carrying_amount"]).assign(face_amount=1e6, purchase_rating="CC")
    held.to_csv(desk.root / "held.csv", index=False)
    table = desk.do("risk", "ecl", desk.root / "held.csv").table
    assert table["stage"].tolist() == [3, 3, 3, 2]
    assert table["provision"][:3].tolist() == pytest.approx([0, 6e5 - value["RUIN"], 0], abs=1)
    assert table["provision"][3] > 9e5
