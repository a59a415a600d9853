"""One long-term rating (评级) for each bond, from whatever the agencies have given it and its issuer."""

import numpy as np

from valuation_core.conventions.vocabulary import (
    FINER_RATINGS,
    MOODYS_RATINGS,
    RATINGS,
    SECURITISED_TYPES,
    STRUCTURED_RATINGS,
)
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import fill_gaps
from valuation_core.runtime.rows import Rows

# Short-term ratings are absent: they say too little about the long term.
_LONG_TERM = {rating: rating for rating in RATINGS} | STRUCTURED_RATINGS | FINER_RATINGS | MOODYS_RATINGS

# Feeds are read in any case, so onshore these are domestic ratings that have lost their punctuation.
_ONSHORE_SPELLINGS = {"Aa2": "AA(2)", "A1": "A-1", "A2": "A-2", "A3": "A-3"}

# The domestic rating that an issuer with each international one usually has. This is our own assumption.
_DOMESTIC_EQUIVALENTS = {
    **dict.fromkeys(("AAA+", "AAA", "AAA-", "AA+", "AA", "AA(2)", "AA-", "A+", "A", "A-", "BBB+", "BBB"), "AAA"),
    **dict.fromkeys(("BBB-", "BB+"), "AA+"),
    **dict.fromkeys(("BB", "BB-"), "AA"),
    "B+": "AA-",
    "B": "A+",
    "B-": "A-",
}
# The way back. A domestic AAA spans many international grades, so it takes the lowest of them.
_INTERNATIONAL_EQUIVALENTS = {
    "AAA+": "A",
    "AAA": "BBB",
    "AAA-": "BBB",
    "AA+": "BB+",
    **dict.fromkeys(("AA", "AA(2)"), "BB-"),
    "AA-": "B+",
    **dict.fromkeys(("A+", "A"), "B"),
    **dict.fromkeys(("A-", "BBB+", "BBB", "BBB-", "BB+", "BB", "BB-", "B+", "B"), "B-"),
}
# The sovereign is A+ abroad, so a Chinese issuer with one of these has it from a domestic agency.
_ABOVE_THE_SOVEREIGN = RATINGS[: RATINGS.index("A+")]


def effective_ratings(bonds: Rows) -> np.ndarray:
    """Each bond's own long-term rating, or else its issuer's: one of `RATINGS`, or empty.

    A CNY bond's is on the domestic scale, and any other's on the international scale, as their curves are. A default
    grade is C. A tranche never takes its issuer's rating, because a pool stands behind it.
    """
    of_issuer = np.where(bonds.is_in("bond_type", SECURITISED_TYPES), np.nan, issuer_ratings(bonds))
    return fill_gaps(_long_term(bonds, "rating"), of_issuer)


def issuer_ratings(bonds: Rows) -> np.ndarray:
    """The long-term rating of each bond's issuer (主体评级), on the scale of the bond's currency."""
    return _long_term(bonds, "issuer_rating")


def rating_names(ranks: Floats) -> np.ndarray:
    """Name each place in `RATINGS`. That of NaN is empty."""
    places = np.where(np.isnan(ranks), -1, np.clip(ranks, 0, len(RATINGS) - 1))
    return np.array([*RATINGS, np.nan], dtype=object)[places.astype(np.int64)]


def _long_term(bonds: Rows, column: str) -> np.ndarray:
    if not bonds.has(column).any():
        return np.full(len(bonds), np.nan, dtype=object)
    in_yuan = bonds.is_in("currency", "CNY")
    offshore = is_offshore(bonds)
    unstated = ~bonds.has("rating_scale")

    is_respelt = unstated & ~offshore & bonds.is_in(column, _ONSHORE_SPELLINGS)
    if is_respelt.any():
        bonds = bonds.assign(
            **{column: np.where(is_respelt, bonds.texts_for(column, _ONSHORE_SPELLINGS), bonds[column])}
        )
    rating = bonds.texts_for(column, _LONG_TERM)

    too_good = bonds.is_in("bond_type", "offshore_usd") & bonds.is_in(column, _ABOVE_THE_SOVEREIGN)
    looks_international = bonds.is_in(column, MOODYS_RATINGS) | (offshore & ~too_good)
    international = bonds.is_in("rating_scale", "international") | (unstated & looks_international)
    _translate(rating, international & in_yuan, _DOMESTIC_EQUIVALENTS)
    _translate(rating, ~international & ~in_yuan, _INTERNATIONAL_EQUIVALENTS)
    return rating


def _translate(rating: np.ndarray, wanted: Bools, equivalents: dict[str, str]) -> None:
    """The grades near default mean the same on both scales, and stay as they are."""
    rating[wanted] = [equivalents.get(name, name) for name in rating[wanted]]
