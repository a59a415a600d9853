"""Using every core. Compiled kernels, Arrow, hashing and writing all let go of the interpreter's lock."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import TypeVar

CORES = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)
# With fewer rows, handing the interpreter's lock back and forth costs more than a second core saves.
ROWS_FOR_A_THREAD = 10_000
_GIVING_WAY = 10  # of niceness; with more, other programs could starve the thread

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def each(work: Callable[[_Item], _Result], items: Iterable[_Item], rows: int = ROWS_FOR_A_THREAD) -> list[_Result]:
    """The results in order, or the first error once all work has stopped. No thread is left, so a fork is safe.

    Work on too few ``rows`` to repay a thread keeps to one core.
    """
    items = list(items)
    if len(items) < 2 or rows < ROWS_FOR_A_THREAD or CORES == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(CORES - 1) as pool:
        jobs = [pool.submit(copy_context().run, work, item) for item in items]
        for n in reversed(range(len(jobs))):  # this thread is awake already, and works from the other end
            if jobs[n].cancel():
                jobs[n] = Future()
                try:
                    jobs[n].set_result(work(items[n]))
                except Exception as error:
                    jobs[n].set_exception(error)
    return [job.result() for job in jobs]


def spare_core() -> ThreadPoolExecutor:
    """A thread for work that can wait. On Linux it gives way to the others, and so runs while a core is idle."""
    return ThreadPoolExecutor(1, initializer=_give_way)


def _give_way() -> None:
    if sys.platform == "linux":  # elsewhere a priority is that of the whole process
        with suppress(OSError):
            os.nice(_GIVING_WAY)


def both(first: Callable[[], _Item], second: Callable[[], _Result], rows: int) -> tuple[_Item, _Result]:
    """The results of two jobs, run at once if they have enough rows to repay a thread."""
    if rows < ROWS_FOR_A_THREAD or CORES == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(copy_context().run, second)
        return first(), other.result()
