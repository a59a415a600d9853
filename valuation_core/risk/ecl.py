"""Expected credit loss (预期信用损失): ECL = PD × LGD, over a horizon that depends on the stage.

PD = adjustment × (1 − exp(−λ·horizon)), at most 1, with λ the hazard rate that the bond's price implies.
The adjustment is for sound bonds. It fades to 1 in distress, where the market has already priced the loss.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.models.hazard import MAX_HAZARD, risky_legs, solve_hazard
from valuation_core.risk.settings import EclSettings
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows

_SHORTEST_YEARS = 0.5  # a shorter bond's price says little of its recovery
_HIGHEST_RECOVERY = 0.95  # near a full recovery a price no longer depends on the hazard rate, so it cannot tell it
_LOWEST_RECOVERY = 0.05  # a mean below this is that of a formula that has run to its bound
_SENIOR_CLASSES = ("public", "private")
_RANKED_CLASSES = ("subordinated", "secured")


class StraightBonds(NamedTuple):
    """Bonds, with their flows, each flow's risk-free discount factor, and their dirty prices without any option."""

    bonds: Rows
    flows: TimedFlows
    factors: Floats
    prices: Floats
    clean_shares: Floats  # each bond's valuation clean price, over its face


class _Recovery(NamedTuple):
    rate: float
    rests_on_prior: bool


def losses(rows: Rows) -> Rows:
    """Add the horizon, PD and ECL to rows with ``stage``, ``term_years``, ``hazard_rate_pct``, ``adjustment`` and
    ``lgd_pct``.
    """
    horizon = np.where(rows["stage"] > 1, rows["term_years"], np.minimum(rows["term_years"], 1))
    risk_neutral = -np.expm1(-rows["hazard_rate_pct"] / 100 * horizon)
    chance = np.where(rows["stage"] == 3, 1, np.minimum(rows["adjustment"] * risk_neutral, 1))
    return rows.assign(horizon_years=horizon, pd_pct=100 * chance, ecl_pct=chance * rows["lgd_pct"])


def faded_adjustments(factor: float, rows: Rows, settings: EclSettings) -> Floats:
    """Give the adjustment of rows with ``hazard_rate_pct``, ``lgd_pct``, and whether the bond is ``distressed``.

    It runs from the factor to 1 as the credit spread, which is λ × LGD, crosses ``fading_spreads_bp``.
    """
    spread_bp = rows["hazard_rate_pct"] * rows["lgd_pct"]
    return np.where(rows["distressed"], 1, np.interp(spread_bp, settings.fading_spreads_bp, [factor, 1]))


def provisions(rows: pd.DataFrame) -> pd.Series:
    """Give the provision (减值准备) of holdings with ``exposure``, ``ecl_pct`` and the loss already ``written_down``.

    ECL is a share of what the issuer owes. A carrying amount below that already bears some of the loss.
    """
    owed = rows["exposure"] + rows["written_down"]
    return (owed * rows["ecl_pct"] / 100 - rows["written_down"]).clip(lower=0)


def recovery_classes(bonds: Rows) -> np.ndarray:
    ranks = {
        "subordinated": bonds["subordinated"],
        "secured": bonds["secured"],
        "private": bonds.is_in("offering", "private"),
    }
    return first_of(ranks, "public")


def implied_hazards(straight: StraightBonds, defaulted: Rows, settings: EclSettings) -> Rows:
    """Each bond's ``hazard_rate_pct``, ``lgd_pct``, ``recovery_class``, and whether its recovery rests on a prior.

    ``defaulted`` has the feed's columns, each bond's ``recovered`` share of its principal, and whether that
    ``rests_on_prior``. Senior bonds recover what those do. Subordinated and secured bonds recover what their prices
    imply at their issuers' senior hazard rates. No bond is taken to recover more than it now fetches.
    """
    bonds = straight.bonds
    classes = Rows({"kind": recovery_classes(bonds)})
    rates = {kind: _Recovery(pct / 100, True) for kind, pct in settings.prior_recovery_pct.items()}
    observed = defaulted.assign(kind=recovery_classes(defaulted)).where(~defaulted["guaranteed"])
    rates |= _measured_recoveries(observed, _SENIOR_CLASSES, settings)
    hazards = _hazards(straight, _of_classes(classes, rates)["rate"], np.ones(len(bonds), dtype=bool))
    ranked = classes.is_in("kind", _RANKED_CLASSES)
    if ranked.any():
        implied = _implied_recoveries(straight, classes, hazards)
        of_seniors = _of_classes(Rows({"kind": implied.column("senior_kind")}), rates)
        implied = implied.assign(rests_on_prior=of_seniors["rests_on_prior"])
        measured = _measured_recoveries(implied, _RANKED_CLASSES, settings)
        rates |= {kind: found for kind, found in measured.items() if _is_within_bounds(implied, kind, found.rate)}
        hazards[ranked] = _hazards(straight, _of_classes(classes, rates)["rate"], ranked)[ranked]

    is_risk_free = bonds.is_in("bond_type", settings.risk_free_types)
    recovery = _of_classes(classes, rates)
    by_price = straight.clean_shares < recovery["rate"]
    table = {
        "hazard_rate_pct": np.where(is_risk_free, 0, np.maximum(100 * hazards, settings.least_hazard_pct)),
        "lgd_pct": 100 * (1 - np.minimum(recovery["rate"], straight.clean_shares)),
        "recovery_class": np.where(by_price, "own", classes["kind"]),
        "recovery_prior": recovery["rests_on_prior"] & ~by_price,
    }
    return Rows(table)


