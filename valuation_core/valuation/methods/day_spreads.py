"""Every bond's spread over its curve, once the day's curves are fitted."""

from typing import NamedTuple

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.methods.events import with_events
from valuation_core.valuation.prices.confidence import ConfidenceSettings, government_bands_bp
from valuation_core.valuation.prices.premiums import premiums_bp
from valuation_core.valuation.prices.spreads import SpreadSettings, inherit, observe, with_credit, with_openings
from valuation_core.valuation.prices.universe import Universe

# What the later steps need to know of each bond's selected price, under these names.
_OF_PRICE = {
    "source": "price_source",
    "clean_price": "market_clean_price",
    "reliable": "price_reliable",
    "witnesses": "price_witnesses",
}
_FLAGS = ["own", "on_price", "distressed", "price_reliable"]


class DayEvidence(NamedTuple):
    previous_spreads: Rows  # recalled, and carried over to the day's curves
    selected: Rows  # the prices, with ``refit_bp``
    starts: Rows
    credit_values: Rows


def spreads_of_day(
    universe: Universe,
    evidence: DayEvidence,
    curves: Curves,
    fitted_curves: Curves,
    settings: SpreadSettings,
    confidence: ConfidenceSettings,
) -> Rows:
    """Give each bond's spread, in the universe's row order and before any override of a bond.

    ``fitted_curves`` are the ``curves`` before their points are overridden. A credit bond's spread is over those, so
    that such an override moves it, as it does a government bond.
    """
    bonds = universe.bonds
    position = universe.positions(evidence.selected.column("bond_code"))
    selected = evidence.selected.where(position >= 0)
    position = position[position >= 0]
    of_credit = bonds["is_credit"][position]

    previous = evidence.previous_spreads.put(bonds["is_credit"], spread_bp=np.nan)
    previous = with_openings(universe, previous, evidence.starts, curves)
    spreads = observe(universe, previous, selected.where(~of_credit), curves, settings)
    spreads = inherit(universe, spreads.assign(premium_bp=premiums_bp(universe, curves, settings.premiums)), settings)
    spreads = with_credit(universe, spreads, selected.where(of_credit), evidence.credit_values, fitted_curves)

    prices = selected.select(_OF_PRICE).rename(**_OF_PRICE).scattered(position, len(bonds))
    spreads = spreads.beside(prices).assign(
        spread_bp=np.where(bonds.is_in("curve_code", curves), spreads["spread_bp"], np.nan),
        uncertainty_bp=np.where(
            bonds["is_credit"], spreads["uncertainty_bp"], government_bands_bp(spreads, curves, confidence)
        ),
    )
    flags = {name: spreads[name] for name in _FLAGS}  # an empty cell reads as false
    spreads = spreads.assign(**flags, price_witnesses=spreads["price_witnesses"].astype(float))
    return with_events(universe, spreads, curves)
