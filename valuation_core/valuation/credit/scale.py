"""The scale that the model works on. A *level* is close to log(spread + floor).

On it a wide name moves by more basis points than a tight one, and a name at 900 bp does not outweigh the others. A
difference of 0.01 is 1% of the spread plus the floor, which is 1 bp at a spread of 40 bp.
"""

import numpy as np

from valuation_core.runtime.arrays import Floats

# A logarithm ends at minus the floor. Within about twice this of there, the scale goes on as a straight line.
_BEND_BP = 15.0


def to_level(spread_bp: Floats, floor_bp: float) -> Floats:
    return np.arcsinh((spread_bp + floor_bp) / (2 * _BEND_BP))


def to_spread_bp(level: Floats, floor_bp: float) -> Floats:
    return 2 * _BEND_BP * np.sinh(level) - floor_bp


def bp_per_level(level: Floats) -> Floats:
    """The slope of the spread against the level."""
    return 2 * _BEND_BP * np.cosh(level)
