"""Keeping the prices of the last full trading day, which the next feed is compared with."""

from datetime import date

import pandas as pd

from valuation_core.feeds.values import parse_cells
from valuation_core.pipeline.quality.price_feed import PriceFeed
from valuation_core.schema import feeds

KEPT_DAYS = 5  # business days, after which they are too old to be a yardstick


def readable_prices(cells: pd.DataFrame, day: date) -> PriceFeed:
    prices = parse_cells(cells, feeds.PRICES)[0]
    prices["face_amount"] = prices["face_amount"].where(prices["face_amount"] > 0)
    return PriceFeed(prices[prices["date"] == pd.Timestamp(day)], day)


def last_prices(today: PriceFeed, earlier: pd.DataFrame) -> pd.DataFrame:
    """Today's, in the form of `LAST_PRICES`. After a weekend's working day or a day without any, the earlier stay."""
    if today.day.weekday() < 5 and len(today.rows):
        return today.rows.assign(price_date=today.rows["date"], age_days=0)
    older = earlier.assign(age_days=earlier["age_days"] + 1)
    return older[older["age_days"] < KEPT_DAYS]


def from_last_prices(rows: pd.DataFrame) -> PriceFeed | None:
    return PriceFeed(rows, rows["price_date"].iloc[0].date()) if len(rows) else None
