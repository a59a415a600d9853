"""Tables of FX quotes with a column for the spot rate and one for each tenor's swap points (掉期点)."""

import re
from collections.abc import Sequence

import pandas as pd

from valuation_core.feeds.dates import plain
from valuation_core.feeds.files.sheets import Sheet, as_sheet
from valuation_core.feeds.headers import known_as
from valuation_core.feeds.values import is_missing
from valuation_core.feeds.vendors import series
from valuation_core.feeds.vendors.vocabulary import vendors
from valuation_core.schema.columns import Table

_POINTS = re.compile("掉期点|远期点|升贴水|points|pips")
_SPOT = re.compile("即期|spot")
_OTHER_QUOTES = re.compile("ndf|中间价|[买卖]|bid|ask|offer")


def tenor_columns(titles: Sequence[str], captions: Sequence[str], table: Table) -> dict[int, str]:
    """The tenor of each column of swap points or spot rates, by position.

    Outright forward rates have the same headers, so only a table that speaks of points has any.
    """
    if "swap_points" not in table.names or any(known_as(title, table) == "tenor" for title in titles):
        return {}
    all_are_points = _POINTS.search(plain(" ".join(captions)))
    tenors = {}
    for at, title in enumerate(titles):
        name = plain(title)
        if _OTHER_QUOTES.search(name) or series.is_derived(name):
            continue
        tenor = series.read_tenor(_POINTS.sub("", name).strip(" :_()"), "tenor")
        if _SPOT.search(name):
            tenors[at] = "SPOT"
        elif tenor and (all_are_points or _POINTS.search(name)):
            tenors[at] = tenor
    return tenors if set(tenors.values()) - {"SPOT"} else {}


def with_a_row_for_each_tenor(sheet: Sheet, table: Table) -> Sheet:
    body = sheet.body
    tenors = tenor_columns(sheet.titles, sheet.captions, table)
    others = {title: body.columns[at] for at, title in enumerate(sheet.titles) if at not in tenors}
    has_pairs = any(known_as(title, table) == "pair" for title in others)
    parts = []
    for at, tenor in tenors.items():
        figures: dict[str, str | pd.Series] = {"rate": "", "swap_points": ""}
        figures["rate" if tenor == "SPOT" else "swap_points"] = body.columns[at]
        if not has_pairs:
            figures["pair"] = _named_pair([sheet.titles[at], *sheet.captions], table)
        part = pd.DataFrame(others | figures | {"tenor": tenor, "line": body.lines, "fault": body.faults})
        parts.append(part[~is_missing(body.columns[at])])
    return as_sheet(sheet, pd.concat(parts))


def _named_pair(texts: list[str], table: Table) -> str:
    """The first pair that the texts name, as USD/CNY or 美元兑人民币; empty if they name none."""
    for text in texts:
        compact = re.sub(r"[\s./_兑对]", "", plain(text)).upper()
        for word, code in vendors()["currencies"].items():
            compact = compact.replace(word, code)
        for pair in table["pair"].words:
            if pair in compact:
                return pair
    return ""
