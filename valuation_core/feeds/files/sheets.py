"""A header and the rows below it, without the rows that are not data."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.feeds.files.grids import Body, Grid
from valuation_core.feeds.units import unit_name
from valuation_core.feeds.vendors.vocabulary import key
from valuation_core.feeds.wording import row_list
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.messages import message
from valuation_core.runtime.threads import each

_PADDING = " \t\r\n\u00a0\u3000\ufeff\u200b\x1a"
_FOOTNOTE = (
    r"(数据来源|资料来源|来源|注\d*|备注|说明|(免责)?声明|制表人?|(导出|打印)(时间|日期)"
    r"|(data )?source|notes?|disclaimer)\s*[:：].*"
    r"|(数据|资料)来源.*|免责声明"
)
_TOTAL = "(.{0,12}[合总小][ \u3000]*计|汇总|平均值?|(grand |sub)?totals?|sum) *([:：].*|[(（].*[)）])?"
_FIGURE = re.compile(r"[-+]?[\d,.]+%?")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?/\d\d?/\d{4}")
_UNIT_LABELS = ("单位", "unit", "units", "指标单位", "数据单位")
# What the rows that describe a series are called, as `key` gives it.
_DESCRIPTION = re.compile(
    "(指标|数据|统计|更新)?(频率|频度|单位|来源|id|编码|代码|名称|简称|口径)|国家|地区|表名|备注|(更新|起始|开始|结束|截止)(时间|日期)|时间(区间|范围)"
    "|(indicator|series|data|last)?(frequency|units?|id|code|name|source|updated?)|country|timeperiod|date|日期"
)
_FOOTNOTE_CELLS = 2  # a label and its text
_LABEL_COLUMNS = 3  # a footnote or a total starts in one of the first few


@dataclass(frozen=True)
class Sheet:
    titles: list[str]
    body: Body
    above: list[str]  # the row over the header, if it heads the columns too
    preamble: list[str]  # each row over the header, as one text
    names: list[str]  # of the sheet and the file
    notes: tuple[str, ...] = ()

    @property
    def captions(self) -> list[str]:
        """What may say what the whole table is, the nearest first."""
        return [*reversed(self.preamble), *self.names]

    def row(self, at: int) -> list[str]:
        return [cells.iloc[at] for cells in self.body.columns]

    def filled_counts(self) -> np.ndarray:
        return np.sum([np.asarray(pc.binary_length(pa.array(cells.array))) != 0 for cells in self.body.columns], axis=0)

    def without(self, rows: Bools) -> "Sheet":
        if not rows.any():
            return self
        columns = [cells[~rows].reset_index(drop=True) for cells in self.body.columns]
        faults = self.body.faults[~rows].reset_index(drop=True)
        return replace(self, body=Body(columns, self.body.lines[~rows], faults))

    def with_column(self, title: str, cells: pd.Series) -> "Sheet":
        return replace(self, titles=[*self.titles, title], body=self.body._replace(columns=[*self.body.columns, cells]))

    def with_note(self, note: str) -> "Sheet":
        return replace(self, notes=(*self.notes, note))


def open_sheet(grid: Grid, place: int, name: str) -> Sheet:
    """The table under the header at a ``place`` in the grid, without empty rows, repeats of the header or footnotes."""
    titles = grid.top[place][1]
    body = grid.below(place)
    above = grid.top[place - 1][1] if place else []
    sheet = Sheet(
        titles,
        body._replace(columns=each(lambda cells: cells.str.strip(_PADDING), body.columns, len(body.lines))),
        above if any(above[1:]) else [],
        [" ".join(cells) for _, cells in grid.top[:place]],
        [*filter(None, [grid.sheet]), PurePath(name).stem],
    )
    is_repeat = np.ones(len(body.lines), dtype=bool)
    for cells, title in zip(sheet.body.columns, titles, strict=True):
        if is_repeat.any():
            is_repeat &= (cells == title.strip()).to_numpy()
    counts = sheet.filled_counts()
    is_void = is_repeat | (counts == 0)
    sheet = sheet.without(is_void)
    return _with_unit_row(sheet.without(_footnotes(sheet, counts[~is_void])))


def as_sheet(sheet: Sheet, rows: pd.DataFrame) -> Sheet:
    """The sheet with other columns and rows, in the order of the file. Each row has its ``line`` and ``fault``."""
    rows = rows.sort_values("line", kind="stable", ignore_index=True).fillna("")
    titles = [title for title in rows if title not in ("line", "fault")]
    body = Body([rows[title].astype("str") for title in titles], rows["line"].to_numpy(), rows["fault"])
    return replace(sheet, titles=titles, body=body, above=[])


def _footnotes(sheet: Sheet, counts: np.ndarray) -> Bools:
    """Comments, lines that give a source or a note, and the lines of mere text that go on from those.

    ``counts`` are those of each row's filled cells.
    """
    found = np.zeros(len(counts), dtype=bool)
    few = counts <= _FOOTNOTE_CELLS
    if not few.any():
        return found
    for cells in sheet.body.columns[:_LABEL_COLUMNS]:
        found[counts == 1] |= cells[counts == 1].str.startswith("#").to_numpy()
    for at in np.flatnonzero(_starts_with(sheet, _FOOTNOTE, few)):
        found[at] = True
        for following in range(at + 1, len(counts)):
            cells = sheet.row(following)
            if not few[following] or any(_FIGURE.fullmatch(cell) or _DATE.match(cell) for cell in cells):
                break
            found[following] = True
    return found


def _starts_with(sheet: Sheet, pattern: str, among: Bools) -> Bools:
    """The rows, ``among`` some, whose first filled cell fits a pattern in any letter case."""
    found = np.zeros(len(among), dtype=bool)
    for cells in sheet.body.columns[:_LABEL_COLUMNS]:
        if among.any():
            found[among] = _fits(cells[among], pattern)
            among = among & (cells == "").to_numpy()
    return found


def _fits(cells: pd.Series, pattern: str) -> Bools:
    """Arrow's own matching is many times faster than pandas's for patterns such as these."""
    return pc.match_substring_regex(pa.array(cells), f"(?is)^({pattern})$").to_numpy(zero_copy_only=False)


def _with_unit_row(sheet: Sheet) -> Sheet:
    """A first row of nothing but units belongs to the header."""
    if not len(sheet.body.lines):
        return sheet
    marks = [key(cell).strip("()[]") for cell in sheet.row(0)]
    if not all(unit_name(mark) for mark in marks if mark):
        return sheet
    return _with_units(sheet, marks).without(np.arange(len(sheet.body.lines)) == 0)


def _with_units(sheet: Sheet, marks: list[str]) -> Sheet:
    titles = [f"{title}[{mark}]" if mark else title for title, mark in zip(sheet.titles, marks, strict=True)]
    return replace(sheet, titles=titles)


def without_totals(sheet: Sheet, key_columns: Iterable[int]) -> Sheet:
    """A row is a total if it has a word for one at its start or in place of its code or date, and has no date."""
    totals = _starts_with(sheet, _TOTAL, np.ones(len(sheet.body.lines), dtype=bool))
    for position in key_columns:
        if position:
            totals |= _fits(sheet.body.columns[position], _TOTAL)
    for at in np.flatnonzero(totals).tolist():
        totals[at] = not any(_DATE.match(cell) for cell in sheet.row(at))
    if not totals.any():
        return sheet
    return sheet.without(totals).with_note(
        message("totals are skipped: {rows}", rows=row_list(sheet.body.lines[totals]))
    )


def without_descriptions(sheet: Sheet, date_column: int = 0, *, any_label: bool = True) -> Sheet:
    """Wind EDB, iFinD and Datayes describe each series in rows between its name and its first date.

    Without ``any_label``, only the usual labels count, so that a first row with a bad date is not taken for one.
    """
    described = np.zeros(len(sheet.body.lines), dtype=bool)
    for at in range(len(described)):
        cells = sheet.row(at)
        label = cells[date_column]
        if not label or re.search(r"\d", label):
            break
        if not any_label and not _DESCRIPTION.fullmatch(key(label).rstrip(":")):
            break
        described[at] = True
        if key(label).rstrip(":") in _UNIT_LABELS:
            sheet = _with_units(sheet, ["" if cell == label else cell for cell in cells])
    if described.all():
        return sheet  # that column has no dates at all, and each row will say so
    return sheet.without(described)
