import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from valuation_core.errors import InputError
from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import describe, parse_cells, sentences
from valuation_core.schema.feeds import PRICES

CLEAN = (
    "date,bond_code,source,yield_pct,face_amount\n2024-08-30,010221,trade,2.5,60000000\n2024-08-30,债券,quote,2.6,\n"
)


def read(content):
    cells = read_cells(content if isinstance(content, bytes) else content.encode(), "prices.csv", PRICES).rows
    values, problems = parse_cells(cells, PRICES)
    return values, sentences(describe(problems, cells))


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("gb18030"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace("\n", "\r\n"),
        CLEAN.replace(",", " , ").replace("\n", "\n\n"),
        "Trades of the day\n\n" + CLEAN + ",,,,\n",
        CLEAN.replace("date,bond_code,source,yield_pct", "日期,Bond Code,SOURCE,收益率（%）"),
        CLEAN.replace("2024-08-30", "2024/8/30", 1).replace("2024-08-30", "20240830"),
        CLEAN.replace("2024-08-30", "2024年8月30日", 1).replace("2024-08-30", "2024-08-30 00:00:00"),
        CLEAN.replace("2.5,60000000", '２.５%,"60,000,000.00"').replace("2.6,", "2.6,--").replace("trade", "成交"),
    ],
)
def test_ordinary_resavings_read_alike(saved):
    values, errors = read(saved)
    assert errors == []
    pd.testing.assert_frame_equal(values, read(CLEAN)[0])
    assert values["bond_code"].tolist() == ["010221", "债券"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2024-08-30,0", "08/09/2024,0", "prices.csv, row 2, column date: '08/09/2024' is not a date"),
        ("2024-08-30,0", "2024-02-30,0", "prices.csv, row 2, column date: '2024-02-30' is not a date"),
        ("2.6", '"2,600"', "prices.csv, row 3, column yield_pct: '2,600' is not a number"),
        ("2.6", "inf", "prices.csv, row 3, column yield_pct: 'inf' is not a number"),
        ("2.6", "2,6,1", "prices.csv, row 3: has 7 cells where the header has 5"),
        ("2.6,", "2.", "prices.csv, row 3: has 4 cells where the header has 5"),
        ("quote", "rumour", "prices.csv, row 3, column source: 'rumour' is not one of trade"),
    ],
)
def test_a_bad_cell_names_file_row_column_and_cause(old, new, message):
    values, (error,) = read(CLEAN.replace(old, new))
    assert error.startswith(message)
    assert len(values) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04", "cannot be read as an xlsx workbook"),
        (b"\xff\xff\x00", "is not text"),
        ("a,b\n1,2\n", "has no header row"),
        (CLEAN.replace("source", "origin"), "row 1: these columns are missing: source"),
        (CLEAN.replace("face_amount", "收益率(%)"), "each stand for yield_pct"),
        (CLEAN.replace("010221", '"010221'), "row 2: its quotation marks do not pair up"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=f"prices.csv.*{cause}"):
        read(content)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8), min_size=5, max_size=5))
def test_no_cell_can_crash_the_reader_or_harm_another_row(cells):
    quoted = ",".join('"' + cell.replace('"', '""') + '"' for cell in cells)
    # Without its mark, a short file with enough nonsense in it may be taken for GB18030.
    values, _ = read((CLEAN + quoted + "\n").encode("utf-8-sig"))
    pd.testing.assert_frame_equal(values.head(2), read(CLEAN)[0])
