"""A table as CSV or JSON. This is the only place where figures are rounded, and users' text stays text."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.runtime.arrow import in_one_piece
from valuation_core.runtime.threads import each
from valuation_core.schema.columns import Column, Table

BYTE_ORDER_MARK = b"\xef\xbb\xbf"  # without it Excel misreads Chinese in a CSV file

CHUNK_ROWS = 10_000  # whose cells stay in the processor's cache until they are joined
_PLAIN_DECIMALS = 6  # with more, Arrow writes the smallest figures with an exponent


def csv_chunks(table: Table, parts: Iterable[pd.DataFrame | pa.Table], *, on_one_core: bool = False) -> Iterator[bytes]:
    yield ",".join(table.names).encode() + b"\n"
    for part in parts:
        yield from _lines(table, part, on_one_core)


def _lines(table: Table, rows: pd.DataFrame | pa.Table, on_one_core: bool) -> Iterable[bytes]:
    columns = {
        column: as_array(rows[column.name]) if column.kind == "number" else _coded_cells(rows[column.name], column)
        for column in table.columns
    }

    def chunk(start: int) -> bytes:
        spans = {column: values[start : start + CHUNK_ROWS] for column, values in columns.items()}
        cells = [
            csv_cells(values, column) if column.kind == "number" else values.dictionary_decode()
            for column, values in spans.items()
        ]
        cells[-1] = pc.binary_join_element_wise(cells[-1], "", "\n", null_handling="replace")
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        return lines.buffers()[-1][: pc.sum(pc.binary_length(lines)).as_py()].to_pybytes()  # they lie end to end

    starts = range(0, len(rows), CHUNK_ROWS)
    return map(chunk, starts) if on_one_core else each(chunk, starts)


def to_csv_file(table: Table, rows: pd.DataFrame | pa.Table) -> bytes:
    return b"".join([BYTE_ORDER_MARK, *csv_chunks(table, [rows])])


def joined_rows(lines: Any, between: str) -> bytes:
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), between)[0].as_buffer().to_pybytes()


def as_array(values: pd.Series | pa.ChunkedArray) -> Any:
    return in_one_piece(pa.array(values) if isinstance(values, pd.Series) else values)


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
    if column.kind == "number":
        return as_array(values).cast(pa.string())
    return _coded_cells(values, column).dictionary_decode()


def _coded_cells(values: pd.Series | pa.ChunkedArray, column: Column) -> pa.DictionaryArray:
    """Each distinct value is written once, however many rows have it."""
    encoded = as_array(values).dictionary_encode()
    cells = encoded.dictionary
    if column.kind == "date":
        cells = cells.cast(pa.date32())
    cells = cells.cast(pa.string())
    if column.dtype == "str":
        # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
        cells = pc.replace_substring_regex(cells, r"^([=+\-@\t\r])", r"'\1")
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
        cells = pc.if_else(pc.match_substring_regex(cells, r'[",;\t\r\n]'), quoted, cells)
    return pa.DictionaryArray.from_arrays(encoded.indices, cells, safe=False)


def _without_exponents(figures: Any) -> Any:
    """Write 0E-8 as 0, and 1.2E-7 as 0.00000012. Few distinct figures are so small."""
    tiny = pc.unique(figures.filter(pc.match_substring(figures, "E")))
    plain = pa.array([f"{Decimal(figure).normalize():f}" for figure in tiny.to_pylist()], pa.string())
    return pc.coalesce(plain.take(pc.index_in(figures, tiny)), figures)
