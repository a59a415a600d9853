"""The bonds of a day: which can be valued, on which curve, and which are its samples."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.bonds.analytics import Strike, StruckBonds, strike_bonds
from valuation_core.bonds.terms import Terms, make_terms, missing_model
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import RATINGS
from valuation_core.curves.definitions import CurveBook, Family

_WHEN_ISSUED = pd.Timedelta(days=30)  # how long before its value date a bond's prices count
_RANKS = {rating: rank for rank, rating in enumerate(RATINGS)}


@dataclass(frozen=True)
class Universe:
    """``bonds``, ``terms`` and ``struck`` share their row order. They include bonds about to be issued."""

    day: date
    bonds: pd.DataFrame
    terms: Terms
    struck: StruckBonds
    excluded: pd.DataFrame  # outstanding bonds that no model or curve fits, each with its reason


def build_universe(bonds: pd.DataFrame, day: date, book: CurveBook, strike: Strike) -> Universe:
    """Add ``issued``, ``term_years``, ``age_years``, ``family``, ``dispersion``, ``curve_code``, ``is_sample`` and
    ``curve_fits_rating`` to the checked bonds that are alive on ``day``.
    """
    today = pd.Timestamp(day)
    alive = bonds[~(bonds["maturity_date"] <= today) & (bonds["value_date"] <= today + _WHEN_ISSUED)]
    alive = alive.assign(issued=alive["value_date"] <= today).sort_values("bond_code")
    alive = alive.join(_assign_curves(alive, (alive["maturity_date"] - today).dt.days / 365.25, book))
    reason = missing_model(alive)
    reason = reason.mask(alive["default_date"] <= today, "there is no model for defaulted bonds")
    reason = reason.mask((reason == "") & (alive["curve_code"] == ""), "no curve takes this type, issuer and currency")
    excluded = alive.assign(reason=reason)[(reason != "") & alive["issued"]]
    alive = alive[reason == ""].reset_index(drop=True)
    terms = make_terms(alive)
    # A bond not yet issued is paid for on its value date, so it is struck there.
    days = np.maximum(day_numbers(day), terms.value_day - (strike == "end-of-day"))
    struck = strike_bonds(terms, days, strike)
    age_years = np.maximum(days - terms.value_day, 0) / 365.25
    return Universe(day, alive.assign(term_years=struck.term_years, age_years=age_years), terms, struck, excluded)


def _assign_curves(bonds: pd.DataFrame, term_years: pd.Series, book: CurveBook) -> pd.DataFrame:
    """The first family whose sample rules a bond meets takes it; failing that, the first that also values it."""
    bonds = bonds.assign(term_years=term_years)
    blank = {"family": "", "dispersion": 1.0, "curve_code": "", "is_sample": False, "curve_fits_rating": False}
    assigned = pd.DataFrame(blank, index=bonds.index)
    claims = [(family, family.samples, True) for family in book.families]
    claims += [(family, rule, False) for family in book.families for rule in family.also_values]
    unassigned = np.ones(len(bonds), dtype=bool)
    for family, rule, as_sample in claims:
        if not (taken := unassigned & rule.matches(bonds)).any():
            continue
        claimed = bonds[taken]
        chosen = _choose_within(family, claimed)
        plain = (claimed["offering"] == "public") | (claimed["currency"] != "CNY")
        chosen["is_sample"] &= as_sample & plain & ~claimed["subordinated"]
        assigned.loc[claimed.index] = chosen.assign(family=family.code, dispersion=family.dispersion)[list(blank)]
        unassigned = (assigned["curve_code"] == "").to_numpy()
    return assigned


def _choose_within(family: Family, bonds: pd.DataFrame) -> pd.DataFrame:
    """The curve of the bond's rating, or else the nearest better one. Past its range a curve values, unsampled."""
    cost = np.where(np.column_stack([curve.bonds.matches(bonds) for curve in family.curves]), 0.0, np.inf)
    notches = np.zeros_like(cost)  # by which each bond is below each curve
    if family.rated:
        rank = bonds["rating"].map(_RANKS).to_numpy(dtype=float)[:, None]
        notches = rank - np.array([_RANKS[curve.rating or ""] for curve in family.curves])
        default = np.array([curve.code == family.unrated_curve for curve in family.curves])
        cost += np.where(np.isnan(rank), ~default, np.where(notches >= 0, notches, len(RATINGS) - notches))
    best = cost.argmin(axis=1)
    pick = np.arange(len(bonds)), best
    codes = np.array([curve.code for curve in family.curves], dtype=object)
    reach = np.array([curve.max_years for curve in family.curves])
    chosen = {
        "curve_code": np.where(np.isfinite(cost[pick]), codes[best], ""),
        "is_sample": (notches[pick] <= 0) & (bonds["term_years"].to_numpy() <= reach[best] + 0.01),
        "curve_fits_rating": notches[:, -1] <= 0,
    }
    return pd.DataFrame(chosen, index=bonds.index)
