import io
import weakref

import pandas as pd
import pytest

from valuation_core.publishing import extracts, workbooks
from valuation_core.publishing.table_files import write_parts
from valuation_core.schema.products import VALUATIONS

TABLE = VALUATIONS.only("date bond_code recommended clean_price confidence")


def day(number, count):
    rows = {"date": pd.Timestamp(2024, 8, number), "bond_code": [f"={number}-{n}" for n in range(count)]}
    return TABLE.pad(pd.DataFrame(rows).assign(recommended=True, clean_price=number + 0.123456))


def read(content, file_format):
    if file_format == "xlsx":
        sheets = pd.read_excel(io.BytesIO(content), None, engine="calamine")
        return {title: rows.to_csv() for title, rows in sheets.items()}
    return pd.read_parquet(io.BytesIO(content)).to_csv() if file_format == "parquet" else content


@pytest.mark.parametrize("counts", [(2, 0, 7, 1), (5, 5), (0,)])
@pytest.mark.parametrize("file_format", extracts.FORMATS)
def test_a_file_written_in_parts_is_the_file_of_the_whole(monkeypatch, file_format, counts):
    monkeypatch.setattr(workbooks, "_SHEET_ROWS", 5)
    monkeypatch.setattr(workbooks, "_CHUNK_ROWS", 2)
    days = [day(number, count) for number, count in enumerate(counts, 1)]
    sink = io.BytesIO()
    write_parts(sink, TABLE, iter(days), file_format, ["a note"])
    whole = extracts.table_content(TABLE, pd.concat(days, ignore_index=True), file_format, ["a note"])
    assert read(sink.getvalue(), file_format) == read(whole, file_format)


@pytest.mark.parametrize("file_format", extracts.FORMATS)
def test_earlier_parts_are_let_go(file_format):
    given = []

    def days():
        for number in range(1, 7):
            assert [part() for part in given[:-1]] == [None] * len(given[:-1])
            rows = day(number, 3)
            given.append(weakref.ref(rows))
            yield rows

    write_parts(io.BytesIO(), TABLE, days(), file_format)
    assert len(given) == 6
