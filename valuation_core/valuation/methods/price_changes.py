"""Why each bond's price moved (价格变动归因): its change since yesterday, split into effects that add up to it."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.models import Model
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan
from valuation_core.runtime.frames import first_of, rows_by
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.universe import Universe

EFFECTS = ("carry", "curve", "sector", "issuer", "share", "own_price", "terms", "override")

_OF_VALUATION = ["bond_code", "model", "dirty_price", "accrued", "spread_origin", "override"]


class TwoDays(NamedTuple):
    """Each pair has yesterday's, and then today's."""

    valuations: tuple[Rows, Rows]  # the recommended row of each bond code
    curves: tuple[Curves, Curves]
    convertibles: tuple[Rows, Rows]  # their memory


def price_changes(
    universe: Universe,
    days: TwoDays,
    previous_spreads: Rows,
    day_spreads: Rows,
    credit_values: Rows,
) -> Rows:
    """Give a row for each bond code that was valued on both days. Effects are per 100.

    A bond is priced again on yesterday's curve and spread, which gives its carry. The moves of its curve, its sector
    and its issuer are each worth their basis points. What is left goes to the last thing that bore on it.
    ``previous_spreads`` is as `with_aged_prices` gives it.
    """
    today = days.valuations[1]
    before = days.valuations[0].select(_OF_VALUATION).lookup(today.column("bond_code"))
    today = today.where(before.has("dirty_price"))
    before = before.where(before.has("dirty_price"))

    position = universe.positions(today.column("bond_code"))
    on_curve = np.flatnonzero((position >= 0) & ~before.is_in("model", Model.DEFAULT))
    effects = {name: np.zeros(len(today)) for name in EFFECTS}
    effects["carry"] = today["accrued"] - before["accrued"]
    explained = _on_curves(
        universe, position[on_curve], today.take(on_curve), days, previous_spreads, day_spreads, credit_values
    )
    explained["carry"] -= before["dirty_price"][on_curve]

    terms_changed = np.append(_terms_changed(universe, previous_spreads), False)[position]
    overridden = _overridden(today, before, position)
    # Yesterday's spread says nothing of a bond on other terms, or under an override.
    plain = ~(terms_changed | overridden)[on_curve] & ~np.isnan(list(explained.values())).any(axis=0)
    for name, values in explained.items():
        effects[name][on_curve[plain]] = values[plain]

    converts = today.is_in("model", Model.CONVERTIBLE) & ~overridden
    if converts.any():
        effects["share"][converts] = _share_effects(days.convertibles, today["bond_code"][converts])

    change = today["dirty_price"] - before["dirty_price"]
    causes = _last_causes(today, overridden, terms_changed, _is_government(universe, position))
    return today.select(["bond_code", "bond_name", "dirty_price"]).assign(
        previous_dirty_price=before["dirty_price"],
        change=change,
        **{f"{name}_effect": values for name, values in _with_rest(effects, change, causes).items()},
    )


def _share_effects(memories: tuple[Rows, Rows], codes: np.ndarray) -> Floats:
    before, today = (memory.lookup(codes) for memory in memories)
    return fill_nan((before["delta"] + today["delta"]) / 2 * today["parity_move"], 0)


def _overridden(today: Rows, before: Rows, position: Ints) -> Bools:
    """Find the bonds whose price an override set on either day."""
    by_spread = today.is_in("spread_origin", "override") | before.is_in("spread_origin", "override")
    marked = today.has("override") | before.has("override")
    return by_spread | ((position < 0) & marked)


def _last_causes(today: Rows, overridden: Bools, terms_changed: Bools, is_government: Bools) -> np.ndarray:
    follows_peers = today.is_in("spread_origin", ["peers", "curve"]) | today.is_in("model", Model.CONVERTIBLE)
    causes = {
        "override": overridden,
        "terms": terms_changed,
        "own_price": ~today.is_in("price_source", "none"),
        "sector": follows_peers & ~is_government,
        "curve": is_government & ~today.is_in("spread_origin", "issuer"),
    }
    return first_of(causes, "issuer")


def _with_rest(effects: dict[str, Floats], change: Floats, cause: np.ndarray) -> dict[str, Floats]:
    """Add to the effect of each bond's ``cause`` whatever of its ``change`` is still unexplained."""
    rest = change - np.nansum(list(effects.values()), axis=0)
    return {name: effects[name] + np.where(cause == name, rest, 0) for name in EFFECTS}


def _on_curves(
    universe: Universe,
    rows: Ints,
    today: Rows,
    days: TwoDays,
    previous_spreads: Rows,
    day_spreads: Rows,
    credit_values: Rows,
) -> dict[str, Floats]:
    """The effects on the bonds at ``rows``. ``carry`` is still the whole dirty price that time alone would give."""
    aged = previous_spreads["aged_clean_price"][rows]
    # A distressed bond does not pull to par, and rates mean nothing to it.
    on_price = day_spreads["on_price"][rows]
    bpv = np.where(on_price, 0, today["bpv"])
    was_distressed = previous_spreads["distressed"][rows]
    held = np.where(on_price & was_distressed, np.nan, aged)

    moves = credit_values.scattered(credit_values["position"], len(universe.bonds)).take(rows)
    is_credit = universe.bonds["is_credit"][rows]
    years = today.filled("modified_duration", 0)  # a floater's coupons follow its curve
    base_bp = _moves_bp(days.curves, day_spreads.column("base_curve").take(rows), years)
    own_curve = clean_from_spreads(universe, rows[~is_credit], previous_spreads, days.curves[1])
    curve = np.where(~today.has("modified_duration"), 0, -bpv * base_bp)
    curve[~is_credit] = own_curve - aged[~is_credit]
    return {
        "carry": held + today["accrued"],
        "curve": curve,
        "sector": -bpv * moves.filled("sector_move_bp", 0),
        "issuer": -bpv * moves.filled("issuer_move_bp", 0),
    }


def _moves_bp(curves: tuple[Curves, Curves], codes: Vector, years: Floats) -> Floats:
    """The day's move of each bond's curve, at these terms; 0 without the curve."""
    before, today = curves
    moves = np.zeros(len(years))
    for code, rows in rows_by(codes).items():
        if code in before and code in today:
            moves[rows] = 1e4 * (today[code].curve.spot(years[rows]) - before[code].curve.spot(years[rows]))
    return moves


def _terms_changed(universe: Universe, previous_spreads: Rows) -> np.ndarray:
    return previous_spreads.has("terms_digest") & (previous_spreads["terms_digest"] != universe.bonds["terms_digest"])


def _is_government(universe: Universe, position: Ints) -> np.ndarray:
    return np.append(~universe.bonds["is_credit"], False)[position]
