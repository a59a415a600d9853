"""Finding a day's feeds in the inbox, and picking the rows that fall before its cut-off."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.errors import InputError
from valuation_core.feeds.files.faults import OptionNeededError
from valuation_core.feeds.mapping import MAPPING_FILE, Reading, read_mapping
from valuation_core.feeds.reader import AS_IT_IS, Cells, read_cells
from valuation_core.feeds.repeats import without_repeated_trades
from valuation_core.feeds.values import parse_cells, parse_column
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import Record, joined, message
from valuation_core.runtime.threads import each
from valuation_core.runtime.vectors import repeated
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BONDS, PRICES, TIME

SIMULATION_MARK = "SIMULATED.txt"

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")
_ORIGIN = ["file", "row"]


class Inbox(Protocol):
    """Where the feeds' files are: a folder, or anything else that can list files and hand them over."""

    def get(self, key: str) -> bytes | None:
        """The file, or None if there is none."""

    def children(self, folder: str) -> list[str]:
        """Sorted names of the files and folders directly under ``folder``."""

    def location(self, key: str) -> str:
        """Where the file is, for an operator."""


@dataclass
class Collected:
    """One feed of one day. When it is missing or broken, ``fault`` says how and ``cells`` is empty."""

    cells: pd.DataFrame
    files: dict[str, bytes] = field(default_factory=dict)
    fault: str = ""
    ignored_columns: list[str] = field(default_factory=list)
    deferred_rows: int = 0  # made after the cut-off, so they count for the next day
    notes: list[str] = field(default_factory=list)
    later_rows: int = 0  # of the day's own file, dated after the day
    last_date: date | None = None  # the latest in that file
    row_faults: list[Record] = field(default_factory=list)  # as in `Cells`

    def note_dates(self, dates: pd.Series, day: date) -> None:
        """Call this before rows of other days are cut."""
        self.later_rows = int((dates > pd.Timestamp(day)).sum())
        self.last_date = dates.max().date() if dates.notna().any() else None

    def fingerprint(self) -> str:
        """A hash of the day's rows. It ignores their order and the file's other days."""
        cells = self.cells
        digest = hashlib.sha256(self.fault.encode())
        used = [name for name in sorted(cells) if name not in _ORIGIN and np.any(cells[name].array != "")]
        digest.update("".join(f"{name}," for name in used).encode())
        digest.update(_joined(cells[used], "\x1f", "\x1e"))
        return digest.hexdigest()


def fingerprint_of(feeds: Mapping[str, Collected]) -> str:
    """A hash of a day's feeds. One without rows or a fault is as good as absent."""
    given = [feed for feed in feeds.values() if len(feed.cells) or feed.fault]
    return hashlib.sha256("".join(each(Collected.fingerprint, given)).encode()).hexdigest()


def _joined(cells: pd.DataFrame, before_cell: str, between_rows: str) -> bytes:
    """The rows as one text, sorted."""
    if cells.empty:
        return (between_rows * max(len(cells) - 1, 0)).encode()
    lead, between, end = (pa.scalar(text, pa.large_string()) for text in ("", before_cell, between_rows))
    lines = pc.binary_join_element_wise(lead, *(pa.array(cells[name], pa.large_string()) for name in cells), between)
    lines = pa.chunked_array(lines).combine_chunks().sort()
    return pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), end)[0].as_buffer().to_pybytes()


def is_simulated(inbox: Inbox) -> bool:
    return inbox.get(SIMULATION_MARK) is not None


def collect_bonds(inbox: Inbox, day: date) -> Collected:
    return _collect(inbox, BONDS, day)


def collect_closing(inbox: Inbox, table: Table, day: date) -> Collected | None:
    """The day's rows of an optional feed of closing quotes; None if there is no such file."""
    feed = collect_until(inbox, table, day)
    if feed:
        feed.cells = feed.cells[~(row_dates(feed.cells) < pd.Timestamp(day))].reset_index(drop=True)
    return feed


