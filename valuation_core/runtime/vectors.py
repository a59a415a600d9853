"""The values of one column of `Rows`, as NumPy's array to compute with and as Arrow's to store.

Each form is made when it is first asked for. So picking some rows of a wide table copies only the columns that are
then read. Much text is kept as `Words`, so that picking, joining and matching it is work on integers.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache, lru_cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from valuation_core.runtime.arrays import Bools, Ints
from valuation_core.runtime.arrow import in_one_piece
from valuation_core.runtime.coding import FEW, MANY, code_few_texts, code_texts, code_values, narrowed, unite

# A column's type goes by pandas' name for it.
TEXT = "str"
NUMBER = "float64"
DATE = "datetime64[s]"
INTEGER_WITH_GAPS = "Int64"
BOOLEAN_WITH_GAPS = "boolean"

_MOSTLY_UNUSED = 4  # distinct words for each row, beyond which the unused ones are dropped
_TEXT_DTYPE = pd.StringDtype("pyarrow", np.nan)
_WITHOUT_GAPS = {INTEGER_WITH_GAPS: "int64", BOOLEAN_WITH_GAPS: "bool"}
_IN_ARROW = {INTEGER_WITH_GAPS: pa.int64(), BOOLEAN_WITH_GAPS: pa.bool_()}
_GAPS = {TEXT: np.array([np.nan], dtype=object), NUMBER: np.array([np.nan]), DATE: np.array(["NaT"], dtype=DATE)}
_OF_OBJECTS = {"boolean": BOOLEAN_WITH_GAPS, "date": DATE, "datetime": DATE, "string": TEXT, "empty": TEXT}


class Words(NamedTuple):
    """A column as its distinct values, and each row's place among them."""

    places: np.ndarray  # -1 for an empty cell; for many rows they are as narrow as will hold them
    distinct: "Vector"  # some may be in no row, and columns that are made from one another share them

    def spelt_out(self) -> pa.Array:
        return self.distinct.arrow().take(self._indices())

    def coded(self) -> pa.DictionaryArray:
        return pa.DictionaryArray.from_arrays(self._indices(), self.distinct.arrow(), safe=False)

    def only_those_used(self) -> "Words":
        places, used = pd.factorize(self.places)
        is_word = used >= 0
        renumbered = np.where(is_word, np.cumsum(is_word) - 1, -1)
        distinct = _Distinct(self.distinct.arrow().take(used[is_word]))
        return Words(narrowed(renumbered[places], distinct.count), distinct)

    def _indices(self) -> pa.Array:
        return pa.array(self.places, mask=self.places < 0)


