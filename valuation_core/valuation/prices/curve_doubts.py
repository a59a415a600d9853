"""What the day's government prices say of each curve's band: its turbulence, and the doubt that is left in its move."""

from dataclasses import replace

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import places
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.confidence import ConfidenceSettings, government_variances
from valuation_core.valuation.prices.discounting import implied_spread_bp
from valuation_core.valuation.prices.turbulence import Doubt, faded, measure_turbulence
from valuation_core.valuation.prices.universe import Universe

_OUT_OF_SAMPLE = 1.1  # a price has helped to measure its curve's move, so a hidden one is missed by this much more
_SHAPES = 3  # a move has a level, a slope and a bend, so only about one price in so many tells of any one tenor


def surprises_of_government(
    universe: Universe,
    previous_spreads: Rows,
    selected: Rows,
    carried: Curves,
    confidence: ConfidenceSettings,
) -> Rows:
    """Give the ``curve_code``, ``surprise_bp`` and usual ``variance`` of each price of a bond that had one before.

    ``carried`` are yesterday's curves after the day's move.
    """
    position = universe.positions(selected.column("bond_code"))
    has_past = np.append(previous_spreads["own"] & ~universe.bonds["is_credit"], False)[position]
    rows = position[has_past]
    clean = selected["clean_price"][has_past]
    seen_bp = implied_spread_bp(universe, rows, clean, carried, previous_spreads.column("curve_code"))
    past = previous_spreads.take(rows)
    found = past.assign(surprise_bp=seen_bp - past["spread_bp"], variance=government_variances(past, confidence))
    return found.where(found.has("surprise_bp"))


def with_doubts(curves: Curves, yesterday: Curves, surprises: Rows, book: CurveBook, settings: CurveSettings) -> Curves:
    """Give each curve its ``turbulence`` and its ``move_doubt_bp``."""
    codes = np.array(list(curves), dtype=object)
    curve = places(surprises.column("curve_code"), codes)
    surprise_bp = _OUT_OF_SAMPLE * surprises["surprise_bp"][curve >= 0]
    variance = surprises["variance"][curve >= 0]
    curve = curve[curve >= 0]
    before = np.array([yesterday[code].turbulence if code in yesterday else np.nan for code in codes], dtype=float)
    expected = faded(np.nan_to_num(before, nan=1.0))
    turbulence = measure_turbulence(surprise_bp, Doubt(np.zeros(len(curve)), variance), curve, expected)
    precision = np.bincount(curve, 1 / variance, len(codes)) / turbulence / _SHAPES
    doubts_bp = _move_doubts_bp(codes, precision, yesterday, book, settings)
    return {
        code: replace(curves[code], turbulence=turbulence[number], move_doubt_bp=doubts_bp[code])
        for number, code in enumerate(codes)
    }


def _move_doubts_bp(
    codes: np.ndarray, precision: Floats, yesterday: Curves, book: CurveBook, settings: CurveSettings
) -> dict[str, float]:
    """A curve's doubt grows by its usual move, is never less than its parent's, and shrinks with its prices."""
    precisions = dict(zip(codes, precision, strict=True))
    doubts_bp: dict[str, float] = {}
    for node in book.nodes():
        usual_bp = settings.usual_move_bp(node) if node.parent is None or node.definition else 0.0
        before_bp = np.nan_to_num(yesterday[node.code].move_doubt_bp) if node.code in yesterday else 0.0
        prior = max(before_bp, doubts_bp.get(node.parent or "", 0.0)) ** 2 + usual_bp**2
        shown = sum(precisions.get(code, 0.0) for code in node.members)
        doubts_bp[node.code] = float(np.sqrt(prior / (1 + prior * shown)))
    return doubts_bp
