"""Tables as an xlsx workbook.

XlsxWriter makes the workbook without its rows, and the rows' XML is then put in, a column at a time with Arrow.
XlsxWriter would take each cell in Python: for 20,000 valuations it needs 6.2 s of processor time, and this 0.7 s.
A day of 100,000 bonds has over ten times as many, and subscribers wait for that workbook.
"""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.publishing.formats import as_array, csv_cells, joined_rows
from valuation_core.schema.columns import Column, Table
from valuation_core.storage.parquet import from_parquet, to_parquet

XLSX_TYPE = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_DISCLAIMER = (
    "由 bondval 计算，并非上海清算所或中债发布的数据。",
    "Computed by bondval. These are not Shanghai Clearing House's or ChinaBond's figures.",
)
_CHUNK_ROWS = 20_000
_MEASURED_ROWS = 200
_SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
_AMOUNT_CHARACTERS = 18
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_NOT_IN_XML = "[\x00-\x08\x0b-\x1f\ufffe\uffff]"


class _Sheet(NamedTuple):
    title: str
    table: Table
    row_count: int
    first_rows: pd.DataFrame  # which set the columns' widths
    chunks: Iterable[pd.DataFrame]


def to_xlsx(table: Table, frame: pd.DataFrame, notes: Iterable[str] = ()) -> bytes:
    return to_workbook({table: frame}, notes)


def to_workbook(tables: Mapping[Table, pd.DataFrame], notes: Iterable[str] = ()) -> bytes:
    """A sheet for each table, with Chinese headers, and a last one that explains the columns.

    Rows that do not fit go on to more sheets.
    """
    sink = io.BytesIO()
    _write(sink, [sheet for table, frame in tables.items() for sheet in _sheets(table, frame)], notes)
    return sink.getvalue()


def write_long_workbook(
    sink: IO[bytes], table: Table, parts: Iterable[pd.DataFrame], notes: Iterable[str], folder: Path
) -> None:
    """Write a table that may not fit in memory. Its rows wait in the ``folder`` until they have all been counted."""
    files: list[list[Path]] = [[]]
    counts = [0]
    for part in parts:
        start = 0
        while start < len(part):
            if counts[-1] == _SHEET_ROWS:
                files.append([])
                counts.append(0)
            chunk = part.iloc[start : start + min(_CHUNK_ROWS, _SHEET_ROWS - counts[-1])]
            file = folder / f"{len(files)}-{counts[-1]}"
            file.write_bytes(to_parquet(chunk))
            files[-1].append(file)
            counts[-1] += len(chunk)
            start += len(chunk)

    def read(file: Path) -> pd.DataFrame:
        return table.pad(from_parquet(file.read_bytes()))

    first_rows = read(files[0][0]) if files[0] else table.empty()
    sheets = [
        _Sheet(_title(table, number), table, count, first_rows, map(read, own))
        for number, (count, own) in enumerate(zip(counts, files, strict=True), 1)
    ]
    _write(sink, sheets, notes)


def _write(sink: IO[bytes], sheets: list[_Sheet], notes: Iterable[str]) -> None:
    parts = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets, 1)}
    empty = zipfile.ZipFile(_without_rows(sheets, notes))
    with empty, zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in empty.namelist():
            sheet = parts.get(name)
            is_vast = sheet is not None and sheet.row_count * len(sheet.table.columns) > 30_000_000
            with book.open(name, "w", force_zip64=is_vast) as file:
                file.writelines(_filled(empty.read(name), sheet) if sheet else [empty.read(name)])


def _sheets(table: Table, frame: pd.DataFrame) -> Iterator[_Sheet]:
    for number, start in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), 1):
        rows = frame.iloc[start : start + _SHEET_ROWS]
        chunks = [rows.iloc[at : at + _CHUNK_ROWS] for at in range(0, len(rows), _CHUNK_ROWS)]
        yield _Sheet(_title(table, number), table, len(rows), rows, chunks)


def _title(table: Table, number: int) -> str:
    return table.chinese if number == 1 else f"{table.chinese} {number}"


