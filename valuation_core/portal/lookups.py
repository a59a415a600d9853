"""What makes a day of 100,000 bonds quick to search, and a year of one quick to read."""

import io
import time
from bisect import bisect_left
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from valuation_core.conventions.frames import places, rows_for
from valuation_core.methods.daily import METHODS
from valuation_core.pipeline.exports import published_bonds
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.shelf import Shelf
from valuation_core.schema import feeds, products
from valuation_core.schema.columns import DATE, Table
from valuation_core.storage.objects import write_whole

_FIGURES = ["clean_price", "dirty_price", "yield_pct", "modified_duration", "spread_bp"]
_TERMS = ["issuer", "rating", "maturity_date"]
_SEARCHED = [
    "bond_code",
    "bond_name",
    "bond_type",
    "market",
    "model",
    "term_years",
    *_FIGURES,
    "price_source",
    "override",
]
_KEPT_SECONDS = 7 * 86400

FOUND = Table(
    "valuations",
    "债券估值",
    "Recommended rows.",
    (*products.VALUATIONS.columns, *(feeds.BONDS[name] for name in _TERMS)),
)
HISTORY = Table(
    "history",
    "历史估值",
    "One bond's recommended rows.",
    (DATE, *(products.VALUATIONS[name] for name in ("method", "bond_code", *_FIGURES))),
)


def searchable(shelf: Shelf, manifest: Manifest, method: str) -> pd.DataFrame:
    """A few columns of each recommended row, under its position in the day's table, with the ``text`` to search."""

    def make() -> pd.DataFrame:
        rows = shelf.table(manifest, products.VALUATIONS)
        rows = rows[_SEARCHED][(rows["method"] == method) & rows["recommended"]]
        rows = rows.join(rows_for(published_bonds(shelf, manifest)[["bond_code", *_TERMS]], rows["bond_code"])[_TERMS])
        text = rows["bond_code"] + "\n" + rows["bond_name"].fillna("") + "\n" + rows["issuer"].fillna("")
        return rows.assign(text=text.str.normalize("NFKC").str.lower())

    return shelf.derived(("searchable", manifest.digest, method), make)


def in_full(shelf: Shelf, manifest: Manifest, found: pd.DataFrame) -> pd.DataFrame:
    return shelf.table(manifest, products.VALUATIONS).iloc[found.index].join(found[_TERMS])


class Histories:
    """Each revision's main figures, sorted by bond, in a file that is mapped and not read. The folder is a cache."""

    def __init__(self, shelf: Shelf, folder: Path) -> None:
        self._shelf, self._folder = shelf, folder

    def of(self, manifest: Manifest, code: str) -> pd.DataFrame:
        key, rows = code.encode(), []
        for day in self._shelf.lineage(manifest):
            extract = np.load(self._extract(day), mmap_mode="r").view(np.ndarray)
            if (at := bisect_left(extract["code"], key)) < len(extract) and extract["code"][at] == key:
                rows += [(day.date, method, code, *extract[method][at]) for method in METHODS]
        return HISTORY.conform(pd.DataFrame(rows, columns=HISTORY.names).dropna(subset="clean_price"))

    def prepare(self, manifest: Manifest) -> None:
        """Make the year's files, newest first, and delete old ones from outside it."""
        wanted = {self._extract(day) for day in reversed(self._shelf.lineage(manifest))}
        for path in set(self._folder.glob("*.npy")) - wanted:
            if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                path.unlink(missing_ok=True)

    def _extract(self, manifest: Manifest) -> Path:
        file = manifest.files.get("valuations.parquet")
        path = self._folder / f"{file.sha256 if file else 'none'}.npy"
        if not path.exists():
            columns = ["method", "bond_code", "recommended", *_FIGURES]
            rows = (
                pq.ParquetFile(pa.BufferReader(self._shelf.read(file))).read(columns).to_pandas()
                if file
                else products.VALUATIONS.empty()
            )
            rows = rows[rows["recommended"]]
            codes = rows["bond_code"].drop_duplicates().sort_values()  # as UTF-8 bytes sort
            keys = np.array([code.encode() for code in codes.tolist()], dtype=bytes)
            extract = np.zeros(
                len(keys), [("code", keys.dtype), *((method, float, len(_FIGURES)) for method in METHODS)]
            )
            extract["code"] = keys
            for method in METHODS:
                own = rows[rows["method"] == method]
                extract[method] = np.vstack([own[_FIGURES].to_numpy(), np.full(len(_FIGURES), np.nan)])[
                    places(codes, own["bond_code"])
                ]
            np.save(sink := io.BytesIO(), extract)
            write_whole(path, sink.getvalue())
        return path
