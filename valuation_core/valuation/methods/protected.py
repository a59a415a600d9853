"""The day's valuation of CRMW and credit-linked notes, at the hazard rate that their reference bonds imply."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import worded
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement, bonds_at_settlement
from valuation_core.pricing.bonds.terms import make_terms
from valuation_core.pricing.curves.daily import spot_rates
from valuation_core.pricing.models.hazard import solve_hazard
from valuation_core.pricing.models.protection import Protection, make_protection
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector
from valuation_core.valuation.methods.off_curve import OffCurveMarket, OffCurveValuations
from valuation_core.valuation.methods.rows import DESCRIPTION, protection_rows
from valuation_core.valuation.methods.shch import ShchValuations
from valuation_core.valuation.prices.confidence import UNOBSERVABLE_LEVEL, WHOLE_PRICE_BP
from valuation_core.valuation.prices.discounting import risk_free_curves, risk_free_rates
from valuation_core.valuation.prices.universe import Universe

_BEST_CONFIDENCE = 5  # out of 10, because protection also rests on a recovery that nobody can observe


class _Reference(NamedTuple):
    """What each contract's reference entity (参考实体) tells of it."""

    row: Ints  # of its reference bond in the universe; -1 without one
    triggered: Bools  # the entity is in default
    final_pct: Floats  # the final ratio (最终比例)
    hazard: Floats


class _Prices(NamedTuple):
    dirty: Floats
    premium_pct: Floats
    hazard: Floats
    overridden: Bools


def value_protection(contracts: Rows, market: OffCurveMarket) -> OffCurveValuations:
    """Value protection by the formulas of `pricing.protection`, per 100 of notional.

    A CRMW is discounted on the risk-free curve, and a note on its issuer's. Once the reference entity is in default,
    the final ratio is its bond's recovery, and the payment is taken as due.
    """
    bonds = contracts.frame()
    universe = market.universe
    is_note = (bonds["bond_type"] == "cln").to_numpy()
    codes, less_bp = risk_free_curves(universe.context.credit, bonds["currency"])
    codes = np.where(is_note, bonds["curve_code"], codes)
    less_bp = np.where(is_note, 0, less_bp)

    def discount(rows: Ints, years: Floats) -> Floats:
        spot = spot_rates(market.curves, codes[rows], np.arange(len(rows) + 1), years)
        return (1 + spot - less_bp[rows] * BP) ** -years

    days = np.full(len(bonds), day_numbers(universe.day))
    settled = bonds_at_settlement(make_terms(bonds), days, universe.context.strike)
    reference = _read_reference(bonds, settled.term_years, market)
    protection = make_protection(bonds, settled.flows, reference.final_pct, discount)
    override = universe.latest_overrides(["price"], bonds["bond_code"])["value"]
    prices = _price(protection, settled, reference, override)

    table = _rows(bonds, settled, reference, prices, market).assign(
        curve_code=codes,
        curve_status=pd.Series(codes).map({code: built.status for code, built in market.curves.items()}),
    )
    reason = _why_unvalued(reference, prices)
    unvalued = bonds[["bond_code", "bond_name"]].assign(reason=reason)
    return OffCurveValuations(Rows.of(table[reason == ""]), Rows.of(unvalued[reason != ""]))


def _read_reference(bonds: pd.DataFrame, term_years: Floats, market: OffCurveMarket) -> _Reference:
    universe = market.universe
    issuers = Rows.concat([rows.select(["bond_code", "issuer"]) for rows in (universe.bonds, universe.defaulted)])
    named = universe.leads(bonds["reference_bond"])
    entity = bonds["reference_entity"].fillna(issuers.lookup(named).frame()["issuer"])

    of_entity = entity.map(market.recoveries.frame().groupby("issuer")["recovery_pct"].mean()).astype(float)
    recovery_pct = market.recoveries.lookup(named).filled("recovery_pct", of_entity)
    triggered = np.isfinite(recovery_pct)
    final_pct = bonds["final_ratio_pct"].fillna(universe.context.credit.final_ratio_pct).to_numpy()
    final_pct = np.where(triggered & bonds["final_ratio_pct"].isna(), recovery_pct, final_pct)

    row = _reference_rows(universe, market.shch, named, entity, term_years)
    hazard = np.full(len(bonds), np.nan)
    hazard[row >= 0] = _implied_hazards(row[row >= 0], final_pct[row >= 0] / 100, market)
    return _Reference(row, triggered, final_pct, hazard)


