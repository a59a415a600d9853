"""Looking up text, which pandas does by making a Python object of each value: too slow for a day's bonds."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.extensions import ExtensionArray

from valuation_core.runtime.arrays import Floats, Ints

Labels: TypeAlias = np.ndarray | ExtensionArray  # text is grouped more quickly if it is left as Arrow has it

# Narrowing the others first pays where they are several times as many as the texts, and are not few.
_MANY_TIMES_MORE = 5
_FEW = 2000


def places(texts: pd.Series | pd.Index, others: pd.Series | pd.Index) -> Ints:
    """Find where among the others each text first stands. Its place is -1 if it is not among them."""
    if not len(texts) or not len(others):
        return np.full(len(texts), -1)
    wanted = _as_arrow(texts)
    offered = _as_arrow(others)
    if len(offered) < _MANY_TIMES_MORE * len(wanted) + _FEW:
        return _first_places(wanted, offered)
    # Building the look-up table is the slow part, so it is built of only those others that are wanted.
    kept = pc.indices_nonzero(pc.is_in(offered, wanted)).to_numpy().astype(np.int64)
    return np.append(kept, -1)[_first_places(wanted, offered.take(kept))]


def _first_places(wanted: pa.Array, offered: pa.Array) -> Ints:
    return pc.index_in(wanted, offered).fill_null(-1).to_numpy().astype(np.int64)


def _as_arrow(texts: pd.Series | pd.Index) -> pa.Array:
    if not isinstance(texts.dtype, pd.StringDtype):
        texts = texts.astype("str")
    return pa.array(texts.array, pa.large_string())


def among(texts: pd.Series, others: pd.Series | pd.Index) -> pd.Series:
    return pd.Series(places(texts, others) >= 0, texts.index)


def rows_for(table: pd.DataFrame, codes: pd.Series) -> pd.DataFrame:
    """The table's first row with each ``bond_code``, under the index of the codes. It is empty where there is none."""
    positions = places(codes, table["bond_code"])
    rows = table.reset_index(drop=True).reindex(positions) if (positions < 0).any() else _rows_at(table, positions)
    return rows.set_axis(codes.index)


def rows_where(frame: pd.DataFrame, kept: Any) -> pd.DataFrame:
    """As ``frame[kept]``, which copies each of a wide frame's columns even where all rows are kept."""
    return frame if kept.all() else _rows_at(frame, np.flatnonzero(kept))


def _rows_at(frame: pd.DataFrame, positions: Ints) -> pd.DataFrame:
    """A few consecutive rows, such as one bond's, are a slice. That takes a sixth of the time of copying them."""
    if 0 < len(positions) < _FEW and (np.diff(positions) == 1).all():
        return frame.iloc[positions[0] : positions[-1] + 1]
    return frame.iloc[positions]


def first_of(cases: Mapping[str, Any]) -> np.ndarray:
    """Give each row the first text whose mask holds, or else an empty one. Rows share their texts, to save memory."""
    masks = [np.asarray(mask, dtype=bool) for mask in cases.values()]
    return np.array([*cases, ""], dtype=object)[np.select(masks, range(len(masks)), len(masks))]


def numbers_for(texts: pd.Series | pd.Index, numbers: Mapping[str, float]) -> Floats:
    """Look up each text's number. It is NaN for a text that has none."""
    known = pa.array(list(numbers), pa.large_string())
    return np.array([*numbers.values(), np.nan])[_first_places(_as_arrow(texts), known)]


def may_contain(texts: pd.Series, *marks: str) -> bool:
    """False if no text has any of the marks. It searches the column's bytes as one, which is many times quicker."""
    pieces = pa.chunked_array(_as_arrow(texts)).chunks
    contents = (piece.buffers()[-1].to_pybytes() for piece in pieces if len(piece))
    return any(mark.encode() in content for content in contents for mark in marks)


def group_numbers(frame: pd.DataFrame, columns: Iterable[str]) -> Ints:
    """Number the rows' distinct sets of values, in the order in which they first appear. Being empty is a value too."""
    group = np.zeros(len(frame), dtype=np.int64)
    for column in columns:
        numbers, distinct = frame[column].array.factorize()
        group = pd.factorize(group * (len(distinct) + 1) + numbers + 1)[0]
    return group


def rows_by(labels: Labels | pd.Series) -> dict[Any, Ints]:
    """The positions of the rows that have each label. Rows without one are left out."""
    numbers, distinct = pd.factorize(labels)
    order = np.argsort(numbers.astype(np.min_scalar_type(-len(distinct) - 1)), kind="stable")  # small ones sort quickly
    edges = np.searchsorted(numbers[order], np.arange(len(distinct) + 1))
    return {label: order[edges[number] : edges[number + 1]] for number, label in enumerate(distinct.tolist())}


def rows_of_any(rows: Mapping[Any, Ints], labels: Iterable[Any]) -> Ints:
    """From what `rows_by` gave, the positions that have any of the labels, in order."""
    none = np.zeros(0, dtype=np.int64)
    return np.sort(np.concatenate([none, *(rows.get(label, none) for label in set(labels))]))


def map_distinct(cells: pd.Series, change: Callable[..., str], *more: object) -> pd.Series:
    """Each distinct cell is changed once, with ``more`` as further arguments."""
    positions, distinct = pd.factorize(cells)
    changed = pd.Series([change(cell, *more) for cell in distinct.tolist()], dtype="str")
    return changed.take(positions).set_axis(cells.index)


def as_records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """For a template. A missing cell is None."""
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
