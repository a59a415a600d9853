"""Tables of rates with a column for each series, tenor or date, and tables of curves stacked one over another."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation_core.feeds.dates import are_dates, dates_in, plain, read_date, settled_order
from valuation_core.feeds.files.sheets import Sheet, as_sheet
from valuation_core.feeds.headers import known_as, read_title
from valuation_core.feeds.units import find_unit
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.feeds.vendors import series
from valuation_core.feeds.vendors.series import read_curve_name, read_tenor
from valuation_core.feeds.vendors.vocabulary import vendors
from valuation_core.runtime.frames import map_distinct
from valuation_core.schema.columns import Table

Facts = dict[str, str]  # what a column's header says of each of its rates, under our column names

_SHIBOR_TENORS = ["ON", "1W", "2W", "1M", "3M", "6M", "9M", "1Y"]  # no other table has just these
_SAMPLE = 200
_SWAP = re.compile("互换|掉期|swap|irs")
_DOLLARS = re.compile("usd|美元|sofr|libor")
_YUAN_RATES = re.compile(r"shibor|lpr|f?d?r007|回购|贷款市场报价|中债|中证|chinamoney|中国货币网")
_RATE_OF_A_TYPE = re.compile("(到期|即期|远期)(收益率|利率)")
_BOND_CODE = re.compile(r"[A-Z]{0,3}\d{5,9}[A-Z]?\d?\.(IB|SH|SZ|BJ)", re.IGNORECASE)


def has_rates(table: Table) -> bool:
    return "rate_pct" in table.names


def tenor_column(table: Table) -> str | None:
    """The name of a table's tenor, if it is a table of rates by tenor."""
    return next((name for name in ("tenor", "tenor_years") if name in table.names and has_rates(table)), None)


def with_plain_dates(titles: Sequence[str]) -> list[str]:
    """Headers that are dates, as a spreadsheet may save them, written year first. The others are as they were."""
    cells = [plain(title) for title in titles]
    orders = settled_order(cells)
    order = orders.pop() if len(orders) == 1 else None
    return [str(read_date(cell, order) or title) for cell, title in zip(cells, titles, strict=True)]


def rate_columns(
    titles: Sequence[str], above: Sequence[str], table: Table, captions: Sequence[str] = ()
) -> dict[int, Facts]:
    """The columns that each hold one series or one date of the table's rates, by position."""
    if not has_rates(table):
        return {}
    family = _fixing_family(titles, captions)
    told = {}
    for at, title in enumerate(titles):
        name = f"{above[at]} {title}" if at < len(above) else title
        if not is_other_series(name, table) and not (at == 0 and known_as(title, table) == "date"):
            facts = _column_facts(title, name, table, family)
            if facts:
                told[at] = {column: value for column, value in facts.items() if column in table.names}
    # Beside columns that name a series of ours, one with a longer name that does not is some other series.
    named = {at for at, facts in told.items() if facts.keys() & {"curve_code", "benchmark"}}
    return {at: facts for at, facts in told.items() if at in named or not named or _is_bare(titles[at], table)}


def is_other_series(name: str, table: Table) -> bool:
    """Whether a name is plainly of something that the table does not hold."""
    units = [find_unit(mark) for mark in read_title(name).units]
    if (
        series.is_derived(name)
        or series.is_exchange_rate(name)
        or any(unit and unit.kind == "amount" for unit in units)
    ):
        return True
    if table.name == "usd_rates":
        is_yuan = _YUAN_RATES.search(plain(name)) or "curve_code" in read_curve_name(name)
        return bool(is_yuan) and not _DOLLARS.search(plain(name))
    return _is_from_abroad(name, table)


def _is_from_abroad(name: str, table: Table) -> bool:
    """Floaters follow foreign benchmarks too, so their fixings are ours."""
    is_fixing = tenor_column(table) is None and series.split_benchmark(name)[0]
    return series.is_foreign(name) and not is_fixing


