"""One request to the portal: its language, who makes it, and the day that it is about."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property, partial
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

import numpy as np
import pandas as pd
from fastapi import Depends, HTTPException, Request, Response
from starlette.datastructures import QueryParams

from valuation_core.errors import BondvalError
from valuation_core.publishing import access
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.extracts import notes_on
from valuation_core.runtime.arrow import to_arrow
from valuation_core.runtime.frames import rows_where
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.valuation.methods.daily import METHODS, SHCH
from valuation_core.web.blocks import Field, Row, Text
from valuation_core.web.guards import Posted, posted
from valuation_core.web.pages import Page, parse_day

SESSION_COOKIE = "bondval_session"
TURN = "turn"  # the action of the date box, on the answer to a form

_T = TypeVar("_T")
_MENU = (
    ("/curves", "收益率曲线", "Curves"),
    ("/bonds", "债券估值", "Valuations"),
    ("/movers", "异动", "Movers"),
    ("/credit", "信用", "Credit"),
    ("/indices", "指数", "Indices"),
    ("/swaps", "利率互换", "Swaps"),
    ("/fx", "外汇", "FX"),
    ("/calculator", "计算器", "Calculator"),
    ("/compare", "比对", "Compare"),
    ("/notices", "公告", "Notices"),
    ("/reports", "报告", "Reports"),
    ("/research", "专题研究", "Research"),
    ("/data", "数据", "Data"),
)


def where(frame: pd.DataFrame, **equal: Any) -> pd.DataFrame:
    """The rows that have each of these values, or one of each list's."""
    is_kept = np.ones(len(frame), dtype=bool)
    for name, wanted in equal.items():
        cells = frame[name].array
        found = cells.isin(wanted) if isinstance(wanted, list) else cells == wanted
        is_kept &= found if isinstance(found, np.ndarray) else found.to_numpy(dtype=bool, na_value=False)
    return rows_where(frame, is_kept)


