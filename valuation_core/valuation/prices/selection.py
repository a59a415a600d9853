"""Choosing one market price for each bond (市场价格筛选), and keeping the reason for every other."""

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.runtime.frames import among, numbers_for, rows_where
from valuation_core.schema.day_state import SUSPECTS
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.witnesses import confirmed_jumps, corroboration

_RANKS = {"trade": 0, "broker_trade": 0, "primary": 1, "quote": 2, "broker_quote": 2}


def confirm_and_choose(screened: pd.DataFrame, suspects: pd.DataFrame, settings: SelectionSettings) -> pd.DataFrame:
    """Give each screened price its ``status`` (selected, passed_over or dropped) and ``reason``.

    A screen gives ``deviation_bp``, ``off_market``, ``self_evident`` and ``witness_group``: see `confirmed_jumps`.
    """
    confirmed = confirmed_jumps(screened, suspects)
    reasons = {
        "off_market": screened["off_market"] & ~confirmed,
        "walked": screened["walked"] & ~screened["reliable"],
    }
    prices = screened.assign(confirmed_jump=confirmed, reason=np.select(list(reasons.values()), list(reasons), ""))
    genuine = _prefer(rows_where(prices, prices["reason"] == ""))
    genuine = _without_retail_lots(genuine.assign(**corroboration(genuine)), settings)
    if len(genuine) == len(prices):
        return genuine.sort_index()
    return pd.concat([genuine, prices[prices["reason"] != ""].assign(status="dropped")]).sort_index()


def all_prices(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Every checked price, in the feed's order."""
    prices = pd.concat(parts).sort_index()
    return prices.assign(
        status=prices["status"].fillna("dropped"),
        reason=prices["reason"].fillna("bond_not_valued"),
        walked=prices["walked"].eq(True),
    )


def carry_suspects(prices: pd.DataFrame, suspects: pd.DataFrame, settings: SelectionSettings) -> pd.DataFrame:
    """Each bond's last reliable off-market price, kept for a while so that a later one can confirm it.

    A selected trade settles the matter; a quote at the old level does not.
    """
    if suspects.empty and not (prices["reason"] == "off_market").any():
        return suspects
    selected = prices[(prices["status"] == "selected") & prices["reliable"].eq(True)]
    resolves = ~selected["source"].isin(QUOTE_SOURCES) | selected["confirmed_jump"].astype(bool)
    fresh = prices[(prices["reason"] == "off_market") & prices["reliable"].eq(True)].assign(age_days=0)
    older = suspects.assign(age_days=suspects["age_days"] + 1)
    carried = pd.concat([SUSPECTS.conform(older), SUSPECTS.conform(fresh)])
    # Once an obligor has jumped, its old level is no yardstick.
    jumped = selected["witness_group"][selected["confirmed_jump"].astype(bool)].dropna()
    resolved = among(carried["bond_code"], selected["bond_code"][resolves]) | among(carried["witness_group"], jumped)
    carried = carried[(carried["age_days"] < settings.suspect_days) & ~resolved]
    return carried.drop_duplicates("bond_code", keep="last").sort_values("bond_code", ignore_index=True)


def _without_retail_lots(prices: pd.DataFrame, settings: SelectionSettings) -> pd.DataFrame:
    """Retail lots never outweigh an institutional price, however many, so they count only when the last is old."""
    retail = (prices["status"] == "selected") & (prices["face_amount"] < settings.retail_amount)
    outranked = retail & (prices["days_since_reliable"] <= settings.retail_wait_days)
    return prices.assign(
        status=prices["status"].mask(outranked, "passed_over"), reason=prices["reason"].mask(outranked, "retail_lot")
    )


def _prefer(prices: pd.DataFrame) -> pd.DataFrame:
    """Reliable before unreliable, then trades before quotes, then the latest, then the largest."""
    # A price without a time is its day's close.
    positions, times = pd.factorize(prices["time"].fillna(CUT_OFF.isoformat()).astype("str"))
    since_midnight = np.array(("1970-01-01T" + times).tolist(), dtype="datetime64[us]").view("timedelta64[us]")
    order = {
        "old_level": ~prices["confirmed_jump"],
        "less_reliable": ~prices["reliable"],
        "lower_source": numbers_for(prices["source"], _RANKS),
        "earlier": -(prices["price_date"] + since_midnight[positions]).astype("int64"),
        "smaller": -prices["face_amount"].fillna(0),
    }
    # The level breaks the last tie, so that the order of the rows in the file does not matter.
    keys = pd.DataFrame({"position": prices["position"], **order, "level": prices["yield_pct"]})
    keys = keys.sort_values(list(keys), kind="stable")
    best = keys.groupby("position").transform("first")
    selected = ~keys["position"].duplicated()
    reason = np.select([selected, *(keys[key] != best[key] for key in order)], ["", *order], "tied")
    traded = prices["face_amount"].fillna(0).where(~prices["is_quote"], 0).groupby(prices["position"]).transform("sum")
    return prices.assign(
        status=pd.Series(np.where(selected, "selected", "passed_over"), keys.index, dtype="str"),
        reason=pd.Series(reason, keys.index),
        traded_amount=traded,
    )
