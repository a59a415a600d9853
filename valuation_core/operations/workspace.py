"""The named tables that a run's steps read and write.

They live in the store under ``work/DATE/RUN_ID/``, so any worker can take any step given only the run key.
"""

import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from valuation_core.errors import BondvalError
from valuation_core.pipeline.working_tables import WorkingTable
from valuation_core.publishing.csv_ahead import CsvAhead
from valuation_core.publishing.formats import to_csv_file
from valuation_core.runtime.threads import ROWS_FOR_A_THREAD
from valuation_core.schema import products
from valuation_core.schema.columns import Table
from valuation_core.storage.objects import ObjectStore
from valuation_core.storage.parquet import decode, encode, from_arrow, from_parquet, to_arrow


class Workspace:
    """Frames that it hands out are cached for later steps: do not change them in place."""

    def __init__(self, store: ObjectStore, key: str) -> None:
        self._store = store
        self.key = key
        day, self.run_id = key.split("/")
        self.day = date.fromisoformat(day)
        self._frames: dict[str, pd.DataFrame | pa.Table] = {}  # in Arrow until it is first read
        self._writer: ThreadPoolExecutor | None = None
        self._writing: dict[str, Future[None]] = {}
        self._csv: CsvAhead | None = None

    @contextmanager
    def writing_behind(self) -> Iterator[None]:
        """Encode and store tables on another core. When it ends they are all stored, or it raises."""
        with ThreadPoolExecutor(1) as self._writer:
            try:
                yield
                for write in self._writing.values():
                    write.result()
            finally:
                self._writer = None
                self._writing = {}

    @contextmanager
    def rendering_ahead(self) -> Iterator[None]:
        """Make each product's CSV file on another core as soon as its table is written, for `csv` to hand out."""
        with closing(CsvAhead()) as self._csv:
            try:
                yield
            finally:
                self._csv = None

    def put(self, name: str, content: bytes) -> None:
        self._store.put(f"work/{self.key}/{name}", content)

    def has(self, name: str) -> bool:
        return name in self._writing or self._store.get(f"work/{self.key}/{name}") is not None

    def get(self, name: str) -> bytes:
        if name in self._writing:
            self._writing[name].result()
        content = self._store.get(f"work/{self.key}/{name}")
        if content is None:
            raise BondvalError(f"the run {self.key} has no {name}; run the day again from its first step")
        return content

    def put_json(self, name: str, content: Any) -> None:
        self.put(f"{name}.json", json.dumps(content, ensure_ascii=False).encode())

    def get_json(self, name: str) -> Any:
        return json.loads(self.get(f"{name}.json"))

    def csv(self, table: Table) -> bytes:
        """A product that has been saved, as its published file."""
        if self._csv and (content := self._csv.take(table)):
            return content
        return to_csv_file(table, decode(self.get(f"{table.name}.parquet")))

    def forget(self, *tables: Table | WorkingTable) -> None:
        """Free the memory of tables that are not likely to be read again. They stay in the store.

        With the other ways of forgetting, it lowers the peak of a day of 100,000 bonds from 1.99 to 1.76 GB.
        """
        for table in tables:
            self._frames.pop(table.name, None)

    def forget_working_tables(self) -> None:
        self._frames = {name: frame for name, frame in self._frames.items() if name in products.PRODUCTS}

    def forget_all(self) -> None:
        self._frames = {}

    def has_table(self, table: Table | WorkingTable) -> bool:
        return self.has(f"{table.name}.parquet")

    def save(self, table: Table | WorkingTable, frame: pd.DataFrame) -> None:
        """What is kept has the stored types, so that one process and many give the same results."""
        columns = _columns_of(table)
        if columns:
            frame = columns.conform(frame.assign(date=pd.Timestamp(self.day)))
        rows = to_arrow(frame)
        file = f"{table.name}.parquet"
        # Declared columns have the stored types already. Others get them by way of Arrow.
        self._frames[table.name] = frame if columns else rows
        if self._writer is None:
            self.put(file, encode(rows))
        else:
            self._writing[file] = self._writer.submit(lambda: self.put(file, encode(rows)))
        if self._csv and table.name in products.PRODUCTS and len(rows) >= ROWS_FOR_A_THREAD:
            self._csv.start(products.PRODUCTS[table.name], rows)

    def load(self, table: Table | WorkingTable) -> pd.DataFrame:
        kept = self._frames.get(table.name)
        if isinstance(kept, pd.DataFrame):
            return kept
        frame = from_parquet(self.get(f"{table.name}.parquet")) if kept is None else from_arrow(kept)
        columns = _columns_of(table)
        if columns:
            frame = columns.pad(frame)
        self._frames[table.name] = frame
        return frame


def _columns_of(table: Table | WorkingTable) -> Table | None:
    return table.columns if isinstance(table, WorkingTable) else table
