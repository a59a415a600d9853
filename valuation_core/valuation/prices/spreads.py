"""Each bond's spread over its own curve (估值点差), and how sure we are of it.

A government bond's curve stands for its market, its sector and its issuer, so its spread is only its own part. That is
a Kalman filter: doubt grows with every day, and a price moves the spread by doubt² / (doubt² + the price's noise²). A
surprising price counts as noisier, and leaves more doubt for the next. A credit bond's spread is whatever gives the
price that the credit model has found.
"""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.premiums import PremiumSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import (
    is_among,
    places,
)
from valuation_core.runtime.groups import Groups, groups_by
from valuation_core.runtime.rows import Rows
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


def recall(universe: Universe, memory: Rows, curves: Curves, settings: SpreadSettings) -> Rows:
    """Age yesterday's memory by a day, in the universe's row order. ``spread_bp`` is NaN for a bond without one.

    ``scatter`` is how widely the bond's yield scatters against a long government bond's: more for credit, for short
    bonds and for distressed ones.
    """
    bonds = universe.bonds
    place = places(bonds.column("bond_code"), memory.column("bond_code"))
    is_usable = np.append(memory.is_in("curve_code", curves), False)[place]
    previous = memory.take_or_empty(np.where(is_usable, place, -1)).assign(bond_code=bonds.column("bond_code"))
    own = previous.is_in("spread_origin", "own")
    usual = bonds["dispersion"] * np.hypot(1, previous.filled("spread_bp", 0) / settings.wide_spread_bp)
    shortness = 1 / (bonds["term_years"] + _SHORT_OFFSET_YEARS)
    width = usual * (1 + settings.short_bond_years * shortness)
    thinness = _ACTIVE_TURNOVER / (previous.filled("turnover", 0) + SMALLEST_TURNOVER)
    pace = bonds["drift"] * thinness ** (settings.drift_turnover_power / bonds["dispersion"])
    drift = settings.daily_drift_bp * usual * (1 + settings.short_drift_years * shortness) * pace
    drifted = np.hypot(previous["doubt_bp"], drift)
    on_same_curve = own & (previous["curve_code"] == bonds["curve_code"])
    return previous.assign(
        own=own,
        scatter=width,
        curve_code=previous.filled("curve_code", bonds["curve_code"]),
        doubt_bp=np.where(on_same_curve, drifted, settings.new_bond_doubt_bp * width),
        days_since_price=previous["days_since_price"] + 1.0,
        days_since_reliable=previous["days_since_reliable"] + 1.0,
        turnover=previous.filled("turnover", 0) * 0.5 ** (1 / settings.turnover_half_life_days),
    )


def observe(universe: Universe, previous: Rows, selected: Rows, curves: Curves, settings: SpreadSettings) -> Rows:
    """Give the `filtered_spreads`, with a note of each price that has counted."""
    return _with_prices_noted(universe, *filtered_spreads(universe, previous, selected, curves, settings))


def filtered_spreads(
    universe: Universe, previous: Rows, selected: Rows, curves: Curves, settings: SpreadSettings
) -> tuple[Rows, Rows]:
    """Move the spreads towards the selected prices, over the curves of today. Other bonds keep their spreads.

    It also gives the prices that have counted, which are those that some spread gives.

    ``gain`` is the share of the way to its price that each spread went. It starts from ``refit_bp`` lower, if the
    prices have that: a curve that is only fitted better is no reason for a priced bond to move.
    """
    bonds = universe.bonds
    codes = bonds.column("curve_code")
    spreads = previous.assign(curve_code=codes, gain=0.0, refit_bp=_refits_bp(previous))
    # A change of curve alone must not move a price.
    moved = np.flatnonzero((previous["curve_code"] != bonds["curve_code"]) & previous.has("spread_bp"))
    if len(moved):
        kept = clean_from_spreads(universe, moved, previous, curves)
        spreads = spreads.put(moved, spread_bp=implied_spread_bp(universe, moved, kept, curves, codes))

    rows = universe.positions(selected.column("bond_code"))
    seen = implied_spread_bp(universe, rows, selected["clean_price"], curves, codes)
    selected = selected.where(np.isfinite(seen))
    rows = rows[np.isfinite(seen)]
    seen = seen[np.isfinite(seen)]
    refit = settings.refit_share * _refits_bp(selected)
    before = spreads["spread_bp"][rows] - refit
    noise = selected["noise_bp"]
    doubt = spreads["doubt_bp"][rows]
    # A first price, or a jump that other prices confirm, leaves nothing to the old spread.
    afresh = np.isnan(before) | selected["confirmed_jump"]
    surprise = np.where(afresh, 0, seen - before)
    gain = np.where(afresh, 1.0, _gain(surprise, doubt, noise, settings.surprise_noise))
    left = np.where(afresh, noise, np.sqrt((1 - gain) * (doubt**2 + settings.surprise_doubt * gain * surprise**2)))
    spread_bp = np.where(afresh, seen, before + gain * surprise)
    doubt_bp = left + np.where(previous["own"][rows], 0, _FIRST_PRICE_DOUBT * doubt)
    return spreads.put(rows, spread_bp=spread_bp, doubt_bp=doubt_bp, gain=gain, refit_bp=refit), selected


