"""What the convertibles that traded say of those that did not. Figures are in log price, so 0.01 is about 1%.

Each estimate is a regression across the day's closes. Its coefficients lean on usual values, so that a few peers
cannot mislead it, and a close far from the fit weighs little. The usual values are rounded from the closes of March
to May 2023.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.runtime.arrays import Bools, Floats, fill_nan
from valuation_core.runtime.frames import numbers_for

_ROUNDS = 10  # of weighting outliers down
_TAIL_FREEDOM = 3  # errors have the tails of Student's t with this many degrees of freedom
_BAND_QUANTILE = 0.9
_SHORT_TERM_YEARS = 0.25  # the market's premium fades to nothing over this last part of a bond's life

_MOVE_NOISE = 0.004  # of a day's move, for a bond whose floor is three quarters of its price
_USUAL_MISS = 0.005  # the mean distance of a close from its forecast
_MISS_DECAY = 0.92  # a day, which is a half-life of eight days
_RECENT_DECAY = 0.63  # a day, which is a half-life of a day and a half
_LARGEST_STRAY = 0.03  # a larger miss is news, and does not come back
_USUAL_YIELD_PCT = 4
_OWN_MISS_SHARE = 0.75  # a bond's next miss is expected to be this much its own usual one, and otherwise the market's
_USUAL_BAND_MISSES = 2.4  # a day's band, in usual misses
_USUAL_BAND_PEERS = 10  # a usual band counts as this many peers
_LEAST_BAND_SHARE = 0.25  # of that band, which is left to a bond that is called or about to mature
_BAND_POWER = 2.5  # bands add up over days in this power, and not in squares, because some of each miss is undone

_PREMIUM_NOISE = 0.035
_BAND_WITHOUT_PEERS = 0.15
_USUAL_SIZE = 7e8
_SMALL_SIZE = 3e8  # speculators (双高转债) push a smaller listed issue far above any model
_SMALL_NOISE = 3  # how much noisier its premium is for each e-fold that it is smaller
_PRIVATE_WIDENING = 1.5  # the peers are listed, and nothing shows the discount for a bond that cannot be sold


class Estimate(NamedTuple):
    shift: Floats  # to add to the log of the model's price
    band: Floats  # half the width of the 90% band


class _Trait(NamedTuple):
    values: Floats | pd.Series
    usual: float  # its coefficient before any close is seen
    doubt: float  # the standard deviation of that


def estimate_moves(bonds: pd.DataFrame, memory: pd.DataFrame) -> tuple[Estimate, dict[str, Floats]]:
    """Estimate how far each price has moved beyond the model's forecast, and give what to remember of the misses."""
    over_floor = (1 - memory["bond_floor"] / memory["dirty_price"]).clip(0, 1).fillna(0)
    noisiness = 0.4 + 2.5 * over_floor.clip(upper=0.6).to_numpy()
    usual = fill_nan(memory["usual_miss"].to_numpy(), _USUAL_MISS * noisiness)
    recent = memory["recent_miss"].fillna(0).to_numpy()
    traits = [
        *_share_traits(bonds, memory, over_floor),
        # A close that has strayed from its forecast tends to come back.
        _Trait(recent, -0.28, 0.04),
        # The market's premium moves together, and more for some kinds of bond than for others.
        _Trait(np.ones(len(bonds)), 0, 0.005),
        _Trait(over_floor, 0, 0.005),
        _Trait(np.log(np.clip(usual / _USUAL_MISS, 0.2, 4)), 0, 0.001),
        _Trait(np.log((bonds["outstanding"] / _USUAL_SIZE).clip(0.125, 8)), 0, 0.001),
        _Trait(np.log((bonds["floor_yield_pct"] / _USUAL_YIELD_PCT).clip(0.25, 4)), 0, 0.001),
    ]
    miss = np.log(bonds["close"] / bonds["forecast_price"]).to_numpy()
    is_peer = np.isfinite(miss) & (memory["idle_days"] == 0).to_numpy()
    shift = _fit(traits, _fading(bonds), miss, is_peer, _MOVE_NOISE * noisiness)

    left = np.where(is_peer, miss - shift, 0)
    expected = _OWN_MISS_SHARE * usual + (1 - _OWN_MISS_SHARE) * _USUAL_MISS
    band = expected * _band((np.abs(left) / expected)[is_peer], _USUAL_BAND_MISSES)
    band *= np.maximum(_fading(bonds), _LEAST_BAND_SHARE)
    misses = {
        "usual_miss": np.where(is_peer, _MISS_DECAY * usual + (1 - _MISS_DECAY) * np.abs(left), usual),
        "recent_miss": _RECENT_DECAY * recent + (1 - _RECENT_DECAY) * np.clip(left, -_LARGEST_STRAY, _LARGEST_STRAY),
    }
    return Estimate(shift, band), misses


