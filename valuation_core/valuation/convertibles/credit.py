"""The rates that discount a convertible: the risk-free rate, and the yield of its issuer's straight debt.

The credit is always the ``issuer``'s. For an exchangeable (可交换债) that is the holder of the shares, and not the
company that they are shares of.
"""

import numpy as np
import pandas as pd

from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.runtime.arrays import Floats, fill_nan
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.base import base_code
from valuation_core.valuation.credit.scale import to_spread_bp
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import rating_levels
from valuation_core.valuation.prices.discounting import risk_free_rates
from valuation_core.valuation.prices.universe import Universe

_SHORTEST_YEARS = 0.25  # a shorter bond's yield says little of its issuer's credit
_LEAST_RATED_ISSUERS = 5  # with fewer, a rating's spread is the usual one


def floor_yields(
    bonds: pd.DataFrame, universe: Universe, spreads: pd.DataFrame, curves: Curves, settings: CreditSpreadSettings
) -> dict[str, np.ndarray]:
    """Give each convertible its ``risk_free_pct``, and its ``floor_yield_pct`` with the ``floor_origin`` of that.

    Unless the feed gives the yield, it is the base curve's plus the median spread of the issuer's senior bonds, or
    else of the issuers with the same rating. ``spreads`` are those of the universe's bonds on curves.
    """
    straight = _straight_spreads(universe.bonds, spreads)
    of_issuers = straight.groupby(["currency", "issuer"]).agg(
        spread_pct=("spread_pct", "median"), rating=("rating", "first")
    )
    of_ratings = of_issuers.groupby(["currency", "rating"])["spread_pct"].agg(["median", "size"])
    of_ratings = of_ratings["median"][of_ratings["size"] >= _LEAST_RATED_ISSUERS]
    own = _look_up(of_issuers["spread_pct"], bonds)
    spread_pct = fill_nan(own, fill_nan(_look_up(of_ratings, bonds), _usual_spreads_pct(bonds, settings)))

    base_pct = _base_yields_pct(bonds, curves, settings)
    offsets = np.arange(len(bonds) + 1)
    years = bonds["term_years"].to_numpy(copy=True)
    risk_free_pct = 100 * risk_free_rates(curves, universe.context.credit, bonds["currency"], offsets, years)
    given = bonds["given_floor_yield_pct"].to_numpy()
    return {
        "risk_free_pct": fill_nan(risk_free_pct, base_pct),
        "floor_yield_pct": fill_nan(given, base_pct + spread_pct),
        "floor_origin": first_of({"feed": np.isfinite(given), "issuer": np.isfinite(own), "rating": np.isnan(own)}),
    }


def _straight_spreads(bonds: Rows, spreads: pd.DataFrame) -> pd.DataFrame:
    """Give the spreads of plain senior bonds over their base curves, without each bond's own part."""
    senior = bonds["is_credit"] & bonds["issued"] & ~bonds["subordinated"] & ~bonds["guaranteed"]
    plain = (bonds["peer_group"] == "plain") & (bonds["bond_type"] != "ncd") & (bonds["term_years"] > _SHORTEST_YEARS)
    rows = bonds.select(["currency", "issuer", "rating"]).assign(
        spread_pct=(spreads["peers_bp"] + spreads["issuer_bp"]) / 100
    )
    return rows.where(senior & plain & rows.has("spread_pct")).frame()


def _base_yields_pct(bonds: pd.DataFrame, curves: Curves, settings: CreditSpreadSettings) -> Floats:
    """Read each bond's base curve at its term. A currency that has none has the flat base."""
    codes = {currency: base_code(curves, currency, settings) for currency in bonds["currency"].unique()}
    years = bonds["term_years"].to_numpy(dtype=float, copy=True)
    spot = spot_rates(curves, bonds["currency"].map(codes).to_numpy(dtype=object), np.arange(len(bonds) + 1), years)
    return fill_nan(100 * spot, settings.flat_base_pct)


def _usual_spreads_pct(bonds: pd.DataFrame, settings: CreditSpreadSettings) -> Floats:
    levels = np.zeros(len(bonds))
    for currency, rows in bonds.groupby("currency").indices.items():
        levels[rows] = rating_levels(bonds["rating"].iloc[rows], currency, settings)
    return to_spread_bp(levels, settings.floor_bp) / 100


def _look_up(spreads: pd.Series, bonds: pd.DataFrame) -> Floats:
    """The levels of the spreads' index are named after columns of the bonds."""
    return np.asarray(spreads.reindex(pd.MultiIndex.from_frame(bonds[spreads.index.names])), dtype=float)
