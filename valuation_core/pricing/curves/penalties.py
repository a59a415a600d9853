"""What holds a curve in shape where its samples do not: smoothness, its parent, its guide and yesterday."""

from collections.abc import Sequence

import numpy as np

from valuation_core.conventions.vocabulary import PUBLISHED_TENORS_YEARS
from valuation_core.pricing.curves.definitions import FLAT_YEARS, TURN_YEARS, CurveSettings, Node
from valuation_core.pricing.curves.fitting import Penalty
from valuation_core.pricing.curves.spline import LAST_YEARS, Basis
from valuation_core.runtime.arrays import Floats

FAINT = 1e-4  # next to no pull: only enough to keep the equations solvable

_LONG_YEARS = 10  # few bonds but treasuries are longer, so from here a spread over the parent is held flat
# Within a turn the samples decide the shape. On real NCDs, a tenth of either changes no rate by more than 1 bp.
_TURN_ROUGHNESS = 1e-4
_TURN_TENSION = 0.1
_GAP_YEARS = (12, 22)
_SOFTENING_WEIGHT = 0.5  # of samples in the gap, which halves the long end's roughness; the average sample weighs 1
_MOST_SOFTENING = 10
_BEYOND_TENSION = 100  # times long_tension: enough to outweigh the long end's roughness within a year or two

_Steps = Sequence[tuple[float, float]]


def tenors_within(years: float) -> Floats:
    """The published tenors up to so many years."""
    return np.array([tenor for tenor in PUBLISHED_TENORS_YEARS if tenor <= years], dtype=float)


def distance(basis: Basis, weights: Floats | float) -> Floats:
    """Weighted squared changes of zero rates at the published tenors, in percentage points as yield errors are."""
    loadings = basis.zero_rate_loadings(tenors_within(basis.last_years))
    return 100**2 * (loadings.T * weights) @ loadings + np.min(weights) * np.eye(basis.size)


def unit_penalties(terms: Floats, shape: Floats, settings: CurveSettings) -> tuple[list[Penalty], Floats]:
    """The published objective's penalty, and the matrix that anchors the curve to yesterday's.

    That objective says little about tenors outside the samples' ``terms``, so those are held in place.
    """
    basis = settings.basis
    tenors = tenors_within(basis.last_years)
    outside = np.where((tenors < terms.min()) | (tenors > terms.max()), 1, FAINT)
    flatness = basis.penalty_matrix(1, [(terms.min(), 1), (terms.max(), FAINT), (np.inf, 1)])
    penalties = [
        Penalty(basis.penalty_matrix(2, settings.unit_roughness), np.zeros(basis.size)),
        Penalty(settings.parent_tension * flatness, shape),
    ]
    held = outside if len(terms) >= settings.min_samples else 1
    return penalties, settings.unit_anchor_weight * distance(basis, held)


def roughness_for(terms: Floats, weights: Floats, settings: CurveSettings) -> _Steps:
    """Give the roughness for samples of these terms and weights.

    Most markets have no liquid bond between the 10-year and the 30-year benchmark, and only a stiff curve bridges that
    gap well. As far as samples stand in the gap, the curve is let bend to them.
    """
    in_the_gap = weights[(terms > _GAP_YEARS[0]) & (terms < _GAP_YEARS[1])].sum() / weights.mean()
    softening = min(1 + (in_the_gap / _SOFTENING_WEIGHT) ** 2, _MOST_SOFTENING)
    return [(end, value / softening if end > _LONG_YEARS else value) for end, value in settings.roughness]


def shape_penalties(
    node: Node,
    terms: Floats,
    weights: Floats,
    shape: Floats,
    has_parent: bool,
    guide: tuple[Floats, float] | None,
    settings: CurveSettings,
) -> list[Penalty]:
    """Penalise the bends and slope of the forward rate's difference from ``shape``, which is the parent's or flat.

    ``terms`` and ``weights`` are the samples'. A ``guide`` is another shape, and the term up to which it
    takes that one's place.
    """
    family = node.family
    scale = family.dispersion**settings.stiffness_power
    of_samples = settings.roughness if has_parent else roughness_for(terms, weights, settings)
    roughness: _Steps = [(end, scale * value) for end, value in of_samples]
    tension: _Steps = [(LAST_YEARS, scale * settings.tension)]
    if has_parent:
        long_tension = max(scale * settings.tension, settings.long_tension * family.dispersion**2)
        tension = [(_LONG_YEARS, scale * settings.tension), (LAST_YEARS, long_tension)]
    elif settings.long_tension:
        # The slope that the last samples show is not carried on past them.
        beyond = _BEYOND_TENSION * settings.long_tension
        tension = [(max(terms.max(), _LONG_YEARS), scale * settings.tension), (np.inf, beyond)]
    if has_parent and node.parent != family.parent:
        # The fit follows its parent's shape closely only within a family.
        tension = [(LAST_YEARS, settings.parent_tension * family.dispersion**2)]
    elif family.turns:
        roughness = _starting_with(TURN_YEARS, _TURN_ROUGHNESS, roughness)
        tension = _starting_with(TURN_YEARS, _TURN_TENSION, tension)
        tension = _starting_with(FLAT_YEARS, scale * settings.tension, tension)

    def stiffness(from_years: float) -> Floats:
        bends = settings.basis.penalty_matrix(2, _starting_with(from_years, 0, roughness))
        return bends + settings.basis.penalty_matrix(1, _starting_with(from_years, 0, tension))

    if guide is None:
        return [Penalty(stiffness(0), shape)]
    guide_shape, reach_years = guide
    unguided = stiffness(reach_years)
    return [Penalty(stiffness(0) - unguided, guide_shape), Penalty(unguided, shape)]


def _starting_with(years: float, value: float, steps: _Steps) -> _Steps:
    """The same steps, but with ``value`` up to so many years."""
    later = [step for step in steps if step[0] > years]
    return [(years, value), *later, (np.inf, steps[-1][1])]
