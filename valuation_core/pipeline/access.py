"""A step's access to a day's tables, which is to those that it has declared and no others."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.graph import Step
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.quality.findings import Finding, Severity
from valuation_core.pipeline.state import State
from valuation_core.pipeline.step_order import covers
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.working_tables import AnyTable, Document
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.schema.columns import Table


class UndeclaredTableError(LookupError):
    """A step's code disagrees with its declaration in `pipeline.graph`."""


@dataclass(frozen=True)
class Manner:
    """How a day is computed. None of it changes a figure."""

    asks_library: bool = False  # Great Expectations judges every suite, and not only what the quick screen doubts
    with_report: bool = False  # the quality report's content is gathered, besides the gate's findings
    is_split: bool = False  # mapped tasks have done the pricing and VaR, in parts


class Access:
    def __init__(
        self, step: Step, state: State, inputs: Inputs, methodology: Methodology, tables: Tables, manner: Manner
    ) -> None:
        self.step = step
        self.state = state
        self.inputs = inputs
        self.methodology = methodology
        self.tables = tables
        self.manner = manner
        self.date = inputs.day
        self.decisions = inputs.decisions
        self.outcome = Outcome()
        self.quarantine: list[pd.DataFrame] = []
        self.has_read: set[str] = set()
        self.has_recalled: set[str] = set()

    def cell_rows(self, feed: Table) -> Rows:
        """The day's rows of a feed that came, as text."""
        self.note_read(f"{working.FEEDS.name}{feed.name}")
        return Rows.of(self.inputs.cells(feed.name))

    def cells(self, feed: Table) -> pd.DataFrame:
        """Its `cell_rows`, for pandas."""
        return self.cell_rows(feed).frame()

    def rows_of_yesterday(self, table: Table) -> Rows:
        """The table as the previous day left it; empty on the first day."""
        self.note_recall(table.name)
        return self.state.table(table)

    def yesterday(self, table: Table) -> pd.DataFrame:
        """Its `rows_of_yesterday`, for pandas."""
        return self.rows_of_yesterday(table).frame()

    def rows(self, table: AnyTable) -> Rows:
        self.note_read(table.name)
        return self.tables.rows(table)

    def load(self, table: AnyTable) -> pd.DataFrame:
        """Its `rows`, for pandas."""
        return self.rows(table).frame()

    def save(self, table: AnyTable, rows: RowsOrFrame) -> None:
        self._note_write(table.name)
        self.tables.save(table, rows)

    def document(self, document: Document) -> Any:
        self.note_read(document.name)
        return self.tables.document(document)

    def put_document(self, document: Document, content: Any) -> None:
        self._note_write(document.name)
        self.tables.put_document(document, content)

    def find(self, severity: Severity, check: str, message: str) -> None:
        """Tell the gate and the report of something."""
        self.outcome.findings.append(Finding(severity, check, message))

    def note_read(self, name: str) -> None:
        if not covers((*self.step.reads, *self.step.writes), name):
            raise UndeclaredTableError(f"the step {self.step.name} reads {name}, which it has not declared")
        self.has_read.add(name)

    def note_recall(self, name: str) -> None:
        if not covers(self.step.recalls, name):
            raise UndeclaredTableError(f"the step {self.step.name} recalls {name}, which it has not declared")
        self.has_recalled.add(name)

    def _note_write(self, name: str) -> None:
        is_its_part = self.step.part_task is not None and covers([working.PARTS], name)
        if not covers(self.step.writes, name) and not is_its_part:
            raise UndeclaredTableError(f"the step {self.step.name} writes {name}, which it has not declared")
