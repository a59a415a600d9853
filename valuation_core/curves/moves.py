"""How far each curve has moved since yesterday, measured on bonds net of their own spreads."""

from dataclasses import dataclass

import numpy as np

from valuation_core.conventions.arrays import Floats
from valuation_core.conventions.vocabulary import BP
from valuation_core.curves.definitions import CurveBook, CurveSettings
from valuation_core.curves.fitting import outlier_weights
from valuation_core.curves.spline import CENTRES_YEARS, SIZE

_REWEIGHTINGS = 6
_OUTLIER_DEVIATIONS = 2.0


@dataclass(frozen=True)
class Surprises:
    """Today's prices against yesterday's curve plus each bond's spread, as changes of spread."""

    curve_code: np.ndarray
    loadings: Floats  # the change of spread that each coefficient explains
    change: Floats
    deviation: Floats  # what the bond's own noise would give


def estimate_moves(book: CurveBook, surprises: Surprises, settings: CurveSettings) -> dict[str, Floats]:
    """Each curve's change of coefficients: its parent's, plus the smooth change of its own that the prices show.

    The own change has a Gaussian prior, correlated across neighbouring tenors, so it is zero without prices.
    """
    place = np.log(CENTRES_YEARS + 0.5)
    correlation = np.exp(-np.abs(place[:, None] - place) / settings.move_reach)
    stiffness = np.linalg.inv(correlation)
    moves: dict[str, Floats] = {}
    for node in book.nodes():
        inherited = moves[node.parent] if node.parent else np.zeros(SIZE)
        leads = node.parent is None or node.definition is None
        size = (settings.move_bp if leads else settings.own_move_bp * node.family.dispersion) * BP
        rows = np.isin(surprises.curve_code, node.members)
        deviation = surprises.deviation[rows]
        loadings = surprises.loadings[rows] / deviation[:, None]
        unexplained = surprises.change[rows] / deviation - loadings @ inherited
        weights, own = np.ones(len(deviation)), np.zeros(SIZE)
        for _ in range(_REWEIGHTINGS):
            weighted = loadings.T * weights
            own = np.linalg.solve(weighted @ loadings + stiffness / size**2, weighted @ unexplained)
            weights = outlier_weights(unexplained - loadings @ own, _OUTLIER_DEVIATIONS)
        moves[node.code] = inherited + own
    return moves
