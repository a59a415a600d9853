"""What waits for a person, what goes out, and the evening's clock: in a browser, with a mail server on loopback."""

from datetime import datetime, time

import pytest
import time_machine

from tests.integration.cluster import until
from tests.operators.support import cells, count, fill, follow, needs, press, row, subscribe, words
from tests.support import DAYS, bond, market_bonds, market_prices, text_of
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import HeldError
from valuation_core.operations.review.unfinished import unfinished_runs
from valuation_core.operations.run import Run
from valuation_core.operations.steps import gate
from valuation_core.operations.steps.day_feeds import feeds_ready
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.web.console.request import InAirflow

DAY = DAYS[1]
FULL = "452 4.2.2 Mailbox full"


def at(hour, minute, day=DAY):
    return time_machine.travel(datetime.combine(day, time(hour, minute), SHANGHAI).timestamp())


def wait_for_outbox(desk, *statuses):
    """A page answers first, and sends afterwards."""
    until(lambda: tuple(desk.do("outbox", "list").table["status"]) == statuses, "the sender", 60)


def test_an_evening_by_the_clock(desk, mailbox, sign_in, monkeypatch):
    def watch(hour, minute, expect=0):
        """What is mailed at that time, and what Today says of the day."""
        seen = len(mailbox.received)
        with at(hour, minute):
            desk.do("watch", expect=expect)
            ann.goto("today")
        assert f"{DAY} {hour}:{minute:02} in Shanghai" in words(ann)
        mails = [(addresses[0][:3], message["Subject"][-10:]) for addresses, message in mailbox.received[seen:]]
        return mails, ann.locator(".tile b").first.inner_text()

    def would_start():
        return feeds_ready(desk.installation, str(desk.inbox), DAY, datetime.now(SHANGHAI))

    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    for day in DAYS[:2]:
        desk.feed(day)
    with at(17, 0, DAYS[0]):
        desk.run(DAYS[0])
    with at(17, 10, DAYS[0]):
        subscribe(desk, "bank", "full")
    ann = sign_in("ann")

    with at(16, 59):
        assert not would_start()
        assert "is open until 17:00" in desk.run(DAY, expect=2).err
    assert watch(16, 59) == ([], "Before the cut-off")
    with at(17, 0):
        assert would_start()
    assert watch(17, 14) == ([], "15 min left")
    assert watch(17, 15) == ([("ops", "is at risk")], "14 min left")
    assert watch(17, 29)[0] == []
    mailbox.replies = {"full@example.com": FULL}
    told = [("ops", "ssed 17:30"), ("ban", str(DAY)), ("ops", "d everyone")]
    assert watch(17, 30, expect=1) == (told, "Past the deadline")
    mailbox.replies = {}
    with at(17, 41):
        desk.run(DAY)
    # The notice of the delay does not follow the day itself.
    assert watch(17, 45) == ([], "Published late, 03-05 17:41")
    assert cells(ann, str(DAYS[0]))[1:3] == [f"{DAYS[0]} 17:00", "On time"]
    assert cells(ann, str(DAY))[1:3] == [f"{DAY} 17:41", "Late"]
    assert needs(ann) == []
    assert "alerts reach nobody" not in words(ann)


def test_a_held_day_and_a_restatement_await_a_second_person(started, site, ann):
    started.feed(DAY, prices=market_prices(90))
    started.run(DAY, expect=3)
    assert count(ann, "Awaiting a second person") == 1
    follow(ann, f"{DAY} is held")
    assert f"Quality report {DAY}: held" in ann.title()

    site.in_airflow = [
        InAirflow("release", "/release"),
        InAirflow("restatement", "/restate"),
        InAirflow("running", "/run"),
    ]
    assert count(ann, "Awaiting a second person") == 2
    assert ann.get_by_role("link", name=f"{DAY} is held").get_attribute("href") == "/release"
    assert ann.get_by_role("link", name="A restatement awaits").get_attribute("href") == "/restate"

    site.in_airflow = [InAirflow("running", "/run")]
    assert needs(ann) == [f"{DAY} is not published, and a run is under way in Airflow."]
    assert count(ann, "Awaiting a second person") == 0

    site.in_airflow = []
    (held,) = unfinished_runs(started.installation)
    with pytest.raises(HeldError):
        gate.reject(Run(started.installation, held.key), "bo", "wrong")
    assert "was rejected" in needs(ann)[0]
    assert count(ann, "Awaiting a second person") == 0


def test_a_day_whose_publication_fails_stays_on_the_page(started, ann, monkeypatch):
    def fail(*_):
        raise OSError("the disk is full")

    started.feed(DAY)
    with monkeypatch.context() as patch:
        patch.setattr(Catalogue, "commit", fail)
        started.run(DAY, expect=1)
    assert len(needs(ann)) == 1
    assert cells(ann, str(DAY))[1:5] == ["", "Not published", "", "Passed"]
    assert follow(ann, "is not published").ok
    started.run(DAY)
    assert needs(ann) == []


