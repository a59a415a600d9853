"""Frames as Arrow tables, and back. Dates become dates, and come back as ``datetime64[s]``."""

import pandas as pd
import pyarrow as pa

_MANY_PIECES = 16


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """In one piece, so that the bytes do not depend on how the frame was put together."""
    table = pa.table({name: pa.array(values) for name, values in frame.items()})
    fields = [field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields)).combine_chunks()


def from_arrow(table: pa.Table) -> pd.DataFrame:
    fields = [field.with_type(pa.timestamp("s")) if pa.types.is_date(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields)).combine_chunks().to_pandas(use_threads=False)


def in_few_pieces(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrow keeps the pieces of text columns that are joined, even empty ones, and day after day they multiply."""
    texts = [name for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.StringDtype)]
    columns = (pa.array(frame[name].array) for name in texts)
    if any(isinstance(column, pa.ChunkedArray) and column.num_chunks > _MANY_PIECES for column in columns):
        return frame.assign(**from_arrow(to_arrow(frame[texts])).set_axis(frame.index))
    return frame
