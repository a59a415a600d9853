"""A convertible's clauses (条款), from its terms and the day's facts to the arrays that the grid takes."""

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.analytics import BondsAtSettlement, Strike, bonds_at_settlement
from valuation_core.pricing.bonds.conversion import CLAUSES
from valuation_core.pricing.bonds.terms import make_terms
from valuation_core.pricing.convertibles.grid import TRADING_DAYS, Contracts
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.runtime.arrays import Floats, Ints, owners

_YEAR_DAYS = 365
_USUAL_DAYS = {"call": 15, "reset": 15, "put": 30}
_USUAL_WINDOW = 30
_USUAL_LOCK_UP = pd.DateOffset(months=6)
_USUAL_PUT_PERIOD = pd.DateOffset(years=2)


def with_usual_clauses(bonds: pd.DataFrame) -> pd.DataFrame:
    """Fill in the days, windows and dates that the terms leave empty. An empty trigger means no such clause."""
    usual = {
        "conversion_from": bonds["conversion_from"].fillna(bonds["value_date"] + _USUAL_LOCK_UP),
        "put_from": bonds["put_from"].fillna(bonds["maturity_date"] - _USUAL_PUT_PERIOD),
    }
    for clause in CLAUSES:
        window = bonds[f"{clause}_window"].fillna(bonds[f"{clause}_days"].clip(lower=_USUAL_WINDOW))
        window = window.fillna(_USUAL_WINDOW)
        usual[f"{clause}_window"] = window
        usual[f"{clause}_days"] = bonds[f"{clause}_days"].fillna(window.clip(upper=_USUAL_DAYS[clause]))
    return bonds.assign(**usual)


def counting_starts(bonds: pd.DataFrame) -> Ints:
    """Give the first day that counts towards each clause, in a column for each."""
    after_waiver = bonds["call_waived_until"] + pd.Timedelta(days=1)
    call_from = bonds["conversion_from"].mask(after_waiver > bonds["conversion_from"], after_waiver)
    return np.column_stack([day_numbers(dates) for dates in (call_from, bonds["value_date"], bonds["put_from"])])


def of_clauses(bonds: pd.DataFrame, suffix: str) -> Floats:
    """Give such columns as ``call_days``, ``reset_days`` and ``put_days`` side by side."""
    columns = [bonds[f"{clause}_{suffix}"].to_numpy(dtype=float, na_value=np.nan) for clause in CLAUSES]
    return np.column_stack(columns)


def settle(bonds: pd.DataFrame, days: Ints, strike: Strike) -> BondsAtSettlement:
    """Time the payments of bonds that are never converted. An announced call repays par on its ``redemption_date``."""
    end_day = day_numbers(bonds["redemption_date"].fillna(bonds["maturity_date"]))
    return bonds_at_settlement(make_terms(bonds).ending(end_day, np.full(len(bonds), 100.0)), days, strike)


def bond_floors(settled: BondsAtSettlement, floor_yield_pct: Floats) -> Floats:
    """Give the dirty value of the payments alone (纯债价值), at the issuer's yield."""
    return settled.clean_from_yield(floor_yield_pct) + settled.accrued


def make_contracts(
    bonds: pd.DataFrame, settled: BondsAtSettlement, days: Ints, settings: ConvertibleSettings
) -> Contracts:
    """Lay out bonds that have been through `with_usual_clauses`.

    Besides its terms, each has ``redemption_date``, ``call_waived_until``, ``floor_yield_pct``, ``risk_free_pct``, and
    the days counted so far in ``call_count``, ``reset_count`` and ``put_count``.
    """
    flows = settled.flows
    count = len(bonds)
    # Once a call is announced, no clause can change what happens.
    called = bonds["redemption_date"].notna().to_numpy()
    chances = [settings.call_probability_pct, settings.reset_probability_pct, settings.put_reset_probability_pct]
    clause_days = of_clauses(bonds, "days")
    return Contracts(
        offsets=flows.offsets,
        years=(settled.flow_days - days[owners(flows.offsets)]) / _YEAR_DAYS,
        amount=flows.amount.copy(),
        interest=flows.amount - flows.principal,
        accrued=settled.accrued.copy(),
        converts_years=np.maximum(day_numbers(bonds["conversion_from"]) - days, 0) / _YEAR_DAYS,
        risk_free=np.log1p(bonds["risk_free_pct"].to_numpy(dtype=float) / 100),
        credit_yield=np.log1p(bonds["floor_yield_pct"].to_numpy(dtype=float) / 100),
        level=np.where(called[:, None], np.nan, of_clauses(bonds, "trigger_pct")),
        days=clause_days,
        window=of_clauses(bonds, "window"),
        days_needed=np.maximum(clause_days - np.nan_to_num(of_clauses(bonds, "count")), 0),
        chance=np.tile(np.array(chances, dtype=float) / 100, (count, 1)),
        opens_years=np.maximum(counting_starts(bonds) - days[:, None], 0) / _YEAR_DAYS,
        quiet_years=np.full(count, settings.quiet_days / TRADING_DAYS),
        reset_parity=np.full(count, float(settings.reset_parity)),
    )
