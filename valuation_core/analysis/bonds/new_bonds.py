"""Checked bonds taken through the steps of a published day, on its curves and spreads and without any price.

What follows from the whole day is worked out once, so the time of a call does not grow with the market.
"""

from dataclasses import replace
from functools import partial

import pandas as pd

from valuation_core.analysis.bonds.revaluation import published_curves, published_knowledge
from valuation_core.analysis.exports import published_bonds, published_methodology
from valuation_core.conventions.problems import with_columns
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES
from valuation_core.pricing.curves.history import volatilities_bp
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.publishing.upgrades.reading import upgraded_table
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema import credit, day_state, history, products
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.products import VALUATIONS
from valuation_core.valuation.credit.base import with_flat_curve
from valuation_core.valuation.credit.morning import CreditMemory
from valuation_core.valuation.credit.published import value_without_prices, whole_markets
from valuation_core.valuation.methods.daily import SHCH, DayValuations, recommended_rows, value_day
from valuation_core.valuation.methods.day_spreads import DayEvidence, spreads_of_day
from valuation_core.valuation.prices.spreads import recall
from valuation_core.valuation.prices.starts import starting_valuations
from valuation_core.valuation.prices.universe import PricingContext, Universe, build_universe

_BEARING_ON_A_PRICE = [name for name in BONDS.names if name not in ("bond_name", "market", "outstanding")]
_NAMES = ("issuer", "guarantor", "reference_entity")


