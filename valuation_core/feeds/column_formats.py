"""What only a whole column can settle: the order of day and month, and the scale of its figures.

Cells are rewritten only where that is certain. The rest are left to be refused, each with its own row.
"""

import re
from collections.abc import Mapping
from decimal import Decimal

import pandas as pd

from valuation_core.feeds import dates, scales, units
from valuation_core.feeds.headers import read_title, shown
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.vendors.vocabulary import key
from valuation_core.runtime.frames import map_distinct, may_contain
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Column, Table

_EXERCISE_DATES = ("call_date", "put_date", "next_exercise_date")  # vendors' columns, which are not ours
_FIGURE = re.compile(r"[-+]?(\d+|\d{1,3}(,\d{3})+)(\.\d*)?(e[-+]?\d\d?)?|[-+]?\.\d+", re.ASCII)
_OWN_UNIT = re.compile(r"(.+?) ?([十百千]?[万亿][元张手]?|[元张手])")


def settle_dates(rows: pd.DataFrame, table: Table, order: str | None) -> list[str]:
    """Rewrite dates that are not year first. A column that does not settle its order follows the file's others."""
    names = [*(column.name for column in table.columns if column.kind == "date"), *_EXERCISE_DATES]
    parts = {name: _unusual_dates(rows[name]) for name in names if name in rows}
    parts = {name: cells for name, cells in parts.items() if cells}
    orders = {name: dates.settled_order(day for day, _ in cells.values()) for name, cells in parts.items()}
    notes = []
    for name, cells in parts.items():
        found = orders[name] or set().union(*orders.values())
        chosen = order or (next(iter(found)) if len(found) == 1 else None)
        if name == "date" and "time" in table.names:
            _take_times_from_dates(rows, cells)
        read = {cell: str(day) for cell, (text, _) in cells.items() if (day := dates.read_date(text, chosen))}
        rows[name] = map_distinct(rows[name], lambda cell, days: days.get(cell, cell), read)
        if chosen and any(dates.SWAPPABLE.fullmatch(day) for day, _ in cells.values()):
            notes.append(message("{name} is read {chosen}", name=name, chosen=chosen))
    if "time" in rows:
        _settle_times(rows)
    return notes


def _unusual_dates(cells: pd.Series) -> dict[str, tuple[str, str]]:
    """Each distinct cell that is not a plain date with its year first, split into its day and its time."""
    unusual = [cell for cell in cells.unique().tolist() if cell and not dates.year_first(cell)]
    return {cell: dates.split_time(dates.plain(cell)) for cell in unusual}


def _take_times_from_dates(rows: pd.DataFrame, parts: Mapping[str, tuple[str, str]]) -> None:
    """A row without a time of its own takes the one in its date."""
    times = {cell: time for cell, (_, time) in parts.items()}
    if any(times.values()):
        found = rows["date"].map(times).astype("str").fillna("")
        rows["time"] = rows["time"].where(rows["time"] != "", found) if "time" in rows else found


def _settle_times(rows: pd.DataFrame) -> None:
    """Rewrite those on the 12-hour clock, as a share of a day, or finer than a microsecond."""
    unusual = rows["time"].str.contains(r"(?i)m$|^0\.|\.\d{7}")
    if unusual.any():
        rows.loc[unusual, "time"] = map_distinct(rows["time"][unusual], lambda cell: dates.clock(dates.plain(cell)))


def settle_numbers(
    rows: pd.DataFrame,
    table: Table,
    titles: Mapping[str, str],
    said: Mapping[str, str],
    cures: list[Reading] | None = None,
) -> tuple[list[str], list[str]]:
    """Apply each column's unit: that in its header among the ``titles``, or what the user ``said``.

    Returns notes and faults. The likeliest cure of each doubt is added to ``cures``.
    """
    notes = []
    faults = []
    numbers = [column for column in table.columns if column.kind == "number" and column.name in rows]
    for column in numbers:
        name = column.name
        title = titles.get(name, name)
        rows[name] = with_minus_signs(_without_yuan_signs(rows[name]))
        given = (key(said[name]),) if name in said else read_title(title).units
        powers = {units.power_of_ten(unit, column) for unit in given}
        cure = message("say its unit with --unit {name}=UNIT", name=name)
        if None in powers or len(powers) > 1:
            faults.append(
                message("{name} cannot be in {listed}; {cure}", name=name, listed=" and ".join(given), cure=cure)
            )
            continue
        if not given and column.is_amount and _hides_a_unit(title):
            faults.append(
                message(
                    "the unit of {title!r} is not clear; {cure}, such as 元, 万元, 张 or 手",
                    title=shown(title),
                    cure=cure,
                )
            )
            continue
        power = next(iter(powers), 0)
        if power:
            rows[name] = scaled(rows[name], power)
            notes.append(
                message(
                    "{name} is in {given}, so it is multiplied by {power:,f}",
                    name=name,
                    given=given[0],
                    power=Decimal(1).scaleb(power),
                )
            )
        if column.is_amount:
            rows[name] = _with_own_units(rows[name], column)
        doubt = None if name in said else scales.doubt(rows, column, table, title)
        if doubt:
            (faults if doubt.is_certain else notes).append(doubt.text)
            if len(doubt.refused) and not doubt.is_certain:
                rows.loc[doubt.refused, "fault"] = rows["fault"][doubt.refused].replace("", doubt.text)
            if cures is not None:
                cures.append(doubt.cure)
    return notes, faults


def _hides_a_unit(title: str) -> bool:
    """A quantity (数量) is counted in bonds or lots as often as in yuan."""
    is_quantity = "数量" in title and not re.search("面[额值]", title)
    return is_quantity or bool(units.SCALE_WORD.search(dates.plain(title)))


def _without_yuan_signs(cells: pd.Series) -> pd.Series:
    """A spreadsheet's currency format writes ``¥10,000,000.00``, with any minus sign or bracket on either side."""
    if not may_contain(cells, "¥", "￥"):
        return cells
    return cells.str.replace(r"^([-(（]?)\s*[¥￥]\s*", r"\1", regex=True)


def with_minus_signs(cells: pd.Series) -> pd.Series:
    """Accountants put a negative figure in brackets."""
    if not cells.str.startswith(("(", "（")).any():
        return cells
    return cells.str.replace(r"^[(（]\s*([\d,.]+[^()（）]*?)\s*[)）]$", r"-\1", regex=True)


def scaled(cells: pd.Series, power: int) -> pd.Series:
    """Each figure times a power of ten, exactly. One with its own unit or per cent sign is left as it is."""
    return map_distinct(cells, _scaled, power) if power else cells


def _with_own_units(cells: pd.Series, column: Column) -> pd.Series:
    """Amounts such as ``5000万`` and ``1.2亿``."""

    def read(cell: str) -> str:
        match = _OWN_UNIT.fullmatch(cell)
        power = units.power_of_ten(match[2], column) if match else None
        return cell if match is None or power is None else _scaled(match[1], power)

    return map_distinct(cells, read) if cells.str.endswith(("万", "亿", "元", "张", "手")).any() else cells


def _scaled(cell: str, power: int) -> str:
    text = re.sub("[−–—]", "-", dates.plain(cell))
    return f"{Decimal(text.replace(',', '')).scaleb(power):f}" if _FIGURE.fullmatch(text) else cell
