"""A day as a pure function. It touches no store, database, clock or folder of its own accord."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.expectations import judged_by_library
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables
from valuation_core.runtime.messages import noting
from valuation_core.schema.products import QUARANTINE

log = logging.getLogger(__name__)

_QUICKLY = Manner()


class Advanced(NamedTuple):
    state: State
    tables: Tables


def advance(
    state: State,
    inputs: Inputs,
    methodology: Methodology,
    *,
    steps: Iterable[graph.Step] = graph.DAY,
    tables: Tables | None = None,
    manner: Manner = _QUICKLY,
) -> Advanced:
    """Compute a day from the state that the day before left, and give the state for the day after.

    To compute part of a day, name its ``steps``. To go on from earlier steps, pass the ``tables`` that they wrote.
    """
    tables = tables or Tables(inputs.day)
    with judged_by_library(manner.asks_library):
        for step in steps:
            day = Day(step, state, inputs, methodology, tables, manner)
            _take(day, step.function())
    feed_rows = {name: facts["rows"] for name, facts in inputs.feeds.items()}
    return Advanced(State(inputs.day, tables.recall, methodology, feed_rows, inputs.bond_files), tables)


def _take(day: Day, function: Callable[[Day], None]) -> None:
    """A step that may fail and dies leaves no outcome. The day goes on, and its examination says so."""
    step = day.step
    try:
        with noting() as notebook:
            function(day)
            outcome = day.outcome.to_document(notebook)
    except Exception:
        if not step.may_fail:
            raise
        log.exception("%s: the step %s failed", day.date, step.name)
        return
    faults = [rows for rows in day.quarantine if len(rows)]
    day.tables.save(working.quarantine_of(step.name), pd.concat(faults) if faults else QUARANTINE.no_rows())
    day.tables.put_document(working.outcome_of(step.name), outcome)
