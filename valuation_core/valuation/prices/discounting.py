"""Between a bond's clean price and its spread over a curve, by the bond's own model."""

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.yields import TimedFlows, discount, solve_spread
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.pricing.models.options import OptionMarket, Options
from valuation_core.pricing.models.settings import CreditSettings
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.frames import Texts, numbers_for, places
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector
from valuation_core.valuation.prices.universe import Universe


def implied_spread_bp(universe: Universe, rows: Ints, clean: Floats, curves: Curves, curve_code: Vector) -> Floats:
    """Solve for the spreads (点差) at which the bonds at ``rows`` have these clean prices, per 100.

    ``curve_code`` is in the universe's row order.
    """
    dirty = clean + universe.settled.accrued_at_strike[rows]
    spreads = np.empty(len(rows))
    on_tree = universe.instruments.has_options[rows]
    if not on_tree.all():
        flows, spot = _flows_and_rates(universe, rows[~on_tree], curves, curve_code)
        spreads[~on_tree] = solve_spread(flows, spot, dirty[~on_tree])
    if on_tree.any():
        options, market = option_market(universe, rows[on_tree], curves, curve_code.take(rows[on_tree]))
        spreads[on_tree] = options.spreads(market, dirty[on_tree])
    return spreads / BP


def clean_at_spread(universe: Universe, rows: Ints, spread_bp: Floats, curves: Curves, curve_code: Vector) -> Floats:
    """Give clean prices (净价) per 100: Σ CF / (1 + r + spread)^t, or the tree's price, less accrued interest."""
    spreads = spread_bp * BP
    dirty = np.empty(len(rows))
    on_tree = universe.instruments.has_options[rows]
    if not on_tree.all():
        flows, spot = _flows_and_rates(universe, rows[~on_tree], curves, curve_code)
        dirty[~on_tree] = discount(flows, spot, spreads[~on_tree])
    if on_tree.any():
        options, market = option_market(universe, rows[on_tree], curves, curve_code.take(rows[on_tree]))
        dirty[on_tree] = options.prices(market, spreads[on_tree])
    return dirty - universe.settled.accrued_at_strike[rows]


def clean_from_spreads(universe: Universe, rows: Ints, spreads: Rows, curves: Curves) -> Floats:
    """As `clean_at_spread`, from a table that has the ``spread_bp`` and ``curve_code`` of every bond."""
    return clean_at_spread(universe, rows, spreads["spread_bp"][rows], curves, spreads.column("curve_code"))


def with_aged_prices(universe: Universe, previous_spreads: Rows, previous_curves: Curves) -> Rows:
    """Add ``aged_clean_price``, which is what each bond is worth today on yesterday's curve and spread."""
    rows = np.flatnonzero(np.isfinite(previous_spreads["spread_bp"]))
    aged = np.full(len(previous_spreads), np.nan)
    aged[rows] = clean_from_spreads(universe, rows, previous_spreads, previous_curves)
    return previous_spreads.assign(aged_clean_price=aged)


def option_market(universe: Universe, rows: Ints, curves: Curves, codes: Vector) -> tuple[Options, OptionMarket]:
    """The options of the bonds at ``rows``, which all have some, and their market on the curves ``codes``."""
    options = universe.instruments.options.take(np.searchsorted(universe.instruments.exercise.rows, rows))
    context = universe.context
    years = options.nodes.years
    estimated = numbers_for(codes, context.volatility_bp)
    volatility = np.where(np.isnan(estimated), context.options.default_volatility_bp, estimated)
    if context.options.volatility_bp is not None:
        volatility[:] = context.options.volatility_bp
    risk_free = np.full(len(years), np.nan)  # only a coupon that follows a benchmark needs it
    if options.terms.follows_benchmark.any():
        currency = np.where(options.terms.follows_benchmark, universe.bonds["currency"][rows], np.nan)
        risk_free = risk_free_rates(curves, context.credit, currency, options.offsets, years)
    return options, OptionMarket(spot_rates(curves, codes, options.offsets, years), risk_free, volatility)


def risk_free_rates(curves: Curves, settings: CreditSettings, currency: Texts, offsets: Ints, years: Floats) -> Floats:
    """Read `spot_rates` on the risk-free curve of each bond's currency."""
    codes, less_bp = risk_free_curves(settings, currency)
    return spot_rates(curves, codes, offsets, years) - np.repeat(less_bp * BP, np.diff(offsets))


def risk_free_curves(settings: CreditSettings, currency: Texts) -> tuple[np.ndarray, Floats]:
    """Each currency's curve, empty if it has none, and what is taken off it."""
    rules = settings.risk_free.values()
    which = places(currency, np.array(list(settings.risk_free), dtype=object))
    codes = np.array([*(rule.curve for rule in rules), ""], dtype=object)
    return codes[which], np.array([*(rule.less_bp for rule in rules), np.nan])[which]


def _flows_and_rates(universe: Universe, rows: Ints, curves: Curves, curve_code: Vector) -> tuple[TimedFlows, Floats]:
    flows = universe.settled.flows.take(rows)
    return flows, spot_rates(curves, curve_code.take(rows), flows.offsets, flows.years)