def _column_facts(title: str, name: str, table: Table, family: str) -> Facts:
    tenor = tenor_column(table)
    if tenor is None:
        return _fixing_facts(title, name, family)
    facts = {}
    days = dates_in(name)
    if len(days) == 1:
        facts["date"] = str(days.pop())
    benchmark, rest = series.split_benchmark(name)
    if benchmark and "benchmark" in table.names:
        term = series.tenor_inside(rest, tenor)
        return {"benchmark": benchmark, tenor: term} if term else {}
    if benchmark and "curve_code" in table.names:
        return {}
    if "benchmark" in table.names and _YUAN_RATES.search(plain(title)):
        return {}
    curve = read_curve_name(name)
    term = read_tenor(title, tenor)
    if term is None and "curve_code" in curve and not facts:
        term = series.tenor_inside(title, tenor)
    if term:
        facts[tenor] = term
    if facts or ("curve_type" in table.names and _RATE_OF_A_TYPE.fullmatch(read_title(title).keys[-1])):
        return curve | facts
    return {}


def _fixing_facts(title: str, name: str, family: str) -> Facts:
    benchmark, rest = series.split_benchmark(name)
    if benchmark is None and family:
        benchmark, rest = series.split_benchmark(family + title)
    if benchmark is None or _SWAP.search(plain(name)) or series.tenor_inside(rest, "tenor"):
        return {}
    return {"benchmark": benchmark}


def _fixing_family(titles: Sequence[str], captions: Sequence[str]) -> str:
    """Such as Shibor or LPR, for a table whose columns are headed only by their tenors."""
    said = plain(" ".join(captions))
    if _SWAP.search(said) or _DOLLARS.search(said):
        return ""
    for family, names in vendors()["benchmark_families"].items():
        if re.search(names, said):
            return family.lower()
    return "shibor" if has_shibor_tenors(titles) else ""


def has_shibor_tenors(titles: Sequence[str]) -> bool:
    tenors = filter(None, (read_tenor(title, "tenor") for title in titles))
    return ["ON" if tenor == "1D" else tenor for tenor in tenors] == _SHIBOR_TENORS


def _is_bare(title: str, table: Table) -> bool:
    """Whether a header is only a tenor, a date or a word for a rate."""
    is_tenor = re.fullmatch(r"[\d.]+(个月|.)?期?", read_title(title).keys[-1])
    return bool(is_tenor or dates_in(title) or known_as(title, table))


def like_the_rates(sheet: Sheet, across: dict[int, Facts], unused: list[int], table: Table) -> list[str]:
    """The headers of unused columns that have figures like the rates', and that nothing shows to be another series."""

    def figures(at: int) -> pd.Series:
        return parse_column(sheet.body.columns[at].head(_SAMPLE), table["rate_pct"])[0].dropna()

    suspects = [at for at in unused if _is_unexplained(sheet.titles[at], [sheet.titles[at] for at in across], table)]
    if not suspects:
        return []
    rates = pd.concat(map(figures, across))
    return [
        sheet.titles[at]
        for at in suspects
        if rates.min() / 2 <= figures(at).median() <= 2 * rates.max() and (figures(at) % 1 != 0).any()
    ]


def _is_unexplained(title: str, used: list[str], table: Table) -> bool:
    """Whether a header is like the used ones, and yet tells no tenor."""
    if is_other_series(title, table) or series.tenor_inside(title, "tenor") or series.split_benchmark(title)[0]:
        return False
    if tenor_column(table) and all(_is_bare(other, table) for other in used):
        return bool(re.search(r"\d|[年月周天]|^$", title))
    return bool(difflib.get_close_matches(plain(title), map(plain, used), 1))


def caption_facts(captions: Sequence[str], table: Table) -> Facts:
    """The curve or benchmark that the nearest of a table's captions names."""
    facts: Facts = {}
    for caption in captions:
        if _is_from_abroad(caption, table):
            break
        benchmark, _ = series.split_benchmark(caption)
        facts = read_curve_name(caption) | ({"benchmark": benchmark} if benchmark else {}) | facts
    return {column: value for column, value in facts.items() if column in table.names}


def is_about_dollars(texts: Sequence[str]) -> bool:
    return bool(_DOLLARS.search(plain(" ".join(texts))))


def lengthen(rows: pd.DataFrame, rates: dict[int, pd.Series], told: dict[int, Facts]) -> pd.DataFrame:
    """A row for each rate that is there. A row that has a fault stays once."""
    parts: list[pd.DataFrame] = []
    faulty = rows["fault"] != ""
    for at, facts in told.items():
        kept = ~is_missing(rates[at]) & ~faulty
        if not parts:
            kept |= faulty
        parts.append(rows.assign(rate_pct=rates[at], **facts)[kept])
    return pd.concat(parts).sort_values("row", kind="stable", ignore_index=True).fillna("")


