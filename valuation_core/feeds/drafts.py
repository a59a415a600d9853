"""A sheet's columns under our names, with those that it lacks taken from its captions and from what the user says."""

import re
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from valuation_core.feeds import column_formats, dates, headers, units
from valuation_core.feeds.files.faults import Fault
from valuation_core.feeds.files.sheets import Sheet
from valuation_core.feeds.headers import read_title, shown
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.vendors import series, wide
from valuation_core.feeds.vendors.vocabulary import key
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table

_STATED_UNIT = re.compile(r"(?:单位|unit) ?: ?([^\s,;)]+)")
_NOT_THE_DATA_S = re.compile("导出|下载|生成|制表|打印|更新|export|download|generat|print|creat|updat", re.IGNORECASE)
_INTEREST_RATES = re.compile("利率|收益率|rate_pct|yield|sofr|libor|shibor|fr007")


@dataclass
class Draft:
    """A file part of the way through being read. ``rows`` has text, and may have vendors' columns beside ours."""

    rows: pd.DataFrame
    sources: dict[str, str] = field(default_factory=dict)  # where each column came from, in words
    titles: dict[str, str] = field(default_factory=dict)  # each column's header, with any unit stated elsewhere
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    cures: list[Reading] = field(default_factory=list)
    by_vendor: set[str] = field(default_factory=set)  # columns under a header that is not ours
    contested: set[str] = field(default_factory=set)  # columns that several headers stand for
    contradiction: str = ""  # what shows that the file is not this table at all
    has_named_curves: bool = False  # in vendors' words

    def update(self, rows: pd.DataFrame, notes: list[str]) -> None:
        self.rows = rows
        self.notes += notes

    def fill(self, column: str, value: str, source: str) -> None:
        """Give a value to the rows that have none."""
        if column in self.rows:
            self.rows[column] = self.rows[column].mask(self.rows[column] == "", value)
        else:
            self.rows[column] = pd.Series(value, self.rows.index, dtype="str")
            self.sources[column] = f"{value}, {source}"


def take_columns(sheet: Sheet, name: str, table: Table, reading: Reading) -> Draft:
    match = headers.match_headers(sheet.titles, table, reading)
    across = _rates_across(sheet, match, table, reading)
    chosen = _choose(match, sheet)
    rows = pd.DataFrame({column: sheet.body.columns[at] for column, at in chosen.items()}, sheet.body.faults.index)
    used = {*across, *(at for found in match.candidates.values() for at in found)}
    unused = [title for at, title in enumerate(sheet.titles) if at not in used]
    draft = Draft(
        rows.assign(file=name, row=sheet.body.lines, fault=sheet.body.faults),
        sources={column: repr(shown(sheet.titles[at])) for column, at in chosen.items()},
        titles={column: sheet.titles[at] for column, at in chosen.items()},
        ignored=[shown(title) for title in unused if title.strip() not in ("", *table.unused)],
        faults=match.faults,
        by_vendor=match.by_vendor,
        contested=match.candidates.keys() - chosen.keys(),
    )
    if across:
        _lengthen(draft, sheet, across, table, reading)
    if across and "rate_pct" not in reading.columns:
        left_out = [at for at in range(len(sheet.titles)) if at not in used]
        draft.doubts += [
            message(
                "{title!r} looks like the rates beside it, but its header tells no tenor, so it is not read; "
                "head it as the others are, or remove it",
                title=shown(title),
            )
            for title in wide.like_the_rates(sheet, across, left_out, table)
        ]
    _take_time_as_date(draft)
    for column, value in reading.values.items():
        draft.fill(column, value, "as you said or as is usual in this layout")
    if "date" in table.names and "date" not in draft.rows:
        _date_from_elsewhere(draft, sheet, name)
    if "source" in table.names and "source" not in draft.rows:
        _source_from_captions(draft, sheet)
    if wide.has_rates(table):
        _series_from_captions(draft, sheet, table)
        draft.notes += [f"{shown(title)!r} is another country's" for title in unused if series.is_foreign(title)]
    _units_from_preamble(draft, sheet, table)
    return draft


def _rates_across(sheet: Sheet, match: headers.Match, table: Table, reading: Reading) -> dict[int, wide.Facts]:
    """The columns of a wide table. If there are any, the match has no one column of rates."""
    across = wide.rate_columns(sheet.titles, sheet.above, table, sheet.captions)
    ours = {at for column, found in match.candidates.items() if column != "rate_pct" for at in found}
    across = {at: facts for at, facts in across.items() if at not in ours}
    picked = match.candidates.get("rate_pct", [])
    if len(picked) == 1:
        across = {at: facts for at, facts in across.items() if at in picked}
    if across:
        match.candidates.pop("rate_pct", None)
    # A date over a column only dates its rates if no column has dates. And the user's word beats a caption's.
    overruled = {"date"} & match.candidates.keys()
    if len(across) == 1:
        overruled |= reading.values.keys()
    return {at: {column: facts[column] for column in facts.keys() - overruled} for at, facts in across.items()}


def _choose(match: headers.Match, sheet: Sheet) -> dict[str, int]:
    """The one header of each column. Two will do if they agree in every row, and neither has a unit to apply."""
    chosen = {}
    columns = sheet.body.columns
    for column, (first, *others) in match.candidates.items():
        marks = {read_title(sheet.titles[at]).units for at in (first, *others)} - {(), ("%",)}
        if (not others or not marks) and all(columns[at].equals(columns[first]) for at in others):
            chosen[column] = first
        else:
            listed = " and ".join(f"#{at + 1} {shown(sheet.titles[at])!r}" for at in (first, *others))
            match.faults.append(
                Fault(
                    message(
                        "the columns {listed} each stand for {column}; keep one, or pick it with --column "
                        "{column}=HEADER",
                        listed=listed,
                        column=column,
                    )
                )
            )
    return chosen


