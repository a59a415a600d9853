"""Premiums (溢价) that set some bonds apart from the new, tax-free ones that a curve stands for.

An old bond is less liquid, and yields more. A long one does so as soon as a newer benchmark takes its trade. A
treasury's coupon is free of income tax, while its fall from a premium to par counts as a loss; so one with a high
coupon yields less. A bond whose interest bears VAT yields more. All are measured on the samples themselves, between
bonds of like term, and are taken off their yields before a curve is fitted.
"""

from collections.abc import Collection
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy import linalg

from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.curves.definitions import CurveSettings
from valuation_core.pricing.curves.fitting import FitError, Penalty, fit_curve
from valuation_core.pricing.curves.penalties import roughness_for
from valuation_core.pricing.curves.spline import LAST_YEARS
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.messages import message

KINDS = ("age", "coupon", "long_age", "vat")
COLUMNS = ("age_premium_bp", "coupon_premium_pct", "long_age_premium_bp", "vat_premium_bp")  # as each is published
UNITS = np.array([BP, 0.01, BP, BP])
UNMEASURED = message("premiums could not be measured, and stay as they were")

_AGE, _COUPON, _LONG_AGE, _VAT = range(len(KINDS))
_REIGN_YEARS = 0.3  # up to this age, the most traded long sample is taken to be the benchmark
_UNSEEN_YEARS = 0.5  # an older one is giving way to a new issue, which is taken to be at most this much newer
_BENCHMARK_POWER = 4  # of a sample's weight, so that the most traded bonds all but decide the benchmark's age
_HIGHEST_TAX = 1 / 3  # of a coupon's excess: more than any tax could explain


class PremiumSettings(Rules):
    """See ``spreads.premiums`` in ``include/settings.yaml``."""

    age_years: PositiveFloat
    high_coupon_bp: NonNegativeFloat
    shrinkage: tuple[PositiveFloat, PositiveFloat]
    daily_share: Annotated[float, Field(gt=0, le=1)]
    long_years: tuple[PositiveFloat, PositiveFloat]
    long_shrinkage: PositiveFloat
    vat_shrinkage: PositiveFloat
    unpriced_follow: bool


class Evidence(NamedTuple):
    """These are the samples of one curve, or of a pooled family. Rates are decimals."""

    yields: Floats
    loadings: Floats  # of each yield on the curve's coefficients
    weights: Floats
    age_years: Floats
    coupons: Floats
    term_years: Floats | float = 0.0
    taxed: Bools | bool = False


class Premiums(NamedTuple):
    sizes: Floats  # of the `KINDS`: the yield that a bond with the whole of each trait gains; NaN if never measured
    added: Floats  # to each sample's yield
    benchmark_age_years: float = np.nan  # of the long samples that have most of the trade; NaN without any
    failed: bool = False  # to be measured, so that the sizes are yesterday's


def traits(
    age_years: Floats,
    coupons: Floats,
    yields: Floats,
    settings: PremiumSettings,
    term_years: Floats | float = 0.0,
    taxed: Bools | bool = False,
    benchmark_age_years: float = 0.0,
) -> Floats:
    """Measure how much each bond has of each of the `KINDS`.

    The long benchmark has none of the long premium. Were it to have some, the premium could not be told from the
    level of the curve, which would then lie under every bond.
    """
    found = np.empty((len(age_years), len(KINDS)))
    length = np.interp(term_years, settings.long_years, (0, 1))
    found[:, _AGE] = age_years / (age_years + settings.age_years)
    found[:, _COUPON] = np.maximum(coupons - yields - settings.high_coupon_bp * BP, 0)
    older_years = np.maximum(age_years - np.nan_to_num(benchmark_age_years), 0)
    found[:, _LONG_AGE] = length * older_years / (older_years + settings.age_years)
    found[:, _VAT] = taxed
    return found


