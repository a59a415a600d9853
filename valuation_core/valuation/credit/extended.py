"""An issuer whose holders concede an extension (展期) is in distress from that morning, before any trade shows it."""

import numpy as np
import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import among
from valuation_core.schema.credit import DISTRESS
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.extensions import is_untraded_since_concession
from valuation_core.valuation.prices.universe import Universe


def with_concessions(
    memory: pd.DataFrame, universe: Universe, previous_spreads: pd.DataFrame, previous_curves: Curves
) -> pd.DataFrame:
    """Add such issuers to the memory of distress, unless they are in it already.

    An issuer's bonds in distress share one price. It starts from the prior, or from the cheapest of them if that is
    lower, so that none gains by the news.
    """
    bonds = universe.bonds
    today = pd.Timestamp(universe.day)
    falls = is_untraded_since_concession(bonds, previous_spreads["last_trade_date"], today) & bonds["is_credit"]
    if not falls.any():
        return memory
    subordinated = memory["subordinated"].to_numpy(dtype=bool)
    known = among(bonds["issuer"], memory["obligor"][~subordinated])
    known |= bonds["subordinated"] & among(bonds["issuer"], memory["obligor"])
    rows = np.flatnonzero(falls & ~known)
    if not len(rows):
        return memory

    before_pct = (
        100 * clean_from_spreads(universe, rows, previous_spreads, previous_curves) / universe.settled.face[rows]
    )
    entering = bonds[["bond_code", "currency", "issuer", "subordinated"]].iloc[rows]
    entering = entering.assign(
        obligor=entering["issuer"],
        price_pct=np.nan,
        obligor_price_pct=np.fmin(before_pct, universe.context.credit.extension_price_pct),
        idle_days=0.0,
    )
    cheapest = entering.sort_values("obligor_price_pct", kind="stable")
    cheapest = cheapest.drop_duplicates(["obligor", "currency", "subordinated"])
    # Subordinated bonds follow their issuer's senior ones, where it has any.
    follows = cheapest["subordinated"] & cheapest.duplicated(["obligor", "currency"], keep=False)
    return pd.concat([memory, DISTRESS.conform(cheapest[~follows])], ignore_index=True)
