"""Finding bonds, and an institution's watchlist (自选)."""

import unicodedata

import numpy as np
import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.conventions.vocabulary import RATINGS
from valuation_core.errors import InputError
from valuation_core.portal.lookups import FOUND, in_full, searchable
from valuation_core.portal.visit import Submitted, Visit, Visitor, where
from valuation_core.schema.products import UNVALUED, VALUATIONS
from valuation_core.storage.database import exclusively, rows_of, watchlists
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text

router = APIRouter()

FILTERS = ("bond_type", "market", "rating", "model")

_SHOWN = "bond_code bond_name clean_price yield_pct term_years modified_duration rating issuer bond_type market"
_LONGEST_WATCHLIST = 2000


def find(page: Visit) -> pd.DataFrame:
    """The recommended rows that meet the query. Each word of ``q`` must be in the code, the name or the issuer."""
    page.need(VALUATIONS)
    rows = searchable(page.shelf, page.manifest, page.method)
    words = unicodedata.normalize("NFKC", page.get("q")).lower().split()[:8]
    tests = [rows["text"].str.contains(word, regex=False) for word in words]
    tests += [rows[name] == page.get(name) for name in FILTERS if page.get(name)]
    if (least := page.number("min_years")) is not None:
        tests.append(rows["term_years"] >= least)
    if (most := page.number("max_years")) is not None:
        tests.append(rows["term_years"] <= most)
    if tests:
        rows = rows.iloc[np.flatnonzero(np.logical_and.reduce([test.to_numpy(dtype=bool) for test in tests]))]
    if (order := page.get("sort")).lstrip("-") in ("yield_pct", "term_years"):
        rows = rows.sort_values(order.lstrip("-"), ascending=order[0] != "-", kind="stable")
    return rows


def watched(page: Visit) -> list[str]:
    if page.reader.institution is None:
        raise HTTPException(401, page.t("请先登录。", "Sign in first."), {"WWW-Authenticate": "Bearer"})
    return [row["bond_code"] for row in rows_of(page.site.database, watchlists, institution=page.reader.institution)]


def _sheet(page: Visit, rows: pd.DataFrame) -> Sheet:
    shown = _SHOWN + " override" * bool(page.manifest.overrides or page.manifest.fallback_reason)
    return Sheet(
        "valuations",
        FOUND,
        rows,
        shown,
        {"bond_code": page.to_bond},
        whole=lambda: in_full(page.shelf, page.manifest, rows),
    )


@router.get("/bonds")
def search(page: Visitor) -> Response:
    t = page.t
    orders = {
        "": t("代码", "Code"),
        "-yield_pct": t("收益率从高到低", "Highest yield"),
        "yield_pct": t("收益率从低到高", "Lowest yield"),
        "term_years": t("期限从短到长", "Shortest"),
        "-term_years": t("期限从长到短", "Longest"),
    }
    fields = [
        Field("q", value=page.get("q"), hint=t("债券代码、简称或发行人", "A bond's code, name or issuer"), wide=True),
        *(
            page.select(
                FOUND, name, dict(zip(RATINGS, RATINGS, strict=True)) if name == "rating" else None, optional=True
            )
            for name in FILTERS
        ),
        Field("min_years", t("最短期限(年)", "From (years)"), "number", page.get("min_years")),
        Field("max_years", t("最长期限(年)", "To (years)"), "number", page.get("max_years")),
        page.select(FOUND, "method"),
        Field("sort", t("排序", "Order"), "select", page.get("sort"), orders),
    ]
    found, lacking = find(page), None
    if page.get("q") and page.may(UNVALUED):
        rows = page.rows(UNVALUED)
        rows = rows[
            (rows["bond_code"] + "\n" + rows["bond_name"].fillna(""))
            .str.lower()
            .str.contains(page.get("q").lower(), regex=False)
        ]
        lacking = (
            Card(t("未估值债券", "Bonds without a valuation"), [Sheet("unvalued", UNVALUED, rows)])
            if len(rows)
            else None
        )
    return page.show(
        t("债券估值", "Valuations"),
        Card("", [Form(fields, t("查询", "Search"))]),
        Card("", [_sheet(page, found)]),
        lacking,
    )


@router.get("/watchlist")
def watchlist(page: Visitor) -> Response:
    t, codes = page.t, watched(page)
    page.need(VALUATIONS)
    rows = where(searchable(page.shelf, page.manifest, page.method), bond_code=codes)
    gone = ", ".join(sorted(set(codes) - set(rows["bond_code"])))
    edit = Form(
        [
            Field(
                "codes",
                t("债券代码，以空格或逗号分隔", "Bond codes, with spaces or commas between"),
                required=True,
                wide=True,
            )
        ],
        {"add": t("加入", "Add"), "remove": t("移除", "Remove")},
        page.link("/watchlist"),
    )
    return page.show(
        t("自选债券", "Watchlist"),
        Text(t(f"当日无估值：{gone}", f"These have no valuation on the day: {gone}"), "warn") if gone else None,
        Card("", [_sheet(page, rows)]),
        Card("", [edit]),
        subtitle=page.reader.institution or "",
    )


@router.post("/watchlist")
def edit_watchlist(page: Visitor, form: Submitted) -> Response:
    had, given = set(watched(page)), set(form["codes"].replace(",", " ").replace("，", " ").split())
    codes, own = had - given if form["action"] == "remove" else had | given, {"institution": page.reader.institution}
    if len(codes) > _LONGEST_WATCHLIST or any(len(code) > 64 for code in codes):
        raise InputError(f"a watchlist holds up to {_LONGEST_WATCHLIST:,} codes, of up to 64 characters")
    with exclusively(page.site.database) as connection:
        connection.execute(
            watchlists.delete()
            .filter_by(**own)
            .where(watchlists.c.bond_code.in_(given if form["action"] == "remove" else codes - had))
        )
        if added := [own | {"bond_code": code} for code in codes - had]:
            connection.execute(watchlists.insert(), added)
    return page.go("/watchlist")
