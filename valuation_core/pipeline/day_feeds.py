"""Reading a day's feeds from an inbox, as the `Inputs` of `advance`."""

from collections.abc import Mapping
from datetime import date
from hashlib import sha256
from typing import Any, NamedTuple, Self

from valuation_core.errors import InputError
from valuation_core.feeds.inbox import Collected, Inbox, collect_bonds, collect_prices
from valuation_core.pipeline.quality import feed_files
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS, FeedRequest
from valuation_core.runtime.messages import joined, message, read_records, records_of
from valuation_core.runtime.threads import both

Feeds = dict[str, Collected]

_BYTES_A_PRICE = 70  # of a usual row in a CSV file


class Earlier(NamedTuple):
    """What was read for the business day before, which bears on what is read for this one."""

    day: date
    was_computed: bool = False
    price_files: Mapping[str, bytes] = {}  # they may hold rows that were made after its cut-off
    hashes: Mapping[str, set[str]] = {}  # by feed, the SHA-256 of each of its files

    @classmethod
    def of(cls, day: date, feeds: Feeds) -> Self:
        hashes = {name: set(file_hashes(feed)) for name, feed in feeds.items()}
        return cls(day, True, feeds["prices"].files, hashes)


def file_hashes(feed: Collected) -> tuple[str, ...]:
    return tuple(sha256(content).hexdigest() for content in feed.files.values())


def read_required_feeds(inbox: Inbox, day: date, earlier: Earlier) -> Feeds:
    # Yesterday's prices show how large today's files will be.
    likely_rows = sum(map(len, earlier.price_files.values())) // _BYTES_A_PRICE
    bonds, prices = both(
        lambda: collect_bonds(inbox, day),
        lambda: collect_prices(inbox, day, earlier.day, earlier.price_files),
        likely_rows,
    )
    return {"bonds": bonds, "prices": prices}


def with_optional_feeds(required: Feeds, inbox: Inbox, day: date, earlier: Earlier) -> Feeds:
    """A required feed that was there yesterday and is missing today holds the day; one that never was is an error."""
    missing = [feed.fault for feed in required.values() if feed.fault and not feed.files]
    if missing and (not earlier.was_computed or not inbox.children("")):
        raise InputError(f"in the inbox {inbox.location('')}, {'; '.join(missing)}")
    previous_day = earlier.day if earlier.was_computed else None
    request = FeedRequest(inbox, day, previous_day, earlier.hashes, required["bonds"].cells)
    optional = {name: feed.collect(feed.table, request) for name, feed in OPTIONAL_FEEDS.items()}
    return required | {name: collected for name, collected in optional.items() if collected}


def feed_facts(feeds: Feeds, day: date, today: date | None) -> dict[str, dict[str, Any]]:
    """What the gate and the report know of each feed besides its rows. Simulated days have no ``today``."""
    facts = {}
    for name, feed in feeds.items():
        told = {fact: getattr(feed, fact) for fact in ("fault", "ignored_columns", "deferred_rows", "notes")}
        doubts = _doubts(name, feed, day, today)
        if name in OPTIONAL_FEEDS and not OPTIONAL_FEEDS[name].may_hold:
            cuts = [doubt.message for doubt in doubts if doubt.check == "short_file"]
            told["fault"] = feed.fault or joined("; ", cuts)
            doubts = [doubt._replace(severity="warning") for doubt in doubts]
        said = [
            told["fault"],
            *feed.notes,
            *read_records(feed.row_faults).values(),
            *(doubt.message for doubt in doubts),
        ]
        facts[name] = {"rows": len(feed.cells), **told, "doubts": doubts, "messages": records_of(filter(None, said))}
    return facts


def _doubts(name: str, feed: Collected, day: date, today: date | None) -> list[Finding]:
    optional = OPTIONAL_FEEDS.get(name)
    doubts = list(feed_files.cut_in_a_row(name, feed))
    if name == "prices" or (optional and optional.is_daily):
        doubts += feed_files.future_dates(name, feed, day, today)
    if name == "prices" and today and day > today:
        doubts.append(
            Finding(
                "hold",
                "future_date",
                message("{day} has not come yet: it is {today} in Shanghai", day=day, today=today),
            )
        )
    return doubts
