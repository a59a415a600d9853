"""What can be told of each price alone: its yield and clean price, its faults, and whether it is reliable (可靠)."""

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import CLOSE, PRICE_SOURCES, QUOTE_SOURCES, TRADE_SOURCES
from valuation_core.pricing.bonds.quotations import face_left, looks_per_remaining, per_original_face
from valuation_core.pricing.models.instruments import Instruments
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import among, numbers_for, rows_for
from valuation_core.valuation.prices.closes import select_closes
from valuation_core.valuation.prices.defaults import select_defaulted_trades
from valuation_core.valuation.prices.universe import Universe

WIDTH_DEVIATIONS = 4  # a quote's bid and ask are taken to lie two standard errors either side of its middle

_LEVEL_COLUMNS = ("yield_pct", "clean_price", "bid_yield_pct", "ask_yield_pct", "bid_clean_price", "ask_clean_price")
_OF_BOND = ["term_years", "curve_code", "family", "currency", "curve_fits_rating", "peer_group", "is_credit"]
_OF_A_CLOSE = ["bond_code", "source"]
_LAST_DIGIT = 1e-4  # of a vendor's yield or price
_PRICE_TICK = 0.01  # per 100: a yield and a price this close agree, however short the bond
_CARRY_LEEWAY_PCT = 0.05  # trades settle on T or T+1, so a pair may differ by a day's carry; 5 bp more is an error
_CROSSING_BP = 1e-6  # a bid and an ask that cross by less are equal but for rounding
_DEEP_PCT = 70  # of the face: a quote that is offered under this ...
_DEEP_YIELD_PCT = 15  # ... at a yield over this ...
_DEEP_WIDTH_PCT = 2  # ... is tight if its sides are within so much of the face
# No whole multiples of these add up to zero, so a sum of levels weighted by them changes when any one level does.
_FINGERPRINT_WEIGHTS = np.sqrt([1, 2, 3, 5, 7, 11])


class SelectionSettings(Rules):
    """See ``selection`` in ``include/settings.yaml``."""

    noise_bp: dict[str, PositiveFloat]
    round_lot: PositiveFloat
    reliable_amount: NonNegativeFloat
    reliable_bid_ask_bp: PositiveFloat
    max_bid_ask_bp: PositiveFloat
    stale_quote_days: PositiveInt
    off_market_bp: PositiveFloat
    off_market_deviations: PositiveFloat
    suspect_days: PositiveInt
    retail_amount: NonNegativeFloat
    retail_wait_days: NonNegativeInt
    small_amount: NonNegativeFloat
    walk_steps: PositiveInt
    walk_bp: PositiveFloat

    @field_validator("noise_bp")
    @classmethod
    def _every_source(cls, noise: dict[str, float]) -> dict[str, float]:
        if set(noise) != set(PRICE_SOURCES):
            raise ValueError(f"must name exactly these sources: {', '.join(PRICE_SOURCES)}")
        return noise


