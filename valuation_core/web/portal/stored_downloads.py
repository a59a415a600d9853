"""Building each download once, for all of a server's workers. What is published never changes, so neither do these."""

import gzip
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from valuation_core import __version__
from valuation_core.publishing.catalogue import sha256
from valuation_core.storage.locks import file_lock
from valuation_core.storage.objects import write_whole

_BUDGET_BYTES = 2 * 2**30
_MOST_FILES = 2000
_CHUNK_BYTES = 2**20
_LOCK_DIGITS = 3  # of a file's name, so that there are few lock files and two downloads seldom share one


class StoredDownloads:
    """A file holds an answer's headers on its first line, and then its body. Text is kept as gzip."""

    def __init__(self, folder: Path, budget_bytes: int = _BUDGET_BYTES) -> None:
        self._folder = folder
        self._budget_bytes = budget_bytes

    def answer(self, request: Request, identity: object, build: Callable[[], Response]) -> Response:
        """Everyone with the same ``identity`` gets the same bytes, so it must say what the reader may not see."""
        name = sha256(json.dumps([__version__, identity]).encode())
        path = self._folder / f"{name}.answer"
        with file_lock(self._folder / "locks" / name[:_LOCK_DIGITS]):
            try:
                file = path.open("rb")
            except FileNotFoundError:
                self._make_room()
                _store(path, build())
                file = path.open("rb")
        now = time.time()
        os.utime(file.fileno(), (now, now))
        return _sent(file, accepts_gzip="gzip" in request.headers.get("accept-encoding", ""))

    def _make_room(self) -> None:
        """Delete those that have gone longest without a request. One that is being sent stays open."""
        stored = []
        for path in self._folder.glob("*.answer"):
            with suppress(FileNotFoundError):  # another worker is making room too
                status = path.stat()
                stored.append((status.st_mtime, status.st_size, path))
        total_bytes = 0
        for count, (_, size_bytes, path) in enumerate(sorted(stored, reverse=True), 1):
            total_bytes += size_bytes
            if total_bytes > self._budget_bytes or count >= _MOST_FILES:
                path.unlink(missing_ok=True)


def _store(path: Path, response: Response) -> None:
    headers = dict(response.headers)
    body = bytes(response.body)
    if headers["content-type"].startswith("text/"):
        body = gzip.compress(body, compresslevel=1)
        headers["content-encoding"] = "gzip"
    write_whole(path, lambda sink: sink.writelines([json.dumps(headers).encode(), b"\n", body]))


def _sent(file: IO[bytes], *, accepts_gzip: bool) -> Response:
    """The stored ``content-length`` is that of the body before it was packed."""
    headers = json.loads(file.readline())
    must_unpack = "content-encoding" in headers and not accepts_gzip
    if must_unpack:
        del headers["content-encoding"]
    else:
        headers["content-length"] = str(os.fstat(file.fileno()).st_size - file.tell())

    def chunks() -> Iterator[bytes]:
        with file:
            body = gzip.GzipFile(fileobj=file) if must_unpack else file
            yield from iter(lambda: body.read(_CHUNK_BYTES), b"")

    return StreamingResponse(chunks(), headers=headers)
