"""Which steps rest on which, worked out from the tables that `graph` declares for them."""

from collections.abc import Iterable
from functools import cache

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.graph import COLLECT, DAY, STEPS, Declared, Step


def covers(declared: Iterable[Declared], name: str) -> bool:
    """Whether a table of that name is among those declared, by itself or as one of a family."""
    return any(name == each.name or (each.name.endswith("/") and name.startswith(each.name)) for each in declared)


def steps_up_to(name: str) -> tuple[Step, ...]:
    """That step of `DAY` and those whose tables it rests on, in order."""
    last = STEPS[name]
    needed = _all_before(last) | {last}
    return tuple(step for step in DAY if step in needed)


@cache
def writers(step: Step) -> tuple[Step, ...]:
    """The steps whose tables it reads."""
    return tuple(other for other in (COLLECT, *STEPS.values()) if other is not step and _feeds(other, step))


def waits_for(step: Step) -> list[Step]:
    """Its `writers`, less those that another of them has already waited for."""
    direct = writers(step)
    implied = {earlier for writer in direct for earlier in _all_before(writer)}
    return [writer for writer in direct if writer not in implied]


def _feeds(writer: Step, reader: Step) -> bool:
    written = [*writer.writes, working.outcome_of(writer.name)] if writer in DAY else writer.writes
    return any(covers(reader.reads, table.name) for table in written)


def _all_before(step: Step) -> set[Step]:
    found: set[Step] = set()
    pending = list(writers(step))
    while pending:
        earlier = pending.pop()
        if earlier not in found:
            found.add(earlier)
            pending += writers(earlier)
    return found
