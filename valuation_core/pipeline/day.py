"""A day as one step sees it: the tables that it has declared, and what several steps work out from them."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar, cast

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.access import Access
from valuation_core.pipeline.tables import Derived
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.history import volatilities_bp
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.runtime.frames import places
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, day_state, feeds, history, products, rates, surprises
from valuation_core.valuation.credit.ratings import with_opening_ratings
from valuation_core.valuation.methods.daily import recommended_rows
from valuation_core.valuation.prices.benchmarks import make_benchmarks
from valuation_core.valuation.prices.discounting import with_aged_prices
from valuation_core.valuation.prices.spreads import recall
from valuation_core.valuation.prices.universe import PricingContext, Universe, build_universe

_ON_CURVES = [
    "bond_code",
    "bond_name",
    "model",
    "curve_code",
    "spread_bp",
    "likely_basis",
    "term_years",
    "end_date",
    "clean_price",
]

_Value = TypeVar("_Value")


def _once_a_day(work_out: Callable[["Day"], _Value]) -> Callable[["Day"], _Value]:
    """Steps in one process share the value. Each must still declare the tables that it was worked out from."""

    @wraps(work_out)
    def shared(day: "Day") -> _Value:
        derived = day.tables.derived.get(work_out.__name__)
        if derived is None:
            watched = Day(day.step, day.state, day.inputs, day.methodology, day.tables, day.manner)
            value = work_out(watched)
            derived = Derived(value, frozenset(watched.has_read), frozenset(watched.has_recalled))
            day.tables.derived[work_out.__name__] = derived
        for name in derived.reads:
            day.note_read(name)
        for name in derived.recalls:
            day.note_recall(name)
        return cast(_Value, derived.value)

    return shared


class Day(Access):
    @property
    @_once_a_day
    def universe(self) -> Universe:
        return build_universe(self.rows(working.checked(feeds.BONDS)), self.date, self.methodology.curves, self.context)

    @property
    @_once_a_day
    def context(self) -> PricingContext:
        book = self.methodology.curves
        settings = self.methodology.settings
        ratings = self.rating_memory
        tenor_years = settings.options.volatility_tenor_years
        days = settings.options.volatility_days
        return PricingContext(
            settings.strike,
            settings.options,
            settings.credit,
            ratings=ratings if settings.ratings.curves_follow == "implied" else credit.RATING_MEMORY.no_rows(),
            defaults=self.rows_of_yesterday(credit.DEFAULTS),
            benchmarks=self.benchmarks,
            volatility_bp=volatilities_bp(self.rows(working.MORNING_CURVE_CHANGES), book, tenor_years, days),
            overrides=self.decisions.overrides,
            issuer_ratios=self.rows(working.checked(credit.ISSUER_RATIOS)),
        )

    @property
    @_once_a_day
    def benchmarks(self) -> dict[str, Benchmark]:
        swap_curves = Rows.concat([self.rows(rates.SWAP_CURVES), self.rows(surprises.CARRIED_SWAP_CURVES)])
        rules = self.methodology.settings.benchmarks
        return make_benchmarks(self.date, rules, self.methodology.swaps, swap_curves, self.rows(history.FIXING_HISTORY))

    @property
    @_once_a_day
    def recommended(self) -> Rows:
        """The checked valuations by SHCH's method, one for each bond code."""
        return recommended_rows(self.rows(products.VALUATIONS))

    @property
    @_once_a_day
    def previous_recommended(self) -> Rows:
        return recommended_rows(self.rows_of_yesterday(products.VALUATIONS))

    @property
    @_once_a_day
    def curves(self) -> Curves:
        return curves_from_parameters(self.rows(day_state.CURVE_PARAMETERS))

    @property
    @_once_a_day
    def previous_curves(self) -> Curves:
        return curves_from_parameters(self.rows_of_yesterday(day_state.CURVE_PARAMETERS))

    @property
    @_once_a_day
    def previous_fits(self) -> Curves:
        """Yesterday's curves as a fit goes on from them: an override does not stay in a credit curve."""
        return self.previous_curves | curves_from_parameters(self.rows_of_yesterday(day_state.UNBENT_CURVES))

    @property
    @_once_a_day
    def past(self) -> Rows:
        """Spread memory as of this morning."""
        memory = self.rows_of_yesterday(day_state.SPREADS)
        return recall(self.universe, memory, self.previous_curves, self.methodology.settings.spreads)

    @property
    @_once_a_day
    def aged_past(self) -> Rows:
        return with_aged_prices(self.universe, self.past, self.previous_curves)

    @property
    @_once_a_day
    def openings(self) -> Rows:
        return credit.OPENING_VALUATIONS.pad_rows(self.rows(working.checked(credit.OPENING_VALUATIONS)))

    @property
    @_once_a_day
    def rating_memory(self) -> Rows:
        return with_opening_ratings(self.rows_of_yesterday(credit.RATING_MEMORY), self.openings)

    @property
    @_once_a_day
    def valuations_on_curves(self) -> Rows:
        """The recommended valuations of the universe's bonds, under their positions in it."""
        positions = places(self.recommended.column("bond_code"), self.universe.bonds.column("bond_code"))
        return self.recommended.select(_ON_CURVES).labelled(positions).where(positions >= 0).sorted_by_label()
