"""Whether a group of prices has jumped together: a sector's, a rating's, a region's or an issuer's.

Surprises have heavy tails, so a few that are far out may be strays, or their group may have jumped. The likelier
account is taken. A jump costs as much likelihood as some stray prices of its size would, so it takes more prices
than that to show one, and each price that stays where it was speaks against it.
"""

import numpy as np

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.valuation.prices.turbulence import misfit

_SCATTER = 0.15  # of a jump: how far the members of a group that has jumped differ from each other
_LOG_ODDS = 1.0  # against a jump, besides its cost, so that a tie is no jump
_CANDIDATES = (0, 0.25, 0.5, 0.75, 1)  # the quantiles of a group's surprises that are tried as its jump


def likeliest_jumps(
    surprise: Floats, variance: Floats, weight: Floats, group: Ints, count: int, *, costs_strays: float
) -> Floats:
    """Give the jump of each of ``count`` groups, or 0. Each surprise counts as ``weight`` prices of its ``group``."""
    counted = weight > 0
    order = np.flatnonzero(counted)[np.lexsort((surprise[counted], group[counted]))]
    surprise = surprise[order]
    variance = variance[order]
    weight = weight[order]
    groups, firsts, member, sizes = np.unique(group[order], return_index=True, return_inverse=True, return_counts=True)
    least_variance = np.minimum.reduceat(variance, firsts)
    as_strays = misfit(surprise, variance)

    jumps = np.zeros(count)
    best_gain = np.full(len(groups), _LOG_ODDS)
    for quantile in _CANDIDATES:
        jump = surprise[firsts + np.round(quantile * (sizes - 1)).astype(np.int64)]
        after_jump = misfit(surprise - jump[member], variance + (_SCATTER * jump[member]) ** 2)
        one_stray = misfit(jump, least_variance) - misfit(np.zeros_like(jump), least_variance)
        gain = np.bincount(member, weight * (as_strays - after_jump), len(groups)) - costs_strays * one_stray
        likelier = gain > best_gain
        jumps[groups[likelier]] = jump[likelier]
        best_gain = np.maximum(gain, best_gain)
    return jumps
