"""Finding bonds, and an institution's watchlist (自选)."""

import re
import unicodedata

import numpy as np
import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.portfolios.bond_lists import pasted_codes
from valuation_core.conventions.vocabulary import RATINGS
from valuation_core.publishing.codes import UNKNOWN
from valuation_core.publishing.delivery.subscriptions import watchlist_of
from valuation_core.publishing.holders import NOT_VALUED, REQUESTED_CODE, OwnBonds, match_bonds
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.products import UNVALUED, VALUATIONS
from valuation_core.storage.database import exclusively, watchlists
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text
from valuation_core.web.portal.lookups import FOUND, in_full, searchable
from valuation_core.web.portal.pages.own_bonds import file_card, look_up, not_valued_card, signed_in
from valuation_core.web.portal.request import PortalRequest, Submitted, ThisRequest

router = APIRouter()

FILTERS = ("bond_type", "market", "rating", "model")

_SHOWN = (
    "bond_code bond_name clean_price yield_pct uncertainty_bp confidence fair_value_level "
    "term_years modified_duration rating issuer"
)
_LONGEST_WATCHLIST = 2000
_LONGEST_CODE = 64
_TOO_LONG = message(
    "a watchlist holds up to {longest_watchlist:,} codes, of up to {longest_code} characters",
    longest_watchlist=_LONGEST_WATCHLIST,
    longest_code=_LONGEST_CODE,
)
_MOST_WORDS = 8
_LIST_PAGE_ROWS = 200
_CODE = re.compile(r"\S*\d\S*")
_SHORTEST_SURE_CODE = 5
_SURE_CODE = re.compile(r"'?[A-Za-z]*\d{5,}(\.[A-Za-z]+)?")
_LISTED = Table(
    FOUND.name,
    FOUND.chinese,
    "A row for each code that was asked for, in the order given.",
    (*FOUND.columns, REQUESTED_CODE, NOT_VALUED["reason"]),
)


def pasted_bonds(page: PortalRequest) -> OwnBonds | None:
    """The bonds of ``q``, if it is a list of codes and not words to search for. A list may have other words too."""
    codes = pasted_codes(page.get("q"))
    if not any(_CODE.fullmatch(code) for code in codes):
        return None
    bonds = look_up(page, codes)
    unknown = bonds.not_valued["requested_code"][bonds.not_valued["cause"] == UNKNOWN]
    known = set(bonds.found["requested_code"]).difference(unknown)
    # A short number among words, as in "24 国开 10", is part of a name.
    is_list = (
        (known and all(_CODE.fullmatch(code) for code in codes))
        or any(len(code) >= _SHORTEST_SURE_CODE for code in known)
        or sum(bool(_SURE_CODE.fullmatch(code)) for code in codes) > 1
    )
    return bonds if is_list else None


def find(page: PortalRequest, pasted: OwnBonds | None) -> pd.DataFrame:
    """The recommended rows that meet the query.

    ``q`` is the list of `pasted_bonds`, or else words that must each be in the code, the name or the issuer.
    """
    page.need(VALUATIONS)
    rows = searchable(page.catalogue, page.manifest, page.method)
    words = unicodedata.normalize("NFKC", page.get("q")).lower().split()[:_MOST_WORDS]
    tests = [rows["text"].str.contains(word, regex=False) for word in words[:1]]
    if pasted is None:
        tests += [rows["text"].str.contains(word, regex=False) for word in words[1:]]
    else:
        is_listed = among(rows["bond_code"], pasted.found["bond_code"])
        # One word may also be the start of other codes.
        tests = [is_listed | tests[0] if len(words) == 1 else is_listed]
    tests += [rows[name] == page.get(name) for name in FILTERS if page.get(name)]
    least = page.number("min_years")
    if least is not None:
        tests.append(rows["term_years"] >= least)
    most = page.number("max_years")
    if most is not None:
        tests.append(rows["term_years"] <= most)
    if tests:
        rows = rows.iloc[np.flatnonzero(np.logical_and.reduce([test.to_numpy(dtype=bool) for test in tests]))]
    if pasted is not None:
        places = pd.Index(pasted.found["bond_code"]).get_indexer(rows["bond_code"])
        rows = rows.iloc[np.argsort(np.where(places < 0, len(pasted.found), places), kind="stable")]
    return _sorted(page, rows)


