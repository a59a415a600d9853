"""Finding a day's feeds in the inbox, and picking the rows that fall before its cut-off."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache

import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells, read_cells
from valuation_core.feeds.values import parse_column
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BONDS, PRICES, TIME
from valuation_core.storage.objects import ObjectStore

SIMULATION_MARK = "SIMULATED.txt"

_ORIGIN = ["file", "row"]


@dataclass
class Collected:
    """One feed of one day. When it is missing or broken, ``fault`` says how and ``cells`` is empty."""

    cells: pd.DataFrame
    files: dict[str, bytes] = field(default_factory=dict)
    fault: str = ""
    ignored_columns: list[str] = field(default_factory=list)
    deferred_rows: int = 0  # made after the cut-off, so they count for the next day

    def fingerprint(self) -> str:
        """A hash of the day's rows. It ignores their order and the file's other days."""
        cells = self.cells.drop(columns=_ORIGIN)
        digest = hashlib.sha256(self.fault.encode())
        lines = pd.Series("", index=cells.index, dtype="str")
        for name in sorted(cells):
            if (cells[name] != "").any():
                digest.update(f"{name},".encode())
                lines = lines + "\x1f" + cells[name]
        digest.update("\x1e".join(lines.sort_values().tolist()).encode())
        return digest.hexdigest()


def is_simulated(inbox: ObjectStore) -> bool:
    return inbox.get(SIMULATION_MARK) is not None


def collect_bonds(inbox: ObjectStore, day: date) -> Collected:
    return _collect(inbox, BONDS, day)


def collect_closing(inbox: ObjectStore, table: Table, day: date) -> Collected | None:
    """The day's rows of an optional feed of closing quotes; None if there is no such file."""
    if feed := collect_until(inbox, table, day):
        feed.cells = feed.cells[~(row_dates(feed.cells) < pd.Timestamp(day))].reset_index(drop=True)
    return feed


def collect_until(inbox: ObjectStore, table: Table, day: date) -> Collected | None:
    """The rows of an optional feed that are dated up to the day; None if there is no such file."""
    if not (feed := _collect(inbox, table, day)).files:
        return None
    feed.cells = feed.cells[~(row_dates(feed.cells) > pd.Timestamp(day))].reset_index(drop=True)
    return feed


def collect_once(inbox: ObjectStore, table: Table, day: date, taken: Collection[str]) -> Collected | None:
    """As `collect_until`, but a file whose SHA-256 is among those ``taken`` already gives no rows."""
    for name in _names(table, day):
        if (content := inbox.get(name)) is not None and hashlib.sha256(content).hexdigest() in taken:
            return Collected(_no_cells(table), {name: content})
        if content is not None:
            return collect_until(inbox, table, day)
    return None


def row_dates(cells: pd.DataFrame) -> pd.Series:
    return parse_column(cells["date"], PRICES.columns[0])[0]


def collect_prices(inbox: ObjectStore, day: date, previous_day: date, archived: Mapping[str, bytes]) -> Collected:
    """Prices made after the previous business day's cut-off, up to this day's.

    Late rows may reach an earlier day's file after that day has run, so those files are read again. ``archived`` has
    the copies that the previous run took, for files that have since left the inbox.
    """
    feed = _collect(inbox, PRICES, day)
    if feed.fault:
        return feed
    dates = row_dates(feed.cells)
    feed.cells = feed.cells[~((dates < pd.Timestamp(previous_day)) | (dates > pd.Timestamp(day)))]
    parts = [_within(feed.cells, previous_day, day, keep_unreadable=True)]
    feed.deferred_rows = len(_within(feed.cells, day, day + timedelta(days=1), keep_unreadable=False, late_only=True))
    earlier = [f"{previous_day + timedelta(days=n)}/prices.csv" for n in range((day - previous_day).days)]
    for name in dict.fromkeys([*earlier, *archived]):
        wanted = name in earlier or "/" not in name
        content = (inbox.get(name) or archived.get(name)) if wanted and name not in feed.files else None
        if content is None:
            continue
        try:
            cells = _with_every_column(read_cells(content, name, PRICES), PRICES)
        except InputError as error:
            if content == archived.get(name):
                continue  # it held its own day, and was released without it
            return Collected(feed.cells.iloc[:0], feed.files | {name: content}, str(error))
        late = _within(cells, previous_day, day, keep_unreadable=False, late_only=True)
        # A cumulative file repeats them.
        late = late[~pd.MultiIndex.from_frame(late[PRICES.names]).isin(_row_values(parts))]
        if len(late):
            parts.append(late)
            feed.files[name] = content
    feed.cells = pd.concat(parts, ignore_index=True)
    return feed


def _row_values(parts: list[pd.DataFrame]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(pd.concat(parts)[PRICES.names])


def _names(table: Table, day: date) -> list[str]:
    return [f"{day}/{table.name}.csv", f"{table.name}.csv"]


@cache
def _no_cells(table: Table) -> pd.DataFrame:
    return _with_every_column(Cells(pd.DataFrame(), []), table)


def _collect(inbox: ObjectStore, table: Table, day: date) -> Collected:
    nothing, names = _no_cells(table), _names(table, day)
    for name in names:
        if (content := inbox.get(name)) is not None:
            try:
                cells = read_cells(content, name, table)
            except InputError as error:
                return Collected(nothing, {name: content}, str(error))
            return Collected(_with_every_column(cells, table), {name: content}, "", cells.ignored_columns)
    return Collected(nothing, fault=f"the {table.name} feed is missing: there is no {' and no '.join(names)}")


def _with_every_column(cells: Cells, table: Table) -> pd.DataFrame:
    blank = pd.Series("", index=cells.rows.index, dtype="str")
    texts = {name: cells.rows.get(name, blank) for name in (*table.names, "fault", "file")}
    return pd.DataFrame(texts | {"row": cells.rows.get("row", blank).astype("int64")}, copy=False)


def _within(
    cells: pd.DataFrame, previous_day: date, day: date, *, keep_unreadable: bool, late_only: bool = False
) -> pd.DataFrame:
    """Rows between two cut-offs; with ``late_only``, those of them dated before ``day``.

    A row whose date cannot be read might belong to any day. With ``keep_unreadable`` it is kept, to be quarantined.
    """
    dates = row_dates(cells)
    late = (parse_column(cells["time"], TIME)[0] > CUT_OFF.isoformat()).to_numpy()
    first, last = pd.Timestamp(previous_day), pd.Timestamp(day)
    keep = ((dates == first) & late) | ((dates > first) & (dates < last))
    if not late_only:
        keep |= (dates == last) & ~late
    return cells[keep | (dates.isna() & keep_unreadable)]