def collect_until(inbox: Inbox, table: Table, day: date) -> Collected | None:
    """The rows of an optional feed that are dated up to the day; None if there is no such file."""
    feed = _collect(inbox, table, day)
    if not feed.files:
        return None
    dates = row_dates(feed.cells)
    feed.note_dates(dates, day)
    feed.cells = feed.cells[~(dates > pd.Timestamp(day))].reset_index(drop=True)
    return feed


def collect_once(inbox: Inbox, table: Table, day: date, taken: Collection[str]) -> Collected | None:
    """As `collect_until`, but a file whose SHA-256 is among those ``taken`` already gives no rows."""
    names = _find(inbox, table, day)
    content = inbox.get(names[0]) if len(names) == 1 else None
    if content and hashlib.sha256(content).hexdigest() in taken:
        return Collected(_no_cells(table), {names[0]: content})
    return collect_until(inbox, table, day)


def row_dates(cells: pd.DataFrame) -> pd.Series:
    return parse_column(cells["date"], PRICES.columns[0])[0]


def collect_prices(inbox: Inbox, day: date, previous_day: date, archived: Mapping[str, bytes]) -> Collected:
    """Prices made after the previous business day's cut-off, up to this day's.

    Late rows may reach an earlier day's file after that day has run, so those files are read again. ``archived`` has
    the copies that the previous run took, for files that have since left the inbox.
    """
    feed = _collect(inbox, PRICES, day)
    if feed.fault:
        return feed
    dates = row_dates(feed.cells)
    feed.note_dates(dates, day)
    feed.cells = feed.cells[~((dates < pd.Timestamp(previous_day)) | (dates > pd.Timestamp(day)))]
    parts = [_within(feed.cells, previous_day, day, keep_unreadable=True)]
    feed.deferred_rows = len(_within(feed.cells, day, day + timedelta(days=1), keep_unreadable=False, late_only=True))
    folders = [str(previous_day + timedelta(days=n)) for n in range((day - previous_day).days)]
    earlier = [name for folder in folders for name in _named(inbox, folder, PRICES.name, SUFFIXES)[:1]]
    for name in dict.fromkeys([*earlier, *archived]):
        folder, _, file = name.rpartition("/")
        wanted = folder in ("", *folders) and file.lower() != MAPPING_FILE and name not in feed.files
        if not wanted:
            continue
        content = inbox.get(name) or archived.get(name)
        if content is None:
            continue
        found = _read(inbox, name, content, PRICES, folder or str(day))
        if found.fault and content == archived.get(name):
            continue  # it held its own day, and was released without it
        if found.fault:
            return Collected(feed.cells.iloc[:0], feed.files | found.files, found.fault)
        cells = found.cells
        late = _within(cells, previous_day, day, keep_unreadable=False, late_only=True)
        late = _without_repeats(late, parts)
        if len(late):
            parts.append(late)
            feed.files |= found.files
    feed.cells = pd.concat(parts, ignore_index=True)
    return feed


