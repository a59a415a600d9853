"""The gate's checks of what a day was given: its feeds, their expectations, its prices and the calendar."""

from collections.abc import Iterator

from valuation_core.conventions.dates import as_date
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few, share_finding
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.messages import joined, message
from valuation_core.schema import rates
from valuation_core.schema.history import PAST_FIXINGS
from valuation_core.schema.indices import CARBON_DAILY

# The steps of swaps, FX and carbon judge their own feeds, and the first two their products.
_JUDGED_ELSEWHERE = (*rates.FEEDS, PAST_FIXINGS.name, CARBON_DAILY.name, *rates.PRODUCTS)


def check_feeds(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    for name, feed in evidence.feeds.items():
        if feed["ignored_columns"]:
            yield Finding(
                "warning",
                "feed",
                message(
                    "{name}: columns not used: {ignored_columns}",
                    name=name,
                    ignored_columns=first_few(feed["ignored_columns"]),
                ),
            )
        for note in feed.get("notes", ()):
            yield Finding("warning", "feed", joined(": ", [name, note]))
        if name in _JUDGED_ELSEWHERE:
            continue
        if feed["fault"]:
            yield Finding("block" if name == "bonds" else "hold", "feed", feed["fault"])
        bad = evidence.bad_rows(name)
        what = message("rows of {name} are in quarantine", name=name)
        yield from share_finding(
            "bad_rows", bad, feed["rows"], limits.max_bad_rows_pct, what, limits.tolerated_bad_rows
        )


def check_expectations(evidence: Evidence) -> Iterator[Finding]:
    for result in (result for result in evidence.expectations if result["table"] not in _JUDGED_ELSEWHERE):
        text = joined(": ", [result["table"], joined(" ", [result["column"], result["reason"]])])
        if result["whole_table"]:
            yield Finding("hold", "expectation", message("{message} (failed for the whole table)", message=text))
        elif not result["success"] and result["table"] not in (*evidence.feeds, "valuations"):
            yield Finding(
                "hold",
                "expectation",
                message("{message} ({failing_rows} rows)", message=text, failing_rows=result["failing_rows"]),
            )


def check_prices(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    prices = evidence.today["prices"]
    prices = prices.where(~prices.is_in("reason", "bond_not_valued", "valued_from_reference", "not_a_reliable_trade"))
    # An issue price that is taken from the bonds feed has no row, and says nothing of the prices feed.
    is_usable = prices.is_in("status", "selected") & prices.has("row")
    if not (prices["price_date"][is_usable] == as_date(evidence.day)).any():
        yield Finding("hold", "prices", message("no bond has a usable price dated {day}", day=evidence.day))
    dropped = int(prices.is_in("status", "dropped").sum())
    what = message("prices were dropped as not genuine")
    yield from share_finding(
        "prices", dropped, len(prices), limits.max_unusable_prices_pct, what, limits.tolerated_bad_rows
    )
    codes = prices["bond_code"]
    backed = codes[prices.is_in("status", "selected") & ~prices.is_in("source", QUOTE_SOURCES)]
    doubted = codes[prices.is_in("reason", "off_market") & ~is_among(codes, backed)]
    if len(doubted):
        text = message(
            "these bonds have an off-market price and no trade against it: {doubted}", doubted=first_few(doubted)
        )
        yield Finding("warning", "prices", text)
    walked = codes[prices["walked"]]
    if len(walked):
        yield Finding(
            "warning", "prices", message("small trades are walking the price of: {walked}", walked=first_few(walked))
        )
    jumps = codes[prices.is_in("status", "selected") & prices["confirmed_jump"]]
    if len(jumps):
        yield Finding("warning", "prices", message("prices confirm a jump in {jumps}", jumps=first_few(jumps)))


def check_calendar(evidence: Evidence) -> Iterator[Finding]:
    calendar = evidence.methodology.calendar
    day = evidence.day
    if not calendar.confirmed_from <= day <= calendar.confirmed_through:
        span = message("{first} to {last}", first=calendar.confirmed_from, last=calendar.confirmed_through)
        yield Finding(
            "warning",
            "calendar",
            message("the calendar is provisional outside {span}; extend include/calendar.yaml", span=span),
        )
    elif (calendar.confirmed_through - day).days <= evidence.methodology.settings.gate.calendar_warning_days:
        text = message(
            "the calendar is confirmed only through {confirmed_through}; extend include/calendar.yaml",
            confirmed_through=calendar.confirmed_through,
        )
        yield Finding("warning", "calendar", text)