class Vector:
    """An empty cell is NaN, in text too, or NaT. Integers and booleans that have such gaps are held as floats."""

    __slots__ = ("__weakref__", "_arrow", "_held", "_sources", "_words", "count", "dtype")

    def __init__(self, dtype: str, count: int, held: np.ndarray | None = None, arrow: pa.Array | None = None) -> None:
        self.dtype = dtype
        self.count = count
        self._held = held
        self._arrow = arrow
        self._words: Words | None = None
        self._sources: Sequence[Vector] = ()  # those that these are yet to be made from

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("NumPy would take a vector for one object; give it the values")

    def values(self) -> np.ndarray:
        """The array is shared, so it cannot be written to. An empty boolean reads as false."""
        held = self.held()
        if self.dtype == BOOLEAN_WITH_GAPS and held.dtype.kind == "f":
            return held == 1
        if held.flags.writeable:
            held = self._held = held.view()
            held.flags.writeable = False
        return held

    def held(self) -> np.ndarray:
        if self._held is None:
            self._held = self._make_held()
            if self.dtype != TEXT:  # text may yet be wanted in another form
                self._sources = ()
        return self._held

    def arrow(self) -> pa.Array:
        if self._arrow is not None:
            return self._arrow
        if self.is_much_text() and (self._words or self._sources):
            return self.words().spelt_out()  # too large to keep
        self._arrow = self._make_arrow()
        return self._arrow

    def is_much_text(self) -> bool:
        return self.count >= MANY and self.dtype == TEXT

    def words(self) -> Words:
        if self._words is None:
            self._words = self._make_words() if self.dtype == TEXT else _words_of_values(self.held())
        return self._words

    def distinct(self) -> list[Any]:
        """The values that some cell has, in the order in which they first appear."""
        places, distinct = self.words()
        return distinct.held()[pd.unique(places[places >= 0])].tolist()

    def gaps(self) -> Bools:
        if self.dtype == TEXT and (self.count >= MANY or self._held is None):
            return self._gaps_in_text()
        held = self.held()
        return held != held  # only NaN and NaT differ from themselves

    def mapped(self, meaning: Callable[[str], Any], of_empty: Any, dtype: Any) -> np.ndarray:
        """Give each text's meaning, which is worked out once for each distinct one."""
        places, distinct = self.words()
        return np.array([*map(meaning, distinct.held().tolist()), of_empty], dtype=dtype)[places]

    def take(self, positions: Ints, *, has_gaps: bool = False) -> "Vector":
        """With ``has_gaps``, a position of -1 gives an empty cell."""
        if has_gaps and not self.count:
            return blank(self.dtype, len(positions))
        return _Taken(self, positions, has_gaps)

    def as_type(self, dtype: str) -> "Vector":
        if dtype == self.dtype:
            return self
        if self.dtype == _WITHOUT_GAPS.get(dtype):
            return Vector(dtype, self.count, self.held())
        if not self.count or self.gaps().all():
            return blank(dtype, self.count)
        if dtype == NUMBER and self.dtype != TEXT:
            return Vector(dtype, self.count, self.held().astype(float))
        return vector_of(self.for_pandas().astype(dtype) if self.dtype == TEXT else pd.array(self.for_pandas(), dtype))

    def detached(self) -> "Vector":
        """The same cells, which no longer keep in memory those that they were made from."""
        if not self._sources:
            return self
        if self.is_much_text():
            words = self.words()
            return of_words(words.only_those_used() if words.distinct.count > _MOSTLY_UNUSED * self.count else words)
        return Vector(self.dtype, self.count, self.held(), self._arrow)

    def for_pandas(self) -> Any:
        """An array of its own, which pandas may write to."""
        if self.dtype == TEXT:
            return pd.arrays.ArrowStringArray(self.arrow(), dtype=_TEXT_DTYPE)
        if self.dtype == BOOLEAN_WITH_GAPS:
            return pd.arrays.BooleanArray(self.values().copy(), self.gaps())
        if self.dtype == INTEGER_WITH_GAPS:
            gaps = self.gaps()
            return pd.arrays.IntegerArray(np.where(gaps, 0, self.held()).astype(np.int64), gaps)
        return self.held().copy()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_much_text() and (self._words or self._arrow is None):
            return of_words, (self.words(),)
        if self.dtype == TEXT and (self.count >= MANY or self._held is None):
            return Vector, (self.dtype, self.count, None, self.arrow())
        return Vector, (self.dtype, self.count, self.held())

    def _gaps_in_text(self) -> Bools:
        if self._words is not None:
            return self._words.places < 0
        if self._arrow is not None:
            return self._arrow.is_null().to_numpy(zero_copy_only=False)
        held = self.held()
        return held != held

    def _make_held(self) -> np.ndarray:
        places, distinct = self.words()
        return np.concatenate([distinct.held(), _GAPS[TEXT]])[places]

    def _make_arrow(self) -> pa.Array:
        if self.dtype == TEXT and self._held is None and self._words:
            return self._words.spelt_out()
        held = self.held()
        if self.dtype == TEXT:
            return pa.array(held, pa.large_string(), from_pandas=True)
        if self.dtype == DATE:
            return pa.array(held.astype("datetime64[D]"), from_pandas=True)
        made = pa.array(held, from_pandas=True)
        return made.cast(_IN_ARROW[self.dtype]) if self.dtype in _IN_ARROW and held.dtype.kind == "f" else made

    def _make_words(self) -> Words:
        if self.count <= FEW:
            places, distinct = code_few_texts(self.arrow().to_pylist() if self._held is None else self._held.tolist())
            return Words(places, Vector(TEXT, len(distinct), distinct))
        if self._held is not None and (self._arrow is None or self.count < MANY):
            return _words_of_values(self._held)
        return _words_of_texts(self.arrow())


