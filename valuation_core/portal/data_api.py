"""The data API: each product as ``GET /api/v1/PRODUCT``, with a bond search and a bond's history."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core import __version__
from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.pipeline.exports import run_row
from valuation_core.portal import openapi
from valuation_core.portal.lookups import FOUND, HISTORY, in_full
from valuation_core.portal.search import find
from valuation_core.portal.visit import Visit, Visitor, where
from valuation_core.publishing.catalogue import Manifest, sha256
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.messages import notes_on
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import PRODUCTS, RUNS, VALUATIONS
from valuation_core.web.pages import as_file, parse_day, parse_number

router = APIRouter(prefix="/api/v1")

_LONGEST_SPAN_DAYS = 366


def product_rows(page: Visit, table: Table, manifest: Manifest) -> pd.DataFrame:
    page.need(table)
    report = f"/reports/full?date={manifest.date}&revision={manifest.revision}"
    return run_row(manifest, report) if table is RUNS else page.rows(table, manifest)


@router.get("/search")
def search(page: Visitor) -> Response:
    page.need(VALUATIONS)
    days = _days(page, FOUND, openapi.SEARCH)
    for name, words in openapi.WORDS.items():
        if page.get(name, words[0]) not in words:
            raise InputError(f"{name} must be one of {', '.join(words)}")
    return _answer(page, FOUND, days, lambda: find(page), lambda rows: in_full(page.shelf, page.manifest, rows))


@router.get("/history/{code:path}")
def history(page: Visitor, code: str) -> Response:
    page.need(VALUATIONS)
    days = _days(page, HISTORY, ["method"])
    return _answer(
        page, HISTORY, days, lambda: _filtered(page, HISTORY, page.request.app.state.histories.of(days[0], code))
    )


@router.get("/{product}")
def product(page: Visitor, product: str) -> Response:
    if (table := PRODUCTS.get(product)) is None:
        raise HTTPException(404, f"{product!r} is not a product{close_to(product, PRODUCTS)}")
    page.need(table)
    days = _days(page, table, [*(column.name for column in openapi.filters(table)), *openapi.spans(table)])
    return _answer(
        page, table, days, lambda: pd.concat([_filtered(page, table, product_rows(page, table, day)) for day in days])
    )


def _days(page: Visit, table: Table, known: list[str]) -> list[Manifest]:
    """Exactly those asked for. A mistyped parameter is an error, since ignoring it would give other rows."""
    query, known = page.request.query_params, [*known, *openapi.COMMON]
    if unknown := [name for name in query if name not in known]:
        raise InputError(f"{table.name} has no parameter {unknown[0]!r}{close_to(unknown[0], known)}")
    if empty := [name for name in query if not page.get(name)]:
        raise InputError(f"{empty[0]} is empty")
    first, last = (parse_day(name, page.get(name)) for name in ("from", "to"))
    if not (first or last):
        if (day := parse_day("date", page.get("date"))) and page.manifest.date != day:
            raise HTTPException(404, f"nothing is published for {day}")
        return [page.manifest]
    if (
        not (first and last)
        or "date" in query
        or "revision" in query
        or not 0 <= (last - first).days <= _LONGEST_SPAN_DAYS
    ):
        raise InputError("give either date, or both from and to, at most a year apart")
    if not (days := list(filter(None, (page.shelf.latest(day) for day in page.shelf.days() if first <= day <= last)))):
        raise HTTPException(404, f"nothing is published from {first} to {last}")
    return days


def _filtered(page: Visit, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    # The bond's code goes first, since it leaves the fewest rows.
    for column in sorted(openapi.filters(table), key=lambda column: column.name != "bond_code"):
        if wanted := [_value(column, text) for text in page.request.query_params.getlist(column.name)]:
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
    return parse_number(column.name, text or "?") if column.kind in ("number", "integer") else text


def _answer(
    page: Visit,
    table: Table,
    days: list[Manifest],
    rows: Callable[[], pd.DataFrame],
    widen: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows,
) -> Response:
    request, last, kind = page.request, days[-1], page.get("format", "json")
    if kind not in openapi.FORMATS:
        raise InputError(f"format must be one of {', '.join(openapi.FORMATS)}")
    limit, offset = int(page.number("limit", 1, openapi.MAX_LIMIT) or openapi.LIMIT), int(page.number("offset", 0) or 0)
    identity = [
        __version__,
        request.url.path,
        sorted(request.query_params.multi_items()),
        [(day.run_id, day.digest) for day in days],
    ]
    tag = f'"{sha256(json.dumps(identity).encode())[:32]}"'
    headers = {"ETag": f"W/{tag}", "Vary": "Authorization, X-API-Key, Cookie"}
    if tag in (part.strip().removeprefix("W/") for part in request.headers.get("if-none-match", "").split(",")):
        return Response(status_code=304, headers=headers)
    found = rows()
    if kind != "json":
        part = found.iloc[offset : offset + limit if page.get("limit") else None]
        response = as_file(
            request,
            table,
            lambda: widen(part),
            f"{table.name}_{last.date}_r{last.revision}{'_simulated' * last.simulated}.{kind}",
            notes_on(last),
        )
        response.headers.update(headers)
        return response
    pinned = {} if page.get("from") else {"date": last.date, "revision": last.revision}
    body = {
        "product": table.name,
        "date": str(last.date),
        "revision": last.revision,
        "simulated": last.simulated,
        "fallback": any(day.fallback_reason for day in days),
        "total": len(found),
        "next": request.url.path + page.here(**pinned, offset=offset + limit) if offset + limit < len(found) else None,
        "data": to_records(table, widen(found.iloc[offset : offset + limit])),
    }
    return Response(json.dumps(body, ensure_ascii=False), headers=headers, media_type="application/json")
