"""One attempt at one day: what its steps share, worked out from its tables and from the previous day's."""

from concurrent.futures import Future
from functools import cached_property

import pandas as pd

from valuation_core.operations.workspace import Workspace
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.methodology import Methodology, archived_methodology
from valuation_core.pipeline.working_tables import Document
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.history import volatilities_bp
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Manifest, Provenance
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.frames import places
from valuation_core.schema import credit, day_state, feeds, history, products, rates
from valuation_core.schema.columns import Table
from valuation_core.valuation.credit.ratings import with_opening_ratings
from valuation_core.valuation.methods.daily import recommended_rows
from valuation_core.valuation.prices.benchmarks import make_benchmarks
from valuation_core.valuation.prices.discounting import with_aged_prices
from valuation_core.valuation.prices.spreads import recall
from valuation_core.valuation.prices.universe import PricingContext, Universe, build_universe

_KEPT_CELLS = 1_000_000  # a larger table of yesterday's is read again if it is needed again
_ON_CURVES = ["bond_code", "bond_name", "model", "curve_code", "spread_bp", "likely_basis", "term_years", "end_date"]


class Run(Workspace):
    def __init__(self, installation: Installation, key: str, *, is_split: bool = False) -> None:
        """``is_split`` if mapped tasks do its pricing and VaR."""
        super().__init__(installation.store, key)
        self.installation = installation
        self.is_split = is_split
        self._yesterday: dict[Table, pd.DataFrame] = {}
        self._reading: dict[Table, Future[pd.DataFrame]] = {}
        self._reading_recommended: Future[pd.DataFrame] | None = None

    def free_models(self) -> None:
        """Free the models, once the calculation is done."""
        self.forget_working_tables()
        for name in ("universe", "recommended", "previous_recommended", "past", "aged_past", "openings"):
            vars(self).pop(name, None)

    def yesterday(self, table: Table) -> pd.DataFrame:
        """The table as the previous day published it; empty on the first day. A large one is not kept."""
        rows = self._yesterday.get(table)
        if rows is None:
            reading = self._reading.pop(table, None)
            rows = reading.result() if reading else self._read_yesterday(table)
            if rows.size < _KEPT_CELLS:
                self._yesterday[table] = rows
        return rows

    def read_ahead(self, *tables: Table) -> None:
        """While it is `writing_behind`, have that core read tables for `yesterday`."""
        writer = self._writer
        if writer:
            self._reading |= {table: writer.submit(self._read_yesterday, table) for table in tables}

    def _read_yesterday(self, table: Table) -> pd.DataFrame:
        return self.installation.catalogue.table(self.previous, table, withheld=True)

    def read_previous_recommended_ahead(self) -> None:
        if self._writer:
            self._reading_recommended = self._writer.submit(self._read_previous_recommended)

    def published(self) -> Manifest | None:
        """This run's manifest, if it is the day's latest revision."""
        manifest = self.installation.catalogue.latest(self.day)
        return manifest if manifest and manifest.run_id == self.run_id else None

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.model_validate_json(self.get(Document.PROVENANCE.file))

    @cached_property
    def methodology(self) -> Methodology:
        """As it stood when the day was collected."""
        return archived_methodology(self.get(Document.METHODOLOGY.file))

    @cached_property
    def previous(self) -> Manifest | None:
        return self.installation.catalogue.before(self.provenance)

    @cached_property
    def universe(self) -> Universe:
        return build_universe(self.load(working.checked(feeds.BONDS)), self.day, self.methodology.curves, self.context)

    @cached_property
    def context(self) -> PricingContext:
        book = self.methodology.curves
        settings = self.methodology.settings
        ratings = self.rating_memory
        tenor_years = settings.options.volatility_tenor_years
        days = settings.options.volatility_days
        swaps = (self.side_table(table, "swaps") for table in (rates.SWAP_CURVES, history.FIXING_HISTORY))
        return PricingContext(
            settings.strike,
            settings.options,
            settings.credit,
            ratings=ratings if settings.ratings.curves_follow == "implied" else ratings.iloc[:0],
            defaults=self.yesterday(credit.DEFAULTS),
            benchmarks=make_benchmarks(self.day, self.methodology.swaps, *swaps),
            volatility_bp=volatilities_bp(self.load(working.MORNING_CURVE_CHANGES), book, tenor_years, days),
            overrides=self.provenance.overrides,
        )

    def side_table(self, table: Table, step: str) -> pd.DataFrame:
        """A table of a step that writes only those with rows."""
        return self.load(table) if table.name in self.get_json(working.outcome_of(step))["tables"] else table.empty()

    @cached_property
    def recommended(self) -> pd.DataFrame:
        """The checked valuations by SHCH's method, one for each bond code."""
        return recommended_rows(self.load(products.VALUATIONS))

    @cached_property
    def previous_recommended(self) -> pd.DataFrame:
        reading = self._reading_recommended
        self._reading_recommended = None
        return reading.result() if reading else self._read_previous_recommended()

    def _read_previous_recommended(self) -> pd.DataFrame:
        return recommended_rows(self._read_yesterday(products.VALUATIONS))

    @cached_property
    def curves(self) -> Curves:
        return curves_from_parameters(self.load(day_state.CURVE_PARAMETERS))

    @cached_property
    def previous_curves(self) -> Curves:
        return curves_from_parameters(self.yesterday(day_state.CURVE_PARAMETERS))

    @cached_property
    def past(self) -> pd.DataFrame:
        """Spread memory as of this morning."""
        memory = self.yesterday(day_state.SPREADS)
        return recall(self.universe, memory, self.previous_curves, self.methodology.settings.spreads)

    @cached_property
    def aged_past(self) -> pd.DataFrame:
        return with_aged_prices(self.universe, self.past, self.previous_curves)

    def selected_prices(self) -> pd.DataFrame:
        return self.load(day_state.SELECTED_PRICES)

    @cached_property
    def previous_fits(self) -> Curves:
        """Yesterday's curves as a fit goes on from them: an override does not stay in a credit curve."""
        return self.previous_curves | curves_from_parameters(self.yesterday(day_state.UNBENT_CURVES))

    @cached_property
    def openings(self) -> pd.DataFrame:
        return credit.OPENING_VALUATIONS.pad(self.load(working.checked(credit.OPENING_VALUATIONS)))

    @property
    def rating_memory(self) -> pd.DataFrame:
        return with_opening_ratings(self.yesterday(credit.RATING_MEMORY), self.openings)

    def valuations_on_curves(self) -> pd.DataFrame:
        """The recommended valuations of the universe's bonds, under their positions in it."""
        positions = places(self.recommended["bond_code"], self.universe.bonds["bond_code"])
        return self.recommended[_ON_CURVES].set_axis(positions)[positions >= 0].sort_index()
