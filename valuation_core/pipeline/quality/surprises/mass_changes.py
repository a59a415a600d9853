"""Changes in the bonds feed that are routine one at a time, but not in a mass. Releasing the day accepts them."""

from collections.abc import Iterator

import pandas as pd

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.pipeline.quality.findings import Finding, first_few, too_many
from valuation_core.pipeline.quality.term_rules import PAYMENT_TERMS, is_filled
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import message

_WHOLESALE_TERMS = ("outstanding", "rating", "issuer_rating")
_WHOLESALE_PCT = 25  # of bonds: no day of repayments or of rating reviews touches so many
_WHOLESALE_BONDS = 50
_NEWS_PCT = 5  # of issuers: about as many as the agencies rate anew in a whole year
_NEWS_ISSUERS = 10
_BUSIER = 2  # times yesterday's count of issuers, for a column that a vendor revises every day
# These change as time passes, move no figure, or are counted by themselves.
_UNCOUNTED = (*PAYMENT_TERMS, "outstanding", "bond_name", "default_date")


def mass_changes(
    routine: pd.DataFrame, bonds: pd.DataFrame, standing: pd.DataFrame, earlier: pd.DataFrame, limits: GateSettings
) -> Iterator[Finding]:
    """``routine`` are the changes that were taken, ``standing`` yesterday's terms, and ``earlier`` its changes."""
    if routine.empty:
        return
    yield from list(_of_many_bonds(routine, bonds)) or _of_many_issuers(routine, bonds, standing, earlier)
    defaulted = routine["bond_code"][(routine["term"] == "default_date") & routine["old_value"].isna()]
    if defaulted.empty:
        return
    issuers = _issuers_of(defaulted, bonds)
    if too_many(len(issuers), bonds["issuer"].nunique(), limits.max_doubtful_terms_pct, limits.tolerated_bad_rows):
        text = message(
            "bonds: {count:,} issuers have new defaults at once: {issuers}",
            count=len(issuers),
            issuers=first_few(issuers),
        )
        yield Finding("hold", "terms", text)


def _of_many_bonds(routine: pd.DataFrame, bonds: pd.DataFrame) -> Iterator[Finding]:
    revised = routine["term"][routine["term"].isin(_WHOLESALE_TERMS) & routine["old_value"].notna()]
    for term, count in revised.value_counts().items():
        had = int(bonds[term].count())
        if too_many(count, had, _WHOLESALE_PCT, _WHOLESALE_BONDS):
            text = message(
                "bonds: {term} has changed for {count:,} of {had:,} bonds at once", term=term, count=count, had=had
            )
            yield Finding("hold", "terms", text)


def _of_many_issuers(
    routine: pd.DataFrame, bonds: pd.DataFrame, standing: pd.DataFrame, earlier: pd.DataFrame
) -> Iterator[Finding]:
    counts = routine["term"].value_counts()
    for term in sorted(set(counts.index[counts > _NEWS_ISSUERS]) - set(_UNCOUNTED)):
        # A column that was empty has been added on purpose, unless it brings events.
        if not is_filled(standing[term]).any() and term not in ("credit_event_date", "delisting_date"):
            continue
        count = len(_issuers_of(routine["bond_code"][routine["term"] == term], bonds))
        usual = len(_issuers_of(earlier["bond_code"][earlier["term"] == term], bonds))
        total = bonds["issuer"].nunique()
        if too_many(count, total, _NEWS_PCT, max(_NEWS_ISSUERS, _BUSIER * usual)):
            text = message(
                "bonds: {term} has changed for {count:,} of {total:,} issuers at once",
                term=term,
                count=count,
                total=total,
            )
            yield Finding("hold", "terms", text)


def _issuers_of(codes: pd.Series, bonds: pd.DataFrame) -> pd.Series:
    return bonds["issuer"][among(bonds["bond_code"], codes)].dropna().drop_duplicates()
