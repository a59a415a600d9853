"""Valuing bonds on a published day, whether or not they were in its feed. Nothing is stored, and no price is used."""

from dataclasses import replace

import pandas as pd

from valuation_core.analysis.exports import published_bonds, published_methodology
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pricing.curves.history import volatilities_bp
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.upgrades.reading import upgraded_table
from valuation_core.runtime.frames import among, rows_for
from valuation_core.schema import credit, day_state, history, products, rates
from valuation_core.schema.columns import Table
from valuation_core.valuation.credit.base import with_flat_curve
from valuation_core.valuation.credit.daily import value_without_prices
from valuation_core.valuation.credit.morning import CreditMemory
from valuation_core.valuation.methods.daily import DayValuations, recommended_rows, value_day
from valuation_core.valuation.methods.day_spreads import DayEvidence, spreads_of_day
from valuation_core.valuation.prices.benchmarks import make_benchmarks
from valuation_core.valuation.prices.spreads import recall
from valuation_core.valuation.prices.starts import starting_valuations
from valuation_core.valuation.prices.universe import PricingContext, Universe, build_universe


class _PublishedDay:
    def __init__(self, catalogue: Catalogue, manifest: Manifest) -> None:
        self._catalogue = catalogue
        self.manifest = manifest
        self.methodology: Methodology = published_methodology(catalogue, manifest)

    def table(self, table: Table) -> pd.DataFrame:
        return upgraded_table(self._catalogue, self.manifest, table)

    def table_before(self, table: Table) -> pd.DataFrame:
        return self._catalogue.table(self._catalogue.before(self.manifest), table, withheld=True)


def value_on_day(catalogue: Catalogue, manifest: Manifest, bonds: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The recommended ``shch`` row of each of these checked bonds that can be valued, and a ``reason`` for each other.

    A bond that the day published on the same terms keeps its published row. Any other is valued as a new bond of its
    issuer would have been.
    """
    day = _PublishedDay(catalogue, manifest)
    bonds = bonds.reset_index(drop=True)
    # The issuers' other bonds tell of defaults, and of what a new bond takes from its siblings.
    feed = published_bonds(catalogue, manifest)
    names = pd.concat([bonds[column] for column in ("issuer", "guarantor", "reference_entity")]).dropna()
    related = among(feed["issuer"], names) | among(feed["bond_code"], bonds["reference_bond"].dropna())
    siblings = feed[related & ~among(feed["bond_code"], bonds["bond_code"])]
    universe = _universe(day, pd.concat([bonds, siblings], ignore_index=True))
    marks = _marks(day, universe)

    remembered = rows_for(day.table(day_state.SPREADS), universe.bonds["bond_code"])
    unchanged = universe.bonds["bond_code"][remembered["terms_digest"] == universe.bonds["terms_digest"]]
    published = recommended_rows(day.table(products.VALUATIONS))
    rows = [
        published[among(published["bond_code"], unchanged)],
        products.VALUATIONS.conform(recommended_rows(marks.valuations), products.OCCASIONAL_FIGURES),
    ]
    valuations = pd.concat(rows).drop_duplicates("bond_code").assign(date=pd.Timestamp(manifest.date))
    valuations = products.VALUATIONS.conform(valuations[among(valuations["bond_code"], bonds["bond_code"])])
    return valuations, _reasons(bonds[~among(bonds["bond_code"], valuations["bond_code"])], universe, marks)


def _universe(day: _PublishedDay, bonds: pd.DataFrame) -> Universe:
    methodology = day.methodology
    settings = methodology.settings
    # The day was valued on the ratings of the evening before. A rating of its own may have no curve yet.
    ratings = day.table_before(credit.RATING_MEMORY)
    swaps = (day.table(rates.SWAP_CURVES), day.table(history.FIXING_HISTORY))
    estimation = (settings.options.volatility_tenor_years, settings.options.volatility_days)
    context = PricingContext(
        settings.strike,
        settings.options,
        settings.credit,
        ratings=ratings if settings.ratings.curves_follow == "implied" else ratings.iloc[:0],
        defaults=day.table(credit.DEFAULTS),
        benchmarks=make_benchmarks(day.manifest.date, methodology.swaps, *swaps),
        volatility_bp=volatilities_bp(day.table(history.CURVE_CHANGES), methodology.curves, *estimation),
    )
    universe = build_universe(bonds, day.manifest.date, methodology.curves, context)
    # A bond that is about to be issued is valued too, at its value date.
    return replace(universe, bonds=universe.bonds.assign(issued=True))


def _marks(day: _PublishedDay, universe: Universe) -> DayValuations:
    settings = day.methodology.settings
    curves = curves_from_parameters(day.table(day_state.CURVE_PARAMETERS))
    fitted = curves | curves_from_parameters(day.table(day_state.UNBENT_CURVES))
    memory = day.table(day_state.SPREADS)
    earlier = day.table(day_state.EARLIER_VALUATIONS)
    starts = starting_valuations(universe, memory, credit.OPENING_VALUATIONS.empty(), earlier)
    bases = with_flat_curve(fitted, settings.curves.basis, settings.credit_spreads)
    evidence = CreditMemory(day.table(credit.EVIDENCE), day.table(credit.DISTRESS))
    values = value_without_prices(universe, bases, evidence, starts, settings.credit_spreads)

    no_prices = day_state.SELECTED_PRICES.empty()
    found = DayEvidence(recall(universe, memory, curves, settings.spreads), no_prices, starts, values)
    now = spreads_of_day(universe, found, curves, fitted, settings.spreads, settings.confidence)
    reports = day.table(credit.REPORTS).rename(columns={"report_date": "date"})
    state = (day_state.YIELD_SPREADS.empty(), reports, products.VALUATIONS.empty())
    return value_day(universe, now, no_prices, curves, None, *state, settings.spreads, settings.confidence)


def _reasons(unvalued: pd.DataFrame, universe: Universe, marks: DayValuations) -> pd.DataFrame:
    """``unvalued`` are some of the first rows of the universe's feed."""
    given = pd.concat([universe.excluded, marks.unvalued])[["bond_code", "reason"]]
    reason = rows_for(given, unvalued["bond_code"])["reason"]
    problems = universe.problems[~universe.problems.index.duplicated()]
    reason = reason.fillna((problems["column"] + " " + problems["reason"]).astype("str"))
    otherwise = pd.Series("it is already repaid", unvalued.index, dtype="str")
    otherwise[unvalued["value_date"] > pd.Timestamp(universe.day)] = "it is not yet issued"
    return unvalued[["bond_code"]].assign(reason=reason.fillna(otherwise))
