"""Issuers that are in distress from the morning of some news, before any trade shows it.

One is an issuer whose holders concede an extension (展期). The other is one whose bond stood in distress with its
guarantor, when that guarantor defaults: the bond then rests on the issuer alone, and cannot be worth more for that.
"""

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import first_of_each, groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import DISTRESS
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.extensions import is_untraded_since_concession
from valuation_core.valuation.prices.universe import Universe


def with_distress_by_news(memory: Rows, universe: Universe, previous_spreads: Rows, previous_curves: Curves) -> Rows:
    """Add such issuers to the memory of distress, unless they are in it already.

    An issuer's bonds in distress share one price. It starts from the cheapest of them, so that none gains by the
    news. After a concession it is also no more than the prior.
    """
    bonds = universe.bonds
    conceded = is_untraded_since_concession(bonds, previous_spreads["last_trade_date"], universe.today)
    falls = (conceded | _has_lost_a_distressed_guarantor(universe, previous_spreads)) & bonds["is_credit"]
    if not falls.any():
        return memory
    subordinated = memory["subordinated"]
    known = is_among(bonds.column("issuer"), memory["obligor"][~subordinated])
    known |= bonds["subordinated"] & is_among(bonds.column("issuer"), memory["obligor"])
    rows = np.flatnonzero(falls & ~known)
    if not len(rows):
        return memory

    before_pct = (
        100 * clean_from_spreads(universe, rows, previous_spreads, previous_curves) / universe.settled.face[rows]
    )
    entering = bonds.select(["bond_code", "currency", "issuer", "subordinated"]).take(rows)
    prior_pct = np.where(conceded[rows], universe.context.credit.extension_price_pct, 100)
    entering = entering.assign(
        obligor=entering["issuer"],
        price_pct=np.nan,
        obligor_price_pct=np.fmin(before_pct, prior_pct),
        idle_days=0.0,
    )
    cheapest = first_of_each(entering.sorted_by("obligor_price_pct"), "obligor", "currency", "subordinated")
    # Subordinated bonds follow their issuer's senior ones, where it has any.
    issuers = groups_by(cheapest, "obligor", "currency")
    follows = cheapest["subordinated"] & (issuers.sizes()[issuers.of_row] > 1)
    return Rows.concat([memory, DISTRESS.conform_rows(cheapest.where(~follows))])


def _has_lost_a_distressed_guarantor(universe: Universe, previous_spreads: Rows) -> Bools:
    """The guarantor's default is the bond's credit event, and a trade since then speaks for itself."""
    bonds = universe.bonds
    has_failed = bonds.has("guarantor") & is_among(bonds.column("guarantor"), universe.spreading.column("issuer"))
    has_traded = previous_spreads["last_trade_date"] >= bonds["credit_event_date"]
    return has_failed & previous_spreads["distressed"] & ~has_traded
