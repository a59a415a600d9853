"""Why each bond's price moved (价格变动归因): its change since yesterday, split into effects that add up to it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import rows_for
from valuation_core.valuation.prices.discounting import clean_from_spreads
from valuation_core.valuation.prices.universe import Universe

EFFECTS = ("carry", "curve", "sector", "issuer", "share", "own_price", "terms", "override")

_OF_VALUATION = ["bond_code", "model", "dirty_price", "accrued", "spread_origin", "override"]


class TwoDays(NamedTuple):
    """Each pair has yesterday's, and then today's."""

    valuations: tuple[pd.DataFrame, pd.DataFrame]  # the recommended row of each bond code
    curves: tuple[Curves, Curves]
    convertibles: tuple[pd.DataFrame, pd.DataFrame]  # their memory


def price_changes(
    universe: Universe,
    days: TwoDays,
    previous_spreads: pd.DataFrame,
    day_spreads: pd.DataFrame,
    credit_values: pd.DataFrame,
) -> pd.DataFrame:
    """Give a row for each bond code that was valued on both days. Effects are per 100.

    A bond is priced again on yesterday's curve and spread, which gives its carry. The moves of its curve, its sector
    and its issuer are each worth their basis points. What is left goes to the last thing that bore on it.
    ``previous_spreads`` is as `with_aged_prices` gives it.
    """
    today = days.valuations[1]
    before = rows_for(days.valuations[0][_OF_VALUATION], today["bond_code"])
    valued_before = before["dirty_price"].notna()
    today = today[valued_before].reset_index(drop=True)
    before = before[valued_before].reset_index(drop=True)

    position = universe.positions(today["bond_code"])
    on_curve = np.flatnonzero((position >= 0) & (before["model"] != Model.DEFAULT).to_numpy())
    effects = pd.DataFrame(0.0, today.index, list(EFFECTS))
    effects["carry"] = today["accrued"] - before["accrued"]
    explained = _on_curves(
        universe, position[on_curve], today.iloc[on_curve], days, previous_spreads, day_spreads, credit_values
    )
    explained["carry"] -= before["dirty_price"].to_numpy()[on_curve]

    terms_changed = np.append(_terms_changed(universe, previous_spreads), False)[position]
    overridden = _overridden(today, before, position)
    # Yesterday's spread says nothing of a bond on other terms, or under an override.
    plain = ~(terms_changed | overridden)[on_curve] & explained.notna().all(axis=1).to_numpy()
    effects.loc[on_curve[plain], explained.columns] = explained.to_numpy()[plain]

    converts = (today["model"] == Model.CONVERTIBLE) & ~overridden
    if converts.any():
        effects.loc[converts, "share"] = _share_effects(days.convertibles, today["bond_code"][converts])

    change = (today["dirty_price"] - before["dirty_price"]).to_numpy()
    last_cause = _last_causes(today, overridden, terms_changed, _is_government(universe, position))
    table = today[["bond_code", "bond_name", "dirty_price"]].assign(previous_dirty_price=before["dirty_price"])
    return pd.concat(
        [table.assign(change=change), _with_rest(effects, change, last_cause).add_suffix("_effect")], axis=1
    )


def _share_effects(memories: tuple[pd.DataFrame, pd.DataFrame], codes: pd.Series) -> pd.Series:
    before, today = (rows_for(memory, codes) for memory in memories)
    return ((before["delta"] + today["delta"]) / 2 * today["parity_move"]).fillna(0)


def _overridden(today: pd.DataFrame, before: pd.DataFrame, position: Ints) -> Bools:
    """Find the bonds whose price an override set on either day."""
    by_spread = (today["spread_origin"].eq("override") | before["spread_origin"].eq("override")).to_numpy()
    marked = (today["override"].notna() | before["override"].notna()).to_numpy()
    return by_spread | ((position < 0) & marked)


def _last_causes(today: pd.DataFrame, overridden: Bools, terms_changed: Bools, is_government: Bools) -> np.ndarray:
    follows_peers = today["spread_origin"].isin(["peers", "curve"]) | (today["model"] == Model.CONVERTIBLE)
    causes = {
        "override": overridden,
        "terms": terms_changed,
        "own_price": (today["price_source"] != "none").to_numpy(),
        "sector": follows_peers.to_numpy() & ~is_government,
        "curve": is_government & ~today["spread_origin"].eq("issuer").to_numpy(),
    }
    return np.select(list(causes.values()), list(causes), "issuer")


def _with_rest(effects: pd.DataFrame, change: Floats, cause: np.ndarray) -> pd.DataFrame:
    """Add to the effect of each bond's ``cause`` whatever of its ``change`` is still unexplained."""
    rest = change - effects.sum(axis=1).to_numpy()
    return effects.assign(**{name: effects[name] + np.where(cause == name, rest, 0) for name in EFFECTS})


def _on_curves(
    universe: Universe,
    rows: Ints,
    today: pd.DataFrame,
    days: TwoDays,
    previous_spreads: pd.DataFrame,
    day_spreads: pd.DataFrame,
    credit_values: pd.DataFrame,
) -> pd.DataFrame:
    """The effects on the bonds at ``rows``. ``carry`` is still the whole dirty price that time alone would give."""
    aged = previous_spreads["aged_clean_price"].to_numpy()[rows]
    # A distressed bond does not pull to par, and rates mean nothing to it.
    on_price = day_spreads["on_price"].to_numpy()[rows]
    bpv = np.where(on_price, 0, today["bpv"].to_numpy())
    was_distressed = previous_spreads["distressed"].eq(True).fillna(False).to_numpy(dtype=bool)[rows]
    held = np.where(on_price & was_distressed, np.nan, aged)

    moves = credit_values.set_index("position")[["sector_move_bp", "issuer_move_bp"]].reindex(rows).fillna(0)
    is_credit = universe.bonds["is_credit"].to_numpy()[rows]
    years = today["modified_duration"].fillna(0).to_numpy()  # a floater's coupons follow its curve
    base_bp = _moves_bp(days.curves, day_spreads["base_curve"].to_numpy()[rows], years)
    own_curve = clean_from_spreads(universe, rows[~is_credit], previous_spreads, days.curves[1])
    curve = np.where(today["modified_duration"].isna(), 0, -bpv * base_bp)
    curve[~is_credit] = own_curve - aged[~is_credit]
    return pd.DataFrame(
        {
            "carry": held + today["accrued"].to_numpy(),
            "curve": curve,
            "sector": -bpv * moves["sector_move_bp"].to_numpy(),
            "issuer": -bpv * moves["issuer_move_bp"].to_numpy(),
        }
    )


def _moves_bp(curves: tuple[Curves, Curves], codes: np.ndarray, years: Floats) -> Floats:
    """The day's move of each bond's curve, at these terms; 0 without the curve."""
    before, today = curves
    moves = np.zeros(len(codes))
    for code in before.keys() & today.keys():
        rows = np.flatnonzero(codes == code)
        if len(rows):
            moves[rows] = 1e4 * (today[code].curve.spot(years[rows]) - before[code].curve.spot(years[rows]))
    return moves


def _terms_changed(universe: Universe, previous_spreads: pd.DataFrame) -> np.ndarray:
    return (
        previous_spreads["terms_digest"].notna() & (previous_spreads["terms_digest"] != universe.bonds["terms_digest"])
    ).to_numpy()


def _is_government(universe: Universe, position: Ints) -> np.ndarray:
    return np.append(~universe.bonds["is_credit"].to_numpy(), False)[position]
