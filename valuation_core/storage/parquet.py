"""Frames as Parquet bytes. Dates are stored as dates, and come back as ``datetime64[s]``."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from valuation_core.runtime.arrow import from_arrow, to_arrow
from valuation_core.runtime.rows import Rows

_SMALL_BYTES = 200_000  # up to which waking threads costs more than they save
_MANY_ROWS = 20_000
_NAMES_OF_BONDS = ("bond_code", "bond_name")  # too varied for a dictionary to help
_LARGE_PAGES = {"data_page_size": 2**24, "max_rows_per_page": 2**20}
_USUAL_LEVEL = 3  # of Zstandard
_FAR_SIGHTED_LEVEL = 7  # finds a figure again that stood 100,000 rows earlier


def to_parquet(frame: pd.DataFrame, *, tightly: bool = False) -> bytes:
    return encode(to_arrow(frame), tightly=tightly)


def from_parquet(content: bytes, columns: list[str] | None = None) -> pd.DataFrame:
    return from_arrow(decode(content, columns))


def decode(content: bytes, columns: list[str] | None = None) -> pa.Table:
    """Read those of the ``columns`` that it has, or else all."""
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=len(content) > _SMALL_BYTES)


def decode_rows(content: bytes, columns: list[str] | None = None) -> Rows:
    """As `decode`. Text that a large file holds as a dictionary stays one."""
    if len(content) <= _SMALL_BYTES:
        return Rows.of(decode(content, columns))
    about = pq.read_metadata(pa.BufferReader(content))
    chunks = map(about.row_group(0).column, range(about.num_columns))
    words = [chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page]
    return Rows.of(pq.ParquetFile(pa.BufferReader(content), metadata=about, read_dictionary=words).read(columns))


def encode(table: pa.Table, *, tightly: bool = False) -> bytes:
    """Without statistics: they take a third of the time, and help no reader of a table that is read whole.

    ``tightly`` makes a large table a fifth smaller, and takes longer.
    """
    floats = [field.name for field in table.schema if pa.types.is_floating(field.type)]
    options: dict[str, Any] = {"use_dictionary": [name for name in table.column_names if name not in floats]}
    if tightly and len(table) >= _MANY_ROWS:
        options = _tight_options(table, floats)
    sink = io.BytesIO()
    pq.write_table(table, sink, compression="zstd", write_statistics=False, **options)
    return sink.getvalue()


def _tight_options(table: pa.Table, floats: list[str]) -> dict[str, Any]:
    """Figures that repeat, as under both methods, are found again within one large page. Others split better."""
    encodings = {}
    levels = dict.fromkeys(table.column_names, _USUAL_LEVEL)
    for field in table.schema:
        if field.name in floats and _repeats_often(table[field.name].drop_null().to_numpy()):
            encodings[field.name] = "PLAIN"
            levels[field.name] = _FAR_SIGHTED_LEVEL
        elif field.name in floats:
            encodings[field.name] = "BYTE_STREAM_SPLIT"
        elif pa.types.is_integer(field.type):
            encodings[field.name] = "DELTA_BINARY_PACKED"
        elif field.name in _NAMES_OF_BONDS:
            encodings[field.name] = "DELTA_BYTE_ARRAY"
    others = [name for name in table.column_names if name not in encodings]
    return _LARGE_PAGES | {"column_encoding": encodings, "compression_level": levels, "use_dictionary": others}


def _repeats_often(figures: np.ndarray) -> bool:
    in_order = np.sort(figures)
    return bool(np.count_nonzero(in_order[1:] == in_order[:-1]) > len(figures) / 8)
