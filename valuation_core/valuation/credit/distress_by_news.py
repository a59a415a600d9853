"""Issuers that are in distress from the morning of some news, before any trade shows it.

One is an issuer whose holders concede an extension (展期). The other is one whose bond stood in distress with its
guarantor, when that guarantor defaults: the bond then rests on the issuer alone, and cannot be worth more for that.
"""

import numpy as np
import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import among
from valuation_core.schema.credit import DISTRESS
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.extensions import is_untraded_since_concession
from valuation_core.valuation.prices.universe import Universe


def with_distress_by_news(
    memory: pd.DataFrame, universe: Universe, previous_spreads: pd.DataFrame, previous_curves: Curves
) -> pd.DataFrame:
    """Add such issuers to the memory of distress, unless they are in it already.

    An issuer's bonds in distress share one price. It starts from the cheapest of them, so that none gains by the
    news. After a concession it is also no more than the prior.
    """
    bonds = universe.bonds
    today = pd.Timestamp(universe.day)
    conceded = is_untraded_since_concession(bonds, previous_spreads["last_trade_date"], today)
    falls = (conceded | _has_lost_a_distressed_guarantor(universe, previous_spreads)) & bonds["is_credit"]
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
    prior_pct = np.where(conceded.to_numpy()[rows], universe.context.credit.extension_price_pct, 100)
    entering = entering.assign(
        obligor=entering["issuer"],
        price_pct=np.nan,
        obligor_price_pct=np.fmin(before_pct, prior_pct),
        idle_days=0.0,
    )
    cheapest = entering.sort_values("obligor_price_pct", kind="stable")
    cheapest = cheapest.drop_duplicates(["obligor", "currency", "subordinated"])
    # Subordinated bonds follow their issuer's senior ones, where it has any.
    follows = cheapest["subordinated"] & cheapest.duplicated(["obligor", "currency"], keep=False)
    return pd.concat([memory, DISTRESS.conform(cheapest[~follows])], ignore_index=True)


def _has_lost_a_distressed_guarantor(universe: Universe, previous_spreads: pd.DataFrame) -> pd.Series:
    """The guarantor's default is the bond's credit event, and a trade since then speaks for itself."""
    bonds = universe.bonds
    was_distressed = previous_spreads["distressed"].eq(True).fillna(False).astype(bool)
    has_traded = previous_spreads["last_trade_date"] >= bonds["credit_event_date"]
    return among(bonds["guarantor"], universe.spreading["issuer"].dropna()) & was_distressed & ~has_traded
