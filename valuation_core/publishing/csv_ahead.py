"""Making products' CSV files on another core while the day goes on. They wait in temporary files, to spare memory."""

import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import IO

from valuation_core.publishing.formats import BYTE_ORDER_MARK, csv_chunks
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import Table


class CsvAhead:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._open = ExitStack()
        self._files: dict[str, Future[IO[bytes]]] = {}

    def start(self, product: Table, rows: Rows) -> None:
        """The rows must be `Rows.detached`, for two threads to read them."""
        self._files[product.name] = self._thread.submit(self._write, product, rows)

    def take(self, product: Table) -> bytes | None:
        """The file of the rows last given; None if there were none, or no room for it."""
        started = self._files.pop(product.name, None)
        if started:
            with suppress(OSError), started.result() as file:
                file.seek(0)
                return file.read()
        return None

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        with suppress(OSError):  # a full disk's, when a file is flushed
            self._open.close()

    def _write(self, product: Table, rows: Rows) -> IO[bytes]:
        file = self._open.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        file.write(BYTE_ORDER_MARK)
        file.writelines(csv_chunks(product, [rows.arrow(coded=True)], map))
        return file
