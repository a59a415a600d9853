"""With default settings, a day gives the right figure, or no figure and the cause."""

from datetime import date

import pandas as pd
import pytest

from tests.portal.support import Browser
from tests.support import DAYS, as_csv, bond, market_bonds
from valuation_core.feeds.frames import frame_cells
from valuation_core.feeds.values import parse_cells
from valuation_core.pipeline import two_cores
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pipeline.quality import term_changes
from valuation_core.pipeline.steps.feed_checks import check_bonds
from valuation_core.schema.credit import REPORTS
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.governance import TERM_CHANGES
from valuation_core.schema.history import FIXING_HISTORY
from valuation_core.web.portal.app import create_portal

FLOATER = {"coupon_type": "floating", "coupon_pct": 2.4, "frequency": 4, "benchmark": "FR007", "margin_bp": 40}


def test_bonds_whose_other_terms_show_a_gap_are_set_aside_with_the_column_that_settles_it(started):
    bonds = [
        bond("M-failed", default_date="2024-02-01", issuer="failed"),
        bond("M-backed", issuer="failed", guarantor="a sound guarantor", rating="AAA"),
        bond("M-void", issuer="failed", guarantor="failed too"),
        bond("M-guarantor", default_date="2024-02-01", issuer="failed too"),
        bond("M-caught", issuer="failed", rating="D"),
        bond("M-rated", rating="D"),
        bond("M-unpaid", rating="D", value_date="2021-01-15", maturity_date="2024-01-15"),
        bond("M-lead", issuer="amortiser"),
        bond("M-listed", issuer="amortiser", bond_name="PR样例债", market="sse", primary_code="M-lead"),
        bond("M-capital", 10, bond_type="tier2"),
    ]
    started.feed(DAYS[1], [*market_bonds(), *bonds])
    started.run(DAYS[1], "--release-held", "a test")
    valued = started.recommended(DAYS[1])
    assert valued.loc["M-backed", "clean_price"] > 90
    assert valued.loc[["M-caught", "M-void"], "model"].tolist() == ["default", "default"]
    reasons = started.export("unvalued", DAYS[1]).set_index("bond_code")["reason"]
    assert reasons.str.split().str[0].to_dict() == {
        "M-rated": "default_date",
        "M-unpaid": "default_date",
        "M-lead": "redemptions",
        "M-listed": "redemptions",
        "M-capital": "call_schedule",
    }


def test_what_yesterday_s_terms_already_implied_needs_no_confirming():
    rows = [bond("M1", bond_type="ppn"), bond("M2", 10, bond_type="tier2"), bond("M3")]
    cells = frame_cells(pd.DataFrame(rows), "bonds", BONDS).rows
    standing = parse_cells(cells, BONDS).values.assign(listed=True)
    today = check_bonds(cells).rows.frame()
    today.loc[2, "subordinated"] = True
    yesterday = term_changes.Yesterday(standing, TERM_CHANGES.empty(), pd.Series(dtype="str"), DAYS[0])
    limits = load_methodology().settings.gate
    changes = term_changes.guard_terms(today, yesterday, term_changes.Approved(), DAYS[1], limits).changes
    assert changes.groupby("bond_code")["status"].agg(set).to_dict() == {
        "M1": {"routine"},
        "M2": {"routine"},
        "M3": {"doubtful"},
    }


def test_a_day_is_not_published_before_its_cut_off(desk):
    day = date(2099, 3, 2)
    desk.feed(day)
    assert "is open until 17:00" in desk.run(day, expect=2).err
    assert desk.installation.catalogue.last_day() is None


def fixings(*rates):
    return as_csv(
        [{"date": day, "benchmark": "FR007", "rate_pct": rate} for day, rate in zip(DAYS, rates, strict=False)]
    )


def report(cash):
    items = {"cash": cash, "total_liabilities": 9e9}
    return as_csv([{"issuer": "M", "item": item, "amount": amount} for item, amount in items.items()], date=DAYS[0])


def recorded(desk, day, table=FIXING_HISTORY, column="rate_pct"):
    catalogue = desk.installation.catalogue
    return catalogue.table(catalogue.latest(day), table)[column].tolist()


def test_restated_fixings_and_reports_outlast_the_typos_in_the_inbox_and_a_later_correction_is_taken(started):
    for day in DAYS[1:4]:
        started.feed(day, [*market_bonds(), bond("K-float", **FLOATER)])
    started.write("fixings.csv", fixings(1.8, 2.18))
    started.write("financials.csv", report(cash=4e9))
    started.run(DAYS[1], "--release-held", "a test")
    started.write(f"{DAYS[1]}/fixings.csv", fixings(1.8, 1.82))
    started.write(f"{DAYS[1]}/financials.csv", report(cash=4e8))
    started.run(DAYS[1], "--revise", "a typo", "--release-held", "a test")

    started.write("fixings.csv", fixings(1.8, 2.18, 1.83))
    started.run(DAYS[2], "--release-held", "a test")
    assert recorded(started, DAYS[2]) == pytest.approx([1.8, 1.82, 1.83])
    started.write("fixings.csv", fixings(1.81, 2.18, 1.83, 1.84))
    started.run(DAYS[3], "--release-held", "a test")
    assert recorded(started, DAYS[3]) == pytest.approx([1.81, 1.82, 1.83, 1.84])
    assert recorded(started, DAYS[3], REPORTS, "amount") == [4e8, 9e9]
    started.do("verify", "--date", DAYS[3])


@pytest.mark.parametrize("cores", [1, 2])
def test_they_outlast_the_typos_through_a_restatement_of_many_days_and_through_a_replay(started, monkeypatch, cores):
    """Both read a day before the one before it is published."""
    monkeypatch.setattr(two_cores, "CORES", cores)
    for day in DAYS[1:8]:
        started.feed(day, [*market_bonds(), bond("K-float", **FLOATER)])
    started.write("fixings.csv", fixings(1.8, 2.18))
    started.write("financials.csv", report(cash=4e9))
    started.do("replay", "--inbox", started.inbox, "--from", DAYS[1], "--to", DAYS[5])
    started.write(f"{DAYS[1]}/fixings.csv", fixings(1.8, 1.82))
    started.write(f"{DAYS[1]}/financials.csv", report(cash=4e8))
    started.do("restate", "--date", DAYS[1], "--inbox", started.inbox, "--reason", "a typo", "--publish")
    started.do("replay", "--inbox", started.inbox, "--from", DAYS[6], "--to", DAYS[7])
    for day in DAYS[1:8]:
        assert recorded(started, day) == pytest.approx([1.8, 1.82])
        assert recorded(started, day, REPORTS, "amount") == [4e8, 9e9]


def test_ratings_that_start_from_a_vendor_s_are_licensed_until_an_operator_opens_them(started):
    started.feed(DAYS[1], [*market_bonds(), bond("M", rating="AAA")])
    started.write("opening_valuations.csv", f"date,bond_code,yield_pct,implied_rating\n{DAYS[0]},M,2.8,AA+\n")
    started.run(DAYS[1])
    portal = Browser(create_portal(started.installation))
    assert portal.get("/api/v1/ratings").status_code == 401
    for product in ("valuations", "ecl"):
        shown = portal.get(f"/api/v1/{product}?bond_code=M")
        assert shown.json()["total"]
        assert "AA+" not in shown.text
        assert "mtn_" not in shown.text
    started.do("access", "public", "ratings")
    assert portal.get("/api/v1/ratings").status_code == 200
