"""Array types, and the decorators that compile a loop over them and share it between cores."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from valuation_core.conventions.threads import CORES, each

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


def inline_kernel(function: _F) -> _F:
    """For a short loop that a kernel calls for each bond: a real call would count references to its arrays."""
    return cast(_F, numba.njit(error_model="numpy", inline="always")(function))


def across_cores(*per_bond: int, least: int) -> Callable[[_F], _F]:
    """Run a kernel on consecutive ranges of its bonds at once, if there are ``least`` or more, and join the results.

    Its first argument has ``offsets`` and a ``part`` method. Those at ``per_bond`` have one entry for each bond.
    """

    def decorate(function: _F) -> _F:
        @functools.wraps(function, updated=())
        def shared(*arguments: Any) -> Any:
            if (count := len(arguments[0].offsets) - 1) < least or CORES == 1:
                return function(*arguments)

            def run(rows: slice) -> Any:
                rest = (value[rows] if n in per_bond else value for n, value in enumerate(arguments[1:], 1))
                return function(arguments[0].part(rows), *rest)

            edges = np.linspace(0, count, 4 * CORES + 1).astype(int)
            parts = each(run, itertools.starmap(slice, itertools.pairwise(edges)))
            return (
                tuple(map(np.concatenate, zip(*parts, strict=True)))
                if isinstance(parts[0], tuple)
                else np.concatenate(parts)
            )

        return cast(_F, shared)

    return decorate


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
