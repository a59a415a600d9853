"""Computing the days of a restatement on two cores.

A day is collected only once the day before is published, so its inputs are not known ahead of time. But nearly every
day after a correction turns out to have the inputs that it was archived with. So the second process runs ahead on
those, and its work is used for as long as that holds.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace

from valuation_core.analysis.exports import published_methodology
from valuation_core.operations.run import Run
from valuation_core.operations.stored_days import archived_inputs
from valuation_core.pipeline import graph
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.inputs import Decisions, Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.two_cores import Begun, begun_on_other_core
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.rows import Rows


class Foresight:
    """``days`` are the revisions that are being replaced, in order. Close it at the end."""

    def __init__(self, catalogue: Catalogue, days: Sequence[Manifest]) -> None:
        self._catalogue = catalogue
        self._days = days
        self._ahead: Generator[Begun, None, None] | None = None
        self._left: Tables | None = None  # by the last day that was computed

    def compute(self, run: Run, manner: Manner) -> Tables:
        """The tables of a run that has been collected. Each run must follow the one before."""
        inputs = _in_memory(run.inputs())
        state = run.state()
        if self._left and self._left.day == state.day:
            state = replace(state, table=self._left.recall)  # which is quicker than reading it back
        days_left = [day for day in self._days if day.date >= run.day]
        tables = None
        steps: Sequence[graph.Step] = graph.DAY
        if _are_alike(inputs, archived_inputs(self._catalogue, days_left[0])):
            self._ahead = self._ahead or begun_on_other_core(state, map(self._as_archived, days_left), len(days_left))
            _, tables, steps = next(self._ahead)
        else:
            self.close()
        self._left = advance(state, inputs, run.methodology, steps=steps, tables=tables, manner=manner).tables
        self._left.keep_only(graph.PUBLISHED_TABLES.values())
        return self._left

    def close(self) -> None:
        if self._ahead:
            self._ahead.close()
        self._ahead = None

    def _as_archived(self, day: Manifest) -> tuple[Inputs, Methodology]:
        return _in_memory(archived_inputs(self._catalogue, day)), published_methodology(self._catalogue, day)


def _in_memory(inputs: Inputs) -> Inputs:
    cells = {feed: inputs.cells(feed) for feed in inputs.feeds}
    return replace(inputs, cells=cells.__getitem__)


def _are_alike(one: Inputs, other: Inputs) -> bool:
    """In all but their warnings, which only the report reads."""
    return (
        one.feeds == other.feeds
        and one.bond_files == other.bond_files
        and all(getattr(one.decisions, name) == getattr(other.decisions, name) for name in Decisions.model_fields)
        and all(Rows.of(one.cells(feed)).arrow().equals(Rows.of(other.cells(feed)).arrow()) for feed in one.feeds)
    )