def _sorted(page: PortalRequest, rows: pd.DataFrame) -> pd.DataFrame:
    order = page.get("sort")
    if order.lstrip("-") in ("yield_pct", "term_years"):
        rows = rows.sort_values(order.lstrip("-"), ascending=order[0] != "-", kind="stable")
    return rows


def watched(page: PortalRequest) -> list[str]:
    return watchlist_of(page.installation.database, signed_in(page))


def _shown(page: PortalRequest) -> str:
    has_judgement = page.manifest.overrides or page.manifest.fallback_reason
    return f"{_SHOWN} override" if has_judgement else _SHOWN


def _sheet(page: PortalRequest, rows: pd.DataFrame) -> Sheet:
    return Sheet(
        "valuations",
        FOUND,
        rows,
        _shown(page),
        {"bond_code": page.to_bond, "issuer": page.to_issuer},
        whole=lambda: in_full(page.catalogue, page.manifest, rows, page.reader),
    )


@router.get("/bonds")
def search(page: ThisRequest) -> Response:
    t = page.t
    orders = {
        "": t("代码", "Code"),
        "-yield_pct": t("收益率从高到低", "Highest yield"),
        "yield_pct": t("收益率从低到高", "Lowest yield"),
        "term_years": t("期限从短到长", "Shortest"),
        "-term_years": t("期限从长到短", "Longest"),
    }
    fields = [
        Field(
            "q",
            value=page.get("q"),
            hint=t("债券代码、简称、发行人，或粘贴多个代码", "A bond's code, name or issuer, or a list of codes"),
            wide=True,
        ),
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
    page.need(VALUATIONS)
    pasted = pasted_bonds(page)
    codes = pasted_codes(page.get("q"))
    rows = find(page, pasted)
    # One code may also be the start of other codes, which are then shown after it.
    starts_others = len(codes) == 1 and len(rows) > 1 and not _has_filters(page)
    if pasted is not None and not starts_others:
        found = _list_cards(page, codes, pasted)
    else:
        found = [Card("", [_sheet(page, rows)]), _lacking(page) if pasted is None else not_valued_card(page, pasted)]
    return page.show(
        t("债券估值", "Valuations"),
        Card("", [Form(fields, t("查询", "Search"))]),
        *found,
        subtitle=page.choices(FOUND, "method")[page.method],
    )


def _has_filters(page: PortalRequest) -> bool:
    return any(page.get(name) for name in (*FILTERS, "min_years", "max_years"))


def _list_cards(page: PortalRequest, codes: list[str], bonds: OwnBonds) -> list[Card | None]:
    """Every code of a list, whatever the filters say. Its table has a row for each, with figures or with a reason."""
    t = page.t
    matches = match_bonds(page.catalogue, page.manifest, codes, page.reader)
    valued = searchable(page.catalogue, page.manifest, page.method)
    valued = valued[among(valued["bond_code"], matches["bond_code"])].drop_duplicates("bond_code")
    rows = rows_for(in_full(page.catalogue, page.manifest, valued, page.reader), matches["bond_code"])
    reasons = matches["reason"].fillna(message("it has no valuation by the method {method}", method=page.method))
    rows = rows.assign(
        date=pd.Timestamp(page.manifest.date),
        bond_code=matches["bond_code"],
        bond_name=rows["bond_name"].fillna(matches.reindex(columns=["bond_name"])["bond_name"].astype("str")),
        requested_code=matches["requested_code"],
        reason=reasons.where(rows["clean_price"].isna()),
    )
    lacking = rows["reason"].count()
    summary = t(
        f"共 {len(rows):,} 个代码：{len(rows) - lacking:,} 个有估值，{lacking:,} 个无估值。",
        f"Codes: {len(rows):,}. With a valuation: {len(rows) - lacking:,}. Without: {lacking:,}.",
    )
    if _has_filters(page):
        summary += t("按代码查询时，筛选条件不生效。", " Filters do not apply to a list of codes.")
    links = {
        "bond_code": lambda row: page.to_bond(row) if pd.isna(row["reason"]) else None,
        "issuer": page.to_issuer,
    }
    shown = _shown(page) + (" reason" if lacking else "")
    sheet = Sheet("valuations", _LISTED, _sorted(page, rows), shown, links, page_size=_LIST_PAGE_ROWS)
    return [Card("", [Text(summary, "warn" if lacking else "quiet"), sheet]), not_valued_card(page, bonds)]


def _lacking(page: PortalRequest) -> Card | None:
    """The bonds that the query's words name, and that have no valuation."""
    if not page.get("q") or not page.may(UNVALUED):
        return None
    rows = page.rows(UNVALUED)
    text = (rows["bond_code"] + "\n" + rows["bond_name"].fillna("")).str.lower()
    rows = rows[text.str.contains(page.get("q").lower(), regex=False)]
    if rows.empty:
        return None
    sheet = Sheet("unvalued", UNVALUED, rows, "bond_code bond_name reason")
    return Card(page.t("未估值债券", "Bonds without a valuation"), [sheet])


@router.get("/watchlist")
def watchlist(page: ThisRequest) -> Response:
    return _watchlist(page)


def _watchlist(page: PortalRequest, typed: str = "", fault: Text | None = None) -> Response:
    t = page.t
    bonds = look_up(page, watched(page))
    page.need(VALUATIONS)
    rows = searchable(page.catalogue, page.manifest, page.method)
    rows = rows[among(rows["bond_code"], bonds.found["bond_code"])]
    edit = Form(
        [
            Field(
                "codes",
                t("债券代码，以空格或逗号分隔", "Bond codes, with spaces or commas between"),
                value=typed,
                required=True,
                wide=True,
            )
        ],
        {"add": t("加入", "Add"), "remove": t("移除", "Remove")},
        page.link("/watchlist"),
    )
    return page.show(
        t("自选债券", "Watchlist"),
        fault,
        Card("", [_sheet(page, rows)]),
        not_valued_card(page, bonds),
        Card("", [edit]),
        file_card(page, "watchlist"),
        subtitle=page.reader.institution or "",
        status=400 if fault else 200,
    )


@router.post("/watchlist")
def edit_watchlist(page: ThisRequest, form: Submitted) -> Response:
    """Codes are kept in our spelling where a bond has them, so that each bond is there once."""
    had = watched(page)
    given = pasted_codes(form["codes"])
    if len(given) > _LONGEST_WATCHLIST or any(len(code) > _LONGEST_CODE for code in given):
        return _watchlist(page, form["codes"], Text(page.say(_TOO_LONG), "bad"))
    ours = _our_spelling(page, [*had, *given])
    named = {ours[code] for code in given}
    kept = {ours[code] for code in had}
    codes = kept - named if form["action"] == "remove" else kept | named
    if len(codes) > _LONGEST_WATCHLIST:
        return _watchlist(page, form["codes"], Text(page.say(_TOO_LONG), "bad"))
    own = {"institution": page.reader.institution}
    added = codes.difference(had)
    with exclusively(page.installation.database) as connection:
        gone = watchlists.c.bond_code.in_(codes.symmetric_difference(had))
        connection.execute(watchlists.delete().filter_by(**own).where(gone))
        if added:
            connection.execute(watchlists.insert(), [own | {"bond_code": code} for code in added])
    return page.go("/watchlist")


def _our_spelling(page: PortalRequest, codes: list[str]) -> dict[str, str]:
    if page.stamp is None:
        return {code: code for code in codes}
    return dict(zip(codes, match_bonds(page.catalogue, page.manifest, codes)["bond_code"], strict=True))
