"""The main journeys in Chromium, against `bondval serve`."""

import shutil
import socket
import subprocess
import sys

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.integration.cluster import answers, need, until
from tests.portal.support import DAYS, HOSTILE
from tests.portal.test_access import pages, treasury
from tests.portal.test_forms import workbook
from valuation_core.storage.database import complaints, rows_of

DAY = DAYS[-1]
# The tables and tiles whose content is wider than they are.
CUT_OFF = """[...document.querySelectorAll(".scroll, .tile")]
    .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText.slice(0, 60))"""
TALLEST_ROW = """Math.max(...[...document.querySelectorAll("tr")].map((row) => row.offsetHeight))"""
expect.set_options(timeout=30_000)


def upload(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


@pytest.fixture
def page(market, free_port):
    """Afterwards: nothing came from another host, no script failed, and no dialog opened."""
    need("chromium")
    url = f"http://127.0.0.1:{free_port}"
    faults = []
    words = [sys.executable, "-m", "valuation_core", "serve", "--home", market.home, "--port", str(free_port)]
    with subprocess.Popen(words) as server, sync_playwright() as driver:
        try:
            until(lambda: answers(f"{url}/health"), "the portal", 120)
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(base_url=url, locale="en-GB")
            page.on(
                "request", lambda request: request.url.startswith((url, "data:", "blob:")) or faults.append(request.url)
            )
            page.on("pageerror", faults.append)
            page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
            page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
            yield page
        finally:
            server.terminate()
    assert faults == []


def test_a_visitor_compares_curves_finds_a_bond_prices_it_and_downloads(market, page):
    page.goto("/")
    page.get_by_role("link", name="Curves", exact=True).click()
    page.get_by_label("MTN AAA", exact=True).check()
    page.get_by_label("Compare with").fill(str(DAYS[0]))
    page.get_by_role("button", name="Plot").first.click()
    chart = page.locator(".chart").first
    expect(chart.locator(".scatterlayer .trace")).to_have_count(6)
    chart.locator(".nsewdrag").hover(position={"x": 120, "y": 100})  # at a few years, where every curve has points
    expect(chart.locator(".hoverlayer")).to_contain_text("MTN AAA")
    chart.locator(".legendtoggle").first.click()
    expect(chart.locator(".scatterlayer .trace")).to_have_count(5)

    bond = treasury(market)
    page.get_by_role("link", name="Valuations").click()
    page.get_by_placeholder("A bond's code").fill(bond.name)
    page.keyboard.press("Enter")
    with page.expect_download() as download:
        page.get_by_role("link", name="↓ csv").click()
    assert pd.read_csv(download.value.path())["clean_price"].iloc[0] == bond["clean_price"]
    page.get_by_role("link", name=bond.name).first.click()
    expect(page.locator("h1")).to_have_text(f"{bond.name} {HOSTILE}")
    page.get_by_role("link", name="Open it in the calculator").click()
    page.locator("[name=value]").fill(str(bond["clean_price"] - 1))
    page.get_by_role("button", name="Calculate").first.click()
    expect(page.locator("#cases tbody tr").last).to_contain_text("-1.0000")
    held = {"name": "held.csv", "mimeType": "text/csv", "buffer": f"bond_code,face_amount\n{bond.name},100000".encode()}
    page.locator("[name=holdings]").set_input_files(held)
    page.get_by_role("button", name="Calculate").last.click()
    expect(page.locator(".tile b").first).to_have_text(f"{1000 * bond['dirty_price']:,.0f}")
    page.get_by_role("link", name="Indices").click()
    page.get_by_role("link", name="中文").click()
    page.locator("#indices a").first.click()
    expect(page.get_by_role("heading", name="指数样本券")).to_be_visible()


@pytest.fixture
def silent_mail_server(monkeypatch):
    """It takes a call, and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        monkeypatch.setenv("BONDVAL_SMTP_URL", f"smtp://127.0.0.1:{listener.getsockname()[1]}")
        monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "operators@example.com")
        yield listener


def test_an_institution_signs_in_for_licensed_data_keeps_a_watchlist_and_complains(silent_mail_server, market, page):
    code = treasury(market).name
    market.do("access", "licensed", "valuations")
    market.do("access", "grant", "bank", "valuations")
    assert page.goto(f"/bonds/{code}").status == 401
    page.get_by_role("main").get_by_role("link", name="Sign in").click()
    page.get_by_label("Key").fill(market.do("keys", "issue", "bank").out.strip())
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("h1")).to_contain_text(code)
    page.get_by_role("button", name="Add to the watchlist").click()
    expect(page.locator("#valuations")).to_contain_text(code)
    page.get_by_role("link", name="File a complaint").click()
    for name in ("name", "institution", "email", "product", "complaint"):
        page.locator(f"[name={name}]").fill("c@example.com")
    page.locator("[name=institution]").fill(" ")
    page.locator("[name=attachments]").set_input_files([upload("成交单(1).txt", b"1"), upload("成交单（1）.txt", b"2")])
    page.get_by_role("button", name="Send").click()
    expect(page.locator("p.bad")).to_contain_text("institution")
    expect(page.locator("textarea[name=complaint]")).to_have_value("c@example.com")
    page.get_by_label("Institution").fill("a bank")
    page.get_by_role("button", name="Send").dblclick()
    with silent_mail_server.accept()[0]:
        expect(page.locator("p.good")).to_contain_text("number 1")
        page.reload()
    assert [len(row["attachments"]) for row in rows_of(market.installation.database, complaints)] == [2]


def test_a_chinese_desk_mends_an_upload_on_the_page_and_checks_its_bonds(market, page):
    ours = market.export("valuations", DAY, "--method", "chinabond").query("recommended and model == 'dcf'").head(3)
    codes = ours["bond_code"].tolist()
    rows = {"债券代码": codes, "净价": 10 * ours["clean_price"]}
    page.goto("/compare?lang=zh")
    page.get_by_label("编制方法").select_option("chinabond")
    page.locator("[name=valuations]").set_input_files(upload("估值.xlsx", workbook(甲=rows, 乙=rows)))
    page.get_by_role("button", name="比对").click()
    expect(page.locator("p.bad")).to_contain_text("工作表甲和乙都含有所需数据")
    page.get_by_label("工作表").select_option("乙")
    page.get_by_label("净价的单位").select_option("per1000")
    page.get_by_role("button", name="比对").click()
    expect(page.locator("#within tbody tr")).to_have_count(3)
    page.get_by_role("button", name="English").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="↓ csv").click()
    compared = pd.read_csv(download.value.path())
    assert compared[["method", "price_difference"]].to_numpy().tolist() == [["chinabond", 0]] * 3
    page.get_by_label("Date", exact=True).fill(str(DAYS[0]))
    page.keyboard.press("Enter")
    expect(page.locator("#stamp")).to_contain_text(str(DAYS[0]))

    page.goto("/bonds?bond_type=ncd&method=chinabond&lang=zh")
    page.locator("[name=q]").fill(f'债券代码 "{codes[2]}" #N/A {codes[0]}')
    page.keyboard.press("Enter")
    expect(page.locator("#valuations tbody td:first-child")).to_have_text([codes[2], "#N/A", codes[0]])
    page.get_by_role("link", name=codes[0]).click()
    expect(page.locator(".tile b").first).to_have_text("中债方法")
    expect(page.locator(".tile b").nth(1)).to_have_text(f"{ours['clean_price'].iloc[0]:.4f}")

    page.set_viewport_size({"width": 390, "height": 740})
    page.goto("/reports/quality/2024-08")
    assert page.evaluate(TALLEST_ROW) < 60


def test_no_page_is_wider_than_a_phone_and_no_figure_is_cut(market, page):
    page.set_viewport_size({"width": 375, "height": 740})
    for path in [
        *(path for path in pages(treasury(market).name) if not path.startswith("/api")),
        "/subscribe",
        "/complain",
    ]:
        page.goto(path)
        expect(page.locator(".chart .plot-container")).to_have_count(page.locator(".chart").count())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
        if not path.startswith("/reports/"):  # those are documents that are kept as they were published
            assert page.evaluate(CUT_OFF) == [], path