def with_key_column_named(sheet: Sheet, table: Table) -> Sheet:
    """A wide table's dates or tenors often have no header, or the curve's name. Their cells show what they are."""
    across = rate_columns(sheet.titles, (), table, sheet.captions)
    known = {known_as(title, table) for title in sheet.titles}
    tenor = tenor_column(table)
    if not len(sheet.body.lines) or not across:
        return sheet
    # A curve's name over the first column may look like a header of rates.
    rates = across.keys() - {0} or across.keys()
    unknown = [at for at, title in enumerate(sheet.titles) if not known_as(title, table) and at not in rates]
    with_dates = [at for at in unknown if are_dates(sheet.body.columns[at])]
    if tenor and tenor not in known and 0 in unknown and any(map(dates_in, sheet.titles[1:])):
        return _with_title(sheet, 0, tenor)
    if "date" not in known and (0 in with_dates or len(with_dates) == 1):
        return _with_title(sheet, with_dates[0], "date")
    return sheet


def _with_title(sheet: Sheet, position: int, title: str) -> Sheet:
    """The old header becomes a caption."""
    titles = [title if at == position else other for at, other in enumerate(sheet.titles)]
    return replace(sheet, titles=titles, preamble=[*sheet.preamble, sheet.titles[position]])


def unstacked(sheet: Sheet, table: Table) -> Sheet:
    """Curves that stand one over another, each under a row with its name, and perhaps with dates of its own."""
    if "curve_code" not in table.names or known_as(sheet.titles[0], table) not in ("date", "tenor_years"):
        return sheet
    first = sheet.body.columns[0]
    is_heading = first.str.contains("(?i)收益率|曲线|债|票据|存单|curve|yield").to_numpy()
    if not is_heading.any():
        return sheet
    first_name = next((caption for caption in sheet.captions if re.search("收益率|曲线|债", caption)), "")
    names = first.where(is_heading).ffill().fillna(first_name.strip())
    dated = [at for at, title in enumerate(sheet.titles) if at and dates_in(title)]
    if not dated:
        return sheet.with_column("曲线名称", names).without(is_heading)
    return _with_a_row_for_each_date(sheet, names, is_heading, dated)


def _with_a_row_for_each_date(sheet: Sheet, names: pd.Series, is_heading: np.ndarray, dated: list[int]) -> Sheet:
    body = sheet.body
    parts = []
    for at in dated:
        cells = body.columns[at]
        headers = cells.where(is_heading & (cells != "")).ffill().fillna(sheet.titles[at])
        days = map_distinct(headers, lambda header: str(min(dates_in(header), default=header)))
        columns = {"曲线名称": names, "tenor_years": body.columns[0], "date": days, "rate_pct": cells}
        part = pd.DataFrame(columns | {"line": body.lines, "fault": body.faults})
        parts.append(part[~is_heading & ~is_missing(cells)])
    return as_sheet(sheet, pd.concat(parts))


def bond_columns(titles: Sequence[str], table: Table) -> list[int]:
    """The columns that are each headed by a bond's code, in a table of prices by date."""
    if not {"date", "bond_code"} <= {*table.names} or "coupon_type" in table.names:
        return []
    if not titles or (titles[0].strip() and known_as(titles[0], table) != "date"):
        return []
    return [at for at, title in enumerate(titles) if _BOND_CODE.fullmatch(title.strip())]


def with_a_row_for_each_bond(sheet: Sheet, table: Table) -> Sheet:
    """The figures are headed as in the row above the codes, or else ``value``."""
    body = sheet.body
    parts = []
    for at in bond_columns(sheet.titles, table):
        over = sheet.above[at] if at < len(sheet.above) else ""
        figure = next((text for text in (over, *sheet.captions) if known_as(text, table)), "value")
        columns = {"date": body.columns[0], "bond_code": sheet.titles[at].strip(), figure: body.columns[at]}
        part = pd.DataFrame(columns | {"line": body.lines, "fault": body.faults})
        parts.append(part[~is_missing(body.columns[at])])
    return as_sheet(sheet, pd.concat(parts))
