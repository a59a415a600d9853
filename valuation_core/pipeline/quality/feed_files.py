"""What a feed's files give away as they are collected: a lost end, or dates that have not come yet."""

from collections.abc import Iterator
from datetime import date

from valuation_core.feeds.inbox import Collected
from valuation_core.pipeline.quality.findings import Finding

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_LINE_ENDS = (b"\n", b"\r", b"\n\0", b"\x1a")  # the last two end UTF-16 and DOS files


def cut_in_a_row(name: str, feed: Collected) -> Iterator[Finding]:
    """A last row that is of the wrong length and has no line end is where a transfer stopped."""
    for file, content in feed.files.items():
        if not file.lower().endswith(_TEXT_SUFFIXES) or content.endswith(_LINE_ENDS):
            continue
        own = feed.cells[["row", "fault"]][feed.cells["file"] == file]
        if len(own) and own["fault"].iloc[-1] and own["row"].iloc[-1] > content.count(b"\n"):
            yield Finding("hold", "short_file", f"{name}: {file} ends in the middle of row {own['row'].iloc[-1]}")


def future_dates(name: str, feed: Collected, day: date, today: date | None) -> Iterator[Finding]:
    """A file for all days may run past the day, but not past ``today``. A day's own file may do neither."""
    if feed.last_date is None or feed.last_date <= day:
        return
    is_days_own = any(file.startswith(f"{day}/{name}.") for file in map(str.lower, feed.files))
    if is_days_own or (today and feed.last_date > today):
        message = f"{name} has {feed.later_rows:,} rows dated after {day}, up to {feed.last_date}, which are not used"
        yield Finding("hold", "future_date", message)
