"""Array types, and ragged arrays: rows of unequal length, kept flat with their offsets."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def fill_nan(values: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def offsets_from_counts(counts: Ints) -> Ints:
    """Offsets of ragged rows: row ``i`` is ``flat[offsets[i]:offsets[i + 1]]``."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)


def owners(offsets: Ints) -> Ints:
    """The row that each entry of a ragged array belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ordinals(offsets: Ints) -> Ints:
    """The place of each entry of a ragged array within its row, from 0."""
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], np.diff(offsets))


def row_sums(offsets: Ints, values: Floats | Bools) -> Floats:
    """The sum of each row of a ragged array; 0 for an empty row."""
    return np.bincount(owners(offsets), values, len(offsets) - 1).astype(float)


def take_ragged(offsets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The new offsets, and the positions in the flat array, of some rows of a ragged array."""
    counts = offsets[rows + 1] - offsets[rows]
    taken = offsets_from_counts(counts)
    return taken, np.repeat(offsets[rows] - taken[:-1], counts) + np.arange(taken[-1])
