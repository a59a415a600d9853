"""Coding an array as its distinct values, in the order in which they first appear, and each cell's place among them.

The place of an empty cell is -1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.runtime.arrays import Ints

MANY = 2000  # rows, from which text is handled more quickly as codes than as Python's strings
FEW = 40  # rows, up to which a call of pandas or Arrow costs more than a loop over them

# Building a look-up table is the slow part of matching, so one is not built of texts that so outnumber the others.
_MANY_TIMES_MORE = 5


def code_values(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if values.dtype.kind == "O" and len(values) <= FEW:
        return code_few_texts(values.tolist())
    places, distinct = pd.factorize(values)
    return narrowed(places, len(distinct)), distinct


def code_few_texts(texts: list[Any]) -> tuple[Ints, np.ndarray]:
    numbers: dict[str, int] = {}
    places = [numbers.setdefault(text, len(numbers)) if isinstance(text, str) else -1 for text in texts]
    return np.array(places, dtype=np.int64), np.array(list(numbers), dtype=object)


def code_texts(texts: pa.Array) -> tuple[np.ndarray, pa.Array]:
    encoded = texts.dictionary_encode()
    places = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    return narrowed(places.to_numpy(), len(encoded.dictionary)), encoded.dictionary.cast(pa.large_string())


def narrowed(places: np.ndarray, distinct_count: int) -> np.ndarray:
    """Most columns have few distinct values, and a large day would spend a quarter of its memory on their places."""
    dtype = np.min_scalar_type(-distinct_count - 2) if len(places) >= MANY else np.int64
    return places.astype(dtype, copy=False)


def unite(first: pa.Array, others: Sequence[pa.Array]) -> tuple[list[Ints], pa.Array]:
    """Of lists of distinct texts. Gives the places of each of the others, and the texts that the first one lacks.

    Those take the places after the first one's own.
    """
    places, distinct = code_texts(pa.concat_arrays(others))
    in_united = first_places(distinct, first)
    new = np.flatnonzero(in_united < 0)
    in_united[new] = len(first) + np.arange(len(new))
    ends = np.cumsum([len(texts) for texts in others])
    return np.split(in_united[places], ends[:-1]), distinct.take(new)


def first_places(wanted: pa.Array, offered: pa.Array) -> Ints:
    """Find where among those offered each text first stands. Its place is -1 if it is not among them."""
    if len(offered) < _MANY_TIMES_MORE * len(wanted) + MANY:
        return _index_in(wanted, offered)
    kept = pc.indices_nonzero(pc.is_in(offered, wanted)).to_numpy().astype(np.int64)
    return np.append(kept, -1)[_index_in(wanted, offered.take(kept))]


def _index_in(wanted: pa.Array, offered: pa.Array) -> Ints:
    return pc.index_in(wanted, offered).fill_null(-1).to_numpy().astype(np.int64)