def _refits_bp(rows: Rows) -> Floats | float:
    if "refit_bp" not in rows:
        return 0.0
    return rows["refit_bp"]


def with_openings(universe: Universe, previous: Rows, starts: Rows, curves: Curves) -> Rows:
    """Government bonds that start from an opening valuation take its spread over today's curve."""
    rows = starts["position"]
    opens = ~universe.bonds["is_credit"][rows]
    if not opens.any():
        return previous
    rows = rows[opens]
    prices = starts["clean_price"][opens]
    return previous.put(
        rows,
        spread_bp=implied_spread_bp(universe, rows, prices, curves, universe.bonds.column("curve_code")),
        spread_origin="opening",
        doubt_bp=previous["doubt_bp"][rows] * _OPENING_SHARE,
    )


def with_credit(universe: Universe, spreads: Rows, selected: Rows, values: Rows, curves: Curves) -> Rows:
    """Put in the credit model's ``values``, and the day's ``selected`` prices of those bonds."""
    spreads = _with_prices_noted(universe, spreads, selected)
    rows = values["position"]
    spread_bp = implied_spread_bp(universe, rows, values["clean_price"], curves, universe.bonds.column("curve_code"))
    spreads = spreads.put(rows, spread_bp=spread_bp, spread_origin=values["spread_origin"], doubt_bp=values["doubt_bp"])
    spreads = spreads.beside(values.select(_OF_CREDIT).scattered(rows, len(spreads)))
    return spreads.assign(own=spreads.is_in("spread_origin", "own"))


def _with_prices_noted(universe: Universe, spreads: Rows, selected: Rows) -> Rows:
    if not len(selected):
        return spreads
    rows = universe.positions(selected.column("bond_code"))
    turnover = spreads["turnover"][rows] + selected["traded_amount"]
    spreads = spreads.put(rows, turnover=turnover, own=True, spread_origin="own")
    spreads = spreads.put(rows, days_since_price=0, last_price_date=universe.today)
    spreads = spreads.put(rows[selected["reliable"]], days_since_reliable=0)
    is_trade = selected["reliable"] & selected.is_in("source", TRADE_SOURCES)
    spreads = spreads.put(rows[is_trade], last_trade_date=universe.today)
    stated = selected.is_in("quoted_basis", "exercise", "maturity") & universe.instruments.has_options[rows]
    return spreads.put(rows[stated], quoted_basis=selected["quoted_basis"][stated])


def _gain(surprise: Floats, doubt: Floats, noise: Floats, most: float) -> Floats:
    """Each price's noise is estimated again from how far it lies from the new spread, within a factor of ``most``."""
    gain = doubt**2 / (doubt**2 + noise**2)
    for _ in range(_REWEIGHTINGS):
        variance = (_TAILS * noise**2 + ((1 - gain) * surprise) ** 2 + (1 - gain) * doubt**2) / (_TAILS + 1)
        gain = doubt**2 / (doubt**2 + np.clip(variance, (noise / most) ** 2, (noise * most) ** 2))
    return gain


