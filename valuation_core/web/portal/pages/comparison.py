"""The page that sets another vendor's valuations against ours (估值比对)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.bonds import comparison
from valuation_core.analysis.bonds.comparison import COMPARISON, VENDOR_VALUATIONS
from valuation_core.schema.products import PRICES, VALUATIONS
from valuation_core.valuation.methods.daily import METHODS
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text, Tile, Tiles
from valuation_core.web.forms import refill
from valuation_core.web.pages import parse_day
from valuation_core.web.portal.request import TURN, PortalRequest, Submitted, ThisRequest
from valuation_core.web.portal.upload_forms import FileForm

router = APIRouter()

_FIGURES = (
    "bond_code bond_name basis difference_bp uncertainty_bp price_difference price_band vendor_yield_pct yield_pct "
    "confidence"
)
_PAGE_ROWS = 200
_WHOLE = {"comparison.xlsx": "xlsx", "comparison.csv": "csv"}


@router.get("/compare")
def blank(page: ThisRequest) -> Response:
    return page.show(page.t("估值比对", "Compare another vendor"), page.locked(VALUATIONS) or _form(page))


@router.post("/compare")
def compared(page: ThisRequest, form: Submitted) -> Response:
    page.need(VALUATIONS)
    given = FileForm(page, form, VENDOR_VALUATIONS, "bond_code clean_price yield_pct date")
    title = page.t("估值比对", "Compare another vendor")
    return given.answer(title, lambda: _result(page, title, given), lambda: _form(page, given))


def _result(page: PortalRequest, title: str, given: FileForm) -> Response:
    form = given.posted
    method = form["method"] if form["method"] in METHODS else page.method
    cells = given.cells()
    days = comparison.days_of(cells)
    if days and form["action"] != TURN and parse_day("date", page.get("date")) not in days:
        page.turn_to(max(days))
    found = comparison.compare(page.catalogue, cells, method, page.manifest, page.reader)
    table = found.table
    if form["action"] in _WHOLE:
        return page.show("", Sheet("comparison", COMPARISON, table), download=form["action"])

    notes = [*given.notes(cells), *(Text(page.say(note), "quiet") for note in found.notes)]
    names = page.choices(VALUATIONS, "method")
    methods = " · ".join(names[used] for used in table["method"].dropna().unique())
    blocks = [_counts(page, table), *notes, page.locked(PRICES), *_by_verdict(page, table), _form(page, given)]
    return page.show(title, *blocks, subtitle=methods)


def _counts(page: PortalRequest, table: pd.DataFrame) -> Tiles:
    t = page.t
    outside, within, uncompared = comparison.summary(table)
    tiles = [
        Tile(t("超出区间", "Outside our band"), f"{outside:,}", tone="bad" if outside else "good"),
        Tile(t("区间之内", "Within it"), f"{within:,}"),
        Tile(t("未比对", "Not compared"), f"{uncompared:,}", tone="warn" if uncompared else ""),
    ]
    return Tiles(tiles)


def _by_verdict(page: PortalRequest, table: pd.DataFrame) -> list[Card]:
    """The bonds outside our band, those not compared, and those within it."""
    t = page.t
    ranked = table.sort_values("bands_apart", ascending=False, kind="stable")
    evidence = " evidence trades" if page.may(PRICES) else " spread_origin last_price_date market_yield_pct"
    parts = {
        "outside": (t("超出区间，差异最大者在前", "Outside our band, furthest first"), _FIGURES + evidence),
        "untold": (t("未比对", "Not compared"), "bond_code bond_name price_difference difference_bp reason"),
        "within": (t("区间之内", "Within our band"), _FIGURES),
    }
    verdicts = ranked["outside_band"].map({True: "outside", False: "within"}).fillna("untold")
    links = {"bond_code": lambda row: page.to_bond(row) if pd.notna(row["clean_price"]) else None}
    return [
        Card(title, [Sheet(name, COMPARISON, ranked[verdicts == name], shown, links, page_size=_PAGE_ROWS)])
        for name, (title, shown) in parts.items()
        if (verdicts == name).any()
    ]


def _form(page: PortalRequest, given: FileForm | None = None) -> Card:
    t = page.t
    about = t(
        "上传另一估值机构的 CSV 或 Excel 文件，须含债券代码及估价净价或估价收益率。比对文件中最近一日，"
        "标出落在我方 90% 区间之外的债券。文件不会被保存。",
        "Upload another vendor's CSV or Excel file, with bond_code and clean_price or yield_pct. Its last day is "
        "compared, and the bonds outside our 90% band are flagged. It is not kept.",
    )
    fields = [Field("valuations", t("文件", "File"), "file", required=True), page.select(VALUATIONS, "method")]
    refill(fields, given.posted if given else None)
    buttons = {"": t("比对", "Compare")} | {
        name: t(f"↓ 全部 {kind}", f"↓ All as {kind}") for name, kind in _WHOLE.items()
    }
    form = Form(fields, buttons, page.link("/compare"), more=given.choices() if given else None)
    return Card(t("独立价格验证", "Independent price verification"), [Text(about, "quiet"), form])
