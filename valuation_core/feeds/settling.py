"""What only a whole column can settle: the order of day and month, the decimal mark, and the scale of its figures.

Cells are rewritten only where that is certain. The rest are left to be refused, each with its own row.
"""

import re
import shlex
from collections.abc import Mapping
from decimal import Decimal

import pandas as pd

from valuation_core.conventions.frames import map_distinct
from valuation_core.feeds import dates
from valuation_core.feeds.headers import key, read_title, shown, vendors
from valuation_core.feeds.values import parse_column
from valuation_core.schema.columns import Column, Table

_RATES = ("coupon_pct", "yield_pct", "bid_yield_pct", "ask_yield_pct", "benchmark_pct", "discount_rate_pct")
_FRACTION, _LOW_PRICE, _LIKE_PRICES = 0.2, 15, (85, 125)
_ENOUGH = 3  # figures that look wrong together; fewer get a warning
_LOW_BY_NATURE = ("default_date", "redemptions", "expected_cash_flows", "premium_type")


def settle_dates(rows: pd.DataFrame, table: Table, order: str | None) -> list[str]:
    """Rewrite dates that are not year first. A column that does not settle its order follows the file's others."""
    odd = {
        column.name: [cell for cell in rows[column.name].unique().tolist() if cell and not dates.year_first(cell)]
        for column in table.columns
        if column.kind == "date" and column.name in rows
    }
    parts = {
        name: {cell: dates.split_time(dates.plain(cell)) for cell in cells} for name, cells in odd.items() if cells
    }
    orders, notes = {name: dates.settled_order(day for day, _ in cells.values()) for name, cells in parts.items()}, []
    for name, cells in parts.items():
        found = orders[name] or set().union(*orders.values())
        chosen = order or (next(iter(found)) if len(found) == 1 else None)
        if name == "date" and "time" in table.names and any(moment for _, moment in cells.values()):
            moments = rows[name].map({cell: moment for cell, (_, moment) in cells.items()}).astype("str").fillna("")
            rows["time"] = rows["time"].where(rows["time"] != "", moments) if "time" in rows else moments
        read = {cell: str(day) for cell, (text, _) in cells.items() if (day := dates.read_date(text, chosen))}
        rows[name] = map_distinct(rows[name], lambda cell, days: days.get(cell, cell), read)
        if chosen and any(dates.SWAPPABLE.fullmatch(day) for day, _ in cells.values()):
            notes.append(f"{name} is read {chosen}")
    if "time" in rows and (unusual := rows["time"].str.contains(r"(?i)m$|^0\.|\.\d{7}")).any():
        rows.loc[unusual, "time"] = map_distinct(rows["time"][unusual], lambda cell: dates.clock(dates.plain(cell)))
    return notes


def settle_numbers(
    rows: pd.DataFrame, table: Table, titles: Mapping[str, str], said: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """Apply each column's unit: that in its header among the ``titles``, or what the user ``said``.

    Returns notes and faults.
    """
    notes, faults = [], []
    numbers = [column for column in table.columns if column.kind == "number" and column.name in rows]
    if _has_decimal_commas([rows[column.name] for column in numbers]):
        notes.append("the comma is read as the decimal mark")
        for column in numbers:
            cells = rows[column.name]
            turned = cells.str.replace("[. \u00a0\u202f]", "", regex=True).str.replace(",", ".")
            rows[column.name] = turned.where(
                cells.str.fullmatch("[-+]?(\\d+|\\d{1,3}([. \u00a0\u202f]\\d{3})+)(,\\d+)? ?%?"), cells
            )
    for column in numbers:
        name = column.name
        given = [key(said[column.name])] if column.name in said else read_title(titles.get(column.name, "")).units
        powers = {_power(unit, column) for unit in given}
        if None in powers or len(powers) > 1:
            faults.append(f"{name} cannot be in {' and '.join(given)}; say its unit with --unit {name}=UNIT")
        elif power := next(iter(powers), 0):
            rows[name] = map_distinct(rows[name], _scaled, power)
            notes.append(f"{name} is in {given[0]}, so it is multiplied by {Decimal(1).scaleb(power):,f}")
        if name not in said and (doubt := _doubt(rows, column, shlex.quote(shown(titles.get(name, name))))):
            (faults if doubt[1] >= _ENOUGH else notes).append(doubt[0])
    return notes, faults


def _has_decimal_commas(columns: list[pd.Series]) -> bool:
    """Some figures can only have one, and none can only have a decimal point. A lone one is more likely a slip."""
    commas = sum(
        cells[cells.str.contains(",", regex=False)].str.fullmatch(r"-?[\d. ]*\d,(\d\d?|\d{4,}) ?%?").sum()
        for cells in columns
    )
    return commas > 1 and not any(cells.str.fullmatch(r"-?[\d,]*\.(\d\d?|\d{4,}) ?%?").any() for cells in columns)


def _power(unit: str, column: Column) -> int | None:
    """Of ten, from the unit to the column's own; None if the column cannot be in it."""
    kind, power = vendors()["units"].get(unit, (None, 0))
    if column.name.endswith(("_pct", "_bp")):
        return power + 2 * column.name.endswith("_bp") if kind == "rate" else None
    if column.is_amount:
        return power if kind == "amount" else None
    if column.name.endswith(("_price", "_claim")):
        return 0 if kind == "price" or (kind, power) == ("amount", 0) else None
    return 0 if kind == {"tenor_years": "years", "frequency": "count"}.get(column.name) else None


def _scaled(cell: str, power: int) -> str:
    """A figure with its own per cent sign is left as it is."""
    text = dates.plain(cell)
    readable = re.fullmatch(r"[-+]?(\d+|\d{1,3}(,\d{3})+)(\.\d*)?(e[-+]?\d\d?)?|[-+]?\.\d+", text, re.ASCII)
    return f"{Decimal(text.replace(',', '')).scaleb(power):f}" if readable else cell


def _doubt(rows: pd.DataFrame, column: Column, header: str) -> tuple[str, int] | None:
    """What a column looks like, if that is not what it should be, and how many figures say so."""
    name = column.name
    if name not in _RATES and not name.endswith(("clean_price", "dirty_price")):
        return None
    cells = rows[name]
    for other in (other for other in _LOW_BY_NATURE if other in rows and name not in _RATES):
        cells = cells[rows[other][cells.index] == ""]
    cells = cells[(cells != "") & ~cells.str.endswith(("%", "％"))] if name in _RATES else cells[cells != ""]
    figures = parse_column(cells.iloc[:: len(cells) // 2000 + 1], column)[0].abs()
    if (figures := figures[figures > 0]).empty:
        return None
    typical = f"such as {figures.iloc[0]:g}"
    confirm = f"--unit {name}={'%' if name in _RATES else 'per100'} if they are right"
    if name in _RATES and (figures < _FRACTION).mean() > 0.9:
        return f"the figures of {name}, {typical}, look like fractions; add --unit {name}=fraction, or {confirm}", len(
            figures
        )
    if name.endswith("yield_pct") and figures.between(*_LIKE_PRICES).mean() > 0.9:
        return (
            f"the figures of {name}, {typical}, look like prices; add --column clean_price={header}, or {confirm}",
            len(figures),
        )
    if name not in _RATES and (figures < _LOW_PRICE).mean() > 0.9:
        return (
            f"the figures of {name}, {typical}, look like yields; add --column yield_pct={header}, or {confirm}",
            len(figures),
        )
    return None
