"""Curves as a cubic B-spline on the instantaneous forward rate (瞬时远期利率). Rates are decimals.

Every curve has the same knots, so curves and their moves add, subtract and compare by their coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from valuation_core.conventions.arrays import Floats

KNOTS_YEARS = (0, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30)
LAST_YEARS = KNOTS_YEARS[-1]

_KNOTS = np.array([0, 0, 0, *KNOTS_YEARS, LAST_YEARS, LAST_YEARS, LAST_YEARS], dtype=float)
SIZE = len(_KNOTS) - 4
CENTRES_YEARS = np.convolve(_KNOTS[1:-1], np.ones(3) / 3, "valid")  # the tenor that each coefficient governs

_BASIS = BSpline(_KNOTS, np.eye(SIZE), 3)
_INTEGRALS = _BASIS.antiderivative()
_INSTANT = 1e-9  # years; the spot rate at zero is its limit


def zero_rate_loadings(years: Floats) -> Floats:
    """The matrix that turns coefficients into continuous zero rates, (1/t)∫f. They are flat past the last knot."""
    within = np.clip(years, _INSTANT, LAST_YEARS)
    return _INTEGRALS(within) / within[:, None]


def penalty_matrix(derivative: int, steps: Sequence[tuple[float, float]]) -> Floats:
    """Ω with β′Ωβ = ∫ λ(s) f⁽ᵈ⁾(s)² ds. Each step is a tenor and the λ that holds up to it; the last holds on."""
    ends, values = np.array(steps, dtype=float).T
    edges = np.union1d(KNOTS_YEARS, ends[ends < LAST_YEARS])
    nodes, weights = np.polynomial.legendre.leggauss(3)  # exact: between edges the integrand is at most quartic
    half = np.diff(edges)[:, None] / 2
    years = (edges[:-1, None] + half * (1 + nodes)).ravel()
    strength = values[np.minimum(np.searchsorted(ends, years), len(values) - 1)]
    basis = _BASIS(years, nu=derivative)
    return basis.T @ (basis * (strength * (half * weights).ravel())[:, None])


@dataclass(frozen=True)
class Curve:
    coefficients: Floats

    @cached_property
    def _integral(self) -> BSpline:
        return BSpline.construct_fast(_INTEGRALS.t, _INTEGRALS.c @ self.coefficients, _INTEGRALS.k)

    def _zero_rate(self, years: Floats) -> Floats:
        within = np.clip(years, _INSTANT, LAST_YEARS)
        return self._integral(within) / within

    def spot(self, years: Floats) -> Floats:
        """Spot rate (即期收益率), compounded yearly: R(t) = exp((1/t)∫f) − 1."""
        return np.expm1(self._zero_rate(years))

    def forward(self, years: Floats) -> Floats:
        """Instantaneous forward rate (远期收益率) f(t), compounded continuously."""
        return _BASIS(np.minimum(years, LAST_YEARS)) @ self.coefficients

    def par(self, years: Floats, frequency: int) -> Floats:
        return par_rates(self._zero_rate, years, frequency)


def par_rates(zero_rate: Callable[[Floats], Floats], years: Floats, frequency: int) -> Floats:
    """Par yields (到期收益率) Y from continuous zero rates: Σ (Y/f)·D(tᵢ) + D(tₙ) = 1.

    Coupons are counted back from each tenor. A broken first period pays its share, which makes the yield simple
    interest under one period.
    """
    tenors = np.maximum(years, _INSTANT)[:, None]
    paid = np.maximum(tenors - np.arange(np.ceil(tenors.max() * frequency) + 1) / frequency, 0)  # latest first
    exponent = -zero_rate(paid.ravel()).reshape(paid.shape) * paid
    annuity = (-np.diff(paid) * np.exp(exponent[:, :-1])).sum(axis=1)
    return -np.expm1(exponent[:, 0]) / annuity
