"""Finding prices that are off the market (偏离市场), without rejecting a market that has really moved."""

import numpy as np
import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools, Floats, group_medians
from valuation_core.runtime.frames import rows_by
from valuation_core.valuation.prices.discounting import implied_spread_bp
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.universe import Universe

_WINDOW = 11  # bonds: a median of so many outvotes five stray prices, and still follows a twist of the curve
_MIN_NEIGHBOURS = 5  # with fewer, two stray prices could carry the vote


def screen_government(
    prices: pd.DataFrame,
    universe: Universe,
    previous_spreads: pd.DataFrame,
    curves: Curves,
    settings: SelectionSettings,
) -> pd.DataFrame:
    """Measure each price against yesterday's valuation moved with its neighbours, or with no past, their yields.

    It adds what `confirm_and_choose` needs. ``curves`` are yesterday's.
    """
    deviation = _deviations_bp(prices, universe, previous_spreads, curves)
    doubt = np.hypot(previous_spreads["doubt_bp"].to_numpy()[prices["position"]], prices["noise_bp"])
    least = settings.off_market_bp * prices["scatter"].to_numpy()
    off_market = np.abs(deviation) > np.maximum(least, settings.off_market_deviations * doubt.to_numpy())
    # Much doubt lets much through, but a bond's prices of one day must still agree with each other.
    off_market |= np.abs(deviation - _nearest_to_expected(prices, deviation, ~off_market)) > least
    no_group = pd.Series(index=prices.index, dtype="str")
    return prices.assign(deviation_bp=deviation, off_market=off_market, self_evident=False, witness_group=no_group)


def _deviations_bp(prices: pd.DataFrame, universe: Universe, previous_spreads: pd.DataFrame, curves: Curves) -> Floats:
    """Give how far each price's yield is above what was expected of it. It is NaN where nothing was."""
    rows = prices["position"].to_numpy()
    own = previous_spreads["own"].to_numpy()[rows]
    seen = implied_spread_bp(universe, rows, prices["clean_price"].to_numpy(), curves, previous_spreads["curve_code"])
    change = seen - previous_spreads["spread_bp"].fillna(0).to_numpy()[rows]
    deviation = change - np.nan_to_num(neighbours_median(prices, change, own, ["curve_code", "family", "currency"]))
    # A curve that has never had a sample is no yardstick.
    measured = prices["curve_code"].isin([code for code, built in curves.items() if built.status != "assumed"])
    level = 100 * prices["yield_pct"].to_numpy()
    comparable = prices["curve_fits_rating"].to_numpy()
    first = ~own & ~measured.to_numpy()
    voters = first & comparable & (prices["peer_group"] == "plain").to_numpy()
    deviation[first] = (level - neighbours_median(prices, level, voters, ["curve_code"]))[first]
    deviation[~own & ~comparable] = np.nan
    return deviation


def neighbours_median(prices: pd.DataFrame, values: Floats, voters: Bools, groupings: list[str]) -> Floats:
    """Give each price the median of ``values`` over the bonds nearest in term, among ``voters``.

    Each bond votes once. Neighbours come from the first grouping that has enough of them; NaN where none has.
    """
    result = np.full(len(prices), np.nan)
    term = prices["term_years"].to_numpy()
    bond = prices["position"].to_numpy()
    for grouping in groupings:
        for rows in rows_by(prices[grouping]).values():
            voting = rows[voters[rows] & np.isfinite(values[rows])]
            open_rows = rows[np.isnan(result[rows])]
            if len(voting) < _MIN_NEIGHBOURS or not len(open_rows):
                continue
            terms = group_medians(bond[voting], term[voting])
            if len(terms) >= _MIN_NEIGHBOURS:
                order = np.argsort(terms, kind="stable")
                votes = pd.Series(group_medians(bond[voting], values[voting])[order])
                local = votes.rolling(_WINDOW, center=True, min_periods=1).median()
                result[open_rows] = np.interp(term[open_rows], terms[order], local)
    return result


def _nearest_to_expected(prices: pd.DataFrame, deviation: Floats, voters: Bools) -> Floats:
    """Give each price the smallest deviation among its bond's ``voters``. Reliable ones and trades come first."""
    votes = pd.DataFrame({"bond": prices["position"], "quote": prices["is_quote"], "deviation": deviation})
    votes = votes.assign(unreliable=~prices["reliable"], size=np.abs(deviation))[voters]
    votes = votes.sort_values(["unreliable", "quote", "size", "deviation"])
    return prices["position"].map(votes.groupby("bond")["deviation"].first()).to_numpy(dtype=float)
