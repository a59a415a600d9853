"""The simulator's true curves: Nelson-Siegel zero rates plus spreads. They owe nothing to the spline that is fitted."""

import math
from functools import partial

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import BP, STANDARD_TENORS_YEARS
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.curves.spline import par_rates
from valuation_core.runtime.arrays import Floats

# Long rate, slope and hump, in percent, and the usual daily move of each in basis points.
_ROOTS = {"treasury": ((2.75, -1.35, -0.5), (1.3, 1.5, 2.0)), "usd_a_plus": ((5.3, -0.9, -1.0), (3.0, 3.0, 3.0))}
_DECAY_YEARS = 3.0
# Each curve's base, and its usual spread over it in basis points.
_SPREADS = {
    "local_government_aaa": ("treasury", 14),
    "cdb": ("treasury", 11),
    "exim": ("cdb", 4),
    "adbc": ("cdb", 3),
    "railway": ("cdb", 12),
    "mtn_super_aaa": ("cdb", 21),
    "mtn_aaa": ("mtn_super_aaa", 10),
    "mtn_aaa_minus": ("mtn_aaa", 8),
    "mtn_aa_plus": ("mtn_aaa_minus", 14),
    "mtn_aa": ("mtn_aa_plus", 45),
    "mtn_aa_minus": ("mtn_aa", 185),
    "mtn_a_plus": ("mtn_aa_minus", 150),
    "lgfv_aaa": ("mtn_aaa", 3),
    "lgfv_aa_plus": ("lgfv_aaa", 14),
    "lgfv_aa": ("lgfv_aa_plus", 28),
    "lgfv_aa_2": ("lgfv_aa", 60),
    "lgfv_aa_minus": ("lgfv_aa_2", 130),
    "abs_aaa": ("mtn_aaa", 25),
    "abs_aa_plus": ("abs_aaa", 40),
    "abs_aa": ("abs_aa_plus", 70),
    "bank_aaa": ("cdb", 20),
    "bank_aa_plus": ("bank_aaa", 17),
    "tier2_aaa": ("bank_aaa", 25),
    "tier2_aa_plus": ("tier2_aaa", 30),
    "tier2_aa": ("tier2_aa_plus", 60),
    "bank_perpetual_aaa": ("tier2_aaa", 12),
    "bank_perpetual_aa_plus": ("bank_perpetual_aaa", 35),
    "bank_perpetual_aa": ("bank_perpetual_aa_plus", 65),
    "ncd_aaa": ("cdb", 14),
    "ncd_aa_plus": ("ncd_aaa", 10),
    "ncd_aa": ("ncd_aa_plus", 16),
    "ncd_aa_minus": ("ncd_aa", 40),
    "ncd_a_plus": ("ncd_aa_minus", 50),
    "usd_a": ("usd_a_plus", 10),
    "usd_a_minus": ("usd_a", 14),
    "usd_bbb_plus": ("usd_a_minus", 22),
    "usd_bbb": ("usd_bbb_plus", 28),
    "usd_bbb_minus": ("usd_bbb", 45),
}
_PERSISTENCE = 0.99  # half of a move is gone in about 70 business days
_DAILY_WIDENING = 0.012  # of each spread, as a share of itself
# A spread rises with term, from 0.8 of its usual size at the short end towards 1.4.
_LONG_SPREAD_SHARE = 1.4
_SPREAD_SLOPE = 0.6
_LONGEST_YEARS = 30  # no simulated bond is longer, and the true curves are flat beyond it
_BANK_CAPITAL = "tier2_aaa"  # every other curve of bank capital lies over it
DOLLAR_SPREAD = 0.006  # of the best dollar curve, over US treasuries


def usual_spread_bp(code: str) -> float:
    """Give the spread of a credit curve over the policy banks', or of any other over its government's."""
    if code == "usd_a_plus":
        return round(DOLLAR_SPREAD / BP)
    if code in ("treasury", "cdb"):
        return 0
    base, spread_bp = _SPREADS[code]
    return usual_spread_bp(base) + spread_bp


def simulated_book(book: CurveBook) -> CurveBook:
    """The part of ``book`` that has true curves. The simulator issues no bonds on the rest."""
    families = []
    for family in book.families:
        curves = tuple(
            curve.model_copy(update={"max_years": min(curve.max_years, _LONGEST_YEARS)})
            for curve in family.curves
            if curve.code in _ROOTS or curve.code in _SPREADS
        )
        if curves:
            families.append(family.model_copy(update={"curves": curves}))
    return book.model_copy(update={"families": tuple(families)})


class TrueCurves:
    def __init__(self) -> None:
        self._factors = {code: np.zeros(3) for code in _ROOTS}
        self._widening = dict.fromkeys(_SPREADS, 0.0)
        self._bank_capital_bp = 0.0

    def widen_bank_capital(self, size_bp: float) -> None:
        self._bank_capital_bp += size_bp

    def advance(self, rng: np.random.Generator) -> None:
        """Make one business day's random, slowly reverting moves."""
        for code, (_, daily_bp) in _ROOTS.items():
            self._factors[code] = _PERSISTENCE * self._factors[code] + rng.normal(0, daily_bp) * BP
        for code in _SPREADS:
            self._widening[code] = _PERSISTENCE * self._widening[code] + rng.normal(0, _DAILY_WIDENING)
        self._bank_capital_bp *= _PERSISTENCE

    def zero_rate(self, code: str, years: Floats) -> Floats:
        scaled = np.clip(years, 1e-9, _LONGEST_YEARS) / _DECAY_YEARS
        fading = -np.expm1(-scaled) / scaled
        spread_bp = 0.0
        sell_off_bp = 0.0
        while code not in _ROOTS:
            base, usual_bp = _SPREADS[code]
            spread_bp += usual_bp * math.exp(self._widening[code])
            if code == _BANK_CAPITAL:
                sell_off_bp = self._bank_capital_bp
            code = base
        level, slope, hump = np.array(_ROOTS[code][0]) / 100 + self._factors[code]
        root = level + slope * fading + hump * (fading - np.exp(-scaled))
        return root + (spread_bp * (_LONG_SPREAD_SHARE - _SPREAD_SLOPE * fading) + sell_off_bp) * BP

    def spot(self, code: str, years: Floats) -> Floats:
        return np.expm1(self.zero_rate(code, years))

    def table(self, book: CurveBook, with_par: bool) -> pd.DataFrame:
        """Tabulate the curves in the layout of the ``curves`` product."""
        rows = []
        for family in book.families:
            for curve in family.curves:
                tenors = np.array([t for t in STANDARD_TENORS_YEARS if t <= curve.max_years], dtype=float)
                rates = {"spot": self.spot(curve.code, tenors)}
                if with_par:
                    rates["par"] = par_rates(partial(self.zero_rate, curve.code), tenors, family.par_frequency)
                rows += [
                    (curve.code, kind, *point)
                    for kind in rates
                    for point in zip(tenors, 100 * rates[kind], strict=True)
                ]
        return pd.DataFrame(rows, columns=["curve_code", "curve_type", "tenor_years", "rate_pct"])