def _hazards(straight: StraightBonds, recovery: Floats, wanted: Bools) -> Floats:
    prices = np.where(wanted, straight.prices, np.nan)
    return solve_hazard(straight.flows, straight.factors, np.minimum(recovery, straight.clean_shares), prices)


def _measured_recoveries(rows: Rows, kinds: tuple[str, ...], settings: EclSettings) -> dict[str, _Recovery]:
    """Give the mean ``recovered`` share, by amount, of each of these classes that has enough issuers."""
    rates: dict[str, _Recovery] = {}
    if not len(rows):
        return rates
    for kind in kinds:
        own = rows.where(rows.is_in("kind", kind) & (rows["outstanding"] > 0) & rows.has("recovered"))
        if len(set(own["issuer"])) >= settings.min_issuers:
            mean = np.average(own["recovered"].clip(0, 1), weights=own["outstanding"])
            rates[kind] = _Recovery(min(mean, _HIGHEST_RECOVERY), bool(own["rests_on_prior"].any()))
    return rates


def _is_within_bounds(implied: Rows, kind: str, mean: float) -> bool:
    """A junior bond's spread is often more than a loss of everything would explain, and then tells no recovery."""
    recovered = implied["recovered"][implied.is_in("kind", kind) & implied.has("recovered")]
    return _LOWEST_RECOVERY < mean < _HIGHEST_RECOVERY and 0 < np.median(recovered) < 1


def _of_classes(classes: Rows, rates: dict[str, _Recovery]) -> Rows:
    rate = classes.numbers_for("kind", {kind: recovery.rate for kind, recovery in rates.items()})
    on_priors = [kind for kind, recovery in rates.items() if recovery.rests_on_prior]
    return Rows({"rate": rate, "rests_on_prior": classes.is_in("kind", on_priors)})


def _implied_recoveries(straight: StraightBonds, classes: Rows, hazards: Floats) -> Rows:
    """Give the subordinated and secured bonds, each with the share ``recovered`` that its price implies.

    Each is taken at the hazard rate of its issuer's senior bond that is nearest in term.
    """
    bonds = straight.bonds
    ranked = classes.is_in("kind", _RANKED_CLASSES)
    usable = ~bonds["guaranteed"] & (bonds["term_years"] > _SHORTEST_YEARS) & ~bonds.is_in("peer_group", "abs")
    is_senior = usable & ~ranked & (hazards > 0) & (hazards < MAX_HAZARD)
    senior = _nearest_in_term(bonds, is_senior)
    senior_hazards = np.where(usable & ranked, np.append(hazards, np.nan)[senior], np.nan)
    paid, recoverable = risky_legs(straight.flows, straight.factors, senior_hazards)
    with np.errstate(divide="ignore", invalid="ignore"):
        recovered = (straight.prices - paid) / recoverable
    table = bonds.select(["issuer", "outstanding", "term_years"]).beside(classes)
    table = table.assign(recovered=recovered, senior_kind=classes.take_or_empty(senior).column("kind"))
    return table.where(usable & ranked).sorted_by("term_years")


def _nearest_in_term(bonds: Rows, offered: Bools) -> Ints:
    """Find each bond's nearest among those ``offered`` of its issuer and currency, or -1. A tie goes to the shorter."""
    issuer = groups_by(bonds, "issuer", "currency").of_row
    term = bonds["term_years"]
    order = np.lexsort((~offered, term, issuer))
    place = np.arange(len(order))
    below = np.maximum.accumulate(np.where(offered[order], place, -1))
    above = np.minimum.accumulate(np.where(offered[order], place, len(order))[::-1])[::-1]
    sides = np.append(order, -1)[[below, above]]
    gaps = np.where((sides >= 0) & (issuer[sides] == issuer[order]), np.abs(term[sides] - term[order]), np.inf)
    nearest = np.empty_like(order)
    nearest[order] = np.where(np.isinf(gaps).all(axis=0), -1, sides[gaps.argmin(axis=0), place])
    return nearest
