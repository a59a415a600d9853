"""How a table is declared. Readers, exports and the reference docs are derived from the declarations."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd

    from valuation_core.runtime.rows import Rows

Kind = Literal["text", "number", "integer", "date", "time", "boolean", "schedule", "payments", "list", "tenor"]

_DTYPES = {"number": "float64", "integer": "Int64", "date": "datetime64[s]", "boolean": "boolean"}
_OF_MESSAGES = ("reason", "note", "error", "detail", "hold_reasons")


class MissingColumnsError(ValueError):
    """The code that made some rows disagrees with their table's declaration."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    chinese: str
    meaning: str
    decimals: int | None = 4  # on export; None keeps every digit
    required: bool = False  # in a feed, the column must be there; in a product without a suite, each cell
    default: str | None = None  # in a feed: what an empty cell means
    words: Mapping[str, str] = field(
        default_factory=dict, hash=False
    )  # in a feed: the values allowed, with their Chinese
    open_ended: bool = False  # in a feed: other words are allowed too
    # A file that does not say what it is is not taken for the feed if most of its cells are unlike these.
    codes: str = ""  # a regular expression, for cells in upper case
    usual: tuple[float, float] | None = None  # the lowest and highest figures

    @property
    def is_amount(self) -> bool:
        """In currency units, and so given to the cent."""
        return self.decimals == 2

    @property
    def holds_messages(self) -> bool:
        """Its cells may be sentences of our own, which are stored in English."""
        return self.name in _OF_MESSAGES and self.kind == "text" and not self.words

    @property
    def dtype(self) -> str:
        return _DTYPES.get(self.kind, "str")


@dataclass(frozen=True)
class Signs:
    """What shows that a file is a feed, beside its headers. The words are regular expressions, for lower case."""

    needed: str = ""  # words that its name or first rows must have, since many files have its few columns
    ruled_out: str = ""  # words that they must not have
    in_name: str = ""  # words in a file's name that speak for it
    one_of: tuple[str, ...] = ()  # columns of which it must have one, since the others are common
    has_twin: bool = False  # another feed has its columns, so the needed words must be in its name or headers


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    chinese: str
    meaning: str
    columns: tuple[Column, ...]
    unused: tuple[str, ...] = ()  # in a feed: columns that its usual source has, and that are ignored without a warning
    signs: Signs = Signs()
    # For a product that follows from the day's valuations alone, the ``module.function`` of its step in
    # `pipeline.steps`. It then needs no entry in `pipeline.graph`.
    made_by: str = ""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def only(self, names: str) -> Table:
        """With fewer columns, which have spaces between, so that reading it takes less."""
        return replace(self, columns=tuple(self[name] for name in names.split()))

    def conform(self, frame: pd.DataFrame, may_lack: Collection[str] = ()) -> pd.DataFrame:
        """Give exactly the declared columns, in order and type, and refuse rows that lack one.

        So a misspelt column is an error, and is not published empty. The columns in ``may_lack`` are left empty if
        they are absent. So is ``date``, which a run adds when it saves the rows.
        """
        if len(frame):
            self._refuse_others_absent([*frame.columns.tolist(), *may_lack])
        return self.pad(frame)

    def conform_rows(self, rows: Rows, may_lack: Collection[str] = ()) -> Rows:
        """As `conform`."""
        if len(rows):
            self._refuse_others_absent([*rows.names, *may_lack])
        return self.pad_rows(rows)

    def _refuse_others_absent(self, names: Collection[str]) -> None:
        allowed = {*names, "date"}
        absent = [name for name in self._dtype_names if name not in allowed]
        if absent:
            raise MissingColumnsError(f"rows for the table {self.name} lack the columns {', '.join(absent)}")

    def pad_rows(self, rows: Rows) -> Rows:
        """As `pad`."""
        return rows.typed(self._dtype_names) if len(rows) else self._no_rows

    def sparse_rows(self, columns: Mapping[str, Any], count: int, labels: Any = None) -> Rows:
        """Rows that have only some of the columns. Any other reads as its default, and costs next to nothing."""
        from valuation_core.runtime.rows import Rows  # as in `_empty`

        return Rows(columns, count, labels, self._defaults)

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        import numpy as np

        blanks = {"number": np.nan, "date": np.datetime64("NaT", "s"), "boolean": False}
        return {column.name: blanks.get(column.kind, column.default) for column in self.columns}

    def no_rows(self) -> Rows:
        return self._no_rows

    @cached_property
    def _no_rows(self) -> Rows:
        from valuation_core.runtime.rows import Rows  # as in `_empty`

        return Rows({}).typed(self._dtype_names).detached()

    @cached_property
    def _dtype_names(self) -> dict[str, str]:
        return {column.name: column.dtype for column in self.columns}

    def pad(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Give exactly the declared columns, in order and type, and leave empty any that is absent.

        This is for what an earlier version stored, what users give, and rows that have few figures by their nature.
        """
        if len(frame) == 0 and len(frame.columns):
            return self.empty()
        if frame.columns.tolist() != self.names:
            frame = frame.reindex(columns=self.names)
        frame = frame.reset_index(drop=True)
        for column, dtype, declared in zip(self.columns, frame.dtypes.tolist(), self._dtypes, strict=True):
            if dtype != declared:
                frame[column.name] = frame[column.name].astype(declared)
        return frame

    @cached_property
    def _dtypes(self) -> list[object]:
        from pandas.api.types import pandas_dtype  # as in `_empty`

        return [pandas_dtype(column.dtype) for column in self.columns]

    def empty(self) -> pd.DataFrame:
        return self._empty.copy(deep=False)

    @cached_property
    def _empty(self) -> pd.DataFrame:
        import pandas as pd  # not before it is needed, since the DAG's parser reads the declarations

        return self.conform(pd.DataFrame())


DATE = Column("date", "date", "日期", "The business day")
