"""What makes a year of one bond, or of one issuer, quick to read.

Each revision's main figures are kept sorted by key, in a file that is mapped and not read. The folders are a cache.
"""

import io
import mmap
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.publishing.access import Reader
from valuation_core.publishing.cached_catalogue import YEAR, CachedCatalogue
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import rows_for
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import VALUATIONS
from valuation_core.storage.objects import write_whole
from valuation_core.valuation.methods.daily import METHODS

_VALUED = "clean_price dirty_price yield_pct modified_duration spread_bp uncertainty_bp"
_TRADED = (
    Column("trade_clean_price", "number", "成交净价", "Of the day's selected price, if that was a trade"),
    Column("trade_yield_pct", "number", "成交收益率(%)", "Likewise"),
)
HISTORY = Table(
    "history",
    "历史估值",
    "One bond's recommended rows.",
    (*VALUATIONS.only(f"date method bond_code {_VALUED}").columns, *_TRADED),
)
ISSUER_HISTORY = ISSUER_SPREADS.only("date issuer currency spread_bp uncertainty_bp")

_BOND_FIGURES = [*_VALUED.split(), *(column.name for column in _TRADED)]
_READ = VALUATIONS.only(f"method bond_code recommended price_source market_clean_price market_yield_pct {_VALUED}")
_FILE_VERSION = 2  # of what a file holds, so that an older version's files are not read
_KEPT_SECONDS = 7 * 86400

_Figures = tuple[pd.Series, Floats]  # distinct keys, and a row of figures for each


class Histories:
    def __init__(self, catalogue: CachedCatalogue, folder: Path) -> None:
        self._bonds = _DailyFiles(catalogue, folder / "history", _READ, _bond_figures)
        self._issuers = _DailyFiles(catalogue, folder / "issuers", ISSUER_HISTORY, _issuer_figures)

    def of_bonds(self, manifest: Manifest, codes: Sequence[str], reader: Reader, days: int = YEAR) -> pd.DataFrame:
        rows = [
            (day.date, method, code, *figures)
            for day, code, both in self._bonds.find(manifest, codes, days)
            for method, figures in zip(METHODS, both.reshape(len(METHODS), -1).tolist(), strict=True)
        ]
        valued = HISTORY.conform(pd.DataFrame(rows, columns=HISTORY.names).dropna(subset="clean_price"))
        return reader.visible(HISTORY, valued)

    def of_issuer(self, manifest: Manifest, issuer: str, currency: str) -> pd.DataFrame:
        found = self._issuers.find(manifest, [f"{currency} {issuer}"], YEAR)
        rows = [(day.date, issuer, currency, *figures) for day, _, figures in found]
        return ISSUER_HISTORY.conform(pd.DataFrame(rows, columns=ISSUER_HISTORY.names))

    def prepare(self, manifest: Manifest) -> None:
        self._bonds.prepare(manifest)
        self._issuers.prepare(manifest)


class _DailyFiles:
    def __init__(
        self, catalogue: CachedCatalogue, folder: Path, table: Table, figures: Callable[[pd.DataFrame], _Figures]
    ) -> None:
        self._catalogue = catalogue
        self._folder = folder
        self._table = table
        self._figures = figures

    def find(self, manifest: Manifest, keys: Sequence[str], days: int) -> Iterator[tuple[Manifest, str, Floats]]:
        """The figures of each key on each day that has it, oldest first."""
        for day in self._catalogue.lineage(manifest, days):
            if not day.has(self._table.name):
                continue
            records = _mapped(self._file(day))
            sorted_keys = records["key"]
            for key in keys:
                place = bisect_left(sorted_keys, key.encode())
                if place < len(records) and sorted_keys[place] == key.encode():
                    yield day, key, records["figures"][place]

    def prepare(self, manifest: Manifest) -> None:
        """Make the year's files, newest first, and delete old ones from outside it."""
        days = reversed(self._catalogue.lineage(manifest))
        wanted = {self._file(day) for day in days if day.has(self._table.name)}
        for path in set(self._folder.glob("*.npy")) - wanted:
            if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                path.unlink(missing_ok=True)

    def _file(self, manifest: Manifest) -> Path:
        digest = manifest.files[f"{self._table.name}.parquet"].sha256
        path = self._folder / f"{digest}.v{_FILE_VERSION}.npy"
        if not path.exists():
            keys, figures = self._figures(Catalogue(self._catalogue.store).table(manifest, self._table))
            encoded = np.array([key.encode() for key in keys.tolist()], dtype=bytes)
            records = np.zeros(len(keys), [("key", encoded.dtype), ("figures", float, figures.shape[1:])])
            records["key"] = encoded
            records["figures"] = figures
            sink = io.BytesIO()
            np.save(sink, records[np.argsort(encoded, kind="stable")])
            write_whole(path, sink.getvalue())
        return path


def _mapped(path: Path) -> np.ndarray:
    """As ``np.load(path, mmap_mode="r")``, which spends most of its time on parsing the header again."""
    dtype, offset = _layout(path)
    with path.open("rb") as file:
        return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), dtype, offset=offset)


@lru_cache(maxsize=4 * YEAR)
def _layout(path: Path) -> tuple[np.dtype, int]:
    """The type of a file's records, and where they start. A file is named after its content, so neither changes."""
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        _, _, dtype = np.lib.format.read_array_header_1_0(file)
        return dtype, file.tell()


def _bond_figures(valuations: pd.DataFrame) -> _Figures:
    """One method's figures, and then the other's."""
    rows = valuations[valuations["recommended"]]
    was_traded = rows["price_source"].isin(TRADE_SOURCES)
    rows = rows.assign(
        trade_clean_price=rows["market_clean_price"].where(was_traded),
        trade_yield_pct=rows["market_yield_pct"].where(was_traded),
    )
    codes = rows["bond_code"].drop_duplicates()
    by_method = [rows_for(rows[rows["method"] == method], codes)[_BOND_FIGURES].to_numpy() for method in METHODS]
    return codes, np.hstack(by_method)


def _issuer_figures(spreads: pd.DataFrame) -> _Figures:
    rows = spreads.dropna(subset=["issuer", "currency"])
    return rows["currency"] + " " + rows["issuer"], rows[["spread_bp", "uncertainty_bp"]].to_numpy()
