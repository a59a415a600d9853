"""Events need agreement: news in the bonds feed that the market's trades contradict waits for confirmation."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from valuation_core.conventions.vocabulary import AGENCY_RANKS, CLOSE, LATE_NEWS_DAYS, TRADE_SOURCES
from valuation_core.runtime.frames import (
    among,
    numbers_for,
    rows_for,
)
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.defaults import is_exposed

CONTRADICTED = "contradicted"

# No bond that has failed is dealt at such a price or such a yield.
_SOUND_PRICE = 90
_SOUND_YIELD_PCT = 8
_SOUND_RANK = AGENCY_RANKS["BBB-"]
_FAILING_RANK = AGENCY_RANKS["CCC"]
_KEY = ["bond_code", "market", "term", "new_value"]


class Witnesses(NamedTuple):
    prices: Sequence[pd.DataFrame]  # of the day, and of the last day that had any
    spreads: pd.DataFrame  # yesterday's ``bond_code``, ``last_trade_date`` and ``distressed``
    reliable_amount: float


def with_contradictions(
    changes: pd.DataFrame, bonds: pd.DataFrame, earlier: pd.DataFrame, witnesses: Witnesses, day: date
) -> pd.DataFrame:
    """Give a ``reason`` to each routine change that trades contradict. ``earlier`` are yesterday's changes.

    One that has been contradicted goes on waiting, until a trade agrees with it.
    """
    term = changes["term"]
    is_routine = (changes["reason"] == "") & changes["new_value"].notna()
    is_default = is_routine & (term == "default_date")
    is_cut = is_routine & term.isin(["rating", "issuer_rating"])
    is_cut &= numbers_for(changes["old_value"], AGENCY_RANKS) <= _SOUND_RANK
    is_cut &= numbers_for(changes["new_value"], AGENCY_RANKS) >= _FAILING_RANK
    if not (is_default | is_cut).any():
        return changes

    today = pd.Timestamp(day)
    events = changes[is_default | is_cut]
    bond = bonds.loc[events["row"]].set_axis(events.index)
    event_date = bond["default_date"].where(is_default[events.index], today)
    # A default with its cure is history, and moves no price.
    is_open = (event_date <= today) & ~(is_default[events.index] & bond["cure_date"].between(event_date, today))
    obligor = _obligors(bond)
    sound_date, failing_date = _last_trades(bonds, bond["issuer"], witnesses, today)
    is_contradicted = sound_date.reindex(obligor).set_axis(events.index) >= event_date
    is_borne_out = failing_date.reindex(obligor).set_axis(events.index) >= event_date

    was_doubted = (earlier["reason"] == CONTRADICTED) & (earlier["status"] == "doubtful")
    waiting = pd.MultiIndex.from_frame(earlier.loc[was_doubted, _KEY])
    is_contradicted |= pd.MultiIndex.from_frame(events[_KEY]).isin(waiting)
    doubted = events.index[is_open & is_contradicted & ~is_borne_out]
    return changes.assign(reason=changes["reason"].mask(changes.index.isin(doubted), CONTRADICTED))


def _obligors(bonds: pd.DataFrame) -> pd.Series:
    """A bond that would not fall with its issuer is a witness to itself alone."""
    return bonds["issuer"].where(is_exposed(Rows.of(bonds))).fillna(bonds["bond_code"])


def _last_trades(
    bonds: pd.DataFrame, issuers: pd.Series, witnesses: Witnesses, today: pd.Timestamp
) -> tuple[pd.Series, pd.Series]:
    """Give each obligor's last date with a trade at a sound level, and its last with one at a failing level."""
    bonds = bonds[bonds["issuer"].isin(issuers)]
    bonds = bonds.assign(obligor=_obligors(bonds))
    days = [prices[among(prices["bond_code"], bonds["bond_code"])] for prices in witnesses.prices]
    prices = pd.concat(days, ignore_index=True)
    is_trade = prices["source"].isin([*TRADE_SOURCES, CLOSE]) & ~prices["non_market"].fillna(False).astype(bool)
    trades = prices[is_trade & ~(prices["face_amount"] < witnesses.reliable_amount)]
    bond = rows_for(bonds, trades["bond_code"])
    # A price says little by itself once some of the face has been repaid.
    price = trades["clean_price"].fillna(trades["dirty_price"])
    price = price.where((price >= _SOUND_PRICE) | bond["redemptions"].isna())
    is_sound = (price >= _SOUND_PRICE) | (price.isna() & (trades["yield_pct"] <= _SOUND_YIELD_PCT))
    is_failing = ~is_sound & (price.notna() | trades["yield_pct"].notna())

    # Older trades speak only against news that is too late to be news.
    remembered = rows_for(witnesses.spreads, bonds["bond_code"])
    is_stale = (today - bonds["default_date"]).dt.days.groupby(bonds["obligor"]).transform("max") > LATE_NEWS_DAYS
    older = remembered["last_trade_date"].where(is_stale & remembered["distressed"].eq(False).fillna(False))
    sound_dates = [trades["price_date"][is_sound].set_axis(bond["obligor"][is_sound]), older.set_axis(bonds["obligor"])]
    failing_dates = trades["price_date"][is_failing].set_axis(bond["obligor"][is_failing])
    return pd.concat(sound_dates).groupby(level=0).max(), failing_dates.groupby(level=0).max()
