"""How far a series usually misses its forecast, as a prior says at first and its own history later."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import rel_entr

from valuation_core.runtime.arrays import Floats

_PRIOR_DAYS = 3  # the prior counts as so many days of history
_FADING = 0.97  # of a day's weight by the next day, so that about the last month counts
_LEAST_SHARE = 0.5  # of the prior: a calm month does not show that a series has stopped jumping
_LARGEST_LESSON = 4  # usual misses: one wild day must not blind the next
_SHARED_MULTIPLE = 2  # a move may be so many times a related one, and still be the same move


class Scale(NamedTuple):
    """The faded sum of a series' squared misses, and the faded count of them."""

    squares: float = 0.0
    days: float = 0.0

    def usual(self, prior: float) -> float:
        """Give the root of the mean squared miss."""
        learnt = math.sqrt((_PRIOR_DAYS * prior**2 + self.squares) / (_PRIOR_DAYS + self.days))
        return max(learnt, _LEAST_SHARE * prior)

    def after(self, miss: float, prior: float) -> Self:
        lesson = min(abs(miss), _LARGEST_LESSON * self.usual(prior))
        return type(self)(_FADING * self.squares + lesson**2, _FADING * self.days + 1)


def surprise_of_count(count: float, total: float, usual_rate: float) -> float:
    """It is the root of twice the binomial log-likelihood ratio, and 0 where there are no more than usual."""
    rate = min(max(count / total, usual_rate), 1.0)
    return math.sqrt(2 * total * max(0.0, rel_entr(rate, usual_rate) + rel_entr(1 - rate, 1 - usual_rate)))


def reach_of(related_move: Floats | float) -> Floats:
    """Give the largest move that a related feed's move bears out."""
    return _SHARED_MULTIPLE * np.nan_to_num(related_move)


def unshared(move: Floats | float, related_move: Floats | float) -> Floats:
    """Give the part of a move that a related feed's move does not bear out."""
    reach = reach_of(related_move)
    return move - np.clip(move, np.minimum(reach, 0), np.maximum(reach, 0))
