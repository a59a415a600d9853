"""A price's implied volatility (隐含波动率) on the grid, and its Greeks. Volatilities are in per cent."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.convertibles.grid import Contracts, grid_values
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.runtime.arrays import Floats, fill_nan

_MAX_ITERATIONS = 30  # enough to bisect the whole range of volatilities down to the tolerance
_TOLERANCE = 1e-4  # per 100
_NARROWEST_BRACKET_PCT = 1e-3
_USUAL_VEGA = 0.5  # the first step of a search needs a slope before one has been measured
_YIELD_STEP_BP = 25  # wide enough to step over the grid's own roughness


class Implied(NamedTuple):
    """A price is the model's at ``volatility_pct``, plus ``excess``.

    That is 0, unless no volatility in the range explains the price. The volatility is then an end of the range.
    """

    volatility_pct: Floats
    excess: Floats


class Greeks(NamedTuple):
    price: Floats
    cash_part: Floats
    delta: Floats  # for one point of parity, as is gamma
    gamma: Floats
    vega: Floats  # for one point of volatility
    bpv: Floats  # the loss if the risk-free rate and the issuer's yield both rise by a basis point


def model_prices(contracts: Contracts, parity: Floats, volatility_pct: Floats, settings: ConvertibleSettings) -> Floats:
    return _values(contracts, parity, volatility_pct, settings)[:, 0]


def imply_volatility(
    contracts: Contracts, parity: Floats, price: Floats, start_pct: Floats, settings: ConvertibleSettings
) -> Implied:
    """Search by secants within a bracket, for all bonds at once. Both figures are NaN where an input is."""
    lowest, highest = settings.volatility_range_pct
    low = np.full(len(price), -np.inf)
    high = np.full(len(price), np.inf)
    trial = np.where(price > 0, np.clip(fill_nan(start_pct, settings.default_volatility_pct), lowest, highest), np.nan)
    last_trial = np.full(len(price), np.nan)
    last_gap = np.full(len(price), np.nan)
    for _ in range(_MAX_ITERATIONS):
        gap = model_prices(contracts, parity, trial, settings) - price
        low = np.where(gap < 0, trial, low)
        high = np.where(gap > 0, trial, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = fill_nan((gap - last_gap) / (trial - last_trial), _USUAL_VEGA)
            guess = trial - gap / slope
            # Until the price is bracketed, the middle is infinitely far, so an end of the range is tried.
            guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        last_trial = np.where(np.isnan(gap), last_trial, trial)
        last_gap = fill_nan(gap, last_gap)
        in_range = (low < highest) & (high > lowest)
        searching = (np.abs(gap) > _TOLERANCE) & in_range & (high - low > _NARROWEST_BRACKET_PCT)
        if not searching.any():
            break
        trial = np.where(searching, np.clip(guess, lowest, highest), np.nan)
    return Implied(last_trial, -last_gap)


def explained_volatility(implied: Implied, settings: ConvertibleSettings) -> Floats:
    """Give the implied volatility where there is one, and NaN where the search ran to an end of its range."""
    lowest, highest = settings.volatility_range_pct
    inside = (implied.volatility_pct > lowest) & (implied.volatility_pct < highest)
    return np.where(inside, implied.volatility_pct, np.nan)


def greeks(contracts: Contracts, parity: Floats, volatility_pct: Floats, settings: ConvertibleSettings) -> Greeks:
    price, cash_part, delta, gamma = _values(contracts, parity, volatility_pct, settings).T
    step = _YIELD_STEP_BP * BP
    dearer = contracts._replace(
        risk_free=np.log(np.exp(contracts.risk_free) + step), credit_yield=np.log(np.exp(contracts.credit_yield) + step)
    )
    vega = model_prices(contracts, parity, volatility_pct + 1, settings) - price
    bpv = (price - model_prices(dearer, parity, volatility_pct, settings)) / _YIELD_STEP_BP
    return Greeks(price, cash_part, delta, gamma, vega, bpv)


def _values(contracts: Contracts, parity: Floats, volatility_pct: Floats, settings: ConvertibleSettings) -> Floats:
    # A copy is writable and contiguous, so the kernel is compiled for one type of array only.
    return grid_values(contracts, np.array(parity, dtype=float), volatility_pct / 100, settings.steps)
