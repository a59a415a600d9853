"""A simulated day of prices around the true yields, with the faults that real feeds have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.frames import among
from valuation_core.simulation import spreads

_OPEN = 9 * 3600
_CUT_OFF = 17 * 3600
# The chances that a price is of each odd kind. They are assumptions, high enough for a small market to show each.
_OFF_MARKET = 0.015
_LATE = 0.01
_WIDE = 0.02
_AS_PRICE = 0.2
_NEGLECTED_SLOT = 7
_NEGLECTED_EVERY = 60  # one bond in this many has a quote that its market maker seldom updates
_UPDATE_CHANCE = 0.1
_NOISE_SCALE = 0.85  # which gives the fat-tailed noise about a normal one's usual size
_NOISE_TAILS = 5  # degrees of freedom, as Student's t
_DISTRESSED_TRADING = 0.05

# These are in basis points for a long treasury. Other bonds scatter more widely.
_TRADE_NOISE_BP = 0.6
_QUOTE_NOISE_BP = 0.8
_PRIMARY_NOISE_BP = 1.5
_HALF_WIDTH_BP = (0.4, 2)
_WIDE_HALF_WIDTH_BP = (40, 80)
_OFF_MARKET_BP = (40, 100)

_HALF_TRADING_YEARS = 3  # the age at which a bond trades half as often as when it was new
_HIGHEST_CHANCE = 0.98
_SHORT_BOND_YEARS = 0.1  # at this term a bond's yield scatters twice as widely
_SHORTEST_YEARS = 0.05  # and below this, no more widely still
_PRICED_FROM_YEARS = 0.5  # a shorter bond is always dealt at a yield
_AMOUNT = (17.8, 1.1)  # the mean and deviation of its logarithm: a median of about 50 million
_LOT = 1e6


@dataclass(frozen=True)
class _Session:
    """One day's bonds, ready for prices to be drawn. The order of the draws is part of what a seed gives."""

    bonds: pd.DataFrame
    settled: BondsAtSettlement
    true_yield: Floats
    chance: Floats  # that each bond trades
    scatter: Floats  # percentage points for each of the basis points above
    noise: Floats  # the same, for a genuine price, which scatters more at a wide spread
    basis: pd.Series
    rng: np.random.Generator

    def draw(self, rows: Ints, source: object, noise_bp: float) -> pd.DataFrame:
        rng = self.rng
        seconds = rng.integers(_OPEN, _CUT_OFF, len(rows))
        error = noise_bp * self.noise[rows] * _NOISE_SCALE * rng.standard_t(_NOISE_TAILS, len(rows))
        amount = rng.lognormal(*_AMOUNT, len(rows))
        prices = {
            "position": rows,
            "bond_code": self.bonds["bond_code"].to_numpy()[rows],
            "source": source,
            "seconds": seconds,
            "yield_pct": self.true_yield[rows] + error,
            "face_amount": np.maximum(np.round(amount / _LOT) * _LOT, _LOT),
            "basis": self.basis.array.take(rows),
            "truth": "genuine",
        }
        return pd.DataFrame(prices).astype({"bond_code": "str", "source": "str"})

    def quotes(self, rows: Ints) -> pd.DataFrame:
        rng = self.rng
        quotes = self.draw(rows, rng.choice(["quote", "broker_quote"], len(rows)), _QUOTE_NOISE_BP)
        wide = rng.random(len(rows)) < _WIDE
        half_bp = np.where(wide, rng.uniform(*_WIDE_HALF_WIDTH_BP, len(rows)), rng.uniform(*_HALF_WIDTH_BP, len(rows)))
        half = self.scatter[rows] * half_bp
        middle = quotes.pop("yield_pct")
        truth = np.where(wide, "wide", "genuine")
        return quotes.assign(bid_yield_pct=middle + half, ask_yield_pct=middle - half, truth=truth)

    def trades(self) -> pd.DataFrame:
        """A benchmark bond trades every day, and never off the market or late."""
        rng = self.rng
        benchmark = self.bonds["benchmark_bond"].to_numpy()
        rows = np.flatnonzero((rng.random(len(self.bonds)) < self.chance) | benchmark)
        rows = np.repeat(rows, 1 + rng.poisson(self.chance[rows]))
        count = len(rows)
        trades = self.draw(rows, rng.choice(["trade", "trade", "broker_trade"], count), _TRADE_NOISE_BP)

        off = (rng.random(count) < _OFF_MARKET) & ~benchmark[rows]
        error = rng.choice([-1, 1], count) * rng.uniform(*_OFF_MARKET_BP, count) * self.scatter[rows]
        trades["yield_pct"] += np.where(off, error, 0)
        trades.loc[off, "truth"] = "off_market"
        late = (rng.random(count) < _LATE) & ~benchmark[rows]
        trades.loc[late, "seconds"] = _CUT_OFF + rng.integers(1, 3600, late.sum())

        as_price = (rng.random(count) < _AS_PRICE) & (self.settled.term_years[rows] > _PRICED_FROM_YEARS)
        clean = self.settled.take(rows).clean_from_yield(trades["yield_pct"].to_numpy(copy=True))
        trades["clean_price"] = np.where(as_price, clean, np.nan)
        trades["yield_pct"] = trades["yield_pct"].mask(as_price)
        return trades


