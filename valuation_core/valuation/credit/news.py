"""What a downgrade (评级下调) or a credit event (信用事件) does to an obligor's level, before any price shows it."""

import numpy as np

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import rating_levels
from valuation_core.valuation.credit.usual import at_width, market_width, usual_levels


def news_moves(yesterday: Rows, today: Rows, settings: CreditSpreadSettings) -> Floats:
    """The move of each row of the evidence, which is given under yesterday's traits and under today's."""
    if not len(today):
        return np.zeros(0)
    return _downgrades(yesterday, today, settings) + _events(yesterday, today, settings)


def _downgrades(yesterday: Rows, today: Rows, settings: CreditSpreadSettings) -> Floats:
    """An obligor moves by the gap between its two ratings, but not past the level that is usual for the new one.

    So a name whose prices saw the downgrade coming stays where it is. An upgrade, a first rating and a withdrawn one
    move nothing: the market gives them little weight.
    """
    currency = today["currency"][0]
    before = rating_levels(yesterday.column("rating"), currency, settings)
    after = rating_levels(today.column("rating"), currency, settings)
    is_cut = (yesterday.has("rating") & today.has("rating")) & (after > before)
    if not is_cut.any():
        return np.zeros(len(today))
    width = market_width(yesterday, settings)
    gap = np.where(is_cut, at_width(after, width, settings) - at_width(before, width, settings), 0)
    obligors = groups_by(today, "obligor")
    over_usual = obligors.median(yesterday["level"] - usual_levels(yesterday, settings, width))
    foreseen = over_usual[obligors.of_row] - np.nanmedian(over_usual)
    return np.clip(gap - foreseen, 0, gap)


def _events(yesterday: Rows, today: Rows, settings: CreditSpreadSettings) -> Floats:
    """An event counts once, and not at all if the obligor has had a price on a later day."""
    fresh = today.has("event_date") & ~(today["event_date"] <= yesterday["event_date"])
    if not fresh.any():
        return np.zeros(len(today))
    obligors = groups_by(today, "obligor")
    unpriced_since = obligors.max(today["price_date"])[obligors.of_row] <= today["event_date"]
    return np.where(fresh & unpriced_since, settings.credit_event, 0.0)
