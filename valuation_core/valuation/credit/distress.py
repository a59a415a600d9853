"""Distressed bonds (困境债): they trade on price, as claims on what will be recovered.

So they do not pull to par, and an obligor's bonds converge in price and not in yield. Prices here are percentages of
the claim: the face outstanding, or the bond's value without any credit risk if that is less.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Bools, Floats, fill_nan
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import groups_by, places_by
from valuation_core.runtime.rows import Rows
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


def in_distress(price_pct: Floats, spread_bp: Floats, settings: DistressSettings) -> Bools:
    """Both are needed: a long bond can be cheap at a sound spread, and a short one wide at nearly par."""
    return (price_pct < settings.enter_price_pct) & (spread_bp > settings.spread_bp)


def distressed_prices(bonds: Rows, memory: Rows) -> DistressedPrices:
    """Senior distress reaches subordinated bonds, at the square of its price. It does not go the other way."""
    if not len(memory):
        nothing = np.full(len(bonds), np.nan)
        return DistressedPrices(nothing, nothing, nothing)
    own = memory.lookup(bonds.column("bond_code"))["price_pct"]
    senior = memory.where(~memory["subordinated"]).lookup(bonds.column("obligor"), "obligor")
    junior = memory.where(memory["subordinated"]).lookup(bonds.column("obligor"), "obligor")
    junior_pct = junior.filled("obligor_price_pct", senior["obligor_price_pct"] ** 2 / 100)
    return DistressedPrices(
        own_pct=own,
        obligor_pct=np.where(bonds["subordinated"], junior_pct, senior["obligor_price_pct"]),
        idle_days=np.where(bonds["subordinated"], junior.filled("idle_days", senior["idle_days"]), senior["idle_days"]),
    )


def valued_pct(prices: DistressedPrices, on_spread_pct: Floats, settings: DistressSettings) -> Floats:
    """A bond without a price of its own takes its obligor's. While that is still high, a long bond may lie below it,
    as its spread says, but not below ``converge_price_pct``.
    """
    lowest = np.minimum(prices.obligor_pct, settings.converge_price_pct)
    shared = np.clip(np.nan_to_num(on_spread_pct), lowest, prices.obligor_pct)
    return np.where(np.isnan(prices.own_pct), shared, prices.own_pct)


def after_prices(memory: Rows, bonds: Rows, priced: Rows, settings: DistressSettings) -> Rows:
    """The memory after the day's reliable prices.

    ``priced`` has the traits of each priced bond, its ``price_pct`` and ``spread_bp``, and ``expected_pct``: its
    valuation of the morning if it was in distress, and otherwise NaN.
    """
    is_listed = is_among(memory.column("obligor"), bonds.column("obligor"))
    memory = memory.where(is_listed | (memory["idle_days"] < _FORGOTTEN_DAYS))
    memory = memory.assign(idle_days=memory["idle_days"] + 1)
    if not len(priced):
        return memory
    hopeful = (priced["term_years"] < _REPAYING_YEARS) & (priced["price_pct"] > settings.leave_price_pct)
    falls = in_distress(priced["price_pct"], priced["spread_bp"], settings)
    # One bond that falls while as many of its siblings trade soundly has a trouble of its own, or a wrong price.
    votes = np.select([hopeful, falls, priced["spread_bp"] < settings.spread_bp], [0.0, 1.0, -1.0], 0.0)
    classes = groups_by(priced, *_CLASS)
    entering = classes.sum(votes)[classes.of_row] > 0
    distressed = priced.has("expected_pct")
    if not (entering | distressed).any():
        return memory

    telling_pct = np.where(~hopeful & (distressed | (entering & falls)), priced["price_pct"], np.nan)
    priced = priced.assign(
        change=classes.median(telling_pct / priced["expected_pct"])[classes.of_row],
        class_pct=classes.median(telling_pct)[classes.of_row],
    )
    memory = _moved(memory, priced.take_or_empty(places_by(memory, priced, *_CLASS))["change"])
    fresh = _remembered(priced.where(entering | distressed), memory)
    memory = Rows.concat([memory.where(~is_among(memory.column("bond_code"), fresh.column("bond_code"))), fresh])
    return memory.where(memory["obligor_price_pct"] <= settings.leave_price_pct).sorted_by("bond_code")


def _moved(memory: Rows, change: Floats) -> Rows:
    """``change`` is the factor by which each row's class has moved today, or NaN if it has had no price."""
    return memory.assign(
        price_pct=np.minimum(memory["price_pct"] * fill_nan(change, 1), 100),
        obligor_price_pct=memory["obligor_price_pct"] * fill_nan(change, 1),
        idle_days=np.where(np.isnan(change), memory["idle_days"], 0),
    )


def _remembered(priced: Rows, memory: Rows) -> Rows:
    """Each priced bond takes the price of its class. A class that enters distress starts from its ``class_pct``."""
    of_class = memory.take_or_empty(places_by(priced, memory, *_CLASS))
    obligor_pct = of_class.filled("obligor_price_pct", priced["class_pct"])
    return DISTRESS.conform_rows(
        priced.assign(obligor_price_pct=obligor_pct, idle_days=of_class.filled("idle_days", 0))
    )
