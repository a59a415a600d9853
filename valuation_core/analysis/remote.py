"""How `valuation_core.Client` talks to a portal: its requests, and its rows cut to what one request may carry."""

import json
import re
from collections.abc import Iterator
from functools import partial
from http import HTTPStatus
from typing import Any

import numpy as np
import pandas as pd
import requests
from requests.adapters import HTTPAdapter
from urllib3 import Retry

from valuation_core.errors import BondvalError, InputError
from valuation_core.feeds.frames import FIRST_ROW, as_text
from valuation_core.runtime.arrays import Ints

MOST_ROWS = 5000  # that a portal takes in one request

_MOST_BYTES = 900_000  # proxies often refuse a body of over a megabyte, although a portal takes five
_AT_A_RATE_LIMIT = Retry(
    status=1, connect=0, read=0, status_forcelist=[429], allowed_methods=None, retry_after_max=60, raise_on_status=False
)
_ROW_IN_A_MESSAGE = re.compile(r"\b(bonds|holdings), row (\d+)")

Row = dict[str, str]


class NotPublishedError(InputError):
    """The portal has nothing for the days that were asked for."""


class Portal:
    def __init__(self, url: str, key: str | None, timeout_seconds: float) -> None:
        self._url = url
        self._timeout_seconds = timeout_seconds
        self._session = requests.Session()
        self._session.mount(url, HTTPAdapter(max_retries=_AT_A_RATE_LIMIT))
        self._session.headers["Accept-Language"] = "en"
        if key and not (key.isascii() and key.isprintable()):
            raise InputError("the key has characters that no key has; copy it again")
        if key:
            self._session.auth = partial(_with_key, key)

    def ask(self, path: str, query: dict[str, Any], body: dict[str, Any] | None = None) -> bytes:
        try:
            answer = self._session.request(
                "GET" if body is None else "POST",
                f"{self._url}/api/v1/{path}",
                params=query,
                data=None if body is None else _encoded(body),
                headers=None if body is None else {"Content-Type": "application/json"},
                timeout=self._timeout_seconds,
            )
        except requests.RequestException as error:
            raise BondvalError(f"{self._url} cannot be reached: {error}") from error
        if not answer.ok:
            raise _explained(answer)
        return answer.content


def _with_key(key: str, request: requests.PreparedRequest) -> requests.PreparedRequest:
    request.headers["Authorization"] = f"Bearer {key}"
    return request


def _encoded(content: Any) -> bytes:
    return json.dumps(content, ensure_ascii=False, separators=(",", ":"), default=float).encode()


def _explained(refusal: requests.Response) -> BondvalError:
    status = refusal.status_code
    try:
        cause = str(refusal.json()["detail"])
    except (ValueError, KeyError, TypeError):
        cause = f"the portal answered {status} {refusal.reason}"
    if status == HTTPStatus.NOT_FOUND:
        return NotPublishedError(cause)
    is_lasting = status < HTTPStatus.INTERNAL_SERVER_ERROR and status != HTTPStatus.TOO_MANY_REQUESTS
    return InputError(cause) if is_lasting else BondvalError(cause)


def as_rows(frame: pd.DataFrame) -> list[Row]:
    """Give each cell as the text that a home would read. Only the first row has its empty cells, as a header."""
    return _with_header(_filled_cells(frame), frame)


def batches(frame: pd.DataFrame, together: list[str]) -> Iterator[tuple[Ints, list[Row]]]:
    """Give the places of some rows, and those rows, as many as a request may carry.

    Rows that agree in the first filled of the columns ``together`` stay in one batch, unless they alone are too many.
    """
    rows = _filled_cells(frame)
    sizes = [len(_encoded(row)) + 1 for row in rows]
    groups: dict[str | int, list[int]] = {}
    for place, row in enumerate(rows):
        groups.setdefault(next((row[name] for name in together if name in row), place), []).append(place)
    filled: list[list[int]] = [[]]
    size = 0
    for group in groups.values():
        group_size = sum(sizes[place] for place in group)
        is_small = len(group) <= MOST_ROWS and group_size <= _MOST_BYTES
        for places in [group] if is_small else ([place] for place in group):
            more = sum(sizes[place] for place in places)
            if filled[-1] and (len(filled[-1]) + len(places) > MOST_ROWS or size + more > _MOST_BYTES):
                filled.append([])
                size = 0
            filled[-1] += places
            size += more
    for places in map(sorted, filled):
        yield np.array(places), _with_header([rows[place] for place in places], frame)


def renumbered(errors: pd.Series, places: Ints) -> pd.Series:
    """Have a batch's errors name the rows of the caller's whole frame."""

    def in_whole(found: re.Match[str]) -> str:
        place = int(found[2]) - FIRST_ROW
        return f"{found[1]}, row {places[place] + FIRST_ROW}" if 0 <= place < len(places) else found[0]

    return errors.str.replace(_ROW_IN_A_MESSAGE, in_whole, regex=True)


def _filled_cells(frame: pd.DataFrame) -> list[Row]:
    if not frame.columns.is_unique:
        raise InputError(f"the column {frame.columns[frame.columns.duplicated()][0]} is there twice; keep one")
    rows: list[Row] = [{} for _ in range(len(frame))]
    for name, values in frame.items():
        cells = as_text(values)
        cells = cells[cells != ""]
        for place, cell in zip(cells.index.tolist(), cells.tolist(), strict=True):
            rows[place][str(name)] = cell
    return rows


def _with_header(rows: list[Row], frame: pd.DataFrame) -> list[Row]:
    header = dict.fromkeys(map(str, frame.columns), "")
    return [header | row for row in rows[:1]] + rows[1:]
