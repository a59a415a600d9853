"""Many bonds of a published day, priced again under a move of rates and spreads, each by its own model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.analysis.exports import published_bonds, published_methodology
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows, discount
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.pricing.models.instruments import with_end_dates
from valuation_core.pricing.models.options import OptionMarket
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import code_book, rows_of_bonds
from valuation_core.runtime.arrays import Floats, Ints, take_ragged
from valuation_core.schema import day_state, history, rates
from valuation_core.valuation.prices.benchmarks import make_benchmarks
from valuation_core.valuation.prices.discounting import option_market, risk_free_curves
from valuation_core.valuation.prices.universe import PricingContext, part_of_universe

# As for the published effective duration. A smaller move would measure the tree's steps, and not the bond.
BUMP = 10 * BP


class Shift(NamedTuple):
    """A change of spot rates, as decimals: straight between the tenors, and flat outside them."""

    tenors_years: Floats
    changes: Floats

    def at(self, years: Floats) -> Floats:
        return np.interp(years, self.tenors_years, self.changes)


def parallel(change: float) -> Shift:
    return Shift(np.zeros(1), np.array([change]))


NO_SHIFT = parallel(0)


def published_curves(catalogue: Catalogue, manifest: Manifest) -> Curves:
    parameters = catalogue.table(manifest, day_state.CURVE_PARAMETERS)
    return catalogue.derived(("splines", manifest.digest), lambda: curves_from_parameters(parameters))


def published_knowledge(catalogue: Catalogue, manifest: Manifest) -> PricingContext:
    """The settings and the benchmarks that a day's bonds were priced with."""

    def gather() -> PricingContext:
        methodology = published_methodology(catalogue, manifest)
        settings = methodology.settings
        swap_curves = catalogue.table(manifest, rates.SWAP_CURVES, withheld=True)
        fixings = catalogue.table(manifest, history.FIXING_HISTORY, withheld=True)
        benchmarks = make_benchmarks(manifest.date, methodology.swaps, swap_curves, fixings)
        return PricingContext(settings.strike, settings.options, settings.credit, benchmarks=benchmarks)

    return catalogue.derived(("known", manifest.digest), gather)


def leading_terms(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """The terms that each code was valued on, which are those of its bond's leading listing."""
    listings = code_book(catalogue, manifest).listings
    leads = rows_of_bonds(listings, codes)["lead_code"]
    # A listing whose primary one is not outstanding was valued on its own terms.
    leads = leads.where(rows_of_bonds(listings, leads)["is_outstanding"], codes)
    return rows_of_bonds(published_bonds(catalogue, manifest), leads)


class Revaluer:
    """By SHCH's method. ``recommended`` has recommended rows that have a spread, and every result is in their order.

    A coupon that follows a benchmark, a floater's or a perpetual's after its reset, moves with the forward rates.
    A cap or a floor holds the coupons that it held on the day, and no others.
    """

    def __init__(self, catalogue: Catalogue, manifest: Manifest, recommended: pd.DataFrame) -> None:
        self.recommended = recommended.reset_index(drop=True)
        self.curves = published_curves(catalogue, manifest)
        known = published_knowledge(catalogue, manifest)
        terms = with_end_dates(leading_terms(catalogue, manifest, self.recommended["bond_code"]), known.options)
        universe = part_of_universe(terms, manifest.date, known)
        instruments = universe.instruments
        codes = self.recommended["curve_code"].to_numpy()

        self.flows: TimedFlows = instruments.settled.flows
        self._spot = spot_rates(self.curves, codes, self.flows.offsets, self.flows.years)
        self._spreads = self.recommended["spread_bp"].to_numpy() * BP
        self._rises = np.zeros(len(self.flows.years))  # of each flow, for a percentage point on its benchmark
        self._rises[take_ragged(self.flows.offsets, instruments.floaters.rows)[1]] = instruments.floaters.projected_rise

        self._on_tree = instruments.exercise.rows
        self._options, market = option_market(universe, self._on_tree, self.curves, codes[self._on_tree])
        self._market = replace(market, volatility_bp=self.recommended["volatility_bp"].to_numpy()[self._on_tree])

        follows = np.isin(np.arange(len(terms)), instruments.floaters.rows)
        follows[self._on_tree] |= self._options.terms.follows_benchmark
        # The curve whose moves stand for those of each bond's benchmark; empty for a bond that has none.
        self.benchmark_curves = risk_free_curves(known.credit, terms["currency"].where(follows))[0]

    def dirty_prices(self, curve: Shift, benchmark: Shift, more_spread: Floats | float = 0) -> Floats:
        """At the strike, with each bond's ``curve`` and ``benchmark`` shifted."""
        flows = self.flows
        spreads = self._spreads + more_spread
        amounts = flows.amount + self._rises * _forward_changes_pct(benchmark, flows.offsets, flows.years)
        prices = discount(flows._replace(amount=amounts), self._spot + curve.at(flows.years), spreads)
        if len(self._on_tree):
            prices[self._on_tree] = self._tree_prices(curve, benchmark, spreads[self._on_tree])
        return prices

    def slopes(self, tenors_years: Floats, *, of_curve: bool, of_benchmark: bool) -> Floats:
        """dP/dr by bond and tenor, for a move at that tenor which fades to nothing at its neighbours."""

        def prices(changes: Floats) -> Floats:
            shift = Shift(tenors_years, changes)
            return self.dirty_prices(shift if of_curve else NO_SHIFT, shift if of_benchmark else NO_SHIFT)

        bumps = BUMP * np.eye(len(tenors_years))
        return np.column_stack([(prices(bump) - prices(-bump)) / (2 * BUMP) for bump in bumps])

    def _tree_prices(self, curve: Shift, benchmark: Shift, spreads: Floats) -> Floats:
        nodes = self._options.nodes
        years = nodes.years
        amounts = nodes.amount + nodes.benchmark_rise * _forward_changes_pct(benchmark, self._options.offsets, years)
        market = self._market
        moved = OptionMarket(
            market.spot + curve.at(years), market.risk_free + benchmark.at(years), market.volatility_bp
        )
        return replace(self._options, nodes=nodes._replace(amount=amounts)).prices(moved, spreads)


def _forward_changes_pct(shift: Shift, offsets: Ints, years: Floats) -> Floats:
    """For the period from s to t that each payment ends, (Δ(t)·t − Δ(s)·s) / (t − s)."""
    starts = np.roll(years, 1)
    starts[offsets[:-1]] = 0
    lengths = years - starts
    accumulated = shift.at(years) * years - shift.at(starts) * starts
    return 100 * np.divide(accumulated, lengths, out=np.zeros(len(years)), where=lengths > 0)
