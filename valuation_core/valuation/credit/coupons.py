"""What the coupons of an obligor's bonds say of its credit.

A bond is sold at par, so its coupon (票面利率) is a price: the yield that the primary market asked of its obligor.
An obligor that paid more than others did at the same time trades wider than they do, for years afterwards.
"""

import numpy as np

from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import USUAL_COUPONS

_FEWEST_BONDS = 30  # with fewer, nobody can say what coupon was usual
_TERM_LIMITS = (1.1, 2.5, 4, 7)  # years, between the classes of term at issue
_NEIGHBOURS = {"month": 15, "term": 0, "structure": 0}  # a month may have few issues, so the nearest others count too
_ROUNDS = 2
_LARGE_GAP_PCT = 0.5  # beyond about this a gap counts for less and less, so that no odd coupon can go far
_LEAST_SHARE = 0.6  # of the usual coupon: a lower one has been cut at a reset, or was not set by the market
_MEMORY_YEARS = 2.0  # what a coupon says of today's credit falls by a factor of e in this time


def usual_coupons(bonds: Rows) -> Rows:
    """Give the `USUAL_COUPONS` of a currency's credit bonds. Each trait's medians are taken out in turn."""
    telling = _telling(bonds)
    if len(telling) < _FEWEST_BONDS:
        return USUAL_COUPONS.no_rows()
    gap_pct = bonds["coupon_pct"].astype(float)[telling]
    classes = {trait: np.unique(values[telling], return_inverse=True) for trait, values in _classes(bonds).items()}
    usual_pct = {trait: np.zeros(len(members)) for trait, (members, _) in classes.items()}
    for _ in range(_ROUNDS):
        for trait, (_, place) in classes.items():
            medians = _medians(gap_pct, place, _NEIGHBOURS[trait])
            usual_pct[trait] += medians
            gap_pct = gap_pct - medians[place]
    return Rows(
        {
            "currency": bonds["currency"][0],
            "trait": np.repeat(list(classes), [len(members) for members, _ in classes.values()]),
            "member": np.concatenate([members for members, _ in classes.values()]),
            "coupon_pct": np.concatenate(list(usual_pct.values())),
        }
    )


def coupon_premiums_pct(bonds: Rows, obligor: Ints, usual: Rows) -> Floats:
    """Give each bond its obligor's premium: how far its coupons were above the ``usual`` ones, faded with their age."""
    if not len(usual):
        return np.zeros(len(bonds))
    telling = _telling(bonds)
    coupon_pct = bonds["coupon_pct"].astype(float)[telling]
    usual_pct = _usual_pct(bonds, usual)[telling]
    worth = np.exp(-bonds["age_years"][telling] / _MEMORY_YEARS)
    worth[coupon_pct < _LEAST_SHARE * usual_pct] = 0
    premium_pct = worth * _LARGE_GAP_PCT * np.arcsinh((coupon_pct - usual_pct) / _LARGE_GAP_PCT)
    weights = np.bincount(obligor[telling], worth**2, obligor.max() + 1)
    sums = np.bincount(obligor[telling], worth**2 * premium_pct, obligor.max() + 1)
    return np.divide(sums, weights, out=np.zeros(len(sums)), where=weights > 0)[obligor]


def _usual_pct(bonds: Rows, usual: Rows) -> Floats:
    """A bond from outside the feed may be of a class that the feed lacks. It then stands between the nearest ones."""
    traits = usual["trait"]
    members = usual["member"].astype(float)
    parts_pct = usual["coupon_pct"]
    usual_pct = np.zeros(len(bonds))
    for trait, values in _classes(bonds).items():
        usual_pct += np.interp(values, members[traits == trait], parts_pct[traits == trait])
    return usual_pct


def _telling(bonds: Rows) -> Ints:
    """Find the bonds whose coupons the market has set. An NCD pays for funding more than for credit."""
    is_fixed = bonds.is_in("coupon_type", "fixed") & (bonds["coupon_pct"] > 0)
    return np.flatnonzero(is_fixed & bonds["issued"] & ~bonds.is_in("bond_type", "ncd"))


def _classes(bonds: Rows) -> dict[str, Ints]:
    """Number each bond's class by each trait. A higher class of structure is the costlier for its issuer."""
    is_junior = bonds["subordinated"] | bonds["perpetual"] | is_bank_capital(bonds)
    return {
        "month": bonds["value_date"].astype("datetime64[M]").astype(np.int64),
        "term": np.digitize(bonds["age_years"] + bonds["term_years"], _TERM_LIMITS),
        "structure": bonds.is_in("offering", "private").astype(np.int64) + 2 * is_junior.astype(np.int64),
    }


def _medians(values: Floats, place: Ints, neighbours: int) -> Floats:
    """Give the median of each class, with so many ``neighbours`` from the classes on either side."""
    in_order = values[np.argsort(place, kind="stable")]
    counts = np.bincount(place)
    ends = np.cumsum(counts)
    firsts = np.maximum(ends - counts - neighbours, 0)
    return np.array([np.median(in_order[first : end + neighbours]) for first, end in zip(firsts, ends, strict=True)])
