"""What a day's steps have written, in memory."""

from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from valuation_core.pipeline import graph, step_order
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.working_tables import EXAMINATION, AnyTable, Document, WorkingTable
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.runtime.vectors import as_stored
from valuation_core.schema.columns import Table


class Derived(NamedTuple):
    """Something that several steps work out from the same tables, such as the day's universe."""

    value: Any
    reads: frozenset[str]
    recalls: frozenset[str]


class Tables:
    def __init__(self, day: date) -> None:
        self.day = day
        self.saved: dict[str, Rows] = {}
        self.documents: dict[str, Any] = {}
        self.derived: dict[str, Derived] = {}
        self._recalled: dict[Table, Rows] = {}

    def save(self, table: AnyTable, content: RowsOrFrame) -> None:
        """What is kept has the types that a store would give back, so one process and many get the same figures."""
        columns = columns_of(table)
        if columns and not len(content):
            self.saved[table.name] = columns.no_rows()
            return
        rows = Rows.of(content)
        if columns is None:
            rows = Rows({name: as_stored(rows.column(name)) for name in rows.names}, len(rows))
        else:
            rows = columns.conform_rows(rows.assign(date=self.day))
        self.saved[table.name] = rows.detached()

    def rows(self, table: AnyTable) -> Rows:
        return self.saved[table.name]

    def load(self, table: AnyTable) -> pd.DataFrame:
        """The table's `rows`, for pandas."""
        return self.rows(table).frame()

    def put_document(self, document: Document, content: Any) -> None:
        """``content`` is what JSON can hold."""
        self.documents[document.name] = content

    def document(self, document: Document) -> Any:
        """None if it has not been written."""
        return self.documents.get(document.name)

    def required(self, document: Document) -> Any:
        """A document that an earlier step must have written."""
        return self.documents[document.name]

    def examination(self) -> Outcome:
        """What the gate goes by, once the day is computed."""
        return Outcome.from_document(self.required(EXAMINATION))

    def keep_only(self, wanted: Collection[graph.Declared]) -> None:
        """Free the memory of the other tables, and of what was worked out from them."""
        self.saved = {name: rows for name, rows in self.saved.items() if step_order.covers(wanted, name)}
        self.derived = {
            name: derived
            for name, derived in self.derived.items()
            if all(step_order.covers(wanted, read) for read in derived.reads)
        }

    def recall(self, table: Table) -> Rows:
        """A table as the next day sees it. It may be asked for with fewer columns, and is empty if nothing wrote it."""
        if table not in self._recalled:
            rows = self.saved.get(table.name)
            self._recalled[table] = table.no_rows() if rows is None else table.pad_rows(rows)
        return self._recalled[table]


def columns_of(table: AnyTable) -> Table | None:
    return table.columns if isinstance(table, WorkingTable) else table
