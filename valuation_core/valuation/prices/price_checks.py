"""What can be told of each price alone: its yield and clean price, its faults, and whether it is reliable (可靠)."""

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import CLOSE, PRICE_SOURCES, QUOTE_SOURCES, TRADE_SOURCES
from valuation_core.pricing.bonds.quotations import face_left, looks_per_remaining, per_original_face
from valuation_core.pricing.models.instruments import Instruments
from valuation_core.runtime.arrays import Bools, Floats, fill_nan
from valuation_core.runtime.frames import (
    first_of,
    is_among,
)
from valuation_core.runtime.groups import groups_by, places_by
from valuation_core.runtime.rows import Rows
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
    prices: Rows,
    universe: Universe,
    previous_spreads: Rows,
    quotes: Rows,
    settings: SelectionSettings,
) -> tuple[Rows, list[Rows]]:
    """The sound prices of bonds on a curve, and all the others with their ``reason``. ``quotes`` are yesterday's."""
    prices = with_original_face(prices, prices["price_date"], universe)
    position = universe.positions(prices.column("bond_code"))
    rows = position[position >= 0]
    # A credit bond is valued from its issuer's prices too, so those count as its own do.
    idle_days = previous_spreads["days_since_reliable"]
    issuers = groups_by(universe.bonds, "issuer")
    idle_days = np.where(universe.bonds["is_credit"], issuers.min(idle_days)[issuers.of_row], idle_days)
    bonds = universe.bonds.select(_OF_BOND).assign(scatter=previous_spreads["scatter"], days_since_reliable=idle_days)
    on_curve = prices.where(position >= 0).assign(position=rows).beside(bonds.take(rows))
    on_curve = _as_trades(on_curve, universe.settled.accrued[rows])
    on_curve = _with_both_levels(on_curve.assign(is_quote=on_curve.is_in("source", QUOTE_SOURCES)), universe)
    on_curve = on_curve.assign(unchanged_days=_unchanged_days(on_curve, quotes))
    on_curve = on_curve.assign(reason=_faults(on_curve, settings))
    is_sound = on_curve.is_in("reason", "")
    sound = on_curve.where(is_sound)
    others = [on_curve.where(~is_sound), *_off_curve(prices.where(position < 0), universe, settings)]
    return sound.assign(**_reliability(sound, settings)), others


def with_original_face(rows: Rows, dates: np.ndarray, universe: Universe) -> Rows:
    """Turn the prices that are quoted per 100 of what is left into prices per 100 of original face."""
    if not rows.is_in("quoted_per", "remaining").any():
        return rows
    bonds = Rows.concat([universe.bonds, universe.defaulted]).lookup(universe.leads(rows.column("bond_code")))
    return rows.assign(**per_original_face(rows, face_left(bonds, day_numbers(dates))))


def size_factors(prices: Rows, settings: SelectionSettings) -> Floats:
    """Give each price's noise as a multiple of a very large one's. A price without an amount counts as a round lot."""
    amount = prices.filled("face_amount", settings.round_lot)
    with np.errstate(divide="ignore"):
        return np.sqrt(1 + np.sqrt(settings.round_lot / amount))


def _as_trades(prices: Rows, accrued: Floats | float) -> Rows:
    """For a bond that does not convert, a close is a trade, and a dirty price stands for a clean one."""
    from_dirty = np.where(prices.has("yield_pct"), np.nan, prices["dirty_price"] - accrued)
    prices = prices.assign(clean_price=prices.filled("clean_price", from_dirty))
    return prices.put(prices.is_in("source", CLOSE), source="trade")


def _off_curve(prices: Rows, universe: Universe, settings: SelectionSettings) -> list[Rows]:
    """The prices of bonds that are not valued at a spread."""
    lead = universe.leads(prices.column("bond_code"))
    defaulted = is_among(lead, universe.defaulted.column("bond_code"))
    bonds = universe.off_curve.select(["bond_code", "model"]).lookup(lead)
    protects = bonds.is_in("model", Model.CRMW)
    converts = bonds.is_in("model", Model.CONVERTIBLE)
    parts = [prices.where(~defaulted & ~bonds.has("model"))]
    if converts.any():
        parts.append(Rows.of(select_closes(prices.assign(lead=lead).where(converts).frame())))
    if protects.any():
        parts.append(prices.where(protects).assign(reason="valued_from_reference"))
    if defaulted.any():
        trades = _as_trades(prices.assign(lead=lead).where(defaulted), 0)
        parts.append(Rows.of(select_defaulted_trades(trades.frame(), settings.reliable_amount)))
    return parts


def _runs_to_maturity(prices: Rows, instruments: Instruments) -> Bools:
    """Tell which yields run to maturity. A price beside a yield shows that better than any ``basis`` says it."""
    rows = prices["position"]
    # A perpetual has no maturity: vendors use the word for its next call.
    is_dated = ~prices.is_in("peer_group", "perpetual")
    to_maturity = prices.is_in("basis", "maturity") & is_dated
    has_choice = is_dated & instruments.has_options[rows]
    for side in ("ask_", "bid_", ""):
        yield_pct = prices[f"{side}yield_pct"]
        clean = prices[f"{side}clean_price"]
        pairs = np.flatnonzero(has_choice & np.isfinite(yield_pct + clean))
        if len(pairs):
            by_exercise = instruments.quoted.take(rows[pairs]).clean_from_yield(yield_pct[pairs])
            by_maturity = instruments.unexercised().take(rows[pairs]).clean_from_yield(yield_pct[pairs])
            lead = np.abs(by_exercise - clean[pairs]) - np.abs(by_maturity - clean[pairs])
            to_maturity[pairs] = np.where(np.abs(lead) > _PRICE_TICK, lead > 0, to_maturity[pairs])
    return to_maturity


