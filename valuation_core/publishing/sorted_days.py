"""A product's days sorted by a key, so that one key's rows of many years are read from a few row groups.

    FOLDER/NAME/index.json     a block's days, each with the hash of the published file that it was made from
    FOLDER/NAME/N.parquet      its rows for the Nth range of keys

The blocks are a cache. A day is read from one only if that hash is the one in the manifest that is asked about, and
otherwise from its published file. So a block is never stale, and any may be deleted.
"""

import logging
import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from pydantic import BaseModel

from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256
from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.arrow import from_arrow, to_arrow
from valuation_core.runtime.threads import each
from valuation_core.schema.columns import Table
from valuation_core.storage.locks import file_lock
from valuation_core.storage.parquet import decode

log = logging.getLogger(__name__)

# Days join into ever longer blocks. Ten years are then some 50 blocks, and a day is sorted three times in all.
_BLOCK_DAYS = (64, 8, 1)
_RANGE_BYTES = 2**24  # of published files, for each range of keys; a range is sorted in memory
_GROUP_ROWS = 4096
_FRAME_ROWS = 200_000
_KEY = "_key"
_PLACE = ["_day", "_row"]  # where a row was published
_FORMAT = ds.ParquetFileFormat(page_checksum_verification=True)


class _Index(BaseModel):
    columns: list[str]
    days: list[str]
    bounds: list[str] = []  # the first key of each range but the first


class SortedDays:
    """``key_of`` gives the key of each value in the table's ``column``."""

    def __init__(
        self,
        catalogue: Catalogue,
        folder: Path,
        table: Table,
        column: str,
        key_of: Callable[[pd.Series], pd.Series] = lambda values: values,
    ) -> None:
        self._catalogue = catalogue
        self._folder = folder / table.name
        self._table = table
        self._column = column
        self._key_of = key_of

    def frames(self, days: Iterable[Manifest], keys: Sequence[str], wanted: Table) -> Iterator[pd.DataFrame]:
        """The ``wanted`` columns of the keys' rows, in their published order. A frame has whole days."""
        blocks = self._blocks()
        published = (day for day in days if day.has(self._table.name))
        parts: list[pa.Table] = []
        for block, run in groupby(published, lambda day: blocks.get(self._label(day))):
            parts += self._rows(block, list(run), keys, wanted)
            if sum(map(len, parts)) >= _FRAME_ROWS:
                yield _in_order(parts, wanted)
                parts = []
        if parts:
            yield _in_order(parts, wanted)

    def rows(self, days: Iterable[Manifest], keys: Sequence[str], wanted: Table) -> pd.DataFrame:
        return pd.concat(list(self.frames(days, keys, wanted)) or [wanted.empty()], ignore_index=True)

    def update(self, days: Sequence[Manifest]) -> None:
        """Make the blocks of all of a home's days, the newest first, and delete any others."""
        published = [day for day in days if day.has(self._table.name)]
        with file_lock(self._folder / ".lock"):
            kept = each(self._make, reversed(list(_in_blocks(published))))
            for folder in self._folder.iterdir():
                if folder.is_dir() and folder not in kept:
                    shutil.rmtree(folder)

    def _label(self, day: Manifest) -> str:
        return f"{day.date} {day.files[f'{self._table.name}.parquet'].sha256}"

    def _blocks(self) -> dict[str, Path]:
        """The block of each day that has one, by the day's label."""
        blocks = {}
        for file in self._folder.glob("[!.]*/index.json"):
            with suppress(OSError, ValueError):  # it has just been replaced, or is damaged
                index = _read_index(file.parent)
                if index.columns == self._table.names:
                    blocks.update(dict.fromkeys(index.days, file.parent))
        return blocks

    def _rows(self, block: Path | None, days: list[Manifest], keys: Sequence[str], wanted: Table) -> list[pa.Table]:
        columns = [*wanted.names, *_PLACE]
        is_wanted = ds.field(_KEY).isin(pa.array(keys, pa.string()))
        if block is not None:
            try:
                ranges = np.unique(_ranges(_read_index(block).bounds, keys))
                files = [str(block / f"{number}.parquet") for number in ranges]
                is_of_days = ds.field(_PLACE[0]).isin(pa.array([day.date for day in days]))
                sorted_rows = ds.dataset(files, _schema(self._table), _FORMAT)
                return [sorted_rows.to_table(columns, filter=is_wanted & is_of_days, use_threads=False)]
            except (OSError, pa.ArrowException) as error:
                log.warning("%s cannot be read, so the published days are; delete it if it stays: %s", block, error)
        return [self._published(day, wanted).filter(is_wanted).select(columns) for day in days]

    def _published(self, day: Manifest, wanted: Table) -> pa.Table:
        """A day's rows with their keys and places. A column that its release lacked is empty."""
        content = self._catalogue.read(day.files[f"{self._table.name}.parquet"])
        rows = decode(content, list({*wanted.names, self._column}))
        values = pc.dictionary_encode(rows[self._column].combine_chunks().cast(pa.string()).fill_null(""))
        keys = pa.array(self._key_of(values.dictionary.to_pandas())).take(values.indices)
        own = [rows[name] if name in rows.column_names else pa.nulls(len(rows)) for name in wanted.names]
        added = [keys, pa.repeat(day.date, len(rows)), np.arange(len(rows))]
        return pa.table([*own, *added], names=_schema(wanted).names).cast(_schema(wanted))

    def _make(self, days: Sequence[Manifest]) -> Path:
        index = _Index(columns=self._table.names, days=[self._label(day) for day in days])
        block = self._folder / f"{days[0].date}-{sha256(index.model_dump_json().encode())[:16]}"
        if not block.exists():
            with tempfile.TemporaryDirectory(prefix=".", dir=self._folder) as scratch:
                draft = Path(scratch) / "block"
                draft.mkdir()
                index.bounds = self._write_ranges(days, draft)
                (draft / "index.json").write_text(index.model_dump_json(), encoding="utf-8")
                draft.rename(block)
        return block

    def _write_ranges(self, days: Sequence[Manifest], folder: Path) -> list[str]:
        """Give their bounds. One day is sorted on every core, and more a range at a time, to spare memory."""
        last_day = self._published(days[-1], self._table if len(days) == 1 else self._table.only(self._column))
        bounds = _bounds(last_day[_KEY], sum(day.files[f"{self._table.name}.parquet"].size_bytes for day in days))
        files = [folder / f"{number}.parquet" for number in range(len(bounds) + 1)]
        if len(days) == 1:
            ranges = _rows_by_range(last_day, bounds)
            each(lambda number: _write_sorted(last_day, ranges[number], files[number]), range(len(files)))
            return bounds
        for unsorted, file in zip(self._split(days, bounds, folder.parent), files, strict=True):
            with pa.OSFile(str(unsorted)) as source:
                rows = pa.ipc.open_stream(source).read_all().combine_chunks()
            _write_sorted(rows, np.arange(len(rows)), file)
            unsorted.unlink()
        return bounds

    def _split(self, days: Sequence[Manifest], bounds: list[str], scratch: Path) -> list[Path]:
        """Write each range's rows to a file of its own, with one day in memory at a time."""
        files = [scratch / f"{number}.arrows" for number in range(len(bounds) + 1)]
        with ExitStack() as stack:
            sinks = [stack.enter_context(pa.ipc.new_stream(str(file), _schema(self._table))) for file in files]
            for day in days:
                rows = self._published(day, self._table)
                for sink, positions in zip(sinks, _rows_by_range(rows, bounds), strict=True):
                    sink.write_table(rows.take(positions) if bounds else rows)
        return files


