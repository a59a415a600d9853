"""Curves as a cubic B-spline on the instantaneous forward rate (瞬时远期利率). Rates are decimals.

A day's curves have the same knots, so curves and their moves add, subtract and compare by their coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial

import numpy as np
from scipy.interpolate import BSpline

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.kernels import kernel

LAST_YEARS = 30  # every basis has a knot here, and most curves end by it
LONGEST_YEARS = 50  # a basis may have one more, for the longest treasuries
FIRST_KNOTS_YEARS = (0, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30)  # of a stored day that does not name its own

_INSTANT = 1e-9  # years; the spot rate at zero is its limit
_REFIT_POINTS = 361  # one for each month of 30 years
_QUADRATURE = np.polynomial.legendre.leggauss(3)  # exact for a penalty, which is at most quartic between its edges


class Basis:
    """The B-splines on some knots. Get one from `basis_on`."""

    def __init__(self, knots_years: tuple[float, ...]) -> None:
        padded = np.pad(np.array(knots_years, dtype=float), 3, "edge")
        self.knots_years = knots_years
        self.last_years = float(knots_years[-1])
        self.size = len(padded) - 4
        self.starts_years = padded[: self.size]
        self.centres_years = np.convolve(padded[1:-1], np.ones(3) / 3, "valid")  # the tenor that each governs
        self.splines = BSpline(padded, np.eye(self.size), 3)
        self.integrals = self.splines.antiderivative()
        # The same integrals, as polynomials in the time since each knot: by piece, power and coefficient.
        self.pieces_years = np.array(knots_years[:-1], dtype=float)
        self.pieces = np.stack([self.integrals(self.pieces_years, nu=n) / factorial(n) for n in range(5)], axis=1)

    def zero_rate_loadings(self, years: Floats) -> Floats:
        """The matrix that turns coefficients into continuous zero rates, (1/t)∫f. They are flat past the last knot."""
        within = np.clip(years, _INSTANT, self.last_years)
        return self.integrals(within) / within[:, None]

    def penalty_matrix(self, derivative: int, steps: Sequence[tuple[float, float]]) -> Floats:
        """Ω with β′Ωβ = ∫ λ(s) f⁽ᵈ⁾(s)² ds. Each step is a tenor and the λ that holds up to it; the last holds on."""
        ends, values = np.array(steps, dtype=float).T
        edges = np.union1d(self.knots_years, ends[ends < self.last_years])
        nodes, weights = _QUADRATURE
        half = np.diff(edges)[:, None] / 2
        years = (edges[:-1, None] + half * (1 + nodes)).ravel()
        strength = values[np.minimum(np.searchsorted(ends, years), len(values) - 1)]
        splines = self.splines(years, nu=derivative)
        return splines.T @ (splines * (strength * (half * weights).ravel())[:, None])


@cache
def basis_on(knots_years: tuple[float, ...]) -> Basis:
    return Basis(knots_years)


@dataclass(frozen=True)
class Curve:
    coefficients: Floats
    basis: Basis

    @cached_property
    def _pieces(self) -> Floats:
        return self.basis.pieces @ self.coefficients

    def _zero_rate(self, years: Floats) -> Floats:
        flat = np.array(years, dtype=float, order="C")
        _to_zero_rates(flat.reshape(-1), self.basis.pieces_years, self._pieces, self.basis.last_years)
        return flat

    def moved(self, change: Floats | float) -> "Curve":
        return Curve(self.coefficients + change, self.basis)

    def on(self, basis: Basis) -> "Curve":
        """The curve on other knots that is nearest in zero rates. It is the same curve if they include its own
        and end where its own do.
        """
        if basis is self.basis:
            return self
        years = np.union1d(basis.centres_years, np.linspace(0, basis.last_years, _REFIT_POINTS))
        nearest = np.linalg.lstsq(basis.zero_rate_loadings(years), self._zero_rate(years))[0]
        return Curve(nearest.astype(float), basis)

    def spot(self, years: Floats) -> Floats:
        """Spot rate (即期收益率), compounded yearly: R(t) = exp((1/t)∫f) − 1."""
        return np.expm1(self._zero_rate(years))

    def forward(self, years: Floats) -> Floats:
        """Instantaneous forward rate (远期收益率) f(t), compounded continuously."""
        return self.basis.splines(np.minimum(years, self.basis.last_years)) @ self.coefficients

    def par(self, years: Floats, frequency: int) -> Floats:
        return par_rates(self._zero_rate, years, frequency)


@kernel
def _to_zero_rates(years: Floats, starts: Floats, pieces: Floats, last_years: float) -> None:
    for i, given in enumerate(years):
        within = given
        if given < _INSTANT:
            within = _INSTANT
        elif given > last_years:
            within = last_years
        k = 0  # the piece is found by counting, which needs no branch
        for j in range(1, len(starts)):
            k += within >= starts[j]
        u = within - starts[k]
        integral = pieces[k, 0] + u * (pieces[k, 1] + u * (pieces[k, 2] + u * (pieces[k, 3] + u * pieces[k, 4])))
        years[i] = integral / within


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