def _without_repeats(late: pd.DataFrame, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """A cumulative file repeats the rows that other files have already given."""
    if late.empty:
        return late
    known = pd.concat(part[among(part["bond_code"], late["bond_code"])] for part in parts)
    is_repeat = pd.MultiIndex.from_frame(late[PRICES.names]).isin(pd.MultiIndex.from_frame(known[PRICES.names]))
    return late[~is_repeat]


def _named(inbox: Inbox, folder: str, stem: str, suffixes: tuple[str, ...]) -> list[str]:
    """The files of one name in a folder, in any letter case."""
    wanted = [f"{stem}{suffix}" for suffix in suffixes]
    return [f"{folder}/{name}".lstrip("/") for name in inbox.children(folder) if name.lower() in wanted]


def _find(inbox: Inbox, table: Table, day: date) -> list[str]:
    return _named(inbox, str(day), table.name, SUFFIXES) or _named(inbox, "", table.name, SUFFIXES)


@cache
def _no_cells(table: Table) -> pd.DataFrame:
    return _with_every_column(Cells(pd.DataFrame(), []), table)


def _collect(inbox: Inbox, table: Table, day: date) -> Collected:
    names = _find(inbox, table, day)
    files = {name: content for name in names if (content := inbox.get(name)) is not None}
    if files:
        first, *others = (_read(inbox, name, content, table, str(day)) for name, content in files.items())
        if all(_agree(first, other, table) for other in others):
            return first
        fault = message(
            "{listed} could each be the {name} feed, and they differ; keep one",
            listed=" and ".join(files),
            name=table.name,
        )
        return Collected(_no_cells(table), files, fault)
    fault = message(
        "the {name} feed is missing: there is no {day}/{name}.csv and no {name}.csv, in any format",
        name=table.name,
        day=day,
    )
    return Collected(_no_cells(table), fault=fault)


def _agree(one: Collected, other: Collected, table: Table) -> bool:
    """Whether two files have the same rows, as a workbook and the CSV file that was saved from it do."""
    if one.fault or other.fault:
        return False
    return parse_cells(one.cells, table).values.equals(parse_cells(other.cells, table).values)


def find_reading(inbox: Inbox, table: Table, folder: str) -> tuple[Reading, dict[str, bytes]]:
    """What the mapping in a day's ``folder``, or else the inbox's, says of a feed; and that file, if it does."""
    for place in (_named(inbox, folder, "mapping", (".yaml",)) or _named(inbox, "", "mapping", (".yaml",)))[:1]:
        mapping = inbox.get(place) or b""
        reading = read_mapping(mapping, place).get(table.name)
        if reading:
            return reading, {place: mapping}
    return AS_IT_IS, {}


def _read(inbox: Inbox, name: str, content: bytes, table: Table, folder: str) -> Collected:
    """A mapping that bears on the file is archived with it."""
    files = {name: content}
    try:
        reading, mapping = find_reading(inbox, table, folder)
        files |= mapping
        cells = read_cells(content, name, table, reading)
    except OptionNeededError as error:
        advice = message("In an inbox, such options go in {file}.", file=MAPPING_FILE)
        return Collected(_no_cells(table), files, joined("\n  ", [str(error), advice]))
    except InputError as error:
        return Collected(_no_cells(table), files, str(error))
    rows = _with_every_column(cells, table)
    notes = cells.notes + cells.doubts
    if table is PRICES and not cells.is_fetched:
        rows, repeats = without_repeated_trades(rows)
        notes += repeats
    return Collected(rows, files, "", cells.ignored_columns, notes=notes, row_faults=cells.row_faults)


def _with_every_column(cells: Cells, table: Table) -> pd.DataFrame:
    given = {name: values.array for name, values in cells.rows.items()}
    blank = repeated("", len(cells.rows)).for_pandas()
    texts = {name: given.get(name, blank) for name in (*table.names, "fault", "file")}
    numbers = np.asarray(given.get("row", blank), dtype=np.int64)
    return pd.DataFrame(texts | {"row": numbers}, cells.rows.index)


def _within(
    cells: pd.DataFrame, previous_day: date, day: date, *, keep_unreadable: bool, late_only: bool = False
) -> pd.DataFrame:
    """Rows between two cut-offs; with ``late_only``, those of them dated before ``day``.

    A row whose date cannot be read might belong to any day. With ``keep_unreadable`` it is kept, to be quarantined.
    """
    dates = row_dates(cells)
    late = (parse_column(cells["time"], TIME)[0] > CUT_OFF.isoformat()).to_numpy()
    first = pd.Timestamp(previous_day)
    last = pd.Timestamp(day)
    keep = ((dates == first) & late) | ((dates > first) & (dates < last))
    if not late_only:
        keep |= (dates == last) & ~late
    return cells[keep | (dates.isna() & keep_unreadable)]
