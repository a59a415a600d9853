"""The VaR that convertibles (可转债) add to a portfolio. No history of shares is kept, so it comes from a formula.

A bond's daily deviation joins its share's, through its delta, with that of its premium. Any two bonds have one
correlation, and none has any with rates. The constants were measured on the closes of March to May 2023.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from valuation_core.pricing.convertibles.grid import TRADING_DAYS
from valuation_core.risk.settings import VarSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message

NOTE = message("convertibles are added by their deltas and volatilities, and not from history")

_CORRELATION = 0.3
_DEVIATIONS_IN_A_MISS = 1.4  # the premium's standard deviation, over its mean absolute move
_TAIL_FREEDOM = 5  # losses have the tails of Student's t with this many degrees of freedom


def daily_deviations(bonds: pd.DataFrame) -> Floats:
    """Give the standard deviation of each price's move in a day, per 100."""
    by_share = bonds["delta"] * bonds["parity"] * bonds["share_vol_pct"] / 100 / np.sqrt(TRADING_DAYS)
    by_premium = _DEVIATIONS_IN_A_MISS * bonds["usual_miss"] * bonds["dirty_price"]
    return np.asarray(np.hypot(by_share, by_premium))


def with_convertibles(of_rates: pd.DataFrame | None, deviations: Floats, settings: VarSettings) -> pd.DataFrame:
    """Add positions, each with its daily deviation in currency units, to any table of the other bonds."""
    if of_rates is None:
        cases = product(settings.horizon_days, settings.confidence_pct)
        of_rates = pd.DataFrame(cases, columns=["horizon_days", "confidence_pct"])
        of_rates = of_rates.assign(var=0.0, cvar=0.0, undiversified_var=0.0, history_from=pd.NaT)
    together = np.sqrt(_CORRELATION * deviations.sum() ** 2 + (1 - _CORRELATION) * (deviations**2).sum())
    days = of_rates["horizon_days"].to_numpy(dtype=float)
    var, cvar = np.sqrt(days) * _tail(of_rates["confidence_pct"].to_numpy(dtype=float) / 100)
    return of_rates.assign(
        var=np.hypot(of_rates["var"], var * together),
        cvar=np.hypot(of_rates["cvar"], cvar * together),
        undiversified_var=of_rates["undiversified_var"] + var * np.abs(deviations).sum(),
    )


def _tail(confidence: Floats) -> Floats:
    """Give the quantile, and the mean beyond it, of a t distribution that is scaled to a variance of 1."""
    freedom = _TAIL_FREEDOM
    quantile = special.stdtrit(freedom, confidence)
    density = (1 + quantile**2 / freedom) ** (-(freedom + 1) / 2) / (np.sqrt(freedom) * special.beta(0.5, freedom / 2))
    beyond = density / (1 - confidence) * (freedom + quantile**2) / (freedom - 1)
    return np.asarray(np.sqrt((freedom - 2) / freedom) * np.array([quantile, beyond]))
