"""The credit pages: sector spreads (板块利差), the list of issuers, and rating changes (隐含评级调整)."""

from datetime import timedelta

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.market import sectors
from valuation_core.analysis.market.sectors import ISSUERS, SECTORS
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.runtime.frames import numbers_for
from valuation_core.schema.credit import ISSUER_SPREADS, RATING_CHANGES, RATINGS
from valuation_core.web.blocks import Card, Chart, Field, Form, Row, Sheet, Tabs, Text, Tile, Tiles, line
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where

router = APIRouter()

ISSUER_COLUMNS = "issuer sector implied_rating spread_bp change_bp uncertainty_bp valued_bonds last_price_date"
CHANGE_COLUMNS = "date bond_code bond_name previous_rating implied_rating reason"

_SECTOR_FIGURES = "issuer_count median_bp change_bp lower_quartile_bp upper_quartile_bp"
_HOME_CURRENCY = "CNY"


def visible_issuers(page: PortalRequest) -> pd.DataFrame:
    page.need(ISSUER_SPREADS)
    rows = page.reader.visible(ISSUER_SPREADS, sectors.issuers(page.catalogue, page.manifest))
    return rows if page.may(RATINGS) else ISSUERS.pad(rows.drop(columns="implied_rating"))


def rating_changes_sheet(page: PortalRequest, rows: pd.DataFrame, shown: str) -> Sheet:
    """Each bond's link is to the day of its change, since it may have been repaid."""

    def to_bond(row: Row) -> str:
        return page.to_bond(row, date=row["date"].date())

    return Sheet(
        "rating_changes", RATING_CHANGES, rows.iloc[::-1], shown, {"bond_code": to_bond, "issuer": page.to_issuer}
    )


@router.get("/credit")
def sector_spreads(page: ThisRequest) -> Response:
    t = page.t
    issuers = visible_issuers(page)
    currency = _currency(page, issuers)
    issuers = where(issuers, currency=currency.value)
    names = page.choices(SECTORS, "sector")
    year = where(sectors.sector_history(page.catalogue, page.manifest), currency=currency.value)
    paths = [
        line(names.get(sector, sector), days["date"], days["median_bp"]) for sector, days in year.groupby("sector")
    ]
    links = {"sector": lambda row: page.link("/credit/issuers", sector=row["sector"], currency=row["currency"])}
    about = t(
        "发行人利差为两年期公募优先级债券相对基准曲线的利差，人民币以国开债为基准。不含困境发行人。",
        "An issuer's spread is that of a senior public bond of two years, in CNY over CDB. "
        "Distressed issuers are left out.",
    )
    today = Sheet("sectors", SECTORS, sectors.by_sector(issuers), f"sector {_SECTOR_FIGURES}", links)
    past = Sheet("history", SECTORS, year.iloc[::-1], "date sector issuer_count median_bp", page_size=8)
    rated = sectors.by_sector(issuers, and_rating=True)
    by_rating = Sheet("by_rating", SECTORS, rated, f"sector implied_rating {_SECTOR_FIGURES}", links)
    return page.show(
        t("板块利差", "Sector spreads"),
        _tabs(page),
        Card("", [Form([currency], t("查看", "Show")), today, Text(about, "quiet")]),
        Card(t("按隐含评级", "By implied rating"), [page.locked(RATINGS) or by_rating]),
        Card(t("历史走势", "History"), [Chart(paths, "", page.heading(SECTORS, "median_bp")), past]),
    )


