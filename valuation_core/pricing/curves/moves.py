"""How far each curve has moved since yesterday, measured on bonds net of their own spreads."""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
from scipy import linalg

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.curves.definitions import FLAT_YEARS, TURN_YEARS, CurveBook, CurveSettings, Family, Node
from valuation_core.pricing.curves.fitting import QUORUM, outlier_weights
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import rows_by, rows_of_any

_REWEIGHTINGS = 6  # the first weights come from a median, so few more are needed
_OUTLIER_DEVIATIONS = 2.0  # a price that is this many standard errors from the move counts half
_TWIST_DEVIATIONS = 2  # a twist is measured as a median gap, so the prior allows this many times as much
_TENOR_OFFSET_YEARS = 0.5  # moves are correlated in log(tenor + this), so the first months go largely together
_USUAL_VAT_MOVE = 0.3 * BP  # of the gap between taxed and tax-free bonds, in a day
_TURN_TERMS_YEARS = (0, 0.05, 0.1, 0.18, TURN_YEARS)  # bonds between two of these may move apart from all others
_FORWARD_LEVERAGE = 3  # a step in short yields needs a step in forward rates about this many times as large


@dataclass(frozen=True)
class Surprises:
    """Today's prices against yesterday's curve plus each bond's spread, as changes of spread."""

    curve_code: np.ndarray
    loadings: Floats  # the change of spread that each coefficient explains
    change: Floats
    deviation: Floats  # what the bond's own noise would give
    term_years: Floats
    taxed: Bools
    modelled: Bools  # the change is the credit model's, which has already weighed the prices

    def where(self, rows: Ints) -> "Surprises":
        return Surprises(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, others: "Surprises") -> "Surprises":
        names = [field.name for field in fields(self)]
        return Surprises(*(np.concatenate([getattr(self, name), getattr(others, name)]) for name in names))


def estimate_moves(book: CurveBook, surprises: Surprises, settings: CurveSettings) -> dict[str, Floats]:
    """Each curve's change of coefficients: its parent's, plus the smooth change of its own that the prices show.

    A curve with a guide starts from a share of the guide's change.
    """
    moves: dict[str, Floats] = {}
    nodes = {node.code: node for node in book.nodes()}
    guides = book.guides()
    rows = rows_by(surprises.curve_code)
    own = {code: surprises.where(rows_of_any(rows, node.members)) for code, node in nodes.items()}
    for code, node in nodes.items():
        inherited = moves[node.parent] if node.parent else np.zeros(settings.basis.size)
        if code in guides:
            of_guide = _own_move(nodes[guides[code]], own[guides[code]], inherited, settings)
            inherited = inherited + settings.guide_share * of_guide
        moves[code] = inherited + _own_move(node, own[code], inherited, settings)
    return moves


def _own_move(node: Node, own: Surprises, inherited: Floats, settings: CurveSettings) -> Floats:
    """The change has a Gaussian prior, a parallel part plus one correlated across neighbouring tenors, so it is zero
    without prices. On a day when several prices agree on an unusual move, the prior widens to let it through.
    """
    if not len(own.change):
        return np.zeros_like(inherited)
    usual = settings.usual_move_bp(node) * BP
    unexplained = own.change - own.loadings @ inherited
    vat_gap = _vat_gap(node.family, own, unexplained)
    turn = _turn(node.family, own, unexplained)
    common = unexplained - turn - vat_gap * own.taxed

    parallel, twist = _agreed_move(common, own.deviation, 1 if own.modelled.all() else QUORUM)
    prior = _move_prior(usual, parallel, twist, np.abs(turn).max(), settings)

    design = own.loadings
    if "vat" in node.family.premiums:
        # What only the taxed bonds do is a move of their premium, and is left out of the result.
        design = np.column_stack([design, own.taxed])
        prior = linalg.block_diag(prior, _USUAL_VAT_MOVE**2 + vat_gap**2)

    first_scale = _OUTLIER_DEVIATIONS * (own.deviation + usual + _TWIST_DEVIATIONS * twist)
    move = _robust_move(design, unexplained, own.deviation, prior, outlier_weights(common - parallel, first_scale))
    return move[: len(inherited)]


def _agreed_move(change: Floats, deviation: Floats, quorum: int) -> tuple[float, float]:
    """Give the parallel move that the prices agree on, and how far they twist about it beyond their noise."""
    if len(change) < quorum:
        return 0.0, 0.0
    parallel = float(np.median(change))
    return parallel, max(float(np.median(np.abs(change - parallel) - deviation)), 0)


def _move_prior(usual: float, parallel: float, twist: float, turn: float, settings: CurveSettings) -> Floats:
    """Give the covariance of the coefficients' change, from the sizes of its parts."""
    centres = settings.basis.centres_years
    place = np.log(centres + _TENOR_OFFSET_YEARS)
    correlation = np.exp(-np.abs(place[:, None] - place) / settings.move_reach)
    prior = (usual**2 + parallel**2) + (usual**2 + _TWIST_DEVIATIONS**2 * twist**2) * correlation
    stretch = np.maximum(centres, FLAT_YEARS)
    together = (stretch[:, None] == stretch) & (centres < TURN_YEARS)
    return prior + np.where(together, (_FORWARD_LEVERAGE * turn) ** 2, 0)


def _robust_move(design: Floats, change: Floats, deviation: Floats, prior: Floats, weights: Floats) -> Floats:
    """Find the posterior mean, again and again with less weight on the prices that lie far from it."""
    stiffness = np.linalg.inv(prior)
    for _ in range(_REWEIGHTINGS):
        weighted = design.T * (weights / deviation**2)
        move = np.linalg.solve(weighted @ design + stiffness, weighted @ change)
        weights = outlier_weights(change - design @ move, _OUTLIER_DEVIATIONS * deviation)
    return np.asarray(move, dtype=float)


def _vat_gap(family: Family, own: Surprises, unexplained: Floats) -> float:
    """Measure how much further the taxed bonds have moved, if there are enough tax-free ones to tell."""
    if "vat" not in family.premiums or not own.taxed.any() or (~own.taxed).sum() < QUORUM:
        return 0.0
    return float(np.median(unexplained[own.taxed]) - np.median(unexplained[~own.taxed]))


def _turn(family: Family, own: Surprises, unexplained: Floats) -> Floats:
    """Give each short bond the move of those of its term apart from the long ones, if that is beyond their noise."""
    turn = np.zeros(len(unexplained))
    if not family.turns:
        return turn
    long = own.term_years > TURN_YEARS
    level = np.median(unexplained[long]) if long.sum() >= QUORUM else 0
    for shortest, longest in pairwise(_TURN_TERMS_YEARS):
        alike = (own.term_years > shortest) & (own.term_years <= longest)
        if alike.sum() < QUORUM:
            continue
        apart = np.median(unexplained[alike]) - level
        if abs(apart) > _OUTLIER_DEVIATIONS * np.median(own.deviation[alike]) / np.sqrt(alike.sum()):
            turn[alike] = apart
    return turn
