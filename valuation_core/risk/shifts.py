"""Bonds priced again under a move of rates and spreads, each by its own model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows, discount
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.pricing.models.options import OptionMarket, Options
from valuation_core.runtime.arrays import Floats, Ints, ordinals, take_ragged
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.discounting import option_market, risk_free_curves
from valuation_core.valuation.prices.universe import Universe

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


class _OffTree(NamedTuple):
    """The bonds that are priced by discounting their flows."""

    rows: Ints
    flows: TimedFlows
    spot: Floats
    rises: Floats


class ShiftedPrices:
    """``valued`` has the ``curve_code`` and ``spread_bp`` of some of a universe's bonds, under their positions in it.
    It may have each tree's ``volatility_bp`` too. Every result is in its order.

    A coupon that follows a benchmark, a floater's or a perpetual's after its reset, moves with the forward rates.
    A cap or a floor holds the coupons that it held on the day, and no others.
    """

    def __init__(self, universe: Universe, valued: Rows, curves: Curves) -> None:
        instruments = universe.instruments
        rows = valued.labels
        self._universe = universe
        self._valued = valued
        self.curves = curves
        self.curve_codes = valued["curve_code"]

        every_flow = instruments.settled.flows
        self.flows: TimedFlows = every_flow.take(rows)
        self._spot = spot_rates(curves, valued.column("curve_code"), self.flows.offsets, self.flows.years)
        self._spreads = valued["spread_bp"] * BP
        self.rates = self._spot + self.flows.per_flow(self._spreads)  # that each flow is discounted at
        rises = np.zeros(len(every_flow.years))  # of each flow, for a percentage point on its benchmark
        rises[take_ragged(every_flow.offsets, instruments.floaters.rows)[1]] = instruments.floaters.projected_rise
        self._rises = rises[take_ragged(every_flow.offsets, rows)[1]]

        self._on_tree = np.flatnonzero(instruments.has_options[rows])
        self._options, self._market = option_market(
            universe, rows[self._on_tree], curves, valued.column("curve_code").take(self._on_tree)
        )
        if "volatility_bp" in valued:
            self._market = replace(self._market, volatility_bp=valued["volatility_bp"][self._on_tree])

        follows = np.isin(rows, instruments.floaters.rows)
        self.follows_rates = follows | instruments.has_options[rows]  # its payments are not fixed
        follows[self._on_tree] |= self._options.terms.follows_benchmark
        # The curve whose moves stand for those of each bond's benchmark; empty for a bond that has none.
        currency = universe.bonds.column("currency").take(np.where(follows, rows, -1), has_gaps=True)
        self.benchmark_curves = risk_free_curves(universe.context.credit, currency)[0]

    def take(self, rows: Ints) -> "ShiftedPrices":
        return ShiftedPrices(self._universe, self._valued.take(rows), self.curves)

    def dirty_prices(self, curve: Shift, benchmark: Shift, more_spread: Floats | float = 0) -> Floats:
        """At the strike, with each bond's ``curve`` and ``benchmark`` shifted."""
        spreads = self._spreads + more_spread
        prices = np.empty(len(spreads))
        prices[self._off_tree.rows] = self._discounted(curve, benchmark, spreads)
        if len(self._on_tree):
            options, market = self._moved_options(curve, benchmark)
            prices[self._on_tree] = options.prices(market, spreads[self._on_tree])
        return prices

    def dirty_prices_under(self, curves: Sequence[Shift]) -> Floats:
        """As `dirty_prices` with benchmarks left alone, by bond and shift. Each tree is laid out once for them all."""
        prices = np.empty((len(self._spreads), len(curves)))
        for number, curve in enumerate(curves):
            prices[self._off_tree.rows, number] = self._discounted(curve, NO_SHIFT, self._spreads)
        if len(self._on_tree):
            years, place = np.unique(self._options.nodes.years, return_inverse=True)
            shifts = np.array([curve.at(years) for curve in curves])
            prices[self._on_tree] = self._options.prices_at(self._market, self._spreads[self._on_tree], shifts, place)
        return prices

    def slopes(self, tenors_years: Floats) -> Floats:
        """dP/dr by bond and tenor, for a move of rates at that tenor which fades to nothing at its neighbours."""

        def prices(changes: Floats) -> Floats:
            shift = Shift(tenors_years, changes)
            return self.dirty_prices(shift, shift)

        bumps = BUMP * np.eye(len(tenors_years))
        return np.column_stack([(prices(bump) - prices(-bump)) / (2 * BUMP) for bump in bumps])

    @cached_property
    def _off_tree(self) -> _OffTree:
        rows = np.setdiff1d(np.arange(len(self._spreads)), self._on_tree, assume_unique=True)
        offsets, flat = take_ragged(self.flows.offsets, rows)
        return _OffTree(rows, self.flows.at(rows, offsets, flat), self._spot[flat], self._rises[flat])

    def _discounted(self, curve: Shift, benchmark: Shift, spreads: Floats) -> Floats:
        rows, flows, spot, rises = self._off_tree
        amounts = flows.amount + rises * _forward_changes_pct(benchmark, flows.offsets, flows.years)
        return discount(flows._replace(amount=amounts), spot + curve.at(flows.years), spreads[rows])

    def _moved_options(self, curve: Shift, benchmark: Shift) -> tuple[Options, OptionMarket]:
        options = self._options
        nodes = options.nodes
        years = nodes.years
        if nodes.benchmark_rise.any():
            amounts = nodes.amount + nodes.benchmark_rise * _forward_changes_pct(benchmark, options.offsets, years)
            options = replace(options, nodes=nodes._replace(amount=amounts))
        market = self._market
        moved = replace(market, spot=market.spot + curve.at(years), risk_free=market.risk_free + benchmark.at(years))
        return options, moved


def _forward_changes_pct(shift: Shift, offsets: Ints, years: Floats) -> Floats:
    """For the period from s to t that each payment ends, (Δ(t)·t − Δ(s)·s) / (t − s)."""
    starts = np.roll(years, 1)
    starts[ordinals(offsets) == 0] = 0
    lengths = years - starts
    accumulated = shift.at(years) * years - shift.at(starts) * starts
    return 100 * np.divide(accumulated, lengths, out=np.zeros(len(years)), where=lengths > 0)
