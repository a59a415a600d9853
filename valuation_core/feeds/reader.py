"""The one reader of users' files: bytes to a table of text under our column names. Nothing is guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePath

import numpy as np
import pandas as pd

from valuation_core.errors import InputError
from valuation_core.feeds import dates, headers, settling, vendor_terms, wide
from valuation_core.feeds.grids import Body, Grid, read_grids
from valuation_core.feeds.headers import shown
from valuation_core.feeds.mapping import Reading
from valuation_core.schema.columns import Table

AS_IT_IS = Reading()

_FOOTNOTE = r"(?i)(数据来源|资料来源|来源|注\d*|备注|说明|(data )?source|notes?)\s*[:：].*|#.*"
_STATED_UNIT = re.compile("单位:(?:人民币)?((?:千|百万|万|亿)元)")
_NOT_THE_DATA_S = re.compile("导出|下载|生成|制表|打印|更新|export|download|generat|print|creat|updat", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """``rows`` has the table's columns that the file has, as text, and ``file``, ``row`` and ``fault``."""

    rows: pd.DataFrame
    ignored_columns: list[str]
    notes: list[str] = field(default_factory=list)  # on how the file was read
    faults: list[str] = field(default_factory=list)  # of the file as a whole
    layout: str = ""
    sources: dict[str, str] = field(default_factory=dict)  # where each column came from


@lru_cache(maxsize=9)  # a replay may meet the same file of each feed every day
def read_cells(content: bytes, name: str, table: Table, reading: Reading = AS_IT_IS) -> Cells:
    """Raises `InputError` when the file as a whole cannot be read. A row of the wrong length gets a ``fault``."""
    cells = examine(read_grids(content, name), name, table, reading)
    if cells.faults:
        raise InputError("\n  ".join(cells.faults))
    return cells


def examine(grids: list[Grid], name: str, table: Table, reading: Reading) -> Cells:
    """As `read_cells`, but it goes as far as it can, and lists the file's faults."""
    grid, place = find_header(grids, name, table, reading)
    line, titles = grid.top[place]
    titles, body = _with_unit_row(titles, _data_rows(grid.below(place), titles))
    match = headers.match_headers(titles, table, reading)
    above = grid.top[place - 1][1] if place and sum(map(bool, grid.top[place - 1][1][1:])) else ()
    spread = wide.rate_columns(titles, above, table)
    if len(match.candidates.get("rate_pct", ())) == 1 and spread.keys() - match.candidates["rate_pct"]:
        spread = {}
    if spread:
        match.candidates.pop("rate_pct", None)
    chosen = _choose(match, titles, body)
    rows = pd.DataFrame({column: body.columns[at] for column, at in chosen.items()}, body.faults.index)
    rows = rows.assign(file=name, row=body.lines, fault=body.faults)
    sources = {column: repr(shown(titles[at])) for column, at in chosen.items()}
    if spread:
        rows = wide.lengthen(rows, {at: body.columns[at] for at in spread}, spread)
        sources["rate_pct"] = f"{len(spread)} columns, one for each tenor or date"

    if (
        "time" in rows
        and "date" not in rows
        and len(rows)
        and rows["time"].str.match(r"\d{4}[-/]|\d{8}|\d+/\d+/").all()
    ):
        rows, sources["date"] = rows.rename(columns={"time": "date"}), sources.pop("time")
    for column, value in reading.values.items():
        rows[column] = rows[column].mask(rows[column] == "", value) if column in rows else value
        sources.setdefault(column, f"{value}, as you said")
    preamble = [" ".join(cells) for _, cells in grid.top[:place]]
    if "date" in table.names and "date" not in rows:
        _date_from_elsewhere(rows, [titles[at] for at in chosen.values()], preamble, name, sources, match.faults)
    if wide.tenor_column(table):
        told = wide.read_curve_name(
            " ".join([*preamble, *(titles[at] for at in chosen.values() if "曲线" in titles[at])])
        )
        rows = rows.assign(
            **{
                column: value
                for column, value in told.items()
                if column in table.names and column not in rows and "curve_name" not in rows
            }
        )
    headed = {column: titles[at] for column, at in chosen.items()}
    if stated := _STATED_UNIT.search(headers.key(" ".join(preamble))):
        amounts = (c.name for c in table.columns if c.is_amount and c.name in headed)
        headed |= {c: f"{headed[c]}({stated[1]})" for c in amounts if not headers.read_title(headed[c]).units}
    notes: list[str] = []
    if "face_amount" in match.by_vendor and "face_amount" in rows and "non_market" in {*table.names} - {*rows}:
        rows, notes = vendor_terms.traded_only(rows)
    notes += vendor_terms.translate(rows, table, reading) + settling.settle_dates(rows, table, reading.date_order)
    more, faults = settling.settle_numbers(rows, table, headed, reading.units)
    if (
        grid.sheet
        and "bond_code" in rows
        and (short := rows["bond_code"][rows["bond_code"].str.fullmatch(r"\d{1,5}")]).size
    ):
        more.append(f"codes such as {short.iloc[0]} may have lost leading zeros; if so, format the column as text")

    missing = [c for c in table.columns if c.required and c.name not in rows and c.name not in match.candidates]
    if missing:
        listed = ", ".join(f"{column.name} ({column.chinese})" for column in missing)
        faults.append(
            f"these columns are missing: {listed}; add each, or give it with --column NAME=HEADER or --set NAME=VALUE"
        )
    used = {*spread, *(at for found in match.candidates.values() for at in found)}
    ignored = [
        shown(title) for at, title in enumerate(titles) if at not in used and title.strip() not in ("", *table.unused)
    ]
    sources = {c: sources.get(c, "told from other cells") for c in table.names if c in rows}
    faults = [f"{name}, row {line}: {fault}" for fault in (*match.faults, *faults)]
    return Cells(
        rows[[*sources, "file", "row", "fault"]],
        ignored,
        notes + more,
        faults,
        f"{grid.kind}; header in row {line}",
        sources,
    )


