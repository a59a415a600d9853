"""Announcements, complaints, the deadline and the periodicals."""

from datetime import date, datetime, time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from tests.support import DAYS, market_prices, text_of
from valuation_core.analysis.market.periodicals import quality_review
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.operations import deadline
from valuation_core.publishing.installation import Installation


@pytest.fixture
def office(started, monkeypatch):
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    monkeypatch.setattr(Installation, "today", lambda installation: started.today)
    started.today = DAYS[0]
    started.do("subscriptions", "add", "bank", "--email", "bank@example.com")
    for number, day in enumerate(DAYS[1:4], 1):
        started.feed(day, prices=market_prices(2 * number))
    return started


def test_a_change_has_a_months_notice_and_earlier_days_keep_their_rules(office):
    file = office.root / "settings.yaml"
    file.write_text("strike: same-day")
    words = "announce", "change", file, "--reason", "to match the ledger"
    assert "a month's notice runs to 2024-04-04" in office.do(*words, "--effective", DAYS[2], expect=2).err
    assert "keep their own rules" in office.do(*words, "--effective", DAYS[0], "--short-notice", "now", expect=2).err
    office.do(*words, "--effective", DAYS[2], "--short-notice", "an error")
    assert "settings.strike: end-of-day → same-day" in text_of(office.mail()[0])
    for day in DAYS[1:3]:
        office.run(day)
    assert "already published" in office.run(DAYS[1], "--revise", "again").err
    assert [b'"same-day"' in office.published_file(day, "methodology.json") for day in DAYS[1:3]] == [False, True]
    assert "From 2024-04-04, var ends" in office.do("announce", "end", "var", "--reason", "unused").out
    file.write_text("strik: same-day")
    assert "did you mean strike" in office.do(*words, expect=2).err
    assert len(office.do("announce", "list").table) == 2


def test_what_is_suspended_is_not_published_and_resumes_without_a_gap(office):
    names = ("index:treasury", "curve:cdb", "sppi")
    for name in names:
        office.do("announce", "suspend", name, "--reason", "why", "--effective", DAYS[1], "--short-notice", "now")
        office.do("announce", "resume", name, "--reason", "why", "--effective", DAYS[3])
    for day in DAYS[1:4]:
        office.run(day)
    assert "treasury" not in set(office.export("indices", DAYS[2])["index_code"])
    assert set(office.export("curves", DAYS[2])["curve_code"]) == {"treasury"}
    assert office.export("sppi", DAYS[2]).empty
    assert set(names) < set(office.export("runs", DAYS[2])["skipped"].item().split())
    level = office.export("indices", DAYS[3]).query("index_code == 'treasury' and index_type == 'clean_price'")
    assert level["level"].item() < 100 * (1 + 2 * level["change_pct"].item() / 100) < 100
    office.do("verify", "--date", DAYS[2])


def test_a_complaint_is_due_in_three_business_days_and_operators_are_reminded(office):
    proof = office.root / "成交 单.txt"
    proof.write_text("proof")
    fields = {
        "name": "=A1",
        "institution": "bank",
        "email": "c@example.com",
        "product": "valuations",
        "complaint": "T5 is low",
    }
    words = [word for name, text in fields.items() for word in (f"--{name}", text)]
    office.today = date(2024, 4, 3)  # Qingming follows, and Sunday the 7th is worked
    assert "due by 2024-04-09" in office.do("complaints", "add", *words, "--attach", proof).err
    for office.today, count in (
        (date(2024, 4, 7), 0),
        (date(2024, 4, 8), 1),
        (date(2024, 4, 8), 1),
        (date(2024, 4, 10), 2),
    ):
        deadline.queue_reminders(office.installation)
        office.installation.send_notices()
        assert len(office.mail()) == 1 + count
    row = office.do("complaints", "list").table.iloc[0]
    assert (row["status"], row["name"], Path(row["attachments"]).read_text()) == ("overdue", "'=A1", "proof")
    office.do("complaints", "answer", 1, "--reply", "It follows its trades.")
    assert office.mail()[-1]["To"] == "c@example.com"
    assert "c@example.com" not in office.do("audit").out


def test_operators_hear_of_the_risk_and_subscribers_of_the_delay_once(office):
    def watch(day, *moments):
        done = [
            deadline.watch(office.installation, day, datetime.combine(day, time(17, minute), SHANGHAI))
            for minute in moments
        ]
        return done, [(message["To"][:3], message["Subject"][-8:]) for message in office.mail()]

    assert watch(DAYS[0], 40) == ([True], [])
    assert watch(DAYS[1], 5) == ([False], [])
    assert watch(DAYS[1], 15, 20) == ([False, False], [("ops", " at risk")])
    assert watch(DAYS[1], 30, 31)[1][1:] == [("ops", "ed 17:30"), ("ban", "24-03-05")]


def test_operators_hear_of_a_failed_run(office):
    office.run(DAYS[2], expect=2)
    (message,) = office.mail()
    assert "Fill the gap" in text_of(message)


def test_the_commentary_and_the_review_report_what_happened(office):
    for day in DAYS[1:4]:
        office.run(day)
    page = Path(office.do("report", "commentary", DAYS[3]).out.strip()).read_text()
    treasury = [
        office.export("curves", day)
        .query("curve_code == 'treasury' and curve_type == 'par' and tenor_years == 10")["rate_pct"]
        .iloc[0]
        for day in DAYS[2:4]
    ]
    assert f"treasury yield rose {100 * (treasury[1] - treasury[0]):.1f} bp to {treasury[1]:.2f}%" in page
    assert (
        Path(office.do("report", "commentary", "2024-03").out.strip()).read_text().count("<svg")
        > page.count("<svg")
        > 0
    )
    catalogue = office.installation.catalogue
    table = (
        quality_review(catalogue, [catalogue.latest(day) for day in DAYS[1:4]], "")[1]
        .query("method == 'shch'")
        .set_index("bond_type")
    )
    errors = [
        100 * (office.recommended(a)["yield_pct"] - office.recommended(b)["market_yield_pct"]).filter(like="T")
        for a, b in pairwise(DAYS[:4])
    ]
    assert table["trades"].to_dict() == {"all": 60, "treasury": 30, "policy_bank": 30}
    assert table["bias_bp"]["treasury"] == pytest.approx(np.median(errors), abs=0.02)
    assert "政策性金融债 policy bank" in Path(office.do("report", "quality", "2024").out.strip()).read_text()
    assert "is not a day" in office.do("report", "quality", "March", expect=2).err
