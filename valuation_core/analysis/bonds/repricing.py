"""One bond of a published day, priced again: at another price or yield, or on a shifted curve and spread."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.revaluation import leading_terms, published_curves, published_knowledge
from valuation_core.conventions.dates import as_dates
from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.pricing.curves.daily import BuiltCurve
from valuation_core.pricing.curves.spline import Curve
from valuation_core.pricing.models.instruments import with_end_dates
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.arrays import Floats
from valuation_core.valuation.methods.shch import CurvePrices, price_on_curves, shch_valuations
from valuation_core.valuation.prices.universe import part_of_universe

PIVOTS_YEARS = (1, 10)  # a shift is flat outside them, and straight between


@dataclass(frozen=True)
class _Shifted(Curve):
    shifts_bp: tuple[float, float]

    def spot(self, years: Floats) -> Floats:
        return super().spot(years) + BP * np.interp(years, PIVOTS_YEARS, self.shifts_bp)


class Repricer:
    """By SHCH's method, from the bond's recommended row. A floater's projected coupons stay as they are."""

    def __init__(self, catalogue: Catalogue, manifest: Manifest, recommended: pd.Series) -> None:
        if pd.isna(recommended["spread_bp"]):
            raise InputError(
                f"{recommended['bond_code']} is valued by its {recommended['model']} model, and not on a curve"
            )
        curve = recommended["curve_code"]
        terms = leading_terms(catalogue, manifest, pd.Series([recommended["bond_code"]], dtype="str"))
        known = replace(published_knowledge(catalogue, manifest), volatility_bp={curve: recommended["volatility_bp"]})
        bonds = with_end_dates(terms, known.options).assign(curve_code=curve)
        self._universe = part_of_universe(bonds, manifest.date, known)
        self._recommended = recommended
        self._curves = published_curves(catalogue, manifest)
        self._flows = shch_valuations(self._universe, self._value(0, 0, 0), self._curves).flows

    def shifted(self, short_bp: float, long_bp: float, spread_bp: float) -> pd.DataFrame:
        return self._value(short_bp, long_bp, spread_bp).recommended

    def at(self, level: str, value: float) -> pd.DataFrame:
        """The figures of a ``clean_price``, ``dirty_price`` or ``yield_pct``, on the payments of the valuation."""
        given = np.array([value])
        flows = self._flows
        if level == "yield_pct":
            clean = flows.clean_from_yield(given)
        elif level == "dirty_price":
            clean = given - flows.accrued
        else:
            clean = given
        figures = pd.concat([flows.balances(), flows.figures(clean)], axis=1)
        if not np.isfinite(figures["yield_pct"]).all():
            raise InputError(f"{level} {value:g} has no solution for this bond")
        return figures

    def cash_flows(self) -> pd.DataFrame:
        """Per 100 of face, to the likelier end."""
        flows = self._flows.flows
        parts = {"interest": flows.amount - flows.principal, "principal": flows.principal, "amount": flows.amount}
        return pd.DataFrame({"payment_date": as_dates(self._flows.flow_days), "term_years": flows.years, **parts})

    def _value(self, short_bp: float, long_bp: float, spread_bp: float) -> CurvePrices:
        shifts = short_bp, long_bp
        curves = {
            code: BuiltCurve(_Shifted(built.curve.coefficients, built.curve.basis, shifts), built.status)
            for code, built in self._curves.items()
        }
        now = pd.DataFrame(
            {"spread_bp": [self._recommended["spread_bp"] + spread_bp], "spread_origin": "", "last_price_date": pd.NaT}
        )
        return price_on_curves(self._universe, now, pd.DataFrame({"clean_price": [np.nan], "source": None}), curves)
