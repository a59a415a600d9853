"""What waits for a person, and the evening's clock."""

import html
import re
from datetime import datetime, time

import pytest
import time_machine

from tests.portal.support import Browser
from tests.portal.test_console import console  # noqa: F401
from tests.publishing.test_mail import serve  # noqa: F401
from tests.support import DAYS, market_prices, price
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import HeldError
from valuation_core.operations.review.unfinished import unfinished_runs
from valuation_core.operations.run import Run
from valuation_core.operations.steps import gate
from valuation_core.operations.steps.day_feeds import feeds_ready
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.web.console.app import create_console
from valuation_core.web.console.request import InAirflow, Operator
from valuation_core.web.console.wording import for_page

DAY = DAYS[1]


@pytest.fixture
def ann(console):  # noqa: F811
    return console("ann")


def at(hour, minute, day=DAY):
    return time_machine.travel(datetime.combine(day, time(hour, minute), SHANGHAI).timestamp())


def count_of(page, label):
    return int(re.search(rf"<span>{label}</span><b[^>]*>(\d+)<", page)[1])


def needs(page):
    """The link of each line that asks for a person, by its words."""
    card = page.partition("Needs a person")[2].partition("</section>")[0]
    return {words: html.unescape(href) for href, words in re.findall(r'<a href="(.+?)">(.+?)</a>', card)}


def row_of(page, day):
    row = re.search(rf"<tr><td[^>]*>{day}</td>(.*?)</tr>", page, re.DOTALL)[1]
    return [re.sub("<.*?>", "", cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row)]


def test_an_evening_by_the_clock(desk, serve, monkeypatch):  # noqa: F811
    def watch(hour, minute, expect=0):
        seen = len(mailbox.received)
        with at(hour, minute):
            desk.do("watch", expect=expect)
        return [(addresses[0][:3], message["Subject"][-10:]) for addresses, message in mailbox.received[seen:]]

    mailbox = serve()
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    for day in DAYS[:2]:
        desk.feed(day)
    with at(17, 10, DAYS[0]):
        desk.run(DAYS[0])
        for name in ("bank", "full"):
            desk.do("subscriptions", "add", name, "--email", f"{name}@example.com", "--product", "indices")

    for minute, is_ready in ((time(16, 59), False), (time(17, 0), True)):
        assert feeds_ready(desk.installation, str(desk.inbox), DAY, datetime.combine(DAY, minute, SHANGHAI)) == is_ready
    assert watch(17, 14) == []
    assert watch(17, 15) == [("ops", "is at risk")]
    assert watch(17, 29) == []
    mailbox.replies = {"full@example.com": "452 Mailbox full"}
    assert watch(17, 30, expect=1) == [("ops", "ssed 17:30"), ("ban", str(DAY)), ("ops", "d everyone")]
    mailbox.replies = {}
    with at(17, 41):
        desk.run(DAY)
        page = Browser(create_console(desk.installation, lambda: Operator("ann", True))).get("/today").text
    assert watch(17, 45) == []  # the notice of the delay does not follow the day itself
    assert row_of(page, DAYS[0])[:2] == [f"{DAYS[0]} 17:10", "On time"]
    assert row_of(page, DAY)[:2] == [f"{DAY} 17:41", "Late"]
    assert (needs(page), count_of(page, "Messages unsent")) == ({}, 0)


def test_a_held_day_awaits_a_second_person_until_it_is_rejected(started, ann):
    started.feed(DAY, prices=market_prices(90))
    started.run(DAY, expect=3)
    page = ann.get("/today").text
    (link,) = needs(page).values()
    assert f"Quality report {DAY}: held" in ann.get(link).text
    assert count_of(page, "Awaiting a second person") == 1

    asked = [InAirflow("release", "/release"), InAirflow("restatement", "/restate")]
    app = create_console(started.installation, lambda: Operator("ann", True), in_airflow=lambda: asked)
    page = Browser(app).get("/today").text
    assert (list(needs(page).values()), count_of(page, "Awaiting a second person")) == (["/release", "/restate"], 2)

    (held,) = unfinished_runs(started.installation)
    with pytest.raises(HeldError):
        gate.reject(Run(started.installation, held.key), "bo", "wrong")
    page = ann.get("/today").text
    assert ("was rejected" in next(iter(needs(page))), count_of(page, "Awaiting a second person")) == (True, 0)


