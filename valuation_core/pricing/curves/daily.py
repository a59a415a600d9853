"""The day's set of curves: fitted where there are samples, leaning on yesterday and the parent where not."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings, Family, Node
from valuation_core.pricing.curves.fitting import QUORUM, BondPricer, Fit, FitError, Penalty, fit_curve
from valuation_core.pricing.curves.ordering import uncross
from valuation_core.pricing.curves.penalties import FAINT, distance, shape_penalties, tenors_within, unit_penalties
from valuation_core.pricing.curves.premiums import COLUMNS, UNITS
from valuation_core.pricing.curves.spline import Basis, Curve
from valuation_core.runtime.arrays import Bools, Floats, Ints, take_ragged
from valuation_core.runtime.frames import Texts, rows_by, rows_of_any
from valuation_core.runtime.messages import joined, message

_RANGE_CHECKS = 121  # tenors at which a forward rate must be in range: one for each quarter of 30 years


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

    @property
    def term_years(self) -> Floats:
        return self.flows.years[self.flows.offsets[1:] - 1]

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
    long_age_premium_bp: float = np.nan
    vat_premium_bp: float = np.nan
    benchmark_age_years: float = np.nan  # from which the long premium counts
    turbulence: float = np.nan  # the variance of its bonds' surprises, in usual variances
    move_doubt_bp: float = np.nan  # the standard error of its moves that no price has measured

    @property
    def premiums(self) -> Floats:
        """Their sizes, as decimals."""
        return UNITS * [getattr(self, name) for name in COLUMNS]

    def with_premiums(self, sizes: Floats) -> "BuiltCurve":
        return replace(self, **dict(zip(COLUMNS, sizes / UNITS, strict=True)))


class _Leaning(NamedTuple):
    """The curves that a fit may lean on."""

    history: Curve | None  # yesterday's, after today's move
    parent: Curve | None
    guide: tuple[Floats, float] | None  # its coefficients, and the term up to which it guides


Curves = dict[str, BuiltCurve]


def spot_rates(curves: Curves, curve_code: Texts, offsets: Ints, years: Floats) -> Floats:
    """The spot rates of each bond's ``years[offsets[i]:offsets[i + 1]]`` on its curve; NaN without such a curve."""
    spot = np.full(len(years), np.nan)
    for code, bonds in rows_by(curve_code).items():
        if code in curves:
            rows = take_ragged(offsets, bonds)[1]
            spot[rows] = curves[code].curve.spot(years[rows])
    return spot


def carry(yesterday: Curves, moves: dict[str, Floats], basis: Basis) -> Curves:
    """Move yesterday's curves by today's moves, and drop any that are no longer defined."""
    return {
        code: replace(built, curve=built.curve.on(basis).moved(moves[code]))
        for code, built in yesterday.items()
        if code in moves
    }


def build_curves(
    book: CurveBook, samples: Samples, carried: Curves, in_use: set[str], settings: CurveSettings
) -> Curves:
    """Build each curve that has bonds (``in_use``) or a past. One with nothing to rest on is left out."""
    nodes = {node.code: node for node in book.nodes()}
    guides = book.guides()
    sampled = rows_by(samples.curve_code)
    curves: Curves = {}
    for family in book.families:
        fits: dict[str, Fit] = {}
        for node in (node for node in nodes.values() if node.family is family):
            if node.code not in carried and in_use.isdisjoint(node.members):
                continue
            own = samples.take(rows_of_any(sampled, node.members))
            ancestor, assumed_spread = _nearest_ancestor(node, nodes, curves)
            leaning = _Leaning(
                history=_history(node, own, ancestor, curves, carried),
                parent=curves[ancestor].curve if ancestor else None,
                guide=_guide(nodes[guides[node.code]], carried) if node.code in guides else None,
            )
            result = _build(node, own, leaning, assumed_spread, settings)
            if result is not None:
                curves[node.code], fit = result
                if node.definition is not None:
                    fits[node.code] = fit
        if family.rated and len(fits) > 1:
            curves |= _uncrossed(family, fits, curves, settings)
    return curves


def _history(node: Node, samples: Samples, ancestor: str | None, curves: Curves, carried: Curves) -> Curve | None:
    """Give yesterday's curve after today's move, unless that was only assumed."""
    previous = carried.get(node.code)
    if previous is None or previous.status == "assumed":
        return None
    if ancestor is None or ancestor not in carried or samples.priced_today.any():
        return previous.curve
    # With no word of its own, it follows the whole of its parent's change, the fit's share included.
    return previous.curve.moved(curves[ancestor].curve.coefficients - carried[ancestor].curve.coefficients)


def _guide(guide: Node, carried: Curves) -> tuple[Floats, float] | None:
    if guide.code not in carried:
        return None
    return carried[guide.code].curve.coefficients, guide.family.guide_years


