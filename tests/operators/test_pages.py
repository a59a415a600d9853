"""Who may see and do what on the operators' pages, and their other journeys, in process and without a browser."""

import re
from datetime import datetime, time

import pytest
from fastapi import HTTPException, Request

from tests.portal.support import HOSTILE, Browser, english_in
from tests.portal.test_access import COMPLAINT
from tests.support import DAYS, market_prices, price
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.web.console import today
from valuation_core.web.console.app import PAGE_MODULES, create_console
from valuation_core.web.console.request import Operator
from valuation_core.web.portal.app import create_portal

ROUTES = [
    (method, re.sub(r"{\w+}", "1", route.path))
    for module in PAGE_MODULES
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
    return lambda name, **headers: Browser(app, **{"x-user": name}, **headers)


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
    of_the_day = {"/", "/today", "/report", "/quarantine", "/review", "/bond"}
    assert readable == of_the_day | {"/overrides", "/announcements", "/consultations"}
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
    chinese = ann.get(f"/report?date={DAYS[1]}", headers={"accept-language": "zh"}).text
    assert "暂缓原因" in chinese
    assert english_in(chinese) == set()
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


def test_every_page_of_the_menu_is_in_chinese_once_that_is_chosen(console):
    ann = console("ann")
    menu = re.search(r"<nav>(.*?)</nav>", ann.get("/today?lang=zh").text)[1]
    for path in re.findall(r'href="(.+?)"', menu):
        page = ann.get(path)
        assert page.is_success, path
        for words in re.findall(r"<(?:h1|h2|button)\b[^>]*>([^<]+)", page.text):
            assert re.search(r"[一-鿿]", words), (path, words)
    assert "债券核查" in console("bo", **{"accept-language": "zh-CN,zh;q=0.9"}).get("/bond").text


def test_a_bond_of_a_held_day_is_inspected_from_the_report(started, console):
    started.feed(DAYS[1], prices=market_prices(90))
    started.run(DAYS[1], expect=3)
    viewer = console("viewer")
    report = viewer.get(f"/report?date={DAYS[1]}").text
    assert '<body class="console">' in report
    link = re.search(r'href="(bond\?code=T5&.+?)"', report)[1].replace("&amp;", "&")
    page = viewer.get(f"/{link}").text
    assert f"{DAYS[1]} is held" in page
    assert f"{DAYS[1]}/prices.csv" in page
    assert float(re.search(r"([+-][\d.]+) bp</i>", page)[1]) == pytest.approx(90, abs=2)
    assert "is held" not in viewer.get(f"/bond?code=T5&date={DAYS[0]}").text
    assert viewer.get(f"/bond?code=T5&date={DAYS[5]}").status_code == 404
    unknown = viewer.get("/bond", params={"code": HOSTILE})
    assert unknown.status_code == 400
    assert "<img src=x" not in unknown.text


def test_a_subscriber_is_added_changed_and_removed(started, console):
    def listed():
        return started.do("subscriptions", "list").table

    ann = console("ann")
    form = {"method": "shch", "layout": "booking"}
    new = form | {
        "institution": HOSTILE,
        "emails": "a@example.com，b@example.com",
        "products": ["curves"],
        "bonds": "all",
    }
    assert "<img src=x" not in ann.submit("/subscribers", **new).text
    assert ann.submit("/subscribers", **new).status_code == 400
    editor = next(link for link in ann.links("/subscribers") if "edit=" in link)
    assert 'value="a@example.com b@example.com"' in ann.get(editor).text
    changed = form | {"existing": HOSTILE, "emails": "c@example.com", "products": ["var"], "bond_codes": "T5\nK3"}
    assert ann.submit(editor, "/subscribers", **changed, bonds="all").status_code == 400
    ann.submit(editor, "/subscribers", **changed, bonds="list")
    assert listed()[["emails", "products", "bond_count"]].to_numpy().tolist() == [["c@example.com", "var", 2]]
    ann.submit("/subscribers", "/subscribers/remove", institution=HOSTILE, confirmed="yes")
    assert listed().empty
    assert started.do("audit").table["actor"].tolist()[-3:] == ["ann"] * 3


def test_a_licence_an_entitlement_and_a_key_take_effect_on_the_portal(started, console):
    def status(**headers):
        return Browser(create_portal(started.installation), **headers).get(f"/api/v1/curves?date={DAYS[0]}").status_code

    ann = console("ann")
    ann.submit("/access", "/access/licences", was="", licensed=["curves"])
    assert status() == 401
    assert started.do("access", "list").table.set_index("product")["licensed"]["prices"]
    issued = ann.submit("/access", "/access/keys", institution="bank")
    key = {"x-api-key": re.search(r"bv_[\w-]+", issued.text)[0]}
    assert issued.headers["cache-control"] == "no-store"
    assert status(**key) == 403
    ann.submit("/access", "/access/entitlements", action="grant", institution="bank", product=["curves"])
    assert status(**key) == 200
    ann.submit("/access", "/access/entitlements", action="withdraw", institution="bank", product="curves")
    assert status(**key) == 403
    ann.submit("/access", "/access/keys/1")
    assert status(**key) == 401
    ann.submit("/access", "/access/licences", was="curves")
    assert status() == 200
