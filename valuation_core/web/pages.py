"""Answering a request with a page of blocks, or with one of its tables as a file."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Any
from urllib.parse import quote, urlencode

import pandas as pd
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.exceptions import HTTPException as AnyHTTPException

from valuation_core.errors import BondvalError, InputError
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.extracts import MEDIA_TYPES, table_content
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.messages import catalogue, message
from valuation_core.runtime.templating import render
from valuation_core.schema.columns import Column, Table
from valuation_core.web import words
from valuation_core.web.blocks import Block, Card, Facts, Sheet
from valuation_core.web.guards import Posted, as_carried, limit_rate, set_cookie
from valuation_core.web.page_wording import PageWording

log = logging.getLogger(__name__)

_LANGUAGE_COOKIE = "bondval_lang"
_LANGUAGE_SECONDS = 365 * 86400
_LONGEST_UNPAGED = 60  # rows; scrolling through so few is quicker than turning pages
_CURVE_COLUMNS = ("curve_code", "base_curve")
_COLUMNS_OF_NAMES = ("table", "product", "column", "term", "index_code")


def parse_number(name: str, text: str, low: float = -1e9, high: float = 1e9) -> float | None:
    """None if it is empty."""
    try:
        if text and not low <= float(text) <= high:
            raise ValueError
    except ValueError:
        raise InputError(
            message(
                "{name} must be a number from {low:,.0f} to {high:,.0f}, not {text!r}",
                name=name,
                low=low,
                high=high,
                text=text[:40],
            )
        ) from None
    return float(text) if text else None


def parse_day(name: str, text: str) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(
            message("{name} must be a date like 2024-08-30, not {text!r}", name=name, text=text[:40])
        ) from None


def attachment(filename: str) -> dict[str, str]:
    """The header that has a browser save an answer, and never show it."""
    escaped = quote(filename, safe="")
    name = f'filename="{filename}"' if escaped == filename else f"filename*=UTF-8''{escaped}"
    return {"Content-Disposition": f"attachment; {name}"}


def explain_failures(app: FastAPI, answer: Callable[[Request, int, str], Response]) -> None:
    """A fault of the store or the database names its place, so it goes to the log and not to the caller."""

    def handle(request: Request, error: Exception) -> Response:
        if isinstance(error, AnyHTTPException):
            response = answer(request, error.status_code, error.detail)
            response.headers.update(error.headers or {})
            return response
        if isinstance(error, RequestValidationError):
            return answer(request, 400, "; ".join(map(_in_words, error.errors())))
        if isinstance(error, InputError):
            return answer(request, 400, str(error))
        log.error("%s failed: %s", request.url.path, error)
        return answer(request, 503, message("the service has a fault, which its log names; try again later"))

    for kind in (AnyHTTPException, RequestValidationError, BondvalError, OSError):
        app.add_exception_handler(kind, handle)


def _in_words(fault: dict[str, Any]) -> str:
    """The place of a fault may end in a list's index, which would not tell which parameter it is."""
    names = [part for part in fault["loc"] if isinstance(part, str)]
    return f"{names[-1]}: {fault['msg']}"


