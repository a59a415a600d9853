"""Vector of text to typed values, with a reason for each that cannot be read."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.tenors import normal_tenor
from valuation_core.errors import InputError
from valuation_core.feeds.dates import SWAPPABLE, year_first
from valuation_core.feeds.wording import listing
from valuation_core.runtime.messages import joined, message
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.runtime.threads import each
from valuation_core.runtime.vectors import TEXT, Vector, blank, repeated, vector_of
from valuation_core.schema.columns import Column, Table

_DASHES = ("-", "--", "---", "----", "—", "——", "–", "－", "－－", "/")
_NO_TEXTS = pa.array(["", *_DASHES], pa.large_string())
_MISSING = ("", *_DASHES, "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none")
_BOOLEANS = dict.fromkeys(("true", "yes", "y", "1", "是"), True) | dict.fromkeys(("false", "no", "n", "0", "否"), False)
_NUMBER = r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_PLAIN_NUMBER = r"^(?:-?[0-9]{1,20}(?:\.[0-9]+)?)?$"  # or nothing; most files have no other, and it needs no cleaning
_AMBIGUOUS_COMMA = r"[+-]?\d{1,3},\d{3}"  # as a price, 99,641 may be 99.641
_TIME = r"^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(\.\d{1,6})?)?$"
_FIGURE = r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_SAFE_DATE = r"20[0-9]{2}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])"  # in every month
_FEW_CELLS = 32
_FEW_CHARACTERS = 1000
_SWAPPABLE = message("is not a date whose day and month can be told apart; write it year first, or give --date-order")


class Parsed(NamedTuple):
    """``problems`` is as `list_problems` makes it."""

    values: pd.DataFrame
    problems: pd.DataFrame


def is_missing(cells: pd.Series) -> pd.Series:
    """Which cells are empty, or have a dash or a word that stands for nothing."""
    return cells.str.lower().isin(_MISSING)


def parse_cells(cells: pd.DataFrame, table: Table) -> Parsed:
    """Every column of the table, typed. A cell that cannot be read is left empty and listed as a problem."""
    rows, problems = parse_rows(cells, table)
    return Parsed(rows.frame().set_axis(cells.index), problems)


def parse_rows(given: RowsOrFrame, table: Table) -> tuple[Rows, pd.DataFrame]:
    """As `parse_cells`."""
    cells = Rows.of(given)
    values = {}
    whole = cells.is_in("fault", "")
    faults = [("", fault, cells.is_in("fault", fault)) for fault in dict.fromkeys(cells.where(~whole)["fault"])]
    blank = repeated("", len(cells))
    texts = {column: cells.column(column.name) if column.name in cells else blank for column in table.columns}
    parsed = each(lambda column: parse_texts(texts[column], column), texts, len(cells))
    for (column, text), (vector, unreadable) in zip(texts.items(), parsed, strict=True):
        values[column.name] = vector
        if not unreadable.any():
            continue
        if column.kind == "date":
            swappable = text.mapped(lambda cell: bool(SWAPPABLE.match(normalize("NFKC", cell))), False, bool)
            faults.append((column.name, _SWAPPABLE, unreadable & swappable & whole))
        faults.append((column.name, _expectation(column), unreadable & whole))
    return Rows(values, len(cells), cells.labels), list_problems(cells.labels, faults)


def parse_strictly(cells: pd.DataFrame, table: Table) -> pd.DataFrame:
    """As `parse_cells`, but it raises `InputError` if any cell cannot be read."""
    rows, unreadable = parse_cells(cells, table)
    refuse(unreadable, cells)
    return rows


def refuse(problems: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Raise `InputError` if there are any, for a file that is of no use without all its rows."""
    if len(problems):
        raise InputError(listing("", sentences(describe(problems, cells))))


def parse_column(text: pd.Series, column: Column) -> tuple[pd.Series, np.ndarray]:
    """The values, and which cells are unreadable."""
    values, unreadable = parse_texts(vector_of(text).as_type(TEXT), column)
    return pd.Series(values.for_pandas(), text.index), unreadable


