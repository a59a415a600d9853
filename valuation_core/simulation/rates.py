"""Simulated swap and FX feeds, which move with the simulator's true bond curves."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.tenors import tenor_years
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pricing.fx.dates import PairDates
from valuation_core.pricing.fx.definitions import Pair
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.schema import rates
from valuation_core.schema.columns import Table
from valuation_core.simulation.true_curves import TrueCurves

# The short rate in percent, and the share of the treasury curve's slope and moves that the benchmark takes.
_BENCHMARKS = {
    "FR007": (1.6, 0.6),
    "SHIBOR3M": (1.75, 0.7),
    "SHIBORON": (1.4, 0.5),
    "LPR1Y": (3.1, 0.1),
    "DEPO1Y": (1.5, 0.05),
}
SIMULATED_BENCHMARKS = tuple(_BENCHMARKS)
# Spot, its daily move in percent, and the interest rate of the currency that is not USD.
_PAIRS = {
    "USDCNY": (7.1, 0.15, 1.5),
    "EURUSD": (1.09, 0.4, 2.4),
    "GBPUSD": (1.29, 0.45, 4.3),
    "AUDUSD": (0.66, 0.55, 4.0),
    "USDJPY": (149.0, 0.55, 0.6),
    "USDHKD": (7.8, 0.02, 3.7),
}
_ALWAYS_QUOTED = ("1Y", "2Y")
_GAP_CHANCE = 0.12
_USUAL_TREASURY_RATE = 0.014  # the true curve's short rate, before it has moved
# These are assumptions, of the size that each market shows on a quiet day.
_FIXING_NOISE_PCT = 0.02
_SWAP_NOISE_PCT = 0.002
_DOLLAR_CREDIT_SPREAD = 0.005  # of the best dollar bonds, over dollar deposits
_DAILY_VOL_MOVE = 0.015
_SMILE_SHARES = {
    "rr25_pct": 0.05,
    "bf25_pct": 0.03,
    "rr10_pct": 0.09,
    "bf10_pct": 0.09,
}  # of the volatility at the money

_Rows = list[dict[str, object]]


def true_benchmark_pct(code: str, curves: TrueCurves, years: Floats) -> Floats:
    """The benchmark's mean level over each term."""
    short_pct, share = _BENCHMARKS[code]
    return short_pct + 100 * share * (curves.spot("treasury", years) - _USUAL_TREASURY_RATE)


def _true_forward_pct(code: str, curves: TrueCurves, day: date, starts: Ints) -> Floats:
    first = (starts - day_numbers(day)) / 365
    last = first + 0.25
    return 4 * (last * true_benchmark_pct(code, curves, last) - first * true_benchmark_pct(code, curves, first))


