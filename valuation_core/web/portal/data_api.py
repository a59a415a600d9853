"""The data API: each product as ``GET /api/v1/PRODUCT``, with a bond search and a bond's history."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core import __version__
from valuation_core.analysis.bonds.closed_days import extract_on
from valuation_core.analysis.exports import run_row
from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Manifest, sha256
from valuation_core.publishing.codes import split_codes
from valuation_core.publishing.extracts import Extract, extract
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.holders import NOT_VALUED, OwnBonds
from valuation_core.publishing.layouts import FULL
from valuation_core.runtime.frames import among
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import PRODUCTS, RUNS, VALUATIONS
from valuation_core.valuation.methods.daily import METHODS
from valuation_core.web.pages import parse_day, parse_number
from valuation_core.web.portal import openapi
from valuation_core.web.portal.histories import HISTORY
from valuation_core.web.portal.lookups import FOUND, in_full
from valuation_core.web.portal.pages.own_bonds import as_download, chosen_layout, closed_day, kept_codes, look_up
from valuation_core.web.portal.pages.search import find, pasted_bonds
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where
from valuation_core.web.words import choices

router = APIRouter(prefix="/api/v1")

_LONGEST_SPAN_DAYS = 366
_FEW_WORDS = ("method", "curve_type", "index_type")  # any other word is a mistake, and not an empty answer


def product_rows(page: PortalRequest, table: Table, manifest: Manifest) -> pd.DataFrame:
    page.need(table)
    report = f"/reports/full?date={manifest.date}&revision={manifest.revision}"
    return run_row(manifest, report) if table is RUNS else page.rows(table, manifest)


@router.get("/search")
def search(page: ThisRequest) -> Response:
    page.need(VALUATIONS)
    days = asked_days(page, "search", openapi.SEARCH)
    for name, words in openapi.WORDS.items():
        given = page.get(name, words[0])
        if (given.lower() if name == "method" else given) not in words:
            raise InputError(f"{name} must be one of {', '.join(words)}")

    def found() -> Extract:
        pasted = pasted_bonds(page)
        return Extract(days[0], FOUND, find(page), pasted.not_valued if pasted else NOT_VALUED.empty())

    return _answer(page, FOUND, days, found, widen=lambda rows: in_full(page.catalogue, days[0], rows, page.reader))


@router.get("/history/{code:path}")
def history(page: ThisRequest, code: str) -> Response:
    page.need(VALUATIONS)
    days = asked_days(page, HISTORY.name, ["method"])

    def found() -> Extract:
        bonds = look_up(page, [code])
        rows = page.request.app.state.histories.of_bonds(days[0], bonds.found["bond_code"].tolist(), page.reader)
        return Extract(days[0], HISTORY, _filtered(page, HISTORY, rows), bonds.not_valued)

    return _answer(page, HISTORY, days, found)


@router.get("/{product}")
def product(page: ThisRequest, product: str) -> Response:
    table = PRODUCTS.get(product)
    if table is None:
        raise HTTPException(404, f"{product!r} is not a product{close_to(product, PRODUCTS)}")
    page.need(table)
    layout = chosen_layout(page, page.get("layout", FULL)) if table is VALUATIONS else None
    filters = ["bond_code", "method"] if layout else [column.name for column in openapi.filters(table)]
    codes = _asked_codes(page)
    is_holders_file = table is VALUATIONS and (layout is not None or codes is not None)
    closed = closed_day(page) if is_holders_file else None
    route = f"a layout of {product}" if layout else product
    days = asked_days(page, route, [*filters, *openapi.choices(table)], may_be_closed=closed is not None)

    def found() -> Extract:
        bonds = None if codes is None else look_up(page, codes)
        if layout is not None:
            if (
                page.get("method", page.method).lower() != page.method
                or len(page.request.query_params.getlist("method")) > 1
            ):
                raise InputError(f"a layout has one method: {' or '.join(METHODS)}")
            return extract(page.catalogue, days[0], table, bonds, page.method, layout, page.reader)
        rows = pd.concat([_filtered(page, table, product_rows(page, table, day), bonds) for day in days])
        return Extract(days[-1], table, rows, bonds.not_valued if bonds and table is VALUATIONS else NOT_VALUED.empty())

    depends_on = [codes, layout and layout.model_dump()]
    if closed:
        dated = [days[0].model_copy(update={"date": closed})]
        return _answer(page, table, dated, lambda: extract_on(closed, page.catalogue, found()), depends_on=depends_on)
    return _answer(page, table, days, found, depends_on=depends_on)


def day_facts(table: Table, days: list[Manifest]) -> dict[str, Any]:
    """What every answer in JSON says of the days that it is about."""
    return {
        "product": table.name,
        "date": str(days[-1].date),
        "revision": days[-1].revision,
        "simulated": days[-1].simulated,
        "fallback": any(day.fallback_reason for day in days),
    }


def asked_days(page: PortalRequest, route: str, known: list[str], *, may_be_closed: bool = False) -> list[Manifest]:
    """Exactly those asked for. A mistyped parameter is an error, since ignoring it would give other rows."""
    query = page.request.query_params
    known = [*known, *openapi.COMMON]
    unknown = [name for name in query if name not in known]
    if unknown:
        raise InputError(f"{route} has no parameter {unknown[0]!r}{close_to(unknown[0], known)}")
    empty = [name for name in query if not page.get(name)]
    if empty:
        raise InputError(f"{empty[0]} is empty")
    first, last = (parse_day(name, page.get(name)) for name in ("from", "to"))
    if not (first or last):
        day = parse_day("date", page.get("date"))
        if day and page.manifest.date != day and not may_be_closed:
            raise HTTPException(404, f"nothing is published for {day}")
        return [page.manifest]
    if (
        not (first and last)
        or "date" in query
        or "revision" in query
        or not 0 <= (last - first).days <= _LONGEST_SPAN_DAYS
    ):
        raise InputError("give either date, or both from and to, at most a year apart")
    days = list(filter(None, (page.catalogue.latest(day) for day in page.catalogue.days() if first <= day <= last)))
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


def _filtered(page: PortalRequest, table: Table, rows: pd.DataFrame, bonds: OwnBonds | None = None) -> pd.DataFrame:
    if bonds is not None:
        # A table such as the quarantine has codes that are no bond's, so those given count as they are too.
        given = pd.Series(page.request.query_params.getlist("bond_code"), dtype="str")
        rows = rows[among(rows["bond_code"], pd.concat([bonds.found["bond_code"], given]))]
    for column in openapi.filters(table):
        texts = page.request.query_params.getlist(column.name)
        if column.name.endswith("_code"):
            texts = split_codes(" ".join(texts))
        wanted = [_value(column, text) for text in texts]
        if wanted and column.name != "bond_code":
            if column.kind == "number":
                rows = rows[np.isclose(rows[[column.name]].to_numpy(), wanted, rtol=0, atol=5e-5).any(axis=1)]
            else:
                rows = where(rows, **{column.name: wanted if len(wanted) > 1 else wanted[0]})
    return rows


def _value(column: Column, text: str) -> Any:
    if column.kind == "boolean":
        if text not in ("true", "false"):
            raise InputError(f"{column.name} must be true or false")
        return text == "true"
    if column.kind in ("number", "integer"):
        return parse_number(column.name, text or "?")
    known = {word.lower(): word for word in choices(column, chinese=False)}
    if column.name in _FEW_WORDS and text.lower() not in known:
        raise InputError(f"{column.name} must be one of {', '.join(known)}")
    return known.get(text.lower(), text)


def _answer(
    page: PortalRequest,
    table: Table,
    days: list[Manifest],
    make: Callable[[], Extract],
    widen: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows,
    depends_on: object = None,
) -> Response:
    """``widen`` adds the columns that only the rows on show need. ``depends_on`` is what else can change the answer."""
    file_format = page.get("format", "json")
    if file_format not in openapi.FORMATS:
        raise InputError(f"format must be one of {', '.join(openapi.FORMATS)}")
    limit = int(page.number("limit", 1, openapi.MAX_LIMIT) or openapi.LIMIT)
    offset = int(page.number("offset", 0) or 0)
    tag = _entity_tag(page, days, [sorted(page.reader.closed), depends_on])
    headers = {"ETag": f"W/{tag}", "Vary": "Authorization, X-API-Key, Cookie"}
    if tag in (part.strip().removeprefix("W/") for part in page.request.headers.get("if-none-match", "").split(",")):
        return Response(status_code=304, headers=headers)
    found = make()
    end = offset + limit if file_format == "json" or page.get("limit") else None
    part = found.with_rows(widen(found.rows.iloc[offset:end]))
    if file_format != "json":
        response = as_download(page, part, file_format)
        response.headers.update(headers)
        return response
    pinned = {} if page.get("from") else {"date": days[-1].date, "revision": days[-1].revision}
    is_last = offset + limit >= len(found.rows)
    body = day_facts(table, days) | {
        "total": len(found.rows),
        "next": None if is_last else page.request.url.path + page.here(**pinned, offset=offset + limit),
        "data": to_records(part.table, part.table.pad(part.rows)),
    }
    if len(found.not_valued):
        body["not_valued"] = to_records(NOT_VALUED, found.not_valued)
    return Response(json.dumps(body, ensure_ascii=False), headers=headers, media_type="application/json")


def _entity_tag(page: PortalRequest, days: list[Manifest], depends_on: object) -> str:
    query = sorted(page.request.query_params.multi_items())
    identity = [__version__, page.request.url.path, query, [(day.run_id, day.digest) for day in days], depends_on]
    return f'"{sha256(json.dumps(identity).encode())[:32]}"'
