"""The indices, and each one's page."""

from dataclasses import replace
from urllib.parse import quote

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.exports import published_methodology
from valuation_core.indices.sheets import methodology_sheet
from valuation_core.publishing.cached_catalogue import YEAR
from valuation_core.publishing.holders import bond_names
from valuation_core.schema import indices
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.feeds import BOND_NAME
from valuation_core.schema.indices import CARBON_INDEX, INDICES
from valuation_core.web.blocks import Card, Chart, Facts, Field, Form, Sheet, Tile, Tiles, line
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where

router = APIRouter()

_CONSTITUENTS = replace(
    indices.CONSTITUENTS,
    columns=(*indices.CONSTITUENTS.columns, BOND_NAME, Column("weight_pct", "number", "权重(%)", "Sums to 100")),
)
_STATISTICS = (
    "constituent_count market_value average_yield_pct average_modified_duration average_convexity "
    "average_bpv average_term_years index_status note"
)


def with_index_names(page: PortalRequest, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with each ``index_name`` in the page's language."""
    if page.chinese:
        return rows
    names = {
        index.code: index.english_name or page.english(index.code)
        for index in published_methodology(page.catalogue, page.manifest).indices
    }
    return rows.assign(index_name=rows["index_code"].map(names).astype("str").fillna(rows["index_name"]))


def index_sheet(page: PortalRequest, rows: pd.DataFrame, shown: str, page_size: int) -> Sheet:
    """The largest first."""
    links = {"index_name": lambda row: page.link(f"/indices/{quote(row['index_code'], safe='')}")}
    return Sheet(
        "indices",
        INDICES,
        with_index_names(page, rows).sort_values("market_value", ascending=False, kind="stable"),
        shown,
        links,
        page_size=page_size,
    )


@router.get("/indices")
def every_index(page: ThisRequest) -> Response:
    t = page.t
    kind = page.select(INDICES, "index_type")
    carbon = None
    rows = with_index_names(page, page.rows(INDICES, index_type=kind.value))
    rows = rows[
        (rows["index_code"] + "\n" + rows["index_name"]).str.lower().str.contains(page.get("q").lower(), regex=False)
    ]
    shown = (
        "index_name level change_pct constituent_count average_yield_pct average_modified_duration average_term_years"
    )
    year = page.history(CARBON_INDEX) if page.may(CARBON_INDEX) else CARBON_INDEX.empty()
    if len(year):
        blocks = (
            Chart([line("", year["date"], year["level"])]),
            Sheet(
                "carbon_index", CARBON_INDEX, year.iloc[::-1], "date level change_pct price listed_volume", page_size=5
            ),
        )
        carbon = Card(t(CARBON_INDEX.chinese, "Carbon allowance index"), blocks)
    form = Form([Field("q", t("名称或代码", "Name or code"), value=page.get("q")), kind], t("查询", "Search"))
    return page.show(t("债券指数", "Bond indices"), Card("", [form, index_sheet(page, rows, shown, 25)]), carbon)


@router.get("/indices/{code:path}")
def one_index(page: ThisRequest, code: str) -> Response:
    t = page.t
    today = with_index_names(page, page.rows(INDICES, index_code=code))
    if today.empty:
        raise HTTPException(404, t(f"当日没有指数 {code}。", f"There is no index {code} on that day."))
    year = page.history(INDICES, index_code=code)
    return page.show(
        today["index_name"].iloc[0],
        _tiles(page, today, where(year, index_type="total_return")),
        _levels_card(page, year),
        _returns_card(page, code),
        Card(t("统计指标", "Statistics"), [page.facts(INDICES, today.iloc[0], _STATISTICS)]),
        _constituents_card(page, code),
        _bonds_card(page, code, indices.CONSTITUENT_CHANGES, "The day's changes", "bond_code bond_name change reason"),
        _bonds_card(
            page,
            code,
            indices.REBALANCE_PREVIEW,
            "The next rebalance",
            "rebalance_date bond_code bond_name change reason",
        ),
        *_methodology_cards(page, code),
        subtitle=page.t("", code),
    )


def _tiles(page: PortalRequest, today: pd.DataFrame, total_return: pd.DataFrame) -> Tiles:
    """The day's levels, and the return and risk of the year's ``total_return`` rows."""
    t = page.t
    kinds = page.choices(INDICES, "index_type")
    tiles = [Tile(kinds[row.index_type], f"{row.level:.4f}", row.change_pct, "%") for row in today.itertuples()]
    if len(total_return) > 2:
        since = f"{total_return['date'].iloc[0]:%Y-%m-%d}"
        levels = total_return["level"]
        drawdown = (1 - levels / levels.cummax()).max()
        tiles += [
            Tile(t(f"{since} 以来收益", f"Return since {since}"), f"{levels.iloc[-1] / levels.iloc[0] - 1:+.2%}"),
            Tile(t("年化波动率", "Volatility, a year"), f"{levels.pct_change().std() * YEAR**0.5:.2%}"),
            Tile(t("最大回撤", "Largest drawdown"), f"{drawdown:.2%}"),
        ]
    return Tiles(tiles)


def _levels_card(page: PortalRequest, year: pd.DataFrame) -> Card:
    kinds = page.choices(INDICES, "index_type")
    series = [line(kinds[kind], rows["date"], rows["level"]) for kind, rows in year.groupby("index_type", sort=False)]
    newest_first = where(year, index_type="total_return").iloc[::-1]
    shown = "date level change_pct average_yield_pct"
    sheet = Sheet("levels", INDICES, newest_first, shown, page_size=5, whole=lambda: year)
    return Card(page.t("指数走势", "Levels"), [Chart(series), sheet], half=True)


def _returns_card(page: PortalRequest, code: str) -> Card:
    table = indices.INDEX_RETURNS
    returns = page.history(table, index_code=code) if page.may(table) else table.empty()
    parts = ("carry_pct", "curve_pct", "spread_pct", "residual_pct")
    recent = returns.dropna(subset="total_pct").tail(20)
    bars = []
    if len(recent):
        bars = [line(page.heading(table, name), recent["date"], recent[name], type="bar") for name in parts]
    sheet = Sheet("returns", table, returns.iloc[::-1], "date total_pct " + " ".join(parts), page_size=5)
    title = page.t("收益归因", "Where the return came from")
    return Card(title, [page.locked(table) or Chart(bars, "", "%"), sheet], half=True)


def _constituents_card(page: PortalRequest, code: str) -> Card:
    title = page.t(indices.CONSTITUENTS.chinese, "Constituents")
    if not page.may(indices.CONSTITUENTS):
        return Card(title, [page.locked(indices.CONSTITUENTS)])
    rows = _with_bond_names(page, page.rows(indices.CONSTITUENTS, index_code=code))
    rows = rows.assign(weight_pct=100 * rows["weight"]).sort_values("weight", ascending=False, kind="stable")
    shown = "bond_code bond_name weight_pct clean_price dirty_price price_source"
    return Card(title, [Sheet("constituents", _CONSTITUENTS, rows, shown, {"bond_code": page.to_bond}, page_size=50)])


def _bonds_card(page: PortalRequest, code: str, table: Table, english: str, shown: str) -> Card:
    """An index's rows of a product about its bonds."""
    title = page.t(table.chinese, english)
    if not page.may(table):
        return Card(title, [page.locked(table)])
    rows = _with_bond_names(page, page.rows(table, index_code=code))
    named = replace(table, columns=(*table.columns, BOND_NAME))
    return Card(title, [Sheet(table.name, named, rows, shown, {"bond_code": page.to_bond})], half=True)


def _with_bond_names(page: PortalRequest, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(bond_name=bond_names(page.catalogue, page.manifest, rows["bond_code"]))


def _methodology_cards(page: PortalRequest, code: str) -> list[Card]:
    methodology = published_methodology(page.catalogue, page.manifest)
    definition = next(index for index in methodology.indices if index.code == code)
    sheet = methodology_sheet(definition, methodology.settings.indices)
    prefix = page.t("编制方案 · ", "Methodology · ")
    return [
        Card(prefix + page.say(heading), [Facts([(page.say(item), page.say(text)) for item, text in items])], half=True)
        for heading, items in sheet.items()
    ]
