"""What the coupons of an obligor's bonds say of its credit.

A bond is sold at par, so its coupon (票面利率) is a price: the yield that the primary market asked of its obligor.
An obligor that paid more than others did at the same time trades wider than they do, for years afterwards.
"""

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import MEAN_YEAR_DAYS
from valuation_core.runtime.arrays import Floats, Ints

_FEWEST_BONDS = 30  # with fewer, nobody can say what coupon was usual
_TERM_LIMITS = (1.1, 2.5, 4, 7)  # years, between the classes of term at issue
_LARGE_GAP_PCT = 0.5  # beyond about this a gap counts for less and less, so that no odd coupon can go far
_MEMORY_YEARS = 2.0  # what a coupon says of today's credit falls by a factor of e in this time
_NEIGHBOURS = 15
_ROUNDS = 2


def coupon_premiums_pct(bonds: pd.DataFrame, traits: pd.DataFrame, today: pd.Timestamp) -> Floats:
    """Give each bond its obligor's premium: how far its coupons were above the usual ones, faded with their age."""
    age_years = ((today - bonds["value_date"]).dt.days / MEAN_YEAR_DAYS).to_numpy()
    is_fixed = (bonds["coupon_type"] == "fixed") & (bonds["coupon_pct"] > 0) & (traits["sector"] != "ncd")
    telling = np.flatnonzero(is_fixed.to_numpy(dtype=bool) & (age_years >= 0))
    if len(telling) < _FEWEST_BONDS:
        return np.zeros(len(bonds))
    coupon_pct = bonds["coupon_pct"].to_numpy(dtype=float)[telling]
    term_class = np.digitize(age_years + bonds["term_years"].to_numpy(), _TERM_LIMITS)
    structure = traits[["private", "perpetual", "subordinated"]].to_numpy(dtype=np.int64) @ [1, 2, 4]
    month = bonds["value_date"].to_numpy().astype("datetime64[M]").astype(np.int64)
    gap_pct = _above_usual(coupon_pct, month[telling], [term_class[telling], structure[telling]])

    worth = np.exp(-age_years[telling] / _MEMORY_YEARS)
    premium_pct = worth * _LARGE_GAP_PCT * np.arcsinh(gap_pct / _LARGE_GAP_PCT)
    obligor = pd.factorize(traits["obligor"])[0]
    weights = np.bincount(obligor[telling], worth**2, obligor.max() + 1)
    sums = np.bincount(obligor[telling], worth**2 * premium_pct, obligor.max() + 1)
    return np.divide(sums, weights, out=np.zeros(len(sums)), where=weights > 0)[obligor]


def _above_usual(coupon_pct: Floats, month: Ints, classes: list[Ints]) -> Floats:
    """Take out of each coupon the median of its month, and then that of each of its classes, in turns."""
    gap_pct = coupon_pct.copy()
    for _ in range(_ROUNDS):
        gap_pct -= _medians_by_month(gap_pct, month)
        for member in classes:
            for each in np.unique(member):
                gap_pct[member == each] -= np.median(gap_pct[member == each])
    return gap_pct


def _medians_by_month(values: Floats, month: Ints) -> Floats:
    """A month may have few issues, so its nearest ones on either side count with it."""
    in_order = values[np.argsort(month, kind="stable")]
    _, place, counts = np.unique(month, return_inverse=True, return_counts=True)
    ends = np.cumsum(counts)
    firsts = np.maximum(ends - counts - _NEIGHBOURS, 0)
    medians = [np.median(in_order[first : end + _NEIGHBOURS]) for first, end in zip(firsts, ends, strict=True)]
    return np.array(medians)[place]
