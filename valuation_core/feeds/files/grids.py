"""A file of any format as grids of text: one for each sheet, or for each separator that it might have."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from valuation_core.conventions.text import decode
from valuation_core.errors import InputError
from valuation_core.feeds.files import limits
from valuation_core.feeds.files.workbooks import read_sheets
from valuation_core.runtime.messages import message

TOP_ROWS = 50  # within which the header must be

_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
_WORKBOOKS = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls"}
_Record = tuple[int, list[str]]  # the line that it starts on, and its cells


class Body(NamedTuple):
    """The rows below a header. A row that is not as wide as the header has a fault."""

    columns: list[pd.Series]
    lines: np.ndarray
    faults: pd.Series


@dataclass(frozen=True)
class Grid:
    kind: str  # in words
    top: list[_Record]
    below: Callable[[int], Body]  # given the header's place in ``top``
    sheet: str | None = None
    separator: str = ""


def read_grids(content: bytes, name: str) -> list[Grid]:
    """The format is told from the content, whatever the file is called."""
    limits.check_limit(name, len(content), limits.MAX_BYTES, "bytes")
    grids = _grids(content, name)
    # Looking for the header takes a time for each cell of the first rows.
    if any(_width(grid) > limits.MAX_COLUMNS for grid in grids):
        limit = f"{limits.MAX_COLUMNS:,}"
        raise InputError(
            message(
                "{name} has more than {limit} columns, which is the limit; save only those needed",
                name=name,
                limit=limit,
            )
        )
    return grids


def _width(grid: Grid) -> int:
    """A sheet's rows are as long as its furthest cell, so its empty ones do not count."""
    return max((len(cells) - (cells.count("") if grid.sheet else 0) for _, cells in grid.top), default=0)


def _grids(content: bytes, name: str) -> list[Grid]:
    if content.startswith(b"PAR1"):
        return [_parquet(content, name)]
    kind = _WORKBOOKS.get(content[:4])
    if kind:
        sheets = {sheet: list(enumerate(rows, 1)) for sheet, rows in read_sheets(content, name, kind).items()}
        return [
            Grid(f"{kind}, sheet {sheet}", rows[:TOP_ROWS], partial(_sheet_body, rows), sheet)
            for sheet, rows in sheets.items()
        ]
    limits.check_limit(name, max(content.count(b"\n"), content.count(b"\r")), limits.MAX_ROWS, "rows")
    text, encoding = decode(content, name)
    if not text or text.isspace():
        raise InputError(message("{name} is empty", name=name))
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise InputError(
            message("{name} is a web page or XML; open it in a spreadsheet, and save it as xlsx or CSV", name=name)
        )
    grids = []
    for separator, called in _SEPARATORS.items():
        top = list(islice(_records(text[:1_000_000], separator, name, forgiving=True), TOP_ROWS))
        below = partial(_text_body, text, separator, name, top)
        grids.append(Grid(f"text in {encoding}, separated by {called}", top, below, separator=separator))
    return grids


def _records(text: str, separator: str, name: str, *, forgiving: bool = False) -> Iterator[_Record]:
    """An unclosed quotation mark would swallow rows, so it is an error; unless the separator is only being tried."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if not forgiving:
            raise InputError(
                message(
                    "{name}, row {line}: its quotation marks do not pair up ({error})",
                    name=name,
                    line=line,
                    error=error,
                )
            ) from error


def _text_body(text: str, separator: str, name: str, top: list[_Record], header: int) -> Body:
    width = len(top[header][1])
    limits.check_limit(name, width * text.count("\n"), limits.MAX_CELLS, "cells")
    if header + 1 < len(top):
        quick = _regular_body(text, separator, top[header + 1][0], width)
        if quick:
            return quick
    return _body(islice(_records(text, separator, name), header + 1, None), width)


def _regular_body(text: str, separator: str, first_line: int, width: int) -> Body | None:
    """Many times faster, for the usual file: each line is one whole row, and quotes follow separators directly."""
    body = text.encode().split(b"\n", first_line - 1)[-1].rstrip(b"\r\n")
    odd_quotes = b'"' in body and (b' "' in body or body.count(b'"') % 2)
    if not body or odd_quotes or ("\r" in text and text.count("\r") != text.count("\r\n")):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in body),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != body.count(b"\n") + 1:
        return None
    return _whole([column.to_pandas() for column in table.columns], first_line)


def _sheet_body(rows: list[_Record], header: int) -> Body:
    return _body(iter(rows[header + 1 :]), len(rows[header][1]))


def _body(records: Iterator[_Record], width: int) -> Body:
    lines = []
    faults = []
    rows = []
    for line, cells in records:
        fault = ""
        if len(cells) != width:
            if len(cells) < width or "".join(cells[width:]).strip():
                fault = message("has {count} cells where the header has {width}", count=len(cells), width=width)
            cells = [*cells, *[""] * width][:width]
        lines.append(line)
        faults.append(fault)
        rows.append(cells)
    columns = [pd.Series(cells, dtype="str") for cells in list(zip(*rows, strict=True)) or [()] * width]
    return Body(columns, np.array(lines, dtype=np.int64), pd.Series(faults, dtype="str"))


def _whole(columns: list[pd.Series], first_line: int) -> Body:
    return Body(columns, first_line + np.arange(len(columns[0])), pd.Series("", columns[0].index, dtype="str"))


def _parquet(content: bytes, name: str) -> Grid:
    """Rows are counted as in a sheet, where the names are row 1."""

    def below(header: int) -> Body:
        try:
            return _whole([column_as_text(column) for column in file.read().columns], 2)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                message("{name} has a column that cannot be read as text: {error}", name=name, error=error)
            ) from error

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
    except (pa.ArrowException, OSError) as error:
        raise InputError(message("{name} is a damaged Parquet file: {error}", name=name, error=error)) from error
    facts = file.metadata
    limits.check_limit(name, facts.num_rows, limits.MAX_ROWS, "rows")
    limits.check_limit(name, facts.num_rows * facts.num_columns, limits.MAX_CELLS, "cells")
    unpacked = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
    limits.check_limit(name, unpacked, limits.MAX_BYTES, message("bytes when unpacked"))
    return Grid("Parquet", [(1, file.schema_arrow.names)], below)


def column_as_text(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.local_timestamp(column.cast(pa.timestamp(column.type.unit, "Asia/Shanghai")))
    if pa.types.is_nested(column.type):
        return pd.Series([";".join(map(str, cell or ())) for cell in column.to_pylist()], dtype="str")
    return column.cast(pa.large_string()).fill_null("").to_pandas()
