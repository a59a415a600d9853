"""Simulated convertible bonds (可转债), with their shares. They have issuers of their own, and move no other figure.

A bond's true price is a smooth maximum of its floor and its parity, and not the grid's. So the simulator does not
share the model's assumptions.
"""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.pricing.convertibles.grid import TRADING_DAYS
from valuation_core.schema import feeds
from valuation_core.schema.columns import Table
from valuation_core.schema.convertibles import CONVERSION_TERMS, SHARE_PRICES

_COUPONS_PCT = (0.3, 0.5, 1.0, 1.5, 1.8, 2.0)
_REDEMPTION = 110
_YIELDS_PCT = {"AAA": 2.5, "AA+": 3.0, "AA": 3.8, "AA-": 5.5}
_EXCHANGEABLE_EVERY = 15  # one bond in this many is a private exchangeable, which never trades

_MARKET_MOVE = 0.01  # of all shares together, in a day
_SHARE_LIMIT = 0.095
_TIME_VALUE = 18  # per 100, of a bond with three years left whose parity is at its floor
_PREMIUM_MOVE = 0.02  # of a bond's time value, in a day
_HALT_CHANCE = 0.03
_SPLIT_CHANCE = 0.002
_SPLIT_RATIO = 1.4

_TRIGGERS_PCT = {"call": 130, "reset": 85, "put": 70}
_TRIGGER_DAYS = 15  # in a row, which meets a clause of 15 in 30
_CALL_CHANCE = 0.3
_RESET_CHANCE = 0.1
_NOTICE = pd.Timedelta(days=21)
_WAIVER = pd.Timedelta(days=91)


