"""The day's set of curves: fitted where there are samples, leaning on yesterday and the parent where not."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from valuation_core.bonds.yields import TimedFlows
from valuation_core.conventions.arrays import Bools, Floats, Ints
from valuation_core.conventions.vocabulary import BP, STANDARD_TENORS_YEARS
from valuation_core.curves.definitions import CurveBook, CurveSettings, Node
from valuation_core.curves.fitting import QUORUM, BondPricer, Fit, FitError, Penalty, fit_curve
from valuation_core.curves.ordering import uncross
from valuation_core.curves.spline import LAST_YEARS, Basis, Curve

_TENORS = np.array(STANDARD_TENORS_YEARS, dtype=float)
_FAINT = 1e-4  # next to no pull: only enough to keep the equations solvable


@dataclass(frozen=True)
class Samples:
    """Sample bonds (样本券): those priced today, and those whose recent price has been moved with the market."""

    curve_code: np.ndarray
    flows: TimedFlows
    price: Floats  # dirty, at the strike
    bpv: Floats
    weight: Floats
    priced_today: Bools
    first_price: Bools  # the bond has had none before

    def take(self, rows: Ints) -> "Samples":
        per_bond = {name: values[rows] for name, values in vars(self).items() if name != "flows"}
        return Samples(flows=self.flows.take(rows), **per_bond)


@dataclass(frozen=True)
class BuiltCurve:
    curve: Curve
    status: str  # fitted, thin, carried, assumed or failed
    note: str = ""
    sample_count: int = 0
    recent_sample_count: int = 0
    uncrossing_bp: float = 0.0
    age_premium_bp: float = np.nan
    coupon_premium_pct: float = np.nan


Curves = dict[str, BuiltCurve]


def spot_rates(curves: Curves, curve_code: np.ndarray, offsets: Ints, years: Floats) -> Floats:
    """The spot rates of each bond's ``years[offsets[i]:offsets[i + 1]]`` on its curve; NaN without such a curve."""
    numbers, codes = pd.factorize(curve_code)
    owner = np.repeat(numbers, np.diff(offsets))
    spot = np.full(len(owner), np.nan)
    for number, code in enumerate(codes):
        if code in curves:
            rows = np.flatnonzero(owner == number)
            spot[rows] = curves[code].curve.spot(years[rows])
    return spot


def carry(yesterday: Curves, moves: dict[str, Floats], basis: Basis) -> Curves:
    """Yesterday's curves after today's moves, less any that are no longer defined."""
    return {
        code: replace(built, curve=built.curve.on(basis).moved(moves[code]))
        for code, built in yesterday.items()
        if code in moves
    }


def build_curves(
    book: CurveBook, samples: Samples, carried: Curves, in_use: set[str], settings: CurveSettings
) -> Curves:
    """Build each curve that has bonds (``in_use``) or a past. One with nothing to rest on is left out."""
    nodes, guides = {node.code: node for node in book.nodes()}, book.guides()
    curves: Curves = {}
    for family in book.families:
        fits: dict[str, Fit] = {}
        for node in (node for node in nodes.values() if node.family is family):
            if node.code not in carried and in_use.isdisjoint(node.members):
                continue
            own = samples.take(np.flatnonzero(np.isin(samples.curve_code, node.members)))
            ancestor, assumed_spread = _nearest_ancestor(node, nodes, curves)
            parent, past = curves[ancestor].curve if ancestor else None, carried.get(node.code)
            if parent and past and ancestor in carried and not own.priced_today.any():
                # With no word of its own, it follows the whole of its parent's change, the fit's share included.
                refit = parent.coefficients - carried[ancestor].curve.coefficients
                past = replace(past, curve=past.curve.moved(refit))
            guide = carried[guides[node.code]].curve if guides.get(node.code) in carried else None
            if (result := _build(node, own, past, parent, guide, assumed_spread, settings)) is not None:
                curves[node.code], fit = result
                if node.definition is not None:
                    fits[node.code] = fit
        if family.rated and len(fits) > 1:
            for code, ordered in zip(fits, uncross(list(fits.values()), settings.min_gap_bp * BP), strict=True):
                published = next(curve.max_years for curve in family.curves if curve.code == code) >= _TENORS
                loadings = settings.basis.zero_rate_loadings(_TENORS[published])
                shift = np.abs(loadings @ (ordered - fits[code].coefficients)).max() / BP
                curves[code] = replace(curves[code], curve=Curve(ordered, settings.basis), uncrossing_bp=shift)
    return curves


def _distance(basis: Basis, weights: Floats | float) -> Floats:
    """Weighted squared changes of zero rates at the standard tenors, in percentage points as yield errors are."""
    loadings = basis.zero_rate_loadings(_TENORS)
    return 100**2 * (loadings.T * weights) @ loadings + np.min(weights) * np.eye(basis.size)


