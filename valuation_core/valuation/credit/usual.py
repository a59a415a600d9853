"""The level to expect of a bond before any price of its obligor, in the day's market.

The settings give the usual spreads of one market. Spreads have since been half as wide, and the gaps between ratings
narrower still. So they are scaled by the market's *width*: the ratio of today's spreads to the usual ones.
"""

from bisect import bisect

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.accounts import accounts_levels
from valuation_core.valuation.credit.design import slope_loading
from valuation_core.valuation.credit.scale import to_level, to_spread_bp
from valuation_core.valuation.credit.settings import CreditSpreadSettings

_WIDTHS = np.geomspace(0.2, 2.5, 24)  # those that are tried; the market's is interpolated between them
_PRIOR_OBLIGORS = 5  # a width of 1 counts as about this many obligors
_PULL_RANGE = 0.3  # in level: an obligor further than about this from the usual pulls no harder
_LEAST_LADDER_FACTOR = 0.3  # about what ChinaBond's credit curves of 2026 are of those of 2021
_WEAK_BP = 200.0  # a usual spread beyond this pays more and more for default itself, so its scaling fades out ...
_HOPELESS_BP = 5000.0  # ... until there is none at this one


def usual_levels(rows: Rows, settings: CreditSpreadSettings, width: float = 1.0) -> Floats:
    """Give each row's usual level: that of its issuer's rating and accounts, its sector, term and structure."""
    return at_width(rows["rating_level"], width, settings) + _besides_rating(rows, settings)


def at_width(rating_level: Floats, width: float, settings: CreditSpreadSettings) -> Floats:
    """Scale the usual levels of agency ratings to a market of this width.

    The spread of AAA is multiplied by the width, and what a lower rating pays beyond it by a power of the width.
    In a tight market that power is higher by one, since the hunt for yield closes the gaps first.
    """
    floor_bp = settings.floor_bp
    weak, hopeless = to_level(np.array([_WEAK_BP, _HOPELESS_BP]), floor_bp)
    sound = np.minimum(rating_level, weak)
    spread_bp = to_spread_bp(sound, floor_bp)
    best_bp = np.minimum(spread_bp, settings.usual_spreads_bp.domestic.get("AAA", 0))
    scaled_bp = best_bp * width + (spread_bp - best_bp) * width**settings.width.gap_power * min(width, 1)
    share = np.interp(rating_level, (weak, hopeless), (1, 0))
    return rating_level + share * (to_level(scaled_bp, floor_bp) - sound)


def ladder_width(width: float, settings: CreditSpreadSettings) -> float:
    """Give the width that the ladders of implied ratings are scaled to. In a wider market they only shift."""
    return min(width, settings.width.ladder_width)


def ladder_factor(width: float, settings: CreditSpreadSettings) -> float:
    """Give what the ladders' spreads are multiplied by. In a tight market, grades close up faster than spreads fall."""
    share = ladder_width(width, settings) / settings.width.ladder_width
    return max(share**settings.width.ladder_power, _LEAST_LADDER_FACTOR)


def market_width(evidence: Rows, settings: CreditSpreadSettings) -> float:
    """Find the width at which the priced obligors lie as much above their usual levels as below.

    NCDs pay for funding more than for credit, so they have no say. Only CNY has a width: the usual spreads of other
    currencies are over a credit curve, which moves with their market.
    """
    telling = (
        evidence.is_in("currency", "CNY") & ~evidence.is_in("sector", "ncd") & ~evidence.is_in("origin", "earlier")
    )
    rows = evidence.where(telling)
    if not len(rows) or not settings.width.follows_market:
        return 1.0
    obligor = groups_by(rows, "obligor").of_row
    weight = 1 / np.bincount(obligor)[obligor]
    rating, rating_levels = pd.factorize(rows["rating_level"])
    shown = rows["level"] - _besides_rating(rows, settings)

    def excess(width: float) -> float:
        """It rises with the width, and is 0 at the market's."""
        usual = at_width(rating_levels, width, settings)[rating]
        return float(_PRIOR_OBLIGORS * np.log(width) - np.tanh((shown - usual) / _PULL_RANGE) @ weight)

    above = bisect(_WIDTHS, 0.0, key=excess)
    neighbours = _WIDTHS[max(above - 1, 0) : above + 1]
    return float(np.exp(np.interp(0, [excess(width) for width in neighbours], np.log(neighbours))))


def _besides_rating(rows: Rows, settings: CreditSpreadSettings) -> Floats:
    level = settings.usual_slope * slope_loading(rows) + accounts_levels(rows, settings)
    level += np.nan_to_num(rows.numbers_for("sector", settings.usual_sectors))
    for name, premium in settings.usual_premiums.items():
        level += premium * rows[name].astype(float)
    return level
