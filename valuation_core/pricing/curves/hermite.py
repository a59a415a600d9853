"""ChinaBond's curve: a cubic Hermite (赫尔米特) interpolation of yields to maturity. Rates are decimals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.kernels import kernel

_INSTANT = 1e-6  # years; a rate at a term of zero is its limit
_STEEPEST_SLOPES = 3  # times the secant: within this circle a cubic cannot overshoot (Fritsch and Carlson)


@kernel
def node_slopes(tenors: Floats, yields: Floats) -> Floats:
    """Each node takes the secant to its left, or 0 at a peak or a trough. Slopes that would make a segment overshoot
    are scaled back, from left to right.
    """
    secants = np.diff(yields) / np.diff(tenors)
    slopes = np.concatenate((secants[:1], secants))
    for i in range(1, len(secants)):
        if secants[i - 1] * secants[i] <= 0:
            slopes[i] = 0
    for i in range(len(secants)):
        size = np.hypot(slopes[i], slopes[i + 1]) / abs(secants[i])
        if secants[i] != 0 and size > _STEEPEST_SLOPES:
            slopes[i : i + 2] *= _STEEPEST_SLOPES / size
    return slopes


@dataclass(frozen=True)
class Hermite:
    """The yields are flat outside the tenors. ``frequency`` is that of the coupons of the par bonds."""

    tenors: Floats
    yields: Floats
    frequency: int = 1

    @cached_property
    def _slopes(self) -> Floats:
        return node_slopes(self.tenors, self.yields)

    def par(self, years: Floats) -> Floats:
        """Yield to maturity (到期收益率): y = yᵢH₁ + yᵢ₊₁H₂ + dᵢH₃ + dᵢ₊₁H₄."""
        within = np.clip(years, self.tenors[0], self.tenors[-1])
        i = np.minimum(np.searchsorted(self.tenors, within, side="right"), len(self.tenors) - 1) - 1
        width = self.tenors[i + 1] - self.tenors[i]
        u = (within - self.tenors[i]) / width
        bend = width * u * (1 - u) * (self._slopes[i] * (1 - u) - self._slopes[i + 1] * u)
        return self.yields[i] + (self.yields[i + 1] - self.yields[i]) * u * u * (3 - 2 * u) + bend

    def discount(self, years: Floats) -> Floats:
        """Bootstrapped so that a bond with the curve's yield as its coupon is worth par at every term.

        Coupons are counted back from the term, and a broken first period pays its share.
        """
        periods = np.arange(np.ceil(years.max() * self.frequency), -1, -1) / self.frequency
        paid = np.maximum(years[:, None] - periods, 0)
        yields = self.par(paid[:, 1:])
        accruals = np.diff(paid)
        annuity = np.zeros(len(years))
        factors = np.ones(len(years))
        for coupon, accrual in zip(yields.T, accruals.T, strict=True):
            factors = (1 - coupon * annuity) / (1 + coupon * accrual)
            annuity += accrual * factors
        return factors

    def spot(self, years: Floats) -> Floats:
        """Spot rate (即期收益率), compounded yearly."""
        later = np.maximum(years, _INSTANT)
        return np.expm1(-np.log(self.discount(later)) / later)

    def forward(self, years: Floats) -> Floats:
        """Instantaneous forward rate (远期收益率) on reaching each term, compounded continuously."""
        later = np.maximum(years, _INSTANT)
        before, after = np.log(self.discount(np.append(later - _INSTANT, later))).reshape(2, -1)
        return (before - after) / _INSTANT