class _Distinct(Vector):
    """The distinct texts of some `Words`, of which none is empty."""

    __slots__ = ()

    def __init__(self, texts: pa.Array) -> None:
        super().__init__(TEXT, len(texts), arrow=texts)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Distinct, (self._arrow,)

    def _make_held(self) -> np.ndarray:
        return self.arrow().to_numpy(zero_copy_only=False)


class _Taken(Vector):
    __slots__ = ("_has_gaps", "_positions")

    def __init__(self, whole: Vector, positions: Ints, has_gaps: bool) -> None:
        self.dtype = _allowing_gaps(whole.dtype) if has_gaps else whole.dtype
        self.count = len(positions)
        self._held = self._arrow = self._words = None
        self._sources = (whole,)
        self._positions = positions
        self._has_gaps = has_gaps

    def take(self, positions: Ints, *, has_gaps: bool = False) -> Vector:
        sources = self._sources
        if sources and self._held is None and len(positions) < MANY <= self.count and not has_gaps:
            return _Taken(sources[0], self._positions[positions], self._has_gaps)  # a few need not wait for all
        return super().take(positions, has_gaps=has_gaps)

    def _is_few_of_much_text(self) -> bool:
        """Then it is quicker to pick them in Arrow than to make a Python string of each of the others."""
        (whole,) = self._sources
        return self.count < MANY and whole.is_much_text() and whole._held is None

    def _make_held(self) -> np.ndarray:
        if self.is_much_text() or self._is_few_of_much_text():
            return super()._make_held()
        taken = self._sources[0].held()[self._positions]
        if self._has_gaps:
            taken = taken.astype(float) if taken.dtype.kind in "biu" else taken
            taken[self._positions < 0] = _gap_in(taken)
        return taken

    def _make_arrow(self) -> pa.Array:
        if self.dtype != TEXT or not self._is_few_of_much_text():
            return super()._make_arrow()
        whole = self._sources[0]._arrow
        if whole is None:
            return self._words_of_whole().spelt_out()
        return whole.take(pa.array(self._positions, mask=self._positions < 0 if self._has_gaps else None))

    def _make_words(self) -> Words:
        return super()._make_words() if self._is_few_of_much_text() else self._words_of_whole()

    def _words_of_whole(self) -> Words:
        places, distinct = self._sources[0].words()
        taken = places[self._positions]
        return Words(np.where(self._positions < 0, -1, taken) if self._has_gaps else taken, distinct)

    def _gaps_in_text(self) -> Bools:
        if self._is_few_of_much_text():
            self.arrow()
            return super()._gaps_in_text()
        gaps = self._sources[0].gaps()[self._positions]
        return gaps | (self._positions < 0) if self._has_gaps else gaps


class _Joined(Vector):
    __slots__ = ()

    def __init__(self, dtype: str, parts: Sequence[Vector]) -> None:
        super().__init__(dtype, sum([part.count for part in parts]))
        self._sources = parts

    def _make_held(self) -> np.ndarray:
        if self.is_much_text():
            return super()._make_held()
        return np.concatenate([part.held() for part in self._sources])

    def _make_words(self) -> Words:
        if self.count < MANY:
            return _words_of_values(self.held())
        parts = [part.words() for part in self._sources]
        lists = sorted(dict.fromkeys(part.distinct for part in parts), key=lambda distinct: -distinct.count)
        if len(lists) == 1:
            return Words(np.concatenate([part.places for part in parts]), lists[0])
        longest, *others = lists
        new_places, added = unite(longest.arrow(), [distinct.arrow() for distinct in others])
        renumbered = dict(zip(lists, [np.arange(longest.count), *new_places], strict=True))
        places = np.concatenate([np.append(renumbered[part.distinct], -1)[part.places] for part in parts])
        united = _Distinct(pa.concat_arrays([longest.arrow(), added])) if len(added) else longest
        return Words(narrowed(places, united.count), united)

    def _gaps_in_text(self) -> Bools:
        return np.concatenate([part.gaps() for part in self._sources])


