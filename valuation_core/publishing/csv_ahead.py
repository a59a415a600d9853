"""Making products' CSV files on another core while the day goes on. They wait on disk, to spare memory."""

import hashlib
import tempfile
import uuid
from concurrent.futures import Future
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO

from valuation_core.publishing.formats import BYTE_ORDER_MARK, csv_chunks
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.threads import spare_core
from valuation_core.schema.columns import Table
from valuation_core.storage.objects import MappedFile, write_whole


class CsvAhead:
    """The files wait within a ``folder`` of the store, which then takes them without a copy, or in a temporary one."""

    def __init__(self, folder: Path | None = None) -> None:
        self._within = folder
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._thread = spare_core()
        self._files: dict[str, Future[MappedFile]] = {}

    def start(self, product: Table, rows: Rows) -> None:
        """The rows must be `Rows.detached`, for two threads to read them."""
        self._files[product.name] = self._thread.submit(self._write, product, rows)

    def take(self, product: Table) -> MappedFile | None:
        """The file of the rows last given; None if there were none, or no room for it."""
        started = self._files.pop(product.name, None)
        if started:
            with suppress(OSError):
                return started.result()
        return None

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        if self._folder:
            self._folder.cleanup()

    def _write(self, product: Table, rows: Rows) -> MappedFile:
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix=".", dir=self._within, ignore_cleanup_errors=True)
        path = Path(self._folder.name) / uuid.uuid4().hex
        digest = hashlib.sha256()

        def write(file: IO[bytes]) -> None:
            for chunk in chain([BYTE_ORDER_MARK], csv_chunks(product, [rows.arrow(coded=True)], on_one_core=True)):
                file.write(chunk)
                digest.update(chunk)

        write_whole(path, write, replace=False)
        content = MappedFile(path)
        content.sha256 = digest.hexdigest()
        return content
