import csv
import io
import re
import zipfile
from datetime import date
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from valuation_core.publishing import formats, workbooks
from valuation_core.schema.columns import Column
from valuation_core.schema.indices import CONSTITUENTS
from valuation_core.schema.products import VALUATIONS


def csv_rows(table, **columns):
    text = formats.to_csv_file(table, table.pad(pd.DataFrame(columns))).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_figures_have_four_decimals_and_weights_all_theirs():
    rows = csv_rows(
        VALUATIONS, yield_pct=[2.5, -0.00001, -1.23456, np.nan, 1e40], recommended=[True, False, None, True, True]
    )
    assert [row["yield_pct"] for row in rows] == ["2.5000", "0.0000", "-1.2346", "", "1e+40"]
    assert [row["recommended"] for row in rows[:3]] == ["true", "false", ""]
    (row,) = csv_rows(CONSTITUENTS, weight=[1 / 3e5], date=[date(2024, 8, 30)])
    assert (float(row["weight"]), row["date"]) == (1 / 3e5, "2024-08-30")


@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0"))
    | st.sampled_from(["=1+1", "+1", "-1", "@A1", "\t=1"])
)
def test_text_survives_csv_and_is_never_a_formula(name):
    (row,) = csv_rows(VALUATIONS, bond_name=[name])
    assert row["bond_name"] == ("'" + name if name.startswith(tuple("=+-@\t\r")) else name)


def test_a_workbook_has_chinese_headers_typed_cells_and_no_formula(monkeypatch):
    monkeypatch.setattr(workbooks, "_SHEET_ROWS", 2)
    columns = {
        "date": date(2024, 8, 30),
        "bond_code": "001234",
        "bond_name": ["=1+1", "http://example.com", "c"],
        "clean_price": 99.123456,
    }
    content = workbooks.to_xlsx(VALUATIONS, VALUATIONS.pad(pd.DataFrame(columns)))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    header, first, _ = book.get_sheet_by_index(0).to_python()
    row = dict(zip(header, first, strict=True))
    assert [row[name] for name in ("日期", "债券代码", "债券简称", "估价净价")] == [
        date(2024, 8, 30),
        "001234",
        "=1+1",
        99.1235,
    ]
    assert len(book.get_sheet_by_index(1).to_python()) == 2
    sheet = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b"hyperlink" not in sheet


@given(
    st.text(st.characters(codec="utf-8"), min_size=1) | st.sampled_from([" a ", "_x0041_", "<b>&amp;", "a\x01\r\nb"])
)
def test_any_text_gives_a_well_formed_workbook_that_keeps_it(name):
    table = VALUATIONS.only("bond_name recommended")
    content = workbooks.to_xlsx(
        table, table.pad(pd.DataFrame({"bond_name": [name, None], "recommended": [True, False]}))
    )
    sheet = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml"))
    assert re.sub("_x([0-9A-F]{4})_", lambda found: chr(int(found[1], 16)), sheet.find(".//{*}t").text) == name
    assert [
        row[1] for row in CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()[1:]
    ] == [True, False]


def test_the_smallest_figures_have_no_exponent():
    column = Column("pd_pct", "number", "违约概率", "", decimals=8)
    cells = formats.csv_cells(pd.Series([0, -1e-12, 1.2e-7, -3e-8, 0.5, None], dtype=float), column)
    assert cells.to_pylist() == ["0", "0", "0.00000012", "-0.00000003", "0.50000000", None]
