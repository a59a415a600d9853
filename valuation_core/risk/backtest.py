"""A back-test of VaR on a history of spot curves, with Kupiec's test of the share of exceptions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.history import TENORS
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var import bond_var, make_scenarios
from valuation_core.risk.var_scaling import volatility_factor
from valuation_core.runtime.arrays import Bools, Floats, offsets_from_counts, ordinals, row_sums
from valuation_core.schema.history import CHANGE_COLUMNS

PAR_BOND_TERMS = (1, 3, 5, 10)  # in years, that are tested unless others are asked for

_ROUNDING = 1e-9  # per 100: a loss that exceeds its VaR by less is no exception


def kupiec_p_value(exceptions: int, trials: int, chance: float) -> float:
    """Give the p-value of the likelihood ratio against the share observed, which is χ² with one degree of freedom."""

    def log_likelihood(share: float) -> float:
        return special.xlogy(exceptions, share) + special.xlog1py(trials - exceptions, -share)

    return float(stats.chi2.sf(2 * (log_likelihood(exceptions / trials) - log_likelihood(chance)), 1))


def backtest(rates: pd.DataFrame, changes: pd.DataFrame, terms: Sequence[int], settings: VarSettings) -> pd.DataFrame:
    """For each curve, a par bond of each term is bought anew on each day that has the history for it. An exception is
    a worst loss over the next days that exceeds its VaR. The periods of a horizon do not overlap, as the test requires.
    """
    rows = []
    for code, own in changes.groupby("curve_code"):
        levels = rates[rates["curve_code"] == code].pivot(index="date", columns="tenor_years", values="rate_pct")
        levels = levels.reindex(own["change_date"])
        covered = [term for term in terms if term <= levels.columns.max()]
        if covered:
            rows += [
                {"curve_code": code} | row
                for row in _one_curve(levels, own[CHANGE_COLUMNS].to_numpy(), covered, settings)
            ]
    return pd.DataFrame(rows)


def _one_curve(
    levels: pd.DataFrame, changes_bp: Floats, terms: list[int], settings: VarSettings
) -> Iterator[dict[str, Any]]:
    for horizon in settings.horizon_days:
        single = settings.model_copy(update={"horizon_days": (horizon,)})
        days = range(settings.changes_needed(horizon), len(changes_bp) - horizon + 1, horizon)
        if not days:
            continue
        exceeded = [_exceptions(levels.iloc[day - 1].dropna(), changes_bp, day, terms, single) for day in days]
        plain, scaled = np.sum(exceeded, axis=0)
        for (n, c), count in np.ndenumerate(plain):
            confidence = settings.confidence_pct[c]
            yield {
                "term_years": terms[n],
                "confidence_pct": confidence,
                "horizon_days": horizon,
                "first_date": levels.index[days[0] - 1],
                "last_date": levels.index[days[-1] - 1],
                "periods": len(days),
                "exceptions": count,
                "exception_pct": 100 * count / len(days),
                "kupiec_p_value": kupiec_p_value(count, len(days), 1 - confidence / 100),
                "scaled_exceptions": scaled[n, c],
            }


def _exceptions(spot_pct: pd.Series, changes_bp: Floats, day: int, terms: list[int], settings: VarSettings) -> Bools:
    """Tell, by term and confidence, whether a par bond bought after ``day`` changes goes on to lose over its VaR.

    The first axis is of the plain VaR and the scaled one. ``settings`` has one horizon.
    """
    flows, spot = _par_bonds(spot_pct, terms)
    scenarios = make_scenarios(changes_bp[:day], settings)
    var = bond_var(flows, spot, scenarios)[0][:, 0]
    path = np.cumsum(changes_bp[day : day + settings.horizon_days[0]], axis=0) * BP
    prices = [
        row_sums(flows.offsets, flows.amount * (1 + spot + np.interp(flows.years, TENORS, shift)) ** -flows.years)
        for shift in path
    ]
    return 100 - np.min(prices, axis=0)[:, None] > np.stack([var, volatility_factor(scenarios) * var]) + _ROUNDING


def _par_bonds(spot_pct: pd.Series, terms: list[int]) -> tuple[TimedFlows, Floats]:
    """Make a bond of each term with the yearly coupon that puts it at par, and give each flow's spot rate."""
    offsets = offsets_from_counts(np.array(terms))
    years = (ordinals(offsets) + 1).astype(float)
    principal = np.where(years == np.repeat(terms, terms), 100.0, 0.0)
    spot = np.interp(years, spot_pct.index, spot_pct) / 100
    factors = (1 + spot) ** -years
    coupon = (100 - row_sums(offsets, principal * factors)) / row_sums(offsets, factors)
    yearly = np.ones(len(terms), np.int64)
    return TimedFlows(offsets, years, principal + np.repeat(coupon, terms), yearly, principal), spot
