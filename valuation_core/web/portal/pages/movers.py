"""The day's movers (价格异动), with what moved each."""

from dataclasses import replace

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.conventions.models import Model
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Manifest
from valuation_core.runtime.frames import among, rows_for
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import PRICE_CHANGES, VALUATIONS
from valuation_core.valuation.methods.daily import SHCH
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text
from valuation_core.web.portal.lookups import FOUND, searchable
from valuation_core.web.portal.pages.bond_cards import EFFECTS, VISIBLE_CHANGE
from valuation_core.web.portal.pages.own_bonds import KEPT_LISTS, kept_codes, look_up
from valuation_core.web.portal.request import ThisRequest, where

router = APIRouter()

_MARKET_EFFECTS = [name for name in EFFECTS if name != "carry_effect"]
MOVERS = Table(
    "movers",
    "价格异动",
    "The day's price changes, the largest first.",
    (
        *(replace(column, decimals=4) for column in PRICE_CHANGES.columns),
        Column(
            "change_pct", "number", "涨跌幅(%)", "The change without carry and payments, over the price", decimals=2
        ),
        Column(
            "main_cause",
            "text",
            "主要因素",
            "The largest effect but for carry",
            words={name.removesuffix("_effect"): PRICE_CHANGES[name].chinese for name in _MARKET_EFFECTS},
        ),
        FOUND["bond_type"],
        FOUND["issuer"],
    ),
)
_SHOWN = "bond_code bond_name change_pct main_cause dirty_price change"


def ranked_moves(catalogue: CachedCatalogue, manifest: Manifest) -> pd.DataFrame:
    """A coupon or an instalment lowers the dirty price and is no news, so the rank leaves out carry and payments."""

    def rank() -> pd.DataFrame:
        rows = catalogue.table(manifest, PRICE_CHANGES)
        rows = rows[(rows["change"] - rows["carry_effect"]).abs() >= VISIBLE_CHANGE]
        bonds = searchable(catalogue, manifest, SHCH)[["bond_code", "bond_type", "issuer", "model"]]
        about = rows_for(bonds, rows["bond_code"])
        # Protection is worth next to nothing, so its move is set against its notional amount.
        base = (rows["previous_dirty_price"] + rows["carry_effect"]).mask(about["model"] == Model.CRMW, 100)
        causes = rows[_MARKET_EFFECTS].fillna(0).abs().idxmax(axis=1).astype("str").str.removesuffix("_effect")
        rows = rows.assign(
            change_pct=100 * (rows["change"] - rows["carry_effect"]) / base.where(base > 0),
            main_cause=causes,
            bond_type=about["bond_type"],
            issuer=about["issuer"],
        )
        return rows.sort_values("change_pct", key=abs, ascending=False, kind="stable")

    return catalogue.derived(("movers", manifest.digest), rank)


@router.get("/movers")
def movers(page: ThisRequest) -> Response:
    t = page.t
    page.need(PRICE_CHANGES, VALUATIONS)
    directions = {"": t("全部", "All"), "up": t("上涨", "Up"), "down": t("下跌", "Down")}
    direction = Field("direction", t("方向", "Direction"), "select", page.choose("direction", directions), directions)
    filters = [page.select(MOVERS, name, optional=True) for name in ("bond_type", "main_cause")]
    rows = where(
        ranked_moves(page.catalogue, page.manifest), **{field.name: field.value for field in filters if field.value}
    )
    if direction.value:
        rows = rows[(rows["change_pct"] > 0) == (direction.value == "up")]
    if page.institution:
        lists = {"": t("全市场", "The market"), "watchlist": t("自选", "Watchlist")}
        lists["subscription"] = t("订阅清单", "Subscription")
        filters.append(Field("bonds", t("债券范围", "Bonds"), "select", page.choose("bonds", lists), lists))
    codes = kept_codes(page, page.get("bonds")) if page.get("bonds") in KEPT_LISTS else None
    if codes is not None:
        rows = rows[among(rows["bond_code"], look_up(page, codes).found["bond_code"])]
    about = t(
        "按清算所方法下的全价涨跌幅排序，不计持有收益及本息兑付。各因素之和等于全价变动。",
        "Ranked by the change in the dirty price by SHCH's method, without carry and payments. "
        "The effects add up to the change.",
    )
    sheet = Sheet("movers", MOVERS, rows, " ".join([_SHOWN, *EFFECTS]), {"bond_code": page.to_bond})
    return page.show(
        t("价格异动", "The day's movers"),
        Card("", [Form([direction, *filters], t("查看", "Show")), Text(about, "quiet"), sheet]),
    )
