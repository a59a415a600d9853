"""Which kind of file a user's is, when nothing says. Each feed's declaration gives the evidence that it needs."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

from valuation_core.errors import InputError
from valuation_core.feeds.dates import plain
from valuation_core.feeds.files.grids import Grid
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import Cells, examine, header_score
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.feeds.wording import some
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.inputs import INPUTS

_LEEWAY = 2  # columns by which a table may be named less fully than the best, and still be tried
_FEWEST_COLUMNS = 2  # beside the date, which any series has
_SAMPLE = 500
_CURE = "If it is one, say which with --as, and give its columns with --column or --set"


class _Trial(NamedTuple):
    """A file, read as one table."""

    table: Table
    rank: tuple[bool, int, int]  # the lowest is the likeliest
    objection: str  # why it is not that table; empty if it may be


def likely_table(grids: list[Grid], name: str, reading: Callable[[Table], Reading]) -> Table:
    """The feed that a file is named after; or else the most complete of those that its words, codes and sizes allow."""
    stem = PurePath(name).stem.lower()
    if stem in INPUTS:
        return INPUTS[stem]
    top = [cells for grid in grids for _, cells in grid.top]
    said = plain(" ".join([stem, *(cell for cells in top for cell in cells)]))
    tables = [table for table in INPUTS.values() if _words_allow(table, said)]
    fits = {table: max((header_score(cells, table, reading(table)) for cells in top), default=0) for table in tables}
    best = max(fits.values())
    if not best:
        raise InputError(f"{name} has no header that bondval knows; say what it is with --as, and use --column")
    trials = []
    for table in (table for table, fit in fits.items() if fit >= max(best - _LEEWAY, 1)):
        cells = examine(grids, name, table, reading(table))
        rank = (not _is_named_after(stem, table), _shortfall(stem, table, cells), -fits[table])
        trials.append(_Trial(table, rank, _objection(table, cells, reading(table))))
    likeliest = min(trials, key=lambda trial: (bool(trial.objection), trial.rank))
    if likeliest.objection:
        raise InputError(f"{name} fits none of the feeds: {likeliest.objection}. {_CURE}")
    return likeliest.table


def _words_allow(table: Table, said: str) -> bool:
    signs = table.signs
    return bool(re.search(signs.needed, said)) and not (signs.ruled_out and re.search(signs.ruled_out, said))


def _is_named_after(stem: str, table: Table) -> bool:
    return stem.startswith(table.name) or bool(table.signs.in_name and re.search(table.signs.in_name, stem))


def _shortfall(stem: str, table: Table, cells: Cells) -> int:
    """The required columns that a file lacks, less all the columns that it has."""
    shortfall = _count_missing(table, cells) - len(cells.sources)
    if table.signs.has_twin:
        is_told = re.search(table.signs.needed, plain(" ".join([stem, *cells.sources.values()])))
        shortfall += -_LEEWAY if is_told else _LEEWAY
    return shortfall


def _count_missing(table: Table, cells: Cells) -> int:
    return sum(column.required and column.name not in cells.sources for column in table.columns)


def _objection(table: Table, cells: Cells, reading: Reading) -> str:
    """What speaks against the table. Neither a header of ours nor what the user says is doubted."""
    if cells.contradiction:
        return cells.contradiction
    found = {*cells.sources, *cells.contested}
    if len(found - {"date"}) < max(_FEWEST_COLUMNS, _count_missing(table, cells)):
        unknown = f"; it does not know {some(cells.ignored_columns)}" if cells.ignored_columns else ""
        return f"bondval knows too few of its headers{unknown}"
    wanted = table.signs.one_of
    if wanted and found.isdisjoint(wanted) and not _lacks_only_a_name(table, cells):
        return f"the nearest is {table.name}, but nothing gives its {' or '.join(wanted)}"
    trusted = {*reading.columns, *reading.values, *reading.units}
    for column in table.columns:
        if column.name not in trusted and cells.sources.get(column.name, repr(column.name)) != repr(column.name):
            oddity = _oddity(column, cells)
            if oddity:
                return f"the nearest is {table.name}, but {oddity}"
    return ""


def _lacks_only_a_name(table: Table, cells: Cells) -> bool:
    """A tenor and a rate under headers of their own show the kind of table. Its curve is then asked for as missing."""
    headed = [column for column, source in cells.sources.items() if source.startswith("'") and column != "date"]
    return all(table[column].required for column in table.signs.one_of) and len(headed) >= _FEWEST_COLUMNS


def _oddity(column: Column, cells: Cells) -> str:
    """A description of the column's cells, if most are unlike those that it is declared to have."""
    sample = cells.rows[column.name].head(_SAMPLE)
    sample = sample[~is_missing(sample)]
    if column.codes:
        odd = sample[~sample.map(lambda cell: bool(re.fullmatch(column.codes, cell.upper()))).astype(bool)]
    elif column.usual:
        figures = parse_column(sample, column)[0]
        odd = sample[figures.notna() & ~figures.between(*column.usual)]
    else:
        return ""
    return f"cells such as {odd.iloc[0]!r} are unlike its {column.name}" if len(odd) > len(sample) / 2 else ""
