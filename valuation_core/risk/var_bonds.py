"""VaR of each bond on its curve's history."""

from itertools import product
from typing import NamedTuple

import numpy as np

from valuation_core.errors import InputError
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.shifts import ShiftedPrices
from valuation_core.risk.var import Scenarios, bond_var
from valuation_core.risk.var_histories import Histories, SharedScenarios
from valuation_core.risk.var_profiles import Profiles, make_profiles
from valuation_core.risk.var_scaling import volatility_factor
from valuation_core.runtime.arrays import Floats, Ints, take_ragged
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.threads import each
from valuation_core.runtime.vectors import Vector, vector_of
from valuation_core.schema.risk import VAR

_CHUNK_BONDS = 200  # whose moves under every shift fit in the processor's cache
# Per 100, this is 6e-11, which is less than two processors differ by. The noise below it would take 4 MB a large day.
_GRAIN = 2.0**-34


class Assessed(NamedTuple):
    figures: Rows
    gaps: Rows  # ``bond_code`` and ``reason``, for each bond that lacks some figure


def var_of_bonds(codes: Vector, bonds: ShiftedPrices, histories: Histories) -> Assessed:
    """Fixed payments are discounted again in every scenario. Other bonds' losses are read from their profiles."""
    curves = vector_of(bonds.curve_codes)
    is_served = curves.mapped(histories.serves, False, bool)
    following = np.flatnonzero(bonds.follows_rates & is_served)
    profiles = make_profiles(bonds.take(following), with_gains=False)
    figures = []
    reasons = np.full(codes.count, np.nan, dtype=object)
    for (curve, benchmark), rows in curve_pairs(bonds, histories).items():
        reasons[rows] = histories.why_short(curve) or np.nan
        if not histories.serves(curve):
            continue
        try:
            shared = histories.shared([curve, benchmark])
        except InputError as error:
            reasons[rows] = str(error)
            continue
        fixed = rows[~bonds.follows_rates[rows]]
        others = rows[bonds.follows_rates[rows]]
        rates = bonds.rates[take_ragged(bonds.flows.offsets, fixed)[1]]
        of_fixed = np.stack(bond_var(bonds.flows.take(fixed), rates, shared.by_curve[curve]))
        of_others = _from_profiles(profiles, np.searchsorted(following, others), shared, curve, benchmark)
        var, cvar = np.concatenate([of_fixed, of_others], axis=1)
        columns = figure_columns(var, cvar, shared, histories.settings)
        columns["scaled_var"] = volatility_factor(shared.by_curve[curve]) * columns["var"]
        for name in ("var", "cvar", "scaled_var"):
            columns[name] = _without_noise(columns[name])
        figures.append(columns | {"row": np.repeat(np.append(fixed, others), var[0].size)})
    gaps = Rows({"bond_code": codes, "reason": reasons})
    gaps = gaps.where(gaps.has("reason"))
    if not figures:
        return Assessed(VAR.no_rows(), gaps)
    columns = {name: np.concatenate([part[name] for part in figures]) for name in figures[0]}
    order = np.argsort(columns["row"], kind="stable")
    row = columns.pop("row")[order]
    about = {
        "bond_code": codes,
        "curve_code": curves.mapped(histories.lender, np.nan, object),
        "note": curves.mapped(lambda curve: histories.note(curve) or np.nan, np.nan, object),
    }
    table = Rows(about).take(row).labelled()
    return Assessed(table.assign(**{name: values[order] for name, values in columns.items()}), gaps)


def _without_noise(figures: Floats) -> Floats:
    """Round to the grain, unless that would tip a figure's last exported digit."""
    rounded = np.round(figures / _GRAIN) * _GRAIN
    decimals = VAR["var"].decimals or 0
    return np.where(rounded.round(decimals) == figures.round(decimals), rounded, figures)


def curve_pairs(bonds: ShiftedPrices, histories: Histories) -> dict[tuple[str, str], Ints]:
    """Group the bonds by their curve and by the curve that moves their benchmark."""
    pairs: dict[tuple[str, str], Ints] = {}
    for curve, rows in sorted(rows_by(bonds.curve_codes).items()):
        for benchmark, some in sorted(rows_by(bonds.benchmark_curves[rows]).items()):
            pair = curve, histories.benchmark_of(curve, benchmark)
            pairs[pair] = np.append(pairs.get(pair, rows[:0]), rows[some])
    return pairs


def by_run(by_shift: Floats, scenarios: Scenarios, horizon_days: int) -> Floats:
    """Turn a last axis of shifts into two: the days of a horizon, and its latest runs."""
    latest = scenarios.starts - horizon_days
    by_day = by_shift.reshape(*by_shift.shape[:-1], -1, scenarios.starts)
    return by_day[..., :horizon_days, latest - scenarios.runs + 1 : latest + 1]


def _from_profiles(profiles: Profiles, rows: Ints, shared: SharedScenarios, curve: str, benchmark: str) -> Floats:
    """Give VaR and CVaR, each by bond, horizon and confidence.

    A loss grows with the parallel move. So the worst moves are found first, and only their losses are read.
    """
    layout = shared.layout
    tails = np.empty((2, len(rows), len(layout.horizons), len(layout.ranks)))

    def fill(start: int) -> None:
        chunk = slice(start, start + _CHUNK_BONDS)
        moves = profiles.moves(rows[chunk], shared.by_curve[curve].shifts, shared.by_curve[benchmark].shifts)
        for number, horizon in enumerate(layout.horizons):
            worst_moves = np.sort(by_run(moves, layout, horizon).max(axis=1))[:, -layout.ranks.max() :]
            losses = -np.sort(-np.maximum(profiles.losses(rows[chunk], worst_moves), 0))
            var = losses[:, layout.ranks - 1]
            tails[0, chunk, number] = var
            tails[1, chunk, number] = np.maximum(losses.cumsum(axis=1)[:, layout.ranks - 1] / layout.ranks, var)

    each(fill, range(0, len(rows), _CHUNK_BONDS))
    return tails


def figure_columns(var: Floats, cvar: Floats, shared: SharedScenarios, settings: VarSettings) -> dict[str, np.ndarray]:
    """Lay out figures that are by bond, horizon and confidence as the columns of a table."""
    horizons, confidences = np.array(list(product(shared.layout.horizons, settings.confidence_pct))).T
    first = shared.days[[-settings.changes_needed(int(days)) for days in horizons]]
    cases = {"horizon_days": horizons.astype(int), "confidence_pct": confidences, "history_from": first}
    return {name: np.tile(values, len(var)) for name, values in cases.items()} | {
        "var": var.ravel(),
        "cvar": cvar.ravel(),
    }
