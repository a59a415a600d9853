"""The decorators that compile a loop with Numba, and share it between cores."""

import functools
import hashlib
import inspect
import itertools
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.core.event
import numba.extending
import numpy as np

from valuation_core import __version__
from valuation_core.runtime.resources import PACKAGE_DIR
from valuation_core.runtime.threads import CORES, each

log = logging.getLogger(__name__)

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile, and keep on disk. Division by zero gives inf or NaN, so one bond cannot stop a batch."""
    return _compiled(function)


def fast_kernel(function: _F) -> _F:
    """As `kernel`, but a multiplication and an addition may be fused, which rounds once where they would twice."""
    return _compiled(function, fastmath={"contract"})


def inline_kernel(function: _F) -> _F:
    """For a short loop that a kernel calls for each bond: a real call would count references to its arrays."""
    return cast(_F, numba.njit(error_model="numpy", inline="always")(function))


def also_in_kernels(function: _F) -> _F:
    """Leave a function of NumPy as it is for Python, and let kernels call it too."""
    return cast(_F, numba.extending.register_jitable(error_model="numpy")(function))


def on_one_core(shared: _F) -> _F:
    """Give the kernel within a function of `across_cores`, for another kernel to call."""
    return cast(_F, inspect.unwrap(shared, stop=numba.extending.is_jitted))


def across_cores(*per_bond: int, least: int) -> Callable[[_F], _F]:
    """Run a kernel on consecutive ranges of its bonds at once, if there are ``least`` or more, and join the results.

    Its first argument has ``offsets`` and a ``part`` method. Those at ``per_bond`` have one entry for each bond.
    """

    def decorate(function: _F) -> _F:
        @functools.wraps(function, updated=())
        def shared(*arguments: Any) -> Any:
            count = len(arguments[0].offsets) - 1
            if count < least or CORES == 1:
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


def load_compiler() -> None:
    """Numba sets itself up for half a second at the first call of any kernel, unless this has made one."""
    numba.njit(lambda: None)()


def all_are_compiled() -> bool:
    """Whether `bondval compile` has been through the kernels as they now are."""
    return Path(_cache_folder(), "compiled").exists()


def mark_all_as_compiled() -> None:
    Path(_cache_folder(), "compiled").touch()


class _SayWhatTheWaitIs(numba.core.event.Listener):
    """Numba calls it only for a kernel that it does not find on disk."""

    has_said = False

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        is_kernel = module.startswith("valuation_core.") and module != __name__
        if is_kernel and not self.has_said and not all_are_compiled():
            self.has_said = True
            log.warning("compiling bondval's numerical code, once for this install; it can take a minute")

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _SayWhatTheWaitIs())


def _compiled(function: _F, **options: Any) -> _F:
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder()
    try:
        return cast(_F, numba.njit(cache=True, error_model="numpy", nogil=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = theirs


@functools.cache
def _cache_folder() -> str:
    """Named after the version and every file with a kernel, which is every file that imports this module.

    Numba looks only at a kernel's own file. After an upgrade it would run the old code of those that it calls.
    """
    digest = hashlib.sha256(__version__.encode())
    for source in map(Path.read_bytes, sorted(PACKAGE_DIR.rglob("*.py"))):
        if __name__.encode() in source:
            digest.update(source)
    shared = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "bondval")
    own = PACKAGE_DIR / "__pycache__" if os.access(PACKAGE_DIR, os.W_OK) else shared
    root = os.environ.get("NUMBA_CACHE_DIR") or own
    return str(Path(root, f"kernels-{digest.hexdigest()[:12]}").expanduser())
