"""Fetching one source's rows for a day: trying again, giving up in time, and keeping secrets out of every message."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path, PurePosixPath
from typing import TypeVar

import pandas as pd
import tenacity

from valuation_core.conventions.calendar import load_calendar
from valuation_core.conventions.rules import close_to, validate
from valuation_core.errors import BondvalError, InputError
from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.files.faults import OptionNeededError
from valuation_core.feeds.inbox import find_reading
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import AS_IT_IS, Cells, read_cells
from valuation_core.feeds.wording import counted
from valuation_core.schema import rates
from valuation_core.schema.columns import Table
from valuation_core.schema.inputs import INPUTS
from valuation_core.sources import assembly
from valuation_core.sources.configuration import Entry, pick_sources, read_sources
from valuation_core.sources.kinds import File, NotReadyError, Request, Rows, Source, make_source
from valuation_core.sources.texts import as_text
from valuation_core.storage.connections import Resolver, connection_url, without_secrets
from valuation_core.storage.objects import ObjectStore, open_store

log = logging.getLogger(__name__)

FEEDS = {name: table for name, table in INPUTS.items() if name not in ("calc", "holdings")}

_DAILY = ("prices", "carbon_daily", *rates.FEEDS)  # of no use without rows of the day itself
_LONGEST_PAUSE_SECONDS = 60
_T = TypeVar("_T")


@dataclass(frozen=True)
class Fetched:
    name: str
    rows: int | None  # None if the source is fetched only once, and has been
    notes: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        outcome = "fetched before" if self.rows is None else counted(self.rows, "row")
        return "\n  ".join([f"{self.name}: {outcome}", *self.notes])


def check_sources(file: Path) -> list[Entry]:
    """The file's entries, if each is sound. Nothing is fetched."""
    entries = read_sources(file)
    for entry in entries:
        _check_feed(entry, file)
        _own_reading(entry, file)
        make_source(entry, file)
    return entries


def fetch_source(
    file: Path,
    name: str,
    inbox: str,
    day: date,
    resolve: Resolver | None = None,
    time_limit_seconds: float | None = None,
) -> Fetched:
    """Fetch the source of that ``name``, and write its feed if the feed's other sources have delivered too.

    Raises `InputError` if trying again cannot help, and `BondvalError` if it may. The feed is then as it was.
    """
    entries = read_sources(file)
    entry, *others = pick_sources(entries, [name], file)
    if others:
        raise InputError(f"{file}: {name} has several sources; name one, such as {entry.name}")
    _check_feed(entry, file)
    source = make_source(entry, file)
    store = open_store(inbox)
    siblings = [other for other in entries if other.feed == entry.feed]
    if entry.settings.once and _was_fetched(store, entry, siblings):
        return Fetched(entry.name, None)

    request = _request(file, entry, store, day, resolve, time_limit_seconds)
    reading = _own_reading(entry, file)
    delivered, cells = _with_retries(entry, request, lambda: _attempt(source, entry, request, reading))
    return Fetched(entry.name, len(cells.rows), _store_delivery(request, entry, siblings, delivered, cells))


def _was_fetched(store: ObjectStore, entry: Entry, siblings: list[Entry]) -> bool:
    """Of a source that is fetched only once."""
    key = assembly.part_key("", f"{entry.name}.csv") if len(siblings) > 1 else assembly.feed_key("", entry.feed)
    return store.get(key) is not None


def _request(
    file: Path, entry: Entry, store: ObjectStore, day: date, resolve: Resolver | None, time_limit_seconds: float | None
) -> Request:
    url = connection_url(entry.settings.connection, resolve) if entry.settings.connection else None
    limit = time_limit_seconds or entry.settings.time_limit_seconds
    previous_day = load_calendar(file.parent / "include").shift(day, -1)
    return Request(entry.feed, day, previous_day, store, time.monotonic() + limit, url)


def _store_delivery(
    request: Request, entry: Entry, siblings: list[Entry], delivered: File | Rows, cells: Cells
) -> list[str]:
    """Put it in the inbox, with the original of a file. Returns the notes on it."""
    store = request.inbox
    table = FEEDS[entry.feed]
    folder = "" if entry.settings.once else str(request.day)
    notes = [*cells.notes, *cells.doubts]
    if isinstance(delivered, File):
        store.put(assembly.part_key(folder, f"{entry.name}.original/{_base_name(delivered)}"), delivered.content)
    else:
        notes = delivered.notes + notes
    if cells.ignored_columns:
        notes.append(f"columns not used: {', '.join(cells.ignored_columns)}")
    return notes + assembly.write_feed(store, folder, table, siblings, entry, assembly.as_part(cells, entry, table))


