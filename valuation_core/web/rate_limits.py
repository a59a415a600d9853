"""Counting each client's requests in SQLite, so that all of a server's worker processes keep to one limit."""

import sqlite3
import threading
import time
from functools import cached_property
from pathlib import Path

_WAIT_SECONDS = 30


class RateLimits:
    """Without a ``file``, the counts are this process's own."""

    def __init__(self, file: Path | None = None) -> None:
        self._file = file
        self._turn = threading.Lock()

    def admit(self, what: str, client: str, most: int, seconds: int) -> bool:
        """Count a request, unless the client has made its ``most`` within the last ``seconds``."""
        now = time.time()
        try:
            with self._turn, self._connection as counts:
                # This first write takes the file's lock, which is held until the request has been counted.
                counts.execute("DELETE FROM requests WHERE until <= ?", (now,))
                found = counts.execute("SELECT count(*) FROM requests WHERE what = ? AND client = ?", (what, client))
                if found.fetchone()[0] >= most:
                    return False
                counts.execute("INSERT INTO requests VALUES (?, ?, ?)", (what, client, now + seconds))
        except sqlite3.Error as error:
            raise OSError(f"{self._file}: {error}; it may be deleted while the portal is stopped") from error
        return True

    @cached_property
    def _connection(self) -> sqlite3.Connection:
        if self._file:
            self._file.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(self._file or ":memory:", timeout=_WAIT_SECONDS, check_same_thread=False)
        connection.execute("CREATE TABLE IF NOT EXISTS requests (what TEXT, client TEXT, until REAL)")
        return connection
