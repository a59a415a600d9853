"""A table as NumPy's arrays, for code that must be as quick on one bond as it is on 100,000.

Each operation of pandas costs some tens of microseconds however few its rows are, and one of NumPy costs about one.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.internals import create_dataframe_from_blocks

from valuation_core.runtime import vectors
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import numbers_for, places
from valuation_core.runtime.vectors import Vector, vector_of

_COLUMNS = (np.ndarray, Vector, list, tuple, range, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
_COLUMNS += (pa.Array, pa.ChunkedArray)  # type: ignore[assignment]


class Rows:
    """``rows["name"]`` is a column's array. Rows never change: each method gives new ones, which share the arrays.

    Text is an array of objects, and an empty cell of it is NaN. `column` passes a column on to other rows unread.
    Each row has a label, which is its first position unless one is given. It stays with the row, and aligns nothing.
    """

    __slots__ = ("_absent", "_columns", "_count", "_frame", "_labels")

    def __init__(
        self,
        columns: Mapping[str, Any],
        count: int | None = None,
        labels: np.ndarray | None = None,
        absent: Mapping[str, Any] = {},
    ) -> None:
        """A column is an array, or one value for every row.

        ``absent`` has columns that may be read although the rows lack them, each with its one value.
        """
        self._absent = absent
        if count is None:
            count = next((_length(values) for values in columns.values() if isinstance(values, _COLUMNS)), 0)
        self._count = count
        self._labels = labels
        self._frame: pd.DataFrame | None = None
        self._columns = {name: self._as_vector(name, values) for name, values in columns.items()}

    @staticmethod
    def of(table: "RowsOrFrame | pa.Table") -> "Rows":
        """A frame's index becomes the labels."""
        if isinstance(table, Rows):
            return table
        if isinstance(table, pa.Table):
            return Rows(dict(zip(table.column_names, table.columns, strict=True)), len(table))
        index = table.index
        is_counting = isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
        frame = table.copy(deep=False)  # later changes to the caller's do not reach this one
        columns = {name: vectors.InFrame(frame, name, len(index)) for name in frame.columns.tolist()}
        rows = Rows(columns, len(index), None if is_counting else index.to_numpy())
        rows._frame = frame
        return rows

    @staticmethod
    def of_records(records: Sequence[Mapping[str, Any]]) -> "Rows":
        """From a dictionary for each row, all with the same keys. None is empty text."""
        return Rows({name: [record[name] for record in records] for name in (records[0] if records else ())})

    @staticmethod
    def concat(parts: Sequence["Rows"]) -> "Rows":
        """One under another, with their labels. A column is empty in the parts that lack it."""
        first_of_name: dict[str, Vector] = {}
        for part in parts:
            first_of_name |= {name: column for name, column in part._columns.items() if name not in first_of_name}
        filled = [part for part in parts if part._count] or parts[:1]
        columns = {}
        for name, first in first_of_name.items():
            pieces = [part._columns.get(name) or vectors.blank(first.dtype, part._count) for part in filled]
            columns[name] = pieces[0] if len(pieces) == 1 else vectors.joined(pieces)
        return parts[0]._made(columns, sum(map(len, filled)), np.concatenate([part.labels for part in filled]))

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        """Whether the rows have a column of their own by this name."""
        return name in self._columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.column(name).values()

    def __repr__(self) -> str:
        return repr(self.frame())

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self._columns, self._count, self._labels, self._absent)

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    @property
    def labels(self) -> np.ndarray:
        return np.arange(self._count) if self._labels is None else self._labels

    def column(self, name: str) -> Vector:
        return self._columns.get(name) or vectors.repeated(self._absent[name], self._count)

    def declares(self, name: str) -> bool:
        """Whether the column may be read: the rows have it, or know what its absence means."""
        return name in self._columns or name in self._absent

    def has(self, name: str) -> Bools:
        """Find the rows whose cell is not empty."""
        return ~self.column(name).gaps()

    def is_in(self, name: str, *words: str | Collection[str]) -> Bools:
        """Find the rows whose text is one of the words. With many rows, this is far quicker than ``==``."""
        wanted = {each for word in words for each in ([word] if isinstance(word, str) else word)}
        return self.column(name).mapped(wanted.__contains__, False, bool)

    def numbers_for(self, name: str, numbers: Mapping[str, float]) -> Floats:
        """Look up each row's text. It is NaN for a text that has no number."""
        return numbers_for(self.column(name), numbers)

    def texts_for(self, name: str, texts: Mapping[str, str]) -> np.ndarray:
        """Look up each row's text. It is empty for a text that is not among the keys."""
        return self.column(name).mapped(lambda text: texts.get(text, np.nan), np.nan, object)

    def filled(self, name: str, otherwise: Any) -> np.ndarray:
        """A column, with one value or an array's in place of its empty cells."""
        return np.where(self.has(name), self[name], otherwise)

    def matrix(self, names: Iterable[str]) -> Floats:
        """Some columns of numbers, side by side."""
        return np.array([self[name] for name in names], dtype=float).T

    def where(self, kept: Bools) -> "Rows":
        if len(kept) != self._count:
            raise ValueError(f"a mask of {len(kept)} cannot pick among {self._count} rows")
        positions = kept.nonzero()[0]
        return self if len(positions) == self._count else self.take(positions)

    def take(self, positions: Ints) -> "Rows":
        columns = {name: column.take(positions) for name, column in self._columns.items()}
        return self._made(columns, len(positions), positions if self._labels is None else self._labels[positions])

    def take_or_empty(self, positions: Ints) -> "Rows":
        """A position of -1 gives a row of empty cells. The rows are labelled anew."""
        has_gaps = bool((positions < 0).any())
        columns = {name: column.take(positions, has_gaps=has_gaps) for name, column in self._columns.items()}
        return self._made(columns, len(positions), None)

    def scattered(self, positions: Ints, count: int) -> "Rows":
        """Make ``count`` rows, with these at the ``positions`` and empty cells elsewhere."""
        sources = np.full(count, -1)
        sources[positions] = np.arange(self._count)
        return self.take_or_empty(sources)

    def lookup(self, wanted: Any, key: str = "bond_code") -> "Rows":
        """The first row that has each wanted text as its ``key``, or else a row of empty cells."""
        return self.take_or_empty(places(wanted, self.column(key)))

    def order_by(self, *names: str) -> Ints:
        """Give the positions of the rows when sorted. Ties keep their order, and empty cells come last."""
        return np.lexsort([_sort_key(self.column(name)) for name in reversed(names)])

    def sorted_by(self, *names: str) -> "Rows":
        return self.take(self.order_by(*names))

    def sorted_by_label(self) -> "Rows":
        return self.take(np.argsort(self.labels, kind="stable"))

    def without_labels(self, labels: np.ndarray | pd.Index) -> "Rows":
        return self.where(~np.isin(self.labels, labels)) if len(labels) else self

    def assign(self, **columns: Any) -> "Rows":
        added = {name: self._as_vector(name, values) for name, values in columns.items()}
        return self._made(self._columns | added, self._count, self._labels)

    def put(self, rows: Ints | Bools, **columns: Any) -> "Rows":
        """With other values in some rows. A new column is one of numbers, and is empty in the other rows."""
        changed = {}
        for name, values in columns.items():
            changed[name] = self[name].copy() if self.declares(name) else np.full(self._count, np.nan)
            changed[name][rows] = values
        return self.assign(**changed)

    def beside(self, others: "Rows") -> "Rows":
        """With the columns of as many other rows."""
        return self.assign(**others._columns)

    def select(self, names: Iterable[str]) -> "Rows":
        return self._made({name: self.column(name) for name in names}, self._count, self._labels)

    def completed(self) -> "Rows":
        """With exactly the columns that may be absent, whether they are or not."""
        return self.select(self._absent)

    def without(self, *names: str) -> "Rows":
        return self.select(name for name in self._columns if name not in names)

    def rename(self, **new_names: str) -> "Rows":
        columns = {new_names.get(name, name): column for name, column in self._columns.items()}
        return self._made(columns, self._count, self._labels)

    def labelled(self, labels: np.ndarray | None = None) -> "Rows":
        """With other labels. By default they are the rows' present positions."""
        return self._made(self._columns, self._count, labels)

    def typed(self, dtypes: Mapping[str, str]) -> "Rows":
        """Exactly those columns, in that order and of those types, and labelled anew. One that is absent is empty."""
        own = self._columns
        columns = {
            name: own[name].as_type(dtype) if name in own else vectors.blank(dtype, self._count)
            for name, dtype in dtypes.items()
        }
        return self._made(columns, self._count, None)

    def detached(self) -> "Rows":
        """The same rows, which no longer keep in memory those that they were made from."""
        return self._made(
            {name: column.detached() for name, column in self._columns.items()}, self._count, self._labels
        )

    def records(self) -> list[dict[str, Any]]:
        """Each row as a dictionary, for a table of few rows."""
        columns = [self[name].tolist() for name in self._columns]
        return [dict(zip(self._columns, values, strict=True)) for values in zip(*columns, strict=True)]

    def frame(self) -> pd.DataFrame:
        """For pandas, with the labels as its index."""
        if self._frame is None:
            self._frame = self._make_frame()
        return self._frame.copy(deep=False)

    def arrow(self, *, coded: bool = False) -> pa.Table:
        """If ``coded``, much text comes as a dictionary's indices, which is quicker."""
        columns = self._columns.values()
        arrays = [column.words().coded() if coded and column.is_much_text() else column.arrow() for column in columns]
        return pa.Table.from_arrays(arrays, list(self._columns))

    def _made(self, columns: dict[str, Vector], count: int, labels: np.ndarray | None) -> "Rows":
        """Other rows, of columns that are known to fit."""
        rows = Rows.__new__(Rows)
        rows._absent = self._absent
        rows._columns = columns
        rows._count = count
        rows._labels = labels
        rows._frame = None
        return rows

    def _make_frame(self) -> pd.DataFrame:
        columns = list(self._columns.values())
        numbers = [at for at, column in enumerate(columns) if column.dtype == vectors.NUMBER]
        blocks: list[Any] = [(np.array([columns[at].held() for at in numbers]), np.array(numbers))] if numbers else []
        for at, column in enumerate(columns):
            if column.dtype != vectors.NUMBER:
                values = column.for_pandas()
                blocks.append((values[np.newaxis] if isinstance(values, np.ndarray) else values, np.array([at])))
        index = pd.RangeIndex(self._count) if self._labels is None else pd.Index(self._labels)
        return create_dataframe_from_blocks(blocks, index, _as_index(tuple(self._columns)).view())

    def _as_vector(self, name: str, values: Any) -> Vector:
        if not isinstance(values, _COLUMNS):
            return vectors.repeated(values, self._count)
        column = vector_of(values)
        if column.count != self._count:
            raise ValueError(f"the column {name} has {column.count} cells, for {self._count} rows")
        return column


RowsOrFrame: TypeAlias = Rows | pd.DataFrame


@lru_cache(maxsize=256)
def _as_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, dtype=vectors.TEXT)


def _length(values: Any) -> int:
    return values.count if isinstance(values, Vector) else len(values)


def _sort_key(column: Vector) -> np.ndarray:
    if column.dtype != vectors.TEXT:
        return column.held()
    places, distinct = column.words()
    return np.append(pc.rank(distinct.arrow()).to_numpy().astype(np.int64), distinct.count + 1)[places]
