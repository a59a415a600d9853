"""A catalogue for a server, which keeps in memory what it has read. What is published never changes."""

import threading
from collections.abc import Callable, Hashable, Iterator
from datetime import date
from itertools import islice
from typing import Any, TypeVar

import cachetools
import pandas as pd

from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import Table
from valuation_core.storage.objects import ObjectStore

YEAR = 250  # business days

_BUDGET_BYTES = 2**30
_SMALL_BYTES = 100_000  # about a manifest
_BYTES_A_CELL = 16  # on the whole, for a number, or for text in both of its forms

_T = TypeVar("_T")


class CachedCatalogue(Catalogue):
    """Its frames are shared between threads: do not change them in place."""

    def __init__(self, store: ObjectStore, budget_bytes: int = _BUDGET_BYTES) -> None:
        super().__init__(store)
        kept: cachetools.LRUCache[Hashable, Any] = cachetools.LRUCache(budget_bytes, _size)
        # The condition makes a second caller wait for the first one's result.
        self._once = cachetools.cached(kept, lambda key, make: key, condition=threading.Condition())(
            lambda key, make: make()
        )

    def derived(self, key: Hashable, make: Callable[[], _T]) -> _T:
        return self._once(key, make)

    def manifest(self, day: date, revision: int) -> Manifest | None:
        def read() -> Manifest:
            found = Catalogue.manifest(self, day, revision)
            if found is None:
                raise LookupError  # so that its absence is not remembered
            return found

        try:
            return self.derived((day, revision), read)
        except LookupError:
            return None

    def lineage(self, manifest: Manifest, days: int = YEAR) -> list[Manifest]:
        """A revision and those that it rests on, oldest first."""
        return list(islice(lineage_of(self, manifest), days))[::-1]

    def history(self, manifest: Manifest, table: Table) -> pd.DataFrame:
        """A year of a small table."""
        return self.derived(
            ("history", manifest.digest, table.name),
            lambda: pd.concat([self.table(day, table) for day in self.lineage(manifest)], ignore_index=True),
        )


def lineage_of(catalogue: Catalogue, manifest: Manifest | None) -> Iterator[Manifest]:
    """A revision and those that it rests on, newest first."""
    while manifest:
        yield manifest
        manifest = catalogue.before(manifest)


def _size(value: object) -> int:
    if isinstance(value, pd.DataFrame):
        return int(value.memory_usage(index=False).sum())
    if isinstance(value, Rows):
        return max(_BYTES_A_CELL * len(value) * len(value.names), _SMALL_BYTES)
    if isinstance(value, bytes):
        return max(len(value), _SMALL_BYTES)
    return getattr(value, "size_bytes", _SMALL_BYTES)
