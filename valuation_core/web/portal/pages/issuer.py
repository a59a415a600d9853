"""One issuer's page (发行人): its curve with its bonds and trades, its spread through time, ratings and peers."""

from typing import Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.bonds.evidence import prices_of
from valuation_core.analysis.market import sectors
from valuation_core.analysis.market.sectors import ISSUERS
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.credit import ISSUER_SPREADS, RATING_CHANGES, RATINGS
from valuation_core.schema.products import CURVES, PRICES, VALUATIONS
from valuation_core.web.blocks import Block, Card, Chart, Form, Sheet, Text, Tile, Tiles, band, dots, line
from valuation_core.web.portal.histories import ISSUER_HISTORY, TRADE_DAYS, issuer_history, trades_of
from valuation_core.web.portal.lookups import FOUND, in_full, searchable
from valuation_core.web.portal.pages.bond_evidence import hidden_trades, trades_sheet
from valuation_core.web.portal.pages.credit import CHANGE_COLUMNS, ISSUER_COLUMNS, rating_changes_sheet, visible_issuers
from valuation_core.web.portal.pages.curves import curve_names
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where

router = APIRouter()

_RATED = Table(
    "ratings",
    RATINGS.chinese,
    "How many of the issuer's bonds have each rating.",
    (RATINGS["implied_rating"], RATINGS["agency_rating"], Column("bond_count", "integer", "债券只数", "With both")),
)
_BONDS = "bond_code bond_name term_years clean_price yield_pct uncertainty_bp confidence last_price_date bond_type"
_MOST_CHARTED = 400  # bonds, the most recently priced first; a large bank has more certificates than a chart can show
_PEERS = 10
_SPREAD_TERM_YEARS = 2  # of the bond that an issuer's spread is stated for


@router.get("/issuers/{name:path}")
def issuer(page: ThisRequest, name: str) -> Response:
    t = page.t
    page.need(VALUATIONS)
    found = where(searchable(page.catalogue, page.manifest, page.method), issuer=name).drop_duplicates("bond_code")
    bonds = in_full(page.catalogue, page.manifest, found, page.reader).sort_values("term_years")
    issuers = visible_issuers(page) if page.may(ISSUER_SPREADS) else ISSUERS.empty()
    spreads = where(issuers, issuer=name)
    currencies = list(dict.fromkeys([*bonds["currency"].value_counts().index, *spreads["currency"]]))
    if not currencies:
        day = page.manifest.date
        raise HTTPException(404, t(f"{name} 在 {day} 没有已估值的债券。", f"{name} has no valued bond on {day}."))
    currency = page.select(ISSUERS, "currency", {code: code for code in currencies})
    spreads = where(spreads, currency=currency.value)
    spread = spreads.iloc[0] if len(spreads) else None
    form = Form([currency, page.select(VALUATIONS, "method")], t("查看", "Show"))
    chart = _curve(page, where(bonds, currency=currency.value), spread)
    sector = None if spread is None else page.choices(ISSUERS, "sector").get(spread["sector"])
    return page.show(
        name,
        None if spread is None else _headline(page, spread),
        Card(t("收益率曲线、债券与成交", "Its curve, bonds and trades"), [form, chart]),
        _spread_history(page, spread),
        _ratings(page, name),
        Card(t("债券", "Bonds"), [Sheet("valuations", FOUND, bonds, _BONDS, {"bond_code": page.to_bond})]),
        _trades(page, bonds["bond_code"]),
        None if spread is None else _peers(page, issuers, spread),
        subtitle=" · ".join(filter(None, [sector, page.choices(VALUATIONS, "method")[page.method]])),
    )


def _headline(page: PortalRequest, spread: pd.Series) -> Tiles:
    t = page.t
    base = _curve_name(page, spread["base_curve"])
    tiles = [
        Tile(
            t(f"两年期利差(对{base})", f"2Y spread over {base}"),
            f"{spread['spread_bp']:.1f} bp",
            spread["change_bp"],
            " bp",
        ),
        Tile(t("90% 区间", "90% band"), f"±{spread['uncertainty_bp']:.1f} bp"),
        Tile(page.heading(ISSUERS, "valued_bonds"), f"{spread['valued_bonds']:,}"),
    ]
    if pd.notna(spread["implied_rating"]):
        tiles.append(Tile(page.heading(ISSUERS, "implied_rating"), spread["implied_rating"]))
    if pd.notna(spread["last_price_date"]):
        tiles.append(Tile(page.heading(ISSUERS, "last_price_date"), f"{spread['last_price_date']:%Y-%m-%d}"))
    if spread["distressed"]:
        tiles.append(
            Tile(t("部分债券按价格估值", "Some bonds are valued on price"), t("困境", "Distressed"), tone="bad")
        )
    return Tiles(tiles)


def _curve_name(page: PortalRequest, code: str) -> str:
    names = curve_names(page, where(page.catalogue.table(page.manifest, CURVES), curve_code=code))
    return names.get(code, page.english(code))