def _with_both_levels(prices: Rows, universe: Universe) -> Rows:
    """Fill in the yield from the price, or the price from the yield. A quote without either stands at its middle."""
    rows = prices["position"]
    instruments = universe.instruments
    settled = instruments.quoted.take(rows)
    to_maturity = _runs_to_maturity(prices, instruments)
    far = np.flatnonzero(to_maturity & instruments.has_options[rows])
    if len(far):
        settled = settled.replacing(far, instruments.unexercised().take(rows[far]))

    def as_yield(side: str) -> Floats:
        return prices.filled(f"{side}yield_pct", settled.yield_from_clean(prices[f"{side}clean_price"]))

    given = as_yield("")
    bid = as_yield("bid_")
    ask = as_yield("ask_")
    yield_pct = np.where(np.isnan(given), (bid + ask) / 2, given)
    clean = settled.clean_from_yield(yield_pct)
    # A distressed bond is quoted on price, and a point of its price is hundreds of basis points.
    width = prices["ask_clean_price"] - prices["bid_clean_price"]
    is_deep = (prices["ask_clean_price"] < _DEEP_PCT / 100 * settled.face) & (ask > _DEEP_YIELD_PCT)
    leeway = _PRICE_TICK + clean - settled.clean_from_yield(yield_pct + _CARRY_LEEWAY_PCT)
    stated_as_yield = prices.has("yield_pct") | prices.has("bid_yield_pct") | prices.has("ask_yield_pct")
    return prices.assign(
        quoted=fill_nan(prices.matrix(_LEVEL_COLUMNS), 0) @ _FINGERPRINT_WEIGHTS,
        quoted_basis=first_of({"maturity": stated_as_yield & to_maturity, "exercise": stated_as_yield}),
        inconsistent=np.abs(prices["clean_price"] - clean) > leeway,
        per_remaining=~prices.has("quoted_per")
        & ~stated_as_yield
        & looks_per_remaining(settled.face, clean, yield_pct),
        one_sided=prices["is_quote"] & (np.isnan(bid) != np.isnan(ask)),
        bid_ask_bp=np.where(prices["is_quote"], 100 * (bid - ask), np.nan),
        tight_in_price=is_deep & (width <= _DEEP_WIDTH_PCT / 100 * settled.face),
        yield_pct=yield_pct,
        clean_price=np.where(np.isnan(clean), prices["clean_price"], clean),
        solvable=clean > 0,
    )


def _unchanged_days(prices: Rows, earlier: Rows) -> Floats:
    """Count for how many business days before today each quote or close has stood at this level."""
    earlier = earlier.where(earlier.has("unchanged_days"))
    days = np.full(len(prices), np.nan)
    if prices["is_quote"].any():
        days[prices["is_quote"]] = _days_quoted(prices.where(prices["is_quote"]), earlier)
    # A vendor's close is its bond's one row of the day. Without a volume, only a change shows that there was a trade.
    is_close = prices.is_in("source", TRADE_SOURCES) & ~prices.has("face_amount")
    if is_close.any():
        alike = groups_by(prices.where(is_close), *_OF_A_CLOSE)
        is_close[is_close] = alike.sizes()[alike.of_row] == 1
        days[is_close] = _days_carried(prices.where(is_close), earlier)
    return days


def _days_quoted(quotes: Rows, earlier: Rows) -> Floats:
    today, before = (rows.assign(quoted=rows["quoted"].round(9)) for rows in (quotes, earlier))
    return np.append(earlier["unchanged_days"] + 1.0, 0)[places_by(today, before, "bond_code", "source", "quoted")]


def _days_carried(closes: Rows, earlier: Rows) -> Floats:
    """A vendor carries forward either the yield or the price, and works the other out again each day."""
    before = earlier.take_or_empty(places_by(closes, earlier, *_OF_A_CLOSE))
    rounding = _LAST_DIGIT * (1 + closes["term_years"])  # of a price that comes from a rounded yield
    same_yield = np.abs(closes["yield_pct"] - before["yield_pct"]) < _LAST_DIGIT / 2
    same_price = np.abs(closes["clean_price"] - before["clean_price"]) <= rounding
    same_time = closes.filled("time", "") == before.filled("time", "")
    return np.where((same_yield | same_price) & same_time, before["unchanged_days"] + 1.0, 0)


def _faults(prices: Rows, settings: SelectionSettings) -> np.ndarray:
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
    return first_of(faults)


def _reliability(prices: Rows, settings: SelectionSettings) -> dict[str, np.ndarray]:
    """Tell whether each price is reliable (可靠), and its noise, which is more for small amounts and wide quotes."""
    amount = prices.filled("face_amount", settings.round_lot)
    noise = prices.numbers_for("source", settings.noise_bp) * prices["scatter"] * size_factors(prices, settings)
    tight = (prices["bid_ask_bp"] <= settings.reliable_bid_ask_bp * prices["scatter"]) | prices["tight_in_price"]
    return {
        "noise_bp": np.hypot(noise, prices.filled("bid_ask_bp", 0) / WIDTH_DEVIATIONS),
        "reliable": (amount >= settings.reliable_amount) & (tight | ~prices["is_quote"]),
    }
