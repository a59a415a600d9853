"""The base curve (基准曲线) that a currency's credit spreads are measured over, and prices at such spreads."""

from dataclasses import dataclass

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.curves.daily import BuiltCurve, Curves
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.curves.spline import Basis, Curve
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector, repeated
from valuation_core.valuation.credit.scale import to_level, to_spread_bp
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.prices.discounting import clean_at_spread, implied_spread_bp
from valuation_core.valuation.prices.universe import Universe

FLAT = "flat"  # the code of the base that a currency has until one of its base curves has had a sample


@dataclass(frozen=True)
class BaseCurve:
    """``rows`` are positions in the universe."""

    universe: Universe
    curves: Curves
    code: str

    def spreads_bp(self, rows: Ints, clean_price: Floats) -> Floats:
        return implied_spread_bp(self.universe, rows, clean_price, self.curves, self._codes())

    def clean_prices(self, rows: Ints, spread_bp: Floats) -> Floats:
        return clean_at_spread(self.universe, rows, spread_bp, self.curves, self._codes())

    def gap_bp(self, other: str, years: Floats) -> Floats:
        """Give how far another curve lies above this one, or NaN if there is no such curve."""
        if other not in self.curves:
            return np.full(len(years), np.nan)
        return (self.curves[other].curve.spot(years) - self.curves[self.code].curve.spot(years)) / BP

    def _codes(self) -> Vector:
        return repeated(self.code, len(self.universe.bonds))


def with_flat_curve(curves: Curves, basis: Basis, settings: CreditSpreadSettings) -> Curves:
    flat = Curve(np.full(basis.size, np.log1p(settings.flat_base_pct / 100)), basis)
    return curves | {FLAT: BuiltCurve(flat, "assumed")}


def base_code(curves: Curves, currency: str, settings: CreditSpreadSettings) -> str:
    """The first of the currency's base curves that has had a sample."""
    codes = settings.base_curves.get(currency, ())
    return next((code for code in codes if code in curves and curves[code].status != "assumed"), FLAT)


def base_book(book: CurveBook, settings: CreditSpreadSettings) -> CurveBook:
    """The families that must be fitted before credit can be valued: those of the bases, with all that they lean on."""
    wanted = {code for codes in settings.base_curves.values() for code in codes}
    families = []
    for family in reversed(book.families):
        guides_a_base = family.guides_parent and family.parent in wanted
        if guides_a_base or any(curve.code in wanted for curve in family.curves):
            families.append(family)
            wanted |= {parent for parent in (family.parent, *(curve.parent for curve in family.curves)) if parent}
    return book.model_copy(update={"families": tuple(reversed(families))})


def rebased(evidence: Rows, base: BaseCurve, settings: CreditSpreadSettings) -> Rows:
    """The evidence over today's base. When a better base curve first appears, that alone must move no price."""
    level = evidence["level"].copy()
    for code, rows in rows_by(evidence.column("base_curve")).items():
        if code != base.code:
            gap = np.nan_to_num(base.gap_bp(code, evidence["term_years"][rows]))
            level[rows] = to_level(to_spread_bp(level[rows], settings.floor_bp) + gap, settings.floor_bp)
    return evidence.assign(level=level)
