"""Keeping the prices of the last full trading day, which the next feed is compared with."""

from datetime import date

import numpy as np

from valuation_core.conventions.dates import as_date
from valuation_core.pipeline.quality.price_feed import PriceFeed
from valuation_core.runtime.rows import Rows

KEPT_DAYS = 5  # business days, after which they are too old to be a yardstick


def readable_prices(prices: Rows, day: date) -> PriceFeed:
    prices = prices.put(prices["face_amount"] <= 0, face_amount=np.nan)
    return PriceFeed(prices.where(prices["date"] == as_date(day)), day)


def last_prices(today: PriceFeed, earlier: Rows) -> Rows:
    """Today's, in the form of `LAST_PRICES`. After a weekend's working day or a day without any, the earlier stay."""
    if today.day.weekday() < 5 and len(today.rows):
        return today.rows.assign(price_date=today.rows["date"], age_days=0)
    older = earlier.assign(age_days=earlier["age_days"] + 1)
    return older.where(older["age_days"] < KEPT_DAYS)


def from_last_prices(rows: Rows) -> PriceFeed | None:
    return PriceFeed(rows, rows["price_date"][0].item().date()) if len(rows) else None