def inherit(universe: Universe, spreads: Rows, settings: SpreadSettings) -> Rows:
    """Give a government bond without a spread its issuer's, else its peers', else none over its curve, in each case
    with its own ``premium_bp`` in place of theirs.

    A bond that has never had a price keeps what it took, until its issuer's priced bonds are far from that.
    """
    rows = np.flatnonzero(~universe.bonds["is_credit"])
    if (spreads["own"] & spreads.has("spread_bp"))[rows].all():
        return spreads
    bonds = universe.bonds.take(rows)
    before = spreads.take(rows)
    weight = _donor_weights(bonds, before)
    premium = before["premium_bp"]
    by_issuer = premium + _weighted_median(groups_by(bonds, "issuer", *_PEERS), before["spread_bp"] - premium, weight)
    blank = ~before.has("spread_bp")
    by_peers = by_issuer
    if (blank & np.isnan(by_issuer)).any():
        by_peers = premium + _weighted_median(groups_by(bonds, *_PEERS), before["spread_bp"] - premium, weight)
    inherited = ~before["own"] & ~before.is_in("spread_origin", "opening")
    refuted = inherited & (np.abs(by_issuer - before["spread_bp"]) > settings.reinherit_bp * before["scatter"])
    choices = {
        "issuer": ((blank & ~np.isnan(by_issuer)) | refuted, by_issuer),
        "peers": (blank & ~np.isnan(by_peers), by_peers),
        "curve": (blank & bonds["curve_fits_rating"], premium),
    }
    conditions, inherited_bp = zip(*choices.values(), strict=True)
    return spreads.put(
        rows,
        spread_bp=np.select(conditions, inherited_bp, before["spread_bp"]),
        spread_origin=np.select(conditions, list(choices), before["spread_origin"]),
    )


def overridden(universe: Universe, spreads: Rows, curves: Curves) -> Rows:
    """The spreads to value at. The memory goes on without them, so that an override ends when it expires."""
    if not universe.context.overrides:
        return spreads
    overrides = universe.latest_overrides(["price", "spread"], universe.bonds.column("bond_code"))
    spread = overrides["value"].copy()
    priced = np.flatnonzero(overrides.is_in("kind", "price"))
    spread[priced] = implied_spread_bp(universe, priced, spread[priced], curves, universe.bonds.column("curve_code"))
    is_overridden = overrides.has("kind")
    return spreads.put(is_overridden, spread_bp=spread[is_overridden], spread_origin="override", own=False)


def _donor_weights(bonds: Rows, spreads: Rows) -> Floats:
    """Old bonds keep spreads that a new one would not have, so donors count by their turnover."""
    donates = spreads["own"] & spreads.has("spread_bp") & (bonds["term_years"] > _SHORTEST_DONOR_YEARS)
    return np.where(donates, spreads["turnover"] + 1, 0)


def remember(universe: Universe, spreads: Rows, memory: Rows) -> Rows:
    """The memory to publish. A bond that is missing today, in quarantine say, keeps its own until it matures."""
    bonds = universe.bonds
    today = spreads.assign(maturity_date=bonds["end_date"], terms_digest=bonds["terms_digest"])
    today = SPREADS.conform_rows(today.where(spreads.has("spread_bp") & (bonds["issued"] | spreads["own"])))
    outstanding = memory["maturity_date"] > universe.today
    absent = memory.where(~is_among(memory.column("bond_code"), today.column("bond_code")) & outstanding)
    absent = absent.assign(**{name: absent[name] + 1 for name in ("days_since_price", "days_since_reliable")})
    return Rows.concat([today, absent]).sorted_by("bond_code") if len(absent) else today


def _weighted_median(groups: Groups, values: Floats, weight: Floats) -> Floats:
    """Give each row the weighted median of the values in its group, or NaN where the group has no weight."""
    donors = np.flatnonzero(weight > 0)
    donors = donors[np.argsort(values[donors], kind="stable")]
    among_donors = Groups(groups.of_row[donors])
    so_far = among_donors.running_sums(weight[donors])
    middle = donors[among_donors.first_where(so_far >= so_far[among_donors.last_rows()][among_donors.of_row] / 2)]
    medians = np.full(groups.count, np.nan)
    medians[groups.of_row[middle]] = values[middle]
    return medians[groups.of_row]
