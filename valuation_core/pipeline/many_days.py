"""Consecutive days of an inbox, computed in memory and apart from any installation."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from valuation_core.errors import InputError
from valuation_core.feeds.inbox import Inbox
from valuation_core.pipeline import graph
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.day_feeds import (
    Earlier,
    Feeds,
    feed_facts,
    file_hashes,
    read_required_feeds,
    with_optional_feeds,
)
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables


class FilesInMemory:
    """An inbox of files that are at hand, by their paths in it."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._folders: dict[str, set[str]] = {}
        for path in files:
            names = path.split("/")
            for depth, name in enumerate(names):
                self._folders.setdefault("/".join(names[:depth]), set()).add(name)

    def get(self, key: str) -> bytes | None:
        return self._files.get(key)

    def children(self, folder: str) -> list[str]:
        return sorted(self._folders.get(folder, ()))

    def location(self, key: str) -> str:
        return key


def advance_through(
    inbox: Inbox, first: date, last: date, methodology: Methodology, steps: Sequence[graph.Step] = graph.DAY
) -> Iterator[Tables]:
    """The tables of each business day of the span, from no earlier day. The gate's findings stop none of them."""
    days = methodology.calendar.business_days(first, last)
    if not days:
        raise InputError(f"there is no interbank business day from {first} to {last}")
    state = State()
    earlier = Earlier(methodology.calendar.shift(days[0], -1))
    for day in days:
        feeds = with_optional_feeds(read_required_feeds(inbox, day, earlier), inbox, day, earlier)
        state, tables = advance(state, inputs_from(feeds, day), methodology, steps=steps)
        earlier = Earlier.of(day, feeds)
        yield tables


def inputs_from(feeds: Feeds, day: date) -> Inputs:
    """Of a day on which nobody has decided anything."""
    cells = {name: feed.cells for name, feed in feeds.items()}
    return Inputs(day, feed_facts(feeds, day, None), cells.__getitem__, bond_files=file_hashes(feeds["bonds"]))
