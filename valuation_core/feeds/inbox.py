"""Finding a day's feeds in the inbox, and picking the rows that fall before its cut-off."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.errors import InputError
from valuation_core.feeds.feed_file import FeedFile, broken_file, no_cells, read_feed_file
from valuation_core.feeds.mapping import MAPPING_FILE, Reading, read_mapping
from valuation_core.feeds.reader import AS_IT_IS
from valuation_core.feeds.values import parse_cells
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import Record, message
from valuation_core.runtime.threads import each
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BONDS, PRICES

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


class FilesInMemory:
    """An inbox of files that are at hand, by their paths in it."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._folders: dict[str, set[str]] = {}
        for path in files:
            names = path.split("/")
            for depth, name in enumerate(names):
                self._folders.setdefault("/".join(names[:depth]), set()).add(name)

    def get(self, key: str) -> bytes | None:
        return self._files.get(key)

    def children(self, folder: str) -> list[str]:
        return sorted(self._folders.get(folder, ()))

    def location(self, key: str) -> str:
        return key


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

    def fingerprint(self) -> str:
        """A hash of the day's rows. It ignores their order and the file's other days."""
        cells = self.cells
        digest = hashlib.sha256(self.fault.encode())
        used = [name for name in sorted(cells) if name not in _ORIGIN and np.any(cells[name].array != "")]
        digest.update("".join(f"{name}," for name in used).encode())
        digest.update(_joined(cells[used], "\x1f", "\x1e"))
        return digest.hexdigest()


class _Found(NamedTuple):
    """A feed's file, and what is archived for it: its content, and any mapping that bears on it."""

    file: FeedFile
    contents: dict[str, bytes]

    def collected(self, cells: pd.DataFrame) -> Collected:
        file = self.file
        return Collected(
            cells, self.contents, file.fault, file.ignored_columns, notes=file.notes, row_faults=file.row_faults
        )

    def collected_on(self, day: date, wanted: Bools) -> Collected:
        """Of a feed whose rows have dates."""
        feed = self.collected(self.file.rows(wanted))
        feed.later_rows = int(self.file.dated_after(day).sum())
        feed.last_date = self.file.last_date
        return feed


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
    found = _find_file(inbox, BONDS, day)
    return found.collected(found.file.cells)


def collect_closing(inbox: Inbox, table: Table, day: date) -> Collected | None:
    """The day's rows of an optional feed of closing quotes; None if there is no such file."""
    found = _find_file(inbox, table, day)
    if not found.contents:
        return None
    dates = found.file.dates
    return found.collected_on(day, (dates == np.datetime64(day)) | np.isnat(dates))


def collect_until(inbox: Inbox, table: Table, day: date) -> Collected | None:
    """The rows of an optional feed that are dated up to the day; None if there is no such file."""
    found = _find_file(inbox, table, day)
    return found.collected_on(day, ~found.file.dated_after(day)) if found.contents else None


def collect_once(inbox: Inbox, table: Table, day: date, taken: Collection[str]) -> Collected | None:
    """As `collect_until`, but a file whose SHA-256 is among those ``taken`` already gives no rows."""
    names = _names(inbox, table, day)
    content = inbox.get(names[0]) if len(names) == 1 else None
    if content and hashlib.sha256(content).hexdigest() in taken:
        return Collected(no_cells(table), {names[0]: content})
    return collect_until(inbox, table, day)


