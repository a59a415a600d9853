"""Consecutive days of `advance` on two cores.

The steps that feed tomorrow's prices must go in order, so one process takes them and runs ahead. The caller's process
follows with the steps that only rest on them. The other process stores nothing, so it may die at any moment.
"""

import multiprocessing
import pickle
import signal
import socket
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from valuation_core.errors import BondvalError
from valuation_core.pipeline import graph, step_order
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables
from valuation_core.runtime.process_tuning import reuse_freed_memory, tune_process
from valuation_core.runtime.threads import CORES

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

_Day = tuple[Inputs, Methodology]
_LINE_IS_DEAD = (ConnectionError, EOFError, pickle.UnpicklingError)


class _Begun(NamedTuple):
    day: _Day
    tables: Tables  # of the steps that have been taken
    remaining_steps: Sequence[graph.Step]


def advance_on_two_cores(
    state: State, days: Iterable[_Day], count: int, manner_on: Callable[[date], Manner] = lambda day: Manner()
) -> Generator[Tables, None, None]:
    """The tables that `advance` gives for each of ``count`` days. A day's are freed when the next are asked for."""
    with closing(_begun_on_other_core(state, days, count)) as begun:
        for day, tables, steps in begun:
            state, _ = advance(state, *day, steps=steps, tables=tables, manner=manner_on(tables.day))
            tables.derived = {}
            yield tables
            tables.keep_only([table for step in steps for table in step.recalls])


def _begun_on_other_core(state: State, days: Iterable[_Day], count: int) -> Generator[_Begun, None, None]:
    """Each of ``count`` days with its leading steps taken. It reads the ``days`` one ahead of time.

    It takes no step where a second process would gain nothing, or may not be started, as in a Celery worker.
    """
    if CORES == 1 or count < _DAYS_WORTH_A_PROCESS or multiprocessing.current_process().daemon:
        for day in days:
            yield _Begun(day, Tables(day[0].day), graph.DAY)
    else:
        with _leader() as line:
            yield from _led(line, state, iter(days))


def _in_memory(state: State) -> State:
    """What the leading steps recall of a state, wherever that is kept."""
    if state.day is None:
        return state
    tables = Tables(state.day)
    tables.saved = {table.name: state.table(table) for step in LEADING for table in step.recalls}
    return replace(state, table=tables.recall)


class _Line:
    """One end of the line between the two processes.

    A large day is most of a gigabyte. A pool's pipe would hold several copies of that, and this holds none.
    """

    def __init__(self, end: socket.socket) -> None:
        self._end = end
        self._incoming = end.makefile("rb")

    def send(self, content: object) -> None:
        with self._end.makefile("wb") as outgoing:
            pickle.dump(content, outgoing, pickle.HIGHEST_PROTOCOL)

    def receive(self) -> Any:
        return pickle.load(self._incoming)

    def close(self) -> None:
        self._incoming.close()
        self._end.close()


@contextmanager
def _leader() -> Iterator[_Line]:
    ours, theirs = socket.socketpair()
    process = multiprocessing.get_context("spawn").Process(target=_lead, args=(theirs,), daemon=True)
    with closing(_Line(ours)) as line:
        with theirs:
            process.start()
        try:
            yield line
        finally:
            process.kill()
            process.join()


def _led(line: _Line, state: State, days: Iterator[_Day]) -> Iterator[_Begun]:
    """Each day, with the tables of its leading steps. The leader has the next day by then, and goes straight on."""
    day: _Day | None = next(days)
    failure = None
    with _unless_leader_has_died():
        line.send(day)
        line.send(_in_memory(state))
    while day:
        try:
            following = next(days, None)
        except Exception as error:  # a day that cannot be read must not cost the days before it
            failure = error
            following = None
        with _unless_leader_has_died():
            line.send(following)
            tables = line.receive()
        if isinstance(tables, Exception):
            raise tables
        yield _Begun(day, tables, _FOLLOWING)
        day = following
    if failure:
        raise failure


@contextmanager
def _unless_leader_has_died() -> Iterator[None]:
    try:
        yield
    except _LINE_IS_DEAD as error:
        raise BondvalError(
            "the second process has died, perhaps for lack of memory; give the same command again"
        ) from error


def _lead(end: socket.socket) -> None:
    """The other process. If the caller's is killed, it finds the line dead, and ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller hears Ctrl-C too, and ends this one
    tune_process()
    reuse_freed_memory()
    line = _Line(end)
    with suppress(*_LINE_IS_DEAD):
        day = line.receive()
        state = line.receive()
        while day:
            try:
                state, tables = advance(state, *day, steps=LEADING)
            except Exception as error:
                error.add_note(traceback.format_exc())
                line.receive()
                line.send(error)
                return
            state = _in_memory(state)
            tables.keep_only(_HANDED_OVER)
            day = line.receive()
            line.send(tables)
            del tables  # or it would stay in memory throughout the next day
