"""Valuation (估值) of bonds with fixed cash flows: discounted on their curve plus their spread."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.curves.daily import Curves
from valuation_core.market.spreads import SpreadSettings, clean_at_spread, inherit, observe, remember
from valuation_core.market.universe import Universe

_DESCRIPTION = ["bond_code", "bond_name", "bond_type", "market", "currency", "curve_code"]


class Valued(NamedTuple):
    valuations: pd.DataFrame
    unvalued: pd.DataFrame  # bonds with a model and a curve rule, but nothing to value them on today
    memory: pd.DataFrame


def value_bonds(
    universe: Universe,
    past: pd.DataFrame,
    selected: pd.DataFrame,
    curves: Curves,
    memory: pd.DataFrame,
    settings: SpreadSettings,
) -> Valued:
    """P = Σ CF / (1 + r + spread)^t at the strike, and the figures that follow from it and from the market price."""
    bonds, struck = universe.bonds, universe.struck
    has_curve = bonds["curve_code"].isin(list(curves))
    now = inherit(universe, observe(universe, past, selected, curves), settings)
    now["spread_bp"] = now["spread_bp"].where(has_curve)
    clean = clean_at_spread(universe, np.arange(len(bonds)), now["spread_bp"].to_numpy(), curves, bonds["curve_code"])
    market = selected.set_index("bond_code").reindex(bonds["bond_code"]).reset_index()
    at_market = struck.figures(market["clean_price"].to_numpy()).add_prefix("market_")
    provenance = now[["spread_bp", "spread_origin", "last_price_date"]]
    table = pd.concat([bonds[_DESCRIPTION], struck.balances(), struck.figures(clean), provenance, at_market], axis=1)
    table = table.assign(
        model="dcf",
        basis="maturity",
        recommended=True,
        curve_status=bonds["curve_code"].map({code: built.status for code, built in curves.items()}),
        price_source=market["source"].fillna("none"),
    )
    causes = {
        "its curve could not be built: it has no samples and no curve to lean on": ~has_curve,
        "no curve stands for its rating, and neither it nor a peer has had a price": now["spread_bp"].isna(),
        "its curve and spread give no price with a yield": ~np.isfinite(table["yield_pct"]),
    }
    reason = np.select(list(causes.values()), list(causes), "")
    return Valued(
        valuations=table[bonds["issued"] & (reason == "")],
        unvalued=bonds.assign(reason=reason)[bonds["issued"] & (reason != "")],
        memory=remember(universe, now, memory),
    )
