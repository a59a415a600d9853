"""One expiry's volatility smile. Volatilities are decimals, and ``moneyness`` is ln(strike / forward).

Whatever convention the quotes are in, the smile is held against x = N(d₁), the plain forward delta of a call.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from valuation_core.pricing.fx.definitions import FxError, SmileConvention
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message

ATM = 0.5  # on the published grid, deltas below it are calls', and one above it is the put's of 1 − delta

_EDGE = 1e-12  # at an x of 0 or 1 the strike is infinite or zero, so searches stop this far short
_BISECTIONS = 60  # enough to halve the range of x down to the last digit
_DEEPEST_CALL = 0.75  # a call's adjusted delta turns down again deep in the money, so it is sought no further
# Smiles are checked at each hundredth of x for a sign or a butterfly, and at each published delta against each other.
_WHOLE_RANGE = np.linspace(0, 1, 101)
_RISING_STRIKES = np.linspace(0.98, 0.02, 97)
_PUBLISHED_RANGE = np.linspace(0.05, 0.95, 19)
# A breach that is smaller than these is rounding.
_SLOPE_ROUNDING = 1e-9
_VARIANCE_ROUNDING = 1e-14


@dataclass(frozen=True)
class Smile:
    years: float
    vol_at: Callable[[Floats], Floats]  # of x

    def moneyness(self, x: Floats) -> Floats:
        deviation = self.vol_at(x) * np.sqrt(self.years)
        return deviation * (deviation / 2 - ndtri(x))

    def vol_by_moneyness(self, moneyness: Floats) -> Floats:
        low = np.full(np.shape(moneyness), _EDGE)
        high = np.full(np.shape(moneyness), 1 - _EDGE)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            above = self.moneyness(middle) > moneyness
            low = np.where(above, middle, low)
            high = np.where(above, high, middle)
        return self.vol_at((low + high) / 2)

    def locate(self, delta: float, convention: SmileConvention) -> float:
        """The x of a point on the published grid.

        Premium-adjusted deltas are (K/F)·N(d₂) for a call and (K/F)·N(−d₂) for a put. At the money, d₁ is 0 when
        delta-neutral, σ√t when that is premium-adjusted, and σ√t/2 at the forward.
        """
        if not convention.premium_adjusted and (delta != ATM or convention.atm == "delta_neutral"):
            return delta

        def miss(x: float) -> float:
            at = np.array(x)
            d1 = ndtri(x)
            deviation = self.vol_at(at) * np.sqrt(self.years)
            if delta == ATM:
                return float(d1 - deviation * (0.5 if convention.atm == "forward" else 1))
            side = 1 if delta < ATM else -1
            size = delta if delta < ATM else 1 - delta
            return float(np.exp(self.moneyness(at)) * ndtr(side * (d1 - deviation)) - size)

        try:
            return optimize.brentq(miss, _EDGE, _DEEPEST_CALL if delta < ATM else 1 - _EDGE, xtol=1e-15)
        except ValueError as error:
            raise FxError(message("no strike has the delta {delta:g}", delta=delta)) from error


def pillars_from_quotes(
    years: float, vols: Mapping[float, float], convention: SmileConvention
) -> tuple[Floats, Floats]:
    """The x and the volatility of each quoted point. ``vols`` is by delta on the published grid."""
    deltas = sorted(vols)
    x = np.array([Smile(years, _flat(vols[delta])).locate(delta, convention) for delta in deltas])
    if not (np.diff(x) > 0).all():
        raise FxError(message("its quoted points are out of order in strike"))
    return x, np.array([vols[delta] for delta in deltas])


def _flat(vol: float) -> Callable[[Floats], Floats]:
    return lambda x: np.full(np.shape(x), vol)


def smile_through(years: float, x: Floats, vols: Floats) -> Smile:
    """A natural cubic spline through the pillars, continued in a straight line to x = 0 and 1."""
    spline = CubicSpline(x, vols, bc_type="natural")

    def vol_at(at: Floats) -> Floats:
        inside = np.clip(at, x[0], x[-1])
        return spline(inside) + spline(inside, 1) * (at - inside)

    if vol_at(_WHOLE_RANGE).min() <= 0:
        raise FxError(message("its quotes give a volatility that is not above zero"))
    return Smile(years, vol_at)


def has_butterfly_arbitrage(smile: Smile) -> bool:
    """Call prices must fall with the strike, no faster than it rises, and be convex in it."""
    x = _RISING_STRIKES
    strike = np.exp(smile.moneyness(x))
    deviation = smile.vol_at(x) * np.sqrt(smile.years)
    slope = np.diff(x - strike * ndtr(ndtri(x) - deviation)) / np.diff(strike)
    return bool((np.diff(strike) <= 0).any() or (np.diff([-1, *slope, 0]) < -_SLOPE_ROUNDING).any())


def has_calendar_arbitrage(earlier: Smile, later: Smile) -> bool:
    """At each moneyness, total variance must not fall with time."""
    x = _PUBLISHED_RANGE
    later_variance = later.vol_by_moneyness(earlier.moneyness(x)) ** 2 * later.years
    return bool((later_variance < earlier.vol_at(x) ** 2 * earlier.years - _VARIANCE_ROUNDING).any())
