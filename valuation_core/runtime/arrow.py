"""Frames as Arrow tables, and back. Dates become dates, and come back as ``datetime64[s]``."""

import pandas as pd
import pyarrow as pa


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """In one piece, so that the bytes do not depend on how the frame was put together."""
    columns = {name: in_one_piece(pa.array(values)) for name, values in frame.items()}
    for name, column in columns.items():
        if pa.types.is_timestamp(column.type):
            columns[name] = column.cast(pa.date32())
    return pa.table(columns)


def in_one_piece(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()  # which would copy even one


def from_arrow(table: pa.Table) -> pd.DataFrame:
    for number, field in enumerate(table.schema):
        if pa.types.is_date(field.type):
            table = table.set_column(number, field.name, table.column(number).cast(pa.timestamp("s")))
    return table.combine_chunks().to_pandas(use_threads=False)
