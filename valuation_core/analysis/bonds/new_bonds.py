"""Checked bonds taken through the steps of a published day, on its curves and spreads and without any price.

What follows from the whole day is worked out once, so the time of a call does not grow with the market.
"""

from dataclasses import replace
from functools import partial

from valuation_core.analysis.bonds.revaluation import published_curves, published_knowledge
from valuation_core.analysis.exports import published_bonds, published_methodology
from valuation_core.conventions.problems import with_columns
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES
from valuation_core.pricing.curves.history import volatilities_bp
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.publishing.upgrades.reading import upgraded_rows
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import fill_gaps, first_of, is_among, places
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import joined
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


def value_on_day(catalogue: Catalogue, manifest: Manifest, bonds: Rows) -> tuple[Rows, Rows]:
    """The recommended ``shch`` row of each of these checked bonds that can be valued, and a ``reason`` for each other.

    A bond that the day published on the same terms keeps its published row. Any other is valued as a new bond of its
    issuer would have been.
    """
    published = catalogue.derived(
        ("as rows", manifest.digest, SHCH), lambda: Rows.of(recommended_of_day(catalogue, manifest, SHCH)).detached()
    )
    feed = catalogue.derived(
        ("as rows", manifest.digest, BONDS.name), lambda: Rows.of(published_bonds(catalogue, manifest)).detached()
    )
    place = places(bonds.column("bond_code"), published.column("bond_code"))
    stands = _stands_as_published(bonds, feed) & (place >= 0)
    standing = published.take(place[stands])
    if stands.all():
        return standing, products.UNVALUED.no_rows()

    bonds = bonds.where(~stands).labelled()
    codes = bonds.column("bond_code")
    # The issuers' other bonds tell of defaults, and of what a new bond takes from its siblings.
    related = is_among(feed.column("issuer"), joined([bonds.column(name) for name in _NAMES]))
    related |= is_among(feed.column("bond_code"), bonds.column("reference_bond"))
    siblings = feed.where(related)
    siblings = siblings.where(~is_among(siblings.column("bond_code"), codes))
    universe = _universe(catalogue, manifest, Rows.concat([bonds.select(BONDS.names), siblings]).labelled())
    memory = _rows_about(upgraded_rows(catalogue, manifest, day_state.SPREADS), universe.bonds)
    marks = _marks(catalogue, manifest, universe, memory)

    is_unchanged = memory.lookup(universe.bonds.column("bond_code"))["terms_digest"] == universe.bonds["terms_digest"]
    rows = [
        _rows_about(published, _rows_about(universe.bonds.where(is_unchanged), bonds)),
        VALUATIONS.conform_rows(_rows_about(recommended_rows(marks.valuations), bonds), products.OCCASIONAL_FIGURES),
    ]
    valuations = first_of_each(Rows.concat(rows), "bond_code")
    unvalued = bonds.where(~is_among(codes, valuations.column("bond_code")))
    return Rows.concat([standing, valuations]), _with_reasons(unvalued, universe, marks)


def _rows_about(table: Rows, bonds: Rows) -> Rows:
    return table.where(is_among(table.column("bond_code"), bonds.column("bond_code")))


def _stands_as_published(bonds: Rows, feed: Rows) -> Bools:
    """Find the bonds that have the feed's very terms, and that no other of these bonds can reach with a default."""
    place = places(bonds.column("bond_code"), feed.column("bond_code"))
    is_same = place >= 0
    if not is_same.any():
        return is_same
    listed = feed.take_or_empty(place)
    for name in _BEARING_ON_A_PRICE:
        is_same &= (bonds[name] == listed[name]) | ~(bonds.has(name) | listed.has(name))
    changed_issuers = bonds["issuer"][~is_same]
    for name in _NAMES:
        is_same &= ~is_among(bonds.column(name), changed_issuers)
    return is_same


def _universe(catalogue: Catalogue, manifest: Manifest, bonds: Rows) -> Universe:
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
    ratings = catalogue.rows(catalogue.before(manifest), credit.RATING_MEMORY, withheld=True)
    changes = upgraded_rows(catalogue, manifest, history.CURVE_CHANGES)
    estimation = (settings.options.volatility_tenor_years, settings.options.volatility_days)
    return replace(
        published_knowledge(catalogue, manifest),
        ratings=ratings if settings.ratings.curves_follow == "implied" else credit.RATING_MEMORY.no_rows(),
        defaults=upgraded_rows(catalogue, manifest, credit.DEFAULTS),
        volatility_bp=volatilities_bp(changes, methodology.curves, *estimation),
    )


def _marks(catalogue: Catalogue, manifest: Manifest, universe: Universe, memory: Rows) -> DayValuations:
    """``memory`` has the day's spreads of the universe's bonds."""

    def table(declared: Table) -> Rows:
        return upgraded_rows(catalogue, manifest, declared)

    settings = published_methodology(catalogue, manifest).settings
    curves = published_curves(catalogue, manifest)
    unbent = catalogue.derived(
        ("unbent", manifest.digest), lambda: curves_from_parameters(table(day_state.UNBENT_CURVES))
    )
    fitted = curves | unbent
    earlier = table(day_state.EARLIER_VALUATIONS)
    starts = starting_valuations(universe, memory, credit.OPENING_VALUATIONS.no_rows(), earlier)
    bases = with_flat_curve(fitted, settings.curves.basis, settings.credit_spreads)
    evidence = CreditMemory(table(credit.EVIDENCE), table(credit.DISTRESS), table(credit.USUAL_COUPONS))
    estimate = partial(whole_markets, universe, bases, evidence.evidence, settings.credit_spreads)
    wholes = catalogue.derived(("whole markets", manifest.digest), estimate)
    values = value_without_prices(universe, bases, evidence, wholes, starts, settings.credit_spreads)

    no_prices = day_state.SELECTED_PRICES.no_rows()
    found = DayEvidence(recall(universe, memory, curves, settings.spreads), no_prices, starts, values)
    now = spreads_of_day(universe, found, curves, fitted, settings.spreads, settings.confidence)
    reports = table(credit.REPORTS).rename(report_date="date")
    state = (day_state.YIELD_SPREADS.no_rows(), reports, VALUATIONS.no_rows())
    return value_day(universe, now, no_prices, curves, None, *state, settings.spreads, settings.confidence)


def _with_reasons(unvalued: Rows, universe: Universe, marks: DayValuations) -> Rows:
    """``unvalued`` are some of the first rows of the universe's feed."""
    if not len(unvalued):
        return products.UNVALUED.no_rows()
    given = Rows.concat([universe.excluded, marks.unvalued]).lookup(unvalued.column("bond_code"))
    problems = universe.problems[~universe.problems.index.duplicated()]
    of_terms = with_columns(problems).reindex(unvalued.labels).to_numpy()
    converts = unvalued.is_in("bond_type", EQUITY_LINKED_TYPES) & (unvalued["maturity_date"] > universe.today)
    causes = {
        message("it is not yet issued"): unvalued["value_date"] > universe.today,
        message("a convertible that the day has not valued needs its share's price; use the calculator"): converts,
    }
    otherwise = first_of(causes, message("it is already repaid"))
    return unvalued.select(["bond_code"]).assign(reason=given.filled("reason", fill_gaps(of_terms, otherwise)))
