"""The page that sets another vendor's valuations against ours (估值比对)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.bonds import comparison
from valuation_core.analysis.bonds.comparison import COMPARISON, VENDOR_VALUATIONS
from valuation_core.errors import InputError
from valuation_core.schema.products import PRICES, VALUATIONS
from valuation_core.web.blocks import Block, Card, Field, Form, Sheet, Text, Tile, Tiles
from valuation_core.web.guards import limit_rate
from valuation_core.web.portal.request import PortalRequest, Submitted, ThisRequest
from valuation_core.web.portal.uploads import read_upload

router = APIRouter()

_FIGURES = "bond_code bond_name difference_bp uncertainty_bp price_difference vendor_yield_pct yield_pct confidence"
_MOST_SHOWN = 200


@router.get("/compare")
def blank(page: ThisRequest) -> Response:
    return page.show(page.t("估值比对", "Compare another vendor"), page.locked(VALUATIONS) or _form(page))


@router.post("/compare")
def compared(page: ThisRequest, form: Submitted) -> Response:
    t = page.t
    page.need(VALUATIONS)
    limit_rate(page.request, "uploads", "20/minute")
    if len(form.files) != 1:
        raise InputError(t("请选择一个文件。", "Choose one file."))
    method = form["method"] if form["method"] in page.choices(VALUATIONS, "method") else page.method
    cells = read_upload(*next(iter(form.files.items())), VENDOR_VALUATIONS)
    page.turn_to(comparison.last_date(cells))
    found = comparison.compare(page.catalogue, cells, method, page.manifest, page.reader)
    table = found.table
    if form["action"]:
        return page.show("", Sheet("comparison", COMPARISON, table), download=form["action"])

    notes = [Text(page.say(note), "quiet") for note in (*cells.notes, *cells.doubts, *found.notes)]
    title = t("估值比对", "Compare another vendor")
    return page.show(title, _counts(page, table), *notes, page.locked(PRICES), *_by_verdict(page, table), _form(page))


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
    widths = (table["difference_bp"].abs() / table["uncertainty_bp"]).fillna(float("inf"))
    ranked = table.loc[widths.sort_values(ascending=False, kind="stable").index]
    evidence = " evidence trades" if page.may(PRICES) else " spread_origin last_price_date market_yield_pct"
    parts = {
        "outside": (t("超出区间，差异最大者在前", "Outside our band, furthest first"), _FIGURES + evidence),
        "untold": (t("未比对", "Not compared"), "bond_code bond_name price_difference difference_bp reason"),
        "within": (t("区间之内", "Within our band"), _FIGURES),
    }
    verdicts = ranked["outside_band"].map({True: "outside", False: "within"}).fillna("untold")
    return [
        Card(title, _first_rows(page, name, ranked[verdicts == name], shown))
        for name, (title, shown) in parts.items()
        if (verdicts == name).any()
    ]


def _first_rows(page: PortalRequest, name: str, rows: pd.DataFrame, shown: str) -> list[Block]:
    """The answer to a post cannot be paged, since the file is not kept."""
    links = {"bond_code": lambda row: page.to_bond(row) if pd.notna(row["clean_price"]) else None}
    blocks: list[Block] = [Sheet(name, COMPARISON, rows.head(_MOST_SHOWN), shown, links, page_size=_MOST_SHOWN)]
    if len(rows) > _MOST_SHOWN:
        count = f"{len(rows):,}"
        blocks.append(Text(page.t(f"共 {count} 行，全部见下载。", f"A download has all {count}."), "quiet"))
    return blocks


def _form(page: PortalRequest) -> Card:
    t = page.t
    about = t(
        "上传另一估值机构的 CSV 或 Excel 文件，须含债券代码及估价净价或估价收益率。比对文件中最近一日，"
        "标出落在我方 90% 区间之外的债券。文件不会被保存。",
        "Upload another vendor's CSV or Excel file, with bond_code and clean_price or yield_pct. Its last day is "
        "compared, and the bonds outside our 90% band are flagged. It is not kept.",
    )
    fields = [Field("valuations", t("文件", "File"), "file", required=True), page.select(VALUATIONS, "method")]
    buttons = {"": t("比对", "Compare"), "comparison.xlsx": "↓ xlsx", "comparison.csv": "↓ csv"}
    form = Form(fields, buttons, page.link("/compare"))
    return Card(t("独立价格验证", "Independent price verification"), [Text(about, "quiet"), form])
