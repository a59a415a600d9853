"""One file of a feed, read once although it may serve many days, and which days its rows count for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property, lru_cache

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.errors import InputError
from valuation_core.feeds.files.faults import OptionNeededError
from valuation_core.feeds.mapping import MAPPING_FILE, Reading
from valuation_core.feeds.reader import Cells, read_cells
from valuation_core.feeds.repeats import without_repeated_trades
from valuation_core.feeds.values import parse_column
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.messages import Record, joined, message
from valuation_core.runtime.vectors import repeated
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import PRICES, TIME


@dataclass(frozen=True)
class FeedFile:
    """``cells`` has every column of the feed, as text. A broken file has no rows, and ``fault`` says why."""

    cells: pd.DataFrame
    fault: str = ""
    ignored_columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    row_faults: list[Record] = field(default_factory=list)  # as in `Cells`

    @cached_property
    def dates(self) -> np.ndarray:
        return row_dates(self.cells).to_numpy()

    @cached_property
    def last_date(self) -> date | None:
        readable = self.dates[~np.isnat(self.dates)]
        return pd.Timestamp(readable.max()).date() if len(readable) else None

    def dated_after(self, day: date) -> Bools:
        return self.dates > np.datetime64(day)

    def made_late(self, previous_day: date, day: date) -> Bools:
        """Find the prices that were made after one day's cut-off, and are dated before a later day."""
        is_late = (self.dates == np.datetime64(previous_day)) & self._is_after_cut_off
        return is_late | (self.dated_after(previous_day) & (self.dates < np.datetime64(day)))

    def made_in_time(self, day: date) -> Bools:
        """Find the day's prices up to its cut-off."""
        return (self.dates == np.datetime64(day)) & ~self._is_after_cut_off

    def rows(self, wanted: Bools) -> pd.DataFrame:
        rows = self.cells if wanted.all() else self.cells.take(np.flatnonzero(wanted))
        return rows.reset_index(drop=True)

    @cached_property
    def _is_after_cut_off(self) -> Bools:
        return (parse_column(self.cells["time"], TIME)[0] > CUT_OFF.isoformat()).to_numpy()


def read_feed_file(content: bytes, name: str, table: Table, reading: Reading) -> FeedFile:
    """``name`` is its path in the inbox. A file that a later day will meet again is remembered."""
    is_met_again = "/" not in name or table is PRICES  # the next day looks in a day's prices for late rows
    read = _reader_with_memory(table) if is_met_again else _read
    return read(content, name, table, reading)


def forget_feed_files() -> None:
    _reader_with_memory.cache_clear()


def broken_file(table: Table, fault: str) -> FeedFile:
    return FeedFile(no_cells(table), fault)


@cache
def no_cells(table: Table) -> pd.DataFrame:
    return _with_every_column(Cells(pd.DataFrame(), []), table)


def row_dates(cells: pd.DataFrame) -> pd.Series:
    return parse_column(cells["date"], PRICES.columns[0])[0]


def _read(content: bytes, name: str, table: Table, reading: Reading) -> FeedFile:
    try:
        cells = read_cells(content, name, table, reading)
    except OptionNeededError as error:
        advice = message("In an inbox, such options go in {file}.", file=MAPPING_FILE)
        return broken_file(table, joined("\n  ", [str(error), advice]))
    except InputError as error:
        return broken_file(table, str(error))
    rows = _with_every_column(cells, table)
    notes = cells.notes + cells.doubts
    if table is PRICES and not cells.is_fetched:
        rows, repeats = without_repeated_trades(rows)
        notes += repeats
    return FeedFile(rows, "", cells.ignored_columns, notes, cells.row_faults)


@cache
def _reader_with_memory(table: Table) -> Callable[[bytes, str, Table, Reading], FeedFile]:
    """It remembers a file and its correction. Of prices, it does so for two days."""
    return lru_cache(maxsize=4 if table is PRICES else 2)(_read)


def _with_every_column(cells: Cells, table: Table) -> pd.DataFrame:
    given = {name: values.array for name, values in cells.rows.items()}
    blank = repeated("", len(cells.rows)).for_pandas()
    texts = {name: given.get(name, blank) for name in (*table.names, "fault", "file")}
    numbers = np.asarray(given.get("row", blank), dtype=np.int64)
    return pd.DataFrame(texts | {"row": numbers}, cells.rows.index)