def _in_blocks(days: Sequence[Manifest]) -> Iterator[Sequence[Manifest]]:
    start = 0
    for size in _BLOCK_DAYS:
        while start + size <= len(days):
            yield days[start : start + size]
            start += size


def _bounds(keys: pa.ChunkedArray, size_bytes: int) -> list[str]:
    """Cut one day's keys into ranges of about the same size, for days whose published files have that many bytes."""
    if size_bytes <= _RANGE_BYTES:
        return []
    step = max(math.ceil(len(keys) * _RANGE_BYTES / size_bytes), 1)
    return sorted(set(keys.sort()[step::step].to_pylist()))


def _ranges(bounds: list[str], keys: Sequence[str]) -> Ints:
    return np.searchsorted(np.array(bounds, dtype=str), np.array(keys, dtype=str), side="right")


def _rows_by_range(rows: pa.Table, bounds: list[str]) -> list[Ints]:
    ranges = np.zeros(len(rows), dtype=np.int64)
    if bounds:
        keys = pc.dictionary_encode(rows[_KEY].combine_chunks())
        ranges = _ranges(bounds, keys.dictionary.to_pylist())[keys.indices.to_numpy()]
    return [np.flatnonzero(ranges == number) for number in range(len(bounds) + 1)]


@lru_cache(maxsize=1024)
def _read_index(block: Path) -> _Index:
    """A block is named after its content, so its index never changes."""
    return _Index.model_validate_json((block / "index.json").read_bytes())


_SCHEMAS: dict[tuple[str, ...], pa.Schema] = {}


def _schema(table: Table) -> pa.Schema:
    name = (table.name, *table.names)
    if name not in _SCHEMAS:
        added = [pa.field(_KEY, pa.string()), pa.field(_PLACE[0], pa.date32()), pa.field(_PLACE[1], pa.int32())]
        _SCHEMAS[name] = pa.schema([*to_arrow(table.empty()).schema, *added])
    return _SCHEMAS[name]


def _write_sorted(rows: pa.Table, positions: Ints, file: Path) -> None:
    """The range of keys in each row group lets a reader skip the others."""
    order = pc.sort_indices(rows[_KEY].take(positions)).to_numpy()
    pq.write_table(
        rows.take(positions[order]),
        file,
        row_group_size=_GROUP_ROWS,
        compression="zstd",
        use_dictionary=False,  # a row group is too short for one to repay its time
        write_statistics=[_KEY],
        write_page_checksum=True,
    )


def _in_order(parts: list[pa.Table], wanted: Table) -> pd.DataFrame:
    rows = pa.concat_tables(parts).sort_by([(name, "ascending") for name in _PLACE])
    return wanted.pad(from_arrow(rows.drop_columns(_PLACE)))
