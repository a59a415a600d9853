"""The key-tenor yields (关键期限收益率) that the Hermite curves pass through.

They are fitted to the samples' yields to maturity, with the weight on the newest and most liquid. Between samples,
and on a curve without any, they keep the shape of the day's spline.
"""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.optimize import isotonic_regression

from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import solve_yield
from valuation_core.pricing.curves.daily import Curves, Samples
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings
from valuation_core.pricing.curves.fitting import outlier_weights
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.curves.penalties import tenors_within
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.rows import Rows

_ROUNDS = 4  # of re-weighting; the start is yesterday's curve, so few are needed
_SHORT_YEARS = 0.25  # a shorter bond's yield is mostly its price's noise
_FADING = 0.9  # what is left each day of a departure from the spline that no sample bears out


class HermiteSettings(Rules):
    """See ``chinabond`` in ``include/settings.yaml``."""

    enabled: bool
    preference_power: NonNegativeFloat
    smoothness: PositiveFloat
    anchor_weight: PositiveFloat


class _SampleYields(NamedTuple):
    years: Floats  # the weighted average life
    yields: Floats
    weights: Floats

    def where(self, rows: Bools) -> "_SampleYields":
        return _SampleYields._make(values[rows] for values in self)


class _KeyYields(NamedTuple):
    """One curve, at the key tenors."""

    yields: Floats
    firmness: Floats  # how firmly the samples hold each yield
    spline: Floats  # the par yields of the day's spline


def fit_key_yields(
    book: CurveBook,
    splines: Curves,
    samples: Samples,
    yesterday: Rows,
    settings: HermiteSettings,
    curve_settings: CurveSettings,
) -> Rows:
    """Give ``rate`` and ``over_spline``, as decimals, by ``curve_code`` and ``tenor_years``. So has ``yesterday``."""
    observed = _sample_yields(samples, settings)
    tenors = tenors_within(curve_settings.basis.last_years)
    departures = _faded_departures(yesterday, tenors)
    curves: dict[str, _KeyYields] = {}
    for family in book.families:
        outlier = curve_settings.outlier_bp * family.dispersion * BP
        fitted = {}
        for code in (curve.code for curve in family.curves if curve.code in splines):
            own = observed.where((samples.curve_code == code) & np.isfinite(observed.yields))
            spline = splines[code].curve.par(tenors, family.par_frequency)
            fitted[code] = _fit(tenors, own, spline, departures.get(code, np.zeros(len(tenors))), outlier, settings)
        curves |= _uncrossed(fitted, curve_settings.min_gap_bp * BP) if family.rated and len(fitted) > 1 else fitted
    return _table(curves, tenors)


def _sample_yields(samples: Samples, settings: HermiteSettings) -> _SampleYields:
    years = samples.flows.life_years()
    weights = samples.weight**settings.preference_power * np.minimum(years / _SHORT_YEARS, 1) ** 2
    return _SampleYields(years, solve_yield(samples.flows, samples.price), weights)


def _faded_departures(yesterday: Rows, tenors: Floats) -> dict[str, Floats]:
    years = yesterday["tenor_years"]
    over_spline = yesterday["over_spline"]
    by_curve = rows_by(yesterday.column("curve_code"))
    return {code: _FADING * np.interp(tenors, years[rows], over_spline[rows]) for code, rows in by_curve.items()}


def _uncrossed(curves: dict[str, _KeyYields], gap: float) -> dict[str, _KeyYields]:
    """At each tenor, put each curve at least ``gap`` above the one before. The less firm ones give way."""
    gaps = gap * np.arange(len(curves))
    yields = np.transpose([curve.yields for curve in curves.values()])
    firmness = np.transpose([curve.firmness for curve in curves.values()])
    by_tenor = [
        isotonic_regression(ladder - gaps, weights=weights).x + gaps
        for ladder, weights in zip(yields, firmness, strict=True)
    ]
    return {code: curves[code]._replace(yields=row) for code, row in zip(curves, np.transpose(by_tenor), strict=True)}


def _table(curves: dict[str, _KeyYields], tenors: Floats) -> Rows:
    rates = np.ravel([curve.yields for curve in curves.values()])
    return Rows(
        {
            "curve_code": np.array(list(curves), dtype=object).repeat(len(tenors)),
            "tenor_years": np.tile(tenors, len(curves)),
            "rate": rates,
            "over_spline": rates - np.ravel([curve.spline for curve in curves.values()]),
        }
    )


def hermite_curves(book: CurveBook, key_yields: Rows) -> dict[str, Hermite]:
    frequency = {node.code: node.family.par_frequency for node in book.nodes()}
    return {
        code: Hermite(key_yields["tenor_years"][rows], key_yields["rate"][rows], frequency[code])
        for code, rows in rows_by(key_yields.column("curve_code")).items()
    }


def _fit(
    tenors: Floats, samples: _SampleYields, spline: Floats, previous: Floats, outlier: float, settings: HermiteSettings
) -> _KeyYields:
    """The key yields' departure from the ``spline`` is smooth, and near the ``previous`` one."""
    years, yields, weights = samples
    steps = np.diff(np.eye(len(tenors)), axis=0) / np.sqrt(np.diff(np.log1p(tenors)))[:, None]
    stiffness = settings.smoothness * steps.T @ steps + settings.anchor_weight * np.eye(len(tenors))
    departure = previous
    precision = stiffness
    if len(years):
        nearness = np.column_stack([np.interp(years, tenors, unit) for unit in np.eye(len(tenors))])
        for _ in range(_ROUNDS):
            errors = yields - Hermite(tenors, spline + departure).par(years)
            robust = weights / weights.mean() * outlier_weights(errors, outlier)
            precision = nearness.T @ (nearness * robust[:, None]) + stiffness
            pull = nearness.T @ (robust * errors) + settings.anchor_weight * previous - stiffness @ departure
            departure = departure + np.linalg.solve(precision, pull)
    return _KeyYields(spline + departure, np.diag(precision), spline)