def _implied_hazards(rows: Ints, recovery: Floats, market: OffCurveMarket) -> Floats:
    """Solve for the hazard rates that the valuations of the universe's bonds at ``rows`` imply."""
    settled = market.shch.flows.take(rows)
    flows = settled.flows
    currency = market.universe.bonds["currency"][rows]
    risk_free = risk_free_rates(market.curves, market.universe.context.credit, currency, flows.offsets, flows.years)
    dirty = market.shch.recommended["clean_price"][rows] + settled.accrued_at_strike
    return solve_hazard(flows, (1 + risk_free) ** -flows.years, recovery, dirty)


def _price(protection: Protection, settled: BondsAtSettlement, reference: _Reference, override: Floats) -> _Prices:
    """``override`` has the clean prices that expert judgement has set, and NaN for the other contracts."""
    accrued = np.where(protection.funded, settled.accrued_at_strike, 0)
    override_dirty = override + accrued
    overridden = np.isfinite(override_dirty)
    hazard = reference.hazard
    if overridden.any():
        hazard = np.where(overridden, protection.hazard_for(override_dirty, np.zeros_like(overridden)), hazard)

    dirty, premium_pct = protection.value(hazard)
    payout = settled.face * np.where(protection.funded, 1 - protection.loss, protection.loss)
    dirty = np.where(reference.triggered, payout, dirty)
    # A note that is triggered trades flat.
    dirty = np.where(overridden, override_dirty - np.where(reference.triggered, accrued, 0), dirty)
    return _Prices(dirty, np.where(reference.triggered, np.nan, premium_pct), hazard, overridden)


def _rows(
    bonds: pd.DataFrame, settled: BondsAtSettlement, reference: _Reference, prices: _Prices, market: OffCurveMarket
) -> pd.DataFrame:
    triggered = reference.triggered
    is_live_note = (bonds["bond_type"] == "cln").to_numpy() & ~triggered
    figures = protection_rows(settled, is_live_note, prices.dirty, prices.premium_pct).frame()
    of_reference = (
        market.shch.recommended.select(["bond_code", "uncertainty_bp", "confidence"])
        .take_or_empty(reference.row)
        .frame()
    )
    source = worded(lambda code: message("the hazard rate is that of {code}", code=code), of_reference["bond_code"])
    return pd.concat([bonds[[*DESCRIPTION, "coupon_pct"]], figures], axis=1).assign(
        model=Model.CRMW,
        basis=np.where(triggered, "recovery", "maturity"),
        recommended=True,
        price_source="none",
        hazard_rate_pct=np.where(triggered, np.nan, 100 * prices.hazard),
        recovery_pct=reference.final_pct,
        note=source.mask(prices.overridden).mask(triggered, message("the reference entity is in default")),
        uncertainty_bp=of_reference["uncertainty_bp"].mask(triggered).fillna(WHOLE_PRICE_BP),
        confidence=of_reference["confidence"].mask(triggered).fillna(1).clip(upper=_BEST_CONFIDENCE),
        fair_value_level=UNOBSERVABLE_LEVEL,
    )


def _why_unvalued(reference: _Reference, prices: _Prices) -> np.ndarray:
    no_hazard = (reference.row < 0) & ~reference.triggered & ~prices.overridden
    causes = {
        message("neither its reference_bond nor a senior bond of its reference_entity has a valuation"): no_hazard,
        message("its currency has no risk-free curve, or it has no curve of its own"): np.isnan(prices.dirty),
    }
    return np.select(list(causes.values()), list(causes), "")


def _reference_rows(
    universe: Universe, shch: ShchValuations, named: Vector, entity: pd.Series, term_years: Floats
) -> Ints:
    """Take the named bond if it is valued, or else the entity's senior, unguaranteed bond that is nearest in term."""
    bonds = universe.bonds
    valued = (shch.reason == "") & bonds["issued"]
    senior = valued & ~bonds["subordinated"] & ~bonds["guaranteed"] & bonds.is_in("peer_group", "plain")
    candidates = bonds.select(["issuer", "term_years"]).where(senior & is_among(bonds.column("issuer"), entity))
    pairs = pd.DataFrame({"issuer": entity, "wanted": term_years}).reset_index(names="contract")
    pairs = pairs.merge(candidates.frame().reset_index(names="row"))
    nearest = pairs.assign(gap=(pairs["term_years"] - pairs["wanted"]).abs()).sort_values(["gap", "row"])
    nearest = nearest.drop_duplicates("contract").set_index("contract")["row"].reindex(entity.index, fill_value=-1)
    rows = universe.positions(named)
    return np.where((rows >= 0) & np.append(valued, False)[rows], rows, nearest)