def _nearest_ancestor(node: Node, nodes: dict[str, Node], curves: Curves) -> tuple[str | None, float]:
    """The first curve up the line of parents that exists today, and the spreads assumed on the way to it."""
    spread = 0.0
    while node.parent is not None:
        spread += node.definition.assumed_spread_bp * BP if node.definition else 0
        if node.parent in curves:
            return node.parent, spread
        node = nodes[node.parent]
    return None, spread


def _build(
    node: Node,
    samples: Samples,
    carried: BuiltCurve | None,
    parent: Curve | None,
    guide: Curve | None,
    assumed_spread: float,
    settings: CurveSettings,
) -> tuple[BuiltCurve, Fit] | None:
    count = int(samples.priced_today.sum())
    history = carried.curve if carried is not None and carried.status != "assumed" else None
    failure = ""
    if count:
        try:
            fit = _fit(node, samples, history, parent, guide, settings)
        except FitError as error:
            failure = f"{error}; "
        else:
            thin = count < settings.min_samples
            leans_on = "yesterday's curve moved with its parent" if history else "its parent's shape or a flat line"
            note = f"few samples: leans on {leans_on}" if thin else ""
            recent = len(samples.price) - count
            curve = Curve(fit.coefficients, settings.basis)
            return BuiltCurve(curve, "thin" if thin else "fitted", note, count, recent), fit
    if history is not None:
        curve, status = history, "carried"
        firmness = settings.unit_anchor_weight if settings.weights == "unit" else settings.anchor_weight
        note = "yesterday's curve" + (", moved with its parent" if parent else "")
    elif parent is not None:
        curve, status, firmness = parent.moved(assumed_spread), "assumed", _FAINT
        note = f"its parent plus an assumed {assumed_spread / BP:g} bp"
    else:
        return None
    built = BuiltCurve(curve, "failed" if failure else status, (failure or "no samples: ") + note, count)
    return built, Fit(curve.coefficients, _distance(curve.basis, firmness))


def _fit(
    node: Node,
    samples: Samples,
    history: Curve | None,
    parent: Curve | None,
    guide: Curve | None,
    settings: CurveSettings,
) -> Fit:
    basis = settings.basis
    flat, terms = np.zeros(basis.size), samples.flows.years[samples.flows.offsets[1:] - 1]
    shape = flat if parent is None else parent.coefficients
    if settings.weights == "unit":
        weights, outlier_scale = np.ones(len(samples.price)), None
        # The published objective says little about tenors outside the samples' terms, so those are held in place.
        outside = np.where((terms.min() > _TENORS) | (terms.max() < _TENORS), 1, _FAINT)
        flatness = basis.penalty_matrix(1, [(terms.min(), 1), (terms.max(), _FAINT), (np.inf, 1)])
        penalties = [
            Penalty(basis.penalty_matrix(2, settings.unit_roughness), flat),
            Penalty(settings.parent_tension * flatness, shape),
        ]
        anchor = settings.unit_anchor_weight * _distance(basis, outside if len(terms) >= settings.min_samples else 1)
    else:
        # A price error over 100 BPV is a yield error in percentage points.
        weights = samples.weight / samples.weight.mean() / (100 * samples.bpv) ** 2
        outlier_scale = settings.outlier_bp * node.family.dispersion * samples.bpv
        # The fit follows its parent's shape closely only within a family.
        kin = parent is not None and node.parent != node.family.parent
        slope, dispersion = basis.penalty_matrix(1, [(LAST_YEARS, 1)]), node.family.dispersion
        scale = dispersion**settings.stiffness_power
        tension = settings.parent_tension * dispersion**2 if kin else settings.tension * scale
        stiffness = scale * basis.penalty_matrix(2, settings.roughness) + tension * slope
        penalties = [Penalty(stiffness, shape if guide is None else guide.coefficients)]
        # Past its samples, a curve without a parent is a guess. The first prices there replace it, however far off.
        known = terms[~samples.first_price].max(initial=0)
        if parent is None and known and (beyond := terms > settings.new_range_ratio * known).any():
            outlier_scale = np.where(beyond, outlier_scale / _FAINT, outlier_scale)
            anchor = _distance(basis, settings.anchor_weight * np.where(known < _TENORS, _FAINT, 1))
        else:
            anchor = _distance(basis, settings.anchor_weight)
    if history is not None:
        penalties.append(Penalty(anchor, history.coefficients))
    start, quorum = (shape, 1) if history is None else (history.coefficients, QUORUM)
    fit = fit_curve(BondPricer(samples.flows, basis), samples.price, weights, penalties, start, outlier_scale, quorum)
    low, high = settings.rate_range_pct
    forward_pct = 100 * Curve(fit.coefficients, basis).forward(np.linspace(0, LAST_YEARS, 121))
    if not ((forward_pct >= low) & (forward_pct <= high)).all():
        raise FitError(f"the fitted forward rate leaves the range {low:g}% to {high:g}%")
    return fit
