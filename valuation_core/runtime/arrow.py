"""Frames as Arrow tables, and back. Dates become dates, and come back as ``datetime64[s]``."""

import pandas as pd
import pyarrow as pa


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """In one piece, so that the bytes do not depend on how the frame was put together."""
    table = pa.table({name: pa.array(values) for name, values in frame.items()})
    fields = [field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields)).combine_chunks()


def from_arrow(table: pa.Table) -> pd.DataFrame:
    fields = [field.with_type(pa.timestamp("s")) if pa.types.is_date(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields)).combine_chunks().to_pandas(use_threads=False)
