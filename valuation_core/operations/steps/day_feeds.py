"""Reading a day's feeds from the inbox, once they are there."""

from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from valuation_core.conventions.calendar import DEADLINE, SHANGHAI, cut_off
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import (
    Collected,
    collect_bonds,
    collect_closing,
    collect_prices,
    is_simulated,
    row_dates,
)
from valuation_core.operations.steps.corrections import with_late_prices_corrected
from valuation_core.pipeline.quality import feed_files
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS, FeedRequest
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.threads import both
from valuation_core.storage.objects import ObjectStore, open_store
from valuation_core.storage.parquet import from_parquet

# Waiting ends this long before the deadline, so that operators hear of a missing feed in time to act.
_MARGIN = timedelta(minutes=10)
_OPTIONAL_WAIT = timedelta(minutes=10)  # after the cut-off, for the closing feeds that yesterday had


def feeds_ready(installation: Installation, inbox: str, day: date, now: datetime) -> bool:
    """True from the cut-off on, once the feeds can be read and have rows for the day, or once waiting is pointless."""
    if now >= datetime.combine(day, DEADLINE, SHANGHAI) - _MARGIN:
        return True
    store = open_store(inbox)
    if now < cut_off(day) and not is_simulated(store):
        return False
    previous_day = installation.methodology.calendar.shift(day, -1)
    prices = collect_prices(store, day, previous_day, {})
    if not (row_dates(prices.cells) == pd.Timestamp(day)).any() or collect_bonds(store, day).cells.empty:
        return False
    previous = installation.catalogue.latest(previous_day)
    expected = [
        feed.table for name, feed in OPTIONAL_FEEDS.items() if feed.is_daily and previous and name in previous.inputs
    ]
    closing = (collect_closing(store, table, day) for table in expected)
    return now >= cut_off(day) + _OPTIONAL_WAIT or all(feed and len(feed.cells) for feed in closing)


def read_feeds(
    installation: Installation, inbox: ObjectStore, day: date, previous: Manifest | None, fallback: bool
) -> dict[str, Collected]:
    """A feed that was there yesterday and is missing today holds the day; one that never was is a usage error."""
    archived = {file.name: installation.catalogue.read(file) for file in previous.inputs["prices"]} if previous else {}
    previous_day = previous.date if previous else installation.methodology.calendar.shift(day, -1)
    # Yesterday's prices show how large today's files will be.
    likely_rows = sum(content.count(b"\n") for content in archived.values())
    bonds, prices = both(
        lambda: collect_bonds(inbox, day), lambda: collect_prices(inbox, day, previous_day, archived), likely_rows
    )
    feeds = {"bonds": bonds, "prices": prices}
    if previous:
        feeds["prices"] = with_late_prices_corrected(installation.catalogue, previous, day, feeds["prices"])
    if fallback and previous:
        feeds["prices"] = Collected(feeds["prices"].cells.iloc[:0], feeds["prices"].files)
        if feeds["bonds"].fault:
            feeds["bonds"] = _bonds_of(installation.catalogue, previous, feeds["bonds"])
    missing = [feed.fault for feed in feeds.values() if feed.fault and not feed.files]
    if missing and (previous is None or not inbox.children("")):
        raise InputError(f"in the inbox {inbox.location('')}, {'; '.join(missing)}")

    request = FeedRequest(inbox, day, previous, feeds["bonds"].cells)
    for name, optional in OPTIONAL_FEEDS.items():
        collected = optional.collect(optional.table, request)
        if collected:
            feeds[name] = collected
    return feeds


def _bonds_of(catalogue: Catalogue, previous: Manifest, broken: Collected) -> Collected:
    """The previous day's bonds feed, in place of a broken one."""
    cells = from_parquet(catalogue.read(previous.files["inputs/bonds.parquet"]))
    files = {file.name: catalogue.read(file) for file in previous.inputs["bonds"]}
    notes = [f"those of {previous.date} are used, since {broken.fault}"]
    return Collected(cells.reindex(columns=broken.cells.columns, fill_value=""), files, notes=notes)


def feed_facts(feeds: dict[str, Collected], day: date, today: date | None) -> dict[str, dict[str, Any]]:
    """What the gate and the report know of each feed besides its rows. Simulated days have no ``today``."""
    facts = {}
    for name, feed in feeds.items():
        told = {fact: getattr(feed, fact) for fact in ("fault", "ignored_columns", "deferred_rows", "notes")}
        facts[name] = {"rows": len(feed.cells), **told, "doubts": _doubts(name, feed, day, today)}
    return facts


def _doubts(name: str, feed: Collected, day: date, today: date | None) -> list[Finding]:
    optional = OPTIONAL_FEEDS.get(name)
    if optional and not optional.may_hold:
        return []
    doubts = list(feed_files.cut_in_a_row(name, feed))
    if name == "prices" or (optional and optional.is_daily):
        doubts += feed_files.future_dates(name, feed, day, today)
    if name == "prices" and today and day > today:
        doubts.append(Finding("hold", "future_date", f"{day} has not come yet: it is {today} in Shanghai"))
    return doubts
