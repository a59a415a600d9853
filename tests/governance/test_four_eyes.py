"""Once quality control has members, no one person changes what is published."""

from datetime import timedelta

import pandas as pd
import pytest

from tests.support import DAYS, bond, market_bonds, market_prices, text_of
from valuation_core.operations.reruns import restatement
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.installation import Installation
from valuation_core.storage.database import utc_now

FIRST, DAY, NEXT = DAYS[:3]


@pytest.fixture
def acting(started, log_in, monkeypatch):
    """Run a command as somebody, in an installation whose variable has seeded its members and is then blanked."""
    monkeypatch.setenv("BONDVAL_QUALITY_CONTROL", "ann,bo")
    started.do("quality-control", "list")
    monkeypatch.delenv("BONDVAL_QUALITY_CONTROL")

    def act(name, *words, expect=0):
        log_in(name)
        return started.do(*words, expect=expect)

    return act


def proposal(target, value, kind="price"):
    return "overrides", "propose", kind, target, "--value", value, "--until", DAYS[5], "--reason", "why"


def test_an_installation_without_members_says_so_in_its_report(started, monkeypatch):
    monkeypatch.setenv("BONDVAL_QUALITY_CONTROL", "ann")
    started.feed(DAY)
    started.run(DAY)
    said = [[f["check"] for f in started.report(day)["findings"]].count("controls") for day in (FIRST, DAY)]
    assert said == [1, 0]


def test_the_variable_only_seeds_the_list_and_two_people_change_it(acting, monkeypatch):
    monkeypatch.setenv("BONDVAL_QUALITY_CONTROL", "eve")
    for name in ("ann", "ANN", "eve"):
        assert "second person" in acting(name, "quality-control", "set", "ann", "cy", expect=2).err
    listed = acting("eve", "quality-control", "list")
    assert (listed.out.split(), "ann asks that the members be: ann, cy" in listed.err) == (["ann", "bo"], True)
    acting("bo", "quality-control", "set", "cy", "ann")
    assert acting("eve", "quality-control", "list").out.split() == ["ann", "cy"]


def test_a_request_lapses_and_an_old_agreement_cannot_be_used_again(acting, monkeypatch):
    nobody = "quality-control", "set", "--none"
    acting("ann", *nobody, expect=2)
    acting("bo", *nobody)
    acting("ann", "quality-control", "set", "ann", "bo")
    acting("ann", *nobody, expect=2)
    monkeypatch.setattr(quality_control, "utc_now", lambda: utc_now() + timedelta(days=8))
    acting("bo", *nobody, expect=2)


def test_the_approver_sees_the_difference_and_is_asked_again_for_an_extreme_value(acting, started):
    assert "no run has had" in acting("eve", *proposal("T55", 100), expect=2).err
    acting("eve", *proposal("T5", 10.25))
    current = started.recommended(FIRST)["clean_price"]["T5"]
    row = acting("ann", "overrides", "list").table.iloc[0]
    assert (row.current_value, row.difference) == (current, pytest.approx(10.25 - current))
    assert "cannot approve" in acting("cy", "overrides", "approve", 1, "--confirm", expect=2).err
    assert f"10.25, against {current:.4f} now" in acting("ann", "overrides", "approve", 1, expect=2).err
    acting("ann", "overrides", "approve", 1, "--confirm")
    acting("eve", *proposal("T7", 3, "spread"))
    acting("ann", "overrides", "approve", 2)
    acting("eve", *proposal("treasury", 25, "curve_point"), "--tenor", 5)
    assert "bp from the curve" in acting("ann", "overrides", "approve", 3, expect=2).err


def test_revoking_an_override_takes_two(acting):
    acting("eve", *proposal("T5", 100))
    acting("ann", "overrides", "approve", 1)
    for name, status, code in (("ann", "approved", 2), ("eve", "approved", 2), ("bo", "revoked", 0)):
        acting(name, "overrides", "revoke", 1, "--reason", "prices are back", expect=code)
        assert acting(name, "overrides", "list").table["status"].item() == status


def test_a_member_countersigns_the_very_restatement_that_another_asked_for(acting, started):
    words = "restate", "--date", FIRST, "--inbox", started.inbox, "--reason", "why", "--publish"
    started.feed(FIRST, prices=market_prices(1))
    assert "second person" in acting("ann", *words, expect=2).err
    started.feed(FIRST, prices=market_prices(2))
    acting("bo", *words, expect=2)
    assert started.installation.catalogue.latest(FIRST).revision == 1
    acting("ann", *words)
    assert started.installation.catalogue.latest(FIRST).revision == 2
    pairs = [("ann", "ANN"), (None, "ann"), ("ann", "eve"), ("eve", "ann")]
    assert [bool(restatement.approval_refusal(started.installation, *pair)) for pair in pairs] == [
        True,
        True,
        True,
        False,
    ]