def _curve(page: PortalRequest, bonds: pd.DataFrame, spread: pd.Series | None) -> Chart:
    """An issuer that has no spread, such as the state or a policy bank, has the curve that most of its bonds are on."""
    t = page.t
    bonds = bonds.dropna(subset="yield_pct").sort_values("last_price_date", ascending=False).head(_MOST_CHARTED)
    bases = bonds["curve_code"].mode().tolist() if spread is None else [spread["base_curve"]]
    series: list[dict[str, Any]] = []
    if bases and page.may(CURVES):
        par = page.rows(CURVES, curve_code=bases[0], method=page.method, curve_type="par")
        longest = np.nanmax([bonds["term_years"].max(), _SPREAD_TERM_YEARS + 1])
        par = par[par["tenor_years"].shift().fillna(0) < longest]
        years = par["tenor_years"].round(2)
        series.append(line(_curve_name(page, bases[0]), years, par["rate_pct"], colour=5, dash="dot"))
        if spread is not None:
            yields = par["rate_pct"] + _spreads_bp(spread, par["tenor_years"]) / 100
            series.append(line(t("发行人曲线", "The issuer's curve"), years, yields, colour=0))
    codes = bonds["bond_code"].tolist()
    series += dots(t("估值", "Valuations"), bonds["term_years"].round(2), bonds["yield_pct"], colour=2, text=codes)
    days = trades_of(page, bonds["bond_code"])
    trades = where(days, method=page.method).dropna(subset="trade_yield_pct").merge(bonds[["bond_code", "term_years"]])
    labels = [f"{code} {day:%m-%d}" for code, day in zip(trades["bond_code"], trades["date"], strict=True)]
    name = t(f"近 {TRADE_DAYS} 日成交", f"Trades of {TRADE_DAYS} days")
    series += dots(name, trades["term_years"].round(2), trades["trade_yield_pct"], "x-thin-open", colour=1, text=labels)
    return Chart(series, t("期限(年)", "Term (years)"), "%")


def _spreads_bp(spread: pd.Series, years: pd.Series) -> pd.Series:
    """The published slope is that from one year to three. It is drawn as a rise in the logarithm of 1 + the term."""
    rise_bp = (3 - 1) * spread["slope_bp"]
    return spread["spread_bp"] + rise_bp * np.log((1 + years) / (1 + _SPREAD_TERM_YEARS)) / np.log((1 + 3) / (1 + 1))


def _spread_history(page: PortalRequest, spread: pd.Series | None) -> Card | None:
    t = page.t
    title = t("利差走势", "Its spread through time")
    if spread is None:
        return None if page.may(ISSUER_SPREADS) else Card(title, [page.locked(ISSUER_SPREADS)], half=True)
    days = issuer_history(page, spread["issuer"], spread["currency"])
    medians = where(
        sectors.sector_history(page.catalogue, page.manifest), sector=spread["sector"], currency=spread["currency"]
    )
    low = days["spread_bp"] - days["uncertainty_bp"]
    high = days["spread_bp"] + days["uncertainty_bp"]
    series = [
        line(t("发行人", "The issuer"), days["date"], days["spread_bp"], colour=0),
        line(t("板块中位数", "Its sector's median"), medians["date"], medians["median_bp"], colour=5, dash="dot"),
        *band(t("90% 区间", "90% band"), days["date"], low, high, colour=0),
    ]
    sheet = Sheet("history", ISSUER_HISTORY, days.iloc[::-1], "date spread_bp uncertainty_bp", page_size=5)
    return Card(title, [Chart(series, "", "bp"), sheet], half=True)


def _ratings(page: PortalRequest, name: str) -> Card:
    t = page.t
    blocks: list[Block | None] = [page.locked(RATINGS)]
    if page.may(RATINGS):
        counts = page.rows(RATINGS, issuer=name).value_counts(["implied_rating", "agency_rating"], dropna=False)
        blocks.append(Sheet("ratings", _RATED, counts.reset_index(name="bond_count")))
    if page.may(RATING_CHANGES):
        changes = page.history(RATING_CHANGES, issuer=name)
        none = Text(t("近一年隐含评级无调整。", "No implied rating has changed within a year."), "quiet")
        blocks.append(rating_changes_sheet(page, changes, CHANGE_COLUMNS) if len(changes) else none)
    return Card(t("评级", "Ratings"), blocks, half=True)


def _trades(page: PortalRequest, codes: pd.Series) -> Card:
    title = page.t(f"近 {TRADE_DAYS} 日成交与报价", f"Trades and quotes of {TRADE_DAYS} days")
    if not page.may(PRICES):
        return Card(title, [hidden_trades(page)])
    return Card(title, [trades_sheet(page, prices_of(page.catalogue, page.manifest, codes), page_size=25)])


def _peers(page: PortalRequest, issuers: pd.DataFrame, spread: pd.Series) -> Card:
    t = page.t
    about = t(
        "同板块中利差最接近的发行人，评级相同者优先。",
        "The issuers of its sector that are nearest in spread, its own rating first.",
    )
    sheet = Sheet("peers", ISSUERS, sectors.peers(issuers, spread, _PEERS), ISSUER_COLUMNS, {"issuer": page.to_issuer})
    return Card(t("可比发行人", "Peers"), [Text(about, "quiet"), sheet])
