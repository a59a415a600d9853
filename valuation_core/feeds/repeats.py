"""Trades that several origins report, such as a broker and then CFETS, where the trade is booked."""

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import PRICE_SOURCES, TRADE_SOURCES
from valuation_core.feeds.values import parse_column
from valuation_core.feeds.wording import counted
from valuation_core.runtime.messages import message
from valuation_core.schema.feeds import PRICES

_BOOKING_SECONDS = 15 * 60  # within which a trade that a broker arranged is booked
_TRADE_WORDS = [*TRADE_SOURCES, *(PRICE_SOURCES[source] for source in TRADE_SOURCES)]
_LEVELS = ("yield_pct", "clean_price")


def without_repeated_trades(cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Rows of prices as text, with each trade once, under the origin that comes first. Also notes.

    Two reports are of one trade if their origins differ, they have the same day, bond and yield or price, and neither
    their amounts nor their times tell them apart. A report stands for at most one of each other origin, so two trades
    of one origin at the same level stay two.
    """
    if "origin" not in cells or cells["origin"].nunique() < 2:
        return cells, []
    trades = _trades(cells.reset_index(drop=True))
    repeated = np.zeros(len(cells), dtype=bool)
    seen = np.zeros(len(cells), dtype=bool)
    for _, own in trades.groupby("origin", sort=False):
        earlier = trades[(seen & ~repeated)[trades["place"]]]
        repeated[_matched(earlier, own)] = True
        seen[own["place"]] = True
    if not repeated.any():
        return cells, []
    return cells[~repeated], [
        message("counted once, although several origins report them: {count}", count=counted(repeated.sum(), "trade"))
    ]


def _trades(cells: pd.DataFrame) -> pd.DataFrame:
    blank = pd.Series("", cells.index, dtype="str")
    names = ("date", "time", "bond_code", "face_amount", *_LEVELS)
    trades = pd.DataFrame({name: parse_column(cells.get(name, blank), PRICES[name])[0] for name in names})
    trades = trades.assign(
        place=cells.index,
        origin=cells["origin"],
        seconds=pd.to_timedelta(trades["time"]).dt.total_seconds(),
        face_amount=trades["face_amount"].replace(0, np.nan),
        **{level: trades[level].round(4) for level in _LEVELS},
    )
    usable = cells["source"].str.lower().isin(_TRADE_WORDS) & (cells["fault"] == "") & (cells["origin"] != "")
    return trades[usable].dropna(subset=["date", "bond_code"])


def _matched(earlier: pd.DataFrame, later: pd.DataFrame) -> list[int]:
    """The places of the later reports that repeat an earlier one. The nearest in time are paired first."""
    pairs = pd.concat([_pairs(earlier, later, level) for level in _LEVELS]).sort_values(["gap", "order_gap"])
    matched: list[int] = []
    while len(pairs):
        best = pairs.drop_duplicates("place").drop_duplicates("place_earlier")
        matched += best["place"].tolist()
        pairs = pairs[~pairs["place"].isin(best["place"]) & ~pairs["place_earlier"].isin(best["place_earlier"])]
    return matched


def _pairs(earlier: pd.DataFrame, later: pd.DataFrame, level: str) -> pd.DataFrame:
    keys = ["date", "bond_code", level]
    sides = [side.dropna(subset=level) for side in (later, earlier)]
    sides = [side.assign(order=side.groupby(keys).cumcount()) for side in sides]
    pairs = sides[0].merge(sides[1], on=keys, suffixes=("", "_earlier"))
    gap = (pairs["seconds"] - pairs["seconds_earlier"]).abs()
    differ = ((pairs["face_amount"] - pairs["face_amount_earlier"]).abs() > 0.5) | (gap > _BOOKING_SECONDS)
    if level != "yield_pct":
        differ |= pairs["yield_pct"].notna() & pairs["yield_pct_earlier"].notna()  # the yields have decided
    pairs = pairs.assign(gap=gap, order_gap=(pairs["order"] - pairs["order_earlier"]).abs())
    return pairs.loc[~differ, ["place", "place_earlier", "gap", "order_gap"]]
