"""The day's valuation of convertible and exchangeable bonds (可转债、可交换债)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.bonds.conversion import CLAUSES
from valuation_core.pricing.bonds.exchanges import exchange_accrued
from valuation_core.pricing.bonds.terms import make_terms
from valuation_core.pricing.convertibles.contracts import (
    bond_floors,
    make_contracts,
    settle,
    with_usual_clauses,
)
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import among, first_of, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY, CONVERTIBLES
from valuation_core.valuation.convertibles.booking import confidence_of_convertibles, price_figures, with_prices
from valuation_core.valuation.convertibles.credit import floor_yields
from valuation_core.valuation.convertibles.shares import with_conversion_terms, with_shares
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.methods.rows import DESCRIPTION, convertible_rows
from valuation_core.valuation.prices.closes import beyond_limit
from valuation_core.valuation.prices.confidence import ConfidenceSettings
from valuation_core.valuation.prices.universe import Universe

_NO_PARITY = message("it has no share price or no conversion price")
_SPLIT = message("its share price or conversion price seems to have missed a split, so the parity leaves that jump out")
_BEYOND_LIMIT = message("its close is beyond the daily limit, and was not used")
_OLD_SHARE_PRICE = message("its share has no close of the day, so the last one is used")
_DATED_RIGHTS = message("the model leaves out its calls and puts on set dates")
_NO_PEERS = message("no convertible has a close, so the market's premium is assumed")


class ConvertibleMarket(NamedTuple):
    universe: Universe
    curves: Curves
    spreads: pd.DataFrame  # of the universe's bonds on curves, in their order
    selected: pd.DataFrame  # the day's prices
    share_prices: pd.DataFrame
    conversion_terms: pd.DataFrame
    memory: pd.DataFrame  # yesterday's


class ConvertibleValuations(NamedTuple):
    """Each table has leading listings only."""

    valuations: pd.DataFrame
    convertibles: pd.DataFrame
    unvalued: pd.DataFrame
    memory: pd.DataFrame
    bonds: pd.DataFrame  # all that was worked out, for the gate


def value_convertible_bonds(
    bonds: pd.DataFrame,
    market: ConvertibleMarket,
    settings: ConvertibleSettings,
    credit: CreditSpreadSettings,
    confidence: ConfidenceSettings,
) -> ConvertibleValuations:
    """Value the universe's convertibles. One whose announced call has been paid has no row, but is remembered."""
    universe = market.universe
    today = pd.Timestamp(universe.day)
    conversion_terms = market.conversion_terms.assign(
        bond_code=universe.leads(market.conversion_terms["bond_code"]).for_pandas()
    )
    bonds = with_usual_clauses(bonds)
    bonds = with_conversion_terms(bonds, conversion_terms, rows_for(market.memory, bonds["bond_code"]))
    repaid = bonds[bonds["redemption_date"] <= today]
    bonds = bonds.drop(repaid.index).reset_index(drop=True)
    memory = rows_for(market.memory, bonds["bond_code"])

    days = np.full(len(bonds), day_numbers(today))
    settled = settle(bonds, days, universe.context.strike)
    bonds = _with_closes(
        bonds.assign(accrued=settled.accrued, term_years=settled.term_years), market.selected, memory, universe
    )
    bonds["beyond_limit"] = beyond_limit(bonds, memory, today, settings.close_limit_pct)
    bonds["close"] = bonds["close"].mask(bonds["beyond_limit"])
    bonds = with_shares(bonds, market.share_prices, conversion_terms, memory, settings)
    bonds = bonds.assign(**floor_yields(bonds, universe, market.spreads, market.curves, credit))
    bonds["bond_floor"] = bond_floors(settled, bonds["floor_yield_pct"].to_numpy())

    contracts = make_contracts(bonds, settled, days, settings)
    is_trading_day = bool(bonds["close"].notna().any() or (bonds["share_date"] == today).any())
    bonds = with_prices(bonds, contracts, memory, is_trading_day, settings)
    price = bonds["dirty_price"].to_numpy()
    start_pct = memory["volatility_pct"].to_numpy()
    bonds = bonds.assign(**price_figures(contracts, bonds["parity"].to_numpy(), price, start_pct, settings))
    bonds = bonds.assign(
        clean_price=price - settled.accrued,
        parity_move=bonds["forecast_parity"] - memory["parity"],
        option_value=price - bonds["bond_floor"],
        uncertainty_pct=100 * np.expm1(bonds["band"]),
        last_price_date=memory["last_price_date"].mask(bonds["close"].notna(), today),
        note=_notes(bonds, today, is_trading_day),
    )
    bonds = bonds.assign(**confidence_of_convertibles(bonds, confidence))

    rows = _valuation_rows(bonds, settled, days)
    valued = bonds["dirty_price"].notna()
    unvalued = bonds[["bond_code", "bond_name"]].assign(
        reason=message("it has never had a close, and it has no share price or no conversion price")
    )
    return ConvertibleValuations(
        # A convertible's yield is no measure of its return, so it stays out of the table that yields are averaged from.
        valuations=rows[valued].drop(columns="yield_pct"),
        convertibles=_product(bonds.assign(yield_pct=rows["yield_pct"])[valued]),
        unvalued=unvalued[~valued],
        memory=_remember(bonds, repaid, market.memory, today),
        bonds=bonds,
    )


