"""Looking up text, which pandas does by making a Python object of each value: too slow for a day's bonds."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa

from valuation_core.runtime.arrays import Bools, Floats, Ints, offsets_from_counts, owners, take_ragged
from valuation_core.runtime.coding import MANY, first_places
from valuation_core.runtime.vectors import TEXT, Vector, vector_of

Texts: TypeAlias = Vector | np.ndarray | pd.Series | pd.Index  # many are looked up more quickly as `Vector`

_MATCHES: WeakKeyDictionary[Vector, WeakKeyDictionary[Vector, Ints]] = WeakKeyDictionary()


def places(texts: Texts, others: Texts) -> Ints:
    """Find where among the others each text first stands. Its place is -1 if it is not among them."""
    wanted = _as_vector(texts)
    offered = _as_vector(others)
    if not wanted.count or not offered.count:
        return np.full(wanted.count, -1)
    if max(wanted.count, offered.count) < MANY and not isinstance(texts, pd.Series | pd.Index):
        return _places_among_few(wanted.held(), offered.held())
    if isinstance(texts, pd.Series) and isinstance(others, pd.Series):  # which would not keep their words
        return first_places(wanted.arrow(), offered.arrow())
    wanted_words = wanted.words()
    offered_words = offered.words()
    firsts = _first_of_each_word(offered_words.places, offered_words.distinct.count)
    if wanted_words.distinct is not offered_words.distinct:
        matches = _matching_words(wanted_words.distinct, offered_words.distinct)
        firsts = np.append(np.where(matches < 0, -1, firsts[matches]), firsts[-1])
    return firsts[wanted_words.places]


def _places_among_few(wanted: np.ndarray, offered: np.ndarray) -> Ints:
    numbers, distinct = vector_of(np.concatenate([offered, wanted])).words()
    return _first_of_each_word(numbers[: len(offered)], distinct.count)[numbers[len(offered) :]]


def _first_of_each_word(words: Ints, count: int) -> Ints:
    """The last entry is for an empty cell."""
    firsts = np.full(count + 1, -1)
    firsts[words[::-1]] = np.arange(len(words))[::-1]
    return firsts


def _matching_words(wanted: Vector, offered: Vector) -> Ints:
    """A day's columns share a few lists of words, so each pair of lists is matched once."""
    matched = _MATCHES.setdefault(wanted, WeakKeyDictionary())
    if offered not in matched:
        matched[offered] = first_places(wanted.arrow(), offered.arrow())
    return matched[offered]


def _as_vector(texts: Texts) -> Vector:
    return vector_of(texts).as_type(TEXT)


def _as_arrow(texts: Texts) -> pa.Array:
    return _as_vector(texts).arrow()


def is_among(texts: Texts, others: Texts) -> Bools:
    return places(texts, others) >= 0


def pairs(texts: Texts, others: Texts) -> tuple[Ints, Ints]:
    """Match each text with every one of the others that equals it. This gives the positions on both sides."""
    first = places(texts, texts)
    matched = places(others, texts)
    found = np.flatnonzero(matched >= 0)
    offsets, flat = take_ragged(offsets_from_counts(np.bincount(matched[found], minlength=len(first))), first)
    return owners(offsets), found[np.argsort(matched[found], kind="stable")][flat]


def among(texts: pd.Series, others: Texts) -> pd.Series:
    return pd.Series(is_among(texts, others), texts.index)


def fill_gaps(values: np.ndarray, otherwise: Any) -> np.ndarray:
    """Fill the empty cells of text, dates or numbers."""
    return np.where(values != values, otherwise, values)  # only NaN and NaT differ from themselves


def rows_for(table: pd.DataFrame, codes: pd.Series) -> pd.DataFrame:
    """The table's first row with each ``bond_code``, under the index of the codes. It is empty where there is none."""
    positions = places(codes, table["bond_code"])
    rows = table.reset_index(drop=True).reindex(positions) if (positions < 0).any() else _rows_at(table, positions)
    return rows.set_axis(codes.index)


def rows_where(frame: pd.DataFrame, kept: Any) -> pd.DataFrame:
    """As ``frame[kept]``, which copies each of a wide frame's columns even where all rows are kept."""
    return frame if kept.all() else _rows_at(frame, np.flatnonzero(kept))


def _rows_at(frame: pd.DataFrame, positions: Ints) -> pd.DataFrame:
    """A few consecutive rows, such as one bond's, are a slice. That takes a sixth of the time of copying them."""
    if 0 < len(positions) < MANY and (np.diff(positions) == 1).all():
        return frame.iloc[positions[0] : positions[-1] + 1]
    return frame.iloc[positions]


def first_of(cases: Mapping[Any, Any], otherwise: Any = "") -> np.ndarray:
    """Give each row the first text whose mask holds. Rows share their texts, to save memory."""
    masks = list(cases.values())
    which = np.full(len(masks[0]), len(masks))
    for number in reversed(range(len(masks))):
        which[np.asarray(masks[number], dtype=bool)] = number
    return np.array([*cases, otherwise], dtype=object)[which]


def numbers_for(texts: Texts, numbers: Mapping[str, float]) -> Floats:
    """Look up each text's number. It is NaN for a text that has none."""
    return _as_vector(texts).mapped(lambda text: numbers.get(text, np.nan), np.nan, float)


def may_contain(texts: pd.Series, *marks: str) -> bool:
    """False if no text has any of the marks. It searches the column's bytes as one, which is many times quicker."""
    pieces = pa.chunked_array(_as_arrow(texts)).chunks
    contents = (piece.buffers()[-1].to_pybytes() for piece in pieces if len(piece))
    return any(mark.encode() in content for content in contents for mark in marks)


def rows_by(labels: Texts) -> dict[Any, Ints]:
    """The positions of the rows that have each label. Rows without one are left out."""
    numbers, words = vector_of(labels).words()
    distinct = words.held()
    order = np.argsort(numbers.astype(np.min_scalar_type(-len(distinct) - 1)), kind="stable")  # small ones sort quickly
    edges = np.searchsorted(numbers[order], np.arange(len(distinct) + 1))
    spans = zip(distinct.tolist(), edges.tolist(), edges[1:].tolist(), strict=False)
    return {label: order[start:end] for label, start, end in spans if end > start}


def rows_of_any(rows: Mapping[Any, Ints], labels: Iterable[Any]) -> Ints:
    """From what `rows_by` gave, the positions that have any of the labels, in order."""
    none = np.zeros(0, dtype=np.int64)
    return np.sort(np.concatenate([none, *(rows.get(label, none) for label in set(labels))]))


def map_distinct(cells: pd.Series, change: Callable[..., str], *more: object) -> pd.Series:
    """Each distinct cell is changed once, with ``more`` as further arguments."""
    positions, distinct = cells.array.factorize()
    changed = pd.array([change(cell, *more) for cell in distinct.tolist()], dtype="str")
    return pd.Series(changed.take(positions), cells.index)


def as_records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """For a template. A missing cell is None."""
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
