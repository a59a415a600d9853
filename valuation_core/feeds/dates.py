"""Dates and times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import islice

SWAPPABLE = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})", re.ASCII)

_YEAR_FIRST = re.compile(r"(\d{4})(?: ?[-/.年] ?(\d{1,2}) ?[-/.月] ?(\d{1,2}) ?日?|(\d{2})(\d{2})(?:\.0+)?)", re.ASCII)
_MIDNIGHT = re.compile(r"[ t]0?0:00(?::00(?:\.0+)?)?$")
_WITH_TIME = re.compile(r"(.+?)(?:[ t]|(?<=日))(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)(?:\+08:?00)?", re.ASCII)
_IN_TEXT = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-/.年]\d{1,2}[-/.月]\d{1,2}|\d{4})(?!\d)", re.ASCII)
_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
YEARS = range(1950, 2200)
_SAMPLE = 50
_SERIAL_ZERO = date(1899, 12, 30)


def plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lower()


def year_first(cell: str) -> date | None:
    match = _YEAR_FIRST.fullmatch(_MIDNIGHT.sub("", cell))
    return _valid(*(int(part) for part in match.groups() if part)) if match else None


def is_date(cell: str) -> bool:
    """In any form, even one whose day and month could swap."""
    return read_date(split_time(plain(cell))[0], "day-first") is not None or bool(SWAPPABLE.fullmatch(cell))


def are_dates(cells: Iterable[str]) -> bool:
    """Whether most of a column's first cells that have a digit are dates, and there are some."""
    sample = [cell for cell in islice(cells, _SAMPLE) if re.search(r"\d", cell)]
    return sum(map(is_date, sample)) > len(sample) / 2


def dates_in(text: str) -> set[date]:
    return {day for found in _IN_TEXT.findall(plain(text)) if (day := year_first(found))}


def split_time(cell: str) -> tuple[str, str]:
    """The date and the time of a `plain` cell. Midnight is how spreadsheets write no time at all."""
    match = _WITH_TIME.fullmatch(cell)
    if match:
        day = match[1]
        moment = clock(match[2])
    elif re.fullmatch(r"\d{5}\.\d+", cell, re.ASCII):
        day = cell[:5]
        moment = clock("0" + cell[5:])
    else:
        return cell, ""
    return day, "" if re.fullmatch(r"[0:.]+", moment) else moment


def clock(cell: str) -> str:
    """A time on the 24-hour clock, from a share of a day or the 12-hour clock; any other cell as it is."""
    if re.fullmatch(r"0\.\d+", cell, re.ASCII):
        return str(timedelta(seconds=round(86400 * float(cell))))
    match = re.fullmatch(r"(0?[1-9]|1[0-2])(:\d\d(?::\d\d)?) ?([ap])m", cell, re.ASCII)
    if match:
        hour = int(match[1]) % 12
        if match[3] == "p":
            hour += 12
        return f"{hour}{match[2]}"
    return re.sub(r"(\.\d{6})\d+$", r"\1", cell)


def settled_order(cells: Iterable[str]) -> set[str]:
    """The orders of day and month that some of the cells can only be in."""
    pairs = [(int(match[1]), int(match[2])) for cell in cells if (match := SWAPPABLE.fullmatch(cell))]
    return {"day-first" if first > 12 else "month-first" for first, second in pairs if (first > 12) != (second > 12)}


def read_date(cell: str, order: str | None) -> date | None:
    """Any form of date without a time. One whose day and month could swap needs an ``order``."""
    match = SWAPPABLE.fullmatch(cell)
    if match:
        first, second, year = map(int, match.groups())
        order = order or next(iter(settled_order([cell])), "month-first" if first == second else None)
        return (
            None if order is None else _valid(year, *((first, second) if order == "month-first" else (second, first)))
        )
    if re.fullmatch(r"\d{5}", cell, re.ASCII):
        day = _SERIAL_ZERO + timedelta(days=int(cell))
        return day if day.year in YEARS else None
    if re.fullmatch(r"\d\d,\d{3},\d{3}(\.0+)?", cell, re.ASCII):  # 20240830, formatted as a number
        return year_first(cell.replace(",", ""))
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", cell), re.ASCII)
    months = [n for word in words for n, month in enumerate(_MONTHS, 1) if len(word) >= 3 and month.startswith(word)]
    if (
        len(words) == 3
        and len(months) == 1
        and sorted(len(word) for word in words if word.isdigit()) in ([1, 4], [2, 4])
    ):
        day_number, year = sorted(int(word) for word in words if word.isdigit())
        return _valid(year, months[0], day_number)
    return year_first(cell)


def _valid(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day) if year in YEARS else None
    except ValueError:
        return None