@router.get("/credit/issuers")
def every_issuer(page: ThisRequest) -> Response:
    t = page.t
    rows = visible_issuers(page)
    currency = _currency(page, rows)
    sector = page.select(ISSUERS, "sector", _present(page, rows, "sector"), optional=True)
    orders = {
        "-spread_bp": t("利差从宽到窄", "Widest"),
        "spread_bp": t("利差从窄到宽", "Tightest"),
        "-change_bp": t("走阔最多", "Widened most"),
        "change_bp": t("收窄最多", "Tightened most"),
    }
    order = Field("sort", t("排序", "Order"), "select", page.choose("sort", orders), orders)
    rows = where(rows, **{field.name: field.value for field in (currency, sector) if field.value})
    rows = rows[rows["issuer"].str.lower().str.contains(page.get("q").lower(), regex=False)]
    rows = rows.sort_values(order.value.lstrip("-"), ascending=not order.value.startswith("-"), kind="stable")
    name = Field("q", page.heading(ISSUERS, "issuer"), value=page.get("q"))
    sheet = Sheet("issuers", ISSUERS, rows, ISSUER_COLUMNS + " distressed", {"issuer": page.to_issuer})
    form = Form([name, currency, sector, order], t("查询", "Search"))
    return page.show(t("发行人", "Issuers"), _tabs(page), Card("", [form, sheet]))


@router.get("/credit/rating-changes")
def rating_changes(page: ThisRequest) -> Response:
    t = page.t
    periods = {
        "31": t("近一月", "A month"),
        "1": t("当日", "The day"),
        "7": t("近一周", "A week"),
        "366": t("近一年", "A year"),
    }
    period = Field("days", t("期间", "Period"), "select", page.choose("days", periods), periods)
    directions = {"": t("全部", "All"), "down": t("下调", "Downgrades"), "up": t("上调", "Upgrades")}
    direction = Field("direction", t("方向", "Direction"), "select", page.choose("direction", directions), directions)
    rows = page.history(RATING_CHANGES)
    # The history is in order of date, and a slice of it copies nothing.
    before_period = pd.Timestamp(page.manifest.date - timedelta(days=int(period.value)))
    rows = rows.iloc[(rows["date"] <= before_period).sum() :]
    if page.get("q"):
        text = rows["bond_code"] + "\n" + rows["bond_name"].fillna("") + "\n" + rows["issuer"].fillna("")
        rows = rows[text.str.lower().str.contains(page.get("q").lower(), regex=False)]
    rank = numbers_for(rows["implied_rating"], RATING_RANKS)
    previous_rank = numbers_for(rows["previous_rating"], RATING_RANKS)
    moved = {"down": rank > previous_rank, "up": rank < previous_rank}
    tiles = [Tile(t("债券", "Bonds: ") + directions[way].lower(), f"{mask.sum():,}") for way, mask in moved.items()]
    tiles.append(Tile(t("涉及发行人", "Issuers"), f"{rows['issuer'].nunique():,}"))
    words = Field("q", t("债券或发行人", "Bond or issuer"), value=page.get("q"))
    if direction.value:
        rows = rows[moved[direction.value]]
    sheet = rating_changes_sheet(page, rows, CHANGE_COLUMNS + " issuer")
    return page.show(
        t("隐含评级调整", "Rating changes"),
        _tabs(page),
        Tiles(tiles) if page.may(RATINGS) else None,
        Card("", [Form([words, period, direction], t("查询", "Search")), sheet]),
    )


def _tabs(page: PortalRequest) -> Tabs:
    t = page.t
    return Tabs(
        {
            "/credit": t("板块利差", "Sector spreads"),
            "/credit/issuers": t("发行人", "Issuers"),
            "/credit/rating-changes": t("隐含评级调整", "Rating changes"),
        }
    )


def _currency(page: PortalRequest, issuers: pd.DataFrame) -> Field:
    codes = sorted({_HOME_CURRENCY, *issuers["currency"].dropna().unique()})
    return page.select(ISSUERS, "currency", {code: code for code in codes}, default=_HOME_CURRENCY)


def _present(page: PortalRequest, rows: pd.DataFrame, column: str) -> dict[str, str]:
    names = page.choices(ISSUERS, column)
    return {value: names.get(value, value) for value in sorted(rows[column].dropna().unique())}