def _share_traits(bonds: pd.DataFrame, memory: pd.DataFrame, over_floor: pd.Series) -> list[_Trait]:
    """The market follows a share less than the model does far below conversion, and more where conversion is near.

    ``aged_price`` is yesterday's price a day older, and ``forecast_price`` is that moved to ``forecast_parity``.
    """
    model_move = np.log(bonds["forecast_price"] / bonds["aged_price"])
    nearness = (memory["parity"] / memory["dirty_price"]).clip(upper=1) ** 2
    near_move = nearness * np.log(bonds["forecast_parity"] / memory["parity"])
    return [
        _Trait(model_move, -0.64, 0.04),
        _Trait(model_move.abs(), 0, 0.04),
        _Trait(near_move, 0.13, 0.04),
        _Trait(near_move * over_floor, 0.62, 0.04),
    ]


def widened(band: Floats, days_band: Floats) -> Floats:
    """Give the band of a price that has been carried for one more day."""
    return np.asarray((band**_BAND_POWER + days_band**_BAND_POWER) ** (1 / _BAND_POWER))


def estimate_premiums(bonds: pd.DataFrame) -> Estimate:
    """Estimate each bond's premium over its ``standard_price``, which is the model's at the default volatility.

    ``model_price`` is the model's at the share's own volatility.
    """
    is_private = (bonds["offering"] == "private").to_numpy()
    size = bonds["outstanding"].clip(lower=_SMALL_SIZE / 10).to_numpy()
    # Nobody can speculate in a private bond, so its small size earns it nothing.
    size = np.where(is_private, np.maximum(size, _USUAL_SIZE), size)
    smallness = np.maximum(np.log(_SMALL_SIZE / size), 0)
    notches = np.clip(numbers_for(bonds["rating"], RATING_RANKS), RATING_RANKS["AAA"], RATING_RANKS["A"])
    floor = np.log(bonds["bond_floor"] / 100).clip(-0.3, 0.3) * bonds["bond_floor"] / bonds["standard_price"]
    traits = [
        _Trait(np.ones(len(bonds)), 0, 0.1),
        _Trait(np.tanh(2 * np.log(bonds["parity"] / 100)), 0.03, 0.05),
        _Trait(notches - RATING_RANKS["AA"], 0, 0.005),
        _Trait(np.log(size / _USUAL_SIZE), -0.018, 0.01),
        _Trait(smallness, 0.07, 0.05),
        _Trait(np.log(bonds["term_years"].clip(lower=_SHORT_TERM_YEARS) / 3), -0.02, 0.02),
        _Trait(np.log(bonds["model_price"] / bonds["standard_price"]), 0.5, 0.2),
        _Trait(floor, -0.3, 0.2),
        _Trait(bonds["bond_type"] == "exchangeable", 0, 0.05),
    ]
    premium = np.log(bonds["close"] / bonds["standard_price"]).to_numpy()
    is_peer = np.isfinite(premium)
    noisiness = 1 + _SMALL_NOISE * smallness
    shift = _fit(traits, _fading(bonds), premium, is_peer, _PREMIUM_NOISE * noisiness)
    band = noisiness * _band((np.abs(premium - shift) / noisiness)[is_peer], _BAND_WITHOUT_PEERS)
    return Estimate(shift, band * np.where(is_private, _PRIVATE_WIDENING, 1))


def _fading(bonds: pd.DataFrame) -> Floats:
    """Give the share of its peers' premium or move that each bond has. One that is called has only its model's."""
    return np.where(bonds["redemption_date"].notna(), 0, np.minimum(bonds["term_years"] / _SHORT_TERM_YEARS, 1))


def _fit(traits: list[_Trait], share: Floats, target: Floats, is_peer: Bools, noise: Floats) -> Floats:
    """Regress the peers' ``target`` on their traits, and give every bond's fitted value. An unknown trait is 0."""
    design = np.nan_to_num(np.column_stack([trait.values for trait in traits]).astype(float)) * share[:, None]
    usual = np.array([trait.usual for trait in traits])
    prior = np.diag([trait.doubt**-2 for trait in traits])
    peers = design[is_peer] / noise[is_peer, None]
    surprise = (target - design @ usual)[is_peer] / noise[is_peer]
    change = np.zeros(len(traits))
    for _ in range(_ROUNDS):
        weighted = peers.T / (1 + (surprise - peers @ change) ** 2 / _TAIL_FREEDOM)
        change = np.linalg.solve(weighted @ peers + prior, weighted @ surprise)
    return np.asarray(design @ (usual + change))


def _band(distances: Floats, usual: float) -> float:
    """Give the distance that nine in ten of the peers are within, leaning on the usual one where they are few."""
    if not len(distances):
        return usual
    own_share = len(distances) / (len(distances) + _USUAL_BAND_PEERS)
    return float(own_share * np.quantile(distances, _BAND_QUANTILE) + (1 - own_share) * usual)
