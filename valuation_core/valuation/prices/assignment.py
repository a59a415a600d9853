"""Which curve values each bond, and whether the bond is one of its samples."""

import numpy as np

from valuation_core.conventions.filters import BondMatcher
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import RATING_RANKS, RATINGS
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.pricing.curves.definitions import CurveBook, Family
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.rows import Rows

_RANGE_SLACK_YEARS = 0.01  # by leap days, a new 30-year bond may be a little longer than a 30-year curve
_UNASSIGNED = {
    "family": "",
    "dispersion": 1.0,
    "drift": 1.0,
    "curve_code": "",
    "is_sample": False,
    "curve_fits_rating": False,
}


def assign_curves(bonds: Rows, term_years: Floats, rating: np.ndarray, book: CurveBook) -> Rows:
    """The first family whose sample rules a bond meets takes it; failing that, the first that also values it.

    The result has ``family``, ``dispersion``, ``drift``, ``curve_code``, ``is_sample`` and ``curve_fits_rating``.
    """
    could_be_sample = _sample_kinds(bonds)
    bonds = bonds.assign(term_years=term_years, rating=rating, implied_rating=rating)
    assigned = {
        name: np.full(len(bonds), value, object if value == "" else None) for name, value in _UNASSIGNED.items()
    }
    claims = [(family, family.samples, True) for family in book.families]
    claims += [(family, rule, False) for family in book.families for rule in family.also_values]
    unassigned = np.ones(len(bonds), dtype=bool)
    matcher = BondMatcher(bonds)
    for family, rule, as_sample in claims:
        taken = unassigned & rule.matches(matcher)
        if not taken.any():
            continue
        chosen = _choose_within(family, matcher, taken)
        chosen["is_sample"] &= as_sample & could_be_sample[family.sample_kind][taken]
        rows = np.flatnonzero(taken)
        of_family = {"family": family.code, "dispersion": family.dispersion, "drift": family.drift}
        for name, values in (chosen | of_family).items():
            assigned[name][rows] = values
        unassigned[rows] = chosen["curve_code"] == ""
    return Rows(assigned)


def _sample_kinds(bonds: Rows) -> dict[str, Bools]:
    """Find the bonds of each ``sample_kind``. Offshore bonds and tranches are often private by custom."""
    public = bonds.is_in("offering", "public") | is_offshore(bonds)
    senior = ~bonds["subordinated"]
    fixed = ~bonds.is_in("coupon_type", "floating")
    callable_only = bonds.is_in("model", Model.TREE) & bonds.has("call_schedule") & ~bonds.has("put_schedule")
    return {
        "plain": public & senior & bonds.is_in("model", Model.DCF),
        "callable": public & fixed & (callable_only | bonds.is_in("model", Model.DCF)),
        "tranche": senior & fixed & bonds.is_in("model", Model.ABS) & ~bonds.is_in("tranche", ["mezzanine", "junior"]),
    }


def _choose_within(family: Family, matcher: BondMatcher, taken: Bools) -> dict[str, np.ndarray]:
    """The curve of the bond's rating, or else the nearest better one. Past its range a curve values, unsampled."""
    bonds = matcher.bonds
    cost = np.where(np.column_stack([curve.bonds.matches(matcher)[taken] for curve in family.curves]), 0.0, np.inf)
    notches = np.zeros_like(cost)  # by which each bond is below each curve
    too_low = np.zeros_like(cost, dtype=bool)  # to be a sample of each curve
    if family.rated:
        rank = bonds.numbers_for("rating", RATING_RANKS)[taken, None]
        notches = rank - np.array([RATING_RANKS[curve.rating or ""] for curve in family.curves])
        lowest = [RATING_RANKS[curve.lowest_sample_rating or curve.rating or ""] for curve in family.curves]
        too_low = ~(rank <= np.array(lowest))
        default = np.array([curve.code == family.unrated_curve for curve in family.curves])
        cost += np.where(np.isnan(rank), ~default, np.where(notches >= 0, notches, len(RATINGS) - notches))
    best = cost.argmin(axis=1)
    pick = np.arange(len(best)), best
    codes = np.array([curve.code for curve in family.curves], dtype=object)
    reach = np.array([curve.max_years for curve in family.curves])
    within_range = bonds["term_years"][taken] <= reach[best] + _RANGE_SLACK_YEARS
    if family.sample_kind == "callable":
        within_range[:] = True  # the term that counts is that to the call, however far off maturity is
    return {
        "curve_code": np.where(np.isfinite(cost[pick]), codes[best], ""),
        "is_sample": ~too_low[pick] & within_range,
        "curve_fits_rating": notches[:, -1] <= 0,
    }
