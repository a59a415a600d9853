"""VaR of each plain bond on its curve's history, and of a portfolio."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var import Scenarios, bond_var, make_scenarios, summed_losses, tail_figures
from valuation_core.risk.var_profiles import Profile
from valuation_core.runtime.arrays import Floats, Ints, take_ragged
from valuation_core.schema.history import CHANGE_COLUMNS


class Exposures:
    """``bonds`` has ``bond_code``, ``curve_code`` and ``spread_bp``, in the order of ``flows``."""

    def __init__(self, bonds: pd.DataFrame, flows: TimedFlows, curves: Curves) -> None:
        self.bonds = bonds
        self._flows = flows
        self.by_curve = bonds.groupby("curve_code").indices
        spot = spot_rates(curves, bonds["curve_code"].to_numpy(), flows.offsets, flows.years)
        self._rates = spot + flows.per_flow(bonds["spread_bp"].to_numpy() * BP)

    def take(self, rows: Ints) -> tuple[TimedFlows, Floats]:
        return self._flows.take(rows), self._rates[take_ragged(self._flows.offsets, rows)[1]]


class Assessed(NamedTuple):
    figures: pd.DataFrame
    gaps: pd.DataFrame  # ``bond_code`` and ``reason``, for each bond that lacks some figure


def var_of_bonds(exposures: Exposures, changes: pd.DataFrame, settings: VarSettings) -> Assessed:
    codes = exposures.bonds["bond_code"]
    history = changes.groupby("curve_code").indices
    figures = []
    gaps = [pd.DataFrame(columns=["bond_code", "reason"], dtype="str")]
    for curve, rows in exposures.by_curve.items():
        own = changes.iloc[history.get(curve, [])]
        scenarios = make_scenarios(own[CHANGE_COLUMNS].to_numpy(), settings)
        lacking = [m for m in settings.horizon_days if m not in scenarios.horizons]
        if lacking:
            gaps.append(codes.iloc[rows].to_frame().assign(reason=too_short(curve, len(own), min(lacking), settings)))
        if len(scenarios.horizons):
            table = _table(*bond_var(*exposures.take(rows), scenarios), scenarios, own["change_date"], settings)
            figures.append(table.assign(row=np.repeat(rows, len(table) // len(rows))))
    if not figures:
        return Assessed(pd.DataFrame(), pd.concat(gaps))
    table = pd.concat(figures, ignore_index=True).sort_values("row", kind="stable", ignore_index=True)
    about = exposures.bonds[["bond_code", "curve_code"]].iloc[table.pop("row")].reset_index(drop=True)
    return Assessed(pd.concat([about, table], axis=1), pd.concat(gaps))


def var_of_portfolio(
    exposures: Exposures, units: Floats, changes: pd.DataFrame, settings: VarSettings, others: Sequence[Profile] = ()
) -> pd.DataFrame:
    """Give the VaR of ``units`` of each bond with fixed payments, with the ``others``, whose payments follow rates.

    ``undiversified_var`` is the sum of each position's own.
    """
    days, by_curve = _shared_scenarios(_curves_of(exposures, others), changes, settings)
    scenarios = next(iter(by_curve.values()))  # all but their shifts are the same
    total = np.zeros(scenarios.shifts.shape[1])
    apart = np.zeros((len(scenarios.horizons), len(scenarios.ranks)))
    for curve, rows in exposures.by_curve.items():
        flows, rates = exposures.take(rows)
        flows = flows._replace(amount=flows.amount * flows.per_flow(units[rows]))
        total += summed_losses(flows.amount, flows.years, rates, by_curve[curve])
        apart += bond_var(flows, rates, by_curve[curve])[0].sum(axis=0)
    shifts = {curve: by_curve[curve].shifts for curve in by_curve}
    for other in others:
        losses = other.losses(shifts)
        total += losses
        apart += _tails(losses, scenarios)[0]
    var, cvar = _tails(total, scenarios)
    return _table(var[None], cvar[None], scenarios, days, settings).assign(undiversified_var=apart.ravel())


def _curves_of(exposures: Exposures, others: Sequence[Profile]) -> list[str]:
    curves = {*exposures.by_curve, *(other.curve_code for other in others)}
    return sorted(curves | {other.benchmark_curve for other in others if other.benchmark_curve})


def _shared_scenarios(
    curves: list[str], changes: pd.DataFrame, settings: VarSettings
) -> tuple[pd.Series, dict[str, Scenarios]]:
    """Every curve moves as it did on the same days, so only the days that all of them have are used."""
    changes = changes[changes["curve_code"].isin(curves)]
    changes = changes[changes.groupby("change_date")["curve_code"].transform("size") == len(curves)]
    days = changes["change_date"].drop_duplicates()
    horizon = min(settings.horizon_days)
    if len(days) < settings.changes_needed(horizon):
        raise InputError(too_short(f"the history that {', '.join(curves)} share", len(days), horizon, settings))
    histories = {curve: changes[changes["curve_code"] == curve][CHANGE_COLUMNS].to_numpy() for curve in curves}
    return days, {curve: make_scenarios(history, settings) for curve, history in histories.items()}


def _tails(losses: Floats, scenarios: Scenarios) -> tuple[Floats, Floats]:
    """VaR and CVaR by horizon and confidence."""
    var, cvar = np.empty((2, len(scenarios.horizons), len(scenarios.ranks)))
    tail_figures(losses, scenarios, var, cvar)
    return var, cvar


def too_short(curve: str, changes: int, horizon_days: int, settings: VarSettings) -> str:
    needed = settings.changes_needed(horizon_days)
    return f"{curve} has {changes} daily changes on record, and VaR over {horizon_days} or more days needs {needed}"


def _table(var: Floats, cvar: Floats, scenarios: Scenarios, days: pd.Series, settings: VarSettings) -> pd.DataFrame:
    horizons, confidences = np.array(list(product(scenarios.horizons, settings.confidence_pct))).T
    first = days.to_numpy()[[-settings.changes_needed(int(m)) for m in horizons]]
    shared = {"horizon_days": horizons.astype(int), "confidence_pct": confidences, "history_from": first}
    return pd.DataFrame(
        {name: np.tile(values, len(var)) for name, values in shared.items()}
        | {"var": var.ravel(), "cvar": cvar.ravel()}
    )
