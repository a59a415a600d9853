"""The data API: each product as ``GET /api/v1/PRODUCT``, with a bond search and a bond's history."""

import json
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Response, Security
from fastapi.security import APIKeyHeader, HTTPBearer

from valuation_core import __version__
from valuation_core.analysis.bonds.closed_days import extract_on
from valuation_core.analysis.exports import run_row
from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Manifest, sha256
from valuation_core.publishing.codes import split_codes
from valuation_core.publishing.extracts import Extract, extract
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.holders import NOT_VALUED, OwnBonds, find_bonds
from valuation_core.publishing.layouts import FULL
from valuation_core.runtime.frames import among
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import CURVES, PRODUCTS, RUNS, VALUATIONS
from valuation_core.valuation.methods.daily import METHODS
from valuation_core.web.portal.api_models import (
    LIMIT,
    DayQuery,
    Fault,
    HistoryQuery,
    SearchQuery,
    SpanQuery,
    described,
    filters,
    product_query,
)
from valuation_core.web.portal.histories import HISTORY, bond_history, curve_history, histories_of
from valuation_core.web.portal.lookups import FOUND, in_full
from valuation_core.web.portal.pages.own_bonds import (
    as_download,
    chosen_layout,
    closed_day,
    identity_of,
    kept_codes,
    look_up,
)
from valuation_core.web.portal.pages.search import find, pasted_bonds
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where
from valuation_core.web.words import choices

_LONGEST_SPAN_DAYS = 366  # but for histories of single bonds and curves
_MOST_BOND_DAYS = 250_000
_MOST_CURVES = 4  # in a span of over a year
_FEW_WORDS = ("method", "curve_type", "index_type")  # any other word is a mistake, and not an empty answer


def api_router() -> APIRouter:
    """The schemes only declare how a key is sent. `PortalRequest.reader` reads it, and most routes need none."""
    schemes: list[Callable[..., Any]] = [
        HTTPBearer(scheme_name="bearer", auto_error=False),
        APIKeyHeader(name="X-API-Key", scheme_name="key", auto_error=False),
    ]
    faults: dict[int | str, dict[str, Any]] = {"4XX": {"model": Fault, "description": Fault.__doc__}}
    return APIRouter(prefix="/api/v1", dependencies=[Security(scheme) for scheme in schemes], responses=faults)


router = api_router()


def product_rows(page: PortalRequest, table: Table, manifest: Manifest) -> pd.DataFrame:
    page.need(table)
    report = f"/reports/full?date={manifest.date}&revision={manifest.revision}"
    return run_row(manifest, report) if table is RUNS else page.rows(table, manifest)


@router.get("/search", **described("search", FOUND))
def search(page: ThisRequest, query: Annotated[SearchQuery, Query()]) -> Response:  # type: ignore[valid-type]
    page.need(VALUATIONS)
    days = asked_days(page, query)

    def found() -> Extract:
        pasted = pasted_bonds(page)
        return Extract(days[0], FOUND, find(page, pasted), pasted.not_valued if pasted else NOT_VALUED.empty())

    def widen(rows: pd.DataFrame) -> pd.DataFrame:
        return in_full(page.catalogue, days[0], rows, page.reader)

    return _answer(page, query, FOUND, days, found, widen)


@router.get("/history/{code:path}", **described("history", HISTORY))
def history(page: ThisRequest, code: str, query: Annotated[HistoryQuery, Query()]) -> Response:
    page.need(VALUATIONS)
    days = asked_days(page, query, is_any_span=True)

    def found() -> Extract:
        span = days if query.to else page.catalogue.lineage(days[0])
        codes = histories_of(page).resolve(span, [code])
        rows = bond_history(page, span, codes)
        rows = where(rows, method=query.method) if query.method else rows
        return Extract(days[-1], HISTORY, rows, find_bonds(page.catalogue, days[-1], codes, page.reader).not_valued)

    return _answer(page, query, HISTORY, days, found)


def _add_product(table: Table) -> None:
    def product(page: ThisRequest, query: Annotated[product_query(table), Query()]) -> Response:  # type: ignore[valid-type]
        return _product(page, table, query)

    router.get(f"/{table.name}", **described(table.name, table))(product)


for _table in PRODUCTS.values():
    _add_product(_table)


@router.get("/{name}", include_in_schema=False)
def no_such_product(name: str) -> Response:
    raise HTTPException(404, f"{name!r} is not a product{close_to(name, PRODUCTS)}")


