"""VaR of each plain bond on its curve's history, and of a portfolio of them."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.bonds.yields import TimedFlows
from valuation_core.conventions.arrays import Floats, Ints, take_ragged
from valuation_core.conventions.vocabulary import BP
from valuation_core.curves.daily import Curves, spot_rates
from valuation_core.errors import InputError
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var import Scenarios, bond_var, make_scenarios, summed_losses, tail_figures
from valuation_core.schema.history import CHANGE_COLUMNS


class Exposures:
    """``bonds`` has ``bond_code``, ``curve_code`` and ``spread_bp``, in the order of ``flows``."""

    def __init__(self, bonds: pd.DataFrame, flows: TimedFlows, curves: Curves) -> None:
        self.bonds, self._flows, self.by_curve = bonds, flows, bonds.groupby("curve_code").indices
        spot = spot_rates(curves, bonds["curve_code"].to_numpy(), flows.offsets, flows.years)
        self._rates = spot + flows.per_flow(bonds["spread_bp"].to_numpy() * BP)

    def take(self, rows: Ints) -> tuple[TimedFlows, Floats]:
        return self._flows.take(rows), self._rates[take_ragged(self._flows.offsets, rows)[1]]


class Assessed(NamedTuple):
    figures: pd.DataFrame
    gaps: pd.DataFrame  # ``bond_code`` and ``reason``, for each bond that lacks some figure


def var_of_bonds(exposures: Exposures, changes: pd.DataFrame, settings: VarSettings) -> Assessed:
    codes, history = exposures.bonds["bond_code"], changes.groupby("curve_code").indices
    figures, gaps = [], [pd.DataFrame(columns=["bond_code", "reason"], dtype="str")]
    for curve, rows in exposures.by_curve.items():
        own = changes.iloc[history.get(curve, [])]
        scenarios = make_scenarios(own[CHANGE_COLUMNS].to_numpy(), settings)
        if lacking := [m for m in settings.horizon_days if m not in scenarios.horizons]:
            gaps.append(codes.iloc[rows].to_frame().assign(reason=too_short(curve, len(own), min(lacking), settings)))
        if len(scenarios.horizons):
            table = _table(*bond_var(*exposures.take(rows), scenarios), scenarios, own["change_date"], settings)
            figures.append(table.assign(row=np.repeat(rows, len(table) // len(rows))))
    if not figures:
        return Assessed(pd.DataFrame(), pd.concat(gaps))
    table = pd.concat(figures, ignore_index=True).sort_values("row", kind="stable", ignore_index=True)
    about = exposures.bonds[["bond_code", "curve_code"]].iloc[table.pop("row")].reset_index(drop=True)
    return Assessed(pd.concat([about, table], axis=1), pd.concat(gaps))


def var_of_portfolio(exposures: Exposures, units: Floats, changes: pd.DataFrame, settings: VarSettings) -> pd.DataFrame:
    """Every curve moves as it did on the same days, so only the days that all of them have are used.

    ``undiversified_var`` is the sum of each position's own.
    """
    changes = changes[changes["curve_code"].isin(list(exposures.by_curve))]
    changes = changes[changes.groupby("change_date")["curve_code"].transform("size") == len(exposures.by_curve)]
    days, total, apart = changes["change_date"].drop_duplicates(), [], []
    if len(days) < settings.changes_needed(min(settings.horizon_days)):
        shared = f"the history that {', '.join(exposures.by_curve)} share"
        raise InputError(too_short(shared, len(days), min(settings.horizon_days), settings))
    for curve, rows in exposures.by_curve.items():
        scenarios = make_scenarios(changes[changes["curve_code"] == curve][CHANGE_COLUMNS].to_numpy(), settings)
        flows, rates = exposures.take(rows)
        flows = flows._replace(amount=flows.amount * flows.per_flow(units[rows]))
        total.append(summed_losses(flows.amount, flows.years, rates, scenarios))
        apart.append(bond_var(flows, rates, scenarios)[0].sum(axis=0))
    var, cvar = np.empty((2, 1, len(scenarios.horizons), len(scenarios.ranks)))
    tail_figures(np.sum(total, axis=0), scenarios, var[0], cvar[0])
    return _table(var, cvar, scenarios, days, settings).assign(undiversified_var=np.sum(apart, axis=0).ravel())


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
