"""VaR of positions together (组合VaR), and each position's share of it (成分VaR)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.risk.shifts import ShiftedPrices
from valuation_core.risk.var import Scenarios, summed_losses, tail_figures
from valuation_core.risk.var_bonds import by_run, curve_pairs, figure_columns
from valuation_core.risk.var_histories import Histories
from valuation_core.risk.var_profiles import make_profiles
from valuation_core.runtime.arrays import Floats


class Shares(NamedTuple):
    var: float
    shares: Floats  # of each position; they add up to 1


class Simulation:
    """What 100 of face of each of some bonds loses under each shift. Every bond's curve must be one that the
    histories serve.
    """

    def __init__(self, bonds: ShiftedPrices, histories: Histories) -> None:
        self._bonds = bonds
        self._histories = histories
        self._pairs = curve_pairs(bonds, histories)
        self._shared = histories.shared(curve for pair in self._pairs for curve in pair)

    def var_table(self, units: Floats) -> pd.DataFrame:
        """Give the figures of ``units`` hundreds of each bond. ``undiversified_var`` is the sum of each one's own."""
        layout = self._shared.layout
        total = np.zeros(layout.shifts.shape[1])
        apart = np.zeros((len(layout.horizons), len(layout.ranks)))
        for row, losses in self._losses():
            total += units[row] * losses
            apart += _tails(units[row] * losses, layout)[0]
        var, cvar = _tails(total, layout)
        table = pd.DataFrame(figure_columns(var[None], cvar[None], self._shared, self._histories.settings))
        return table.assign(undiversified_var=apart.ravel())

    @property
    def first_horizon_days(self) -> int:
        return int(self._shared.layout.horizons[0])

    def first_horizon_losses(self) -> Floats:
        """Give the losses by bond, day of the first horizon, and run."""
        layout = self._shared.layout
        table = np.empty((len(self._bonds.curve_codes), self.first_horizon_days, layout.runs))
        for row, losses in self._losses():
            table[row] = by_run(losses, layout, self.first_horizon_days)
        return table

    def shares(self, losses: Floats) -> Shares:
        """Share out the VaR at the first confidence, from some positions' `first_horizon_losses`.

        A position's share is its part of all that is lost in the scenarios from VaR up. One scenario alone would
        give a share that jumps from day to day.
        """
        total = losses.sum(axis=0)
        worst_runs = np.argsort(-total.max(axis=0), kind="stable")[: self._shared.layout.ranks[0]]
        in_tail = losses[:, total.argmax(axis=0)[worst_runs], worst_runs]
        var = max(in_tail[:, -1].sum(), 0)
        return Shares(var, in_tail.sum(axis=1) / (in_tail.sum() or np.nan))

    def _losses(self) -> Iterator[tuple[int, Floats]]:
        """Give each bond's number and its losses. One bond's at a time keeps the memory small."""
        bonds = self._bonds
        flows = bonds.flows
        scenarios = self._shared.by_curve
        following = np.flatnonzero(bonds.follows_rates)
        profiles = make_profiles(bonds.take(following), with_gains=True)
        for (curve, benchmark), rows in self._pairs.items():
            for row in rows:
                if bonds.follows_rates[row]:
                    own = np.searchsorted(following, [row])
                    moves = profiles.moves(own, scenarios[curve].shifts, scenarios[benchmark].shifts)
                    yield row, profiles.losses(own, moves)[0]
                else:
                    paid = slice(flows.offsets[row], flows.offsets[row + 1])
                    yield row, summed_losses(flows.amount[paid], flows.years[paid], bonds.rates[paid], scenarios[curve])


def _tails(losses: Floats, scenarios: Scenarios) -> tuple[Floats, Floats]:
    """Give VaR and CVaR by horizon and confidence."""
    var, cvar = np.empty((2, len(scenarios.horizons), len(scenarios.ranks)))
    tail_figures(losses, scenarios, var, cvar)
    return var, cvar
