"""Jisilu's (集思录) and East Money's tables of convertibles, as their sites and akshare give them.

Each has a row for a bond, with its price, its share's price and its conversion price. So one file is read as any of
``prices``, ``share_prices`` and ``conversion_terms``. None has the coupons, so none is the ``bonds`` feed.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from valuation_core.conventions.calendar import load_calendar
from valuation_core.feeds.files.grids import Body
from valuation_core.feeds.files.sheets import Sheet, without_totals
from valuation_core.feeds.headers import first_positions, read_title
from valuation_core.feeds.units import power_of_ten
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.feeds.wording import counted
from valuation_core.pricing.bonds.conversion import full_share_codes
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import DATE, Table
from valuation_core.schema.feeds import FACE_AMOUNT

_HEADERS = {
    "date": ("date", "日期", "交易日期"),
    "bond_code": ("代码", "转债代码", "债券代码", "bondid"),
    "dirty_price": ("现价", "债现价", "转债最新价", "转债价格", "price"),
    "turnover": ("成交额", "volume"),
    "share_code": ("正股代码", "stockid"),
    "close": ("正股价", "正股最新价", "sprice"),
    "conversion_price": ("转股价", "convertprice"),
    "call_status": ("强赎状态",),
    "last_trading_date": ("最后交易日",),
}
_SIGNS = {"bond_code", "dirty_price", "close", "conversion_price"}
_TURNOVER_UNIT = "万元"  # Jisilu's, which akshare leaves out of the header
_DAYS_TO_REDEMPTION = 4  # after the last day of trading: three more for conversion, and then the day itself
_CALLED = "已公告强赎"

_CONVERTIBLE_CODE = r"(?i)11[0138]\d{3}(\.SH)?|12[378]\d{3}(\.SZ)?"
_PLAIN_CLOSE = re.compile(r"收盘价|close|close\(d\)|closingprice|thsclosedailysettlebond")


def is_convertible_table(titles: Sequence[str], table: Table) -> bool:
    return table.name in _READERS and first_positions(titles, _HEADERS).keys() >= _SIGNS


def as_feed(sheet: Sheet, table: Table) -> Sheet:
    """Give the rows and columns that belong to one feed, under our headers."""
    positions = first_positions(sheet.titles, _HEADERS)
    sheet = without_totals(sheet, [positions[name] for name in ("bond_code", "date") if name in positions])
    # The sites mark a figure that has a footnote, such as a conversion price that was reset.
    rows = pd.DataFrame({name: sheet.body.columns[at].str.strip("* ") for name, at in positions.items()})
    for name in {"bond_code", "share_code"} & {*rows}:
        rows[name] = rows[name].str.normalize("NFKC").str.removesuffix(".0")  # a frame may have held codes as numbers
    rows["bond_code"] = rows["bond_code"].str.replace(r"^(1[13]\d{4})$", r"\1.SH", regex=True)
    rows["bond_code"] = rows["bond_code"].str.replace(r"^(12\d{4})$", r"\1.SZ", regex=True)
    rows, notes = _READERS[table.name](rows, {name: sheet.titles[at] for name, at in positions.items()})
    rows = rows[[name for name in table.names if name in rows]]
    faults = sheet.body.faults[rows.index].reset_index(drop=True)
    body = Body([rows[name].reset_index(drop=True) for name in rows], sheet.body.lines[rows.index], faults)
    sheet = replace(sheet, titles=list(rows), body=body)
    for note in (
        message("it is a table of convertibles (可转债), of which the {name} are taken", name=table.name),
        *notes,
    ):
        sheet = sheet.with_note(note)
    return sheet


def _figures(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.normalize("NFKC").str.replace(",", ""), errors="coerce").astype(float)


def _closes(rows: pd.DataFrame, titles: dict[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """A bond that is not listed is shown without a price, or at exactly 100."""
    price = _figures(rows["dirty_price"])
    amount = pd.Series(float("nan"), rows.index)
    if "turnover" in rows:
        unit = next(iter(read_title(titles["turnover"]).units), _TURNOVER_UNIT)
        amount = _figures(rows["turnover"]) * 10 ** (power_of_ten(unit, FACE_AMOUNT) or 0) * 100 / price
    unlisted = is_missing(rows["dirty_price"]) | ((price == 100) & ~(amount > 0))
    rows = rows.assign(source="close", face_amount=amount.round().astype("Int64").astype("str").fillna(""))
    notes = [
        message("skipped, since a bond that is not listed has no close: {count}", count=counted(unlisted.sum(), "row"))
    ]
    return rows[~unlisted], notes if unlisted.any() else []


def _share_prices(rows: pd.DataFrame, _: dict[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """Two bonds may have one share."""
    rows = rows[~is_missing(rows["close"])]
    if "share_code" in rows:
        rows = rows.assign(share_code=full_share_codes(rows["share_code"]))
        rows = rows.drop_duplicates([name for name in ("date", "share_code", "close") if name in rows])
    return rows, []


def _conversion_terms(rows: pd.DataFrame, _: dict[str, str]) -> tuple[pd.DataFrame, list[str]]:
    rows = rows[~is_missing(rows["conversion_price"])]
    if "call_status" not in rows or "last_trading_date" not in rows:
        return rows, []
    last_days = parse_column(rows["last_trading_date"][rows["call_status"] == _CALLED], DATE)[0].dropna()
    calendar = load_calendar()
    redeemed = pd.Series([str(calendar.shift(day.date(), _DAYS_TO_REDEMPTION)) for day in last_days], last_days.index)
    notes = [
        message(
            "a call is taken to be paid {days_to_redemption} business days after the last day of trading",
            days_to_redemption=_DAYS_TO_REDEMPTION,
        )
    ]
    rows = rows.assign(redemption_date=redeemed.reindex(rows.index, fill_value="").astype("str"))
    return rows, notes if len(redeemed) else []


_READERS = {"prices": _closes, "share_prices": _share_prices, "conversion_terms": _conversion_terms}


def read_dirty_closes(rows: pd.DataFrame, title: str) -> list[str]:
    """Move the convertibles' cells of a column headed just 收盘价 to ``dirty_price``, in place, and give notes.

    Other bonds close on clean prices. The exchanges give convertibles codes of their own.
    """
    if "bond_code" not in rows or not _PLAIN_CLOSE.fullmatch(read_title(title).keys[-1]) or "净价" in title:
        return []
    converts = rows["bond_code"].str.fullmatch(_CONVERTIBLE_CODE)
    if not converts.any():
        return []
    rows["dirty_price"] = rows["clean_price"].where(converts, rows.get("dirty_price", ""))
    rows["clean_price"] = rows["clean_price"].mask(converts, "")
    return [
        message(
            "a convertible's close is taken as its dirty price (全价), in {count}", count=counted(converts.sum(), "row")
        )
    ]
