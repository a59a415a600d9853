"""A bond's inspection (债券核查): its valuation on a published or a held day, and all that the valuation rests on."""

from typing import Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.bonds.explanation import explain
from valuation_core.operations.review.held_days import newest_manifest
from valuation_core.publishing.catalogue import Manifest
from valuation_core.runtime.templating import render
from valuation_core.schema import credit, governance, products
from valuation_core.schema.columns import Table
from valuation_core.valuation.methods.daily import SHCH
from valuation_core.web.blocks import Card, Chart, Field, Form, Sheet, Text, Tile, Tiles, line
from valuation_core.web.console.request import OperatorRequest, Viewing
from valuation_core.web.console.wording import for_page
from valuation_core.web.pages import parse_day

router = APIRouter()

_Facts = dict[str, Any]  # as `explain` gives them


@router.get("/bond")
def inspect_bond(page: Viewing) -> Response:
    title = page.t("债券核查", "Inspect a bond")
    code = page.get("code")
    day = parse_day("date", page.get("date"))
    fields = [
        Field("code", page.t("债券代码", "Bond code"), value=code, required=True),
        Field("date", page.t("日期（默认最新）", "Date (by default, the newest)"), "date", day or ""),
    ]
    chooser = Card("", [Form(fields, page.t("查看", "Show"))])
    if not code:
        return page.show(title, chooser)
    manifest = newest_manifest(page.installation, day)
    if manifest is None:
        raise HTTPException(404, page.t("该日既未发布，也未暂缓。", "That day is neither published nor held."))
    facts = explain(page.installation.catalogue, manifest, code)
    trace = render("explanation.txt", **facts)
    name = facts["recommended"] and facts["recommended"]["bond_name"]
    return page.show(
        f"{facts['code']} {name or ''}",
        _standing(page, manifest),
        chooser,
        _tiles(page, facts),
        *_tables(page, facts),
        _curve(page, manifest, facts),
        Card(page.t("完整追溯", "The whole trace"), [Text(for_page(trace), "code")]),
        subtitle=f"{title} · {manifest.date}",
    )


def _standing(page: OperatorRequest, manifest: Manifest) -> Text | None:
    if page.installation.catalogue.latest(manifest.date):
        return None
    words = page.t(
        f"{manifest.date} 暂缓发布，以下数据尚未对外。", f"{manifest.date} is held. These figures are not published."
    )
    return Text(words, "warn", page.link("/report", date=manifest.date))


def _tiles(page: OperatorRequest, facts: _Facts) -> Tiles | None:
    today = facts["recommended"]
    if today is None:
        return None
    before = facts["earlier"] or {}
    tiles = []
    for column, scale, unit in (("clean_price", 1, ""), ("yield_pct", 100, " bp"), ("spread_bp", 1, " bp")):
        if today[column] is None:
            continue
        change = None if before.get(column) is None else scale * (today[column] - before[column])
        tiles.append(Tile(page.heading(products.VALUATIONS, column), f"{today[column]:,.4f}", change, unit))
    return Tiles(tiles)


def _tables(page: OperatorRequest, facts: _Facts) -> list[Card]:
    def card(title: str, name: str, table: Table, rows: list[Any], shown: str = "") -> Card | None:
        present = [row for row in rows if row]
        return Card(title, [Sheet(name, table, pd.DataFrame(present), shown)]) if present else None

    valuation = (
        "date method market basis recommended clean_price yield_pct curve_code spread_bp spread_origin price_source"
    )
    price = "price_date time source clean_price yield_pct face_amount status reason deviation_bp file row"
    cards = [
        card(page.t("未估值原因", "Why it is not valued"), "unvalued", products.UNVALUED, facts["unvalued"]),
        card(page.t("隔离数据", "Rows in quarantine"), "quarantine", products.QUARANTINE, facts["faults"]),
        card(
            page.t("当日及上一日估值", "Valuations, and the previous day's"),
            "valuations",
            products.VALUATIONS,
            [*facts["rows"], facts["earlier"]],
            valuation,
        ),
        card(
            page.t("当日及最近的市场价格", "Prices of the day, or the last that counted"),
            "prices",
            products.PRICES,
            [*facts["prices"], *facts["last_prices"]],
            price,
        ),
        card(page.t("隐含评级", "Implied rating"), "ratings", credit.RATINGS, [facts["rating"]]),
        card(page.t("违约回收", "Recovery"), "recoveries", credit.RECOVERIES, [facts["recovery"]]),
        card(page.t("专家判断", "Overrides"), "adjustments", governance.ADJUSTMENTS, facts["adjustments"]),
    ]
    return [found for found in cards if found]


def _curve(page: OperatorRequest, manifest: Manifest, facts: _Facts) -> Card | None:
    """The bond and its prices against its par curve."""
    today = facts["recommended"]
    if facts["fit"] is None or today is None:
        return None
    catalogue = page.installation.catalogue
    series = []
    for day in filter(None, (manifest, catalogue.before(manifest))):
        curves = catalogue.table(day, products.CURVES)
        own = curves["curve_code"] == today["curve_code"]
        par = curves[own & (curves["method"] == SHCH) & (curves["curve_type"] == "par")]
        series.append(line(str(day.date), par["tenor_years"], par["rate_pct"]))
    points = {page.t("估值", "Valuation"): [today], page.t("市场价格", "Prices"): facts["prices"]}
    for name, rows in points.items():
        yields = pd.Series([row["yield_pct"] for row in rows], dtype=float).dropna()
        if len(yields):
            series.append(
                line(name, pd.Series(today["term_years"], yields.index), yields, mode="markers", marker={"size": 10})
            )
    chart = Chart(series, page.t("期限(年)", "Term (years)"), page.t("收益率(%)", "Yield (%)"))
    fit = page.facts(products.CURVE_FITS, facts["fit"], "curve_code curve_status sample_count median_error_bp note")
    return Card(page.t("所在曲线", "Its curve"), [chart, fit])