def _lengthen(draft: Draft, sheet: Sheet, across: dict[int, wide.Facts], table: Table, reading: Reading) -> None:
    rates = {}
    for at in across:
        rates[at] = column_formats.with_minus_signs(sheet.body.columns[at])
        marks = () if "rate_pct" in reading.units else read_title(sheet.titles[at]).units
        for power in filter(None, (units.power_of_ten(mark, table["rate_pct"]) for mark in marks)):
            rates[at] = column_formats.scaled(rates[at], power)
            draft.notes.append(message("{titles!r} is turned into per cent", titles=shown(sheet.titles[at])))
    draft.rows = wide.lengthen(draft.rows, rates, across)
    draft.sources["rate_pct"] = f"{len(across)} columns, one for each series, tenor or date"
    draft.has_named_curves = any("curve_code" in facts for facts in across.values())


def _take_time_as_date(draft: Draft) -> None:
    """iFinD and Choice head their dates ``time`` or 时间."""
    rows = draft.rows
    if "time" in rows and "date" not in rows and dates.are_dates(rows["time"]):
        draft.rows = rows.rename(columns={"time": "date"})
        draft.sources["date"] = draft.sources.pop("time")


def _date_from_elsewhere(draft: Draft, sheet: Sheet, name: str) -> None:
    places = {
        message("the header"): list(draft.titles.values()),
        message("the rows above the header"): [line for line in sheet.preamble if not _NOT_THE_DATA_S.search(line)],
        message("the folder's name"): [PurePath(name).parent.name],
        message("the file's name"): [text for text in sheet.names if not _NOT_THE_DATA_S.search(text)],
    }
    for place, texts in places.items():
        days = sorted({day for text in texts for day in dates.dates_in(text)})
        if len(days) > 1:
            draft.faults.append(
                Fault(
                    message(
                        "{place} has several dates, {listed}; say which with --date",
                        place=place,
                        listed=" and ".join(map(str, days)),
                    )
                )
            )
        if days:
            draft.fill("date", str(days[0]), f"from {place}")
            if place == "the file's name" and len(days) == 1:
                draft.notes.append(message("the date is taken from the file's name: {days}", days=days[0]))
            return


def _source_from_captions(draft: Draft, sheet: Sheet) -> None:
    said = key(" ".join([*sheet.captions, *draft.titles.values()]))
    kinds = [kind for kind, words in {"trade": "成交|trades", "quote": "报价|quotes"}.items() if re.search(words, said)]
    if len(kinds) == 1:
        by_broker = re.search("经纪|broker", said)
        draft.fill("source", f"broker_{kinds[0]}" if by_broker else kinds[0], "from its headers, title or name")


def _series_from_captions(draft: Draft, sheet: Sheet, table: Table) -> None:
    titles = [title for column, title in draft.titles.items() if column == "rate_pct" or "曲线" in title]
    if "curve_name" in draft.rows:
        draft.has_named_curves = True
        return
    for column, value in wide.caption_facts([*titles, *sheet.captions], table).items():
        if column not in draft.rows:
            draft.fill(column, value, "from its title or name")
            draft.has_named_curves |= column == "curve_code"
    _refuse_exchange_rates(draft, sheet)
    if table.name == "usd_rates":
        _refuse_yuan_rates(draft, sheet, table)


def _refuse_exchange_rates(draft: Draft, sheet: Sheet) -> None:
    """Headers that are only tenors leave it to the title to say what the figures are."""
    titled = next(filter(series.is_exchange_rate, sheet.captions), None)
    if titled and not _INTEREST_RATES.search(dates.plain(" ".join([*sheet.titles, *sheet.captions]))):
        draft.contradiction = message(
            "{titled!r} names exchange rates, which are no interest rates", titled=shown(titled)
        )


def _refuse_yuan_rates(draft: Draft, sheet: Sheet, table: Table) -> None:
    """A title that names Shibor outweighs the file's name. Shibor's tenors alone do not."""
    titled = next((caption for caption in sheet.captions if wide.is_other_series(caption, table)), None)
    if titled and not wide.is_about_dollars([*sheet.titles, *sheet.preamble]):
        draft.faults.append(
            Fault(
                message(
                    "{titled!r} names rates in yuan; if these are in dollars, put USD in that title",
                    titled=shown(titled),
                ),
                is_cured_by_option=False,
            )
        )
    elif wide.has_shibor_tenors(sheet.titles) and not wide.is_about_dollars([*sheet.titles, *sheet.captions]):
        draft.faults.append(
            Fault(
                message("these look like rates in yuan, such as Shibor; if they are not, put USD in its name"),
                is_cured_by_option=False,
            )
        )


def _units_from_preamble(draft: Draft, sheet: Sheet, table: Table) -> None:
    """A title such as 单位：万元 holds for each amount whose header has no unit."""
    stated = filter(None, map(units.unit_name, _STATED_UNIT.findall(dates.plain(" ".join(sheet.preamble)))))
    for mark in stated:
        for column in table.columns:
            is_bare = column.name in draft.titles and not read_title(draft.titles[column.name]).units
            if column.is_amount and is_bare and units.power_of_ten(mark, column) is not None:
                draft.titles[column.name] += f"({mark})"
