"""Turbulence (市场波动程度): how many times its usual variance the day's surprises have, in each part of the market.

A surprise follows Student's t. Its variance has a *lasting* part, which is how far bonds differ on any day, and a
*passing* part, which is noise and drift. Turbulence multiplies the passing part, and *dispersion* the lasting one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from valuation_core.runtime.arrays import Floats, Ints

BAND_DEVIATIONS = 1.645  # half the width of a 90% band, in deviations
TAILS = 3  # the degrees of freedom of a surprise

# The scale of the t distribution, in deviations, at which its 90% band is as wide as a normal distribution's.
_SCALE = BAND_DEVIATIONS / special.stdtrit(TAILS, 0.95)
_PRIOR_PRICES = 4  # what was expected of a group counts as this many of the day's prices
_DISPERSION_PRICES = 10  # the same, for its dispersion
_PERSISTENCE = 0.8  # of log turbulence, from one day to the next
_CALMEST = 0.2  # prices that repeat themselves exactly must not close a band
_STEPS = 12


class Doubt(NamedTuple):
    """The two parts of a variance, at the usual turbulence and dispersion."""

    lasting: Floats
    passing: Floats

    def variance(self, turbulence: Floats | float, dispersion: Floats | float = 1.0) -> Floats:
        return dispersion * self.lasting + turbulence * self.passing


def misfit(surprise: Floats, variance: Floats) -> Floats:
    """Give each surprise's negative log-likelihood, less a constant. It is a proper score: lower is better."""
    return (TAILS + 1) / 2 * np.log1p(surprise**2 / (TAILS * _SCALE**2 * variance)) + np.log(variance) / 2


def excess(surprise: Floats, variance: Floats) -> Floats:
    """Give each squared surprise in variances, weighted so that its mean is 1 and no price counts beyond TAILS + 1."""
    squared = surprise**2 / (_SCALE**2 * variance)
    return (TAILS + 1) * squared / (TAILS + squared)


def faded(turbulence: Floats) -> Floats:
    """Give what yesterday's turbulence leads us to expect today."""
    return turbulence**_PERSISTENCE


def measure_turbulence(surprise: Floats, doubt: Doubt, group: Ints, expected: Floats) -> Floats:
    """Give each group's turbulence, from its ``expected`` one and from the surprises, each of which has a ``group``.

    All groups first move together, so one with few prices follows the rest of the market.
    """
    as_expected = Doubt(doubt.lasting, doubt.passing * expected[group])
    of_market = _likeliest(surprise, as_expected, np.zeros_like(group), np.ones(1), _PRIOR_PRICES)
    return np.maximum(_likeliest(surprise, doubt, group, expected * of_market, _PRIOR_PRICES), _CALMEST)


def measure_dispersion(surprise: Floats, doubt: Doubt, group: Ints, expected: Floats) -> Floats:
    """Give each group's dispersion. It is a trait of the group, so what was ``expected`` counts for more."""
    swapped = Doubt(doubt.passing, doubt.lasting)
    return np.maximum(_likeliest(surprise, swapped, group, expected, _DISPERSION_PRICES), _CALMEST)


def _likeliest(surprise: Floats, doubt: Doubt, group: Ints, expected: Floats, prior_prices: float) -> Floats:
    """Find by Fisher's scoring the factor on the passing part, under a log-normal prior about the ``expected``."""
    turbulence = expected
    for _ in range(_STEPS):
        variance = doubt.variance(turbulence[group])
        telling = 1 - doubt.lasting / variance
        shown = np.bincount(group, telling * excess(surprise, variance), len(expected))
        count = np.bincount(group, telling, len(expected))
        from_prior = prior_prices * np.log(expected / turbulence)
        turbulence = turbulence * np.exp((shown - count + from_prior) / (count + prior_prices))
    return turbulence
