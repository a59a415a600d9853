"""Histories as the portal shows them: of the days that a revision rests on, and with the reader's licences applied."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.publishing.cached_catalogue import YEAR, CachedCatalogue
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.histories import Histories
from valuation_core.runtime.frames import among
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import CURVES, VALUATIONS
from valuation_core.web.blocks import Field
from valuation_core.web.portal.request import PortalRequest, where

TRADE_DAYS = 20

_SPANS_YEARS = ("1", "3", "5", "10")
_VALUED = "clean_price dirty_price yield_pct modified_duration spread_bp uncertainty_bp"
_TRADED = (
    Column("trade_clean_price", "number", "成交净价", "Of the day's selected price, if that was a trade"),
    Column("trade_yield_pct", "number", "成交收益率(%)", "Likewise"),
)
HISTORY = Table(
    "history",
    "历史估值",
    "One bond's recommended rows.",
    (*VALUATIONS.only(f"date method bond_code {_VALUED}").columns, *_TRADED),
)
ISSUER_HISTORY = ISSUER_SPREADS.only("date issuer currency spread_bp uncertainty_bp")

_READ = VALUATIONS.only(f"date method bond_code recommended price_source market_clean_price market_yield_pct {_VALUED}")


def histories_of(page: PortalRequest) -> Histories:
    return page.request.app.state.histories


def span_field(page: PortalRequest) -> Field:
    spans = {years: page.t(f"{years} 年", f"{years}Y") for years in _SPANS_YEARS}
    return Field("years", page.t("区间", "Span"), "select", page.choose("years", spans), spans)


def span_days(page: PortalRequest) -> list[Manifest]:
    """The days of the span that `span_field` chose, oldest first."""
    return page.catalogue.lineage(page.manifest, YEAR * int(page.choose("years", _SPANS_YEARS)))


def bond_history(page: PortalRequest, days: Sequence[Manifest], bond_codes: Sequence[str]) -> pd.DataFrame:
    """As `HISTORY`."""
    page.need(VALUATIONS)
    frames = [_main_figures(rows) for rows in histories_of(page).of_bonds(days, bond_codes, _READ)]
    return page.reader.visible(HISTORY, pd.concat(frames or [HISTORY.empty()], ignore_index=True))


def curve_history(page: PortalRequest, days: Sequence[Manifest], codes: Sequence[str]) -> pd.DataFrame:
    page.need(CURVES)
    return page.reader.visible(CURVES, histories_of(page).of_curves(days, codes))


def issuer_history(page: PortalRequest, issuer: str, currency: str) -> pd.DataFrame:
    """As `ISSUER_HISTORY`, for a year."""
    page.need(ISSUER_SPREADS)
    rows = histories_of(page).of_issuer(page.catalogue.lineage(page.manifest), issuer)
    return ISSUER_HISTORY.conform(where(page.reader.visible(ISSUER_SPREADS, rows), currency=currency))


def recent_trades(catalogue: CachedCatalogue, manifest: Manifest) -> pd.DataFrame:
    """As `HISTORY`: the rows of the last `TRADE_DAYS` that have a trade.

    They are kept in memory, since a large issuer's bonds lie all through the sorted days.
    """

    def of_day(day: Manifest) -> pd.DataFrame:
        rows = Catalogue(catalogue.store).table(day, _READ)
        return _main_figures(rows[rows["price_source"].isin(TRADE_SOURCES)])

    def of_days() -> pd.DataFrame:
        days = catalogue.lineage(manifest, TRADE_DAYS)
        frames = [catalogue.derived(("trades", day.digest), partial(of_day, day)) for day in days]
        return pd.concat(frames, ignore_index=True)

    return catalogue.derived(("recent trades", manifest.run_id, manifest.digest), of_days)


def trades_of(page: PortalRequest, bond_codes: pd.Series) -> pd.DataFrame:
    """These bonds' rows of `recent_trades`."""
    rows = recent_trades(page.catalogue, page.manifest)
    return page.reader.visible(HISTORY, rows[among(rows["bond_code"], bond_codes)])


def _main_figures(valuations: pd.DataFrame) -> pd.DataFrame:
    rows = valuations[valuations["recommended"] & valuations["clean_price"].notna()]
    was_traded = rows["price_source"].isin(TRADE_SOURCES)
    rows = rows.assign(
        trade_clean_price=rows["market_clean_price"].where(was_traded),
        trade_yield_pct=rows["market_yield_pct"].where(was_traded),
    )
    return HISTORY.conform(rows)
