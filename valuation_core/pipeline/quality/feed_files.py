"""What a feed's files give away as they are collected: a lost end, or dates that have not come yet."""

import re
from collections.abc import Iterator
from datetime import date

from valuation_core.feeds.inbox import Collected
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.runtime.messages import message

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_LINE_ENDS = (b"\n", b"\r", b"\n\0", b"\x1a")  # the last two end UTF-16 and DOS files
_LAST_NUMBER = re.compile(rb"[,;\t]-?(\d+)(\.\d*)?\r?$", re.MULTILINE)
_TAIL_BYTES = 100_000
_ENOUGH_NUMBERS = 5
_RARE_SHARE = 0.01


def cut_in_a_row(name: str, feed: Collected) -> Iterator[Finding]:
    """A last row without a line end is where a transfer stopped, if it lacks cells or its last number lacks digits."""
    for file, content in feed.files.items():
        if not file.lower().endswith(_TEXT_SUFFIXES) or content.endswith(_LINE_ENDS):
            continue
        own = feed.cells[["row", "fault"]][feed.cells["file"] == file]
        is_last_row = len(own) > 0 and own["row"].iloc[-1] > content.count(b"\n")
        if is_last_row and (own["fault"].iloc[-1] or _ends_in_a_cut_number(content[-_TAIL_BYTES:])):
            yield Finding(
                "hold",
                "short_file",
                message(
                    "{name}: {file} ends in the middle of row {row}", name=name, file=file, row=own["row"].iloc[-1]
                ),
            )


def _ends_in_a_cut_number(text: bytes) -> bool:
    """Many programs write no last line end, so the number must also be unlike those above it.

    It is, if it ends in its point, or if almost all of them have a decimal more, or a whole digit more.
    """
    numbers = list(_LAST_NUMBER.finditer(text))
    if not numbers or numbers[-1].end() < len(text):
        return False
    *above, (whole, decimals) = (number.groups(b"") for number in numbers)
    if decimals == b".":
        return True
    if len(above) < _ENOUGH_NUMBERS:
        return False
    as_few_decimals = sum(len(other) <= len(decimals) for _, other in above)
    as_few_digits = len(above) if decimals else sum(len(other) <= len(whole) for other, _ in above)
    return min(as_few_decimals, as_few_digits) <= _RARE_SHARE * len(above)


def future_dates(name: str, feed: Collected, day: date, today: date | None) -> Iterator[Finding]:
    """A file for all days may run past the day, but not past ``today``. A day's own file may do neither."""
    if feed.last_date is None or feed.last_date <= day:
        return
    is_days_own = any(file.startswith(f"{day}/{name}.") for file in map(str.lower, feed.files))
    if is_days_own or (today and feed.last_date > today):
        text = message(
            "{name} has {later_rows:,} rows dated after {day}, up to {last_date}, which are not used",
            name=name,
            later_rows=feed.later_rows,
            day=day,
            last_date=feed.last_date,
        )
        yield Finding("hold", "future_date", text)
