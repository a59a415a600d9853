import re
import tarfile
from pathlib import Path

import pytest

from tests import support
from tests.portal.support import DAYS, ENGLISH, Browser, english_in
from tests.portal.test_access import treasury
from valuation_core import load_product
from valuation_core.publishing.upgrades import release_0_7_0
from valuation_core.runtime.messages import joined, message
from valuation_core.schema.products import PRODUCTS
from valuation_core.web.page_wording import PageWording
from valuation_core.web.portal.app import create_portal
from valuation_core.web.words import tenor

CHINESE = re.compile("[一-鿿]")
# Their reasons are people's own words, or codes that the schema translates.
NOT_OUR_SENTENCES = ("adjustments", "term_changes", "runs")


def wording_of(desk, day):
    catalogue = desk.installation.catalogue
    return PageWording("zh", catalogue, lambda: catalogue.latest(day))


def test_tenors_read_as_the_market_writes_them(portal):
    written = " ".join(tenor(years) for years in (0, 1 / 12, 0.1667, 0.75, 1, 1.5, 2.5, 50))
    assert written == "0 1M 2M 9M 1Y 18M 2.5Y 50Y"
    rates = portal.get("/curves").text.partition('<table id="curves"')[2].partition("</section>")[0]
    assert ">1M<" in rates
    assert ">0.0833<" not in rates
    assert "pager" not in rates


def test_every_reason_and_note_of_a_day_has_its_chinese(simulated):
    parts = set()
    for day in DAYS:
        wording = wording_of(simulated, day)
        for name, product in PRODUCTS.items():
            for column in {"reason", "note"}.intersection(() if name in NOT_OUR_SENTENCES else product.names):
                texts = load_product(simulated.home, name, day)[column].dropna().unique()
                parts.update(part for text in texts if text for part in wording.of(text).split("；"))
    assert len(parts) > 15
    assert {part for part in parts if not CHINESE.search(part)} == set()


@pytest.mark.parametrize(
    ("english", "chinese"),
    [
        ("no samples: its parent plus an assumed 25 bp", "无样本：取上级曲线加假设利差 25 bp"),
        ("other: it may be written down; interest: it is leveraged", "其他：可被减记；利息：含杠杆"),
        ("maturity_date is not after value_date", "到期日不晚于起息日"),
        ("a desk's own words; or {0} more", "a desk's own words; or {0} more"),
    ],
)  # fmt: skip
def test_what_an_earlier_release_stored_in_english_alone_is_read_back_and_other_text_is_left(english, chinese):
    wording = PageWording("zh", None, lambda: None)
    wording.stored = release_0_7_0.message_of
    assert wording.of(english) == chinese


def test_a_chinese_page_has_chinese_reasons_and_its_download_the_stored_ones(market, portal):
    path = f"/bonds/{treasury(market).name}"
    chinese = Browser(portal.app, **{"accept-language": "zh"})
    assert "basic lending" not in chinese.get(path).text
    assert "基本借贷安排" in chinese.get(path).text
    assert "basic lending" in chinese.get(f"{path}?download=sppi.csv").text
    assert "没有该代码的债券" in chinese.get("/bonds/nope7").text


def test_the_findings_of_a_day_have_their_chinese(simulated):
    findings = []
    for day in DAYS:
        wording = wording_of(simulated, day)
        findings += [wording.of(finding["message"]) for finding in simulated.report(day)["findings"]]
    assert len(findings) > 5
    english = list(filter(ENGLISH.search, findings))
    assert not english, english


@pytest.mark.parametrize("version", ["0.1.0", "0.6.0"])
def test_the_quality_report_of_an_earlier_release_is_drawn_in_chinese(desk, version):
    with tarfile.open(Path(__file__).parents[1] / f"data/published-by-{version}.tar.xz") as archive:
        archive.extractall(desk.root, filter="data")
    desk.do("access", "public", "prices", "quarantine")
    chinese = Browser(create_portal(desk.installation), **{"accept-language": "zh"})
    for path in ("/reports/full", "/reports/day"):
        answer = chinese.get(path)
        assert "质量关口" in answer.text
        assert english_in(answer.text) == set(), path


def test_a_replayed_day_shows_its_findings_in_chinese(desk):
    day = support.DAYS[0]
    desk.feed(day)
    desk.do("replay", "--inbox", desk.inbox, "--from", day, "--to", day)
    desk.do("access", "public", "prices", "quarantine")
    chinese = Browser(create_portal(desk.installation), **{"accept-language": "zh"})
    page = chinese.get(next(link for link in chinese.links("/reports") if "?date=" in link)).text
    assert "个日变动记录" in page.partition('<table id="findings"')[2]
    assert english_in(page) == set()


def test_a_column_s_name_takes_no_spaces_and_a_quoted_cell_keeps_its_own():
    fault = joined(" ", ["issuer", repr("甲 公司"), message("is below 0")])
    assert PageWording("zh", None, lambda: None).of(fault) == "发行人 '甲 公司' 小于 0"
    assert PageWording("zh", None, lambda: None).of(joined(" ", ["issuer", message("is empty")])) == "发行人为空"