def collect_prices(inbox: Inbox, day: date, previous_day: date, archived: Mapping[str, bytes]) -> Collected:
    """Prices made after the previous business day's cut-off, up to this day's.

    Late rows may reach an earlier day's file after that day has run, so those files are read again. ``archived`` has
    the copies that the previous run took, for files that have since left the inbox.
    """
    found = _find_file(inbox, PRICES, day)
    file = found.file
    # A row whose date cannot be read might belong to any day. It is kept, to be quarantined.
    feed = found.collected_on(day, file.made_late(previous_day, day) | file.made_in_time(day) | np.isnat(file.dates))
    if feed.fault:
        return feed
    feed.deferred_rows = int(file.made_late(day, day + timedelta(days=1)).sum())
    folders = [str(previous_day + timedelta(days=n)) for n in range((day - previous_day).days)]
    earlier = [name for folder in folders for name in _named(inbox, folder, PRICES.name, SUFFIXES)[:1]]
    for name in _price_files(dict.fromkeys([*earlier, *archived]), folders):
        content = None if name in feed.files else inbox.get(name) or archived.get(name)
        if content is None:
            continue
        other = _read(inbox, name, content, PRICES, name.rpartition("/")[0] or str(day))
        if other.file.fault and content == archived.get(name):
            continue  # it held its own day, and was released without it
        if other.file.fault:
            return Collected(no_cells(PRICES), feed.files | other.contents, other.file.fault)
        late = _without_repeats(other.file.rows(other.file.made_late(previous_day, day)), feed.cells)
        if len(late):
            feed.cells = pd.concat([feed.cells, late], ignore_index=True)
            feed.files |= other.contents
    return feed


def late_prices(files: Mapping[str, bytes], day: date, next_day: date) -> pd.DataFrame:
    """The rows that count for the next day, in the files that a day took for its prices."""
    inbox = FilesInMemory(files)
    late = no_cells(PRICES)
    for name in _price_files(files, [str(day)]):
        file = _read(inbox, name, files[name], PRICES, str(day)).file
        is_late = file.made_late(day, next_day)
        if is_late.any():
            late = pd.concat([late, _without_repeats(file.rows(is_late), late)], ignore_index=True)
    return late


def _price_files(names: Iterable[str], folders: Sequence[str]) -> list[str]:
    """Those that are for all days or in one of the folders, and are no mapping."""
    paths = ((name, *name.rpartition("/")) for name in names)
    return [name for name, folder, _, file in paths if folder in ("", *folders) and file.lower() != MAPPING_FILE]


def _without_repeats(late: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """A cumulative file repeats the rows that other files have already given."""
    if late.empty:
        return late
    known = others[among(others["bond_code"], late["bond_code"])]
    is_repeat = pd.MultiIndex.from_frame(late[PRICES.names]).isin(pd.MultiIndex.from_frame(known[PRICES.names]))
    return late[~is_repeat]


def _named(inbox: Inbox, folder: str, stem: str, suffixes: tuple[str, ...]) -> list[str]:
    """The files of one name in a folder, in any letter case."""
    wanted = [f"{stem}{suffix}" for suffix in suffixes]
    return [f"{folder}/{name}".lstrip("/") for name in inbox.children(folder) if name.lower() in wanted]


def _names(inbox: Inbox, table: Table, day: date) -> list[str]:
    return _named(inbox, str(day), table.name, SUFFIXES) or _named(inbox, "", table.name, SUFFIXES)


def _find_file(inbox: Inbox, table: Table, day: date) -> _Found:
    names = _names(inbox, table, day)
    files = {name: content for name in names if (content := inbox.get(name)) is not None}
    if files:
        first, *others = (_read(inbox, name, content, table, str(day)) for name, content in files.items())
        if all(_agree(first.file, other.file, table) for other in others):
            return first
        fault = message(
            "{listed} could each be the {name} feed, and they differ; keep one",
            listed=" and ".join(files),
            name=table.name,
        )
        return _Found(broken_file(table, fault), files)
    fault = message(
        "the {name} feed is missing: there is no {day}/{name}.csv and no {name}.csv, in any format",
        name=table.name,
        day=day,
    )
    return _Found(broken_file(table, fault), {})


def _agree(one: FeedFile, other: FeedFile, table: Table) -> bool:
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


def _read(inbox: Inbox, name: str, content: bytes, table: Table, folder: str) -> _Found:
    try:
        reading, mapping = find_reading(inbox, table, folder)
    except InputError as error:
        return _Found(broken_file(table, str(error)), {name: content})
    return _Found(read_feed_file(content, name, table, reading), {name: content} | mapping)
