"""Every bond's spread over its curve, once the day's curves are fitted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.pricing.curves.daily import Curves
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
_TEXTS = ["curve_code", "spread_origin", "quoted_basis", "base_curve", "price_source"]
_FLAGS = ["own", "on_price", "distressed", "price_reliable"]


class DayEvidence(NamedTuple):
    previous_spreads: pd.DataFrame  # recalled, and carried over to the day's curves
    selected: pd.DataFrame  # the prices, with ``refit_bp``
    starts: pd.DataFrame
    credit_values: pd.DataFrame


def spreads_of_day(
    universe: Universe,
    evidence: DayEvidence,
    curves: Curves,
    fitted_curves: Curves,
    settings: SpreadSettings,
    confidence: ConfidenceSettings,
) -> pd.DataFrame:
    """Give each bond's spread, in the universe's row order and before any override of a bond.

    ``fitted_curves`` are the ``curves`` before their points are overridden. A credit bond's spread is over those, so
    that such an override moves it, as it does a government bond.
    """
    bonds = universe.bonds
    position = universe.positions(evidence.selected["bond_code"])
    selected = evidence.selected[position >= 0]
    position = position[position >= 0]
    of_credit = bonds["is_credit"].to_numpy()[position]

    previous = evidence.previous_spreads.assign(
        spread_bp=evidence.previous_spreads["spread_bp"].mask(bonds["is_credit"])
    )
    previous = with_openings(universe, previous, evidence.starts, curves)
    spreads = observe(universe, previous, selected[~of_credit], curves, settings)
    spreads = inherit(universe, spreads.assign(premium_bp=premiums_bp(universe, curves, settings.premiums)), settings)
    spreads = with_credit(universe, spreads, selected[of_credit], evidence.credit_values, fitted_curves)

    prices = selected[list(_OF_PRICE)].rename(columns=_OF_PRICE).set_axis(position).reindex(bonds.index)
    spreads = pd.concat([spreads, prices], axis=1).assign(
        spread_bp=spreads["spread_bp"].where(bonds["curve_code"].isin(list(curves))),
        uncertainty_bp=np.where(
            bonds["is_credit"], spreads["uncertainty_bp"], government_bands_bp(spreads, curves, confidence)
        ),
    )
    flags = {name: spreads[name].eq(True).fillna(False).astype(bool) for name in _FLAGS}
    spreads = spreads.assign(**flags).astype(dict.fromkeys(_TEXTS, "str") | {"price_witnesses": float})
    return with_events(universe, spreads, curves)