def _uncrossed(family: Family, fits: dict[str, Fit], curves: Curves, settings: CurveSettings) -> Curves:
    """Put the curves of a rated family in order, each with the furthest that this has moved it."""
    max_years = {curve.code: curve.max_years for curve in family.curves}
    uncrossed = {}
    for code, ordered in zip(fits, uncross(list(fits.values()), settings.min_gap_bp * BP), strict=True):
        loadings = settings.basis.zero_rate_loadings(tenors_within(max_years[code]))
        shift_bp = np.abs(loadings @ (ordered - fits[code].coefficients)).max() / BP
        uncrossed[code] = replace(curves[code], curve=Curve(ordered, settings.basis), uncrossing_bp=shift_bp)
    return uncrossed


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
    node: Node, samples: Samples, leaning: _Leaning, assumed_spread: float, settings: CurveSettings
) -> tuple[BuiltCurve, Fit] | None:
    count = int(samples.priced_today.sum())
    failure = ""
    if count:
        try:
            fit, notes = _fit_or_retry(node, samples, leaning, settings)
        except FitError as error:
            failure = str(error)
        else:
            thin = count < settings.min_samples
            if thin and leaning.history:
                notes.append(message("few samples: leans on yesterday's curve moved with its parent"))
            elif thin:
                notes.append(message("few samples: leans on its parent's shape or a flat line"))
            recent = len(samples.price) - count
            curve = Curve(fit.coefficients, settings.basis)
            return BuiltCurve(curve, "thin" if thin else "fitted", joined("; ", notes), count, recent), fit
    if leaning.history is not None:
        curve = leaning.history
        status = "carried"
        firmness = settings.unit_anchor_weight if settings.weights == "unit" else settings.anchor_weight
        note = message("yesterday's curve, moved with its parent") if leaning.parent else message("yesterday's curve")
    elif leaning.parent is not None:
        curve = leaning.parent.moved(assumed_spread)
        status = "assumed"
        firmness = FAINT
        note = message("its parent plus an assumed {spread_bp:g} bp", spread_bp=assumed_spread / BP)
    else:
        return None
    note = joined("; ", [failure, note]) if failure else message("no samples: {note}", note=note)
    built = BuiltCurve(curve, "failed" if failure else status, note, count)
    return built, Fit(curve.coefficients, distance(curve.basis, firmness))


def _fit_or_retry(node: Node, samples: Samples, leaning: _Leaning, settings: CurveSettings) -> tuple[Fit, list[str]]:
    """The fit, and a note if it took a second try.

    That one is stiffer. It also forgets yesterday where yesterday's curve is itself out of range, or where enough
    prices can do without it. So a failure, whose curve is carried, never causes the next.
    """
    try:
        return _fit(node, samples, leaning, settings), []
    except FitError as error:
        if not settings.retry_stiffness:
            raise
        stands_alone = samples.priced_today.sum() >= settings.min_samples
        if leaning.history is None or stands_alone or not _in_range(leaning.history, settings):
            leaning = leaning._replace(history=None, guide=None)
        fit = _fit(node, samples, leaning, settings, settings.retry_stiffness)
        return fit, [message("fitted again, more stiffly, because {error}", error=str(error))]


class _Objective(NamedTuple):
    """What `fit_curve` is to minimise, under either kind of weights."""

    weights: Floats
    outlier_scale: Floats | None
    penalties: list[Penalty]
    anchor: Floats  # the matrix that holds the curve to yesterday's


def _fit(node: Node, samples: Samples, leaning: _Leaning, settings: CurveSettings, stiffening: float = 1) -> Fit:
    basis = settings.basis
    shape = np.zeros(basis.size) if leaning.parent is None else leaning.parent.coefficients
    if settings.weights == "unit":
        objective = _Objective(np.ones(len(samples.price)), None, *unit_penalties(samples.term_years, shape, settings))
    else:
        objective = _liquidity_objective(node, samples, shape, leaning, settings)
    penalties = [Penalty(stiffening * penalty.matrix, penalty.centre) for penalty in objective.penalties]
    start = shape
    quorum = 1
    if leaning.history is not None:
        penalties.append(Penalty(objective.anchor, leaning.history.coefficients))
        start = leaning.history.coefficients
        quorum = QUORUM
    pricer = BondPricer(samples.flows, basis)
    fit = fit_curve(pricer, samples.price, objective.weights, penalties, start, objective.outlier_scale, quorum)
    if not _in_range(Curve(fit.coefficients, basis), settings):
        low, high = settings.rate_range_pct
        raise FitError(message("the fitted forward rate leaves the range {low:g}% to {high:g}%", low=low, high=high))
    return fit


def _liquidity_objective(
    node: Node, samples: Samples, shape: Floats, leaning: _Leaning, settings: CurveSettings
) -> _Objective:
    basis = settings.basis
    terms = samples.term_years
    # A price error over 100 BPV is a yield error in percentage points.
    weights = samples.weight / samples.weight.mean() / (100 * samples.bpv) ** 2
    outlier_scale = settings.outlier_bp * node.family.dispersion * samples.bpv
    penalties = shape_penalties(node, terms, samples.weight, shape, leaning.parent is not None, leaning.guide, settings)
    # Past its samples, a curve without a parent is a guess. The first prices there replace it, however far off.
    sampled_years = terms[~samples.first_price].max(initial=0)
    beyond = terms > settings.new_range_ratio * sampled_years
    if leaning.parent is None and sampled_years and beyond.any():
        held = np.where(tenors_within(basis.last_years) > sampled_years, FAINT, 1)
        outlier_scale = np.where(beyond, outlier_scale / FAINT, outlier_scale)
        return _Objective(weights, outlier_scale, penalties, distance(basis, settings.anchor_weight * held))
    return _Objective(weights, outlier_scale, penalties, distance(basis, settings.anchor_weight))


def _in_range(curve: Curve, settings: CurveSettings) -> bool:
    low, high = settings.rate_range_pct
    forward_pct = 100 * curve.forward(np.linspace(0, curve.basis.last_years, _RANGE_CHECKS))
    return bool(((forward_pct >= low) & (forward_pct <= high)).all())
