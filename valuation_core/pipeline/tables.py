"""What a day's steps have written, in memory."""

from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from valuation_core.pipeline import graph, step_order
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.working_tables import EXAMINATION, AnyTable, Document, WorkingTable
from valuation_core.runtime.arrow import from_arrow, in_few_pieces, to_arrow
from valuation_core.schema.columns import Table


class Derived(NamedTuple):
    """Something that several steps work out from the same tables, such as the day's universe."""

    value: Any
    reads: frozenset[str]
    recalls: frozenset[str]


class Tables:
    """Frames that it hands out are shared between steps, so do not change them in place."""

    def __init__(self, day: date) -> None:
        self.day = day
        self.frames: dict[str, pd.DataFrame] = {}
        self.documents: dict[str, Any] = {}
        self.derived: dict[str, Derived] = {}
        self._recalled: dict[Table, pd.DataFrame] = {}

    def save(self, table: AnyTable, frame: pd.DataFrame) -> None:
        """What is kept has the types that a store would give back, so one process and many get the same figures."""
        columns = columns_of(table)
        if columns is None:
            self.frames[table.name] = from_arrow(to_arrow(frame))
        elif len(frame) == 0:
            self.frames[table.name] = columns.empty()
        else:
            dated = frame.assign(date=pd.Timestamp(self.day)) if "date" in columns.names else frame
            self.frames[table.name] = columns.conform(dated)

    def load(self, table: AnyTable) -> pd.DataFrame:
        return self.frames[table.name]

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
        self.frames = {name: frame for name, frame in self.frames.items() if step_order.covers(wanted, name)}
        self.derived = {
            name: derived
            for name, derived in self.derived.items()
            if all(step_order.covers(wanted, read) for read in derived.reads)
        }

    def recall(self, table: Table) -> pd.DataFrame:
        """A table as the next day sees it. It may be asked for with fewer columns, and is empty if nothing wrote it."""
        if table not in self._recalled:
            rows = self.frames.get(table.name)
            self._recalled[table] = table.empty() if rows is None else in_few_pieces(table.pad(rows))
        return self._recalled[table]


def columns_of(table: AnyTable) -> Table | None:
    return table.columns if isinstance(table, WorkingTable) else table