class Page:
    """One request. The template sees it as ``page``."""

    template = "web/layout.html"

    def __init__(self, request: Request) -> None:
        self.request = request
        self.query = request.query_params
        self.posted: Posted | None = None  # the form that the page answers, if its links must post it again
        self.chinese = False
        self.root = request.scope.get("root_path", "")
        self.installation: Installation = request.app.state.installation
        self.catalogue: Catalogue = self.installation.catalogue

    def t(self, chinese: str, english: str) -> str:
        return chinese if self.chinese else english

    def language_asked(self) -> str:
        """By the query, or else by an earlier one, or else by the browser. It is empty if none of them says."""
        request = self.request
        asked = self.get("lang") or request.cookies.get(_LANGUAGE_COOKIE) or request.headers.get("accept-language", "")
        return asked[:2].lower()

    def get(self, name: str, default: str = "") -> str:
        return self.query.get(name, "").replace("\0", "").strip() or default

    def number(self, name: str, low: float = -1e9, high: float = 1e9) -> float | None:
        return parse_number(name, self.get(name), low, high)

    def choose(self, name: str, options: Iterable[str], default: str | None = None) -> str:
        """By default the first."""
        known = list(options)
        return next((choice for choice in (self.get(name), default, *known) if choice in known), "")

    def others(self, *names: str) -> list[tuple[str, str]]:
        """The query without these, and without what is for one request only."""
        return [(key, value) for key, value in self.query.multi_items() if key not in (*names, "download", "lang")]

    def here(self, **changes: Any) -> str:
        return "?" + urlencode(
            [*self.others(*changes), *((key, value) for key, value in changes.items() if value is not None)]
        )

    def link(self, path: str, **query: Any) -> str:
        return self.root + path + ("?" + urlencode(query, doseq=True) if query else "")

    def go(self, path: str) -> Response:
        return RedirectResponse(self.link(path), 303)

    def meaning(self, column: Column) -> str:
        """What a column's heading says when the pointer is on it."""
        meaning = catalogue("zh").get(column.meaning, column.chinese) if self.chinese else column.meaning
        return meaning.replace("`", "")

    carried = staticmethod(as_carried)
    english = staticmethod(words.english)

    def day_shown(self) -> Manifest | None:
        """The day whose stored reasons and findings the page may show."""
        return None

    @cached_property
    def wording(self) -> PageWording:
        return PageWording("zh" if self.chinese else "en", self.catalogue, self.day_shown)

    def say(self, reason: str) -> str:
        """A reason or an error of ours, in the page's language."""
        return self.wording.of(reason)

    def say_all(self, reasons: Iterable[str]) -> str:
        return self.t("；", "; ").join(map(self.say, reasons))

    def title(self, table: Table) -> str:
        return self.t(table.chinese, words.english(table.name))

    def heading(self, table: Table, name: str) -> str:
        return words.heading(table[name], self.chinese)

    def shown(self, value: Any, column: Column) -> str:
        """A Chinese page names a curve, an index, a table or a column, and does not give its code."""
        if self.chinese and pd.notna(value):
            if column.holds_messages:
                return self.say(value)
            if column.name in _CURVE_COLUMNS:
                return self.wording.curve_names.get(value, value)
            if column.name in _COLUMNS_OF_NAMES and not column.words:
                return self.wording.named(value, column.name)
        return words.shown(value, column, self.chinese)

    def choices(self, table: Table, name: str) -> dict[str, str]:
        return words.choices(table[name], self.chinese)

    def facts(self, table: Table, row: Any, names: str = "") -> Facts:
        """Those of a row's columns that are not empty."""
        columns = (table[name] for name in names.split() or table.names)
        texts = [(column, self.shown(row[column.name], column)) for column in columns]
        return Facts([(words.heading(column, self.chinese), text) for column, text in texts if text])

    def grid(self, sheet: Sheet) -> dict[str, Any]:
        """The part of a sheet that is on show."""
        columns = [sheet.table[name] for name in sheet.shown.split() or [n for n in sheet.table.names if n != "date"]]
        page_size = _LONGEST_UNPAGED if len(sheet.frame) <= _LONGEST_UNPAGED else sheet.page_size
        count = max(math.ceil(len(sheet.frame) / page_size), 1)
        key = f"{sheet.name}_page"
        number = min(int(self.number(key, 1) or 1), count)
        rows = _records(sheet.table, sheet.frame.iloc[(number - 1) * page_size : number * page_size])
        if self.chinese and any(column.holds_messages for column in columns):
            for day in {row["date"] for row in rows if pd.notna(row.get("date"))}:
                self.wording.consult(self.catalogue.latest(day.date()))
        links = [sheet.links.get(column.name, lambda row: None) for column in columns]
        return {
            "columns": [(words.heading(column, self.chinese), column) for column in columns],
            "rows": [
                (
                    [(self.shown(row[c.name], c), link(row), c) for c, link in zip(columns, links, strict=True)],
                    sheet.actions and sheet.actions(row),
                )
                for row in rows
            ],
            "number": number,
            "count": count,
            "before": number > 1 and self.here(**{key: number - 1}),
            "after": number < count and self.here(**{key: number + 1}),
        }

    def file_notes(self) -> tuple[str, list[str]]:
        """What a download's name ends in, and what a workbook says of itself."""
        return "", []

    def send_table(self, table: Table, rows: pd.DataFrame, filename: str, notes: list[str]) -> Response:
        file_format = filename.rpartition(".")[2]
        content = table_content(table, rows, file_format, notes)
        return Response(content, headers=attachment(filename), media_type=MEDIA_TYPES[file_format])

    def show(
        self, title: str, *blocks: Block | None, subtitle: str = "", status: int = 200, download: str = ""
    ) -> Response:
        wanted = download or self.get("download")
        if wanted and status == 200:
            name, _, suffix = wanted.rpartition(".")
            sheet = next((sheet for sheet in _sheets(blocks) if sheet.name == name), None)
            if sheet is None or suffix not in ("csv", "xlsx"):
                raise HTTPException(404, message("this page has no such table to download"))
            mark, notes = self.file_notes()
            limit_rate(self.request, "downloads", "60/minute")
            rows = sheet.table.pad(sheet.whole() if sheet.whole else sheet.frame)
            return self.send_table(sheet.table, rows, f"{name}{mark}.{suffix}", notes)
        html = render(self.template, page=self, t=self.t, title=title, subtitle=subtitle, blocks=blocks)
        response = HTMLResponse(html, status)
        if self.get("lang"):
            set_cookie(self.request, response, _LANGUAGE_COOKIE, self.t("zh", "en"), _LANGUAGE_SECONDS)
        return response


def _records(table: Table, rows: pd.DataFrame) -> list[dict[str, Any]]:
    """As ``to_dict("records")``, which takes several times as long over a few wide rows."""
    names = table.names
    return [dict(zip(names, cells, strict=True)) for cells in table.pad(rows).to_numpy(dtype=object).tolist()]


def _sheets(blocks: Sequence[Block | None]) -> Iterator[Sheet]:
    for block in blocks:
        yield from _sheets(block.blocks) if isinstance(block, Card) else [block] if isinstance(block, Sheet) else ()
