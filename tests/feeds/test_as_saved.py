"""Files as desks save them. Each is made up, in the layout of a vendor's export."""

import io
import zipfile
from datetime import date, datetime, time

import pandas as pd
import pytest
import xlsxwriter
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from tests.support import DAYS, as_csv, fair, market_bonds, market_prices
from valuation_core.errors import InputError
from valuation_core.feeds.files import limits
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import describe, parse_cells, sentences
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pricing.curves.history import spot_history
from valuation_core.schema.feeds import BONDS, CALC_INPUT, PRICES
from valuation_core.schema.history import CURVE_HISTORY
from valuation_core.schema.rates import SWAP_QUOTES

HEADER = ["date", "time", "bond_code", "source", "yield_pct", "face_amount"]
ROWS = [
    [date(2024, 8, 30), time(16, 45), "010221", "trade", 2.57, 6e7],
    [date(2024, 8, 9), time(9, 5), "X", "quote", 3.07, 1e8],
]


def text(rows=ROWS, header=HEADER, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [header, *rows]).encode()


def read(content, table=PRICES, name="file.csv", **told):
    cells = read_cells(content if isinstance(content, bytes) else content.encode(), name, table, Reading(**told))
    values, problems = parse_cells(cells.rows, table)
    assert not sentences(describe(problems, cells.rows))
    return values


