"""The step that values each bond, and reviews its implied rating."""

import pandas as pd

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps import feed_checks, parts
from valuation_core.pricing.curves.key_yields import hermite_curves
from valuation_core.schema import credit, day_state, feeds, products
from valuation_core.valuation.credit.ratings import rate_bonds
from valuation_core.valuation.methods.daily import value_day
from valuation_core.valuation.prices.listings import for_every_listing
from valuation_core.valuation.prices.spreads import remember


def value_bonds(day: Day) -> None:
    """Value each bond by its model under both methods, and review its implied rating."""
    universe = day.universe
    book = day.methodology.curves
    settings = day.methodology.settings
    spreads = day.load(working.DAY_SPREADS)
    hermites = hermite_curves(book, day.load(day_state.KEY_YIELDS)) if settings.chinabond.enabled else None
    reports = day.load(credit.REPORTS).rename(columns={"report_date": "date"})
    state = day.yesterday(day_state.YIELD_SPREADS), reports
    marks = value_day(
        universe,
        spreads,
        day.load(working.SELECTED_PRICES),
        day.curves,
        hermites,
        *state,
        day.previous_recommended,
        settings.spreads,
        settings.confidence,
        parts.gathered_prices(day),
    )
    excluded = products.UNVALUED.conform(universe.excluded.assign(cause="no_model"))
    valuations = products.VALUATIONS.conform(marks.valuations, may_lack=products.OCCASIONAL_FIGURES)
    day.save(working.draft(products.VALUATIONS), valuations)
    day.save(working.draft(products.UNVALUED), pd.concat([excluded, marks.unvalued]))
    day.save(
        working.draft(products.QUARANTINE),
        feed_checks.terms_quarantine(
            universe.problems, day.load(working.checked(feeds.BONDS)), lambda: day.cells(feeds.BONDS)
        ),
    )
    day.save(day_state.SPREADS, remember(universe, spreads, day.yesterday(day_state.SPREADS)))
    day.save(day_state.YIELD_SPREADS, marks.yield_spreads)
    day.save(credit.RECOVERIES, for_every_listing(marks.recovered.recoveries, universe.listings))
    day.save(credit.DEFAULTS, marks.recovered.memory)

    rated = rate_bonds(
        universe, day.load(working.CREDIT_VALUES), day.rating_memory, settings.ratings, settings.credit_spreads
    )
    ratings = for_every_listing(rated.ratings, universe.listings).sort_values("bond_code")
    day.save(working.draft(credit.RATINGS), ratings)
    day.save(credit.RATING_CHANGES, ratings.dropna(subset="previous_rating"))
    day.save(credit.RATING_MEMORY, rated.memory)