def test_a_replay_awaits_a_second_person_and_its_day_offers_no_report(started, ann, log_in):
    started.do("quality-control", "set", "ann", "bo")
    started.feed(DAY)
    replay = "replay", "--inbox", started.inbox, "--from", DAY, "--to", DAY
    log_in("ann")
    started.do(*replay, expect=2)
    assert needs(ann) == [f"ann asks for the replay to {DAY}"]
    assert "alerts reach nobody" in words(ann)
    log_in("bo")
    started.do(*replay)
    assert needs(ann) == []
    assert "Replayed" in cells(ann, str(DAY))
    assert [row(ann, str(day)).get_by_role("link").count() for day in DAYS[:2]] == [1, 0]
    ann.goto("audit")
    assert "countersign" in words(ann)
    assert str(started.root) not in words(ann)


def test_an_announcement_stands_and_its_unsent_mail_is_sent_or_given_up(started, mailbox, ann):
    subscribe(started, "full", "gone")
    mailbox.replies = {"full@example.com": FULL, "gone@example.com": "550 5.1.1 no such user"}
    ann.goto("announcements")
    fill(ann, kind="suspend", product="var", reason="unused")
    assert press(ann, "Announce and mail it").ok
    assert "var" in cells(ann, "unused")
    wait_for_outbox(started, "failed", "refused")
    assert count(ann, "Messages unsent") == 2
    follow(ann, "1 failed, 1 refused")

    mailbox.replies = {}
    left_open = ann.context.new_page()
    left_open.goto("outbox")
    for page in (ann, left_open):
        press(page, "Send now", row(page, FULL))
    press(ann, "Give up", row(ann, "no such user"))
    fill(ann, reason="she has left")
    press(ann, "Give up")
    assert count(ann, "Messages unsent") == 0
    assert mailbox.recipients == [["full@example.com"]]


def test_a_reply_that_has_failed_is_no_answer_until_a_round_has_sent_it(started, mailbox, ann):
    fields = {"name": "Li", "institution": "bank", "email": "c@example.com", "product": "var", "complaint": "low"}
    mailbox.replies = {"c@example.com": FULL}
    ann.goto("complaints")
    fill(ann, **fields)
    press(ann, "Register")
    fill(ann, reply="It is right.")
    press(ann, "Answer by mail")
    wait_for_outbox(started, "failed")
    assert "unsent" in cells(ann, "bank")
    assert count(ann, "Open complaints") == 1
    mailbox.replies = {}
    started.do("watch")
    assert count(ann, "Open complaints") == 0
    assert "It is right." in text_of(mailbox.received[0][1])


def test_a_correction_goes_to_whom_it_affects_and_a_lost_day_is_sent_again(started, mailbox, ann):
    for name, code in (("affected", "K9"), ("unaffected", "T2")):
        (started.root / "codes.csv").write_text(f"bond_code\n{code}\n")
        own_bonds = "--bonds", started.root / "codes.csv", "--product", "valuations"
        started.do("subscriptions", "add", name, "--email", f"{name}@example.com", *own_bonds)
    started.feed(DAY)
    started.run(DAY)
    mailbox.received.clear()
    mailbox.replies = {"affected@example.com": FULL}
    started.feed(DAY, [*market_bonds(), bond("K9", 9, outstanding=1e8)])
    started.do("restate", "--date", DAY, "--inbox", started.inbox, "--reason", "a missing bond", "--publish", expect=1)
    assert count(ann, "Messages unsent") == 1

    mailbox.replies = {}
    ann.goto("deliveries")
    press(ann, "Mail whoever has not had it")
    assert mailbox.recipients == [["affected@example.com"]]
    fill(ann, institution="affected")
    press(ann, "Send it again")
    assert mailbox.recipients == [["affected@example.com"]] * 2


def test_mail_that_was_only_saved_is_shown_so_and_goes_once_there_is_a_server(started, mailbox, sign_in, monkeypatch):
    subscribe(started, "bank")
    with monkeypatch.context() as patch:
        patch.delenv("BONDVAL_SMTP_URL")
        ann = sign_in("ann")
        ann.goto("deliveries")
        press(ann, "Mail whoever has not had it")
        assert "Saved" in cells(ann, "bank")
        assert needs(ann) == ["Messages that have not gone out: 1 saved. No mail server is set."]
    ann = sign_in("ann")
    ann.goto("outbox")
    press(ann, "Send now")
    assert mailbox.recipients == [["bank@example.com"]]
    assert needs(ann) == []