class Convertibles:
    """A bond that is repaid is replaced by a new one, on a new share."""

    def __init__(self, first_day: date, count: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._serial = 0
        ages = pd.to_timedelta(rng.integers(30, 5 * 365, count), "D")
        self._bonds = self._issue(pd.Timestamp(first_day) - ages, rng.lognormal(-0.05, 0.25, count))

    def feeds(self, day: date) -> dict[Table, pd.DataFrame]:
        """Move on by a day, and give its rows of each feed. The exchanges stay shut on a working weekend."""
        today = pd.Timestamp(day)
        self._replace_repaid(today)
        is_open = day.weekday() < 5
        if is_open:
            self._move_shares()
            self._act_on_triggers(today)
        bonds = self._bonds.assign(date=today)
        trades = (bonds["offering"] == "public") & (self._rng.random(len(bonds)) > _HALT_CHANCE)
        closes = bonds[["date", "bond_code"]].assign(
            source="close",
            dirty_price=self._true_prices(today).round(3),
            face_amount=(bonds["outstanding"] * self._rng.lognormal(-3.5, 1, len(bonds))).round(-3),
        )
        return {
            feeds.BONDS: bonds,
            feeds.PRICES: closes[trades & is_open],
            SHARE_PRICES: bonds if is_open else bonds.iloc[:0],
            CONVERSION_TERMS: bonds,
        }

    def _issue(self, starts: pd.DatetimeIndex, moneyness: np.ndarray) -> pd.DataFrame:
        count = len(starts)
        serial = pd.Series(self._serial + np.arange(count))
        self._serial += count
        number = serial.astype("str").str.zfill(4)
        start = pd.Series(starts - pd.to_timedelta(np.maximum(starts.day - 28, 0), "D"))
        years = [start + pd.DateOffset(years=year) for year in range(1, len(_COUPONS_PCT) + 1)]
        texts = [dates.dt.strftime("%Y-%m-%d") for dates in years]
        steps = [f"{{}}:{coupon}" for coupon in _COUPONS_PCT[1:]]
        exchangeable = serial % _EXCHANGEABLE_EVERY == _EXCHANGEABLE_EVERY - 1
        conversion_price = self._rng.lognormal(2.7, 0.5, count).round(2)
        terms = {
            "bond_code": "SIMCB" + number + ".SH",
            "bond_name": "模拟转债" + number,
            "bond_type": np.where(exchangeable, "exchangeable", "convertible"),
            "issuer": "模拟上市公司" + number + np.where(exchangeable, "控股股东", ""),
            "offering": np.where(exchangeable, "private", "public"),
            "share_code": "SIM" + number + ".SH",
            "value_date": start,
            "maturity_date": years[-1],
            "coupon_steps": [";".join(steps).format(*dates) for dates in zip(*texts[:-1], strict=True)],
            "redemptions": texts[-1] + f":{_REDEMPTION}",
            "rating": self._rng.choice(list(_YIELDS_PCT), count),
            "outstanding": self._rng.lognormal(20.5, 0.8, count).round(-6),
            "conversion_price": conversion_price,
            "close": (conversion_price * moneyness).round(2),
            "volatility": self._rng.uniform(0.2, 0.45, count),
            "time_value": _TIME_VALUE * self._rng.lognormal(0, 0.15, count),
            "redemption_date": pd.Series(pd.NaT, serial.index, dtype="datetime64[s]"),
            "call_waived_until": pd.Series(pd.NaT, serial.index, dtype="datetime64[s]"),
        }
        usual = {"market": "sse", "currency": "CNY", "coupon_type": "fixed", "coupon_pct": _COUPONS_PCT[0]}
        triggers = {f"{clause}_trigger_pct": level for clause, level in _TRIGGERS_PCT.items()}
        return pd.DataFrame(terms).assign(**usual, **triggers, frequency=1, days_above=0, days_below=0)

    def _replace_repaid(self, today: pd.Timestamp) -> None:
        repaid = self._bonds["redemption_date"].fillna(self._bonds["maturity_date"]) <= today
        if repaid.any():
            new = self._issue(pd.DatetimeIndex([today] * repaid.sum()), np.ones(repaid.sum()))
            self._bonds = pd.concat([self._bonds[~repaid], new], ignore_index=True)

    def _move_shares(self) -> None:
        bonds = self._bonds
        own = self._rng.normal(0, bonds["volatility"] / np.sqrt(TRADING_DAYS))
        move = np.clip(own + self._rng.normal(0, _MARKET_MOVE), -_SHARE_LIMIT, _SHARE_LIMIT)
        split = np.where(self._rng.random(len(bonds)) < _SPLIT_CHANCE, _SPLIT_RATIO, 1)
        bonds["close"] = (bonds["close"] * (1 + move) / split).round(2).clip(lower=1)
        bonds["conversion_price"] = (bonds["conversion_price"] / split).round(2).clip(lower=1)
        together = self._rng.normal(0, _PREMIUM_MOVE / 2)
        bonds["time_value"] *= self._rng.lognormal(together, _PREMIUM_MOVE, len(bonds))

    def _parity(self) -> pd.Series:
        return 100 * self._bonds["close"] / self._bonds["conversion_price"]

    def _act_on_triggers(self, today: pd.Timestamp) -> None:
        bonds = self._bonds
        free = bonds["redemption_date"].isna() & (bonds["maturity_date"] > today + _NOTICE)
        converts = bonds["value_date"] + pd.DateOffset(months=6) <= today
        may_call = free & converts & ~(bonds["call_waived_until"] >= today)
        above = may_call & (self._parity() >= _TRIGGERS_PCT["call"])
        below = free & (self._parity() < _TRIGGERS_PCT["reset"])
        bonds["days_above"] = (bonds["days_above"] % _TRIGGER_DAYS + 1).where(above, 0)
        bonds["days_below"] = (bonds["days_below"] % _TRIGGER_DAYS + 1).where(below, 0)
        draw = self._rng.random(len(bonds))
        triggered = bonds["days_above"] == _TRIGGER_DAYS
        bonds.loc[triggered & (draw < _CALL_CHANCE), "redemption_date"] = today + _NOTICE
        bonds.loc[triggered & (draw >= _CALL_CHANCE), "call_waived_until"] = today + _WAIVER
        resets = (bonds["days_below"] == _TRIGGER_DAYS) & (draw < _RESET_CHANCE)
        bonds["conversion_price"] = bonds["conversion_price"].mask(resets, (1.1 * bonds["close"]).round(2))

    def _true_prices(self, today: pd.Timestamp) -> pd.Series:
        bonds = self._bonds
        called = bonds["redemption_date"].notna()
        years = (bonds["redemption_date"].fillna(bonds["maturity_date"]) - today).dt.days / 365
        payments = (_REDEMPTION + np.mean(_COUPONS_PCT) * np.ceil(years)).mask(called, 100)
        floor = payments / (1 + bonds["rating"].map(_YIELDS_PCT).astype(float) / 100) ** years
        time_value = bonds["time_value"] * np.sqrt(years / 3)
        return (floor + self._parity()) / 2 + np.hypot((self._parity() - floor) / 2, time_value)
