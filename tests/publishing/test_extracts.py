import io

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from tests.support import DAYS

DAY = DAYS[1]
OWN_LAYOUT = """
format_version: 1
title: Ledger
chinese_title: 台账
file_name: prices_{yyyymmdd}.csv
encoding: gbk
delimiter: ";"
date_format: "%Y/%m/%d"
columns:
  - {field: date, header: 日期}
  - {field: bond_name, header: 简称}
  - {field: clean_price, header: 净价, decimals: 2}
  - {header: 账套, value: A01}
"""


def write(desk, name, text):
    (desk.root / name).parent.mkdir(parents=True, exist_ok=True)
    (desk.root / name).write_text(text, encoding="utf-8")
    return desk.root / name


def test_booking_has_one_row_for_each_bond_asked_for_with_its_figures_or_its_reason(varied):
    lines = ["证券代码,持仓面额", *(f"{code},100" for code in ("k5.ib", "019003", "K5", "old1", "NEW1", "c1", "nope9"))]
    holdings = write(varied, "holdings.csv", "\n".join(lines))
    result = varied.do("export", "valuations", "--bonds", holdings, "--layout", "booking", "--method", "chinabond")
    rows = result.table.set_index("bond_code")
    assert rows.index.tolist() == ["K5", "019003.SH", "OLD1.IB", "NEW1.IB", "C1.SH", "nope9"]
    published = varied.export("valuations", DAY).query("method == 'chinabond' and recommended").set_index("bond_code")
    figures = ["clean_price", "accrued", "dirty_price", "yield_pct", "market"]
    pd.testing.assert_frame_equal(rows[figures].iloc[:2], published.loc[["K5", "019003.SH"], figures])
    assert rows["clean_price"].iloc[2:].isna().all()
    assert rows["reason"].iloc[2:].tolist() == [
        "it matured on 2023-01-15, and is repaid",
        "it is not issued until 2024-12-16",
        varied.export("unvalued", DAY)["reason"].item(),
        "no bond has this code",
    ]
    assert set(rows["source"]) == {"bondval"}
    assert "OLD1.IB has no figures" in result.err


def test_without_a_layout_a_list_narrows_any_product_about_bonds(varied):
    codes = write(varied, "codes.txt", "t2\nT7.IB\nold1\n")
    result = varied.do("export", "valuations", "--bonds", codes)
    whole = varied.export("valuations", DAY)
    assert result.table["clean_price"].tolist() == whole.query("bond_code in ['T2', 'T7']")["clean_price"].tolist()
    assert "it matured on" in result.err
    assert varied.do("export", "ecl", "--bonds", codes).table["bond_code"].tolist() == ["T2", "T7"]
    assert "not about single bonds" in varied.do("export", "curves", "--bonds", codes, expect=2).err


def test_the_accounting_file_is_read_as_importers_read_it(varied, tmp_path):
    codes = write(varied, "codes.txt", "019003.SH T3 K1 820004 OLD1")
    folder = tmp_path / "out"
    folder.mkdir()
    varied.do("export", "valuations", "--bonds", codes, "--layout", "csi", "-o", folder)
    content = (folder / f"{DAY:%Y%m%d}bond_valuation.txt").read_bytes()
    lines = content.decode("gbk").split("\r\n")
    assert "bondval" in lines[0]
    assert not any(word in content.decode("gbk").lower() for word in ("csi", "中证", "chinabond"))
    assert lines[11] == "=========="
    assert [line for line in lines if "|" in line] == lines[12:-1]
    ours = varied.recommended(DAY).loc["T3"]
    figures = ("dirty_price", "yield_pct", "modified_duration", "convexity", "clean_price", "accrued")
    assert lines[12].split("|") == [f"{DAY:%Y%m%d}", "019003", "", "T3", *(f"{ours[n]:.4f}" for n in figures), " ", ""]
    assert [line.split("|")[3] for line in lines[12:-1]] == ["T3", "K1"]
    left_out = pd.read_csv(folder / f"not_valued_{DAY}_r1.csv")
    assert left_out[["bond_code", "cause"]].to_numpy().tolist() == [
        ["OLD1.IB", "not_outstanding"],
        ["820004.BJ", "layout"],
    ]
    span = ("--from", DAYS[0], "--to", DAY)
    assert "holds one day" in varied.do("export", "valuations", "--layout", "csi", *span, expect=2).err
    assert varied.do("export", "valuations", "--layout", "booking", *span).table["date"].nunique() == 2


def test_a_layout_of_ones_own_sets_columns_headers_encoding_and_name(varied):
    write(varied, "home/include/layouts/ledger.yaml", OWN_LAYOUT)
    flags = ("--bonds", write(varied, "codes.txt", "T2 OLD1"), "--layout", "ledger")
    varied.do("export", "valuations", *flags, "-o", varied.root)
    price = varied.recommended(DAY).loc["T2", "clean_price"]
    expected = f"日期;简称;净价;账套\n{DAY:%Y/%m/%d};券T2;{price:.2f};A01\n"
    assert (varied.root / f"prices_{DAY:%Y%m%d}.csv").read_bytes() == expected.encode("gbk")
    varied.do("export", "valuations", *flags, "-o", varied.root / "own.xlsx")
    book = CalamineWorkbook.from_filelike(io.BytesIO((varied.root / "own.xlsx").read_bytes()))
    assert book.get_sheet_by_index(0).to_python() == [
        ["日期", "简称", "净价", "账套"],
        [DAY, "券T2", round(price, 2), "A01"],
    ]


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("clean_price", "clean_prize", "did you mean clean_price"),
        ("gbk", "klingon", "is not an encoding"),
        ("prices_", "../prices_", "with no folder"),
        ("{yyyymmdd}", "{day}", "is not one of date"),
        ("field: bond_name", "field: date", "listed twice"),
    ],
)
def test_a_fault_in_a_layout_is_named(varied, right, wrong, words):
    write(varied, "home/include/layouts/ledger.yaml", OWN_LAYOUT.replace(right, wrong))
    error = varied.do("export", "valuations", "--layout", "ledger", expect=2).err
    assert words in error
    assert "ledger.yaml" in error


def test_a_holding_without_a_code_is_an_error(varied):
    holdings = write(varied, "holdings.csv", "bond_code,face_amount\nT1,100\n,200\nT2,300\n")
    assert "row 3, column bond_code: is empty" in varied.do("export", "valuations", "--bonds", holdings, expect=2).err