def parse_texts(text: Vector, column: Column) -> tuple[Vector, np.ndarray]:
    """As `parse_column`. Each distinct cell is parsed once."""
    positions, words = text.words()
    # An empty text comes last, for a position of -1 to stand for.
    if words.count < _FEW_CELLS and sum(map(len, words.held())) <= _FEW_CHARACTERS:
        parsed, unreadable = _parse_few((*words.held(), ""), column)
    else:
        parsed, unreadable = _parse_distinct(
            pa.concat_arrays([words.arrow(), pa.array([""], pa.large_string())]), column
        )
    return parsed.take(positions % np.int32(parsed.count)), unreadable[positions]


@lru_cache(maxsize=2048)  # most columns have the same few words in every file
def _parse_few(distinct: tuple[str, ...], column: Column) -> tuple[Vector, np.ndarray]:
    return _parse_distinct(pa.array(distinct, pa.large_string()), column)


def _parse_distinct(texts: pa.Array, column: Column) -> tuple[Vector, np.ndarray]:
    all_read = np.zeros(len(texts), dtype=bool)
    if column.kind == "text" and not column.words:
        return vector_of(pc.if_else(pc.is_in(texts, _NO_TEXTS), None, texts)), all_read
    if column.kind != "boolean" and not column.default and not pc.any(pc.not_equal(texts, "")).as_py():
        return blank(column.dtype, len(texts)), all_read
    if (
        column.kind == "number"
        and not column.default
        and pc.all(pc.match_substring_regex(texts, _PLAIN_NUMBER)).as_py()
    ):
        return vector_of(pc.if_else(pc.is_in(texts, _NO_TEXTS), None, texts).cast(pa.float64())), all_read
    cells = pd.Series(texts, dtype="str")
    cells = cells.str.normalize("NFKC").str.replace("[−–—]", "-", regex=True).str.lower()
    cells = cells.mask(
        cells.isin([word for word in _MISSING if word not in column.words]), (column.default or "").lower()
    )
    parsed = _PARSERS[column.kind](cells, column).astype(column.dtype)
    unreadable = ((cells != "") & parsed.isna()).to_numpy()
    return vector_of(parsed.fillna(False).astype(bool) if column.kind == "boolean" else parsed), unreadable


def _bare(word: str) -> str:
    """Shibor O/N is SHIBORON, and USD.CNY is USDCNY."""
    return re.sub(r"[\s_./]", "", word.lower())


def _spellings(column: Column) -> dict[str, str]:
    return {_bare(form): word for word, chinese in column.words.items() for form in (word, chinese)}


def _words(cells: pd.Series, column: Column) -> pd.Series:
    words = cells.map(_bare).map(_spellings(column)).astype("str")
    if column.name == "currency":  # any ISO code is a currency, even one that no curve is in
        words = words.fillna(cells.str.upper().replace(["RMB", "CNH"], "CNY").where(cells.str.fullmatch("[a-z]{3}")))
    return words


def _numbers(cells: pd.Series, column: Column) -> pd.Series:
    if column.name.endswith("_pct"):
        cells = cells.str.removesuffix("%").str.rstrip()
    readable = cells.str.fullmatch(_NUMBER)
    if not column.is_amount and column.name != "swap_points":
        readable &= ~cells.str.fullmatch(_AMBIGUOUS_COMMA)
    numbers = cells.where(readable).str.replace(",", "").astype(float)
    return numbers.where(np.isfinite(numbers))


def _dates(cells: pd.Series, column: Column) -> pd.Series:
    return pd.Series(np.array([year_first(cell) for cell in cells], dtype="datetime64[D]"))


def _times(cells: pd.Series, column: Column) -> pd.Series:
    """As HH:MM:SS, which sorts as text."""
    ready = cells.str.fullmatch("(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]")
    parts = cells[~ready].str.extract(_TIME, flags=re.ASCII).astype("str")
    fraction = parts[3].fillna("").str.rstrip("0").str.rstrip(".")
    return cells.where(ready, parts[0].str.zfill(2) + ":" + parts[1] + ":" + parts[2].fillna("00") + fraction)


