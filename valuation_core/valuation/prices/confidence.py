"""How sure each valuation is: its band, a score from 1 to 10, and its fair value level (公允价值层次)."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import numbers_for
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.turbulence import BAND_DEVIATIONS

CONFIDENCE = ["uncertainty_bp", "confidence", "fair_value_level"]
WHOLE_PRICE_BP = 10_000.0  # a whole price in basis points of itself: the band where nothing is known

# The levels of the fair value hierarchy, by what a valuation rests on.
QUOTED_LEVEL = 1
OBSERVABLE_LEVEL = 2
UNOBSERVABLE_LEVEL = 3

_BEST_SCORE = 10
_NARROWEST_RECOVERY_BAND = 0.01  # of the price, for an issuer whose low and high estimates agree
_UNOBSERVED = ("peers", "curve", "override")  # origins that rest on no price of the bond or its issuer


class ConfidenceSettings(Rules):
    """See ``confidence`` in ``include/settings.yaml``."""

    government_noise_bp: PositiveFloat
    government_doubt_share: PositiveFloat
    score_limits_bp: Annotated[tuple[PositiveFloat, ...], Field(min_length=9, max_length=9)]
    unobserved_score: Annotated[int, Field(ge=1, le=10)]
    active_turnover: NonNegativeFloat
    level_1_within_bp: NonNegativeFloat
    level_3_price_pct: PositiveFloat
    level_3_idle_days: PositiveInt


def government_variances(spreads: Rows, settings: ConfidenceSettings) -> Floats:
    """A trade differs from the valuation by the error in the bond's spread, and by its own noise. The unit is bp²."""
    doubt_bp = settings.government_doubt_share * spreads["doubt_bp"]
    return doubt_bp**2 + (settings.government_noise_bp * spreads["scatter"]) ** 2


def government_bands_bp(spreads: Rows, curves: Curves, settings: ConfidenceSettings) -> Floats:
    """The band follows the turbulence of the bond's curve, and includes the doubt in that curve's move."""
    codes = spreads.column("curve_code")
    turbulence = numbers_for(codes, {code: built.turbulence for code, built in curves.items()})
    move_doubt_bp = numbers_for(codes, {code: built.move_doubt_bp for code, built in curves.items()})
    # A spread that no price of its own has set is in as much doubt on a calm day as on any.
    turbulence = np.where(spreads["own"], np.nan_to_num(turbulence, nan=1.0), np.fmax(turbulence, 1))
    variance = turbulence * government_variances(spreads, settings) + np.nan_to_num(move_doubt_bp) ** 2
    return BAND_DEVIATIONS * np.sqrt(variance)


def confidence_on_curves(valuations: Rows, spreads: Rows, is_rated: Bools, settings: ConfidenceSettings) -> Rows:
    """Give the `CONFIDENCE` of the recommended rows of the universe's bonds, from their ``spreads`` of the day."""
    band_bp = spreads["uncertainty_bp"]
    with np.errstate(divide="ignore", invalid="ignore"):
        price_pct = 100 * band_bp * valuations["bpv"] / valuations["dirty_price"]
    # Near maturity a wide band of yield is a narrow one of price, so the score counts it over the term that is left.
    scores = _scores(band_bp * np.sqrt(np.minimum(valuations["term_years"], 1)), settings)
    scores = np.where(
        spreads.is_in("spread_origin", _UNOBSERVED), np.minimum(scores, settings.unobserved_score), scores
    )

    traded = spreads.is_in("price_source", TRADE_SOURCES) & spreads["price_reliable"]
    at_the_trade = 100 * np.abs(valuations["yield_pct"] - valuations["market_yield_pct"]) <= settings.level_1_within_bp
    active = (
        traded & at_the_trade & (spreads["turnover"] >= settings.active_turnover) & (spreads["price_witnesses"] > 1)
    )
    recently_priced = spreads["days_since_reliable"] <= settings.level_3_idle_days
    unobservable = [
        spreads.is_in("spread_origin", "override"),
        (price_pct > settings.level_3_price_pct) & ~traded,
        spreads.is_in("spread_origin", "peers")
        & ~is_rated
        & spreads.has("base_curve"),  # nothing says who its peers are
        spreads["on_price"] & ~recently_priced,
        spreads.is_in("spread_origin", "curve")
        & (valuations.is_in("curve_status", "assumed") | spreads.has("base_curve")),
    ]
    level = np.select(
        [np.logical_or.reduce(unobservable), active], [UNOBSERVABLE_LEVEL, QUOTED_LEVEL], OBSERVABLE_LEVEL
    )
    return Rows({"uncertainty_bp": band_bp, "confidence": scores, "fair_value_level": level})


def confidence_in_default(recoveries: pd.DataFrame) -> dict[str, pd.Series | int]:
    """A defaulted bond has no yield. Its band is half its range of recovery, in basis points of its price."""
    half_range = (recoveries["high_pct"] - recoveries["low_pct"]) / 2
    traded = recoveries["recovery_pct"] == recoveries["price_recovery_pct"]
    return {
        "uncertainty_bp": WHOLE_PRICE_BP
        * (half_range / recoveries["recovery_pct"]).fillna(1).clip(_NARROWEST_RECOVERY_BAND, 1),
        "confidence": traded.map({True: 2, False: 1}),
        "fair_value_level": UNOBSERVABLE_LEVEL,
    }


def _scores(band_bp: Floats, settings: ConfidenceSettings) -> np.ndarray:
    return _BEST_SCORE - np.searchsorted(sorted(settings.score_limits_bp), np.nan_to_num(band_bp, nan=np.inf))