def _without_rows(sheets: list[_Sheet], notes: Iterable[str]) -> IO[bytes]:
    """Each sheet's second row has blank cells in the columns' styles."""
    import xlsxwriter

    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bg_color": "#E8EEF5", "bottom": 1})
        for title, table, row_count, first_rows, _ in sheets:
            sheet = book.add_worksheet(title)
            for position, column in enumerate(table.columns):
                style = book.add_format({"num_format": _number_format(column), "locked": False})
                sheet.set_column(position, position, _width(column, first_rows[column.name]))
                sheet.write_string(0, position, column.chinese, heading)
                sheet.write_blank(1, position, None, style)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, row_count, len(table.columns) - 1)
        columns = dict.fromkeys(column for sheet in sheets for column in sheet.table.columns)
        _explain(book.add_worksheet("说明"), columns, notes)
    return sink


def _explain(sheet: Any, columns: Iterable[Column], notes: Iterable[str]) -> None:
    sheet.set_column(0, 2, 28)
    meanings = ((column.chinese, column.name, column.meaning.replace("`", "")) for column in columns)
    for row, line in enumerate([*((note,) for note in (*notes, *_DISCLAIMER)), (), *meanings]):
        for position, text in enumerate(line):
            sheet.write_string(row, position, text)


def _width(column: Column, values: pd.Series) -> float:
    """In characters, of which a Chinese one takes two."""
    if column.dtype == "str":
        longest = np.nan_to_num(values.head(_MEASURED_ROWS).str.len().max())
    else:
        longest = _AMOUNT_CHARACTERS if column.is_amount else 0
    return min(max(12, 2 * len(column.chinese) + 2, longest + 6), 60)


def _number_format(column: Column) -> str:
    if column.kind == "number" and column.decimals is not None:
        return "0." + "0" * column.decimals
    if column.kind == "date":
        return "yyyy-mm-dd"
    return "@" if column.dtype == "str" else "General"


def _filled(empty: bytes, sheet: _Sheet) -> Iterator[bytes]:
    before, blanks, after = re.split(r'(<row r="2".*?</row>)', empty.decode())
    places = re.findall(r'<c r="([A-Z]+)2" s="(\d+)"', blanks)
    yield re.sub(r'(<dimension ref="A1:[A-Z]+)2', rf"\g<1>{sheet.row_count + 1}", before).encode()
    next_number = 2
    for rows in sheet.chunks:
        numbers = pa.array(np.arange(len(rows)) + next_number).cast(pa.string())
        next_number += len(rows)
        cells = []
        for column, (letters, style) in zip(sheet.table.columns, places, strict=True):
            opening, values, closing = _values(rows[column.name], column)
            if values.null_count < len(values):
                cells.append(
                    pc.binary_join_element_wise(
                        f'<c r="{letters}', numbers, f'" s="{style}"{opening}', values, closing, ""
                    )
                )
        yield joined_rows(
            pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "", null_handling="replace"), ""
        )
    yield after.encode()


def _values(values: pd.Series, column: Column) -> tuple[str, Any, str]:
    """Each value as XML, with what goes before and after it. Text is always a string, and so never a formula."""
    if column.dtype == "str":
        encoded = as_array(values).dictionary_encode()
        text = encoded.dictionary.to_pandas().astype("str").str[:_CELL_CHARACTERS]
        for old, new in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
            text = text.str.replace(old, new)
        odd = text.str.contains(f"{_NOT_IN_XML}|_x[0-9A-Fa-f]{{4}}_")
        if odd.any():
            text[odd] = text[odd].str.replace(
                f"{_NOT_IN_XML}|_(?=x[0-9A-Fa-f]{{4}}_)", lambda found: f"_x{ord(found[0]):04X}_", regex=True
            )
        return (
            ' t="inlineStr"><is><t xml:space="preserve">',
            as_array(text).cast(pa.string()).take(encoded.indices),
            "</t></is></c>",
        )
    if column.kind == "number":
        return "><v>", csv_cells(values, column), "</v></c>"
    whole = (values - _EXCEL_EPOCH).dt.days if column.kind == "date" else values
    opening = ' t="b"><v>' if column.kind == "boolean" else "><v>"
    return opening, as_array(whole).cast(pa.int64()).cast(pa.string()), "</v></c>"