def xlsx(sheets, percent_column=None):
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"default_date_format": "yyyy-mm-dd"}) as book:
        percent = book.add_format({"num_format": "0.000%"})
        clock = book.add_format({"num_format": "hh:mm"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    shown = c == percent_column and isinstance(cell, float)
                    sheet.write(
                        r,
                        c,
                        cell / 100 if shown else cell,
                        percent if shown else clock if isinstance(cell, time) else None,
                    )
    return sink.getvalue()


def xls(rows):
    book = xlwt.Workbook()
    sink = io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    styles = {date: xlwt.easyxf(num_format_str="M/D/YY"), time: xlwt.easyxf(num_format_str="h:mm")}
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, styles.get(type(cell), xlwt.Style.default_style))
    book.save(sink)
    return sink.getvalue()


def changed(**cells):
    return [
        [cells[name][n] if name in cells else cell for name, cell in zip(HEADER, row, strict=True)]
        for n, row in enumerate(ROWS)
    ]


def headed(**titles):
    return [titles.get(name, name) for name in HEADER]


SAVED = {
    "xlsx": xlsx({"notes": [["made by the desk"]], "trades": [["Trades"], [], HEADER, *ROWS, [], ["数据来源：Wind"]]}),
    "xlsx with percentages": xlsx({"a": [HEADER, *ROWS]}, percent_column=4),
    "xls": xls([HEADER, *ROWS]),
    "parquet": pd.DataFrame(ROWS, columns=HEADER).astype({"date": "datetime64[ns]"}).to_parquet(),
    "old line ends": text().replace(b"\n", b"\r"),
    "a separator line": b"sep=;\r\n" + text(separator=";"),
    "vendor's headers": text(
        header=["交易日期↓", "成交时间", "证券代码", "SOURCE", '"成交收益率\n[单位] %"', "成交量(元)"]
    ),
    "hundreds of millions": text(changed(face_amount=["0.6", "1"]), headed(face_amount="成交量（亿元）")),
    "tens of thousands": text(changed(face_amount=['"6,000"', "10000"]), headed(face_amount="Face Amount [单位] 万元")),
    "a unit in the title": "单位：亿元\n".encode() + text(changed(face_amount=["0.6", "1"])),
    "a row of units": text([["", "", "", "", "%", "(亿元)"], *changed(face_amount=["0.6", "1"])]),
    "basis points": text(changed(yield_pct=[257, 307]), headed(yield_pct="Yield (bp)")),
    "month first": text(changed(date=["8/30/2024", "8/9/2024"])),
    "day first": text(changed(date=["30.08.2024", "09.08.2024"])),
    "month names": text(changed(date=["30-Aug-2024", '"August 9, 2024"'])),
    "serials": text(changed(date=[45534, 45513], time=[0.697916666666667, "9:05 AM"])),
    "dates as numbers": text(changed(date=['"20,240,830"', "20240809.0"])),
    "times with the dates": text(changed(date=[datetime(2024, 8, 30, 16, 45), "2024/8/9 9:05"], time=["", ""])),
    "decimal commas": text(
        changed(yield_pct=["2,57", "3,07"], face_amount=["60.000.000", "100 000 000"]), separator=";"
    ),
    "protected zeros": text(changed(bond_code=['"=""010221"""', "X"])),
    "a column twice": text([[*row, row[4]] for row in ROWS], [*HEADER, "收益率(%)"]),
    "ours before a vendor's": text([[*row, "other"] for row in ROWS], [*HEADER, "Symbol"]),
}


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_reads_as_the_clean_file(how):
    pd.testing.assert_frame_equal(read(SAVED[how]), read(text()))


@given(
    st.lists(st.dates(date(1990, 1, 1), date(2080, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%m/%d/%Y", "%d/%m/%Y"]),
)
def test_day_and_month_are_read_rightly_or_not_at_all(days, form):
    rows = [[day.strftime(form), *ROWS[0][1:]] for day in days]
    cells = read_cells(text(rows), "file.csv", PRICES).rows
    values, problems = parse_cells(cells, PRICES)
    assert all(pd.isna(got) or got.date() == day for got, day in zip(values["date"], days, strict=True))
    assert problems.empty == (any(day.day > 12 for day in days) or all(day.day == day.month for day in days))
    assert all("--date-order" in sentence for sentence in sentences(describe(problems, cells)))
    assert (
        read(text(rows), date_order="month-first" if form[1] == "m" else "day-first")["date"].dt.date.tolist() == days
    )


THREE = [*ROWS, ROWS[0]]
AMBIGUOUS = {
    "look like fractions; add --unit yield_pct=fraction": (
        text([[*row[:4], row[4] / 100, row[5]] for row in THREE]),
        {"units": {"yield_pct": "fraction"}},
    ),
    "look like yields; add --column yield_pct=Close": (
        text(THREE, headed(yield_pct="Close")),
        {"columns": {"yield_pct": "close"}},
    ),
    "#5 '成交收益率' and #7 '估价收益率' each stand for yield_pct": (
        text([[*row, 9] for row in THREE], [*headed(yield_pct="成交收益率"), "估价收益率"]),
        {"columns": {"yield_pct": "#5"}},
    ),
    "face_amount cannot be in 100m and 元": (
        text(THREE, headed(face_amount="成交量 [单位] (100M)元")),
        {"units": {"face_amount": "元"}},
    ),
    "face_amount cannot be in 年": (text(THREE, headed(face_amount="成交量(年)")), {"units": {"face_amount": "yuan"}}),
    "the sheets a and b could each be the one": (xlsx({"a": [HEADER, *ROWS], "b": [HEADER, *THREE]}), {"sheet": "b"}),
    r"missing: bond_code \(债券代码\)": (text(THREE, headed(bond_code="券")), {"columns": {"bond_code": "券"}}),
}


@pytest.mark.parametrize("message", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_with_a_cure_that_works(message):
    content, cure = AMBIGUOUS[message]
    with pytest.raises(InputError, match=message):
        read(content)
    pd.testing.assert_frame_equal(read(content, **cure), read(text(THREE)))


def test_a_date_in_the_header_the_title_or_the_folder():
    body = "bond_code,source,收益率{}\nX,trade,2.5\n"
    for content, name in (
        (body.format(" [交易日期] 2024-08-30"), "a.csv"),
        ("2024年8月30日成交\n" + body.format(""), "a.csv"),
        ("导出时间 2024-09-02\n" + body.format(""), "20240830/a.csv"),
    ):
        assert read(content, name=name)["date"].tolist() == [pd.Timestamp("2024-08-30")]
    with pytest.raises(InputError, match="several dates"):
        read("2024-08-01 to 2024-08-30\n" + body.format(""))


WIND = """证券代码,证券简称,Wind债券二级分类,发行人中文名称,交易币种,利率类型,利率说明,\
每年付息次数,起息日期,到期日期,付息日说明,发行价格,\
债券期限(文字),计息基准,最新债项评级,"债券余额
[日期] 最新
[单位] 亿元"
100001.IB,甲,一般中期票据,甲公司,人民币,固定利率,3.10%,半年,1/17/2023,1/17/2028,每年付息,100,5,A/365F,AAA,"1,200.5"
100002.SH,乙,私募债,乙公司,CNY,累进利率,"20210302-20240301,票面利率:5%;20240302-20260301,票面利率:3.9%",\
1,3/2/2021,3/2/2026,每年付息,100,3+2,A/365F,--,7
100003.IB,丙,同业存单,丙银行,CNY,固定利率,,,6/3/2024,6/3/2025,"到期按面值偿还,节假日顺延",98.1,365D,A/360,,20
100004.IB,丁,一般短期融资券,丁公司,CNY,固定利率,2.2%,,6/3/2024,6/3/2025,到期一次还本付息,100,365D,ACT/ACT,A-1,5
,,,,,,,,,,,,,,,
数据来源：Wind,,,,,,,,,,,,,,,
"""


def test_a_vendors_terms():
    bonds = read(WIND.encode("gb18030"), BONDS)
    names = ["bond_type", "market", "offering", "coupon_type", "coupon_pct", "frequency", "has_option", "outstanding"]
    assert bonds[names].fillna(0).to_numpy().tolist() == [
        ["mtn", "interbank", "public", "fixed", 3.1, 2, False, 1200.5e8],
        ["corporate", "sse", "private", "stepped", 5, 1, True, 7e8],
        ["ncd", "interbank", "public", "zero", 0, 0, False, 2e9],
        ["cp", "interbank", "public", "bullet", 2.2, 0, False, 5e8],
    ]
    assert bonds.loc[1, ["coupon_steps", "value_date"]].tolist() == ["2024-03-02:3.9", pd.Timestamp("2021-03-02")]
    assert bonds["accrual_rule"].isna().all()  # a vendor's label does not switch the rule


def test_a_vendors_closes_without_volume_are_no_trades():
    closes = "number,time,thscode,ths_vol_yz_bond,ths_close_daily_settle_bond\n"
    closes += '1,2024/8/30,A.IB,0,1.5\n2,2024/8/30,B.IB,"300,000.00",1.7\n3,2024/8/30,C.IB,--,--\n'
    prices = read(closes, columns={"yield_pct": "ths_close_daily_settle_bond"}, values={"source": "trade"})
    assert prices[["bond_code", "yield_pct", "non_market"]].to_numpy().tolist() == [
        ["A.IB", 1.5, True],
        ["B.IB", 1.7, False],
    ]


LONG = "date,curve_code,curve_type,tenor_years,rate_pct\n" + "".join(
    f"2024-08-{day},lgfv_aa_plus,spot,{tenor},{rate}\n"
    for day, tenor, rate in ((29, 0.5, 2), (29, 3, 2.4), (30, 0.5, 2.1), (30, 3, 2.5))
)
NAME = "中债城投债收益率曲线(AA+)(即期)"
CURVES = {
    "tenors across": f"{NAME}\n日期,6M,3年\n2024-08-29,2,2.4\n2024-08-30,2.1,2.5\n",
    "names and tenors across": f"指标名称,{NAME}:6个月,{NAME}:3年\n2024-08-29,2,2.4\n2024-08-30,2.1,2.5\n",
    "dates across": f"曲线名称,标准期限(年),2024/8/29,2024/8/30\n{NAME},0.5,2,2.1\n{NAME},3y,2.4,2.5\n",
    "dates above": xlsx(
        {
            "a": [
                ["", "", f"{NAME}[2024-08-30]", f"{NAME}[2024-08-29]"],
                ["序号", "期限(年)", "利率(%)", "利率(%)", "利差(bp)"],
                [1, 0.5, 2.1, 2, 10],
                [2, 3, 2.5, 2.4, 10],
            ]
        }
    ),
}


@pytest.mark.parametrize("layout", CURVES)
def test_wide_curve_tables_read_as_long_ones(layout):
    rows = read(CURVES[layout], CURVE_HISTORY).sort_values(["date", "tenor_years"], ignore_index=True)
    pd.testing.assert_frame_equal(rows, read(LONG, CURVE_HISTORY))


def test_swap_quotes_across_and_par_history():
    quotes = read("日期,标的利率,3M,1年,5Y\n2024-08-30,FR007,1.8,1.7,\n", SWAP_QUOTES)
    assert quotes[["tenor", "rate_pct"]].to_numpy().tolist() == [["3M", 1.8], ["1Y", 1.7]]
    spot = spot_history(read("中债国债到期收益率\n日期,1Y,2Y\n2024-08-30,2,3\n", CURVE_HISTORY))["rate_pct"]
    assert spot.tolist() == pytest.approx([2, 100 * ((103 / (100 - 3 / 1.02)) ** 0.5 - 1)])


def repacked(content, change):
    sink = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return sink.getvalue()


def test_files_past_the_limits_are_refused_before_they_are_loaded(monkeypatch):
    book = xlsx({"a": [HEADER, *ROWS]})
    refused = {
        "bytes when unpacked": repacked(book, lambda sheet: sheet + b" " * 10**8),
        "cells up to its furthest": repacked(book, lambda sheet: sheet.replace(b'r="F3"', b'r="XFD1048576"')),
        "damaged": book[:-200],
        "a web page": b"<html><table><tr><td>date",
        "damaged Parquet": b"PAR1 and no more",
    }
    for message, content in refused.items():
        with pytest.raises(InputError, match=message):
            read(content)
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    for content in (text() + b"\n", pd.DataFrame(THREE, columns=HEADER).to_parquet()):
        with pytest.raises(InputError, match="has 3 rows, and the limit is 1"):
            read(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gb18030"])
def test_settings_and_indices_from_a_windows_editor(tmp_path, encoding):
    (tmp_path / "indices").mkdir()
    (tmp_path / "settings.yaml").write_bytes("# 本机构设置\r\nstrike: same-day\r\n".encode(encoding))
    index = "format_version: 1\r\nindices:\r\n  - {code: mine, name: 自定义指数, bonds: {region: 浙江}}\r\n"
    (tmp_path / "indices/Mine.YAML").write_bytes(index.encode(encoding))
    methodology = load_methodology(tmp_path)
    assert (methodology.settings.strike, methodology.indices[-1].name) == ("same-day", "自定义指数")
    (tmp_path / "settings.yaml").write_bytes("gate:\r\n\tlarge_move_bp: 1\r\n".encode(encoding))
    with pytest.raises(InputError, match="line 2: it is indented with a tab"):
        load_methodology(tmp_path)


EXPORT = """Symbol,"Close (D)
[Price Type] Yield","Estimated Clean Price (SHCH)
[Date] Last Closing Day",Estimated Clean Price (CSI),Last,\
Dated Date,Maturity Date,Coupon Type,Coupon Description,Coupon Frequency
A.IB,2.9,100,99,98,1/17/2022,1/17/2032,Fixed Interest Rate,3.00%,1
B.IB,3.1,60,99,98,1/17/2020,1/17/2027,Fixed Interest Rate,4.00%,1
"""


def test_a_vendors_export_goes_through_the_calculator_with_a_date_and_a_price_column(bondval, tmp_path):
    file = tmp_path / "export.csv"
    file.write_text(EXPORT)
    flags = ("--date", "2024-01-17", "--strike", "same-day")
    assert "each stand for clean_price" in bondval("calc", file, *flags, expect=2).err
    assert "does not say what kind of price" in bondval("calc", file, *flags, "--price", "last", expect=2).err
    assert "did you mean" in bondval("calc", file, *flags, "--price", "Estimated Clean Price (SCH)", expect=2).err
    result = bondval("calc", file, *flags, "--price", "estimated clean price (shch)")
    assert result.table["yield_pct"][0] == 3
    assert "row 5: yields over 8%; if it has repaid some principal" in result.err
    assert bondval("calc", file, *flags, "--price", "Close (D)").table["yield_pct"].tolist() == [2.9, 3.1]
    assert (
        read(EXPORT, CALC_INPUT, columns={"dirty_price": "Last"}, values={"date": "2024-01-17"})["clean_price"]
        .isna()
        .all()
    )


def test_check_shows_how_a_file_is_read_and_what_is_wrong_and_stores_nothing(desk):
    desk.write("export.csv", WIND.replace("6/3/2025,到期一次", "6/31/2025,到期一次"))
    result = desk.bondval("check", desk.inbox / "export.csv", "--home", desk.home, expect=2)
    for said in (
        "separated by commas; header in row 1; 4 rows",
        "Read as bonds",
        "'证券代码'",
        "multiplied by 100,000,000",
        "100001.IB,甲,mtn",
    ):
        assert said in result.out
    assert "row 5, column call_schedule: is empty" in result.err
    assert "row 7, column maturity_date: '6/31/2025' is not a date" in result.err
    desk.feed(DAYS[0])
    assert "Nothing is wrong" in desk.bondval("check", desk.inbox / f"{DAYS[0]}/prices.csv", "--home", desk.home).out
    assert not desk.home.exists()


def test_an_inbox_of_workbooks_with_a_mapping_publishes_what_plain_files_do(started):
    day = DAYS[1]
    trades = [
        ["券", "方式", "收益率(%)", "成交量(亿元)"],
        *([p["bond_code"], "DEAL", p["yield_pct"], 5] for p in market_prices()),
    ]
    (started.inbox / str(day)).mkdir()
    (started.inbox / f"{day}/Prices.XLSX").write_bytes(xlsx({"成交": trades}))
    pd.DataFrame(market_bonds()).to_parquet(started.inbox / f"{day}/bonds.parquet")
    assert "such options go in mapping.yaml" in started.run(day, expect=3).err
    started.write(
        "mapping.yaml", "prices:\n  columns: {bond_code: 券, source: 方式}\n  words: {source: {deal: trade}}\n"
    )
    started.write(f"{day}/bonds.tsv", as_csv(market_bonds()[1:]))
    assert "could each be the bonds feed" in started.run(day, expect=3).err
    (started.inbox / f"{day}/bonds.tsv").unlink()
    started.run(day)
    assert started.recommended(day).loc["T5", "market_yield_pct"] == fair(5)
    assert [file.name for file in started.installation.catalogue.latest(day).inputs["prices"]] == [
        f"{day}/Prices.XLSX",
        "mapping.yaml",
    ]
    started.write("mapping.yaml", "price: {}")
    assert "did you mean prices?" in started.bondval("check", started.inbox / f"{day}/Prices.XLSX", expect=2).err
