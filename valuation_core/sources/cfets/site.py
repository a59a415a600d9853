"""Asking chinamoney.com.cn: under our own name, slowly, and not again on a day when it has refused."""

import fcntl
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests

from valuation_core import __version__
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import BondvalError, InputError
from valuation_core.sources.kinds import CACHE_FOLDER, Request

CACHE = f"{CACHE_FOLDER}/cfets"
MISSING = "---"
PAGE_SIZE = 50  # the site takes a request for 200 rows or more for a robot's, and refuses it

_REPLY_SECONDS = 30
_REFUSING_STATUSES = (401, 403, 405, 412, 418, 421, 429, 451, 521)
_REFUSING_CODES = ("401", "403", "421", "429")


class RefusedError(InputError):
    """The site will not serve a program, or not at this rate. That is its right, and nothing tries to get round it."""


class LayoutError(InputError):
    """A reply is not laid out as the recorded ones were."""


@dataclass(frozen=True)
class Reply:
    path: str
    data: dict[str, Any]
    records: list[Any]

    def field(self, holder: object, name: str) -> Any:
        """Fields are taken by name, and one that has gone is an error: nothing is read by its position."""
        if not isinstance(holder, dict) or name not in holder:
            raise LayoutError(f"the reply of {self.path} has no {name}, so its layout has changed")
        return holder[name]

    def text(self, holder: object, name: str) -> str:
        value = self.field(holder, name)
        text = "" if value is None else str(value).strip()
        return "" if text == MISSING else text


@dataclass(frozen=True)
class Site:
    address: str
    contact: str
    pause_seconds: float
    request: Request

    def ask(self, path: str, parameters: Mapping[str, object], method: str = "POST") -> Reply:
        with self._turn():
            self._stop_if_refused()
            response = self._send(path, parameters, method)
            return self._read(path, response)

    @property
    def _refusal_key(self) -> str:
        return f"{CACHE}/refused-{datetime.now(SHANGHAI):%Y-%m-%d}.txt"

    def _stop_if_refused(self) -> None:
        if self.request.inbox.get(self._refusal_key) is not None:
            place = self.request.inbox.location(self._refusal_key)
            raise RefusedError(f"the site refused a request earlier today, so it is not asked again; see {place}")

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One request at a time, with a pause before the next, among all of this user's processes on this machine."""
        host = urlsplit(self.address).netloc.replace(":", "-")
        path = Path(tempfile.gettempdir()) / f"bondval-{os.getuid()}-{host}.lock"
        with os.fdopen(os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            since_last = time.time() - os.fstat(lock.fileno()).st_mtime
            time.sleep(min(max(self.pause_seconds - since_last, 0), self.pause_seconds))
            try:
                yield
            finally:
                os.utime(lock.fileno(), (time.time(), time.time()))
        time.sleep(0.001)  # so that a process that is waiting gets the next turn

    def _send(self, path: str, parameters: Mapping[str, object], method: str) -> requests.Response:
        if not self.request.seconds_left():
            raise BondvalError("its time_limit_seconds are up")
        texts = {name: str(value) for name, value in parameters.items()}
        try:
            return requests.request(
                method,
                f"{self.address.rstrip('/')}/{path}",
                params=texts if method == "GET" else None,
                data=texts if method == "POST" else None,
                headers={"User-Agent": f"bondval/{__version__} ({self.contact})", "Accept": "application/json"},
                timeout=_REPLY_SECONDS,
                allow_redirects=False,
            )
        except requests.RequestException as error:
            raise BondvalError(f"{path} cannot be reached: {type(error).__name__}") from error

    def _read(self, path: str, response: requests.Response) -> Reply:
        status = response.status_code
        if status in _REFUSING_STATUSES or response.is_redirect:
            raise self._refusal(path, f"with status {status}")
        if status == 404:
            raise LayoutError(f"the site no longer has {path}")
        if not response.ok:
            raise BondvalError(f"{path} failed with status {status}")
        if response.content.lstrip().startswith(b"<"):
            raise self._refusal(path, "with a page in place of data, which may be a check for robots")
        try:
            body = response.json()
        except ValueError as error:
            raise BondvalError(f"the reply of {path} is empty or cut short") from error
        whole = Reply(path, {}, [])
        head = whole.field(body, "head")
        code = whole.text(head, "rep_code")
        if code in _REFUSING_CODES:
            raise self._refusal(path, f"with the code {code}")
        if code != "200":
            raise BondvalError(f"{path} failed with the code {code}: {str(head.get('rep_message'))[:200]}")
        data = whole.field(body, "data") or {}
        records = whole.field(body, "records") or []
        if not isinstance(data, dict) or not isinstance(records, list):
            raise LayoutError(f"the data or the records of {path} have another form, so its layout has changed")
        if data.get("errorMsg"):
            raise LayoutError(f"{path} does not take the request: {str(data['errorMsg'])[:200]}")
        return Reply(path, data, records)

    def _refusal(self, path: str, how: str) -> RefusedError:
        message = f"the site refused {path} {how}. It is not asked again today. Ask CFETS for access, or use a vendor."
        self.request.inbox.put(self._refusal_key, message.encode())
        return RefusedError(message)