def _product(page: PortalRequest, table: Table, query: DayQuery) -> Response:
    page.need(table)
    layout = chosen_layout(page, page.get("layout", FULL)) if table is VALUATIONS else None
    codes = _asked_codes(page)
    wanted = _wanted_values(table, query)
    if table is VALUATIONS and (page.get("from") or page.get("to")):
        if layout is not None or codes is None:
            raise InputError("a span of valuations is for some bonds: give bond_code or bonds, and no layout")
        return _span_of_bonds(page, query, codes)
    if layout is not None and (wanted.keys() - {"method"} or len(wanted.get("method", [])) > 1):
        raise InputError(f"a layout is filtered only by bonds, and has one method: {' or '.join(METHODS)}")
    is_holders_file = table is VALUATIONS and (layout is not None or codes is not None)
    closed = closed_day(page) if is_holders_file else None
    curves = wanted.get("curve_code", []) if table is CURVES else []
    days = asked_days(page, query, may_be_closed=closed is not None, is_any_span=0 < len(curves) <= _MOST_CURVES)

    def found() -> Extract:
        bonds = None if codes is None else look_up(page, codes)
        if layout is not None:
            return extract(page.catalogue, days[0], table, bonds, page.method, layout, page.reader)
        if curves and len(days) > 1:
            rows = _filtered(table, curve_history(page, days, curves), wanted)
        else:
            parts = (_of_bonds(page, product_rows(page, table, day), bonds) for day in days)
            rows = pd.concat([_filtered(table, part, wanted) for part in parts])
        return Extract(days[-1], table, rows, bonds.not_valued if bonds and table is VALUATIONS else NOT_VALUED.empty())

    def on_closed_day() -> Extract:
        assert closed is not None
        return extract_on(closed, page.catalogue, found())

    depends_on = [codes, layout and layout.model_dump()]
    if closed:
        dated = [days[0].model_copy(update={"date": closed})]
        return _answer(page, query, table, dated, on_closed_day, depends_on=depends_on)
    return _answer(page, query, table, days, found, depends_on=depends_on)


def _span_of_bonds(page: PortalRequest, query: DayQuery, codes: Sequence[str]) -> Response:
    """``not_valued`` has the bonds that no day of the span values."""
    days = asked_days(page, query, is_any_span=True)
    if len(days) * len(codes) > _MOST_BOND_DAYS:
        raise InputError(f"bonds times days may be at most {_MOST_BOND_DAYS:,}; ask for fewer at a time")

    def found() -> Extract:
        histories = histories_of(page)
        ours = histories.resolve(days, codes)
        rows = pd.concat([VALUATIONS.empty(), *histories.of_bonds(days, ours)], ignore_index=True)
        lacking = sorted(set(ours).difference(rows["bond_code"].unique()))
        not_valued = find_bonds(page.catalogue, days[-1], lacking, page.reader).not_valued
        rows = _filtered(VALUATIONS, page.reader.visible(VALUATIONS, rows), _wanted_values(VALUATIONS, query))
        return Extract(days[-1], VALUATIONS, rows, not_valued)

    return _answer(page, query, VALUATIONS, days, found, depends_on=codes)


def day_facts(table: Table, days: list[Manifest]) -> dict[str, Any]:
    """What every answer in JSON says of the days that it is about."""
    return {
        "product": table.name,
        "date": str(days[-1].date),
        "revision": days[-1].revision,
        "simulated": days[-1].simulated,
        "fallback": any(day.fallback_reason for day in days),
    }


def asked_days(
    page: PortalRequest, query: DayQuery, *, may_be_closed: bool = False, is_any_span: bool = False
) -> list[Manifest]:
    """Exactly those asked for."""
    if not isinstance(query, SpanQuery) or not (query.from_ or query.to):
        if query.date and page.manifest.date != query.date and not may_be_closed:
            raise HTTPException(404, f"nothing is published for {query.date}")
        return [page.manifest]
    first = query.from_
    last = query.to
    if first is None or last is None or first > last or query.date or query.revision:
        raise InputError("give either date, or both from and to, in that order")
    if (last - first).days > _LONGEST_SPAN_DAYS and not is_any_span:
        raise InputError(f"from and to may be at most a year apart, but for some bonds or up to {_MOST_CURVES} curves")
    days = list(page.catalogue.published(first, last))
    if not days:
        raise HTTPException(404, f"nothing is published from {first} to {last}")
    return days


