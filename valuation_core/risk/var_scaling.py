"""VaR scaled to the market's present volatility, which is published beside the plain figure.

Plain historical simulation weighs a calm year as much as a wild week, so its exceptions come in clusters.
"""

import numpy as np

from valuation_core.pricing.curves.history import TENORS
from valuation_core.risk.var import Scenarios

_DECAY = 0.94  # of a day's weight, for each day of its age, as in RiskMetrics
_TELLING = (TENORS >= 1) & (TENORS <= 10)  # the tenors that every curve's samples hold best


def volatility_factor(scenarios: Scenarios) -> float:
    """Give a curve's recent volatility over that of its scenarios' days. A calm spell never lowers VaR."""
    daily_shifts = scenarios.shifts[_TELLING, : scenarios.starts][:, -scenarios.runs :]
    squares = (daily_shifts**2).mean(axis=0)
    if not squares.any():
        return 1.0
    recent = np.average(squares, weights=_DECAY ** np.arange(len(squares))[::-1])
    return max(float(np.sqrt(recent / squares.mean())), 1.0)
