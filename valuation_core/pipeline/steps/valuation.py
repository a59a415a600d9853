"""The step that values each bond, and reviews its implied rating."""

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps import feed_checks, parts
from valuation_core.pricing.curves.key_yields import hermite_curves
from valuation_core.runtime.rows import Rows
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
    spreads = day.rows(working.DAY_SPREADS)
    hermites = hermite_curves(book, day.rows(day_state.KEY_YIELDS)) if settings.chinabond.enabled else None
    reports = day.rows(credit.REPORTS).rename(report_date="date")
    state = day.rows_of_yesterday(day_state.YIELD_SPREADS), reports
    marks = value_day(
        universe,
        spreads,
        day.rows(working.SELECTED_PRICES),
        day.curves,
        hermites,
        *state,
        day.previous_recommended,
        settings.spreads,
        settings.confidence,
        parts.gathered_prices(day),
    )
    excluded = products.UNVALUED.conform_rows(universe.excluded.assign(cause="no_model"))
    valuations = products.VALUATIONS.conform_rows(marks.valuations, may_lack=products.OCCASIONAL_FIGURES)
    day.save(working.draft(products.VALUATIONS), valuations)
    day.save(working.draft(products.UNVALUED), Rows.concat([excluded, marks.unvalued]))
    day.save(
        working.draft(products.QUARANTINE),
        feed_checks.terms_quarantine(
            universe.problems, day.rows(working.checked(feeds.BONDS)), lambda: day.cells(feeds.BONDS)
        ),
    )
    day.save(day_state.SPREADS, remember(universe, spreads, day.rows_of_yesterday(day_state.SPREADS)))
    day.save(day_state.YIELD_SPREADS, marks.yield_spreads)
    day.save(credit.RECOVERIES, for_every_listing(marks.recovered.recoveries, universe.listings))
    day.save(credit.DEFAULTS, marks.recovered.memory)

    rated = rate_bonds(
        universe, day.rows(working.CREDIT_VALUES), day.rating_memory, settings.ratings, settings.credit_spreads
    )
    ratings = for_every_listing(rated.ratings, universe.listings).sorted_by("bond_code")
    day.save(working.draft(credit.RATINGS), ratings)
    day.save(credit.RATING_CHANGES, ratings.where(ratings.has("previous_rating")))
    day.save(credit.RATING_MEMORY, rated.memory)
