"""Writing a table that comes in parts, such as one for each day, with only one part in memory at a time."""

import itertools
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from valuation_core.publishing import formats, workbooks
from valuation_core.runtime.arrow import to_arrow
from valuation_core.schema.columns import Table


def write_parts(
    sink: IO[bytes], table: Table, parts: Iterable[pd.DataFrame], file_format: str, notes: Iterable[str] = ()
) -> None:
    """Write ``csv``, ``xlsx`` or ``parquet``. Parquet alone is unrounded, and a workbook alone has the notes."""
    if file_format == "xlsx":
        with tempfile.TemporaryDirectory(prefix="bondval-") as folder:
            workbooks.write_long_workbook(sink, table, parts, notes, Path(folder))
    elif file_format == "parquet":
        _write_parquet(sink, table, parts)
    else:
        sink.writelines(itertools.chain([formats.BYTE_ORDER_MARK], formats.csv_chunks(table, parts)))


def _write_parquet(sink: IO[bytes], table: Table, parts: Iterable[pd.DataFrame]) -> None:
    schema = to_arrow(table.empty()).schema
    repetitive = [field.name for field in schema if not pa.types.is_floating(field.type)]
    # With the range of dates in each part, a reader of one day can skip the others.
    dated = [name for name in table.names if name == "date"]
    with pq.ParquetWriter(sink, schema, compression="zstd", use_dictionary=repetitive, write_statistics=dated) as file:
        for part in parts:
            file.write_table(to_arrow(table.pad(part)).cast(schema))