def _schedule(cell: str, figures: int) -> str | None:
    entries = []
    for entry in filter(None, "".join(cell.split()).split(";")):
        when, *numbers = (part.removesuffix("%") for part in entry.split(":"))
        readable = len(numbers) == figures and all(re.fullmatch(_FIGURE, number, re.ASCII) for number in numbers)
        day = year_first(when)
        if day is None or not readable:
            return None
        entries.append(":".join([str(day), *numbers]))
    return ";".join(entries) or None


def _schedules(cells: pd.Series, column: Column) -> pd.Series:
    """Vector that are already in the stored form, as most are, are passed at once."""
    figures = 2 if column.kind == "payments" else 1
    entry = _SAFE_DATE + f":{_FIGURE}" * figures
    ready = cells.str.fullmatch(f"{entry}(?:;{entry})*")
    return cells.where(ready, cells[~ready].map(lambda cell: _schedule(cell, figures)).astype("str"))


def _lists(cells: pd.Series, column: Column) -> pd.Series:
    """Sorted, and joined by semicolons."""
    spellings = _spellings(column)

    def read(cell: str) -> str | None:
        given = {word.strip() for word in re.split("[;,、|]", cell)} - {""}
        known = {spellings.get(_bare(word), word if column.open_ended else "") for word in given}
        return None if "" in known else ";".join(sorted(known)) or None

    return cells.map(read)


_PARSERS: dict[str, Callable[[pd.Series, Column], pd.Series]] = {
    "text": _words,
    "number": _numbers,
    "date": _dates,
    "time": _times,
    "tenor": lambda cells, _: cells.map(normal_tenor),
    "boolean": lambda cells, _: cells.map(_BOOLEANS),
    "schedule": _schedules,
    "payments": _schedules,
    "list": _lists,
}


def _expectation(column: Column) -> str:
    return {
        "text": message("is not a currency code")
        if column.name == "currency"
        else message("is not one of {listed}", listed=", ".join(column.words)),
        "number": message("is not a number written like 1234.56"),
        "date": message("is not a date written like 2024-08-30"),
        "time": message("is not a time written like 16:45 or 16:45:30"),
        "tenor": message("is not a tenor like 1W, 3M or 10Y"),
        "boolean": message("is not true or false"),
        "schedule": message("is not a list written like 2025-07-24:25;2026-07-24:25"),
        "list": message("is not a list of these words, between semicolons: {listed}", listed=", ".join(column.words)),
        "payments": message(
            "is not a list of dates, interest and principal written like 2025-01-26:1.2:40;2025-07-26:0.7:60"
        ),
    }[column.kind]


def describe(problems: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Problems with the ``file``, ``row``, ``bond_code`` and ``value`` that each is about. A cell's first is kept."""
    problems = problems[~pd.MultiIndex.from_arrays([problems.index, problems["column"]]).duplicated()]
    problems = problems.sort_index(kind="stable")
    rows = cells.loc[problems.index]
    value = np.full(len(problems), "", dtype=object)
    for column in set(problems["column"]) & set(cells):
        here = (problems["column"] == column).to_numpy()
        value[here] = rows[column][here].astype("str").fillna("")
    place = rows.reindex(columns=["file", "row", "bond_code"])
    return place.assign(value=value, **{name: problems[name].to_numpy() for name in ("column", "reason")})


def sentences(described: pd.DataFrame) -> list[str]:
    """Each described problem as "file, row N, column C: 'value' is ..."."""
    lines = []
    for file, row, column, value, reason in described[["file", "row", "column", "value", "reason"]].to_numpy():
        place = [
            file if pd.notna(file) else "",
            message("row {row:.0f}", row=row) if pd.notna(row) else "",
            column and message("column {column}", column=column),
        ]
        fault = joined(" ", [repr(value[:60]), reason]) if value else reason
        lines.append(message("{place}: {fault}", place=joined(", ", filter(None, place)), fault=fault))
    return lines


def errors_by_row(described: pd.DataFrame) -> pd.Series:
    return (
        pd.Series(sentences(described), index=described.index, dtype="str").groupby(level=0).agg(partial(joined, "; "))
    )