def test_a_day_whose_publication_fails_stays_on_the_page(started, ann, monkeypatch):
    def fail(*_):
        raise OSError("the disk is full")

    started.feed(DAY)
    with monkeypatch.context() as patch:
        patch.setattr(Catalogue, "commit", fail)
        started.run(DAY, expect=1)
    page = ann.get("/today").text
    ((words, link),) = needs(page).items()
    assert "is not published" in words
    assert ann.get(link).is_success
    assert row_of(page, DAY)[:4] == ["", "Not published", "", "Passed"]
    started.run(DAY)
    assert needs(ann.get("/today").text) == {}


def test_unsent_messages_are_counted_and_are_sent_or_given_up_from_the_page(started, serve):  # noqa: F811
    mailbox = serve()
    ann = Browser(create_console(started.installation, lambda: Operator("ann", True)))
    for name in ("full", "gone"):
        started.do("subscriptions", "add", name, "--email", f"{name}@example.com", "--product", "indices")
    mailbox.replies = {"full@example.com": "452 Mailbox full", "gone@example.com": "550 5.1.1 no such user"}
    assert ann.submit("/announcements", kind="suspend", product="var", reason="unused").status_code == 200
    page = ann.get("/today").text
    assert (count_of(page, "Messages unsent"), list(needs(page).values())) == (2, ["/outbox"])
    assert "452 Mailbox full" in ann.get("/outbox").text

    mailbox.replies = {}
    for _ in range(2):
        ann.submit("/outbox", "/outbox/1", action="send")
    assert "Please confirm" in ann.submit("/outbox", "/outbox/2", action="cancel").text
    ann.submit("/outbox", "/outbox/2", action="cancel", confirmed="yes", reason="she has left")
    assert count_of(ann.get("/today").text, "Messages unsent") == 0
    for _ in range(2):
        ann.submit("/deliveries", date=str(DAYS[0]), institution="full")
    assert mailbox.recipients == [["full@example.com"]] * 3


def test_no_page_shows_a_path_a_flag_json_or_surplus_digits(started, ann):
    started.do("subscriptions", "add", "bank", "--email", "a@example.com", "--product", "indices")
    started.do("overrides", "propose", "spread", "T5", "--value", 0.1 + 0.2, "--until", DAYS[3], "--reason", "why")
    started.feed(DAY, prices=[*market_prices(90, without=["K10"]), price("K10", 6.0768)])
    started.run(DAY, expect=3)
    pages = {path: ann.get(path).text for path in re.findall(r'<a href="(/[a-z-]+)"', ann.get("/today").text)}
    pages |= {path: ann.get(path).text for path in ("/report", "/bond?code=k10", f"/review?date={DAYS[9]}")}
    refusals = [
        ("/announcements", {"kind": "suspend", "product": "var", "reason": "why", "effective": str(DAYS[2])}),
        ("/deliveries", {"date": str(DAYS[9])}),
        ("/review", {"date": str(DAYS[9])}),
        ("/overrides/9", {"action": "approve"}),
        ("/outbox/1", {"action": "cancel", "confirmed": "yes"}),
    ]
    pages |= {f"POST {path}": ann.submit("/overrides", path, **fields).text for path, fields in refusals}
    for path, page in pages.items():
        page = re.sub(r"<(style|svg)\b.*?</\1>", "", page, flags=re.DOTALL)
        shown = html.unescape(" ".join([*re.findall(r' title="(.*?)"', page), re.sub("<.*?>", " ", page, flags=re.S)]))
        unfit = re.search(rf'{re.escape(str(started.root))}|(?<![\w-])--[a-z]|\{{"|`bondval|\d\.\d{{8}}|\bUTC\b', shown)
        assert not unfit, (path, shown[max(unfit.start() - 80, 0) : unfit.end() + 80])


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("there is no override 9; see `bondval overrides list`", "there is no override 9"),
        ("to act sooner, give a reason with --short-notice", "to act sooner, give a reason with “short notice”"),
        ("No space left on device: '/srv/home/outbox/a.eml'", "No space left on device: 'a.eml'"),
        ("2024-03-05/prices.csv, row 3: 0.07680000000000575", "2024-03-05/prices.csv, row 3: 0.0768"),
        ("webhook:https://fund.example.com: it answered 503", "webhook:https://fund.example.com: it answered 503"),
        ("USD/CNY is n/a, and bondval keeps it", "USD/CNY is n/a, and bondval keeps it"),
    ],
)
def test_a_message_for_a_terminal_is_reworded_for_a_page(message, shown):
    assert for_page(message) == shown
