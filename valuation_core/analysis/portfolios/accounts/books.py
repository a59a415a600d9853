"""The daily books: each holding's face, value and cash at each close, and the returns of any groups of holdings."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.portfolios.accounts.admission import Admitted
from valuation_core.analysis.portfolios.accounts.period import Period, prices_at_closes
from valuation_core.analysis.portfolios.accounts.transactions import face_after
from valuation_core.pricing.bonds.schedules import gather
from valuation_core.runtime.arrays import Floats, Ints, owners

FEN = 2  # decimals of an amount


class Groups:
    """The holdings that share some columns. ``keys`` has a row for each group."""

    def __init__(self, holdings: pd.DataFrame, columns: list[str]) -> None:
        grouped = holdings.groupby(columns, dropna=False)
        self.number = grouped.ngroup().to_numpy()
        self.keys = grouped.size().index.to_frame(index=False)
        count = len(holdings)
        self._members = sparse.csr_array((np.ones(count), (self.number, np.arange(count))))

    def sums(self, by_holding: Floats) -> Floats:
        """Add up figures whose last axis is the holdings."""
        return (self._members @ by_holding.T).T

    def each_with(self, name: str, values: np.ndarray | list[str]) -> pd.DataFrame:
        """Give a row for each group and value, in the order of a raveled array by group and value."""
        return self.keys.merge(pd.DataFrame({name: values}), how="cross")


class Returns(NamedTuple):
    """Both are by close and group. A day's return is its profit over its ``capital``."""

    capital: Floats
    daily: Floats

    @property
    def growth(self) -> Floats:
        """Give what 1 at the opening has become by each close."""
        return np.cumprod(1 + self.daily, axis=0, dtype=float)

    @property
    def growth_before(self) -> Floats:
        return np.vstack([np.ones_like(self.daily[:1]), self.growth[:-1]])

    @property
    def total_pct(self) -> Floats:
        return 100 * (self.growth[-1] - 1)


class Books:
    """Arrays are by close and holding, in currency units to the fen. Nothing is paid or earned at the first close.

    ``trades`` has those of the period, with their ``close``, the ``accrued`` per 100 and the ``interest`` that was
    paid, and their ``cash``. ``receipts`` has the period's coupons and redemptions.
    """

    def __init__(self, period: Period, admitted: Admitted) -> None:
        self.period = period
        self.holdings = admitted.holdings
        self.lives = admitted.lives
        self.published = admitted.published
        self.bond = admitted.holdings["bond"].to_numpy()
        every_trade = _settled(self.lives, admitted.trades).assign(close=period.close_of(admitted.trades["day"]))
        first_trades = every_trade.sort_values("day").groupby("bond")[["day", "clean_price"]].first()
        first_trades = first_trades.reindex(range(len(self.lives.bonds)), fill_value=0)
        self.prices = prices_at_closes(period, self.published, self.lives, first_trades)
        opening_values = every_trade["face_amount"] * self.prices.dirty[0, every_trade["bond"]] / 100
        self.every_trade = every_trade.assign(carrying_amount=every_trade["carrying_amount"].fillna(opening_values))

        is_alive = period.days[:, None] < self.lives.end_day[self.bond]
        self.face = self.by_close(every_trade, "face_amount").cumsum(axis=0).round(FEN) * is_alive
        self.value = (self.face * self.prices.dirty[:, self.bond] / 100).round(FEN)
        self.trades = every_trade[every_trade["close"] > 0]
        receipts = self.payments(self.lives, period.days[0], period.days[-1])
        self.receipts = receipts.assign(close=period.close_of(receipts["day"]))
        self.cash = self.by_close(self.trades, "cash") + self.by_close(self.receipts, "cash")
        self.profit = np.diff(self.value, axis=0, prepend=self.value[:1]) + self.cash
        self._purchases = -self.by_close(self.trades[self.trades["face_amount"] > 0], "cash")

    def by_close(self, rows: pd.DataFrame, name: str) -> Floats:
        sums = np.zeros((len(self.period.days), len(self.holdings)))
        np.add.at(sums, (rows["close"].to_numpy(), rows["holding"].to_numpy()), rows[name].to_numpy())
        return sums

    def by_holding(self, rows: pd.DataFrame, name: str) -> Floats:
        return np.bincount(rows["holding"], rows[name], len(self.holdings)).astype(float)

    def accrued(self, close: int) -> Floats:
        """Give the interest within each holding's value. A bond that is valued at its recovery has none."""
        return (self.face[close] * (self.prices.dirty - self.prices.clean)[close, self.bond] / 100).round(FEN)

    def coupon_income(self) -> Floats:
        """Give the interest that each holding has earned by its terms. What a default leaves unpaid was earned too."""
        accrued = (self.face[[0, -1]] * self.prices.accrued[[0, -1]][:, self.bond] / 100).round(FEN)
        settled = self.by_holding(self.receipts, "interest") - self.by_holding(self.trades, "interest")
        default_day = self.lives.default_day[self.bond]
        holding = np.flatnonzero((default_day > self.period.days[0]) & (default_day <= self.period.days[-1]))
        owed = self.lives.balances(self.bond[holding], default_day[holding] - 1).accrued_eod
        settled[holding] += self._face_on_eve(holding, default_day[holding]) * owed / 100
        return (accrued[1] - accrued[0] + settled).round(FEN)

    def _face_on_eve(self, holding: Ints, days: Ints) -> Floats:
        trades = self.every_trade
        faces = face_after(trades).to_numpy()
        held = gather(trades["holding"].to_numpy(), trades["day"].to_numpy(), faces, len(self.holdings))
        return held.take(holding).latest(days - 1, np.zeros(len(days)))

    def payments(self, lives: Lives, after: int, through: int) -> pd.DataFrame:
        """List what the holdings are paid between two days. A payment goes to whoever held the bond on its eve."""
        offsets, found = lives.paid.find(self.bond, after, through)
        holding = owners(offsets)
        day = lives.paid.day[found]
        face = self._face_on_eve(holding, day)
        interest = (face * lives.paid.interest[found] / 100).round(FEN)
        principal = (face * (lives.paid.amount - lives.paid.interest)[found] / 100).round(FEN)
        rows = pd.DataFrame({"holding": holding, "day": day, "interest": interest, "principal": principal})
        return rows.assign(cash=interest + principal)[face > 0]

    def returns(self, groups: Groups) -> Returns:
        """Give time-weighted returns (时间加权收益率). Money that comes in is at work from the start of its day, and
        money that goes out until the end. Capital is never less than the day's purchases.
        """
        value = groups.sums(self.value)
        value_before = np.vstack([np.zeros_like(value[:1]), value[:-1]])
        capital = np.maximum(value_before + np.maximum(-groups.sums(self.cash), 0), groups.sums(self._purchases))
        return Returns(capital, share(groups.sums(self.profit), capital))


def share(part: Floats, whole: Floats | Ints) -> Floats:
    """Divide, and give 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole != 0)


def _settled(lives: Lives, trades: pd.DataFrame) -> pd.DataFrame:
    face = trades["face_amount"]
    accrued = lives.balances(trades["bond"].to_numpy(), trades["day"].to_numpy()).accrued
    interest = (np.sign(face) * trades["accrued_amount"].abs()).fillna(face * accrued / 100).round(FEN)
    clean_price = trades["clean_price"].fillna(trades["dirty_price"] - 100 * interest / face)
    cost = (face * clean_price / 100).round(FEN) + interest + trades["fee"].round(FEN)
    return trades.assign(clean_price=clean_price, accrued=accrued, interest=interest, cash=-cost)
