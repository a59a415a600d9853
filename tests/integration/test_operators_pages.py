"""A bond's inspection, subscribers, licences and keys, and the pages' Chinese, with a stand-in for Airflow's login."""

import re

import pytest
from fastapi import HTTPException, Request

from tests.portal.support import HOSTILE, Browser
from tests.support import DAYS, market_prices
from valuation_core.web.console.app import PAGE_MODULES, create_console
from valuation_core.web.console.request import Operator
from valuation_core.web.portal.app import create_portal


@pytest.fixture
def console(started):
    def identify(request: Request):
        name = request.headers.get("x-user")
        if not name:
            raise HTTPException(401, "no login")
        return Operator(name, name != "viewer")

    app = create_console(started.installation, identify)
    return lambda name, **headers: Browser(app, **{"x-user": name}, **headers)


def test_every_page_needs_a_login_and_every_post_a_role(console):
    viewer = console("viewer")
    viewer.get("/today")
    token = {"token": viewer.cookies["bondval_form"]}
    for route in (route for module in PAGE_MODULES for route in module.router.routes):
        path = re.sub(r"{\w+}", "1", route.path)
        (method,) = route.methods
        assert console("").request(method, path, data=token).status_code == 401, path
        if method == "POST" or path in ("/subscribers", "/access"):
            assert viewer.request(method, path, data=token).status_code == 403, path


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
