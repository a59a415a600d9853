"""VaR of each plain bond on its curve's history, and of a portfolio."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var import Scenarios, bond_var, make_scenarios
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
