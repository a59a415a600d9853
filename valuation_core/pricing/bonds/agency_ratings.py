"""One long-term rating (评级) for each bond, from whatever the agencies have given it and its issuer."""

import pandas as pd

from valuation_core.conventions.vocabulary import (
    FINER_RATINGS,
    MOODYS_RATINGS,
    RATINGS,
    SECURITISED_TYPES,
    STRUCTURED_RATINGS,
)
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.runtime.frames import places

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


def effective_ratings(bonds: pd.DataFrame) -> pd.Series:
    """Each bond's own long-term rating, or else its issuer's: one of `RATINGS`, or empty.

    A CNY bond's is on the domestic scale, and any other's on the international scale, as their curves are. A default
    grade is C. A tranche never takes its issuer's rating, because a pool stands behind it.
    """
    of_issuer = issuer_ratings(bonds).mask(bonds["bond_type"].isin(SECURITISED_TYPES))
    return _long_term(bonds, bonds["rating"]).fillna(of_issuer)


def issuer_ratings(bonds: pd.DataFrame) -> pd.Series:
    """The long-term rating of each bond's issuer (主体评级), on the scale of the bond's currency."""
    return _long_term(bonds, bonds["issuer_rating"])


def _long_term(bonds: pd.DataFrame, given: pd.Series) -> pd.Series:
    if given.isna().all():
        return given.astype("str")
    in_yuan = bonds["currency"] == "CNY"
    offshore = pd.Series(is_offshore(bonds), bonds.index)
    unstated = bonds["rating_scale"].isna()

    given = given.mask(unstated & ~offshore, _looked_up(given, _ONSHORE_SPELLINGS).fillna(given))
    rating = _looked_up(given, _LONG_TERM)

    too_good = (bonds["bond_type"] == "offshore_usd") & given.isin(_ABOVE_THE_SOVEREIGN)
    looks_international = given.isin(list(MOODYS_RATINGS)) | (offshore & ~too_good)
    international = (bonds["rating_scale"] == "international") | (unstated & looks_international)
    rating = _translated(rating, international & in_yuan, _DOMESTIC_EQUIVALENTS)
    return _translated(rating, ~international & ~in_yuan, _INTERNATIONAL_EQUIVALENTS)


def _translated(rating: pd.Series, wanted: pd.Series, equivalents: dict[str, str]) -> pd.Series:
    """The grades near default mean the same on both scales, and stay as they are."""
    if not wanted.any():
        return rating
    return _looked_up(rating, equivalents).where(wanted).fillna(rating)


def _looked_up(ratings: pd.Series, meanings: dict[str, str]) -> pd.Series:
    """It is empty for a rating that is not among them."""
    found = places(ratings, pd.Index(list(meanings)))
    return pd.Series(pd.array(list(meanings.values()), dtype="str").take(found, allow_fill=True), ratings.index)
