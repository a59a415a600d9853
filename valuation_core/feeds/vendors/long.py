"""Tables of rates with a row for each rate, whose headers say less than their cells do."""

from dataclasses import replace

import pandas as pd

from valuation_core.feeds import dates
from valuation_core.feeds.files.sheets import Sheet
from valuation_core.feeds.headers import known_as, read_title, shown
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.feeds.vendors import series, wide
from valuation_core.schema.columns import Table

_SAMPLE = 200


def with_columns_named(sheet: Sheet, table: Table, settled: set[str]) -> Sheet:
    """Beside a column of benchmarks' names, the only column of dates and the only one of figures need no known header.

    The user has said where the ``settled`` columns are.
    """
    if "benchmark" not in table.names or wide.rate_columns(sheet.titles, sheet.above, table, sheet.captions):
        return sheet
    tests = {"benchmark": _has_benchmarks, "date": _has_dates, "rate_pct": _has_rates}
    for column, fits in tests.items():
        if column in settled or any(known_as(title, table) == column for title in sheet.titles):
            continue
        found = [at for at, cells in _unknown_columns(sheet, table).items() if fits(cells, table)]
        if len(found) != 1:
            break
        title = sheet.titles[found[0]]
        unit_marks = "".join(f"[{unit}]" for unit in read_title(title).units)
        titles = [column + unit_marks if at == found[0] else other for at, other in enumerate(sheet.titles)]
        sheet = replace(sheet, titles=titles).with_note(f"{shown(title)!r} is taken for {column}, by its cells")
    return sheet


def _unknown_columns(sheet: Sheet, table: Table) -> dict[int, pd.Series]:
    """The first filled cells of each column that may be one of the table's, by position."""
    columns = {}
    for at, title in enumerate(sheet.titles):
        cells = sheet.body.columns[at].head(_SAMPLE)
        cells = cells[~is_missing(cells)]
        if len(cells) and not known_as(title, table) and not wide.is_other_series(title, table):
            columns[at] = cells
    return columns


def _has_benchmarks(cells: pd.Series, table: Table) -> bool:
    return cells.map(lambda cell: series.split_benchmark(cell)[0] is not None).mean() > 0.5


def _has_dates(cells: pd.Series, table: Table) -> bool:
    return dates.are_dates(cells)


def _has_rates(cells: pd.Series, table: Table) -> bool:
    """Whole numbers are more likely counts, or the numbers of the rows."""
    figures = parse_column(cells, table["rate_pct"])[0]
    return bool(figures.notna().all() and (figures % 1 != 0).any())
