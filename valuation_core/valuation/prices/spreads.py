"""Each bond's spread over its own curve (估值点差), and how sure we are of it.

A government bond's curve stands for its market, its sector and its issuer, so its spread is only its own part. That is
a Kalman filter: doubt grows with every day, and a price moves the spread by doubt² / (doubt² + the price's noise²). A
surprising price counts as noisier, and leaves more doubt for the next. A credit bond's spread is whatever gives the
price that the credit model has found.
"""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.premiums import PremiumSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import among, group_numbers
from valuation_core.schema.day_state import SPREADS
from valuation_core.valuation.prices.discounting import clean_from_spreads, implied_spread_bp
from valuation_core.valuation.prices.universe import Universe

SMALLEST_TURNOVER = 1e7  # so that a bond with quotes alone still counts

_OF_CREDIT = [
    "uncertainty_bp",
    "base_curve",
    "peers_bp",
    "issuer_bp",
    "own_bp",
    "liquidity_bp",
    "on_price",
    "distressed",
]
_OPENING_SHARE = 0.3  # of the doubt in a spread that nothing has set, that is left in an opening one
_ACTIVE_TURNOVER = 1e9  # the turnover at which a spread drifts by ``daily_drift_bp``; thinner bonds drift faster
_SHORT_OFFSET_YEARS = 0.15  # added to a term that is divided by, so that a bond's scatter stays finite at maturity
_FIRST_PRICE_DOUBT = 0.25  # one price alone may be wrong, so a bond's first leaves this share of the doubt
_REWEIGHTINGS = 3  # of a price's noise; each moves the gain less than the last
_PEERS = ["curve_code", "curve_rating", "offering", "subordinated", "guaranteed", "peer_group", "benchmark"]
_SHORTEST_DONOR_YEARS = 0.25  # a shorter bond's spread is mostly its price's noise
_TAILS = 1.5  # the degrees of freedom of a price's error, as Student's t


class SpreadSettings(Rules):
    """See ``spreads`` in ``include/settings.yaml``."""

    daily_drift_bp: PositiveFloat
    drift_turnover_power: NonNegativeFloat
    short_drift_years: NonNegativeFloat
    refit_share: Annotated[float, Field(ge=0, le=1)]
    surprise_noise: Annotated[float, Field(ge=1)]
    surprise_doubt: NonNegativeFloat
    new_bond_doubt_bp: PositiveFloat
    reinherit_bp: PositiveFloat
    short_bond_years: NonNegativeFloat
    wide_spread_bp: PositiveFloat
    turnover_half_life_days: PositiveFloat
    premiums: PremiumSettings


def recall(universe: Universe, memory: pd.DataFrame, curves: Curves, settings: SpreadSettings) -> pd.DataFrame:
    """Age yesterday's memory by a day, in the universe's row order. ``spread_bp`` is NaN for a bond without one.

    ``scatter`` is how widely the bond's yield scatters against a long government bond's: more for credit, for short
    bonds and for distressed ones.
    """
    bonds = universe.bonds
    usable = memory[memory["curve_code"].isin(list(curves))]
    previous = usable.set_index("bond_code").reindex(bonds["bond_code"]).reset_index()
    own = (previous["spread_origin"] == "own").to_numpy()
    usual = bonds["dispersion"] * np.hypot(1, previous["spread_bp"].fillna(0) / settings.wide_spread_bp)
    shortness = 1 / (bonds["term_years"] + _SHORT_OFFSET_YEARS)
    width = usual * (1 + settings.short_bond_years * shortness)
    thinness = _ACTIVE_TURNOVER / (previous["turnover"].fillna(0) + SMALLEST_TURNOVER)
    pace = bonds["drift"] * thinness ** (settings.drift_turnover_power / bonds["dispersion"])
    drift = settings.daily_drift_bp * usual * (1 + settings.short_drift_years * shortness) * pace
    drifted = np.hypot(previous["doubt_bp"], drift)
    on_same_curve = own & (previous["curve_code"] == bonds["curve_code"])
    return previous.assign(
        own=own,
        scatter=width,
        curve_code=previous["curve_code"].fillna(bonds["curve_code"]),
        doubt_bp=np.where(on_same_curve, drifted, settings.new_bond_doubt_bp * width),
        days_since_price=previous["days_since_price"].astype(float) + 1,
        days_since_reliable=previous["days_since_reliable"] + 1,
        turnover=previous["turnover"].fillna(0) * 0.5 ** (1 / settings.turnover_half_life_days),
    )


def observe(
    universe: Universe, previous: pd.DataFrame, selected: pd.DataFrame, curves: Curves, settings: SpreadSettings
) -> pd.DataFrame:
    """Give the `filtered_spreads`, with a note of each price that has counted."""
    return _with_prices_noted(universe, *filtered_spreads(universe, previous, selected, curves, settings))


