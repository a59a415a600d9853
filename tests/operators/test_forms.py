"""The operators' forms in a browser: those that ask first, that take two people, and that were left open."""

import re

from tests.integration.cluster import until
from tests.operators.support import cells, count, fill, follow, needs, press, subscribe, words
from tests.support import DAYS, market_prices, price, text_of

DAY = DAYS[1]


def subscribers(desk):
    return desk.do("subscriptions", "list").table


def test_an_override_is_refused_or_applies_however_its_code_is_typed(started, ann, sign_in):
    def propose(code):
        ann.goto("overrides")
        fill(ann, kind="price", target=code, value=99.5, until=DAY, reason="a stale quote")
        return press(ann, "Propose")

    assert propose("t55.ib").status == 400
    assert "no run has had" in words(ann)
    propose("ｔ5.ib")
    assert ann.get_by_role("button", name="Approve").count() == 0
    bo = sign_in("bo")
    assert count(bo, "Overrides to approve") == 1
    follow(bo, "Overrides to approve")
    press(bo, "Approve")
    started.feed(DAY)
    started.run(DAY)
    assert started.recommended(DAY)["clean_price"]["T5"] == 99.5


def test_a_calibration_is_announced_by_a_second_person_who_sees_its_impact(started, mailbox, ann, sign_in):
    def ask(file):
        ann.goto("announcements")
        ann.locator("[name=files]").set_input_files(file)
        fill(ann, reason="the quarterly calibration")
        press(ann, "Announce and mail it")

    started.do("quality-control", "set", "ann", "bo")
    subscribe(started, "bank")
    proposed = b"# Estimated.\n# 1 settings change.\nformat_version: 1\ncredit_spreads: {ncd_share: 0.5}\n"
    started.installation.store.put(f"reports/calibration/{DAY}/settings.yaml", proposed)
    ann.goto("announcements")
    with ann.expect_download() as download:
        ann.get_by_role("link", name="settings.yaml").click()
    download.value.save_as(started.root / download.value.suggested_filename)
    ask({"name": "settings.yaml", "mimeType": "text/yaml", "buffer": b"strike: same-day"})
    assert ann.get_by_role("button", name="Countersign").count() == 0

    bo = sign_in("bo")
    assert count(bo, "Awaiting a second person") == 1
    follow(bo, "ann asks for the change of method")
    assert f"Its impact on {DAYS[0]}" in words(bo)
    ask(started.root / "settings.yaml")
    press(bo, "Countersign and announce it")
    assert "replaced since" in words(bo)
    assert started.do("announce", "list").table.empty

    bo.goto("announcements")
    press(bo, "Countersign and announce it")
    until(lambda: mailbox.received, "the announcement", 60)
    assert "ncd_share" in text_of(mailbox.received[0][1])
    assert started.do("announce", "list").table["changes"].item().endswith("→ 0.5")
    bo.goto("audit")
    assert "Files: settings.yaml;" in words(bo)


def test_ending_a_product_takes_a_confirmation(started, ann):
    ann.goto("announcements")
    fill(ann, kind="end", product="var", reason='"unused" & old')
    press(ann, "Announce and mail it")
    assert "cannot be undone" in words(ann)
    assert started.do("announce", "list").table.empty
    press(ann, "End it")
    assert started.do("announce", "list").table["reason"].item() == '"unused" & old'


def test_unsubscribing_takes_a_confirmation_and_a_form_left_open_undoes_nothing(started, ann):
    def open_editor():
        page = ann.context.new_page()
        page.goto("subscribers?edit=bank")
        return page

    ann.goto("subscribers")
    fill(ann, institution="bank", emails="a@example.com；b@example.com")
    press(ann, "Save")
    assert "a@example.com b@example.com" in cells(ann, "bank")
    left_open = open_editor()
    started.do("subscriptions", "change", "bank", "--email", "d@example.com")
    press(left_open, "Save")
    assert "has been changed since" in words(left_open)

    left_open = open_editor()
    press(ann, "Unsubscribe")
    assert len(subscribers(started)) == 1
    press(ann, "Unsubscribe")
    press(left_open, "Save")
    assert "has been unsubscribed since" in words(left_open)
    assert subscribers(started).empty


def test_unknown_codes_and_a_name_in_another_case_are_pointed_out_first(started, ann):
    started.do("keys", "issue", "Some Bank")
    ann.goto("subscribers")
    fill(ann, institution="some bank", emails="a@example.com", bonds="list", bond_codes="t5；T55\nK3")
    press(ann, "Save")
    assert re.findall(r"(\w+): no bond has this code", words(ann)) == ["T55"]
    assert "“Some Bank” is known already" in words(ann)
    assert subscribers(started).empty
    press(ann, "Save it all the same")
    assert subscribers(started)["bond_count"].item() == 3

    for path, button in (("access", "Issue a key"), ("access", "Entitle"), ("webhooks", "Approve")):
        ann.goto(path)
        form = ann.locator("form", has=ann.get_by_role("button", name=button, exact=True))
        fill(form, institution="SOME BANK")
        if button == "Entitle":
            form.get_by_role("checkbox").first.check()
        if path == "webhooks":
            fill(form, url="http://127.0.0.1:9/in")
        press(ann, button)
        assert "only in case" in words(ann), button


def test_a_session_that_has_ended_leads_to_signing_in(site, ann):
    ann.goto("subscribers")
    fill(ann, institution="bank")
    ann.context.clear_cookies(name="login")
    press(ann, "Save")
    assert ann.url == f"{site.url}/login?next=%2Fbondval%2Ftoday"
    ann.goto("review?date=2024-03-04")
    assert ann.url == f"{site.url}/login?next=%2Fbondval%2Freview%3Fdate%3D2024-03-04"
    assert ann.request.get("review").status == 401


def test_no_page_shows_a_path_a_flag_json_or_surplus_digits(started, ann):
    def check():
        hints = ann.locator("[title]").evaluate_all("all => all.map((each) => each.title)")
        shown = " ".join([ann.locator("body").inner_text(), *hints])
        unfit = re.search(rf'{re.escape(str(started.root))}|(?<![\w-])--[a-z]|\{{"|`bondval|\d\.\d{{8}}|\bUTC\b', shown)
        assert not unfit, (ann.url, shown[max(unfit.start() - 80, 0) : unfit.end() + 80])

    subscribe(started, "bank")
    started.do("overrides", "propose", "spread", "T5", "--value", 0.1 + 0.2, "--until", DAYS[3], "--reason", "why")
    started.feed(DAY, prices=[*market_prices(90, without=["K10"]), price("K10", 6.0768)])
    started.run(DAY, expect=3)
    assert needs(ann)
    menu = ann.locator("nav a").evaluate_all("links => links.map((link) => link.href)")
    for address in (*menu, "report", "bond?code=k10", f"review?date={DAYS[9]}", f"deliveries?date={DAYS[9]}"):
        assert ann.goto(address).status < 500
        check()
    ann.goto("announcements")
    fill(ann, kind="suspend", product="var", reason="why", effective=DAYS[2])
    assert press(ann, "Announce and mail it").status == 400
    check()
