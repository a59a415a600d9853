"""Curve tables with a column for each tenor or each date, and curves known by their vendors' names."""

import re
from collections.abc import Sequence

import pandas as pd

from valuation_core.conventions.tenors import normal_tenor, tenor_years
from valuation_core.feeds.dates import dates_in, plain
from valuation_core.feeds.headers import key, vendors
from valuation_core.schema.columns import Table

_TENOR = re.compile(r"(?:^|[:_ ])(\d+(?:\.\d+)?) ?(y|m|w|d|年|个月|月|周|天|)期?(?:\(%\))?$", re.ASCII)
_UNITS = {"年": "y", "": "y", "个月": "m", "月": "m", "周": "w", "天": "d"}
_TYPES = {
    "即期": "spot",
    "spot": "spot",
    "远期": "forward",
    "forward": "forward",
    "到期": "par",
    "ytm": "par",
    "par": "par",
}


def tenor_column(table: Table) -> str | None:
    """The name of a table's tenor, if it is a table of rates by tenor."""
    return next((name for name in ("tenor", "tenor_years") if name in table.names and "rate_pct" in table.names), None)


def read_tenor(text: str, column: str) -> str | None:
    """As that column has it."""
    if not (match := _TENOR.search(plain(text))) or float(match[1]) > 400:
        return normal_tenor(text) if column == "tenor" else None
    count, unit = float(match[1]), _UNITS.get(match[2], match[2]).upper()
    if column == "tenor_years":
        return f"{count * tenor_years('1' + unit):.10g}"
    return normal_tenor(f"{12 * count:g}M" if unit == "Y" else f"{count:g}{unit}")


def read_curve_name(text: str) -> dict[str, str]:
    """The ``curve_code`` and ``curve_type`` that a vendor's name for a curve tells, if it does."""
    name = key(text)
    told = next(({"curve_type": kind} for word, kind in _TYPES.items() if word in name), {})
    if family := next((code for word, code in vendors()["curves"].items() if key(word) in name), None):
        grade = re.search(r"\((超?[ab]{1,3})([+\-]?)\)", plain(text).replace(" ", ""))
        suffix = (
            "_" + grade[1].replace("超", "super_") + {"+": "_plus", "-": "_minus", "": ""}[grade[2]] if grade else ""
        )
        told["curve_code"] = family.removesuffix("_") + (suffix if family.endswith("_") else "")
    return told


def rate_columns(titles: Sequence[str], above: Sequence[str], table: Table) -> dict[int, dict[str, str]]:
    """For each column whose header, or the cell above, names a tenor or a date: what they tell of its rates."""
    tenor, told = tenor_column(table), {}
    for at, title in enumerate(titles if tenor else ()):
        over = above[at] if at < len(above) else ""
        facts = read_curve_name(f"{over} {title}")
        if len(days := dates_in(f"{over} {title}")) == 1:
            facts["date"] = str(days.pop())
        if tenor and (term := read_tenor(title, tenor)):
            facts[tenor] = term
        if facts.keys() & {"date", tenor} and "利差" not in title:
            told[at] = {name: value for name, value in facts.items() if name in table.names}
    return told


def lengthen(rows: pd.DataFrame, rates: dict[int, pd.Series], told: dict[int, dict[str, str]]) -> pd.DataFrame:
    """A row for each rate that is there."""
    parts = [
        rows.assign(rate_pct=rates[at], **facts)[(rates[at] != "") | (rows["fault"] != "")]
        for at, facts in told.items()
    ]
    return pd.concat(parts).sort_values("row", kind="stable", ignore_index=True).fillna("")
