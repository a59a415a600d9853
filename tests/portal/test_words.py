import re
from html import unescape

import pytest

from tests.portal.support import DAYS, HOSTILE, Browser, recommended
from tests.portal.test_access import pages, treasury
from valuation_core import load_product
from valuation_core.runtime.messages import in_language
from valuation_core.schema.products import PRODUCTS
from valuation_core.web.portal.app import create_portal
from valuation_core.web.words import tenor

CHINESE = re.compile("[一-鿿]")
ENGLISH = re.compile(r"(?:[A-Za-z]+ ){2}[a-z]+|\b[a-z]+_[a-z_]+")
# Their reasons are people's own words, or codes that the schema translates.
NOT_OUR_SENTENCES = ("adjustments", "term_changes", "runs")


def test_tenors_read_as_the_market_writes_them(portal):
    written = " ".join(tenor(years) for years in (0, 1 / 12, 0.1667, 0.75, 1, 1.5, 2.5, 50))
    assert written == "0 1M 2M 9M 1Y 18M 2.5Y 50Y"
    rates = portal.get("/curves").text.partition('<table id="curves"')[2].partition("</section>")[0]
    assert ">1M<" in rates
    assert ">0.0833<" not in rates
    assert "pager" not in rates


def test_every_reason_and_note_of_a_day_has_its_chinese(simulated):
    texts = set()
    for name, product in PRODUCTS.items():
        for column in {"reason", "note"}.intersection(() if name in NOT_OUR_SENTENCES else product.names):
            texts.update(load_product(simulated.home, name, DAYS[0], to=DAYS[-1])[column].dropna())
    assert len(texts) > 15
    parts = {part for text in texts if text for part in in_language(text, "zh").split("；")}
    assert {part for part in parts if not CHINESE.search(part)} == set()


@pytest.mark.parametrize(
    ("english", "chinese"),
    [
        ("a.csv, row 3, column bond_code: 'x y' has no valuation on 2024-08-30: it matured on 2024-01-15",
         "a.csv，第 3 行，债券代码 列：'x y' 在 2024-08-30 无估值：已于 2024-01-15 到期"),
        ("other: it may be written down; interest: it is leveraged", "其他：可被减记；利息：含杠杆"),
        ("maturity_date is not after value_date", "到期日 不晚于起息日"),
        ("a desk's own words; or {0} more", "a desk's own words; or {0} more"),
    ],
)  # fmt: skip
def test_reasons_are_translated_within_one_another_and_other_text_is_left(english, chinese):
    assert in_language(english, "zh") == chinese


def test_a_chinese_page_has_chinese_reasons_and_its_download_the_stored_ones(market, portal):
    path = f"/bonds/{treasury(market).name}"
    chinese = Browser(portal.app, **{"accept-language": "zh"})
    assert "basic lending" not in chinese.get(path).text
    assert "基本借贷安排" in chinese.get(path).text
    assert "basic lending" in chinese.get(f"{path}?download=sppi.csv").text
    assert "没有该代码的债券" in chinese.get("/bonds/nope7").text


def test_no_chinese_page_has_an_english_sentence_or_a_raw_code(simulated):
    chinese = Browser(create_portal(simulated.installation), **{"accept-language": "zh"})
    code = recommended(simulated).query("model == 'tree'").index[0]
    indices = [f"/indices/{index}" for index in ("SCH00510", "composite")]
    found = set()
    for path in [*pages(code), *indices]:
        answer = chinese.get(path)
        if answer.is_success and not path.startswith(("/api", "/data")):
            text = answer.text.partition("<main>")[2]
            shown = " ".join([re.sub("<[^>]+>", "|", text), *re.findall(r' title="(.*?)"', text)])
            found |= {(path, words) for words in ENGLISH.findall(unescape(shown).replace(HOSTILE, ""))}
    assert not found, sorted(found)


def test_the_findings_of_a_day_have_their_chinese(simulated):
    findings = [finding["message"] for day in DAYS for finding in simulated.report(day)["findings"]]
    assert len(findings) > 5
    english = [text for text in findings if re.search("(?:[a-z]+ ){2}[a-z]+", in_language(text, "zh"))]
    assert not english, english
