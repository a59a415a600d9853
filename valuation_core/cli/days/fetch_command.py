"""``fetch``: the day's feeds from their sources into the inbox."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Inbox, Last, say
from valuation_core.errors import BondvalError, InputError

if TYPE_CHECKING:
    from valuation_core.sources.configuration import Entry

Sources = Annotated[
    Path | None,
    typer.Option(envvar="BONDVAL_SOURCES", metavar="FILE", help="The sources file; else the home's sources.yaml."),
]
Only = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Just this feed or source. May be repeated.")]
TimeLimit = Annotated[
    float | None, typer.Option(min=1, metavar="SECONDS", help="For each source, in place of its own limit.")
]


def fetch(
    inbox: Inbox,
    sources: Sources = None,
    day: Day = None,
    first: First = None,
    last: Last = None,
    only: Only = None,
    time_limit: TimeLimit = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Write a day's feeds into the inbox, from databases, CFETS, SFTP servers and S3. Without a date, it is today's.

    Each feed is written whole or not at all. A source that fails does not stop the others.
    """
    from valuation_core.conventions.calendar import SHANGHAI, cut_off, load_calendar
    from valuation_core.sources.configuration import SOURCES_FILE, pick_sources, sources_file
    from valuation_core.sources.fetching import check_sources

    file = sources or sources_file(home)
    if file is None:
        raise InputError(f"there is no {home / SOURCES_FILE}; give --sources, or make one with `bondval init`")
    entries = check_sources(file)
    if only:
        entries = pick_sources(entries, only, file)
    if not entries:
        raise InputError(f"{file} names no source")
    now = datetime.now(SHANGHAI)
    start, end = common.span(day, first, last) or (now.date(), now.date())
    calendar = load_calendar(file.parent / "include")
    days = calendar.business_days(start, end)
    if not days:
        raise InputError(f"{end} is not an interbank business day; the next is {calendar.shift(end, 1)}")
    for each_day in days:
        if now < cut_off(each_day):
            say(f"{each_day}: the cut-off has not passed, so the day's prices may be incomplete")
        fetch_day(file, entries, inbox, each_day, time_limit)


def fetch_day(file: Path, entries: "list[Entry]", inbox: str, day: date, time_limit: float | None = None) -> None:
    """All at once, so that the slowest source alone decides how long it takes. Raises if a needed one fails."""
    from valuation_core.sources.fetching import fetch_source

    with ThreadPoolExecutor(len(entries)) as pool:
        outcomes = [pool.submit(fetch_source, file, entry.name, inbox, day, None, time_limit) for entry in entries]
    failures: list[BondvalError] = []
    failed_feeds = {entry.feed for entry in entries}
    optional_failures = []
    for entry, outcome in zip(entries, outcomes, strict=True):
        try:
            say(f"{day} {outcome.result().summary}")
            failed_feeds.discard(entry.feed)
        except BondvalError as error:
            if entry.settings.optional:
                optional_failures.append((entry, error))
            else:
                failures.append(error)
    for entry, failure in optional_failures:
        if entry.feed in failed_feeds and entry.feed in ("bonds", "prices"):
            failures.append(failure)  # a day cannot do without every source of these
        else:
            say(f"{day} going on without the optional {failure}")
    if failures:
        kind = InputError if all(isinstance(error, InputError) for error in failures) else BondvalError
        raise kind("\n  ".join([f"some feeds of {day} were not fetched:", *map(str, failures)]))