class PortalRequest(Page):
    """Published tables are reached through `rows`, `history` or `need`, which apply the caller's entitlements."""

    template = "web/portal.html"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.catalogue: CachedCatalogue = request.app.state.catalogue
        self.chinese = self.language_asked() != "en"

    @cached_property
    def _day_asked(self) -> dict[str, str]:
        return {name: self.get(name) for name in ("date", "revision") if self.get(name)}

    @cached_property
    def reader(self) -> access.Reader:
        headers = self.request.headers
        engine = self.installation.database
        institution = None
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        key = (bearer.strip() if scheme.lower() == "bearer" else "") or headers.get("x-api-key")
        token = self.request.cookies.get(SESSION_COOKIE)
        if key:
            institution = access.holder_of_key(engine, key)
            if institution is None:
                raise HTTPException(
                    401, message("the key is not known, or has been revoked"), {"WWW-Authenticate": "Bearer"}
                )
        elif token:
            institution = access.holder_of_session(engine, token)
        return access.reader(engine, institution)

    @cached_property
    def manifest(self) -> Manifest:
        """Of the day asked for, or else the last one published before it."""
        found = self.catalogue.last(parse_day("date", self.get("date")) or date.max)
        revision = self.number("revision", 1) if found else None
        if found and revision:
            found = self.catalogue.manifest(found.date, int(revision))
        if found is None:
            raise HTTPException(
                404, self.t("该日期或版本暂无已发布的数据。", "Nothing is published for that date or revision.")
            )
        return found

    def turn_to(self, day: date | None) -> None:
        """Make the page about another day than its query's, such as that of an uploaded file."""
        if day is None or day == self.manifest.date:
            return
        manifest = self.catalogue.latest(day)
        if manifest is None:
            raise HTTPException(404, self.t(f"{day} 无已发布的数据。", f"Nothing is published for {day}."))
        self.manifest = manifest
        self._day_asked = {"date": str(day)}

    def may(self, *tables: Table) -> bool:
        return self.reader.may_read(*(table.name for table in tables))

    def need(self, *tables: Table) -> None:
        closed = [table for table in tables if not self.may(table)]
        if closed:
            if self.reader.institution is None:
                raise HTTPException(401, self._closed(closed[0]), {"WWW-Authenticate": "Bearer"})
            raise HTTPException(403, self._closed(closed[0]))

    def locked(self, table: Table) -> Text | None:
        """What stands in a licensed table's place, for a caller who may not read it."""
        return None if self.may(table) else Text(self._closed(table), "quiet")

    def rows(self, table: Table, manifest: Manifest | None = None, **equal: Any) -> pd.DataFrame:
        self.need(table)
        return self._visible(table, self.catalogue.table(manifest or self.manifest, table), equal)

    def readable_rows(self, table: Table, **values: Any) -> pd.DataFrame:
        """As `rows`, but there are none if the reader has no licence for them."""
        return self.rows(table, **values) if self.may(table) else table.empty()

    def history(self, table: Table, **equal: Any) -> pd.DataFrame:
        self.need(table)
        return self._visible(table, self.catalogue.history(self.manifest, table), equal)

    def remembered(self, make: Callable[["PortalRequest"], _T]) -> _T:
        """Make a part of a page once for all who come without a query, as most do when a day is published.

        It must follow from only the revision, the language and the reader's licences, and must not be changed.
        """
        if self.others() or self.posted:
            return make(self)
        day = self.manifest
        key = (make, day.date, day.revision, day.run_id, day.digest, self.chinese, self.reader.closed, self.root)
        return self.catalogue.derived(key, lambda: make(self))

    @property
    def method(self) -> str:
        asked = self.get("method").lower()
        return asked if asked in METHODS else SHCH

    def select(
        self,
        table: Table,
        name: str,
        options: Mapping[str, str] | None = None,
        *,
        optional: bool = False,
        default: str | None = None,
    ) -> Field:
        """A choice among a column's values, set from the query."""
        options = ({"": self.t("全部", "All")} if optional else {}) | dict(options or self.choices(table, name))
        return Field(name, self.heading(table, name), "select", self.choose(name, options, default), options)

    def link(self, path: str, **query: Any) -> str:
        """It keeps the day and the revision that were asked for."""
        kept = {} if "date" in query else self._day_asked
        return super().link(path, **kept, **query)

    def to_bond(self, row: Row, **query: Any) -> str:
        """It keeps the method, so that the bond's page shows the price that was clicked on."""
        return self.link(f"/bonds/{quote(row['bond_code'], safe='')}", **self._method_of(row), **query)

    def to_issuer(self, row: Row) -> str | None:
        if pd.isna(row["issuer"]):
            return None
        return self.link(f"/issuers/{quote(row['issuer'], safe='')}", **self._method_of(row))

    def to_sign_in(self) -> str:
        """Signing in leads back to this page."""
        path = self.request.url.path.removeprefix(self.root)
        if path == "/account":
            return self.here()
        return super().link("/account", next=quote(path) + self.here().removesuffix("?"))

    def _method_of(self, row: Row) -> dict[str, str]:
        method = self.method if pd.isna(row.get("method")) else row["method"]
        return {} if method == SHCH else {"method": method}

    def day_shown(self) -> Manifest | None:
        return self.stamp

    def answer_to(self, form: Posted) -> None:
        """Have each link to this very page, such as a download or the other language, post the form again."""
        self.posted = form
        if form["action"] == TURN:
            self.query = QueryParams([*self.others("date", "revision"), ("date", form["turn_to"])])

    def menu(self) -> list[tuple[str, str]]:
        own = [("/watchlist", "自选", "Watchlist"), ("/accounts", "组合核算", "Accounts")] if self.institution else []
        return [(path, self.t(*names)) for path, *names in (*_MENU, *own)]

    # The frame of a page also draws its errors, so these do not fail.
    @cached_property
    def institution(self) -> str | None:
        with suppress(HTTPException, BondvalError):
            return self.reader.institution
        return None

    @cached_property
    def stamp(self) -> Manifest | None:
        with suppress(HTTPException, BondvalError, OSError):
            return self.manifest
        return None

    def warnings(self) -> list[tuple[str, str | None]]:
        day = self.stamp
        if day is None:
            return []
        asked = self._day_asked.get("date", str(day.date))
        replaced = self.catalogue.manifest(day.date, day.revision + 1)
        cases = [
            (day.simulated, "模拟数据，并非市场价格。", "Simulated data. These are not market prices.", None),
            (
                asked != str(day.date),
                f"{asked} 无数据，显示此前最近一日。",
                f"Nothing is published for {asked}. This is the last day before it.",
                None,
            ),
            (
                day.fallback_reason,
                f"当日为应急估值，未使用当日价格：{day.fallback_reason}",
                f"This is a fallback, which uses no price of the day: {day.fallback_reason}",
                None,
            ),
            (replaced, "该版本已被更正。", "This revision has been replaced.", self.here(revision=None)),
        ]
        return [(self.t(chinese, english), href) for applies, chinese, english, href in cases if applies]

    def file_notes(self) -> tuple[str, list[str]]:
        day = self.stamp
        if day is None:
            return "", []
        mark = "_simulated" if day.simulated else ""
        return f"_{day.date}_r{day.revision}{mark}", notes_on(day)

    def send_table(self, table: Table, rows: pd.DataFrame, filename: str, notes: list[str]) -> Response:
        """A table is stored under a hash of its cells. What answers an upload is private, and is never stored."""
        build = partial(super().send_table, table, rows, filename, notes)
        if self.request.method != "GET":
            return build()
        cells = [hashlib.sha256(batch.serialize()).hexdigest() for batch in to_arrow(rows).to_batches()]
        identity = [repr(table), cells, filename, notes]
        return self.request.app.state.downloads.answer(self.request, identity, build)

    def _visible(self, table: Table, rows: pd.DataFrame, equal: Mapping[str, Any]) -> pd.DataFrame:
        """Hiding the cells of a few rows is quicker. But a filter on a hidden column would tell what it holds."""
        if equal.keys() & self.reader.hidden_columns(table):
            return where(self.reader.visible(table, rows), **equal)
        return self.reader.visible(table, where(rows, **equal))

    def _closed(self, table: Table) -> str:
        return self.t(
            f"{table.chinese}为授权数据，仅向已获授权的机构提供。",
            f"The product {table.name} is licensed, and only for institutions that are entitled to it.",
        )


ThisRequest = Annotated[PortalRequest, Depends()]
Submitted = Annotated[Posted, Depends(posted)]