def _with_closes(bonds: pd.DataFrame, selected: pd.DataFrame, memory: pd.DataFrame, universe: Universe) -> pd.DataFrame:
    """Add each bond's ``close`` and ``override_price``, which are both dirty, and the ``price_source`` of the close."""
    prices = rows_for(selected.assign(bond_code=universe.leads(selected["bond_code"]).for_pandas()), bonds["bond_code"])
    override = pd.Series(universe.latest_overrides(["price"], bonds["bond_code"])["value"], bonds.index)
    close = prices["dirty_price"].fillna(prices["clean_price"] + bonds["accrued"])
    # A table without volumes goes on showing a halted bond's last close.
    is_repeated = prices["face_amount"].isna() & (close == memory["last_close"])
    return bonds.assign(
        close=close.mask(is_repeated),
        price_source=prices["source"],
        override_price=override.astype(float) + bonds["accrued"],
    )


def _notes(bonds: pd.DataFrame, today: pd.Timestamp, is_trading_day: bool) -> pd.Series:
    no_peers = bonds["close"].isna().all() and is_trading_day
    notes = {
        _BEYOND_LIMIT: bonds["beyond_limit"],
        _SPLIT: bonds["split_factor"] != 1,
        _NO_PARITY: bonds["parity"].isna(),
        _NO_PEERS: (bonds["price_origin"] == "peers") & no_peers,
        _OLD_SHARE_PRICE: (bonds["share_date"] < today) & is_trading_day,
        _DATED_RIGHTS: bonds[["call_schedule", "put_schedule"]].notna().any(axis=1),
    }
    return pd.Series(first_of(notes), bonds.index, dtype="str").replace("", None)


def _valuation_rows(bonds: pd.DataFrame, settled: BondsAtSettlement, days: np.ndarray) -> pd.DataFrame:
    terms = make_terms(bonds)
    traded = bonds["close"].notna()
    market_clean = bonds["close"] - settled.accrued
    described = bonds[[*DESCRIPTION, "last_price_date", "note", "confidence", "fair_value_level"]]
    return pd.concat([described, convertible_rows(bonds, settled)], axis=1).assign(
        recommended=True,
        coupon_pct=terms.coupon_on(days),
        accrued_exchange=exchange_accrued(terms, days),
        price_source=bonds["price_source"].where(traded, "none"),
        market_clean_price=market_clean,
        market_dirty_price=bonds["close"],
        market_dirty_price_eod=market_clean + settled.accrued_eod,
        uncertainty_bp=bonds["uncertainty_pct"] / 100 / BP,
    )


def _product(bonds: pd.DataFrame) -> pd.DataFrame:
    needed = {f"{name}_days": bonds[f"{name}_days"].where(bonds[f"{name}_trigger_pct"].notna()) for name in CLAUSES}
    return CONVERTIBLES.conform(bonds.assign(**needed))


def _remember(bonds: pd.DataFrame, repaid: pd.DataFrame, memory: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """A bond that is missing from the feed for a time keeps its row, so that it goes on from its last price."""
    rows = pd.concat([CONVERTIBLE_MEMORY.conform(bonds), CONVERTIBLE_MEMORY.pad(repaid)])
    absent = memory[~among(memory["bond_code"], rows["bond_code"]) & (memory["maturity_date"] > today)]
    absent = absent.assign(idle_days=absent["idle_days"] + 1)
    return pd.concat([rows, absent]).sort_values("bond_code", ignore_index=True)
