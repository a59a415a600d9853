"""Files that write five thousand and a half as ``5.000,5``."""

import re
from dataclasses import replace

import pandas as pd

from valuation_core.feeds.files.sheets import Sheet
from valuation_core.runtime.frames import map_distinct, may_contain
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table

_GROUP_MARKS = "[. \u00a0\u202f]"
_BEFORE = r"[-+−(（]?"
_AFTER = r" ?(%|[十百千万亿元张手]{0,3})[)）]?"
_FIGURE = re.compile(rf"{_BEFORE}(\d+|[1-9]\d{{0,2}}({_GROUP_MARKS}\d{{3}})+)(,\d+)?{_AFTER}")
# Three digits after a mark may be a group of thousands, unless the rest of the figure rules that out.
_ONLY_WITH_COMMA = rf"{_BEFORE}([\d. ]*\d,(\d\d?|\d{{4,}})|(0|\d+\.\d{{3}}),\d{{3}}){_AFTER}"
_ONLY_WITH_POINT = rf"{_BEFORE}([\d,]*\.(\d\d?|\d{{4,}})|(0|\d+,\d{{3}})\.\d{{3}}){_AFTER}"
_FIGURE_WITH_COMMA = rf"{_BEFORE}[\d. ]*\d,\d+{_AFTER}"
_GROUPED_BY_POINTS = rf"{_BEFORE}[1-9]\d{{0,2}}(\.\d{{3}}){{2,}}{_AFTER}"
_EITHER_WAY = rf"{_BEFORE}[1-9]\d{{0,2}}\.\d{{3}}{_AFTER}"


def with_decimal_points(sheet: Sheet, separator: str) -> Sheet:
    """Rewrite the figures if some can only have a decimal comma, and none can only have a decimal point.

    Columns that are not used count too. A lone comma is more likely a slip, unless semicolons separate the cells.
    """
    columns = sheet.body.columns
    commas = sum(_count(cells, ",", _FIGURE_WITH_COMMA) for cells in columns if _count(cells, ",", _ONLY_WITH_COMMA))
    if separator == ";":
        commas += sum(_count(cells, ".", _GROUPED_BY_POINTS) for cells in columns)
    needed = 1 if separator == ";" else 2
    if commas < needed or any(_count(cells, ".", _ONLY_WITH_POINT) for cells in columns):
        return sheet
    turned = [map_distinct(cells, _with_point) for cells in columns]
    sheet = replace(sheet, body=sheet.body._replace(columns=turned))
    return sheet.with_note(message("the comma is read as the decimal mark"))


def _count(cells: pd.Series, mark: str, pattern: str) -> int:
    if not may_contain(cells, mark):
        return 0
    marked = cells[cells.str.contains(mark, regex=False)]
    return int(marked.str.fullmatch(pattern).sum())


def _with_point(cell: str) -> str:
    return re.sub(_GROUP_MARKS, "", cell).replace(",", ".") if _FIGURE.fullmatch(cell) else cell


def unsettled_amounts(sheet: Sheet, rows: pd.DataFrame, table: Table) -> list[str]:
    """Faults for amounts such as ``5.000`` in a file with semicolons, where no figure shows what the point means."""
    figures = [column for column in table.columns if column.kind == "number" and column.name in rows]
    rates_and_prices = [rows[column.name] for column in figures if not column.is_amount]
    if any(cells.str.contains(".", regex=False).any() for cells in rates_and_prices):
        return []
    if any(_count(cells, ".", _ONLY_WITH_POINT) for cells in sheet.body.columns):
        return []
    faults = []
    for column in (column for column in figures if column.is_amount):
        unsettled = rows[column.name][rows[column.name].str.fullmatch(_EITHER_WAY)]
        if len(unsettled):
            cause = message(
                "the point in {name}, as in {unsettled}, may mark thousands or decimals",
                name=column.name,
                unsettled=unsettled.iloc[0],
            )
            faults.append(
                message(
                    "{cause}; save the file without separators of thousands, or with commas between its cells",
                    cause=cause,
                )
            )
    return faults