class _Repeated(Vector):
    """One value in every row, which costs next to nothing until it is read."""

    __slots__ = ("_value",)

    def __init__(self, dtype: str, count: int, value: np.ndarray) -> None:
        self.dtype = dtype
        self.count = count
        self._held = self._arrow = self._words = None
        self._sources = ()
        self._value = value  # an array of one

    def gaps(self) -> Bools:
        nowhere = np.zeros(self.count, dtype=bool)
        return ~nowhere if self._is_empty() else nowhere

    def mapped(self, meaning: Callable[[str], Any], of_empty: Any, dtype: Any) -> np.ndarray:
        return np.array([of_empty if self._is_empty() else meaning(self._value[0])], dtype=dtype).repeat(self.count)

    def take(self, positions: Ints, *, has_gaps: bool = False) -> Vector:
        if has_gaps:
            return super().take(positions, has_gaps=True)
        return _Repeated(self.dtype, len(positions), self._value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Repeated, (self.dtype, self.count, self._value)

    def _is_empty(self) -> bool:
        value = self._value[0]
        return bool(value != value)

    def _make_held(self) -> np.ndarray:
        return self._value.repeat(self.count)

    def _make_arrow(self) -> pa.Array:
        if self.dtype != TEXT:
            return super()._make_arrow()
        return pa.repeat(_as_scalar(None if self._is_empty() else self._value[0]), self.count)

    def _make_words(self) -> Words:
        is_empty = self._is_empty()
        return Words(
            np.full(self.count, -1 if is_empty else 0, np.int8), vector_of(self._value[: 0 if is_empty else 1])
        )


class InFrame(Vector):
    """A column of a frame, which is read only once something is asked of it."""

    __slots__ = ("_frame", "_name")

    def __init__(self, frame: pd.DataFrame, name: str, count: int) -> None:
        self.count = count
        self._words = None
        self._sources = ()
        self._frame = frame
        self._name = name

    def __getattr__(self, unset: str) -> Any:
        if unset not in ("dtype", "_held", "_arrow"):
            raise AttributeError(unset)
        read = _of_pandas(self._frame[self._name])
        self.dtype = read.dtype
        self._held = read._held
        self._arrow = read._arrow
        return getattr(self, unset)

    def detached(self) -> Vector:
        return Vector(self.dtype, self.count, self._held, self._arrow)


def vector_of(values: Any) -> Vector:
    """From an array of NumPy, pandas or Arrow, or a list. One of NumPy must not be changed afterwards."""
    if isinstance(values, Vector):
        return values
    if isinstance(values, np.ndarray):
        return _of_numpy(values)
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return _of_arrow(values)
    if isinstance(values, list | tuple | range):
        if any(value is None or isinstance(value, str) for value in values):
            return _of_numpy(np.array([np.nan if value is None else value for value in values], dtype=object))
        return _of_numpy(np.array(values))
    return _of_pandas(values)


def of_words(words: Words) -> Vector:
    text = Vector(TEXT, len(words.places))
    text._words = words
    return text


def repeated(value: Any, count: int) -> Vector:
    """None is empty text."""
    if value is None or isinstance(value, str):
        return _Repeated(TEXT, count, np.array([np.nan if value is None else str(value)], dtype=object))
    if isinstance(value, date):
        value = pd.Timestamp(value).to_datetime64()
    one = _of_numpy(np.array([value]))
    return _Repeated(one.dtype, count, one.held())


def blank(dtype: str, count: int) -> Vector:
    """Cells that are all empty."""
    if dtype in _GAPS:
        return _Repeated(dtype, count, _GAPS[dtype])
    if not count:
        return Vector(dtype, 0, np.empty(0, _WITHOUT_GAPS.get(dtype, dtype)))
    return _Repeated(_allowing_gaps(dtype), count, _GAPS[NUMBER])


def joined(parts: Sequence[Vector]) -> Vector:
    """End to end. Parts that are all empty take the type of the others."""
    dtypes = {part.dtype for part in parts}
    if len(dtypes) == 1:
        return _Joined(parts[0].dtype, parts)
    telling = {_allowing_gaps(part.dtype) for part in parts if not part.gaps().all()} or {parts[0].dtype}
    if len(telling) > 1 and telling & {TEXT, DATE}:
        raise TypeError(f"cells of the types {' and '.join(sorted(telling))} cannot be joined")
    dtype = _allowing_gaps(telling.pop()) if len(telling) == 1 else NUMBER
    return _Joined(dtype, [part.as_type(dtype) for part in parts])


def as_stored(cells: Vector) -> Vector:
    """As a file without declared types gives them back: only a column that has gaps has a type that allows them."""
    if cells.dtype in _WITHOUT_GAPS and not cells.gaps().any():
        dtype = _WITHOUT_GAPS[cells.dtype]
        return Vector(dtype, cells.count, cells.held().astype(dtype, copy=False))
    return cells


def _words_of_values(values: np.ndarray) -> Words:
    places, distinct = code_values(values)
    if values.dtype.kind == "O" and len(distinct) >= MANY:
        return Words(places, _Distinct(pa.array(distinct, pa.large_string())))
    return Words(places, _of_numpy(distinct))


def _words_of_texts(texts: pa.Array) -> Words:
    places, distinct = code_texts(texts)
    return Words(places, _Distinct(distinct))


def _allowing_gaps(dtype: str) -> str:
    if dtype == "bool":
        return BOOLEAN_WITH_GAPS
    return INTEGER_WITH_GAPS if dtype.startswith(("int", "uint")) else dtype


@lru_cache(maxsize=256)
def _as_scalar(text: str | None) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _gap_in(values: np.ndarray) -> Any:
    return "NaT" if values.dtype.kind in "mM" else np.nan


def _of_numpy(values: np.ndarray) -> Vector:
    kind = values.dtype.kind
    if kind in "OU":
        return Vector(TEXT, len(values), values.astype(object, copy=False))
    if kind == "M":
        return Vector(DATE, len(values), values.astype(DATE, copy=False))
    return Vector(_name_of(values.dtype), len(values), values)


@cache
def _name_of(dtype: np.dtype) -> str:
    """NumPy takes microseconds to work it out."""
    return dtype.name


def _of_arrow(values: pa.Array | pa.ChunkedArray) -> Vector:
    values = in_one_piece(values)
    if pa.types.is_dictionary(values.type):
        return of_words(_words_of_texts(values))
    if values.type in (pa.large_string(), pa.string(), pa.null()):
        text = values if values.type == pa.large_string() else values.cast(pa.large_string())
        return Vector(TEXT, len(values), arrow=text)
    if values.null_count and (pa.types.is_boolean(values.type) or pa.types.is_integer(values.type)):
        dtype = BOOLEAN_WITH_GAPS if pa.types.is_boolean(values.type) else INTEGER_WITH_GAPS
        return Vector(dtype, len(values), values.cast(pa.float64()).to_numpy(zero_copy_only=False))
    return _of_numpy(values.to_numpy(zero_copy_only=False))


def _of_pandas(values: Any) -> Vector:
    """From a series, an index or one of pandas' own arrays."""
    dtype = values.dtype
    if isinstance(dtype, pd.StringDtype):
        return _of_arrow(pa.array(getattr(values, "array", values)))
    if isinstance(dtype, pd.CategoricalDtype):
        return _of_pandas(values.astype(TEXT))
    if dtype.kind == "O":
        return _of_pandas(values.astype(_OF_OBJECTS.get(pd.api.types.infer_dtype(values), NUMBER)))
    if dtype.name in _WITHOUT_GAPS:
        has_gaps = values.isna().any()
        held = values.to_numpy(float, na_value=np.nan) if has_gaps else values.to_numpy(_WITHOUT_GAPS[dtype.name])
        return Vector(dtype.name, len(held), held.copy())
    return _of_numpy(np.array(values.to_numpy()))  # a copy, since pandas may later write to its own
