"""The portal in Chromium. The tests share one `bondval serve` and one browser, and each has a window of its own."""

import os
import shutil
import socket
import subprocess
import sys
from urllib.parse import quote

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.integration.cluster import answers, need, until
from tests.portal.support import DAYS, HOSTILE, REPAID, english_in, recommended
from tests.portal.test_access import pages, treasury
from tests.portal.test_forms import workbook
from tests.support import Desk
from valuation_core import load_product
from valuation_core.storage.database import complaints, rows_of, subscription_requests

DAY = DAYS[-1]
# The tables and tiles whose content is wider than they are.
CUT_OFF = """[...document.querySelectorAll(".scroll, .tile")]
    .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText.slice(0, 60))"""
TALLEST_ROW = """Math.max(...[...document.querySelectorAll("tr")].map((row) => row.offsetHeight))"""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def silent_mail_server():
    """It takes a call, and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield listener


@pytest.fixture(scope="module")
def served(simulated, silent_mail_server, tmp_path_factory):
    """The folder of the home that is served, and the portal's address."""
    need("chromium")
    root = tmp_path_factory.mktemp("served")
    shutil.copytree(simulated.home, root / "home")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    mail = {
        "BONDVAL_SMTP_URL": f"smtp://127.0.0.1:{silent_mail_server.getsockname()[1]}",
        "BONDVAL_OPERATOR_EMAILS": "operators@example.com",
    }
    words = [sys.executable, "-m", "valuation_core", "serve", "--home", root / "home", "--port", str(port)]
    with subprocess.Popen(words, env=os.environ | mail) as server:
        try:
            until(lambda: answers(f"http://127.0.0.1:{port}/health"), "the portal", 120)
            yield root, f"http://127.0.0.1:{port}"
        finally:
            silent_mail_server.close()  # or the server would wait for its mail
            server.terminate()


@pytest.fixture(scope="module")
def chromium(served):
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture(scope="module")
def ours(simulated):
    return recommended(simulated)


@pytest.fixture
def market(served, bondval):
    return Desk(served[0], bondval)


