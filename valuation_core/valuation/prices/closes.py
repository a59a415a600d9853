"""Choosing each convertible's close (收盘价) among its prices, and doubting one that the exchange would not allow."""

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.conventions.vocabulary import CLOSE, TRADE_SOURCES
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import first_of

_LIMITED_MARKETS = ("sse", "szse")
_LIMITED_FROM = pd.Timestamp("2022-08-01")  # before this, a convertible had no daily limit
_COUPON_SLACK = 0.04  # of the price: on the day of a coupon, the limit is measured from the close less the coupon


def select_closes(prices: pd.DataFrame) -> pd.DataFrame:
    """Select each bond's close, or else its last trade. A price's ``lead`` tells its bond.

    A yield is never used, because it says next to nothing of such a bond's price.
    """
    faults = {
        "non_market": prices["non_market"],
        "not_a_reliable_trade": ~prices["source"].isin([CLOSE, *TRADE_SOURCES]),
        "no_solution": prices["dirty_price"].isna() & prices["clean_price"].isna(),
    }
    reason = pd.Series(first_of(faults), prices.index, dtype="str")
    usable = prices.assign(time=prices["time"].fillna(CUT_OFF.isoformat()), is_close=prices["source"] == CLOSE)
    order = ["price_date", "is_close", "time", "face_amount", "dirty_price", "clean_price"]
    last = usable[reason == ""].sort_values(order, na_position="first").groupby("lead").tail(1).index
    selected = prices.index.isin(last)
    earlier = (reason == "") & ~selected
    return prices.assign(
        status=np.select([selected, earlier], ["selected", "passed_over"], "dropped"),
        reason=reason.mask(earlier, "earlier"),
        reliable=reason == "",
        confirmed_jump=False,
    )


def beyond_limit(bonds: pd.DataFrame, memory: pd.DataFrame, today: pd.Timestamp, limit_pct: float) -> Bools:
    """Find each ``close`` that is further from the bond's last than the daily limit (涨跌幅限制) can have taken it."""
    limited = (bonds["bond_type"] == "convertible") & bonds["market"].isin(_LIMITED_MARKETS) & (today >= _LIMITED_FROM)
    days = memory["idle_days"] + 1
    move = bonds["close"] / memory["last_close"]
    too_high = move > (1 + limit_pct / 100) ** days + _COUPON_SLACK
    too_low = move < (1 - limit_pct / 100) ** days - _COUPON_SLACK
    return np.asarray(limited & (too_high | too_low), dtype=bool)
