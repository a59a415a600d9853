"""Finding prices that are off the market (偏离市场), without rejecting a market that has really moved."""

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.groups import Groups, rolling_medians
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.discounting import implied_spread_bp
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.universe import Universe

_WINDOW = 11  # bonds: a median of so many outvotes five stray prices, and still follows a twist of the curve
_MIN_NEIGHBOURS = 5  # with fewer, two stray prices could carry the vote


def screen_government(
    prices: Rows,
    universe: Universe,
    previous_spreads: Rows,
    curves: Curves,
    settings: SelectionSettings,
) -> Rows:
    """Measure each price against yesterday's valuation moved with its neighbours, or with no past, their yields.

    It adds what `confirm_and_choose` needs. ``curves`` are yesterday's.
    """
    deviation = _deviations_bp(prices, universe, previous_spreads, curves)
    doubt = np.hypot(previous_spreads["doubt_bp"][prices["position"]], prices["noise_bp"])
    least = settings.off_market_bp * prices["scatter"]
    off_market = np.abs(deviation) > np.maximum(least, settings.off_market_deviations * doubt)
    # Much doubt lets much through, but a bond's prices of one day must still agree with each other.
    off_market |= np.abs(deviation - _nearest_to_expected(prices, deviation, ~off_market)) > least
    return prices.assign(deviation_bp=deviation, off_market=off_market, self_evident=False, witness_group=None)


def _deviations_bp(prices: Rows, universe: Universe, previous_spreads: Rows, curves: Curves) -> Floats:
    """Give how far each price's yield is above what was expected of it. It is NaN where nothing was."""
    rows = prices["position"]
    own = previous_spreads["own"][rows]
    seen = implied_spread_bp(universe, rows, prices["clean_price"], curves, previous_spreads.column("curve_code"))
    change = seen - previous_spreads.filled("spread_bp", 0)[rows]
    deviation = change - np.nan_to_num(neighbours_median(prices, change, own, ["curve_code", "family", "currency"]))
    # A curve that has never had a sample is no yardstick.
    measured = prices.is_in("curve_code", [code for code, built in curves.items() if built.status != "assumed"])
    level = 100 * prices["yield_pct"]
    comparable = prices["curve_fits_rating"]
    first = ~own & ~measured
    voters = first & comparable & prices.is_in("peer_group", "plain")
    deviation[first] = (level - neighbours_median(prices, level, voters, ["curve_code"]))[first]
    deviation[~own & ~comparable] = np.nan
    return deviation


def neighbours_median(prices: Rows, values: Floats, voters: Bools, groupings: list[str]) -> Floats:
    """Give each price the median of ``values`` over the bonds nearest in term, among ``voters``.

    Each bond votes once. Neighbours come from the first grouping that has enough of them; NaN where none has.
    """
    result = np.full(len(prices), np.nan)
    term = prices["term_years"]
    bond = prices["position"]
    for grouping in groupings:
        for rows in rows_by(prices.column(grouping)).values():
            voting = rows[voters[rows] & np.isfinite(values[rows])]
            open_rows = rows[np.isnan(result[rows])]
            if len(voting) < _MIN_NEIGHBOURS or not len(open_rows):
                continue
            voting = voting[np.argsort(bond[voting], kind="stable")]  # so that the order of a file settles no tie
            bonds = Groups(bond[voting])
            terms = bonds.median(term[voting])
            if len(terms) >= _MIN_NEIGHBOURS:
                order = np.argsort(terms, kind="stable")
                local = rolling_medians(bonds.median(values[voting])[order], _WINDOW)
                result[open_rows] = np.interp(term[open_rows], terms[order], local)
    return result


def _nearest_to_expected(prices: Rows, deviation: Floats, voters: Bools) -> Floats:
    """Give each price the smallest deviation among its bond's ``voters``. Reliable ones and trades come first."""
    order = np.lexsort((deviation, np.abs(deviation), prices["is_quote"], ~prices["reliable"]))
    bonds = Groups(prices["position"][order])
    best = bonds.first_where((voters & ~np.isnan(deviation))[order])
    nearest = np.empty(len(prices))
    nearest[order] = np.append(deviation[order], np.nan)[best[bonds.of_row]]
    return nearest
