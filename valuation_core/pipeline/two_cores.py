"""Consecutive days of `advance` on two cores.

The steps that feed tomorrow's prices must go in order, so one process takes them and runs ahead. The caller's process
follows with the steps that only rest on them. The other process stores nothing, so it may die at any moment.
"""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

from valuation_core.pipeline import graph, step_order
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables
from valuation_core.runtime.process_tuning import tune_process
from valuation_core.runtime.threads import CORES

_DAYS_AHEAD = 2  # each waits in memory
_DAYS_WORTH_A_PROCESS = 4  # starting one costs about as much as that many small days


def _leading_steps() -> tuple[graph.Step, ...]:
    """Valuing the bonds, and every step whose tables of today or of yesterday that needs."""
    found = {graph.STEPS["value_bonds"]}
    count = 0
    while count < len(found):
        count = len(found)
        recalled = {table.name for step in found for table in step.recalls}
        found |= {writer for step in found for writer in step_order.writers(step)}
        found |= {step for step in graph.DAY if any(table.name in recalled for table in step.writes)}
    return tuple(step for step in graph.DAY if step in found)


LEADING = _leading_steps()
_FOLLOWING = tuple(step for step in graph.DAY if step not in LEADING)
_HANDED_OVER = (*graph.PUBLISHED_TABLES.values(), *(table for step in _FOLLOWING for table in step.reads))

_leader = threading.local()  # its ``state`` is the one that the leading steps left last


def advance_on_two_cores(state: State, days: Iterable[tuple[Inputs, Methodology]], count: int) -> Iterator[Tables]:
    """The tables of each of ``count`` days, as `advance` gives them. It takes a few of the ``days`` ahead of time."""
    ahead: deque[tuple[Inputs, Methodology, Future[Tables]]] = deque()
    pending = iter(days)
    with _other_core(count) as leader:
        leader.submit(_begin, in_memory(state, LEADING))
        failure = None
        while True:
            try:
                for inputs, methodology in pending:
                    ahead.append((inputs, methodology, leader.submit(_lead, inputs, methodology)))
                    if len(ahead) > _DAYS_AHEAD:
                        break
            except Exception as error:  # a day that cannot be read must not cost the days before it
                failure = error
            if not ahead:
                break
            inputs, methodology, led = ahead.popleft()
            state, tables = advance(state, inputs, methodology, steps=_FOLLOWING, tables=led.result())
            tables.derived = {}
            yield tables
    if failure:
        raise failure


def in_memory(state: State, steps: Sequence[graph.Step]) -> State:
    """What those steps recall of a state, wherever that is kept."""
    if state.day is None:
        return state
    tables = Tables(state.day)
    tables.frames = {table.name: state.table(table) for step in steps for table in step.recalls}
    return replace(state, table=tables.recall)


def _other_core(count: int) -> Executor:
    """A thread stands in where a process would gain nothing, or may not be started, as in a Celery worker."""
    if CORES == 1 or count < _DAYS_WORTH_A_PROCESS or multiprocessing.current_process().daemon:
        return ThreadPoolExecutor(1)
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_prepare_process)


def _prepare_process() -> None:
    tune_process()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's process would wait for work for ever, after a kill of the process that gives it."""
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _begin(state: State) -> None:
    _leader.state = state


def _lead(inputs: Inputs, methodology: Methodology) -> Tables:
    state, tables = advance(_leader.state, inputs, methodology, steps=LEADING)
    _leader.state = in_memory(state, LEADING)
    tables.keep_only(_HANDED_OVER)
    return tables
