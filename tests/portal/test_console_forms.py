"""The operators' forms that ask first, and those that were left open."""

import html
import re

import pytest
from fastapi import HTTPException

from tests.portal.support import Browser
from tests.portal.test_console import console  # noqa: F401
from valuation_core.web.console.app import create_console

SUBSCRIBER = {"method": "shch", "layout": "booking", "products": ["curves", "var"], "bonds": "all"}


@pytest.fixture
def ann(console):  # noqa: F811
    return console("ann")


def hidden_fields(page):
    fields = {}
    for name, value in re.findall(r'type="hidden" name="(.+?)" value="(.*?)"', page.partition("</form>")[0], re.DOTALL):
        fields.setdefault(name, []).append(html.unescape(value))
    return fields


def confirm(browser, asking):
    assert "Please confirm" in asking.text
    return browser.post(re.search(r'method="post" action="(.+?)"', asking.text)[1], data=hidden_fields(asking.text))


def subscribers(desk):
    return desk.do("subscriptions", "list").table


def test_ending_a_product_takes_a_confirmation(started, ann):
    asking = ann.submit("/announcements", kind="end", product="var", reason='"unused" & old')
    assert started.do("announce", "list").table.empty
    confirm(ann, asking)
    assert started.do("announce", "list").table["reason"].item() == '"unused" & old'


def test_unsubscribing_takes_a_confirmation_and_a_form_left_open_undoes_nothing(started, ann):
    ann.submit("/subscribers", **SUBSCRIBER, institution="bank", emails="a@example.com；b@example.com")
    assert subscribers(started)["emails"].item() == "a@example.com b@example.com"
    left_open = hidden_fields(ann.get("/subscribers?edit=bank").text) | SUBSCRIBER | {"emails": "c@example.com"}
    started.do("subscriptions", "change", "bank", "--email", "d@example.com")
    assert "has been changed since" in ann.post("/subscribers", data=left_open).text

    asking = ann.submit("/subscribers", "/subscribers/remove", institution="bank")
    assert len(subscribers(started)) == 1
    confirm(ann, asking)
    assert "has been unsubscribed since" in ann.post("/subscribers", data=left_open).text
    assert subscribers(started).empty


def test_unknown_codes_and_a_name_in_another_case_are_pointed_out_first(started, ann):
    started.do("keys", "issue", "Some Bank")
    fields = SUBSCRIBER | {"bonds": "list", "bond_codes": "t5；T55\nK3", "emails": "a@example.com"}
    asking = ann.submit("/subscribers", **fields, institution="some bank")
    assert re.findall(r"(\w+): no bond has this code", asking.text) == ["T55"]
    assert "“Some Bank” is known already" in asking.text
    assert subscribers(started).empty
    confirm(ann, asking)
    assert subscribers(started)[["products", "bond_count"]].to_numpy().tolist() == [["curves var", 3]]
    for path in ("/access/keys", "/access/entitlements", "/webhooks"):
        asking = ann.submit("/access", path, institution="SOME BANK", action="grant", product="prices")
        assert "only in case" in asking.text


def test_a_session_that_has_ended_leads_to_signing_in(started):
    def expired():
        raise HTTPException(401, "Token Expired")

    app = create_console(started.installation, expired, sign_in_url="/login")
    answer = Browser(app, accept="text/html").get("/review?date=2024-03-04", follow_redirects=False)
    assert (answer.status_code, answer.headers["location"]) == (303, "/login?next=%2Freview%3Fdate%3D2024-03-04")
    assert Browser(app).get("/review").status_code == 401
