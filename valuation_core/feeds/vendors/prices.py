"""Prices and rates as vendors list them: a 0 for none, a row for every day, and yields that say what they run to."""

import re
from collections.abc import Mapping

import pandas as pd

from valuation_core.conventions.calendar import load_calendar
from valuation_core.feeds import dates
from valuation_core.feeds.headers import read_title
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.feeds.wording import counted, row_list
from valuation_core.runtime.frames import map_distinct
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import DATE, Table
from valuation_core.schema.feeds import TIME

_ZERO = r"[-+]?0*\.?0+%?"
_TO_MATURITY = re.compile("到期|ytm|tomaturity|最新收益率|加权收益率")  # the last two are CFETS's
_BASIS_MARK = r"\s*[(（]?(行权|到期)[)）]?$"
_MID = ("均值", "中间价", "中间值", "均价", "mid", "mean")
_EARLIEST_CLOSE = "15:00:00"
_LATEST_TIME = "23:59:59"  # for a quote without a time, which is a close


def _levels(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name.endswith(("yield_pct", "clean_price", "dirty_price", "rate_pct"))]


def read_yield_basis(rows: pd.DataFrame, titles: Mapping[str, str]) -> list[str]:
    """Fill in ``basis``, in place, from a yield's header or a mark such as ``2.85(行权)``. Returns notes."""
    basis = pd.Series("", rows.index, dtype="str")
    notes = []
    if "yield_pct" in rows:
        if _TO_MATURITY.search(read_title(titles.get("yield_pct", "")).keys[-1]):
            ends = ~is_missing(rows["maturity_date"]) if "maturity_date" in rows else True
            basis = basis.mask(~is_missing(rows["yield_pct"]) & ends, "maturity")
        marked = rows["yield_pct"].str.contains("行权|到期")
        if marked.any():
            basis = basis.mask(marked, rows["yield_pct"].str.extract(_BASIS_MARK)[0].fillna(""))
            rows["yield_pct"] = rows["yield_pct"].str.replace(_BASIS_MARK, "", regex=True)
    if "yield_to_exercise" in rows:
        exercise = rows.pop("yield_to_exercise")
        given = ~is_missing(exercise) & ~exercise.str.fullmatch(_ZERO)
        rows["yield_pct"] = exercise.where(given, rows.get("yield_pct", ""))
        basis = basis.mask(given, "exercise")
        if given.any():
            notes.append(
                message("the yield to exercise (行权收益率) is used in {count}", count=counted(given.sum(), "row"))
            )
    if (basis != "").any():
        rows["basis"] = rows["basis"].mask(is_missing(rows["basis"]), basis) if "basis" in rows else basis
    return notes


def traded_only(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A vendor lists every bond, and on a day when one's volume is 0, gives its last close or none. Also notes."""
    idle = rows["face_amount"].str.fullmatch(_ZERO)
    blank = (idle | is_missing(rows["face_amount"])) & (rows["fault"] == "") & bool(_levels(rows))
    for name in _levels(rows):
        blank &= is_missing(rows[name])
    counts = {
        message("skipped, with neither a volume nor a price"): blank.sum(),
        message("marked non_market, since a volume of 0 means no trade"): (idle & ~blank).sum(),
    }
    marked = rows.assign(non_market=idle.map({True: "true", False: ""}).astype("str"))[~blank]
    return marked.reset_index(drop=True), [
        f"{what}: {counted(count, 'row')}" for what, count in counts.items() if count
    ]


def without_zeros(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A rate, yield or price of exactly 0 is how vendors write that there was none. Also notes.

    A row with nothing else is skipped, unless it has a volume: then something is wrong, and it is left to be refused.
    """
    zeros = pd.DataFrame({name: rows[name].str.fullmatch(_ZERO) for name in _levels(rows)}, rows.index)
    has_zero = zeros.any(axis=1)
    if not has_zero.any():
        return rows, []
    empty = has_zero & (rows["fault"] == "")
    for name in zeros:
        empty &= zeros[name] | is_missing(rows[name])
    traded = pd.Series(False, rows.index)
    if "face_amount" in rows:
        traded = ~is_missing(rows["face_amount"]) & ~rows["face_amount"].str.fullmatch(_ZERO)
    for name in zeros:
        is_refused = empty & traded & name.endswith("_price")
        rows[name] = rows[name].mask(zeros[name] & ~is_refused, "")
    note = message(
        "a figure of 0 is taken to mean that there was none, in {rows}", rows=row_list(rows["row"][has_zero])
    )
    return rows[~empty | traded].reset_index(drop=True), [note]


def without_closed_days(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """An export by calendar days has rows without figures for weekends and holidays."""
    figures = [column.name for column in table.columns if column.kind == "number" and column.name in rows]
    figures = [name for name in figures if name != "tenor_years"]
    if "date" not in rows or not figures:
        return rows
    blank = rows["fault"] == ""
    for name in figures:
        blank[blank] = is_missing(rows[name][blank])
    if not blank.any():
        return rows
    days = parse_column(rows["date"][blank], DATE)[0].dropna()
    calendar = load_calendar()
    closed = [day for day in days.unique() if not calendar.is_business_day(day.date())]
    return rows.drop(days.index[days.isin(closed)]).reset_index(drop=True)


def mids_only(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """CFETS gives a swap curve three times: bid, mean and ask. Also notes."""
    is_mid = rows["quote_side"].str.lower().isin(_MID)
    if is_mid.all() or not is_mid.any():
        return rows, []
    return rows[is_mid].reset_index(drop=True), [message("only the mean quotes are used, and not the bids and asks")]


def closes_only(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """CFETS gives a swap curve at midday and at the close. Of each day, the last is taken. Also notes.

    A day that has only an earlier curve has no close yet, so its rows get a fault.
    """
    times = parse_column(map_distinct(rows["quote_time"], _clock_time), TIME)[0].fillna(_LATEST_TIME)
    curves = [rows[name] for name in ("date", "benchmark", "pair") if name in rows]
    is_last = times == (times.groupby(curves).transform("max") if curves else times.max())
    too_early = (times < _EARLIEST_CLOSE) & (rows["fault"] == "")
    rows = rows.assign(
        fault=rows["fault"].mask(too_early, message("is a quote from before the close, and its day has no other"))
    )
    if is_last.all():
        return rows, []
    return rows[is_last].reset_index(drop=True), [
        message("only the closing quotes are used, and not those of earlier times")
    ]


def _clock_time(cell: str) -> str:
    """A cell may have a date before its time, or a word in its place."""
    cell = dates.plain(cell)
    if re.search("午|日间|盘中|定盘|midday|noon", cell):
        return "12:00"
    return dates.split_time(cell)[1] or dates.clock(cell)
