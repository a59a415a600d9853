"""A run's tables, kept in the store as well as in memory.

They are under ``work/DATE/RUN_ID/``, so any worker can take any step given only the run key.
"""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import date
from typing import Any

from valuation_core.pipeline.tables import Tables, columns_of
from valuation_core.pipeline.working_tables import AnyTable, Document, WorkingTable
from valuation_core.publishing.catalogue import missing_working_file
from valuation_core.publishing.csv_ahead import CsvAhead
from valuation_core.publishing.formats import to_csv_file
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.runtime.threads import ROWS_FOR_A_THREAD
from valuation_core.schema import products
from valuation_core.schema.columns import Table
from valuation_core.storage.objects import Content, FolderStore, ObjectStore
from valuation_core.storage.parquet import decode, decode_rows, encode


class Workspace(Tables):
    def __init__(self, store: ObjectStore, key: str) -> None:
        day, self.run_id = key.split("/")
        super().__init__(date.fromisoformat(day))
        self._store = store
        self.key = key
        self._writer: ThreadPoolExecutor | None = None
        self._writing: dict[str, Future[None]] = {}
        self._documents_on_their_way: dict[str, bytes] = {}
        self._csv: CsvAhead | None = None
        self._is_one_process = False

    @contextmanager
    def writing_behind(self) -> Iterator[Executor]:
        """Encode and store files on another core. When it ends they are all stored, or it raises."""
        with ThreadPoolExecutor(1) as self._writer:
            try:
                yield self._writer
                for write in self._writing.values():
                    write.result()
            finally:
                self._writer = None
                self._writing = {}
                self._documents_on_their_way = {}

    @contextmanager
    def in_one_process(self) -> Iterator[None]:
        """For a caller that takes every step itself. The tables that only steps read are then not stored.

        Each product's CSV file is made on another core as soon as its table is written, for `csv` to hand out.
        """
        folder = self._store.folder(f"work/{self.key}") if isinstance(self._store, FolderStore) else None
        with closing(CsvAhead(folder)) as self._csv:
            self._is_one_process = True
            try:
                yield
            finally:
                self._is_one_process = False
                self._csv = None

    def put(self, name: str, content: bytes) -> None:
        self._store.put(f"work/{self.key}/{name}", content)

    def find(self, name: str) -> Content | None:
        """A file, or None if the run has none of that name."""
        if name in self._documents_on_their_way:
            return self._documents_on_their_way[name]
        if name in self._writing:
            self._writing[name].result()
        return self._store.content(f"work/{self.key}/{name}")

    def has(self, name: str) -> bool:
        return self.find(name) is not None

    def file(self, name: str) -> Content:
        """In the form that the store can publish without a copy."""
        content = self.find(name)
        if content is None:
            raise missing_working_file(self.key, name)
        return content

    def get(self, name: str) -> bytes:
        return bytes(self.file(name))

    def discard(self) -> None:
        self._store.remove_folder(f"work/{self.key}")

    def put_document(self, document: Document, content: Any) -> None:
        name = f"{document.name}.json"
        encoded = json.dumps(content, ensure_ascii=False).encode()
        self._write(name, lambda: encoded)
        if self._writer:
            self._documents_on_their_way[name] = encoded

    def document(self, document: Document) -> Any:
        content = self.find(f"{document.name}.json")
        return None if content is None else json.loads(bytes(content))

    def required(self, document: Document) -> Any:
        return json.loads(self.get(f"{document.name}.json"))

    def csv(self, table: Table) -> Content:
        """A product that has been saved, as its published file."""
        if self._csv and (content := self._csv.take(table)):
            return content
        return to_csv_file(table, decode(self.get(f"{table.name}.parquet")))

    def save(self, table: AnyTable, content: RowsOrFrame) -> None:
        super().save(table, content)
        if self._is_one_process and isinstance(table, WorkingTable):
            return
        rows = self.saved[table.name]
        self._write(f"{table.name}.parquet", lambda: encode(rows.arrow()))
        if self._csv and table.name in products.PRODUCTS and len(rows) >= ROWS_FOR_A_THREAD:
            self._csv.start(products.PRODUCTS[table.name], rows)

    def rows(self, table: AnyTable) -> Rows:
        if table.name not in self.saved:
            rows = decode_rows(self.get(f"{table.name}.parquet"))
            columns = columns_of(table)
            self.saved[table.name] = columns.pad_rows(rows) if columns else rows
        return self.saved[table.name]

    def _write(self, name: str, encoded: Callable[[], bytes]) -> None:
        if self._writer is None:
            self.put(name, encoded())
        else:
            self._writing[name] = self._writer.submit(lambda: self.put(name, encoded()))