def examine_prices(
    prices: pd.DataFrame,
    universe: Universe,
    previous_spreads: pd.DataFrame,
    quotes: pd.DataFrame,
    settings: SelectionSettings,
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The sound prices of bonds on a curve, and all the others with their ``reason``. ``quotes`` are yesterday's."""
    prices = with_original_face(prices, prices["price_date"], universe)
    position = universe.positions(prices["bond_code"])
    # A credit bond is valued from its issuer's prices too, so those count as its own do.
    idle_days = previous_spreads["days_since_reliable"]
    of_issuer = idle_days.groupby(universe.bonds["issuer"]).transform("min")
    idle_days = idle_days.mask(universe.bonds["is_credit"], of_issuer)
    bonds = universe.bonds[_OF_BOND].assign(scatter=previous_spreads["scatter"], days_since_reliable=idle_days)
    on_curve = prices.assign(position=position)[position >= 0].join(bonds, on="position")
    on_curve = _as_trades(on_curve, universe.settled.accrued[position[position >= 0]])
    on_curve["is_quote"] = on_curve["source"].isin(QUOTE_SOURCES)
    on_curve = _with_both_levels(on_curve, universe)
    on_curve["unchanged_days"] = _unchanged_days(on_curve, quotes)
    on_curve["reason"] = _faults(on_curve, settings)
    sound = on_curve[on_curve["reason"] == ""]
    others = [on_curve[on_curve["reason"] != ""], *_off_curve(prices[position < 0], universe, settings)]
    return sound.assign(**_reliability(sound, settings)), others


def with_original_face(rows: pd.DataFrame, dates: pd.Series, universe: Universe) -> pd.DataFrame:
    """Turn the prices that are quoted per 100 of what is left into prices per 100 of original face."""
    if not (rows["quoted_per"] == "remaining").any():
        return rows
    bonds = rows_for(pd.concat([universe.bonds, universe.defaulted]), universe.leads(rows["bond_code"]))
    return rows.assign(**per_original_face(rows, face_left(bonds, day_numbers(dates))))


def size_factors(prices: pd.DataFrame, settings: SelectionSettings) -> pd.Series:
    """Give each price's noise as a multiple of a very large one's. A price without an amount counts as a round lot."""
    amount = prices["face_amount"].fillna(settings.round_lot)
    return np.sqrt(1 + np.sqrt(settings.round_lot / amount))


def _as_trades(prices: pd.DataFrame, accrued: Floats | float) -> pd.DataFrame:
    """For a bond that does not convert, a close is a trade, and a dirty price stands for a clean one."""
    from_dirty = (prices["dirty_price"] - accrued).where(prices["yield_pct"].isna())
    source = prices["source"].mask(prices["source"] == CLOSE, "trade")
    return prices.assign(source=source, clean_price=prices["clean_price"].fillna(from_dirty))


def _off_curve(prices: pd.DataFrame, universe: Universe, settings: SelectionSettings) -> list[pd.DataFrame]:
    """The prices of bonds that are not valued at a spread."""
    lead = universe.leads(prices["bond_code"])
    defaulted = among(lead, universe.defaulted["bond_code"])
    model = rows_for(universe.off_curve[["bond_code", "model"]], lead)["model"]
    protects = model == Model.CRMW
    converts = model == Model.CONVERTIBLE
    parts = [prices[~defaulted & model.isna()]]
    if converts.any():
        parts.append(select_closes(prices.assign(lead=lead)[converts]))
    if protects.any():
        parts.append(prices[protects].assign(reason="valued_from_reference"))
    if defaulted.any():
        parts.append(
            select_defaulted_trades(_as_trades(prices.assign(lead=lead)[defaulted], 0), settings.reliable_amount)
        )
    return parts


def _runs_to_maturity(prices: pd.DataFrame, instruments: Instruments) -> Bools:
    """Tell which yields run to maturity. A price beside a yield shows that better than any ``basis`` says it."""
    rows = prices["position"].to_numpy()
    # A perpetual has no maturity: vendors use the word for its next call.
    is_dated = (prices["peer_group"] != "perpetual").to_numpy()
    to_maturity = (prices["basis"] == "maturity").to_numpy() & is_dated
    has_choice = is_dated & np.isin(rows, instruments.exercise.rows)
    for side in ("ask_", "bid_", ""):
        yield_pct = prices[f"{side}yield_pct"].to_numpy()
        clean = prices[f"{side}clean_price"].to_numpy()
        pairs = np.flatnonzero(has_choice & np.isfinite(yield_pct + clean))
        if len(pairs):
            by_exercise = instruments.quoted.take(rows[pairs]).clean_from_yield(yield_pct[pairs])
            by_maturity = instruments.unexercised().take(rows[pairs]).clean_from_yield(yield_pct[pairs])
            lead = np.abs(by_exercise - clean[pairs]) - np.abs(by_maturity - clean[pairs])
            to_maturity[pairs] = np.where(np.abs(lead) > _PRICE_TICK, lead > 0, to_maturity[pairs])
    return to_maturity


def _with_both_levels(prices: pd.DataFrame, universe: Universe) -> pd.DataFrame:
    """Fill in the yield from the price, or the price from the yield. A quote without either stands at its middle."""
    rows = prices["position"].to_numpy()
    instruments = universe.instruments
    settled = instruments.quoted.take(rows)
    to_maturity = _runs_to_maturity(prices, instruments)
    far = np.flatnonzero(to_maturity & np.isin(rows, instruments.exercise.rows))
    if len(far):
        settled = settled.replacing(far, instruments.unexercised().take(rows[far]))

    def as_yield(side: str) -> Floats:
        from_price = settled.yield_from_clean(prices[f"{side}clean_price"].to_numpy(copy=True))
        return prices[f"{side}yield_pct"].fillna(pd.Series(from_price, prices.index)).to_numpy()

    given = as_yield("")
    bid = as_yield("bid_")
    ask = as_yield("ask_")
    yield_pct = np.where(np.isnan(given), (bid + ask) / 2, given)
    clean = settled.clean_from_yield(yield_pct)
    # A distressed bond is quoted on price, and a point of its price is hundreds of basis points.
    width = prices["ask_clean_price"] - prices["bid_clean_price"]
    is_deep = (prices["ask_clean_price"] < _DEEP_PCT / 100 * settled.face) & (ask > _DEEP_YIELD_PCT)
    leeway = _PRICE_TICK + clean - settled.clean_from_yield(yield_pct + _CARRY_LEEWAY_PCT)
    levels = prices[list(_LEVEL_COLUMNS)]
    stated_as_yield = levels.filter(like="yield").notna().any(axis=1)
    return prices.assign(
        quoted=levels.fillna(0).to_numpy() @ _FINGERPRINT_WEIGHTS,
        quoted_basis=np.where(stated_as_yield, np.where(to_maturity, "maturity", "exercise"), ""),
        inconsistent=np.abs(prices["clean_price"] - clean) > leeway,
        per_remaining=prices["quoted_per"].isna()
        & ~stated_as_yield
        & looks_per_remaining(settled.face, clean, yield_pct),
        one_sided=prices["is_quote"] & (np.isnan(bid) != np.isnan(ask)),
        bid_ask_bp=np.where(prices["is_quote"], 100 * (bid - ask), np.nan),
        tight_in_price=is_deep & (width <= _DEEP_WIDTH_PCT / 100 * settled.face),
        yield_pct=yield_pct,
        clean_price=np.where(np.isnan(clean), prices["clean_price"], clean),
        solvable=clean > 0,
    )


def _unchanged_days(prices: pd.DataFrame, earlier: pd.DataFrame) -> Floats:
    """Count for how many business days before today each quote or close has stood at this level."""
    keys = ["bond_code", "source", "quoted"]
    earlier = earlier.dropna(subset="unchanged_days")
    before = earlier.round({"quoted": 9}).drop_duplicates(keys)
    days = prices[keys].round({"quoted": 9}).merge(before[[*keys, "unchanged_days"]], "left", keys)["unchanged_days"]
    days = np.where(prices["is_quote"], (days.astype(float) + 1).fillna(0), np.nan)
    # A vendor's close is its bond's one row of the day. Without a volume, only a change shows that there was a trade.
    is_close = (prices["source"].isin(TRADE_SOURCES) & prices["face_amount"].isna()).to_numpy(copy=True)
    if is_close.any():
        is_close[is_close] = ~prices[is_close].duplicated(_OF_A_CLOSE, keep=False)
        days[is_close] = _days_carried(prices[is_close], earlier)
    return days


def _days_carried(closes: pd.DataFrame, earlier: pd.DataFrame) -> Floats:
    """A vendor carries forward either the yield or the price, and works the other out again each day."""
    before = closes[_OF_A_CLOSE].merge(earlier.drop_duplicates(_OF_A_CLOSE), "left").set_axis(closes.index)
    rounding = _LAST_DIGIT * (1 + closes["term_years"])  # of a price that comes from a rounded yield
    same_yield = (closes["yield_pct"] - before["yield_pct"]).abs() < _LAST_DIGIT / 2
    same_price = (closes["clean_price"] - before["clean_price"]).abs() <= rounding
    same_time = closes["time"].fillna("") == before["time"].fillna("")
    return (before["unchanged_days"] + 1).where((same_yield | same_price) & same_time, 0).to_numpy(dtype=float)


def _faults(prices: pd.DataFrame, settings: SelectionSettings) -> np.ndarray:
    faults = {
        "non_market": prices["non_market"],
        "one_sided_quote": prices["one_sided"],
        "per_remaining_face": prices["per_remaining"],
        "no_solution": ~prices["solvable"],
        "price_and_yield_disagree": prices["inconsistent"],
        "crossed_quote": prices["bid_ask_bp"] < -_CROSSING_BP,
        "wide_quote": (prices["bid_ask_bp"] > settings.max_bid_ask_bp * prices["scatter"]) & ~prices["tight_in_price"],
        "carried_forward": ~prices["is_quote"] & (prices["unchanged_days"] > 0),
        "stale_quote": prices["unchanged_days"] >= settings.stale_quote_days,
    }
    return np.select([mask.to_numpy(dtype=bool) for mask in faults.values()], list(faults), "")


def _reliability(prices: pd.DataFrame, settings: SelectionSettings) -> dict[str, pd.Series]:
    """Tell whether each price is reliable (可靠), and its noise, which is more for small amounts and wide quotes."""
    amount = prices["face_amount"].fillna(settings.round_lot)
    noise = numbers_for(prices["source"], settings.noise_bp) * prices["scatter"] * size_factors(prices, settings)
    tight = (prices["bid_ask_bp"] <= settings.reliable_bid_ask_bp * prices["scatter"]) | prices["tight_in_price"]
    return {
        "noise_bp": np.hypot(noise, prices["bid_ask_bp"].fillna(0) / WIDTH_DEVIATIONS),
        "reliable": (amount >= settings.reliable_amount) & (tight | ~prices["is_quote"]),
    }
