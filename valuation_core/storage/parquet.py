"""Frames as Parquet bytes. Dates are stored as dates, and come back as ``datetime64[s]``."""

import io
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from valuation_core.runtime.arrow import from_arrow, to_arrow

_SMALL_BYTES = 200_000  # up to which waking threads costs more than they save
_MANY_ROWS = 20_000
_NAMES_OF_BONDS = ("bond_code", "bond_name")  # too varied for a dictionary to help
_TIGHT = {"compression_level": 9, "data_page_size": 2**24, "max_rows_per_page": 2**20}


def to_parquet(frame: pd.DataFrame, *, tightly: bool = False) -> bytes:
    return encode(to_arrow(frame), tightly=tightly)


def from_parquet(content: bytes, columns: list[str] | None = None) -> pd.DataFrame:
    return from_arrow(decode(content, columns))


def decode(content: bytes, columns: list[str] | None = None) -> pa.Table:
    """Read those of the ``columns`` that it has, or else all."""
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=len(content) > _SMALL_BYTES)


def encode(table: pa.Table, *, tightly: bool = False) -> bytes:
    """Without statistics: they take a third of the time, and help no reader of a table that is read whole.

    ``tightly`` makes a large table a fifth smaller, in more than twice the time.
    """
    floats = [field.name for field in table.schema if pa.types.is_floating(field.type)]
    options: dict[str, Any] = {"use_dictionary": [name for name in table.column_names if name not in floats]}
    if tightly and len(table) >= _MANY_ROWS:
        # Figures that repeat, as under both methods, are found again within one large page. Others split better.
        seldom_repeat = [name for name in floats if pc.count_distinct(table[name]).as_py() > 0.9 * len(table)]
        options["use_dictionary"] = [name for name in options["use_dictionary"] if name not in _NAMES_OF_BONDS]
        options |= _TIGHT | {"use_byte_stream_split": seldom_repeat}
    sink = io.BytesIO()
    pq.write_table(table, sink, compression="zstd", write_statistics=False, **options)
    return sink.getvalue()
