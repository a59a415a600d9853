"""Distressed bonds (困境债): they trade on price, as claims on what will be recovered.

So they do not pull to par, and an obligor's bonds converge in price and not in yield. Prices here are percentages of
the claim: the face outstanding, or the bond's value without any credit risk if that is less.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import among, places
from valuation_core.schema.credit import DISTRESS
from valuation_core.valuation.credit.settings import DistressSettings

_CLASS = ["obligor", "subordinated"]  # the bonds that share a price
_FORGOTTEN_DAYS = 250  # without a price, after which an obligor that has left the feed is forgotten
_REPAYING_YEARS = 0.25  # a bond this short may rise to par on the hope of its own repayment, and say nothing of others


class DistressedPrices(NamedTuple):
    """Each array has a figure for every bond, which is NaN if it is not in distress."""

    own_pct: Floats  # if it has had a price in distress
    obligor_pct: Floats
    idle_days: Floats


def in_distress(price_pct: pd.Series, spread_bp: pd.Series, settings: DistressSettings) -> pd.Series:
    """Both are needed: a long bond can be cheap at a sound spread, and a short one wide at nearly par."""
    return (price_pct < settings.enter_price_pct) & (spread_bp > settings.spread_bp)


def distressed_prices(bonds: pd.DataFrame, memory: pd.DataFrame) -> DistressedPrices:
    """Senior distress reaches subordinated bonds, at the square of its price. It does not go the other way."""
    if memory.empty:
        nothing = np.full(len(bonds), np.nan)
        return DistressedPrices(nothing, nothing, nothing)
    own = np.append(memory["price_pct"], np.nan)[places(bonds["bond_code"], memory["bond_code"])]
    is_senior = ~memory["subordinated"].to_numpy(dtype=bool)
    senior = _of_obligor(bonds, memory[is_senior])
    from_senior = senior.assign(obligor_price_pct=senior["obligor_price_pct"] ** 2 / 100)
    junior = _of_obligor(bonds, memory[~is_senior]).fillna(from_senior)
    shared = senior.mask(bonds["subordinated"], junior, axis=0)
    return DistressedPrices(own, shared["obligor_price_pct"].to_numpy(), shared["idle_days"].to_numpy())


def valued_pct(prices: DistressedPrices, on_spread_pct: Floats, settings: DistressSettings) -> Floats:
    """A bond without a price of its own takes its obligor's. While that is still high, a long bond may lie below it,
    as its spread says, but not below ``converge_price_pct``.
    """
    lowest = np.minimum(prices.obligor_pct, settings.converge_price_pct)
    shared = np.clip(np.nan_to_num(on_spread_pct), lowest, prices.obligor_pct)
    return np.where(np.isnan(prices.own_pct), shared, prices.own_pct)


def after_prices(
    memory: pd.DataFrame, bonds: pd.DataFrame, priced: pd.DataFrame, settings: DistressSettings
) -> pd.DataFrame:
    """The memory after the day's reliable prices.

    ``priced`` has the traits of each priced bond, its ``price_pct`` and ``spread_bp``, and ``expected_pct``: its
    valuation of the morning if it was in distress, and otherwise NaN.
    """
    memory = memory[among(memory["obligor"], bonds["obligor"]) | (memory["idle_days"] < _FORGOTTEN_DAYS)]
    memory = memory.assign(idle_days=memory["idle_days"] + 1)
    hopeful = (priced["term_years"] < _REPAYING_YEARS) & (priced["price_pct"] > settings.leave_price_pct)
    falls = in_distress(priced["price_pct"], priced["spread_bp"], settings)
    # One bond that falls while as many of its siblings trade soundly has a trouble of its own, or a wrong price.
    votes = np.select([hopeful, falls, priced["spread_bp"] < settings.spread_bp], [0, 1, -1], 0)
    entering = pd.Series(votes, priced.index).groupby([priced[name] for name in _CLASS]).transform("sum") > 0
    distressed = priced["expected_pct"].notna()
    telling = priced[~hopeful & (distressed | (entering & falls))]
    priced = priced[entering | distressed]
    if priced.empty:
        return memory

    telling = telling.assign(change=telling["price_pct"] / telling["expected_pct"])
    classes = telling.groupby(_CLASS)[["change", "price_pct"]].median()
    change = memory.join(classes["change"], on=_CLASS)["change"]
    memory = memory.assign(
        price_pct=(memory["price_pct"] * change.fillna(1)).clip(upper=100),
        obligor_price_pct=memory["obligor_price_pct"] * change.fillna(1),
        idle_days=memory["idle_days"].where(change.isna(), 0),
    )

    entered = classes["price_pct"].to_frame("obligor_price_pct").assign(idle_days=0.0)
    of_classes = memory.groupby(_CLASS)[["obligor_price_pct", "idle_days"]].first().combine_first(entered)
    fresh = DISTRESS.conform(priced.join(of_classes, on=_CLASS)[DISTRESS.names])
    memory = pd.concat([memory[~among(memory["bond_code"], fresh["bond_code"])], fresh])
    memory = memory[memory["obligor_price_pct"] <= settings.leave_price_pct]
    return memory.sort_values("bond_code", ignore_index=True)


def _of_obligor(bonds: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    shared = rows[["obligor_price_pct", "idle_days"]].reset_index(drop=True)
    return shared.reindex(places(bonds["obligor"], rows["obligor"])).set_axis(bonds.index)