@pytest.fixture
def open_window(chromium, served):
    """Afterwards: nothing came from another host, no script failed, and no dialog opened."""
    url = served[1]
    faults = []

    def open_in(locale):
        page = chromium.new_page(base_url=url, locale=locale)
        own = (url, "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        return page

    yield open_in
    for window in chromium.contexts:
        window.close()
    assert faults == []


@pytest.fixture
def page(open_window):
    return open_window("en-GB")


@pytest.fixture
def chinese(open_window):
    return open_window("zh-CN")


@pytest.fixture
def entitled(market, chinese):
    """A Chinese window, signed in for an institution that may read every product."""
    market.do("access", "grant", "甲银行", "prices", "quarantine")
    chinese.goto("/account")
    chinese.get_by_label("密钥").fill(market.do("keys", "issue", "甲银行").out.strip())
    chinese.get_by_role("button", name="登录").click()
    expect(chinese.locator("h1")).to_have_text("甲银行")
    return chinese


def upload(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def send(page, path, name, content):
    """Choose a file on a page's form, and press its first button."""
    page.goto(path)
    page.locator("input[type=file]").set_input_files(upload(name, content))
    with page.expect_navigation():
        page.locator("form:has(input[type=file]) .buttons button").first.click()


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return pd.read_csv(download.value.path())


def column(page, table, heading):
    return page.locator(f'#{table} td[data-label="{heading}"]')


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
    assert downloaded(page, page.get_by_role("link", name="↓ csv"))["clean_price"].iloc[0] == bond["clean_price"]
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


def test_no_chinese_page_has_english_or_a_raw_code(entitled, ours):
    page = entitled
    bonds = [f"/bonds/{code}" for code in ours.drop_duplicates("model").index]
    paths = [path for path in pages(ours.index[0]) if not path.startswith(("/api", "/data"))]
    found = {}
    for path in [*paths, *bonds, "/indices/composite", "/accounts", "/watchlist", "/subscribe", "/complain"]:
        assert page.goto(path).ok, path
        found[path] = english_in(page.content())
    rows = (
        f"结算日期,债券代码,券面总额,净价\n{DAYS[1]},{ours.index[0]},1000000,50\n{DAYS[1]},999999,100,100\n{DAY},,甲,\n"
    )
    for path in ("/calculator/portfolio", "/compare", "/accounts"):
        send(page, path, "流水.csv", rows.encode())
        expect(page.locator("main")).to_contain_text("没有该代码的债券")
        found[f"the answer of {path}"] = english_in(page.content())
    with page.expect_download() as download:
        page.get_by_role("button", name="↓ html").click()
    found["the accounts' report"] = english_in(download.value.path().read_text(encoding="utf-8"))
    assert {path: words for path, words in found.items() if words} == {}


def test_the_whole_quality_report_is_in_chinese_and_has_every_finding(entitled, simulated):
    entitled.goto("/reports")
    column(entitled, "days", "质量报告").first.get_by_role("link").click()
    expect(entitled.locator("h1")).to_have_text(f"质量报告 {DAY}")
    findings = entitled.locator("#findings li, #reasons li:not(:has(.released))")
    expect(findings).to_have_count(len(simulated.report(DAY)["findings"]))
    expect(entitled.locator("#curve-cdb b")).to_contain_text("国开")


def test_signing_in_returns_to_the_licensed_page_that_asked(market, page):
    code = treasury(market).name
    market.do("access", "licensed", "valuations")
    try:
        market.do("access", "grant", "bank", "valuations")
        assert page.goto(f"/bonds/{code}").status == 401
        page.get_by_role("main").get_by_role("link", name="Sign in").click()
        page.get_by_label("Key").fill(market.do("keys", "issue", "bank").out.strip())
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("h1")).to_contain_text(code)
        page.get_by_role("button", name="Add to the watchlist").click()
        expect(page.locator("#valuations")).to_contain_text(code)
    finally:
        market.do("access", "public", "valuations")


def test_a_complaint_keeps_its_text_and_files_is_recorded_once_and_waits_for_no_mail(silent_mail_server, market, page):
    page.goto("/complain")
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


def test_a_request_to_subscribe_is_recorded_once(market, chinese):
    chinese.goto("/subscribe")
    for label, text in {"机构名称": "乙基金", "联系人及电话": "交易台", "订阅邮箱": "desk@example.com"}.items():
        chinese.get_by_label(label).fill(text)
    chinese.get_by_role("button", name="提交").dblclick()
    expect(chinese.locator("p.good")).to_contain_text("编号 1")
    chinese.reload()
    assert len(rows_of(market.installation.database, subscription_requests)) == 1


def test_a_second_sheet_of_holdings_is_asked_about_and_amounts_in_yuan_are_read(chinese, ours):
    codes = ours.query("bond_type == 'treasury'").index[:2]
    first = {"债券代码": codes[:1], "面额": ["¥40,700,000.00"], "购入日期": ["2024-01-02"]}
    second = {"债券代码": codes[1:], "面额": ["¥11,400,000.00"]}
    send(chinese, "/calculator/portfolio", "持仓.xlsx", workbook(甲=first, 乙=second))
    expect(chinese.locator("p.bad")).to_contain_text("工作表甲和乙都含有所需数据")
    expect(chinese.locator("p.bad")).not_to_contain_text("--")
    chinese.get_by_label("工作表").select_option(label="全部，合并读取")
    chinese.get_by_role("button", name="计算").click()
    positions = downloaded(chinese, chinese.locator("section:has(#positions)").get_by_role("button", name="↓ csv"))
    assert positions["face_amount"].tolist() == [40_700_000, 11_400_000]


def test_a_comparison_is_mended_on_its_page_and_keeps_its_method_in_another_language_and_day(market, chinese):
    page = chinese
    ours = market.export("valuations", DAY, "--method", "chinabond").query("recommended and model == 'dcf'").head(3)
    rows = {"债券代码": ours["bond_code"], "净价": 10 * ours["clean_price"]}
    page.goto("/compare")
    page.get_by_label("编制方法").select_option("chinabond")
    page.locator("[name=valuations]").set_input_files(upload("估值.xlsx", workbook(甲=rows, 乙=rows)))
    page.get_by_role("button", name="比对").click()
    expect(page.locator("p.bad")).to_contain_text("工作表甲和乙都含有所需数据")
    page.get_by_label("工作表").select_option("乙")
    page.get_by_label("净价的单位").select_option("per1000")
    page.get_by_role("button", name="比对").click()
    expect(page.locator("#within tbody tr")).to_have_count(3)
    page.get_by_role("button", name="English").click()
    compared = downloaded(page, page.get_by_role("button", name="↓ csv"))
    assert compared[["method", "price_difference"]].to_numpy().tolist() == [["chinabond", 0]] * 3
    page.get_by_label("Date", exact=True).fill(str(DAYS[0]))
    page.keyboard.press("Enter")
    expect(page.locator("#stamp")).to_contain_text(str(DAYS[0]))


def test_our_own_export_shows_no_difference(page):
    ours = page.request.get("/api/v1/valuations?format=csv&method=shch").body()
    send(page, "/compare", "ours.csv", ours)
    count = ours.count(b"\n") - 1
    expect(page.locator(".tile b")).to_have_text(["0", f"{count:,}", "0"])


def test_a_defaulted_bond_is_judged_by_price_and_a_warrant_with_no_difference_is_within(page, ours):
    prices = ours.drop_duplicates("model").set_index("model", append=True)["clean_price"].swaplevel()
    vendor = pd.concat([prices["crmw"], 1.85 * prices["default"]])
    send(page, "/compare", "vendor.csv", vendor.to_csv().encode())
    expect(column(page, "within", "Bond code")).to_have_text([vendor.index[0]])
    expect(column(page, "outside", "Bond code")).to_have_text([vendor.index[1]])


def test_a_pasted_list_keeps_its_order_its_method_and_every_code(chinese, ours):
    page = chinese
    (first, second) = ours.query("bond_type == 'treasury' and term_years > 5").index[:2]
    page.goto("/bonds?bond_type=ncd&method=chinabond")
    page.locator("[name=q]").fill(f'债券代码 "{second}" #N/A {REPAID} {first}')
    page.keyboard.press("Enter")
    expect(column(page, "valuations", "债券代码")).to_have_text([second, "#N/A", REPAID, first])
    expect(page.locator("#valuations tbody tr").nth(2)).to_contain_text("到期兑付")
    listed = downloaded(page, page.get_by_role("link", name="↓ csv").first)
    assert listed["clean_price"].notna().tolist() == [True, False, False, True]

    page.get_by_role("link", name=first).click()
    expect(page.locator(".tile b").first).to_have_text("中债方法")
    expect(page.locator(".tile b").nth(1)).to_have_text(f"{listed['clean_price'].iloc[-1]:.4f}")
    expect(page.locator("section:has(#price_changes)")).to_contain_text("中债方法下的全价")


def test_a_price_names_its_trades_and_a_visitor_is_told_that_they_are_hidden(market, entitled, page, ours):
    traded = ours.query("price_source == 'trade' and model == 'dcf'").index[0]
    page.goto(f"/bonds/{traded}")
    expect(page.get_by_text("stay hidden")).to_be_visible()
    entitled.goto(f"/bonds/{traded}")
    expect(column(entitled, "prices", "净价").first).to_contain_text(".")
    rests_on = {
        "该券此前的价格": ours["last_price_date"].astype(str) == str(DAYS[1]),
        "同一发行人其他债券": ours["spread_origin"] == "issuer",
        "同类债券中期限最接近者": ours["spread_origin"] == "peers",
    }
    for words, bonds in rests_on.items():
        entitled.goto(f"/bonds/{ours.index[bonds][0]}")
        expect(entitled.locator("section:has(#trades)")).to_contain_text(words)


def test_a_trade_that_a_defaulted_bond_s_price_ignores_is_not_marked_as_used(market, entitled):
    code = load_product(market.home, "prices", DAYS[0]).query("clean_price == 70")["bond_code"].item()
    entitled.goto(f"/bonds/{code}?date={DAYS[0]}")
    expect(column(entitled, "prices", "净价")).to_have_text("70.0000")
    expect(column(entitled, "prices", "筛选结果")).to_have_text("未采用")


def test_an_issuer_s_count_is_that_of_its_list_and_its_trades_have_a_table(market, entitled):
    largest = load_product(market.home, "issuer_spreads", DAY).nlargest(1, "bond_count")["issuer"].item()
    entitled.goto(f"/issuers/{quote(largest)}")
    count = entitled.locator(".tile b").nth(2).inner_text()
    expect(entitled.locator("section:has(#valuations) .under span").first).to_have_text(f"{count} 行")
    expect(column(entitled, "trades", "净价").first).to_be_visible()


def test_the_calculator_names_the_end_of_a_yield_and_takes_a_floater_s_benchmark(chinese, ours):
    puttable = ours.query("likely_basis == 'exercise' and model == 'tree'").iloc[0]
    chinese.goto(f"/calculator?code={puttable.name}")
    expect(column(chinese, "cases", "收益率计至")).to_have_text(f"{puttable['end_date']:%Y-%m-%d}")
    for name, choice in {"coupon_type": "floating", "benchmark": "LPR1Y", "own_level": "yield_pct"}.items():
        chinese.locator(f"select[name={name}]").select_option(choice)
    terms = {"coupon_pct": "2.5", "benchmark_pct": "3", "margin_bp": "-50", "own_value": "2.5"}
    for name, text in (terms | {"value_date": "2024-01-15", "maturity_date": "2027-01-15", "on": "2025-01-14"}).items():
        chinese.locator(f"input[name={name}]:visible").fill(text)
    chinese.get_by_role("button", name="计算").nth(1).click()
    assert float(column(chinese, "calc", "净价").inner_text()) == pytest.approx(100, abs=0.01)


def test_constituents_have_names_and_a_comparison_of_curves_names_its_base_and_day(chinese):
    chinese.goto("/indices/treasury")
    weights = column(chinese, "constituents", "权重(%)").all_inner_texts()
    assert len(weights) > 10
    assert sum(map(float, weights)) == pytest.approx(100, abs=0.01)
    expect(column(chinese, "constituents", "债券简称").first).to_have_text(HOSTILE)

    chinese.goto("/curves?less=treasury")
    chinese.get_by_label("对比日期").fill("2024-08-31")
    chinese.get_by_role("button", name="绘制").first.click()
    expect(chinese.get_by_text("改与此前最近的 2024-08-30 对比")).to_be_visible()
    expect(chinese.get_by_role("heading", name="对国债的利差")).to_be_visible()


def test_the_data_page_s_example_by_bond_works_with_a_method_in_capitals(page):
    page.goto("/data")
    by_bond = next(line for line in page.locator("p.code").inner_text().splitlines() if "bond_code=" in line)
    assert page.request.get(by_bond.split('"')[1].replace("shch", "SHCH")).json()["total"] == 1


def test_the_monthly_review_s_table_keeps_its_lines_on_a_phone(chinese):
    chinese.set_viewport_size({"width": 390, "height": 740})
    chinese.goto("/reports/quality/2024-08")
    assert chinese.evaluate(TALLEST_ROW) < 60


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
