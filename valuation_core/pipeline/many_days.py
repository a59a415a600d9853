"""Consecutive days of an inbox, computed in memory and apart from any installation."""

from collections.abc import Iterator, Sequence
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
