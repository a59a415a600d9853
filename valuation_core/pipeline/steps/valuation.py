"""The step that values each bond, and reviews its implied rating."""

import pandas as pd

from valuation_core.operations.run import Run
from valuation_core.operations.steps import parts
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.steps import feed_checks
from valuation_core.pricing.curves.key_yields import hermite_curves
from valuation_core.schema import credit, day_state, feeds, indices, products
from valuation_core.valuation.credit.ratings import rate_bonds
from valuation_core.valuation.methods.daily import value_day
from valuation_core.valuation.prices.listings import for_every_listing
from valuation_core.valuation.prices.spreads import remember


def value_bonds(run: Run) -> None:
    """Value each bond by its model under both methods, and review its implied rating."""
    run.read_previous_recommended_ahead()
    run.read_ahead(credit.RATINGS, indices.CONSTITUENTS)  # for the indices
    universe = run.universe
    book = run.methodology.curves
    settings = run.methodology.settings
    spreads = run.load(working.DAY_SPREADS)
    hermites = hermite_curves(book, run.load(day_state.KEY_YIELDS)) if settings.chinabond.enabled else None
    reports = run.load(credit.REPORTS).rename(columns={"report_date": "date"})
    state = run.yesterday(day_state.YIELD_SPREADS), reports
    marks = value_day(
        universe,
        spreads,
        run.selected_prices(),
        run.curves,
        hermites,
        *state,
        settings.spreads,
        settings.confidence,
        parts.gathered_prices(run),
    )
    excluded = products.UNVALUED.conform(universe.excluded.assign(cause="no_model"))
    valuations = products.VALUATIONS.conform(marks.valuations, may_lack=products.OCCASIONAL_FIGURES)
    run.save(working.draft(products.VALUATIONS), valuations)
    run.save(working.draft(products.UNVALUED), pd.concat([excluded, marks.unvalued]))
    run.save(
        working.draft(products.QUARANTINE),
        feed_checks.terms_quarantine(
            universe.problems, run.load(working.checked(feeds.BONDS)), lambda: run.load(working.cells(feeds.BONDS))
        ),
    )
    run.save(day_state.SPREADS, remember(universe, spreads, run.yesterday(day_state.SPREADS)))
    run.save(day_state.YIELD_SPREADS, marks.yield_spreads)
    run.save(credit.RECOVERIES, for_every_listing(marks.recovered.recoveries, universe.listings))
    run.save(credit.DEFAULTS, marks.recovered.memory)

    rated = rate_bonds(
        universe, run.load(credit.CREDIT_VALUES), run.rating_memory, settings.ratings, settings.credit_spreads
    )
    ratings = for_every_listing(rated.ratings, universe.listings).sort_values("bond_code")
    run.save(working.draft(credit.RATINGS), ratings)
    run.save(credit.RATING_CHANGES, ratings.dropna(subset="previous_rating"))
    run.save(credit.RATING_MEMORY, rated.memory)
