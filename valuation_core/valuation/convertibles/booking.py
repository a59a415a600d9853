"""The price to book for each convertible, and the figures that follow from it."""

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import CLOSE
from valuation_core.pricing.convertibles.analytics import explained_volatility, greeks, imply_volatility, model_prices
from valuation_core.pricing.convertibles.grid import Contracts
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.runtime.arrays import Floats, fill_nan
from valuation_core.runtime.frames import first_of
from valuation_core.valuation.convertibles.peers import estimate_moves, estimate_premiums, widened
from valuation_core.valuation.prices.confidence import (
    OBSERVABLE_LEVEL,
    QUOTED_LEVEL,
    UNOBSERVABLE_LEVEL,
    ConfidenceSettings,
)

_CLOSE_BAND = 0.0008  # of the price: the next trade differs from a close by about the spread between bid and ask
_USUAL_DURATION = 3  # years: a band of price over this is scored as a band of yield is
_OVERRIDE_BAND = 0.05  # nothing measures how sure a judgement is


def with_prices(
    bonds: pd.DataFrame, contracts: Contracts, memory: pd.DataFrame, is_trading_day: bool, settings: ConvertibleSettings
) -> pd.DataFrame:
    """Add each bond's ``dirty_price``, with its ``price_origin`` and ``band``. The price is NaN if nothing gives one.

    An ``override_price`` comes first, and then the ``close``. A bond that has ever had a close carries its last price.
    Any other takes its peers' premium, or is carried too on a day when no bond has a close.
    """
    parity = bonds["parity"].to_numpy()
    bonds = bonds.assign(
        model_price=model_prices(contracts, parity, bonds["share_vol_pct"].to_numpy(), settings),
        **_forecasts(bonds, contracts, memory, settings),
    )
    moves, misses = estimate_moves(bonds, memory)
    carried = bonds["forecast_price"].to_numpy() * np.exp(moves.shift)
    carried_band = widened(memory["band"].mask(_newly_called(bonds, memory), 0).to_numpy(), moves.band * is_trading_day)

    traded = bonds["close"].notna().to_numpy()
    has_history = memory["last_close"].notna().to_numpy()
    carries = np.isfinite(carried) & (has_history | ~traded.any())
    # The peers' premium takes a further pass of the grid, which is spared when no bond needs it.
    default_pct = settings.default_volatility_pct if (~traded & ~carries).any() else np.nan
    bonds["standard_price"] = model_prices(contracts, parity, np.full(len(bonds), default_pct), settings)
    premiums = estimate_premiums(bonds)
    estimate = np.where(carries, carried, bonds["standard_price"] * np.exp(premiums.shift))
    estimate = np.maximum(estimate, _conversion_floors(bonds, contracts, memory))

    overridden = bonds["override_price"].notna().to_numpy()
    origins = {"override": overridden, "close": traded, "carried": carries & has_history, "peers": ~traded}
    return bonds.assign(
        dirty_price=bonds["override_price"].fillna(bonds["close"]).fillna(pd.Series(estimate, bonds.index)),
        price_origin=first_of(origins),
        band=np.select([overridden, traded, carries], [_OVERRIDE_BAND, _CLOSE_BAND, carried_band], premiums.band),
        **misses,
        last_close=bonds["close"].fillna(memory["last_close"]),
        idle_days=np.where(traded, 0, memory["idle_days"] + is_trading_day),
    )


def _newly_called(bonds: pd.DataFrame, memory: pd.DataFrame) -> pd.Series:
    return bonds["redemption_date"].notna() & memory["redemption_date"].isna()


def _forecasts(
    bonds: pd.DataFrame, contracts: Contracts, memory: pd.DataFrame, settings: ConvertibleSettings
) -> dict[str, Floats]:
    """Price each bond at yesterday's implied volatility and excess: at yesterday's parity, and at today's."""
    volatility_pct = memory["volatility_pct"].to_numpy()
    # A call ends whatever premium the model could not explain.
    excess = memory["excess"].mask(_newly_called(bonds, memory), 0).to_numpy()
    # A reset is voted on for weeks, so the price has it already on the day when it takes effect.
    with_share_alone = memory["parity"] * bonds["share_price"] / memory["share_price"]
    parity = bonds["parity"].mask(bonds["was_reset"], with_share_alone).to_numpy()
    aged = excess + model_prices(contracts, memory["parity"].to_numpy(), volatility_pct, settings)
    # A bond without a parity keeps its clean price.
    aged = fill_nan(aged, (memory["clean_price"] + bonds["accrued"]).to_numpy())
    forecast = fill_nan(excess + model_prices(contracts, parity, volatility_pct, settings), aged)
    return {"aged_price": aged, "forecast_price": forecast, "forecast_parity": parity}


def _conversion_floors(bonds: pd.DataFrame, contracts: Contracts, memory: pd.DataFrame) -> Floats:
    """A bond that can be converted is worth its parity, less any discount that it already had."""
    kept = (memory["dirty_price"] / memory["parity"]).clip(upper=1).fillna(1)
    return np.where(contracts.converts_years == 0, (bonds["parity"] * kept).fillna(0), 0)


def price_figures(
    contracts: Contracts, parity: Floats, dirty_price: Floats, start_pct: Floats, settings: ConvertibleSettings
) -> dict[str, Floats]:
    """Give the premium, the implied volatility and the Greeks of each price. ``start_pct`` only speeds the search."""
    implied = imply_volatility(contracts, parity, dirty_price, start_pct, settings)
    risk = greeks(contracts, parity, implied.volatility_pct, settings)
    return {
        "premium_pct": 100 * (dirty_price / parity - 1),
        "volatility_pct": implied.volatility_pct,
        "excess": implied.excess,
        "implied_vol_pct": explained_volatility(implied, settings),
        "delta": risk.delta,
        "gamma": risk.gamma,
        "vega": risk.vega,
        "bpv": risk.bpv,
    }


def confidence_of_convertibles(bonds: pd.DataFrame, settings: ConfidenceSettings) -> dict[str, np.ndarray]:
    """An exchange's close is at level 1. A price that rests on peers alone is at level 3, and so is a doubtful one."""
    origin = bonds["price_origin"]
    quoted = (origin == "close") & (bonds["price_source"] == CLOSE)
    wide = bonds["uncertainty_pct"] > settings.level_3_price_pct
    unobservable = wide | (bonds["idle_days"] > settings.level_3_idle_days) | origin.isin(["peers", "override"])
    band_bp = 100 * bonds["uncertainty_pct"].to_numpy() / _USUAL_DURATION
    return {
        "confidence": 1 + (band_bp[:, None] <= np.array(settings.score_limits_bp)).sum(axis=1),
        "fair_value_level": np.select([quoted, unobservable], [QUOTED_LEVEL, UNOBSERVABLE_LEVEL], OBSERVABLE_LEVEL),
    }
