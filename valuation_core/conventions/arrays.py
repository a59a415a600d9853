"""Array types, and the decorator that compiles a loop over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile with Numba, cached on disk. Division by zero gives inf or NaN, so one bond cannot stop a batch."""
    return cast(_F, numba.njit(cache=True, error_model="numpy", nogil=True)(function))


def fast_kernel(function: _F) -> _F:
    """As `kernel`, but a multiplication and an addition may be fused, which rounds once where they would twice."""
    return cast(_F, numba.njit(cache=True, error_model="numpy", nogil=True, fastmath={"contract"})(function))


def offsets_from_counts(counts: Ints) -> Ints:
    """Offsets of ragged rows: row ``i`` is ``flat[offsets[i]:offsets[i + 1]]``."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)


def owners(offsets: Ints) -> Ints:
    """The row that each entry of a ragged array belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def row_sums(offsets: Ints, values: Floats | Bools) -> Floats:
    """The sum of each row of a ragged array; 0 for an empty row."""
    return np.bincount(owners(offsets), values, len(offsets) - 1).astype(float)


def take_ragged(offsets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The new offsets, and the positions in the flat array, of some rows of a ragged array."""
    counts = offsets[rows + 1] - offsets[rows]
    taken = offsets_from_counts(counts)
    return taken, np.repeat(offsets[rows] - taken[:-1], counts) + np.arange(taken[-1])