def header_score(titles: Sequence[str], table: Table, reading: Reading) -> int:
    named = headers.recognised(titles, table, reading)
    return named and named + bool(wide.rate_columns(titles, (), table))


def find_header(grids: list[Grid], name: str, table: Table, reading: Reading) -> tuple[Grid, int]:
    """The sheet or separator, and the early row, that name the most of our columns."""
    if reading.sheet and any(grid.sheet for grid in grids):
        sheets, grids = [grid.sheet or "" for grid in grids], [grid for grid in grids if grid.sheet == reading.sheet]
        if not grids:
            raise InputError(f"{name} has no sheet {reading.sheet!r}; it has {', '.join(sheets)}")
    scores = [[header_score(cells, table, reading) for _, cells in grid.top] or [0] for grid in grids]
    best = max(map(max, scores), default=0)
    if not best:
        examples = ", ".join(table.names[:4])
        raise InputError(f"{name} has no header row: none of its first rows names a column such as {examples}")
    found = [(grid, own.index(best)) for grid, own in zip(grids, scores, strict=True) if best in own]
    if len(sheets := [grid.sheet for grid, _ in found if grid.sheet]) > 1:
        raise InputError(f"{name}: the sheets {' and '.join(sheets)} could each be the one; pick it with --sheet NAME")
    return found[0]


def _data_rows(body: Body, titles: Sequence[str]) -> Body:
    """Without empty rows, repeats of the header, and lines that give a source or a note."""
    columns = [cells.str.strip(" \t\r\n\u00a0\u3000\ufeff\u200b\x1a") for cells in body.columns]
    filled = np.sum([(cells != "").to_numpy() for cells in columns], axis=0)
    repeats = np.all(
        [(cells == title.strip()).to_numpy() for cells, title in zip(columns, titles, strict=True)], axis=0
    )
    drop = repeats | (filled == 0)
    for cells in columns[:3]:
        drop[filled == 1] |= cells[filled == 1].str.fullmatch(_FOOTNOTE).to_numpy()
    if not drop.any():
        return body._replace(columns=columns)
    *kept, faults = (cells[~drop].reset_index(drop=True) for cells in (*columns, body.faults))
    return Body(kept, body.lines[~drop], faults)


def _with_unit_row(titles: list[str], body: Body) -> tuple[list[str], Body]:
    """A first row of nothing but units belongs to the header."""
    marks = [headers.key(cells.iloc[0]).strip("()[]") for cells in body.columns] if len(body.lines) else []
    if not any(marks) or not {*marks} <= {"", *headers.vendors()["units"]}:
        return titles, body
    *columns, faults = (cells.iloc[1:].reset_index(drop=True) for cells in (*body.columns, body.faults))
    titles = [f"{title}[{mark}]" if mark else title for title, mark in zip(titles, marks, strict=True)]
    return titles, Body(columns, body.lines[1:], faults)


def _choose(match: headers.Match, titles: Sequence[str], body: Body) -> dict[str, int]:
    """The one header of each column. Two will do if they agree in every row, and neither has a unit to apply."""
    chosen = {}
    for column, (first, *others) in match.candidates.items():
        units = {headers.read_title(titles[at]).units for at in (first, *others)} - {(), ("%",)}
        if (not others or not units) and all(body.columns[at].equals(body.columns[first]) for at in others):
            chosen[column] = first
        else:
            listed = " and ".join(f"#{at + 1} {shown(titles[at])!r}" for at in (first, *others))
            match.faults.append(
                f"the columns {listed} each stand for {column}; keep one, or pick it with --column {column}=HEADER"
            )
    return chosen


def _date_from_elsewhere(
    rows: pd.DataFrame, titles: list[str], preamble: list[str], name: str, sources: dict[str, str], faults: list[str]
) -> None:
    places = {
        "the header": titles,
        "the rows above the header": [line for line in preamble if not _NOT_THE_DATA_S.search(line)],
        "the folder's name": [PurePath(name).parent.name],
    }
    for place, texts in places.items():
        if len(days := sorted(day for day in set().union(*map(dates.dates_in, texts)))) > 1:
            faults.append(f"{place} has several dates, {' and '.join(map(str, days))}; say which with --date")
        if days:
            rows["date"], sources["date"] = str(days[0]), f"{days[0]}, from {place}"
            return
