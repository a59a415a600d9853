"""A caller's DataFrame, read as a file with the same columns would be. Its first row is thus called row 2."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.conventions.problems import NO_PROBLEMS
from valuation_core.errors import InputError
from valuation_core.feeds import dates, headers
from valuation_core.feeds.files.grids import TOP_ROWS, Body, Grid, column_as_text
from valuation_core.feeds.implied_terms import implied_columns
from valuation_core.feeds.reader import AS_IT_IS, Cells, examine
from valuation_core.feeds.values import parse_cells, parse_column
from valuation_core.feeds.vendors.series import split_benchmark
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import Column, Table

Day = date | str

FIRST_ROW = 2  # as in a file, under its header
# A code or a name that the reader would leave alone. A footnote or a formula has other signs.
_PLAIN_TEXT = r"[0-9A-Za-z一-龥][0-9A-Za-z一-龥.()/_\-]*"
_FIRST_DAY = np.datetime64(str(dates.YEARS.start), "D")
_END_DAY = np.datetime64(str(dates.YEARS.stop), "D")
_CLAUSES = "special_terms"  # a column of the bonds feed, which vendors fill too
_MOSTLY = 0.9
# The reader has no doubt about the unit of a column whose figures are mostly within these.
USUAL_FIGURES = dict.fromkeys(("clean_price", "dirty_price"), (20, 400)) | dict.fromkeys(
    ("coupon_pct", "yield_pct", "benchmark_pct", "discount_rate_pct"), (0.25, 50)
)


class TypedRows(NamedTuple):
    values: Rows
    unreadable: pd.DataFrame  # as `list_problems` makes it
    # Gives the text and the place of the rows with some labels, for a message about them.
    cells: Callable[[pd.Index], pd.DataFrame]


class BadDay(InputError, ValueError):
    """Callers may catch it as either."""


def read_day(day: Day) -> date:
    try:
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise BadDay(f"{day!r} is not a date like 2024-08-30") from None


def frame_cells(frame: pd.DataFrame, name: str, table: Table) -> Cells:
    """The rows are labelled by their places in the frame. One that is no data, such as a total, is left out."""
    # The last column keeps an empty row from being skipped.
    titles = [*map(str, frame.columns), "_row"]
    columns = [*(as_text(values) for _, values in frame.items()), pd.Series("0", range(len(frame)), dtype="str")]
    first_rows = zip(*(cells.array[: TOP_ROWS - 1].tolist() for cells in columns), strict=True)

    def below(header: int) -> Body:
        cells = [values.iloc[header:].reset_index(drop=True) for values in columns] if header else columns
        return Body(cells, np.arange(header, len(frame)) + FIRST_ROW, pd.Series("", cells[0].index, dtype="str"))

    top = list(enumerate([titles, *map(list, first_rows)], 1))
    cells = examine([Grid("a frame", top, below)], name, table, AS_IT_IS)
    if cells.faults:
        raise InputError("\n  ".join(fault.text for fault in cells.faults))
    return replace(cells, rows=cells.rows.set_axis(cells.rows["row"].to_numpy() - FIRST_ROW))


def as_text(values: pd.Series) -> pd.Series:
    """Write a column's cells as a file would have them, under their places."""
    if values.dtype.kind in "fiub":
        return column_as_text(pa.chunked_array([pa.array(values)]))
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(SHANGHAI).dt.tz_localize(None)
    return pd.Series(values.array.fillna("") if values.dtype == "str" else values.astype("str").array.fillna(""))


def typed_cells(cells: Cells, table: Table) -> TypedRows:
    values, unreadable = parse_cells(cells.rows, table)
    given = {name: values[name] for name in table.names if name in cells.rows}
    rows = table.sparse_rows(given, len(values), values.index.to_numpy())
    return TypedRows(rows.assign(**implied_columns(rows, cells.rows)), unreadable, lambda labels: cells.rows)


def typed_frame(frame: pd.DataFrame, name: str, table: Table) -> TypedRows:
    """Read a frame as `frame_cells` does. One that has nothing to translate or to doubt is taken as it stands."""
    values = _as_it_stands(frame, table)
    if values is None:
        return typed_cells(frame_cells(frame, name, table), table)

    def cells(labels: pd.Index) -> pd.DataFrame:
        places = labels.unique()
        text = frame.iloc[places].astype("str").fillna("").set_axis(places)
        return text.assign(file=name, row=places + FIRST_ROW)

    return TypedRows(values.assign(**implied_columns(values, frame)), NO_PROBLEMS, cells)


