"""Forms lose nothing and repeat nothing."""

from io import BytesIO

import pandas as pd
import pytest

from tests.portal.support import DAYS, Browser, again, main_of, table
from valuation_core.errors import InputError
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import parse_strictly
from valuation_core.schema.risk import HOLDINGS
from valuation_core.storage.database import complaints, rows_of, subscription_requests

COMPLAINT = {
    "name": "a name",
    "institution": "a bank",
    "email": "desk@example.com",
    "product": "valuations",
    "complaint": "a long text",
}


def workbook(**sheets):
    content = BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    return content.getvalue()


def faces(content, **reading):
    return parse_strictly(read_cells(content, "held", HOLDINGS, Reading(**reading)).rows, HOLDINGS)["face_amount"]


def test_the_same_complaint_or_request_again_is_the_first_one(market, portal):
    request = {"institution": "a bank", "contact": "a name", "email": "desk@example.com", "products": ["curves"]}
    for _ in range(2):
        assert "number 1," in portal.submit("/complain", **COMPLAINT).text
        answer = portal.submit("/subscribe", **request)
        assert "number 1." in answer.text
        assert answer.request.method == "GET"
    assert "number 2," in portal.submit("/complain", **COMPLAINT | {"complaint": "another"}).text
    assert len(rows_of(market.installation.database, complaints)) == 2
    assert len(rows_of(market.installation.database, subscription_requests)) == 1


def test_a_refused_complaint_keeps_its_text_and_every_file_whatever_its_name(market, portal):
    names = ["成交单(1).txt", "成交单（1）.txt", "a.txt", "a.txt"]
    files = [("attachments", (name, bytes([place]))) for place, name in enumerate(names)]
    refused = portal.submit("/complain", files=files, **COMPLAINT | {"email": "nobody"})
    assert refused.status_code == 400
    assert ">a long text</textarea>" in refused.text
    assert "number 1," in again(portal, refused, email="desk@example.com").text
    keys = rows_of(market.installation.database, complaints)[0]["attachments"]
    assert [market.installation.store.get(key) for key in keys] == [bytes([place]) for place in range(4)]
    assert len({key.rpartition("/")[2] for key in keys}) == 4


@pytest.mark.parametrize(
    ("asked", "reached"),
    [("/curves?tenor=5", "/curves?tenor=5"), ("//example.com", "/account"), ("https://example.com", "/account")],
)
def test_signing_in_returns_to_the_page_that_asked_if_it_is_ours(market, portal, asked, reached):
    key = market.do("keys", "issue", "bank").out.strip()
    portal.follow_redirects = False
    assert portal.submit("/account", f"/account?next={asked}", key=key).headers["location"] == reached


def test_a_second_sheet_of_holdings_is_never_dropped_unasked():
    first = {"债券代码": ["A1"], "面额": [40_700_000], "purchase_date": ["2024-01-02"]}
    content = workbook(甲=first, 乙={"债券代码": ["A2"], "面额(万元)": [1140]}, 说明={"债券代码": ["A3"]})
    with pytest.raises(InputError, match="the sheets 甲 and 乙 could each be the one"):
        faces(content)
    assert faces(content, sheet="乙").sum() == 11_400_000
    assert faces(content, sheet="*").sum() == 52_100_000


def test_amounts_in_a_currency_format_are_read():
    content = 'bond_code,face_amount\nA1,"¥10,000,000.00"\nA2,"-￥ 5,000,000"\nA3,"(¥2,000,000.00)"\n'
    assert faces(content.encode()).tolist() == [1e7, -5e6, -2e6]


def test_the_sheet_the_columns_and_the_unit_are_chosen_on_the_page_without_the_file_again(market, portal):
    bond = market.recommended(DAYS[-1]).query("bond_type == 'treasury'").iloc[0]
    content = workbook(封面={"标题": ["月报"]}, 明细={"标的": [bond.name], "头寸": [300]})
    chinese = Browser(portal.app, **{"accept-language": "zh"})
    refused = chinese.submit("/calculator", "/calculator/portfolio", files={"holdings": ("持仓.xlsx", content)})
    assert refused.status_code == 400
    assert '<option value="头寸">' in refused.text
    assert "--" not in main_of(refused)
    choices = {"sheet": "明细", "column_bond_code": "标的", "column_face_amount": "头寸", "unit_face_amount": "万元"}
    result = again(chinese, refused, **{f"read_{name}": choice for name, choice in choices.items()})
    positions = table(again(chinese, result, "?download=positions.csv"))
    assert positions["market_value"].item() == pytest.approx(3e4 * bond["dirty_price"], abs=2)
    assert f"{DAYS[0]} · Revision" in again(chinese, result, "?lang=en", action="turn", turn_to=str(DAYS[0])).text


def test_our_own_workbook_shows_no_difference_and_a_comparison_keeps_its_method(market, portal):
    ours = portal.get("/api/v1/valuations?format=xlsx").content
    rows = table(portal.submit("/compare", files={"valuations": ("ours.xlsx", ours)}, action="comparison.csv"))
    assert set(rows["basis"]) >= {"exercise", "maturity", "expected", "recovery"}
    assert rows["bands_apart"].tolist() == [0] * len(rows)

    vendor = rows.query("method == 'chinabond'").drop_duplicates("bond_code")[["bond_code", "basis", "clean_price"]]
    result = portal.submit("/compare", files={"valuations": ("v.csv", vendor.to_csv())}, method="chinabond")
    assert '<option value="chinabond" selected>' in result.text
    assert "?method=chinabond" in result.text
    within = table(again(portal, result, "?download=within.csv"))
    assert within["method"].tolist() == ["chinabond"] * len(vendor)
