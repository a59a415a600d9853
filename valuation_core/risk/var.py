"""VaR and CVaR by historical simulation (历史模拟法). Losses are per 100, and rates are decimals.

A scenario is a run of consecutive daily changes of the spot curve. After i of its days,

    Pᵢ = Σ CF / (1 + r + spread + Δᵢ)^t,    loss = max(0, P − P₁, …, P − Pₘ),

with Δᵢ the changes so far, linear between the standard tenors. Each horizon takes its latest runs. VaR is the
FLOOR((1 − a)·n)-th largest loss, and CVaR the mean of the losses down to it.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.history import TENORS
from valuation_core.risk.losses import make_repricer, reprice
from valuation_core.risk.settings import VarSettings
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.kernels import across_cores, inline_kernel, kernel

_LEAST_FOR_THREADS = 500  # fewer bonds are done before a thread has started


class Scenarios(NamedTuple):
    """``shifts[tenor, i * starts + s]`` is the change over days 0 to i of the run from start ``s``.

    A run that would pass the last day stays where it has got to.
    """

    shifts: Floats
    starts: int
    runs: int  # that each horizon takes
    horizons: Ints
    ranks: Ints


def make_scenarios(changes_bp: Floats, settings: VarSettings) -> Scenarios:
    """Make scenarios from a curve's daily changes, oldest first, for the horizons that they are enough for."""
    horizons = np.array(
        [m for m in settings.horizon_days if settings.changes_needed(m) <= len(changes_bp)], dtype=np.int64
    )
    longest = int(horizons.max(initial=0))
    changes = changes_bp[len(changes_bp) - settings.changes_needed(longest) :] if longest else changes_bp[:0]
    levels = np.vstack([np.zeros(len(TENORS)), np.cumsum(changes * BP, axis=0)]).T
    starts = np.arange(len(changes))
    ends = np.minimum(starts + np.arange(1, longest + 1)[:, None], len(changes))
    shifts = (levels[:, ends] - levels[:, None, starts]).reshape(len(TENORS), -1)
    return Scenarios(np.ascontiguousarray(shifts), len(changes), settings.scenarios, horizons, np.array(settings.ranks))


@across_cores(least=_LEAST_FOR_THREADS)
@kernel
def bond_var(flows: TimedFlows, rates: Floats, scenarios: Scenarios) -> tuple[Floats, Floats]:
    """VaR and CVaR by bond, horizon and confidence. ``rates`` are each flow's spot rate plus its bond's spread."""
    shape = (len(flows.offsets) - 1, len(scenarios.horizons), len(scenarios.ranks))
    var = np.empty(shape)
    cvar = np.empty(shape)
    repricer = make_repricer(scenarios.shifts)
    tail = _any_tail(scenarios)
    for i in np.argsort(flows.years[flows.offsets[1:] - 1]):  # bonds of like terms have much the same worst runs
        reprice(repricer, flows.amount, flows.years, rates, flows.offsets[i], flows.offsets[i + 1])
        _tail_figures(repricer.losses, scenarios, tail, var[i], cvar[i])
    return var, cvar


@kernel
def summed_losses(amounts: Floats, years: Floats, rates: Floats, scenarios: Scenarios) -> Floats:
    """Give what some flows lose together under each shift."""
    repricer = make_repricer(scenarios.shifts)
    reprice(repricer, amounts, years, rates, 0, len(amounts))
    return repricer.losses[: scenarios.shifts.shape[1]]


@kernel
def tail_figures(losses: Floats, scenarios: Scenarios, var: Floats, cvar: Floats) -> None:
    """Fill in the figures by horizon and confidence, from the losses under each shift."""
    _tail_figures(losses, scenarios, _any_tail(scenarios), var, cvar)


class _Tail(NamedTuple):
    runs: Ints  # a guess at each horizon's worst, which each use corrects
    largest: Floats
    so_far: Floats  # each run's worst loss


@kernel
def _any_tail(scenarios: Scenarios) -> _Tail:
    runs = np.empty((len(scenarios.horizons), scenarios.ranks.max()), dtype=np.int64)
    for h in range(len(runs)):
        for place in range(runs.shape[1]):
            runs[h, place] = place
    return _Tail(runs, np.empty(runs.shape[1]), np.empty(scenarios.starts))


@kernel
def _tail_figures(losses: Floats, scenarios: Scenarios, tail: _Tail, var: Floats, cvar: Floats) -> None:
    starts = scenarios.starts
    largest = tail.largest
    so_far = tail.so_far
    for s in range(starts):
        so_far[s] = 0
    for days in range(1, scenarios.shifts.shape[1] // starts + 1):
        after_days = losses[(days - 1) * starts : days * starts]
        for s in range(starts):
            so_far[s] = so_far[s] if so_far[s] > after_days[s] else after_days[s]
        for h, horizon in enumerate(scenarios.horizons):
            if horizon == days:
                latest = starts - horizon
                _find_largest(so_far[latest - scenarios.runs + 1 : latest + 1], tail.runs[h], largest)
                for c, rank in enumerate(scenarios.ranks):
                    total = 0.0
                    least = np.nan if np.isnan(so_far[latest]) else largest[rank - 1]
                    for place in range(rank):
                        total += largest[place]
                    var[h, c] = least
                    cvar[h, c] = np.maximum(total / rank, least)


@inline_kernel
def _find_largest(losses: Floats, runs: Ints, largest: Floats) -> None:
    """The largest losses in order, and their ``runs``. It starts from any distinct runs that are given."""
    last = len(runs) - 1
    for place in range(last + 1):
        run = runs[place]
        _insert(losses[run], run, place, runs, largest)
    least = largest[last]
    missed = 0  # counting has no branch, and mostly shows that there is nothing to search for
    for run in range(len(losses)):
        missed += losses[run] > least
    for place in range(last):
        missed -= largest[place] > least
    for run in range(len(losses) if missed else 0):
        if losses[run] > largest[last]:
            listed = 0
            for place in range(last + 1):
                listed += runs[place] == run
            if not listed:
                _insert(losses[run], run, last, runs, largest)


@inline_kernel
def _insert(loss: float, run: int, place: int, runs: Ints, largest: Floats) -> None:
    while place > 0 and loss > largest[place - 1]:
        largest[place] = largest[place - 1]
        runs[place] = runs[place - 1]
        place -= 1
    largest[place] = loss
    runs[place] = run
