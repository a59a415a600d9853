"""A convertible without the day's market: its figures from its own price, or its price from a volatility."""

import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.analytics import Strike
from valuation_core.pricing.convertibles.analytics import model_prices
from valuation_core.pricing.convertibles.contracts import bond_floors, make_contracts, settle, with_usual_clauses
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.runtime.arrays import fill_nan
from valuation_core.valuation.convertibles.booking import price_figures
from valuation_core.valuation.methods.rows import convertible_rows

_FIGURES = ["parity", "premium_pct", "bond_floor", "model_price", "implied_vol_pct", "delta", "gamma", "vega"]


def convertible_figures(
    rows: pd.DataFrame, strike: Strike, settings: ConvertibleSettings, usual_risk_free_pct: float
) -> pd.DataFrame:
    """Give figures for rows of the calculator's input, under their labels. Those that lack an input are empty."""
    bonds = with_usual_clauses(rows.reset_index(drop=True))
    bonds["risk_free_pct"] = bonds["discount_rate_pct"].fillna(usual_risk_free_pct)
    days = day_numbers(bonds["date"])
    settled = settle(bonds, days, strike)
    contracts = make_contracts(bonds, settled, days, settings)
    parity = (100 * bonds["share_price"] / bonds["conversion_price"]).to_numpy()
    modelled = bonds["floor_yield_pct"].notna()
    volatility_pct = bonds["share_vol_pct"].where(modelled).to_numpy()
    model_price = model_prices(contracts, parity, volatility_pct, settings)

    at_yield = settled.clean_from_yield(bonds["yield_pct"].to_numpy(copy=True))
    clean = bonds["clean_price"].fillna(bonds["dirty_price"] - settled.accrued).to_numpy()
    price = fill_nan(fill_nan(clean, at_yield) + settled.accrued, model_price)
    floor = bond_floors(settled, bonds["floor_yield_pct"].to_numpy(copy=True))
    bonds = bonds.assign(
        parity=parity,
        dirty_price=price,
        model_price=model_price,
        bond_floor=floor,
        option_value=price - floor,
        **price_figures(contracts, parity, price, volatility_pct, settings),
    )
    return pd.concat([convertible_rows(bonds, settled), bonds[_FIGURES]], axis=1).set_axis(rows.index)