class SimulatedRateFeeds:
    def __init__(self, methodology: Methodology, rng: np.random.Generator) -> None:
        self._methodology = methodology
        self._rng = rng
        self._spots = {code: spot for code, (spot, _, _) in _PAIRS.items()}
        self._vol_pct = 4.0
        self._fixings: _Rows = []

    def fix(self, day: date, curves: TrueCurves) -> _Rows:
        """Make and record the day's fixings."""
        rules = self._methodology.swaps.benchmarks
        made = []
        for rule in rules:
            level_pct = true_benchmark_pct(rule.code, curves, np.array([tenor_years(rule.reset)]))[0]
            noisy_pct = level_pct + self._rng.normal(0, _FIXING_NOISE_PCT)
            rate_pct = _BENCHMARKS[rule.code][0] if rule.standing_fixing else noisy_pct
            made.append({"date": day, "benchmark": rule.code, "rate_pct": round(rate_pct, 4)})
        self._fixings += made
        return made

    def record(self) -> pd.DataFrame:
        return pd.DataFrame(self._fixings)

    def benchmarks(self, day: date, curves: TrueCurves) -> dict[str, Benchmark]:
        return {
            code: Benchmark(
                day_numbers(rows["date"].tolist()),
                rows["rate_pct"].to_numpy(),
                forward=partial(_true_forward_pct, code, curves, day),
            )
            for code, rows in self.record().groupby("benchmark")
        }

    def feeds(self, day: date, curves: TrueCurves) -> dict[Table, pd.DataFrame]:
        """The FX market is shut on working weekends, so its feeds are empty then."""
        rows = {rates.SWAP_QUOTES: self._swaps(curves), rates.FIXINGS: self.fix(day, curves)} | self._fx(day, curves)
        return {table: pd.DataFrame(rows[table]).assign(date=day) for table in rates.FEEDS.values()}

    def _swaps(self, curves: TrueCurves) -> _Rows:
        quotes: _Rows = []
        for benchmark in self._methodology.swaps.benchmarks:
            code = benchmark.code
            tenors = [tenor for tenor in benchmark.tenors if tenor_years(tenor) > tenor_years(benchmark.reset)]
            levels = true_benchmark_pct(code, curves, np.array([tenor_years(tenor) for tenor in tenors]))
            for tenor, level in zip(tenors, levels, strict=True):
                if self._rng.random() > _GAP_CHANCE or tenor in _ALWAYS_QUOTED:
                    rate_pct = level * 365 / benchmark.floating_basis + self._rng.normal(0, _SWAP_NOISE_PCT)
                    quotes.append({"benchmark": code, "tenor": tenor, "rate_pct": rate_pct})
        return quotes

    def _fx(self, day: date, curves: TrueCurves) -> dict[Table, _Rows]:
        if day.weekday() >= 5:
            return {rates.FX_QUOTES: [], rates.USD_RATES: [], rates.FX_VOL_QUOTES: []}
        book = self._methodology.fx
        tenors = [tenor for tenor in book.forward_tenors if tenor != "SPOT"]
        years = np.array([tenor_years(tenor) for tenor in tenors])
        usd = dict(zip(tenors, curves.zero_rate("usd_a_plus", years) - _DOLLAR_CREDIT_SPREAD, strict=True))
        return {
            rates.FX_QUOTES: [quote for pair in book.pairs for quote in self._forward_quotes(day, pair, usd)],
            rates.USD_RATES: [{"tenor": tenor, "rate_pct": 100 * rate} for tenor, rate in usd.items()],
            rates.FX_VOL_QUOTES: self._vol_quotes(),
        }

    def _forward_quotes(self, day: date, pair: Pair, usd_rates: dict[str, float]) -> _Rows:
        """Move the pair's spot rate by a day, and quote its swap points at covered interest parity."""
        _, move_pct, other_pct = _PAIRS[pair.code]
        spot = self._spots[pair.code] * np.exp(self._rng.normal(0, move_pct / 100))
        self._spots[pair.code] = spot
        dates = PairDates(day, pair, self._methodology.fx, self._methodology.calendar)
        quotes: _Rows = [{"pair": pair.code, "tenor": "SPOT", "rate": round(spot / pair.pip) * pair.pip}]
        for tenor, usd_rate in usd_rates.items():
            period = dates.period(tenor)
            if period:
                over_usd = other_pct / 100 - usd_rate
                carry = over_usd if pair.code.startswith("USD") else -over_usd
                points = spot * np.expm1(carry * (period[1] - period[0]).days / 365) / pair.pip
                quotes.append({"pair": pair.code, "tenor": tenor, "swap_points": round(points, 2)})
        return quotes

    def _vol_quotes(self) -> _Rows:
        """Volatility rises with term, from 0.8 of its level to 1.2, most of the way within a year."""
        self._vol_pct *= np.exp(self._rng.normal(0, _DAILY_VOL_MOVE))
        quotes: _Rows = []
        for tenor in self._methodology.fx.vol_tenors:
            atm = self._vol_pct * (1.2 - 0.4 * np.exp(-3 * tenor_years(tenor)))
            smile = {name: share * atm for name, share in _SMILE_SHARES.items()}
            quotes.append({"pair": "USDCNY", "tenor": tenor, "atm_pct": atm, **smile})
        return quotes
