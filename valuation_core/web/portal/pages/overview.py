"""The front page."""

from typing import Any

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.schema import indices, products, rates
from valuation_core.schema.columns import Table
from valuation_core.web.blocks import Card, Chart, Field, Form, Text, Tile, Tiles, line
from valuation_core.web.portal.pages.curves import curve_names
from valuation_core.web.portal.pages.indices import index_sheet
from valuation_core.web.portal.pages.notices import announcement_sheet
from valuation_core.web.portal.request import ThisRequest, where

router = APIRouter()

_BELLWETHERS = {"treasury": 10, "cdb": 10, "mtn_aaa": 3, "ncd_aaa": 1}
_PLOTTED = ("treasury", "cdb", "mtn_aaa", "mtn_aa")
_FOLLOWED = 8


@router.get("/")
def overview(page: ThisRequest) -> Response:
    t = page.t
    title = t("市场概览", "Market overview")
    if page.stamp is None and not page.get("date"):
        return page.show(title, Text(t("尚无已发布的数据。", "Nothing is published yet."), "quiet"))
    plot = page.locked(products.CURVES) or page.remembered(_plot)
    levels = page.locked(indices.INDICES) or index_sheet(
        page,
        page.remembered(_largest_indices),
        "index_name level change_pct average_yield_pct",
        _FOLLOWED,
    )
    search = Form(
        [Field("q", hint=t("债券代码、简称或发行人", "A bond's code, name or issuer"), wide=True)],
        t("查询", "Search"),
        target=page.link("/bonds"),
    )
    return page.show(
        title,
        Tiles(page.remembered(_tiles)),
        Card(t("到期收益率曲线", "Par yield curves"), [plot], half=True),
        Card(
            t("总收益指数", "Total-return indices"),
            [levels, Text(t("全部指数 →", "Every index →"), href=page.link("/indices"))],
            half=True,
        ),
        Card(t("估值查询", "Find a valuation"), [search], half=True),
        Card(
            t("业务公告", "Announcements"),
            [announcement_sheet(page, "announced_date kind product effective_date", 3)],
            half=True,
        ),
    )


def _largest_indices(page: ThisRequest) -> pd.DataFrame:
    return page.rows(indices.INDICES, index_type="total_return").nlargest(_FOLLOWED, "market_value")


def _plot(page: ThisRequest) -> Chart:
    par = page.rows(products.CURVES, method="shch", curve_type="par")
    names = curve_names(page, par)
    curves = ((code, where(par, curve_code=code)) for code in _PLOTTED if code in names)
    return Chart(
        [line(names[code], rows["tenor_years"], rows["rate_pct"]) for code, rows in curves],
        page.t("期限(年)", "Tenor (years)"),
        "%",
    )


def _tiles(page: ThisRequest) -> list[Tile]:
    year = page.t("年", "Y")
    before = page.catalogue.before(page.manifest)
    tiles = []
    watched: list[tuple[Table, str, str, dict[str, Any]]] = [
        *(
            (
                products.CURVES,
                "rate_pct",
                "/curves",
                {"method": "shch", "curve_type": "par", "curve_code": code, "tenor_years": tenor},
            )
            for code, tenor in _BELLWETHERS.items()
        ),
        (rates.SWAP_CURVES, "par_rate_pct", "/swaps", {"benchmark": "FR007", "tenor": "1Y"}),
        (rates.FX_FORWARDS, "rate", "/fx", {"pair": "USDCNY", "tenor": "SPOT"}),
    ]
    for table, column, path, which in (entry for entry in watched if page.may(entry[0])):
        now = page.rows(table, None, **which)
        if now.empty:
            continue
        row = now.iloc[0]
        then = page.rows(table, before, **which)[column].max() if before else float("nan")
        if table is rates.FX_FORWARDS:
            tiles.append(Tile(row["pair"], f"{row[column]:.4f}", 100 * (row[column] / then - 1), "%", page.link(path)))
            continue
        if table is products.CURVES:
            label = f"{curve_names(page, now)[row['curve_code']]} {row['tenor_years']:g}{year}"
            href = page.link(path, curve=row["curve_code"])
        else:
            label = f"{row['benchmark']} {page.t('互换', 'swap')} 1{year}"
            href = page.link(path)
        tiles.append(Tile(label, f"{row[column]:.4f}%", 100 * (row[column] - then), " bp", href))
    return tiles