def measure_premiums(
    samples: Evidence, kinds: Collection[str], before: Floats, settings: PremiumSettings, curves: CurveSettings
) -> Premiums:
    """``before`` has yesterday's sizes, or NaN. The curve is left free here, so samples all alike show no premium."""
    before = np.pad(before, (0, len(KINDS) - len(before)), constant_values=np.nan)
    named = np.isin(KINDS, list(kinds))
    benchmark_age = _benchmark_age_years(samples, settings) if named[_LONG_AGE] else np.nan

    def traits_at(yields: Floats) -> Floats:
        found = traits(
            samples.age_years, samples.coupons, yields, settings, samples.term_years, samples.taxed, benchmark_age
        )
        return np.where(named, found, 0)

    # Without long bonds, or without both taxed and tax-free ones, the samples say nothing of that premium.
    as_traded = traits_at(samples.yields)
    measurable = np.ones(len(KINDS), dtype=bool)
    measurable[_LONG_AGE] = as_traded[:, _LONG_AGE].any()
    measurable[_VAT] = np.ptp(as_traded[:, _VAT]) > 0

    basis = curves.basis
    roughness = roughness_for(np.broadcast_to(samples.term_years, samples.weights.shape), samples.weights, curves)
    smoothness = basis.penalty_matrix(2, roughness) + basis.penalty_matrix(1, [(LAST_YEARS, curves.tension)])
    stiffness = linalg.block_diag(smoothness, _shrinkage(settings))
    try:
        # A coupon's excess is over a smooth yield. Over the bond's own, its noise would seem to explain itself.
        fitted = _fit(samples, samples.loadings, smoothness, curves)
        for _ in range(2 if named[_COUPON] else 1):  # the premiums themselves have bent the first curve
            found = traits_at(samples.loadings @ fitted[: basis.size])
            fitted = _fit(samples, np.hstack([samples.loadings, np.where(measurable, found, 0)]), stiffness, curves)
    except FitError:
        return Premiums(before, as_traded @ np.nan_to_num(before), benchmark_age, failed=True)
    sizes = _steadied(fitted[basis.size :], before, settings)
    sizes = np.where(measurable, sizes, np.where(named, before, np.nan))
    return Premiums(sizes, found @ np.nan_to_num(sizes), benchmark_age)


def _benchmark_age_years(samples: Evidence, settings: PremiumSettings) -> float:
    """Give the age of the long benchmark (活跃券). It is a mean, so that it passes smoothly to a newer bond."""
    is_long = np.broadcast_to(samples.term_years, samples.weights.shape) > np.mean(settings.long_years)
    if not is_long.any():
        return np.nan
    weights = samples.weights[is_long] / samples.weights[is_long].max()
    age = float(np.average(samples.age_years[is_long], weights=weights**_BENCHMARK_POWER))
    return min(age, max(_REIGN_YEARS, age - _UNSEEN_YEARS))


def _shrinkage(settings: PremiumSettings) -> Floats:
    """The pull of each size towards none. Those that are yields count in percentage points, as the errors do."""
    age, coupon = settings.shrinkage
    return np.diag([age * 100**2, coupon, settings.long_shrinkage * 100**2, settings.vat_shrinkage * 100**2])


def _fit(samples: Evidence, design: Floats, stiffness: Floats, curves: CurveSettings) -> Floats:
    start = np.zeros(len(stiffness))
    weights = 100**2 * samples.weights / samples.weights.mean()
    outlier_scale = np.full(len(weights), curves.outlier_bp * BP)
    penalties = [Penalty(stiffness, start)]
    fit = fit_curve(lambda at: (design @ at, design), samples.yields, weights, penalties, start, outlier_scale)
    return fit.coefficients


def _steadied(measured: Floats, before: Floats, settings: PremiumSettings) -> Floats:
    """Each size goes part of the way from yesterday's.

    That of VAT goes the whole way. The taxed bonds are the newest, so any of it that was left would move the curve.
    """
    measured = measured.copy()
    measured[_COUPON] = np.clip(measured[_COUPON], -_HIGHEST_TAX, 0)
    measured[_LONG_AGE] = max(measured[_LONG_AGE], 0)
    sizes = np.where(np.isnan(before), measured, before + settings.daily_share * (measured - before))
    sizes[_VAT] = measured[_VAT]
    return sizes
