"""Which kind of file a user's is, when nothing says."""

import re
from collections.abc import Callable, Mapping
from pathlib import PurePath

from valuation_core.errors import InputError
from valuation_core.feeds.dates import plain
from valuation_core.feeds.files.grids import Grid
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import examine, header_score
from valuation_core.schema.columns import Table
from valuation_core.schema.inputs import INPUTS

# These tables have so few columns that many files fit them. A file is taken for one only if it says so.
_TELLING_WORDS = {
    "usd_rates": "usd|美元|sofr|libor",
    "opening_valuations": "估值|估价|隐含评级|valuation|estimated|implied",
}
_HOLDINGS_WORDS = "持仓|持债|position"
_SWAP_WORDS = "互换|swap"  # a table of swaps looks just like one of curves
_LEEWAY = 2  # columns by which a table may be named less fully than the best, and still be tried


def likely_table(grids: list[Grid], name: str, reading: Callable[[Table], Reading]) -> Table:
    """The feed that a file is named after; or else the most complete of the kinds that it fits best."""
    stem = PurePath(name).stem.lower()
    if stem in INPUTS:
        return INPUTS[stem]
    top = [cells for grid in grids for _, cells in grid.top]
    said = plain(" ".join([stem, *(cell for cells in top for cell in cells)]))
    tables = [table for table in INPUTS.values() if re.search(_TELLING_WORDS.get(table.name, ""), said)]
    if re.search(_SWAP_WORDS, said):
        tables = [table for table in tables if table.name != "curve_history"]
    fits = {table: max((header_score(cells, table, reading(table)) for cells in top), default=0) for table in tables}
    best = max(fits.values())
    if not best:
        raise InputError(f"{name} has no header that bondval knows; say what it is with --as, and use --column")
    tried = [table for table, fit in fits.items() if fit >= max(best - _LEEWAY, 1)]

    def rank(table: Table) -> tuple[bool, int, int]:
        sources = examine(grids, name, table, reading(table)).sources
        return not _is_named_after(stem, table), _shortfall(stem, table, sources), -fits[table]

    return min(tried, key=rank)


def _is_named_after(stem: str, table: Table) -> bool:
    return stem.startswith(table.name) or (table.name == "holdings" and bool(re.search(_HOLDINGS_WORDS, stem)))


def _shortfall(stem: str, table: Table, sources: Mapping[str, str]) -> int:
    """The required columns that a file lacks, less all the columns that it has."""
    missing = sum(column.required and column.name not in sources for column in table.columns)
    shortfall = missing - len(sources)
    if table.name == "opening_valuations":  # it has the columns of prices, so only the words of those tell
        is_told = re.search(_TELLING_WORDS[table.name], plain(" ".join([stem, *sources.values()])))
        shortfall += -_LEEWAY if is_told else _LEEWAY
    return shortfall
