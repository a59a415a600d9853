"""Frames as Parquet bytes. Dates are stored as dates, and come back as ``datetime64[s]``."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from valuation_core.runtime.arrow import from_arrow, to_arrow

_SMALL_BYTES = 200_000  # up to which waking threads costs more than they save


def to_parquet(frame: pd.DataFrame) -> bytes:
    return encode(to_arrow(frame))


def from_parquet(content: bytes, columns: list[str] | None = None) -> pd.DataFrame:
    return from_arrow(decode(content, columns))


def decode(content: bytes, columns: list[str] | None = None) -> pa.Table:
    """Read those of the ``columns`` that it has, or else all."""
    return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=len(content) > _SMALL_BYTES)


def encode(table: pa.Table) -> bytes:
    """Without statistics: they take a third of the time, and help no reader of a table that is read whole."""
    repetitive = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, sink := io.BytesIO(), compression="zstd", use_dictionary=repetitive, write_statistics=False)
    return sink.getvalue()
