"""A table as CSV or xlsx. This is the only place where figures are rounded, and users' text stays text."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.schema.columns import Column, Table

BYTE_ORDER_MARK = b"\xef\xbb\xbf"  # without it Excel misreads Chinese in a CSV file
XLSX_TYPE = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_DISCLAIMER = (
    "由 bondval 计算，并非上海清算所或中债发布的数据。",
    "Computed by bondval. These are not Shanghai Clearing House's or ChinaBond's figures.",
)
_CHUNK_ROWS = 200_000
_SHEET_ROWS = 1_048_575
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def csv_chunks(table: Table, frames: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    yield ",".join(table.names).encode() + b"\n"
    for frame in frames:
        for start in range(0, len(frame), _CHUNK_ROWS):
            rows = frame.iloc[start : start + _CHUNK_ROWS]
            cells = [_csv_cells(rows[column.name], column) for column in table.columns]
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
            yield (
                pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer().to_pybytes()
                + b"\n"
            )


def to_csv_file(table: Table, frame: pd.DataFrame) -> bytes:
    return BYTE_ORDER_MARK + b"".join(csv_chunks(table, [frame]))


def to_records(table: Table, frame: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON: figures rounded as in a file, dates as text, and None for what is missing."""
    columns = {}
    for column in table.columns:
        values = frame[column.name]
        if column.kind == "number":
            cells = _csv_cells(values, column).cast(pa.float64())
        else:
            cells = _csv_cells(values, column) if column.kind == "date" else pa.array(values)
        columns[column.name] = cells.to_pylist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _csv_cells(values: pd.Series, column: Column) -> Any:
    if column.kind == "number" and column.decimals is not None:
        numbers = values.to_numpy(dtype=float)
        modest = np.abs(numbers) < 1e18
        fixed = pa.array(numbers, mask=~modest).cast(pa.decimal128(38, column.decimals)).cast(pa.string())
        vast = ~modest & np.isfinite(numbers)
        return pc.coalesce(fixed, pa.array(numbers, mask=~vast).cast(pa.string())) if vast.any() else fixed
    cells = pa.array(values)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if column.kind == "number":
        return cells.cast(pa.string())
    cells, positions = (encoded := cells.dictionary_encode()).dictionary, encoded.indices
    if column.kind == "date":
        cells = cells.cast(pa.date32())
    cells = cells.cast(pa.string())
    if column.dtype != "str":
        return cells.take(positions)
    # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    cells = pc.replace_substring_regex(cells, r"^([=+\-@\t\r])", r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(cells, r'[",;\t\r\n]'), quoted, cells).take(positions)


def to_xlsx(table: Table, frame: pd.DataFrame, notes: Iterable[str] = ()) -> bytes:
    """A workbook with Chinese headers, and a last sheet that explains the columns. Rows go on to more sheets."""
    import xlsxwriter

    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"constant_memory": True}) as book:
        heading = book.add_format({"bold": True, "bg_color": "#E8EEF5", "bottom": 1})
        styles = [book.add_format({"num_format": _number_format(column)}) for column in table.columns]
        for start in range(0, max(len(frame), 1), _SHEET_ROWS):
            sheet = book.add_worksheet(table.chinese + (f" {start // _SHEET_ROWS + 1}" if start else ""))
            _fill(sheet, table, frame.iloc[start : start + _SHEET_ROWS], heading, styles)
        sheet = book.add_worksheet("说明")
        sheet.set_column(0, 2, 28)
        lines = [
            *((note,) for note in (*notes, *_DISCLAIMER)),
            (),
            *((column.chinese, column.name, column.meaning.replace("`", "")) for column in table.columns),
        ]
        for row, line in enumerate(lines):
            for position, text in enumerate(line):
                sheet.write_string(row, position, text)
    return sink.getvalue()


def _number_format(column: Column) -> str:
    if column.kind == "number" and column.decimals is not None:
        return "0." + "0" * column.decimals
    return "yyyy-mm-dd" if column.kind == "date" else "@" if column.dtype == "str" else "General"


def _fill(sheet: Any, table: Table, frame: pd.DataFrame, heading: Any, styles: list[Any]) -> None:
    writers, columns = [], []
    for position, column in enumerate(table.columns):
        values = frame[column.name]
        longest = values.head(200).str.len().max() if column.dtype == "str" else 18 if column.is_amount else 0
        sheet.set_column(position, position, min(max(12, 2 * len(column.chinese) + 2, np.nan_to_num(longest) + 6), 60))
        sheet.write_string(0, position, column.chinese, heading)
        if column.kind == "date":
            values = (values - _EXCEL_EPOCH).dt.days
        elif column.kind == "number" and column.decimals is not None:
            # Through the CSV's text, so that both formats round a half the same way.
            values = _csv_cells(values, column).cast(pa.float64()).to_pandas()
        writers.append(
            {"str": sheet.write_string, "boolean": sheet.write_boolean}.get(column.dtype, sheet.write_number)
        )
        columns.append(values.astype(object).where(values.notna(), None).tolist())
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), len(columns) - 1)
    for row, cells in enumerate(zip(*columns, strict=True), start=1):
        for position, cell in enumerate(cells):
            if cell is not None:
                writers[position](row, position, cell, styles[position])
