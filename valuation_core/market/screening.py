"""Finding prices that are off the market (偏离市场), without rejecting a market that has really moved."""

import numpy as np
import pandas as pd

from valuation_core.conventions.arrays import Bools, Floats

_WINDOW = 11
_MIN_NEIGHBOURS = 5


def neighbours_median(prices: pd.DataFrame, values: Floats, voters: Bools, groupings: list[str]) -> Floats:
    """For each price, the median of ``values`` over the bonds nearest in term, among ``voters``.

    Each bond votes once. Neighbours come from the first grouping that has enough of them; NaN where none has.
    """
    result = np.full(len(prices), np.nan)
    term = prices["term_years"].to_numpy()
    bond = prices["position"].to_numpy()
    for grouping in groupings:
        for rows in prices.groupby(grouping).indices.values():
            voting, open_rows = rows[voters[rows] & np.isfinite(values[rows])], rows[np.isnan(result[rows])]
            if len(voting) < _MIN_NEIGHBOURS or not len(open_rows):
                continue
            votes = pd.DataFrame({"term": term[voting], "value": values[voting]}).groupby(bond[voting]).median()
            if len(votes) >= _MIN_NEIGHBOURS:
                votes = votes.sort_values("term", kind="stable")
                local = votes["value"].rolling(_WINDOW, center=True, min_periods=1).median()
                result[open_rows] = np.interp(term[open_rows], votes["term"], local)
    return result


def nearest_to_expected(prices: pd.DataFrame, deviation: Floats, voters: Bools) -> Floats:
    """For each price, the smallest deviation among its bond's ``voters``; a quote's only if there is no trade."""
    votes = pd.DataFrame({"bond": prices["position"], "quote": prices["is_quote"], "deviation": deviation})[voters]
    votes = votes.assign(size=votes["deviation"].abs()).sort_values(["quote", "size", "deviation"])
    return prices["position"].map(votes.groupby("bond")["deviation"].first()).to_numpy(dtype=float)


def confirmed_jumps(prices: pd.DataFrame, off_market: Bools, earlier_deviation_bp: Floats) -> Bools:
    """Off-market prices that are borne out by another source, by two more prices, or by the bond's last dropped one.

    A witness must lie on the same side and be of like size, and no trade today may stand at the old level. Two
    trades from one source prove nothing, since a wash trade has two legs.
    """
    deviation = prices["deviation_bp"].to_numpy()
    suspects = prices.assign(row=np.arange(len(prices)))[off_market][["row", "position", "source", "deviation_bp"]]
    pairs = suspects.merge(suspects, on="position", suffixes=("", "_witness"))
    ratio = pairs["deviation_bp"] / pairs["deviation_bp_witness"]
    alike = pairs[ratio.between(0.5, 2)]  # each price is alike to itself
    witnessed = alike["row"][
        (alike["source"] != alike["source_witness"]) | (alike.groupby("row").transform("size") > 2)
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        persists = deviation / earlier_deviation_bp >= 0.5
    contradicted = prices["position"].isin(prices["position"][~off_market & ~prices["is_quote"]]).to_numpy()
    return off_market & ~contradicted & (persists | np.isin(np.arange(len(prices)), witnessed))
