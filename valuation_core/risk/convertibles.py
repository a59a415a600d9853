"""The VaR of convertibles (可转债). No history of shares is kept, so it comes from a formula.

A bond's daily deviation joins its share's, through its delta, with those of its own premium and the market's. Any two
bonds have one correlation, and none has any with rates. The constants were measured on the closes of March to May 2023.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from valuation_core.pricing.convertibles.grid import TRADING_DAYS
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var_bonds import Assessed
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

NOTE = message("convertibles are added by their deltas and volatilities, and not from history")

_CORRELATION = 0.3
_DEVIATIONS_IN_A_MISS = 1.4  # the premium's standard deviation, over its mean absolute move
_MARKET_DEVIATION = 0.005  # of the price: even a bond with no delta moves so much with the market's premium
_TAIL_FREEDOM = 5  # losses have the tails of Student's t with this many degrees of freedom


def daily_deviations(bonds: pd.DataFrame) -> Floats:
    """Give the standard deviation of each price's move in a day, per 100."""
    by_share = bonds["delta"] * bonds["parity"] * bonds["share_vol_pct"] / 100 / np.sqrt(TRADING_DAYS)
    by_premium = np.hypot(_DEVIATIONS_IN_A_MISS * bonds["usual_miss"], _MARKET_DEVIATION) * bonds["dirty_price"]
    return np.asarray(np.hypot(by_share, by_premium))


def var_of_convertibles(bonds: pd.DataFrame, settings: VarSettings) -> Assessed:
    """Give each bond's figures per 100. They rest on recent volatility already, so scaling leaves them as they are."""
    bonds = bonds[["bond_code", "dirty_price"]].assign(deviation=daily_deviations(bonds))
    rows = bonds.dropna().merge(_cases(settings), how="cross")
    losses = _losses(rows["horizon_days"], rows["confidence_pct"]) * rows["deviation"].to_numpy()
    var, cvar = np.minimum(losses, rows["dirty_price"].to_numpy())
    lacking = bonds.loc[bonds["deviation"].isna(), ["bond_code"]]
    return Assessed(
        Rows.of(rows.assign(var=var, cvar=cvar, scaled_var=var, note=NOTE)),
        Rows.of(lacking).assign(reason=message("it has no share price or no conversion price")),
    )


def with_convertibles(of_rates: pd.DataFrame | None, deviations: Floats, settings: VarSettings) -> pd.DataFrame:
    """Add positions, each with its daily deviation in currency units, to any table of the other bonds."""
    if of_rates is None:
        of_rates = _cases(settings).assign(var=0.0, cvar=0.0, undiversified_var=0.0, history_from=pd.NaT)
    together = np.sqrt(_covariances(deviations).sum())
    var, cvar = _losses(of_rates["horizon_days"], of_rates["confidence_pct"])
    return of_rates.assign(
        var=np.hypot(of_rates["var"], var * together),
        cvar=np.hypot(of_rates["cvar"], cvar * together),
        undiversified_var=of_rates["undiversified_var"] + var * np.abs(deviations).sum(),
    )


def var_contributions(of_rates: Floats, deviations: Floats, horizon_days: int, confidence_pct: float) -> Floats:
    """Share out the VaR that `with_convertibles` gives, first among the other positions and then the convertibles.

    ``of_rates`` are the others' contributions to their VaR alone. Each position has its part of the variance.
    """
    var = _losses(pd.Series([horizon_days]), pd.Series([confidence_pct]))[0]
    squares = np.append(of_rates * of_rates.sum(), var**2 * _covariances(deviations))
    return np.asarray(squares / np.sqrt(squares.sum()))


def _cases(settings: VarSettings) -> pd.DataFrame:
    cases = product(settings.horizon_days, settings.confidence_pct)
    return pd.DataFrame(cases, columns=["horizon_days", "confidence_pct"])


def _covariances(deviations: Floats) -> Floats:
    """Give each position's covariance with them all."""
    return np.asarray(deviations * (_CORRELATION * deviations.sum() + (1 - _CORRELATION) * deviations))


def _losses(horizon_days: pd.Series, confidence_pct: pd.Series) -> Floats:
    """Give VaR and CVaR for a daily deviation of 1.

    A loss is the worst within the horizon. A walk of several days passes a level about twice as often as it ends there.
    """
    days = horizon_days.to_numpy(dtype=float)
    chance = 1 - confidence_pct.to_numpy(dtype=float) / 100
    return np.asarray(np.sqrt(days) * _tail(np.where(days > 1, chance / 2, chance)))


def _tail(chance: Floats) -> Floats:
    """Give the level that is passed with this chance, and the mean beyond it, by a t distribution of variance 1."""
    freedom = _TAIL_FREEDOM
    chances, places = np.unique(chance, return_inverse=True)
    quantile = special.stdtrit(freedom, 1 - chances)[places]
    density = (1 + quantile**2 / freedom) ** (-(freedom + 1) / 2) / (np.sqrt(freedom) * special.beta(0.5, freedom / 2))
    beyond = density / chance * (freedom + quantile**2) / (freedom - 1)
    return np.asarray(np.sqrt((freedom - 2) / freedom) * np.array([quantile, beyond]))