def _check_feed(entry: Entry, file: Path) -> None:
    if entry.feed not in FEEDS:
        raise InputError(f"{file}: {entry.feed} is not one of the feeds{close_to(entry.feed, FEEDS)}")


def _own_reading(entry: Entry, file: Path) -> Reading | None:
    if entry.settings.mapping is None:
        return None
    return validate(Reading, entry.settings.mapping, f"{file}, {entry.name}, mapping")


def _base_name(file: File) -> str:
    return PurePosixPath(file.name).name.lstrip(".") or "file"


def _attempt(source: Source, entry: Entry, request: Request, reading: Reading | None) -> tuple[File | Rows, Cells]:
    table = FEEDS[entry.feed]
    delivered = source.fetch(request)
    if isinstance(delivered, Rows):
        if delivered.frame.empty:
            raise NotReadyError(f"it has no rows for {request.day}")
        # Rows that were asked for by their day are of that day, even without a column for it.
        name = f"{request.day}/{entry.origin}"
        content = as_text(delivered.frame).to_csv(index=False).encode()
        if delivered.is_mapped:
            reading = reading or AS_IT_IS
    else:
        # A file must show for itself that it is the day's.
        name = delivered.name if "date" in table.names else f"{request.day}/{_base_name(delivered)}"
        content = delivered.content
    try:
        cells = read_cells(content, name, table, reading or find_reading(request.inbox, table, str(request.day))[0])
    except OptionNeededError as error:
        raise InputError(f"{error}\n  For a source, such options go under its key mapping.") from None
    _require_the_day(cells.rows, table, request.day)
    return delivered, cells


def _require_the_day(rows: pd.DataFrame, table: Table, day: date) -> None:
    if rows.empty:
        raise NotReadyError(f"it has no rows for {day}")
    if table.name not in _DAILY:
        return
    dates = row_dates(rows)
    if dates.isna().all():
        raise InputError(f"its dates, such as {rows['date'].iloc[0]!r}, cannot be read; write them like 2024-08-30")
    if not (dates == pd.Timestamp(day)).any():
        raise NotReadyError(f"it has no rows for {day}; its latest are of {dates.max():%Y-%m-%d}")


def _with_retries(entry: Entry, request: Request, attempt: Callable[[], _T]) -> _T:
    """No error leaves with its cause, since a driver's may show a password in a traceback."""

    def cause(error: BaseException | None) -> str:
        text = str(error) if isinstance(error, BondvalError) else f"{type(error).__name__}: {error}"
        return without_secrets(text, request.url or "")

    def report(state: tenacity.RetryCallState) -> None:
        failure = cause(state.outcome.exception() if state.outcome else None)
        log.warning("%s: %s; trying again in %g s", entry.name, failure, state.upcoming_sleep)

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(lambda error: isinstance(error, Exception) and not _is_futile(error)),
        stop=tenacity.stop_after_attempt(entry.settings.tries) | tenacity.stop_before_delay(request.seconds_left()),
        wait=tenacity.wait_exponential(entry.settings.retry_seconds, max=_LONGEST_PAUSE_SECONDS),
        before_sleep=report,
        reraise=True,
    )
    try:
        return retrying(_in_time, attempt, request)
    except Exception as error:
        kind = InputError if _is_futile(error) else BondvalError
        failure = kind(f"{entry.name}: {cause(error)}")
    raise failure


def _is_futile(error: BaseException) -> bool:
    return isinstance(error, InputError)


def _in_time(attempt: Callable[[], _T], request: Request) -> _T:
    """Not every driver can be told to give up, so one that hangs is left behind on a thread. It writes no feed."""
    outcome: Future[_T] = Future()

    def work() -> None:
        try:
            outcome.set_result(attempt())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(request.seconds_left())
    if not outcome.done():
        raise BondvalError("it did not answer within its time_limit_seconds")
    return outcome.result()
