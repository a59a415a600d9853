"""The trades and quotes that a bond's price rests on: the day's, earlier ones, its issuer's or its peers'."""

import pandas as pd

from valuation_core.analysis.bonds.evidence import prices_of
from valuation_core.conventions.models import Model
from valuation_core.publishing.holders import bond_names, code_book, recommended_of_day
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BOND_NAME
from valuation_core.schema.products import PRICES
from valuation_core.web.blocks import Block, Card, Sheet, Text
from valuation_core.web.portal.lookups import searchable
from valuation_core.web.portal.request import PortalRequest, where

_TRADES = Table(
    "trades",
    "近期成交与报价",
    "Prices that were not dropped.",
    (
        *PRICES.only("price_date bond_code").columns,
        BOND_NAME,
        *PRICES.only("source time clean_price yield_pct face_amount").columns,
    ),
)
_PAGE_ROWS = 10
_PEER_PRICES = 10
_SAME_PRICE = 0.00005
_NOT_USED = message("the rules for a bond in default do not take this price")


def evidence_card(page: PortalRequest, row: pd.Series, issuer: object) -> Card:
    title = page.t("成交与报价依据", "The trades and quotes behind it")
    if not page.may(PRICES):
        return Card(title, [hidden_trades(page)])
    listings = code_book(page.catalogue, page.manifest).listings_of(pd.Series([row["bond_code"]], dtype="str"))
    codes = listings["bond_code"]
    today = page.rows(PRICES, bond_code=codes.tolist())
    if row["model"] == Model.DEFAULT:
        today = _as_used_in_default(today, row)
    blocks: list[Block] = []
    if len(today):
        dirty = " dirty_price" if row["model"] == Model.CONVERTIBLE else ""
        shown = f"bond_code source time clean_price{dirty} yield_pct face_amount status reason"
        blocks += [Text(page.t("当日价格", "The day's prices")), Sheet("prices", PRICES, today, shown)]
    if not (today["status"] == "selected").any():
        blocks += _other_prices(page, row, codes, issuer)
    return Card(title, blocks)


def hidden_trades(page: PortalRequest) -> Text:
    hidden = page.t(
        "成交与报价为授权数据，故本页的表格和图中均未显示，并非没有成交。",
        "Trades and quotes are licensed, so any that there are stay hidden in this page's tables and charts.",
    )
    return Text(hidden, "quiet")


def trades_sheet(page: PortalRequest, prices: pd.DataFrame, page_size: int = _PAGE_ROWS) -> Sheet:
    rows = prices.assign(bond_name=bond_names(page.catalogue, page.manifest, prices["bond_code"]))
    return Sheet("trades", _TRADES, rows, links={"bond_code": page.to_bond}, page_size=page_size)


def _as_used_in_default(prices: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    """The day's best trade is selected before the rules of recovery decide whether the price follows it."""
    is_ignored = (prices["status"] == "selected") & ~((prices["clean_price"] - row["clean_price"]).abs() <= _SAME_PRICE)
    return prices.assign(
        status=prices["status"].mask(is_ignored, "passed_over"), reason=prices["reason"].mask(is_ignored, _NOT_USED)
    )


def _other_prices(page: PortalRequest, row: pd.Series, codes: pd.Series, issuer: object) -> list[Block]:
    """The nearest evidence that there is, for a bond whose price takes none of the day's."""
    t = page.t
    own = _earlier_prices(page, row, codes)
    if len(own) and row["model"] == Model.DEFAULT:
        about = t(
            "该券此前的价格。违约债的估值仅在符合回收率规则时才采用成交价。",
            "Its earlier prices. In default, a valuation follows a trade only where the rules of recovery allow.",
        )
        return [Text(about), trades_sheet(page, own)]
    if len(own):
        return [Text(t("该券此前的价格", "Its earlier prices")), trades_sheet(page, own)]
    bonds = searchable(page.catalogue, page.manifest, page.method)
    siblings = where(bonds, issuer=issuer) if pd.notna(issuer) else bonds.iloc[:0]
    of_issuer = prices_of(page.catalogue, page.manifest, siblings["bond_code"][~among(siblings["bond_code"], codes)])
    if len(of_issuer):
        about = t("同一发行人其他债券近 20 日的价格", "Prices of its issuer's other bonds, over 20 days")
        return [Text(about), trades_sheet(page, of_issuer)]
    of_peers = _peer_prices(page, row)
    if len(of_peers):
        about = t(
            "该券及其发行人近 20 日均无价格。以下为同类债券中期限最接近者的最近价格；估值参考全部同类债券。",
            "Neither it nor its issuer has had a price in 20 days. These are the last prices of the peers that are "
            "nearest in term, and its valuation draws on all its peers.",
        )
        return [Text(about), trades_sheet(page, of_peers)]
    return [Text(t("近 20 日没有可参考的成交或报价。", "No trade or quote of the last 20 days bears on it."), "quiet")]


def _earlier_prices(page: PortalRequest, row: pd.Series, codes: pd.Series) -> pd.DataFrame:
    """Of the last 20 days, or else of the day that last moved its spread."""
    day = page.manifest
    recent = prices_of(page.catalogue, day, codes)
    recent = recent[recent["price_date"] < pd.Timestamp(day.date)]
    last = None if len(recent) or pd.isna(row["last_price_date"]) else row["last_price_date"].date()
    then = page.catalogue.latest(last) if last and last < day.date else None
    return page.rows(PRICES, then, bond_code=codes.tolist(), status="selected") if then else recent


def _peer_prices(page: PortalRequest, row: pd.Series) -> pd.DataFrame:
    """Peers are on its curve. A reader who may not know its curve, which tells its rating, gets those of its type."""
    if pd.isna(row["spread_bp"]):
        return PRICES.empty()
    likeness = "bond_type" if pd.isna(row["curve_code"]) else "curve_code"
    bonds = recommended_of_day(page.catalogue, page.manifest, row["method"])
    peers = bonds[["bond_code", "term_years"]][bonds[likeness] == row[likeness]]
    prices = prices_of(page.catalogue, page.manifest, peers["bond_code"]).drop_duplicates("bond_code")
    distance_years = (rows_for(peers, prices["bond_code"])["term_years"] - row["term_years"]).abs()
    return prices.loc[distance_years.nsmallest(_PEER_PRICES).index]