def filtered_spreads(
    universe: Universe, previous: pd.DataFrame, selected: pd.DataFrame, curves: Curves, settings: SpreadSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Move the spreads towards the selected prices, over the curves of today. Other bonds keep their spreads.

    It also gives the prices that have counted, which are those that some spread gives.

    ``gain`` is the share of the way to its price that each spread went. It starts from ``refit_bp`` lower, if the
    prices have that: a curve that is only fitted better is no reason for a priced bond to move.
    """
    bonds = universe.bonds
    spreads = previous.assign(gain=0.0, refit_bp=previous.get("refit_bp", 0.0))
    # A change of curve alone must not move a price.
    moved = np.flatnonzero((previous["curve_code"] != bonds["curve_code"]) & previous["spread_bp"].notna())
    if len(moved):
        kept = clean_from_spreads(universe, moved, previous, curves)
        spreads.loc[moved, "spread_bp"] = implied_spread_bp(universe, moved, kept, curves, bonds["curve_code"])
    spreads["curve_code"] = bonds["curve_code"]

    rows = universe.positions(selected["bond_code"])
    seen = implied_spread_bp(universe, rows, selected["clean_price"].to_numpy(), curves, bonds["curve_code"])
    selected = selected[np.isfinite(seen)]
    rows = rows[np.isfinite(seen)]
    seen = seen[np.isfinite(seen)]
    refit = settings.refit_share * np.asarray(selected.get("refit_bp", 0.0))
    before = spreads["spread_bp"].to_numpy()[rows] - refit
    noise = selected["noise_bp"].to_numpy()
    doubt = spreads["doubt_bp"].to_numpy()[rows]
    # A first price, or a jump that other prices confirm, leaves nothing to the old spread.
    afresh = np.isnan(before) | selected["confirmed_jump"].to_numpy(dtype=bool)
    surprise = np.where(afresh, 0, seen - before)
    gain = np.where(afresh, 1.0, _gain(surprise, doubt, noise, settings.surprise_noise))
    left = np.where(afresh, noise, np.sqrt((1 - gain) * (doubt**2 + settings.surprise_doubt * gain * surprise**2)))
    spreads.loc[rows, "spread_bp"] = np.where(afresh, seen, before + gain * surprise)
    spreads.loc[rows, "doubt_bp"] = left + np.where(previous["own"].to_numpy()[rows], 0, _FIRST_PRICE_DOUBT * doubt)
    spreads.loc[rows, "gain"] = gain
    spreads.loc[rows, "refit_bp"] = refit
    return spreads, selected


def with_openings(universe: Universe, previous: pd.DataFrame, starts: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """Government bonds that start from an opening valuation take its spread over today's curve."""
    rows = starts["position"].to_numpy(dtype=np.int64)
    opens = ~universe.bonds["is_credit"].to_numpy()[rows]
    if not opens.any():
        return previous
    rows = rows[opens]
    prices = starts["clean_price"].to_numpy()[opens]
    previous = previous.copy()
    previous.loc[rows, "spread_bp"] = implied_spread_bp(universe, rows, prices, curves, universe.bonds["curve_code"])
    previous.loc[rows, "spread_origin"] = "opening"
    previous.loc[rows, "doubt_bp"] *= _OPENING_SHARE
    return previous


def with_credit(
    universe: Universe, spreads: pd.DataFrame, selected: pd.DataFrame, values: pd.DataFrame, curves: Curves
) -> pd.DataFrame:
    """Put in the credit model's ``values``, and the day's ``selected`` prices of those bonds."""
    spreads = _with_prices_noted(universe, spreads, selected)
    rows = values["position"].to_numpy(dtype=np.int64)
    prices = values["clean_price"].to_numpy()
    values = values.assign(spread_bp=implied_spread_bp(universe, rows, prices, curves, universe.bonds["curve_code"]))
    values = values.set_axis(rows).reindex(spreads.index)
    is_credit = universe.bonds["is_credit"]
    shared = {name: spreads[name].mask(is_credit, values[name]) for name in ("spread_bp", "spread_origin", "doubt_bp")}
    return spreads.assign(**shared, **values[_OF_CREDIT], own=shared["spread_origin"].eq("own"))


def _with_prices_noted(universe: Universe, spreads: pd.DataFrame, selected: pd.DataFrame) -> pd.DataFrame:
    rows = universe.positions(selected["bond_code"])
    spreads = spreads.copy()
    spreads.loc[rows, "turnover"] += selected["traded_amount"].to_numpy()
    spreads.loc[rows, "own"] = True
    spreads.loc[rows, "spread_origin"] = "own"
    spreads.loc[rows, "days_since_price"] = 0
    spreads.loc[rows, "last_price_date"] = pd.Timestamp(universe.day)
    spreads.loc[rows[selected["reliable"].to_numpy(dtype=bool)], "days_since_reliable"] = 0
    is_trade = selected["reliable"].to_numpy(dtype=bool) & selected["source"].isin(TRADE_SOURCES).to_numpy()
    spreads.loc[rows[is_trade], "last_trade_date"] = pd.Timestamp(universe.day)
    stated = (selected["quoted_basis"].fillna("") != "").to_numpy() & np.isin(rows, universe.instruments.exercise.rows)
    spreads.loc[rows[stated], "quoted_basis"] = selected["quoted_basis"].to_numpy()[stated]
    return spreads


def _gain(surprise: Floats, doubt: Floats, noise: Floats, most: float) -> Floats:
    """Each price's noise is estimated again from how far it lies from the new spread, within a factor of ``most``."""
    gain = doubt**2 / (doubt**2 + noise**2)
    for _ in range(_REWEIGHTINGS):
        variance = (_TAILS * noise**2 + ((1 - gain) * surprise) ** 2 + (1 - gain) * doubt**2) / (_TAILS + 1)
        gain = doubt**2 / (doubt**2 + np.clip(variance, (noise / most) ** 2, (noise * most) ** 2))
    return gain


def inherit(universe: Universe, spreads: pd.DataFrame, settings: SpreadSettings) -> pd.DataFrame:
    """Give a government bond without a spread its issuer's, else its peers', else none over its curve, in each case
    with its own ``premium_bp`` in place of theirs.

    A bond that has never had a price keeps what it took, until its issuer's priced bonds are far from that.
    """
    bonds = universe.bonds
    government = ~bonds["is_credit"]
    if (spreads["own"] & spreads["spread_bp"].notna())[government].all():
        return spreads
    weight = _donor_weights(bonds, spreads)
    premium = spreads["premium_bp"]
    by_issuer = premium + _weighted_median(bonds, ["issuer", *_PEERS], spreads["spread_bp"] - premium, weight)
    blank = government & spreads["spread_bp"].isna()
    by_peers = by_issuer
    if (blank & by_issuer.isna()).any():
        by_peers = premium + _weighted_median(bonds, _PEERS, spreads["spread_bp"] - premium, weight)
    inherited = government & ~spreads["own"] & (spreads["spread_origin"] != "opening")
    refuted = inherited & ((by_issuer - spreads["spread_bp"]).abs() > settings.reinherit_bp * spreads["scatter"])
    choices = {
        "issuer": ((blank & by_issuer.notna()) | refuted, by_issuer),
        "peers": (blank & by_peers.notna(), by_peers),
        "curve": (blank & bonds["curve_fits_rating"], premium),
    }
    conditions, inherited_bp = zip(*choices.values(), strict=True)
    return spreads.assign(
        spread_bp=np.select(conditions, inherited_bp, spreads["spread_bp"]),
        spread_origin=np.select(conditions, list(choices), spreads["spread_origin"].to_numpy(dtype=object)),
    )


def overridden(universe: Universe, spreads: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """The spreads to value at. The memory goes on without them, so that an override ends when it expires."""
    if not universe.context.overrides:
        return spreads
    overrides = universe.latest_overrides(["price", "spread"], universe.bonds["bond_code"])
    spread = overrides["value"].to_numpy(copy=True)
    priced = np.flatnonzero(overrides["kind"] == "price")
    spread[priced] = implied_spread_bp(universe, priced, spread[priced], curves, universe.bonds["curve_code"])
    is_overridden = overrides["kind"].notna()
    return spreads.assign(
        spread_bp=spreads["spread_bp"].mask(is_overridden, spread),
        spread_origin=spreads["spread_origin"].mask(is_overridden, "override"),
        own=spreads["own"] & ~is_overridden,
    )


def _donor_weights(bonds: pd.DataFrame, spreads: pd.DataFrame) -> Floats:
    """Old bonds keep spreads that a new one would not have, so donors count by their turnover."""
    donates = spreads["own"] & spreads["spread_bp"].notna() & (bonds["term_years"] > _SHORTEST_DONOR_YEARS)
    donates &= ~bonds["is_credit"]
    return np.where(donates, spreads["turnover"] + 1, 0)


def remember(universe: Universe, spreads: pd.DataFrame, memory: pd.DataFrame) -> pd.DataFrame:
    """The memory to publish. A bond that is missing today, in quarantine say, keeps its own until it matures."""
    bonds = universe.bonds
    today = spreads.assign(maturity_date=bonds["end_date"], terms_digest=bonds["terms_digest"])
    today = today[spreads["spread_bp"].notna() & (bonds["issued"] | spreads["own"])]
    outstanding = memory["maturity_date"] > pd.Timestamp(universe.day)
    absent = memory[~among(memory["bond_code"], today["bond_code"]) & outstanding]
    absent = absent.assign(**(absent[["days_since_price", "days_since_reliable"]] + 1))
    return pd.concat([SPREADS.conform(today), absent]).sort_values("bond_code", ignore_index=True)


def _weighted_median(bonds: pd.DataFrame, keys: list[str], values: pd.Series, weight: Floats) -> pd.Series:
    """Give each bond the weighted median of the values in its group, or NaN where the group has no weight."""
    group = pd.Series(group_numbers(bonds, keys), bonds.index)
    donors = pd.DataFrame({"group": group, "value": values, "weight": weight})[weight > 0]
    donors = donors.sort_values("value", kind="stable")
    weights = donors.groupby("group")["weight"]
    upper_half = donors[weights.cumsum() >= weights.transform("sum") / 2]
    return group.map(upper_half.groupby("group")["value"].first()).astype(float)
