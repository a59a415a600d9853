"""The operators' pages, with a stand-in for Airflow's login. The integration tests use the real one."""

from datetime import datetime, time

import pytest
from fastapi import HTTPException, Request

from tests.portal.support import HOSTILE, Browser
from tests.portal.test_access import COMPLAINT
from tests.support import DAYS, market_prices, price
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.web.console import (
    announcements,
    audit_log,
    complaints,
    day,
    outbox,
    overrides,
    subscription_requests,
    today,
)
from valuation_core.web.console.app import create_console
from valuation_core.web.console.request import Operator
from valuation_core.web.portal.app import create_portal

ROUTES = [
    (method, route.path.replace("{number}", "1"))
    for module in (today, day, outbox, overrides, announcements, audit_log, subscription_requests, complaints)
    for route in module.router.routes
    for method in route.methods
]


@pytest.fixture
def console(started):
    def identify(request: Request):
        name = request.headers.get("x-user")
        if not name:
            raise HTTPException(401, "no login")
        return Operator(name, name != "viewer")

    app = create_console(started.installation, identify)
    return lambda name: Browser(app, **{"x-user": name})


def test_nobody_acts_without_a_login_and_a_role(started, console):
    log = started.do("audit").out
    viewer = console("viewer")
    viewer.get("/today")
    token = {"token": viewer.cookies["bondval_form"]}
    for method, path in ROUTES:
        assert console("").request(method, path, data=token).status_code == 401
        if method == "POST":
            assert viewer.post(path, data=token).status_code == console("ann").post(path, data=token).status_code == 403
    readable = {path for method, path in ROUTES if method == "GET" and viewer.get(path).is_success}
    assert readable == {"/", "/today", "/report", "/quarantine", "/overrides", "/announcements"}
    assert started.do("audit").out == log


def test_a_held_day_shows_with_its_report_and_quarantine(started, console):
    def at(minute):
        return today.standing(started, datetime.combine(DAYS[1], time(17, minute), SHANGHAI))[1:]

    assert [at(5), at(20)] == [("25 min left", "warn"), ("10 min left", "bad")]
    started.feed(DAYS[1], prices=[*market_prices(90), price("T5", HOSTILE)])
    started.run(DAYS[1], expect=3)
    assert [at(5)[0], at(30)[0]] == ["Held, 25 min left", "Held, past the deadline"]
    ann = console("ann")
    assert (
        f"Quality report {DAYS[1]}: held"
        in ann.get(next(link for link in ann.links("/today") if "report" in link)).text
    )
    assert "=1+1&lt;img" in ann.get("/quarantine").text


def test_overrides_and_announcements_are_made_under_the_login(started, console):
    ann = console("ann")
    bo = console("bo")
    ann.submit("/overrides", kind="price", target="T5", value="99", until=str(DAYS[3]), reason="why")
    assert "another person" in ann.submit("/overrides", "/overrides/1", action="approve").text
    bo.submit("/overrides", "/overrides/1", action="approve")
    bo.submit("/overrides", "/overrides/1", action="revoke", reason="done")
    page = ann.submit(
        "/announcements", files={"files": ("settings.yaml", b"strike: same-day")}, kind="change", reason="why"
    ).text
    assert "end-of-day → same-day" in page
    assert started.do("audit").table["actor"].tolist()[-4:] == ["ann", "bo", "bo", "ann"]
    assert "chain of hashes holds" in ann.get("/audit").text


def test_a_request_and_a_complaint_go_from_the_portal_to_an_answer(started, console):
    portal = Browser(create_portal(started.installation))
    ann = console("ann")
    fields = {"institution": "bank", "contact": "the desk", "products": ["curves", "var"]}
    refused = portal.submit("/subscribe", **fields, email="a@example.com\nBcc: b@example.com")
    assert (refused.status_code, 'value="the desk"' in refused.text) == (400, True)
    portal.submit("/subscribe", **fields, email="a@example.com")
    assert started.do("subscriptions", "list").table.empty
    ann.submit("/requests", "/requests/1", action="accept")
    assert started.do("subscriptions", "list").table["products"].item() == "curves var"
    assert ">Saved<" in ann.submit("/deliveries", date=str(DAYS[0])).text

    assert (
        "will answer by" in portal.submit("/complain", files={"attachments": ("../a.html", b"<b>")}, **COMPLAINT).text
    )
    assert "<img src=x" not in ann.get("/complaints/1").text
    file = ann.get("/complaints/1" + next(link for link in ann.links("/complaints/1") if "file=" in link))
    assert (file.content, file.headers["content-type"]) == (b"<b>", "application/octet-stream")
    assert ">unsent<" in ann.submit("/complaints/1", reply="It is right.").text
    assert started.mail()[-1]["To"] == "c@example.com"