def test_revise_is_no_way_round_it(acting, started):
    started.feed(DAY)
    started.run(DAY)
    started.feed(FIRST, prices=market_prices(1))
    words = "run", "--inbox", started.inbox, "--from", FIRST, "--to", DAY, "--revise", "why"
    assert "second person" in acting("eve", *words, expect=2).err
    acting("bo", *words)
    assert started.installation.catalogue.latest(DAY).revision == 2


def test_a_conflict_keeps_its_person_from_an_issuer_and_a_material_one_is_disclosed(acting, started):
    started.do("subscriptions", "add", "bank", "--email", "a@example.com")
    told = (
        "--interest",
        "her spouse works there",
        "--measure",
        "she stands aside",
        "--disclose",
        "a member stands aside",
    )
    acting("ann", "conflicts", "declare", "ann", "--target", "国家开发银行", *told)
    (message,) = started.mail()
    assert ("a member stands aside" in text_of(message), "spouse" in text_of(message)) == (True, False)
    assert "conflict 1" in acting("ann", *proposal("K5", 100), expect=2).err
    acting("ann", *proposal("T5", 100))
    acting("eve", *proposal("K5", 100))
    assert "conflict 1" in acting("ann", "overrides", "approve", 2, expect=2).err
    assert "another person" in acting("ann", "conflicts", "end", 1, expect=2).err
    acting("bo", "conflicts", "end", 1)
    acting("ann", "overrides", "approve", 2)
    assert acting("bo", "conflicts", "list").table["status"].item() == "ended"
    assert "spouse" not in started.do("audit").out


def test_a_consultation_is_mailed_keeps_its_feedback_and_leads_to_an_announcement(started, monkeypatch):
    until = started.installation.today() + timedelta(days=10)
    started.do("subscriptions", "add", "bank", "--email", "a@example.com")
    started.do(
        "consultations", "open", "Strike\non T", "--reason", "banks ask", "--proposal", "same-day", "--until", until
    )
    assert all(part in text_of(started.mail()[0]) for part in ("banks ask", "same-day", str(until)))
    started.do("consultations", "record", 1, "--institution", "bank", "--feedback", "we agree")
    assert "takes feedback until" in started.do("consultations", "close", 1, "--conclusion", "go", expect=2).err
    change = started.root / "settings.yaml"
    change.write_text("strike: same-day")
    announce = "announce", "change", change, "--reason", "as consulted", "--consultation", 1
    assert "still open" in started.do(*announce, expect=2).err
    assert started.do("announce", "list").table.empty

    monkeypatch.setattr(Installation, "today", lambda installation: until)
    started.do("consultations", "close", 1, "--conclusion", "all agree")
    assert "all agree" in text_of(started.mail()[1])
    started.do(*announce)
    row = started.do("consultations", "list").table.iloc[0]
    assert (row.status, row.feedback_count, row.announcement_id) == ("closed", 1, 1)
    assert started.do("consultations", "feedback", 1).table["feedback"].item() == "we agree"


@pytest.fixture
def stiffer(started):
    file = started.root / "settings.yaml"
    file.write_text("format_version: 1\ncurves: {roughness: [[50, 100000000]]}")
    return file


def test_a_change_of_method_takes_its_impact_and_a_second_person(acting, started, stiffer):
    started.feed(DAY, [*market_bonds(), bond("T12", 12, outstanding=1e8)])
    started.run(DAY)
    started.do("subscriptions", "add", "bank", "--email", "a@example.com")
    words = "announce", "change", stiffer, "--reason", "the quarterly calibration"
    for name in ("ann", "ANN", "eve"):
        assert "second person" in acting(name, *words, expect=2).err
    assert started.do("announce", "list").table.empty
    assert started.mail() == []

    started.do("impact", "--change", stiffer, "-o", started.root / "moves.csv")
    moves = pd.read_csv(started.root / "moves.csv").query("subject == 'bond' and method == 'shch'")
    largest_bp = moves["move_bp"].abs().max()
    assert largest_bp > 0.1
    waiting = acting("bo", "quality-control", "list").err
    assert "curves.roughness" in waiting
    assert f"{largest_bp:.2f} bp at most" in waiting

    acting("bo", *words)
    assert "curves.roughness" in text_of(started.mail()[0])
    assert started.do("audit").table["actor"].tolist()[-3:] == ["ann", "bo", "bo"]


def test_an_agreement_on_a_change_covers_no_other_file_and_is_used_once(acting, started, stiffer, monkeypatch):
    monkeypatch.setattr(Installation, "today", lambda installation: NEXT)
    words = "announce", "change", stiffer, "--reason", "why"
    acting("ann", *words, expect=2)
    stiffer.write_text("strike: same-day")
    assert "bo has asked for it" in acting("bo", *words, expect=2).err
    acting("ann", *words)
    assert started.do("announce", "list").table["changes"].item() == "settings.strike: end-of-day → same-day"

    # A day earlier, the same words would bring the change forward.
    monkeypatch.setattr(Installation, "today", lambda installation: DAY)
    assert "second person" in acting("ann", *words, expect=2).err