def in_frame_order(results: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Put results, which are labelled as `frame_cells` labels rows, under the frame's index. None goes missing."""
    if len(results) < len(frame):
        is_read = pd.RangeIndex(len(frame)).isin(results.index)
        results = results.reindex(range(len(frame)))
        results["error"] = results["error"].where(is_read, "the row is no bond")
    results.index = frame.index
    return results


def _as_it_stands(frame: pd.DataFrame, table: Table) -> Rows | None:
    """Give the frame's own arrays, if its headers are ours and each of its cells is in the form that we keep."""
    titles = frame.columns.tolist()
    if _CLAUSES not in table.names and titles.count(_CLAUSES) == 1 and _is_in_our_words(frame[_CLAUSES]):
        titles.remove(_CLAUSES)
    declared = _declared_columns(tuple(titles), table)
    if declared is None or not len(frame):
        return None
    arrays = {}
    for column in declared:
        array = _KEPT_FORMS.get(column.kind, _texts)(frame[column.name], column)
        if array is None:
            return None
        arrays[column.name] = array
    rows = table.sparse_rows(arrays, len(frame))
    for column in declared:
        if (
            column.kind == "text"
            and column.words
            and not column.words.keys() >= set(rows.column(column.name).distinct())
        ):
            return None
    # The reader takes a discount bond that was issued at par for a bullet bond.
    if "issue_price" in rows and (rows.is_in("coupon_type", ["zero"]) & (rows["issue_price"] == 100)).any():
        return None
    return rows


def _is_in_our_words(clauses: pd.Series) -> bool:
    """Only a vendor's clauses, which are in Chinese, tell of a call or a put."""
    return all(str(cell).isascii() for cell in clauses.unique())


@lru_cache(maxsize=64)
def _declared_columns(titles: Sequence[Any], table: Table) -> list[Column] | None:
    """The table's columns among some headers, unless the reader would find more in them, or something lacking."""
    found = [column for column in table.columns if column.name in titles]
    others = [str(title) for title in titles if title not in table.names]
    lacks_any = any(column.required for column in table.columns if column not in found)
    if lacks_any or len(set(titles)) < len(titles) or any(headers.known_as(title, table) for title in others):
        return None
    return found


def _numbers(cells: pd.Series, column: Column) -> np.ndarray | None:
    if cells.dtype not in (np.float64, np.int64):
        return None
    numbers = np.asarray(cells.array, dtype=float)
    if column.is_amount or np.isinf(numbers).any():
        return None
    if column.name in USUAL_FIGURES:
        low, high = USUAL_FIGURES[column.name]
        sizes = np.abs(numbers)
        if np.count_nonzero((sizes >= low) & (sizes <= high)) < _MOSTLY * np.count_nonzero(sizes > 0):
            return None
    return numbers


def _dates(cells: pd.Series, column: Column) -> np.ndarray | None:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
        days = np.asarray(cells.array).astype("datetime64[D]")
    else:
        positions, distinct = pd.factorize(cells.array)
        read = [dates.year_first(str(cell)) for cell in distinct.tolist()]
        if None in read:
            return None
        days = np.array([*read, None], dtype="datetime64[D]")[positions]
    return None if ((days < _FIRST_DAY) | (days >= _END_DAY)).any() else days


def _booleans(cells: pd.Series, column: Column) -> np.ndarray | None:
    """With empty cells among them, pandas holds booleans as objects."""
    if cells.dtype == bool:
        return np.asarray(cells.array)
    is_given = cells.notna().to_numpy()
    given = cells.to_numpy(dtype=object)[is_given]
    if pd.api.types.infer_dtype(given) not in ("boolean", "empty"):
        return None
    values = np.full(len(cells), column.default == "true")
    values[is_given] = given
    return values


def _texts(cells: pd.Series, column: Column) -> Any:
    if cells.dtype != "str":
        cells = cells.astype("str")
    if column.default:
        cells = cells.fillna(column.default)
    if column.kind != "text":
        is_kept = parse_column(cells, column)[0].equals(cells)
    elif column.name == "benchmark":
        is_kept = all(split_benchmark(name)[0] == name for name in cells.dropna().unique())
    else:
        is_kept = bool(column.words) or cells.dropna().str.fullmatch(_PLAIN_TEXT).all()
    return cells.array if is_kept else None


# Each gives a column's values, or None if some cell is not in the form that we keep.
_KEPT_FORMS: dict[str, Callable[[pd.Series, Column], Any]] = {"number": _numbers, "date": _dates, "boolean": _booleans}
