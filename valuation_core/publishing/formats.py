"""A table as CSV or JSON. This is the only place where figures are rounded, and users' text stays text."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.runtime.threads import each
from valuation_core.schema.columns import Column, Table

BYTE_ORDER_MARK = b"\xef\xbb\xbf"  # without it Excel misreads Chinese in a CSV file

CHUNK_ROWS = 50_000
_PLAIN_DECIMALS = 6  # with more, Arrow writes the smallest figures with an exponent


def csv_chunks(table: Table, parts: Iterable[pd.DataFrame | pa.Table]) -> Iterator[bytes]:
    def lines(rows: pd.DataFrame | pa.Table) -> bytes:
        cells = [csv_cells(rows[column.name], column) for column in table.columns]
        return joined_rows(pc.binary_join_element_wise(*cells, ",", null_handling="replace"), "\n") + b"\n"

    yield ",".join(table.names).encode() + b"\n"
    for part in parts:
        yield from each(lines, (part[at : at + CHUNK_ROWS] for at in range(0, len(part), CHUNK_ROWS)))


def to_csv_file(table: Table, rows: pd.DataFrame | pa.Table) -> bytes:
    return b"".join([BYTE_ORDER_MARK, *csv_chunks(table, [rows])])


def joined_rows(lines: Any, between: str) -> bytes:
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), between)[0].as_buffer().to_pybytes()


def as_array(values: pd.Series | pa.ChunkedArray) -> Any:
    cells = pa.array(values) if isinstance(values, pd.Series) else values
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def to_records(table: Table, frame: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON: figures rounded as in a file, dates as text, and None for what is missing."""
    columns = {}
    for column in table.columns:
        values = frame[column.name]
        if column.kind == "number":
            cells = csv_cells(values, column).cast(pa.float64())
        else:
            cells = csv_cells(values, column) if column.kind == "date" else pa.array(values)
        columns[column.name] = cells.to_pylist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def csv_cells(values: pd.Series | pa.ChunkedArray, column: Column) -> Any:
    if column.kind == "number" and column.decimals is not None:
        numbers = np.asarray(values, dtype=float)
        modest = np.abs(numbers) < 1e18
        fixed = pa.array(numbers, mask=~modest).cast(pa.decimal128(38, column.decimals)).cast(pa.string())
        if column.decimals > _PLAIN_DECIMALS:
            fixed = _without_exponents(fixed)
        vast = ~modest & np.isfinite(numbers)
        return pc.coalesce(fixed, pa.array(numbers, mask=~vast).cast(pa.string())) if vast.any() else fixed
    cells = as_array(values)
    if column.kind == "number":
        return cells.cast(pa.string())
    encoded = cells.dictionary_encode()
    cells = encoded.dictionary
    positions = encoded.indices
    if column.kind == "date":
        cells = cells.cast(pa.date32())
    cells = cells.cast(pa.string())
    if column.dtype != "str":
        return cells.take(positions)
    # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    cells = pc.replace_substring_regex(cells, r"^([=+\-@\t\r])", r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(cells, r'[",;\t\r\n]'), quoted, cells).take(positions)


def _without_exponents(figures: Any) -> Any:
    """Write 0E-8 as 0, and 1.2E-7 as 0.00000012. Few distinct figures are so small."""
    tiny = pc.unique(figures.filter(pc.match_substring(figures, "E")))
    plain = pa.array([f"{Decimal(figure).normalize():f}" for figure in tiny.to_pylist()], pa.string())
    return pc.coalesce(plain.take(pc.index_in(figures, tiny)), figures)