def _open_session(
    bonds: pd.DataFrame, settled: BondsAtSettlement, true_yield: Floats, rng: np.random.Generator
) -> _Session:
    activity = bonds["trading"] * bonds["liquidity"] / (1 + bonds["age_years"] / _HALF_TRADING_YEARS)
    shortness = 1 + _SHORT_BOND_YEARS / np.maximum(settled.term_years, _SHORTEST_YEARS)
    scatter = (bonds["dispersion"] * shortness).to_numpy() / 100
    return _Session(
        bonds=bonds,
        settled=settled,
        true_yield=true_yield,
        chance=activity.clip(upper=_HIGHEST_CHANCE).to_numpy(),
        scatter=scatter,
        noise=scatter * spreads.scatter(bonds).to_numpy(),
        basis=bonds.get("basis", pd.Series(np.nan, bonds.index)).astype("str"),
        rng=rng,
    )


class Dealers:
    """Makes each day's prices. Each row's ``truth`` is genuine, off_market, stale, wide or distressed."""

    def __init__(self) -> None:
        self._standing = pd.DataFrame({"bond_code": pd.Series(dtype="str")})

    def prices(
        self, bonds: pd.DataFrame, settled: BondsAtSettlement, true_yield: Floats, rng: np.random.Generator
    ) -> pd.DataFrame:
        """``bonds`` has the issuance columns, ``age_years``, ``is_new`` and, for those with options, ``basis``."""
        session = _open_session(bonds, settled, true_yield, rng)
        trades = session.trades()

        neglected = bonds.index.to_numpy() % _NEGLECTED_EVERY == _NEGLECTED_SLOT
        kept = self._standing[among(self._standing["bond_code"], bonds["bond_code"])]
        kept = kept[rng.random(len(kept)) > _UPDATE_CHANCE].assign(truth="stale")
        updated = session.quotes(np.flatnonzero(neglected & ~among(bonds["bond_code"], kept["bond_code"])))
        self._standing = pd.concat([updated, kept], ignore_index=True) if len(kept) else updated

        quotes = session.quotes(np.flatnonzero((rng.random(len(bonds)) < session.chance / 2) & ~neglected))
        primary = session.draw(np.flatnonzero(bonds["is_new"]), "primary", _PRIMARY_NOISE_BP)
        rows = pd.concat([trades, quotes, self._standing, primary])
        rows = rows.sort_values("seconds", kind="stable", ignore_index=True)
        return rows.assign(time=pd.to_datetime(rows["seconds"], unit="s").dt.strftime("%H:%M:%S"))

    @staticmethod
    def distressed(
        codes: pd.Series,
        recovery_pct: pd.Series,
        rng: np.random.Generator,
        chance: Floats | float = _DISTRESSED_TRADING,
    ) -> pd.DataFrame:
        """Now and then a troubled issuer's bond trades, once or more, near the price that all its bonds share."""
        traded = np.flatnonzero(rng.random(len(codes)) < chance)
        rows = np.repeat(traded, 1 + rng.poisson(0.7, len(traded)))
        trades = {
            "bond_code": codes.iloc[rows].reset_index(drop=True),
            "source": rng.choice(["trade", "broker_trade"], len(rows)),
            "clean_price": (recovery_pct.to_numpy()[rows] * rng.lognormal(0, 0.02, len(rows))).round(2),
            "face_amount": rng.choice([1e7, 2e7, 5e7], len(rows)),
            "time": pd.to_datetime(rng.integers(_OPEN, _CUT_OFF, len(rows)), unit="s").strftime("%H:%M:%S"),
        }
        return pd.DataFrame(trades).astype({"source": "str"}).assign(truth="distressed")
