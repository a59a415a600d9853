"""The credit bonds of one currency as the morning has them: after the day's news, and before its prices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit import distress
from valuation_core.valuation.credit.base import BaseCurve, base_code, rebased
from valuation_core.valuation.credit.coupons import usual_coupons
from valuation_core.valuation.credit.evidence import aged, as_remembered, starting_rows, with_calm_gaps
from valuation_core.valuation.credit.levels import Levels, estimate_levels
from valuation_core.valuation.credit.scale import to_level, to_spread_bp
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import traits_of
from valuation_core.valuation.credit.whole_market import WholeMarket
from valuation_core.valuation.prices.universe import Universe

# A wider spread is a price for recovery, and says no more of a level than this one does.
_WIDEST_BP = 10_000.0


class CreditMemory(NamedTuple):
    evidence: Rows
    distress: Rows
    usual_coupons: Rows  # measured anew each day


@dataclass(frozen=True)
class MorningEstimate:
    """A *bond* is a place among these bonds, and ``rows`` has the position of each in the universe."""

    currency: str
    rows: Ints
    base: BaseCurve
    traits: Rows
    levels: Levels
    distress: Rows
    usual_coupons: Rows
    settings: CreditSpreadSettings

    @property
    def today(self) -> np.datetime64:
        return self.base.universe.today

    def bonds_at(self, positions: Ints) -> Ints:
        return np.searchsorted(self.rows, positions)

    def level_of(self, spread_bp: Floats) -> Floats:
        return to_level(np.minimum(spread_bp, _WIDEST_BP), self.settings.floor_bp)

    def spread_bp_of(self, level: Floats) -> Floats:
        return to_spread_bp(level, self.settings.floor_bp)

    def claims(self, bonds: Ints) -> Floats:
        """Give the amounts that a distressed price is a share of."""
        rows = self.rows[bonds]
        return np.minimum(self.base.universe.settled.face[rows], self.base.clean_prices(rows, np.zeros(len(rows))))

    def distressed_pct(self, memory: Rows, level: Floats) -> Floats:
        """The valuation of each bond that is in distress, as a share of its claim; NaN for the others."""
        prices = distress.distressed_prices(self.traits, memory)
        bonds = np.flatnonzero(np.isfinite(prices.obligor_pct))
        on_spread_pct = np.full(len(self.rows), np.nan)
        if len(bonds):
            on_spread = self.base.clean_prices(self.rows[bonds], self.spread_bp_of(level[bonds]))
            on_spread_pct[bonds] = 100 * on_spread / self.claims(bonds)
        return distress.valued_pct(prices, on_spread_pct, self.settings.distress)


def open_markets(
    universe: Universe,
    curves: Curves,
    previous_curves: Curves,
    memory: CreditMemory,
    starts: Rows,
    settings: CreditSpreadSettings,
    wholes: Mapping[str, WholeMarket] | None = None,
) -> list[MorningEstimate]:
    """Make an estimate for each currency that has credit bonds. Both sets of curves must have the flat one.

    ``starts`` is what `starting_valuations` gives. The memory is yesterday's. With the ``wholes`` of a day that is
    already valued, it is that day's own.
    """
    bonds = universe.bonds
    mornings = []
    for currency in sorted(set(bonds["currency"][bonds["is_credit"]])):
        rows = np.flatnonzero(bonds["is_credit"] & bonds.is_in("currency", currency))
        base = BaseCurve(universe, curves, base_code(curves, currency, settings))
        own = CreditMemory(*(table.where(table.is_in("currency", currency)) for table in memory))
        today = universe.today
        of_currency = bonds.take(rows)
        if wholes is None:
            own = own._replace(usual_coupons=usual_coupons(of_currency))
        ratios = universe.context.issuer_ratios
        traits = traits_of(of_currency, ratios, own.usual_coupons, today, settings)
        evidence = rebased(with_calm_gaps(own.evidence), base, settings)
        whole = wholes.get(currency) if wholes else None
        if wholes is None:
            evidence = aged(evidence, traits, today, settings)
        else:
            traits = as_remembered(traits, evidence)
        own = own._replace(evidence=evidence)
        mornings.append(_open_market(rows, base, traits, previous_curves, own, starts, settings, whole))
    return mornings


def _open_market(
    rows: Ints,
    base: BaseCurve,
    traits: Rows,
    previous_curves: Curves,
    memory: CreditMemory,
    starts: Rows,
    settings: CreditSpreadSettings,
    whole: WholeMarket | None,
) -> MorningEstimate:
    evidence = memory.evidence
    if len(starts):
        is_new = ~is_among(starts.column("bond_code"), evidence.column("bond_code"))
        starts = starts.where(np.isin(starts["position"], rows) & is_new)
        starts = starts.assign(spread_bp=_starting_spreads_bp(starts, base, previous_curves))
        starts = starts.where(starts.has("spread_bp"))
    renewed = np.arange(len(evidence) + len(starts)) >= len(evidence)
    if len(starts):
        started = traits.take(np.searchsorted(rows, starts["position"]))
        level = to_level(np.minimum(starts["spread_bp"], _WIDEST_BP), settings.floor_bp)
        evidence = Rows.concat([evidence, starting_rows(started, level, starts, settings)])
    levels = estimate_levels(traits, evidence, settings, renewed, whole)
    currency = traits["currency"][0]
    morning = MorningEstimate(currency, rows, base, traits, levels, memory.distress, memory.usual_coupons, settings)
    return _with_starting_distress(morning, starts) if len(starts) else morning


def _starting_spreads_bp(starts: Rows, base: BaseCurve, previous_curves: Curves) -> Floats:
    """An earlier version's valuation is over its own day's curve. An opening one has only today's to go by."""
    rows = starts["position"]
    prices = starts["clean_price"]
    spreads = base.spreads_bp(rows, prices)
    earlier = ~starts.is_in("origin", "opening")
    if earlier.any() and base.code in previous_curves:
        spreads[earlier] = BaseCurve(base.universe, previous_curves, base.code).spreads_bp(
            rows[earlier], prices[earlier]
        )
    return spreads


def _with_starting_distress(morning: MorningEstimate, starts: Rows) -> MorningEstimate:
    """A starting valuation in distress counts as a price, unless it was only a guess."""
    starts = starts.where(~starts.is_in("origin", "earlier"))
    bonds = morning.bonds_at(starts["position"])
    priced = morning.traits.take(bonds).assign(
        price_pct=100 * starts["clean_price"] / morning.claims(bonds),
        spread_bp=starts["spread_bp"],
        expected_pct=np.nan,
    )
    # An earlier version left an issuer's other bonds at par, so only an opening valuation speaks for a sound sibling.
    falls = distress.in_distress(priced["price_pct"], priced["spread_bp"], morning.settings.distress)
    priced = priced.where(falls | starts.is_in("origin", "opening"))
    memory = distress.after_prices(morning.distress, morning.traits, priced, morning.settings.distress)
    return replace(morning, distress=memory)
