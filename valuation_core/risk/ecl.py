"""Expected credit loss (预期信用损失): ECL = PD × LGD, over a horizon that depends on the stage.

PD = adjustment × (1 − exp(−λ·horizon)), at most 1, with λ the hazard rate that the bond's price implies.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.models.hazard import MAX_HAZARD, risky_legs, solve_hazard
from valuation_core.risk.settings import RECOVERY_CLASSES, EclSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import numbers_for

_SHORTEST_YEARS = 0.5  # a shorter bond's price says little of its recovery
_HIGHEST_RECOVERY = 0.95  # near a full recovery a price no longer depends on the hazard rate, so it cannot tell it
_SENIOR_CLASSES = ("public", "private")
_RANKED_CLASSES = ("subordinated", "secured")


class StraightBonds(NamedTuple):
    """Bonds, with their flows, each flow's risk-free discount factor, and their dirty prices without any option."""

    bonds: pd.DataFrame
    flows: TimedFlows
    factors: Floats
    prices: Floats


def stages(rating: pd.Series, first_rating: pd.Series, settings: EclSettings) -> np.ndarray:
    """The stage (减值阶段): 3 in default; 2 below both the first rating and the low-risk one; otherwise 1.

    AA(2) is the weaker half of AA, and not a notch below it.
    """
    current = numbers_for(rating.replace("AA(2)", "AA"), RATING_RANKS)
    first = numbers_for(first_rating.replace("AA(2)", "AA"), RATING_RANKS)
    return np.select(
        [current == RATING_RANKS["C"], (current > first) & (current > RATING_RANKS[settings.low_risk_rating])],
        [3, 2],
        1,
    )


def losses(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the horizon, PD and ECL to rows with ``stage``, ``term_years``, ``hazard_rate_pct``, ``adjustment`` and
    ``lgd_pct``.
    """
    horizon = rows["term_years"].where(rows["stage"] > 1, rows["term_years"].clip(upper=1))
    risk_neutral = -np.expm1(-rows["hazard_rate_pct"] / 100 * horizon)
    chance = (rows["adjustment"] * risk_neutral).clip(upper=1).mask(rows["stage"] == 3, 1)
    return rows.assign(horizon_years=horizon, pd_pct=100 * chance, ecl_pct=chance * rows["lgd_pct"])


def recovery_classes(bonds: pd.DataFrame) -> np.ndarray:
    ranks = {
        "subordinated": bonds["subordinated"],
        "secured": bonds["secured"],
        "private": bonds["offering"] == "private",
    }
    return np.select([mask.to_numpy(dtype=bool) for mask in ranks.values()], list(ranks), "public")


def implied_hazards(straight: StraightBonds, defaulted: pd.DataFrame, settings: EclSettings) -> pd.DataFrame:
    """Each bond's ``hazard_rate_pct``, ``lgd_pct``, ``recovery_class``, and whether that class has only the prior.

    ``defaulted`` has the feed's columns and each bond's ``recovered`` share of its principal. Senior bonds recover what
    those do. Subordinated and secured bonds recover what their prices imply at their issuers' senior hazard rates.
    """
    bonds, flows, factors, prices = straight
    classes = recovery_classes(bonds)
    observed = defaulted.assign(kind=recovery_classes(defaulted))[~defaulted["guaranteed"].to_numpy(dtype=bool)]
    rates = _measured_recoveries(observed, _SENIOR_CLASSES, settings)
    recovery = _recoveries(classes, rates, settings)
    hazards = solve_hazard(flows, factors, recovery, prices)
    ranked = np.isin(classes, _RANKED_CLASSES)
    if ranked.any():
        rates |= _measured_recoveries(_implied_recoveries(straight, classes, hazards), _RANKED_CLASSES, settings)
        recovery = _recoveries(classes, rates, settings)
        hazards[ranked] = solve_hazard(flows, factors, recovery, np.where(ranked, prices, np.nan))[ranked]
    hazards[bonds["bond_type"].isin(settings.risk_free_types).to_numpy()] = 0
    table = {"hazard_rate_pct": 100 * hazards, "lgd_pct": 100 * (1 - recovery), "recovery_class": classes}
    return pd.DataFrame(table | {"recovery_prior": ~np.isin(classes, list(rates))}, bonds.index)


def _measured_recoveries(rows: pd.DataFrame, kinds: tuple[str, ...], settings: EclSettings) -> dict[str, float]:
    """Give the mean ``recovered`` share, by amount, of each of these classes that has enough issuers."""
    rates: dict[str, float] = {}
    if rows.empty:
        return rates
    for kind in kinds:
        own = rows[(rows["kind"] == kind) & (rows["outstanding"] > 0) & rows["recovered"].notna()]
        if own["issuer"].nunique() >= settings.min_issuers:
            rates[kind] = min(np.average(own["recovered"].clip(0, 1), weights=own["outstanding"]), _HIGHEST_RECOVERY)
    return rates


def _recoveries(classes: np.ndarray, measured: dict[str, float], settings: EclSettings) -> Floats:
    rates = [measured.get(kind, settings.prior_recovery_pct[kind] / 100) for kind in RECOVERY_CLASSES]
    return np.select([classes == kind for kind in RECOVERY_CLASSES], rates)


def _implied_recoveries(straight: StraightBonds, classes: np.ndarray, hazards: Floats) -> pd.DataFrame:
    """Give the subordinated and secured bonds, each with the share ``recovered`` that its price implies.

    Each is taken at the hazard rate of its issuer's senior bond that is nearest in term.
    """
    bonds = straight.bonds
    ranked = np.isin(classes, _RANKED_CLASSES)
    table = bonds[["issuer", "currency", "outstanding", "term_years"]]
    table = table.assign(kind=classes, hazard=hazards, row=np.arange(len(bonds)))
    usable = (
        ~bonds["guaranteed"] & (bonds["term_years"] > _SHORTEST_YEARS) & (bonds["peer_group"] != "abs")
    ).to_numpy()
    senior = table[usable & ~ranked & (hazards > 0) & (hazards < MAX_HAZARD)]
    pairs = pd.merge_asof(
        table[usable & ranked].drop(columns="hazard").sort_values("term_years", kind="stable"),
        senior[["issuer", "currency", "term_years", "hazard"]].sort_values("term_years", kind="stable"),
        on="term_years",
        by=["issuer", "currency"],
        direction="nearest",
    )
    senior_hazards = pairs.set_index("row")["hazard"].reindex(range(len(bonds))).to_numpy(copy=True)
    paid, recoverable = risky_legs(straight.flows, straight.factors, senior_hazards)
    return pairs.assign(recovered=((straight.prices - paid) / recoverable)[pairs["row"]])
