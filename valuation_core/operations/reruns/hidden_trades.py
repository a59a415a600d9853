"""Comparing a backtest's valuations with the trades that were hidden from it, one day after another."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.analysis.calculator import calculate
from valuation_core.analysis.market.trade_errors import errors_of
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import parse_cells
from valuation_core.pipeline.methodology import Settings
from valuation_core.runtime.frames import among, first_of, rows_for
from valuation_core.schema import feeds
from valuation_core.valuation.methods.daily import SHCH, recommended_frame

SECTORS = ("rates", "local_government", "ncd", "options", "credit", "unseen_issuer")

# A smaller trade is a retail lot, and no test of a valuation. It is not a setting, so that backtests under different
# settings score the same trades.
_SMALLEST_FACE = 1_000_000
_RATES_TYPES = ["treasury", "central_bank_bill", "policy_bank"]
_BOND_AND_BASIS = ["main_code", "basis"]
_CLOSE = "24:00:00"  # after every time, for a price that has none


def main_codes(codes: pd.Series, bonds: pd.DataFrame) -> pd.Series:
    """The code that all listings of each bond share. ``bonds`` are the cells of the bonds feed."""
    primary = rows_for(bonds[["bond_code", "primary_code"]], codes)["primary_code"]
    return primary.where(primary.fillna("") != "", codes)


class HiddenTrades:
    """Remembers what the run has been shown: which issuers had a price, and each bond's last trade."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._seen_issuers: set[str] = set()
        self._last_trades = pd.DataFrame({"main_code": [], "basis": []}, dtype="str").assign(last_trade_pct=np.nan)

    def errors(
        self, day: date, bonds: pd.DataFrame, prices: pd.DataFrame, valuations: pd.DataFrame, vendor: pd.DataFrame
    ) -> pd.DataFrame:
        """A row for each method and hidden bond-day. Call it for every day in turn, scored or not.

        ``bonds`` are the cells of the day's feed, and ``prices`` are typed, with ``hidden`` and ``main_code``.
        ``vendor`` has another vendor's valuations of the day, if there are any.
        """
        bonds = bonds[among(bonds["bond_code"], prices["bond_code"])]
        traits = parse_cells(bonds, feeds.BONDS).values[["bond_code", "bond_type", "issuer"]]
        prices = prices[~prices["non_market"]]
        self._seen_issuers.update(rows_for(traits, prices["bond_code"][~prices["hidden"]])["issuer"].dropna())

        ours = recommended_frame(valuations, SHCH)
        trades = self._trades(day, bonds, prices, ours)
        levels = _bond_days(trades[trades["hidden"]]).merge(self._last_trades, "left", _BOND_AND_BASIS)
        self._remember(trades[~trades["hidden"]])

        traits = rows_for(traits, levels["bond_code"])
        levels["bond_type"] = traits["bond_type"]
        levels["sector"] = self._sectors(traits, rows_for(ours, levels["bond_code"])["model"])
        levels["last_trade_error"] = 100 * (levels["last_trade_pct"] - levels["traded_pct"])
        levels["vendor_error"] = 100 * (self._vendor_pct(day, bonds, levels, vendor, ours) - levels["traded_pct"])
        by_method = []
        for method in valuations["method"].unique() if len(valuations) else [SHCH]:
            rows = rows_for(recommended_frame(valuations, method), levels["bond_code"])
            our_pct = self._yields_pct(day, bonds, levels.assign(clean_price=rows["clean_price"]), rows)
            by_method.append(errors_of(levels.assign(date=pd.Timestamp(day), method=method), rows, our_pct))
        return pd.concat(by_method, ignore_index=True)

    def _vendor_pct(
        self, day: date, bonds: pd.DataFrame, levels: pd.DataFrame, vendor: pd.DataFrame, ours: pd.DataFrame
    ) -> pd.Series:
        """The vendor's yield on each trade's basis: that of its clean price, or else the one that it states."""
        theirs = rows_for(vendor, levels["bond_code"])
        rows = rows_for(ours, levels["bond_code"])
        other_basis = (rows["model"] == Model.TREE) & (theirs["basis"].fillna(levels["basis"]) != levels["basis"])
        yields = theirs["yield_pct"].mask(other_basis)
        priced = theirs["clean_price"].notna()
        asked = levels.assign(clean_price=theirs["clean_price"])
        yields[priced] = self._yields_pct(day, bonds, asked[priced], rows[priced])
        return yields

    def _trades(self, day: date, bonds: pd.DataFrame, prices: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
        """Trades of size, in order of time, each with a yield on its ``basis``."""
        has_level = prices["yield_pct"].notna() | prices["clean_price"].notna()
        trades = prices[prices["source"].isin(TRADE_SOURCES) & has_level & ~(prices["face_amount"] < _SMALLEST_FACE)]
        trades = trades.assign(time=trades["time"].fillna(_CLOSE)).sort_values(["date", "time"], kind="stable")
        rows = rows_for(ours, trades["bond_code"])
        to_exercise = (rows["model"] == Model.TREE) & (trades["basis"] != "maturity")
        trades["basis"] = pd.Series("maturity", trades.index).mask(to_exercise, "exercise")
        priced = trades["yield_pct"].isna()
        trades.loc[priced, "yield_pct"] = self._yields_pct(day, bonds, trades[priced], rows[priced])
        return trades

    def _yields_pct(self, day: date, bonds: pd.DataFrame, asked: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
        """The yield of each ``clean_price`` that is asked, on its ``basis``. ``rows`` are those bonds' valuations."""
        yields = rows["yield_pct"] + (rows["clean_price"] - asked["clean_price"]) / rows["bpv"] / 100
        optional = rows["model"] == Model.TREE
        if not optional.any():
            return yields
        # The recommended yield of a bond with options runs to whichever end is likelier, which may not be the trade's.
        terms = rows_for(bonds, asked["bond_code"][optional]).fillna("")
        margin_pct = pd.to_numeric(terms["margin_bp"], errors="coerce").fillna(0) / 100
        terms = terms.assign(
            date=str(day),
            clean_price=asked["clean_price"].astype("str"),
            basis=asked["basis"],
            benchmark_pct=(rows["coupon_pct"] - margin_pct).fillna(0).astype("str"),  # it holds a floater's coupon
        )
        figures = calculate(Cells(terms, []), "bonds", self._settings.strike, SHCH, self._settings).table
        yields[optional] = figures["yield_pct"].to_numpy()
        return yields

    def _remember(self, seen: pd.DataFrame) -> None:
        newest = seen.dropna(subset="yield_pct").rename(columns={"yield_pct": "last_trade_pct"})
        trades = pd.concat([self._last_trades, newest[self._last_trades.columns]])
        self._last_trades = trades.drop_duplicates(_BOND_AND_BASIS, keep="last")

    def _sectors(self, traits: pd.DataFrame, models: pd.Series) -> pd.Series:
        """A bond that the feed does not list has none."""
        listed = traits["issuer"].notna()
        cases = {
            "unseen_issuer": ~traits["issuer"].isin(self._seen_issuers),
            "rates": traits["bond_type"].isin(_RATES_TYPES),
            "local_government": traits["bond_type"] == "local_government",
            "ncd": traits["bond_type"] == "ncd",
            "options": models == Model.TREE,
            "credit": listed,
        }
        return pd.Series(first_of(cases), traits.index, dtype="str").where(listed)


def _bond_days(trades: pd.DataFrame) -> pd.DataFrame:
    """Each bond's median yield, on the basis that most of its trades had."""
    levels = trades.groupby(_BOND_AND_BASIS, as_index=False).agg(
        bond_code=("bond_code", "first"), traded_pct=("yield_pct", "median"), trades=("yield_pct", "size")
    )
    levels = levels.sort_values("trades", ascending=False, kind="stable").drop_duplicates("main_code")
    return levels.sort_index().reset_index(drop=True)
