"""A guaranteed bond (有担保债券) has two debtors, so it is worth at least its issuer's own credit."""

from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import is_among, places
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.levels import Levels
from valuation_core.valuation.credit.morning import MorningEstimate


class OnIssuer(NamedTuple):
    """Each array has an entry for each of the morning's bonds."""

    applies: Bools  # the issuer's own credit is the better one
    relief: Floats  # by so much in level; 0 where it does not apply
    obligor: Ints  # the number of the issuer where it applies, and otherwise that of the bond's obligor


def issuers_that_are_stronger(
    morning: MorningEstimate, levels: Levels, obligor_levels: Floats, distressed: Rows
) -> OnIssuer:
    """Find the guaranteed bonds whose issuers have had prices, and trade tighter than their guarantors.

    A bond whose own price is as new as any of its guarantor's stays at that price. ``obligor_levels`` are by number.
    """
    traits = morning.traits
    issuers = morning.base.universe.bonds.column("issuer").take(morning.rows)
    of_issuer = places(issuers, traits.column("obligor"))  # a bond that the issuer itself stands behind
    is_sound = ~is_among(issuers, distressed["obligor"])
    has_choice = traits["guaranteed"] & (of_issuer >= 0) & levels.is_seen[of_issuer] & is_sound

    is_latest = levels.evidence["price_date"] >= levels.last_price_dates()[levels.evidence_obligor]
    is_latest &= levels.evidence.is_in("origin", "own")
    is_own_news = np.append(is_latest, False)[levels.evidence_row[: len(traits)]]

    guarantor = levels.obligor[: len(traits)]
    issuer = levels.obligor[of_issuer]
    gap = obligor_levels[guarantor] - obligor_levels[issuer]
    applies = has_choice & ~is_own_news & (gap > 0)
    return OnIssuer(applies, np.where(applies, gap, 0), np.where(applies, issuer, guarantor))