def value_on_day(catalogue: Catalogue, manifest: Manifest, bonds: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The recommended ``shch`` row of each of these checked bonds that can be valued, and a ``reason`` for each other.

    A bond that the day published on the same terms keeps its published row. Any other is valued as a new bond of its
    issuer would have been.
    """
    published = recommended_of_day(catalogue, manifest, SHCH)
    feed = published_bonds(catalogue, manifest)
    stands = _stands_as_published(bonds, feed) & among(bonds["bond_code"], published["bond_code"])
    standing = published[among(published["bond_code"], bonds["bond_code"][stands])]
    if stands.all():
        return standing, products.UNVALUED.empty()

    bonds = bonds[~stands].reset_index(drop=True)
    # The issuers' other bonds tell of defaults, and of what a new bond takes from its siblings.
    related = among(feed["issuer"], _names_in(bonds)) | among(feed["bond_code"], bonds["reference_bond"].dropna())
    siblings = feed[related & ~among(feed["bond_code"], bonds["bond_code"])]
    universe = _universe(catalogue, manifest, pd.concat([bonds, siblings], ignore_index=True))
    marks = _marks(catalogue, manifest, universe)

    remembered = rows_for(upgraded_table(catalogue, manifest, day_state.SPREADS), universe.bonds["bond_code"])
    unchanged = universe.bonds["bond_code"][remembered["terms_digest"] == universe.bonds["terms_digest"]]
    rows = [
        published[among(published["bond_code"], unchanged)],
        VALUATIONS.conform(recommended_rows(marks.valuations), products.OCCASIONAL_FIGURES),
    ]
    valuations = pd.concat(rows).drop_duplicates("bond_code").assign(date=pd.Timestamp(manifest.date))
    valuations = valuations[among(valuations["bond_code"], bonds["bond_code"])]
    unvalued = _reasons(bonds[~among(bonds["bond_code"], valuations["bond_code"])], universe, marks)
    return VALUATIONS.conform(pd.concat([standing, valuations]) if len(standing) else valuations), unvalued


def _rows_about(table: pd.DataFrame, bonds: pd.DataFrame) -> pd.DataFrame:
    return table[among(table["bond_code"], bonds["bond_code"])]


def _names_in(bonds: pd.DataFrame) -> pd.Series:
    return pd.concat([bonds[column] for column in _NAMES]).dropna()


def _stands_as_published(bonds: pd.DataFrame, feed: pd.DataFrame) -> pd.Series:
    """Find the bonds that have the feed's very terms, and that no other of these bonds can reach with a default."""
    is_same = among(bonds["bond_code"], feed["bond_code"])
    if not is_same.any():
        return is_same
    listed = rows_for(feed, bonds["bond_code"])
    given = bonds[_BEARING_ON_A_PRICE].to_numpy(dtype=object, na_value=None)
    is_same &= (given == listed[_BEARING_ON_A_PRICE].to_numpy(dtype=object, na_value=None)).all(axis=1)
    changed_issuers = bonds["issuer"][~is_same]
    for column in _NAMES:
        is_same &= ~among(bonds[column], changed_issuers.dropna())
    return is_same


def _universe(catalogue: Catalogue, manifest: Manifest, bonds: pd.DataFrame) -> Universe:
    methodology = published_methodology(catalogue, manifest)
    context = catalogue.derived(("for new bonds", manifest.digest), lambda: _context(catalogue, manifest))
    context = replace(context, ratings=_rows_about(context.ratings, bonds))
    universe = build_universe(bonds, manifest.date, methodology.curves, context)
    # A bond that is about to be issued is valued too, at its value date.
    return replace(universe, bonds=universe.bonds.assign(issued=True))


def _context(catalogue: Catalogue, manifest: Manifest) -> PricingContext:
    methodology = published_methodology(catalogue, manifest)
    settings = methodology.settings
    # The day was valued on the ratings of the evening before. A rating of its own may have no curve yet.
    ratings = catalogue.table(catalogue.before(manifest), credit.RATING_MEMORY, withheld=True)
    changes = upgraded_table(catalogue, manifest, history.CURVE_CHANGES)
    estimation = (settings.options.volatility_tenor_years, settings.options.volatility_days)
    return replace(
        published_knowledge(catalogue, manifest),
        ratings=ratings if settings.ratings.curves_follow == "implied" else ratings.iloc[:0],
        defaults=upgraded_table(catalogue, manifest, credit.DEFAULTS),
        volatility_bp=volatilities_bp(changes, methodology.curves, *estimation),
    )


def _marks(catalogue: Catalogue, manifest: Manifest, universe: Universe) -> DayValuations:
    def table(declared: Table) -> pd.DataFrame:
        return upgraded_table(catalogue, manifest, declared)

    settings = published_methodology(catalogue, manifest).settings
    curves = published_curves(catalogue, manifest)
    unbent = catalogue.derived(
        ("unbent", manifest.digest), lambda: curves_from_parameters(table(day_state.UNBENT_CURVES))
    )
    fitted = curves | unbent
    memory = _rows_about(table(day_state.SPREADS), universe.bonds)
    earlier = table(day_state.EARLIER_VALUATIONS)
    starts = starting_valuations(universe, memory, credit.OPENING_VALUATIONS.empty(), earlier)
    bases = with_flat_curve(fitted, settings.curves.basis, settings.credit_spreads)
    evidence = CreditMemory(table(credit.EVIDENCE), table(credit.DISTRESS), table(credit.USUAL_COUPONS))
    estimate = partial(whole_markets, universe, bases, evidence.evidence, settings.credit_spreads)
    wholes = catalogue.derived(("whole markets", manifest.digest), estimate)
    values = value_without_prices(universe, bases, evidence, wholes, starts, settings.credit_spreads)

    no_prices = day_state.SELECTED_PRICES.empty()
    found = DayEvidence(recall(universe, memory, curves, settings.spreads), no_prices, starts, values)
    now = spreads_of_day(universe, found, curves, fitted, settings.spreads, settings.confidence)
    reports = table(credit.REPORTS).rename(columns={"report_date": "date"})
    state = (day_state.YIELD_SPREADS.empty(), reports, VALUATIONS.empty())
    return value_day(universe, now, no_prices, curves, None, *state, settings.spreads, settings.confidence)


def _reasons(unvalued: pd.DataFrame, universe: Universe, marks: DayValuations) -> pd.DataFrame:
    """``unvalued`` are some of the first rows of the universe's feed."""
    given = pd.concat([universe.excluded, marks.unvalued])[["bond_code", "reason"]]
    reason = rows_for(given, unvalued["bond_code"])["reason"]
    problems = universe.problems[~universe.problems.index.duplicated()]
    reason = reason.fillna(with_columns(problems))
    otherwise = pd.Series(message("it is already repaid"), unvalued.index, dtype="str")
    converts = unvalued["bond_type"].isin(EQUITY_LINKED_TYPES) & (
        unvalued["maturity_date"] > pd.Timestamp(universe.day)
    )
    otherwise[converts] = message(
        "a convertible that the day has not valued needs its share's price; use the calculator"
    )
    otherwise[unvalued["value_date"] > pd.Timestamp(universe.day)] = message("it is not yet issued")
    return unvalued[["bond_code"]].assign(reason=reason.fillna(otherwise))
