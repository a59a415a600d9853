"""How far each curve has moved since yesterday, measured on bonds net of their own spreads."""

from dataclasses import dataclass

import numpy as np

from valuation_core.conventions.arrays import Floats
from valuation_core.conventions.vocabulary import BP
from valuation_core.curves.definitions import CurveBook, CurveSettings, Node
from valuation_core.curves.fitting import QUORUM, outlier_weights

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

    The own change has a Gaussian prior, a parallel part plus one correlated across neighbouring tenors, so it is zero
    without prices. On a day when several prices agree on an unusual move, the prior widens to let it through.
    A curve with a guide starts from a share of the guide's change.
    """
    place = np.log(settings.basis.centres_years + 0.5)
    correlation = np.exp(-np.abs(place[:, None] - place) / settings.move_reach)
    moves: dict[str, Floats] = {}
    nodes, guides = {node.code: node for node in book.nodes()}, book.guides()

    def own_move(node: Node, inherited: Floats) -> Floats:
        leads = node.parent is None or node.definition is None
        usual = (settings.move_bp if leads else settings.own_move_bp * node.family.dispersion) * BP
        rows = np.isin(surprises.curve_code, node.members)
        loadings, deviation = surprises.loadings[rows], surprises.deviation[rows]
        unexplained = surprises.change[rows] - loadings @ inherited
        parallel = twist = 0.0
        if len(unexplained) >= QUORUM:
            parallel = float(np.median(unexplained))
            twist = max(float(np.median(np.abs(unexplained - parallel) - deviation)), 0)
        stiffness = np.linalg.inv((usual**2 + parallel**2) + (usual**2 + 4 * twist**2) * correlation)
        weights = outlier_weights(unexplained - parallel, _OUTLIER_DEVIATIONS * (deviation + usual + 2 * twist))
        for _ in range(_REWEIGHTINGS):
            weighted = loadings.T * (weights / deviation**2)
            own = np.linalg.solve(weighted @ loadings + stiffness, weighted @ unexplained)
            weights = outlier_weights(unexplained - loadings @ own, _OUTLIER_DEVIATIONS * deviation)
        return np.asarray(own, dtype=float)

    for code, node in nodes.items():
        inherited = moves[node.parent] if node.parent else np.zeros(len(place))
        if code in guides:
            inherited = inherited + settings.guide_share * own_move(nodes[guides[code]], inherited)
        moves[code] = inherited + own_move(node, inherited)
    return moves
