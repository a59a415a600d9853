"""Reading a day's feeds from the inbox, once they are there."""

from datetime import date, datetime, timedelta

import pandas as pd

from valuation_core.conventions.calendar import cut_off, deadline_of
from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.inbox import Collected, Inbox, collect_bonds, collect_closing, collect_prices, is_simulated
from valuation_core.operations.steps.corrections import (
    with_late_prices_corrected,
    without_withdrawn_fixings,
    without_withdrawn_reports,
)
from valuation_core.pipeline.day_feeds import Earlier, Feeds, read_required_feeds, with_optional_feeds
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.publishing.catalogue import Catalogue, Manifest, Provenance
from valuation_core.publishing.installation import Installation
from valuation_core.schema.credit import FINANCIALS
from valuation_core.schema.history import PAST_FIXINGS
from valuation_core.storage.objects import open_store
from valuation_core.storage.parquet import from_parquet

# Waiting ends this long before the deadline, so that operators hear of a missing feed in time to act.
_MARGIN = timedelta(minutes=10)
_OPTIONAL_WAIT = timedelta(minutes=10)  # after the cut-off, for the closing feeds that yesterday had
# These feeds have rows of earlier days, which a revision may have replaced.
_CORRECTED = {PAST_FIXINGS.name: without_withdrawn_fixings, FINANCIALS.name: without_withdrawn_reports}


def feeds_ready(installation: Installation, inbox: str, day: date, now: datetime) -> bool:
    """True from the cut-off on, once the feeds can be read and have rows for the day, or once waiting is pointless."""
    if now >= deadline_of(day) - _MARGIN:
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


def read_feeds(installation: Installation, inbox: Inbox, day: date, previous: Manifest | None, fallback: bool) -> Feeds:
    """With what revisions of earlier days have corrected, and in a ``fallback`` without any price."""
    feeds = read_feeds_ahead(installation, inbox, day, previous, fallback)
    return without_withdrawn(installation.catalogue, previous, feeds)


def read_feeds_ahead(
    installation: Installation, inbox: Inbox, day: date, previous: Provenance | None, fallback: bool
) -> Feeds:
    """As `read_feeds`, but nothing is withdrawn yet. Only a ``fallback`` needs the day before to be published."""
    catalogue = installation.catalogue
    earlier = _read_for(catalogue, previous) if previous else Earlier(installation.methodology.calendar.shift(day, -1))
    feeds = read_required_feeds(inbox, day, earlier)
    if previous:
        feeds["prices"] = with_late_prices_corrected(catalogue, previous, day, feeds["prices"])
    if fallback:
        feeds["prices"] = Collected(feeds["prices"].cells.iloc[:0], feeds["prices"].files)
        published = catalogue.manifest(previous.date, previous.revision) if previous else None
        if published and feeds["bonds"].fault:
            feeds["bonds"] = _bonds_of(catalogue, published, feeds["bonds"])
    return with_optional_feeds(feeds, inbox, day, earlier)


def without_withdrawn(catalogue: Catalogue, last: Manifest | None, feeds: Feeds) -> Feeds:
    """The feeds, less the rows that revisions of the days up to the ``last`` have replaced."""
    if last is None:
        return feeds
    return feeds | {
        name: correct(catalogue, last, feeds[name]) for name, correct in _CORRECTED.items() if name in feeds
    }


def _read_for(catalogue: Catalogue, previous: Provenance) -> Earlier:
    hashes = {name: {file.sha256 for file in files} for name, files in previous.inputs.items()}
    return Earlier(previous.date, True, catalogue.input_files(previous.inputs["prices"]), hashes)


def _bonds_of(catalogue: Catalogue, previous: Manifest, broken: Collected) -> Collected:
    """The previous day's bonds feed, in place of a broken one."""
    cells = from_parquet(catalogue.read(previous.files["inputs/bonds.parquet"]))
    files = catalogue.input_files(previous.inputs["bonds"])
    notes = [f"those of {previous.date} are used, since {broken.fault}"]
    return Collected(cells.reindex(columns=broken.cells.columns, fill_value=""), files, notes=notes)