def _asked_codes(page: PortalRequest) -> Sequence[str] | None:
    typed = split_codes(" ".join(page.request.query_params.getlist("bond_code")))
    if page.get("bond_code") and page.get("bonds"):
        raise InputError("give either bond_code or bonds")
    if page.get("bonds"):
        return kept_codes(page, page.get("bonds"))
    return typed if page.get("bond_code") else None


def _of_bonds(page: PortalRequest, rows: pd.DataFrame, bonds: OwnBonds | None) -> pd.DataFrame:
    if bonds is None:
        return rows
    # A table such as the quarantine has codes that are no bond's, so those given count as they are too.
    given = pd.Series(page.request.query_params.getlist("bond_code"), dtype="str")
    return rows[among(rows["bond_code"], pd.concat([bonds.found["bond_code"], given]))]


def _wanted_values(table: Table, query: DayQuery) -> dict[str, list[Any]]:
    """Of each column that the query filters on, but for the bonds' codes."""
    wanted = {}
    for column in filters(table):
        values = getattr(query, column.name)
        if values and column.name != "bond_code":
            wanted[column.name] = _in_our_spelling(column, values) if column.dtype == "str" else values
    return wanted


def _in_our_spelling(column: Column, texts: list[str]) -> list[str]:
    if column.name.endswith("_code"):
        texts = split_codes(" ".join(texts))
    known = {word.lower(): word for word in choices(column, chinese=False)}
    if column.name in _FEW_WORDS and any(text.lower() not in known for text in texts):
        raise InputError(f"{column.name} must be one of {', '.join(known)}")
    return [known.get(text.lower(), text) for text in texts]


def _filtered(table: Table, rows: pd.DataFrame, wanted: dict[str, list[Any]]) -> pd.DataFrame:
    for name, values in wanted.items():
        if table[name].kind == "number":
            rows = rows[np.isclose(rows[[name]].to_numpy(), values, rtol=0, atol=5e-5).any(axis=1)]
        else:
            rows = where(rows, **{name: values if len(values) > 1 else values[0]})
    return rows


def _answer(
    page: PortalRequest,
    query: DayQuery,
    table: Table,
    days: list[Manifest],
    make: Callable[[], Extract],
    widen: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows,
    depends_on: object = None,
) -> Response:
    """``widen`` adds the columns that only the rows on show need. ``depends_on`` is what else can change the answer."""
    identity = identity_of(page, days, [_choices_in_query(page), depends_on])
    tag = f'"{sha256(json.dumps([__version__, identity]).encode())[:32]}"'
    headers = {"ETag": f"W/{tag}", "Vary": "Authorization, X-API-Key, Cookie"}
    if tag in (part.strip().removeprefix("W/") for part in page.request.headers.get("if-none-match", "").split(",")):
        return Response(status_code=304, headers=headers)
    limit = query.limit or LIMIT
    offset = query.offset

    def on_show(found: Extract) -> Extract:
        end = offset + limit if query.format == "json" or query.limit else None
        return found.with_rows(widen(found.rows.iloc[offset:end]))

    if query.format != "json":
        response = as_download(page, identity, lambda: on_show(make()), query.format)
        response.headers.update(headers)
        return response

    def as_json() -> bytes:
        found = make()
        part = on_show(found)
        pinned = {} if page.get("from") else {"date": days[-1].date, "revision": days[-1].revision}
        is_last = offset + limit >= len(found.rows)
        body = day_facts(table, days) | {
            "total": len(found.rows),
            "next": None if is_last else page.request.url.path + page.here(**pinned, offset=offset + limit),
            "data": to_records(part.table, part.table.pad(part.rows)),
        }
        if len(found.not_valued):
            body["not_valued"] = to_records(NOT_VALUED, found.not_valued)
        return json.dumps(body, ensure_ascii=False).encode()

    # Many readers ask for the same curves or indices of a day, while few ask for the same bonds.
    is_common = "bond_code" not in table.names and not page.get("from")
    content = page.catalogue.derived(tag, as_json) if is_common else as_json()
    return Response(content, headers=headers, media_type="application/json")


def _choices_in_query(page: PortalRequest) -> dict[str, list[str]]:
    """Not the day, so that the last day's file is the same one whether or not its date is given."""
    query = page.request.query_params
    return {name: query.getlist(name) for name in sorted(query) if name not in ("date", "revision")}
