"""Rows as bare arrays, for code that must be as quick on one bond as it is on 100,000.

Each operation of pandas costs some tens of microseconds however few its rows are, and one of NumPy costs about one.
"""

from collections.abc import Collection, Mapping
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.schema.columns import Column, Table

_TEXT = pd.StringDtype("pyarrow", np.nan)
_BLANKS = {"number": np.nan, "date": np.datetime64("NaT", "D"), "boolean": False}


class BareRows:
    """Numbers, dates and booleans are read by name, as NumPy's arrays. Text is asked about with `is_in` and `has`.

    A column of the ``table`` that the rows lack is taken to be empty, and costs next to nothing.
    """

    def __init__(self, columns: Mapping[str, Any] | pd.DataFrame, index: pd.Index, table: Table | None = None) -> None:
        self.index = index
        self._count = len(index)
        self._columns = columns
        self._declared = _by_name(table) if table else {}
        self._table = table
        self._arrays: dict[str, np.ndarray] = {}
        self._words: dict[str, tuple[Ints, list[str | None]]] = {}

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        """Whether the rows have a column of their own by this name."""
        return name in self._columns

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            if name in self._columns:
                self._arrays[name] = _as_numpy(self._columns[name])
            else:
                self._arrays[name] = np.full(self._count, _BLANKS[self._declared[name].kind])
        return self._arrays[name]

    def declares(self, name: str) -> bool:
        """Whether the column may be asked about: the rows have it, or their table does."""
        return name in self._columns or name in self._declared

    def assign(self, columns: Mapping[str, pd.Series]) -> "BareRows":
        if not columns:
            return self
        changed = {name: values.array for name, values in columns.items()}
        return BareRows(dict(self._columns.items()) | changed, self.index, self._table)

    def has(self, name: str) -> Bools:
        """Find the rows whose cell is not empty."""
        if name in self._columns:
            return ~np.asarray(pd.isna(self._columns[name]))
        return self._everywhere(self._declared[name].default is not None)

    def is_in(self, name: str, words: Collection[str]) -> Bools:
        positions, distinct = self.words(name)
        if len(distinct) == 1:
            return self._everywhere(distinct[0] in words)
        return np.array([word in words for word in distinct])[positions]

    def numbers_for(self, name: str, numbers: Mapping[str, float]) -> Floats:
        """Look up each row's word. It is NaN for a word that has no number."""
        positions, distinct = self.words(name)
        found = np.array([numbers.get(word or "", np.nan) for word in distinct], dtype=float)
        return found.repeat(self._count) if len(distinct) == 1 else found[positions]

    def words(self, name: str) -> tuple[Ints, list[str | None]]:
        """Give each row's place among the distinct texts of a column, and those texts. The last is the empty cell's."""
        if name not in self._words:
            if name in self._columns:
                positions, distinct = _factorized(self._columns[name])
                self._words[name] = (positions, [*distinct, None])
            else:
                self._words[name] = (np.empty(0, dtype=np.int64), [self._declared[name].default])
        return self._words[name]

    def text(self, name: str) -> pd.Series:
        cells = self._columns[name] if name in self._columns else self._declared[name].default
        return pd.Series(getattr(cells, "array", cells), self.index, dtype="str")

    def where(self, kept: Bools) -> "BareRows":
        if kept.all():
            return self
        columns = {name: getattr(values, "array", values)[kept] for name, values in self._columns.items()}
        return BareRows(columns, self.index[kept], self._table)

    def frame(self) -> pd.DataFrame:
        """Give every column of the table, in its declared type."""
        declared = list(self._declared.values())
        numbers = [at for at, column in enumerate(declared) if column.kind == "number"]
        block = np.empty((len(numbers), self._count))
        for row, at in enumerate(numbers):
            block[row] = self._columns.get(declared[at].name, np.nan)
        blocks = [(block, np.array(numbers, dtype=np.intp))]
        for at, column in enumerate(declared):
            if column.kind != "number":
                blocks.append((self._block(column), np.array([at], dtype=np.intp)))
        return create_dataframe_from_blocks(blocks, self.index, _labels(self._table).view())

    def _block(self, column: Column) -> Any:
        if column.kind == "date":
            return self[column.name].astype(column.dtype)[np.newaxis]
        if column.kind == "boolean":
            return self[column.name].copy()[np.newaxis]
        if column.name not in self._columns:
            return repeated_text(column.default, self._count)
        cells = self._columns[column.name]
        is_text = isinstance(cells, pd.arrays.ArrowStringArray) and cells.dtype == _TEXT
        return cells.copy() if is_text else pd.array(cells, dtype=column.dtype)

    def _everywhere(self, holds: bool) -> Bools:
        """Most masks are of a column that the rows lack, and `numpy.zeros` makes those the quickest."""
        nowhere = np.zeros(self._count, dtype=bool)
        return ~nowhere if holds else nowhere


Rows: TypeAlias = pd.DataFrame | BareRows


def bare(rows: Rows) -> BareRows:
    return rows if isinstance(rows, BareRows) else BareRows(rows, rows.index)


def repeated_text(text: str | None, count: int) -> pd.arrays.ArrowStringArray:
    return pd.arrays.ArrowStringArray(pa.repeat(_as_scalar(text), count), dtype=_TEXT)


@lru_cache(maxsize=256)
def _as_scalar(text: str | None) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _factorized(cells: Any) -> tuple[Ints, list[str]]:
    """As `pandas.factorize`, which takes ten times as long over a single text."""
    if len(cells) == 1:
        (cell,) = cells
        if isinstance(cell, str):
            return np.zeros(1, dtype=np.int64), [cell]
    positions, distinct = pd.factorize(cells)
    return positions, distinct.tolist()


def _as_numpy(values: Any) -> np.ndarray:
    if isinstance(values.dtype, np.dtype):
        return np.asarray(values)
    if values.dtype.kind == "b":
        return values.to_numpy(dtype=bool, na_value=False)
    return values.to_numpy(dtype=float, na_value=np.nan)


@cache
def _by_name(table: Table) -> dict[str, Column]:
    return {column.name: column for column in table.columns}


@cache
def _labels(table: Table) -> pd.Index:
    return pd.Index(table.names)
