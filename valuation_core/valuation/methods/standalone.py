"""Each model without the day's curves: figures from a bond's own price, with rates taken to be flat.

Each function takes rows of the calculator's input, and gives figures under the same index labels.
"""

from typing import Any

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.pricing.bonds.analytics import LEVELS, Strike, bonds_at_settlement
from valuation_core.pricing.bonds.terms import Terms, make_terms
from valuation_core.pricing.models.floater import risk_at_yield
from valuation_core.pricing.models.instruments import Instruments, coupon_facts, make_instruments
from valuation_core.pricing.models.options import OptionMarket
from valuation_core.pricing.models.protection import make_protection
from valuation_core.pricing.models.recovery import unpaid
from valuation_core.pricing.models.settings import CreditSettings, OptionSettings
from valuation_core.runtime.arrays import Floats, fill_nan, owners
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.valuation.methods.daily import CHINABOND
from valuation_core.valuation.methods.rows import (
    figure_arrays,
    figure_rows,
    protection_rows,
    with_floater_risk,
)


def plain_figures(bonds: Rows, terms: Terms, strike: Strike) -> dict[str, Any]:
    """Give what `bond_figures` would of bonds with fixed payments and no option, and nothing else."""
    days = day_numbers(bonds["date"])
    settled = bonds_at_settlement(terms, days, strike)
    clean = _clean(bonds, settled.accrued, np.nan)
    if "yield_pct" in bonds:
        clean = fill_nan(clean, settled.clean_from_yield(bonds["yield_pct"].copy()))
    coupon_pct, accrued_exchange = coupon_facts(terms, days)
    return figure_arrays(settled, clean) | {
        "model": Model.DCF,
        "basis": "maturity",
        "coupon_pct": coupon_pct,
        "accrued_exchange": accrued_exchange,
    }


def bond_figures(bonds: Rows, strike: Strike, method: str, settings: OptionSettings) -> Rows:
    """The figures of a bond with options run to its next exercise date, unless its ``basis`` is maturity."""
    instruments = make_instruments(bonds, day_numbers(bonds["date"]), strike, {}, settings)
    optional = instruments.exercise.rows
    to_maturity = optional[bonds.is_in("basis", "maturity")[optional]]
    settled = instruments.quoted.replacing(to_maturity, instruments.settled.take(to_maturity))
    clean = _clean(bonds, settled.accrued, settled.clean_from_yield(bonds["yield_pct"]))
    table = instruments.facts.beside(figure_rows(settled, clean))
    table = table.put(np.setdiff1d(optional, to_maturity), basis="exercise")

    if len(instruments.plain_floaters()):
        floaters = instruments.floaters
        yields = table["yield_pct"][floaters.rows] / 100
        risk = risk_at_yield(floaters.flat.flows, floaters.flat_rise, yields, discounting=method == CHINABOND)
        table = with_floater_risk(table, instruments, risk, clean + settled.accrued_at_strike)
    tranches, legal = instruments.legal
    table = table.put(tranches, maturity_yield_pct=legal.yield_from_clean(clean[tranches]))
    if len(optional):
        table = _with_option_figures(table, instruments, clean[optional], bonds["benchmark_pct"][optional])
    return table.labelled(bonds.labels)


def _with_option_figures(table: Rows, instruments: Instruments, clean: Floats, benchmark_pct: Floats) -> Rows:
    """The tree's curve is zero, so the spread that gives each price is the bond's whole, flat, rate."""
    rows, to_exercise = instruments.exercise
    options = instruments.options
    settings = options.settings
    to_maturity = instruments.settled.take(rows)
    owner = owners(options.offsets)
    volatility_bp = settings.default_volatility_bp if settings.volatility_bp is None else settings.volatility_bp
    market = OptionMarket(np.zeros(len(owner)), benchmark_pct[owner] / 100, np.full(len(rows), volatility_bp))
    tree = options.figures(market, options.spreads(market, clean + to_maturity.accrued_at_strike))
    yields = {
        "exercise_yield_pct": to_exercise.yield_from_clean(clean),
        "maturity_yield_pct": to_maturity.yield_from_clean(clean),
    }
    likely_basis = np.where(np.isfinite(tree.tree), tree.likely_basis.astype(object), np.nan)
    return table.assign(likely_basis=None).put(rows, **yields, **tree.published(), likely_basis=likely_basis)


def protection_figures(bonds: pd.DataFrame, strike: Strike, settings: CreditSettings) -> pd.DataFrame:
    settled = bonds_at_settlement(make_terms(bonds), day_numbers(bonds["date"]), strike)
    final_pct = bonds["final_ratio_pct"].fillna(settings.final_ratio_pct)
    growth = 1 + bonds["discount_rate_pct"].to_numpy() / 100
    protection = make_protection(bonds, settled.flows, final_pct.to_numpy(), lambda rows, years: growth[rows] ** -years)
    funded = protection.funded
    yield_pct = bonds["yield_pct"].to_numpy(copy=True)
    clean = _clean(
        bonds, np.where(funded, settled.accrued, 0), np.where(funded, settled.clean_from_yield(yield_pct), np.nan)
    )
    by_yield = np.isnan(clean)
    dirty = clean + np.where(funded, settled.accrued_at_strike, 0)
    solved = protection.hazard_for(np.where(by_yield, yield_pct, dirty), by_yield)
    hazards = np.where(bonds[list(LEVELS)].isna().all(axis=1), bonds["hazard_rate_pct"] / 100, solved)
    table = protection_rows(settled, funded, *protection.value(hazards)).frame().set_axis(bonds.index)
    return table.assign(
        model=Model.CRMW,
        basis="maturity",
        coupon_pct=bonds["coupon_pct"],
        hazard_rate_pct=100 * hazards,
        recovery_pct=final_pct,
    )


def defaulted_figures(bonds: pd.DataFrame) -> pd.DataFrame:
    """The price from a recovery rate, or the price recovery of a price."""
    principal, claim = unpaid(bonds, day_numbers(bonds["default_date"]), day_numbers(bonds["date"]))
    claim = np.where(claim > 0, claim, np.nan)
    price = _clean(bonds, np.zeros(len(bonds)), bonds["recovery_pct"].to_numpy() * claim / 100)
    price = np.where(np.isnan(claim), np.nan, price)
    figures = {
        "remaining_principal": principal,
        "accrued": 0.0,
        "accrued_eod": 0.0,
        "recovery_pct": 100 * price / claim,
    }
    prices = dict.fromkeys(("clean_price", "dirty_price", "dirty_price_eod"), price)
    return pd.DataFrame(figures | prices, bonds.index).assign(model=Model.DEFAULT, basis="recovery")


def _clean(rows: RowsOrFrame, accrued: Floats, otherwise: Floats | float) -> Floats:
    bonds = Rows.of(rows)
    return fill_nan(fill_nan(bonds["clean_price"], bonds["dirty_price"] - accrued), otherwise)
