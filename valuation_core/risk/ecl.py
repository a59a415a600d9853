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
from valuation_core.runtime.arrays import Bools, Floats

_SHORTEST_YEARS = 0.5  # a shorter bond's price says little of its recovery
_HIGHEST_RECOVERY = 0.95  # near a full recovery a price no longer depends on the hazard rate, so it cannot tell it
_LOWEST_RECOVERY = 0.05  # a mean below this is that of a formula that has run to its bound
_SENIOR_CLASSES = ("public", "private")
_RANKED_CLASSES = ("subordinated", "secured")


class StraightBonds(NamedTuple):
    """Bonds, with their flows, each flow's risk-free discount factor, and their dirty prices without any option."""

    bonds: pd.DataFrame
    flows: TimedFlows
    factors: Floats
    prices: Floats
    clean_shares: Floats  # each bond's valuation clean price, over its face


class _Recovery(NamedTuple):
    rate: float
    rests_on_prior: bool


def losses(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the horizon, PD and ECL to rows with ``stage``, ``term_years``, ``hazard_rate_pct``, ``adjustment`` and
    ``lgd_pct``.
    """
    horizon = rows["term_years"].where(rows["stage"] > 1, rows["term_years"].clip(upper=1))
    risk_neutral = -np.expm1(-rows["hazard_rate_pct"] / 100 * horizon)
    chance = (rows["adjustment"] * risk_neutral).clip(upper=1).mask(rows["stage"] == 3, 1)
    return rows.assign(horizon_years=horizon, pd_pct=100 * chance, ecl_pct=chance * rows["lgd_pct"])


def faded_adjustments(factor: float, rows: pd.DataFrame, settings: EclSettings) -> Floats:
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


def recovery_classes(bonds: pd.DataFrame) -> np.ndarray:
    ranks = {
        "subordinated": bonds["subordinated"],
        "secured": bonds["secured"],
        "private": bonds["offering"] == "private",
    }
    return np.select([mask.to_numpy(dtype=bool) for mask in ranks.values()], list(ranks), "public")


def implied_hazards(straight: StraightBonds, defaulted: pd.DataFrame, settings: EclSettings) -> pd.DataFrame:
    """Each bond's ``hazard_rate_pct``, ``lgd_pct``, ``recovery_class``, and whether its recovery rests on a prior.

    ``defaulted`` has the feed's columns, each bond's ``recovered`` share of its principal, and whether that
    ``rests_on_prior``. Senior bonds recover what those do. Subordinated and secured bonds recover what their prices
    imply at their issuers' senior hazard rates. No bond is taken to recover more than it now fetches.
    """
    bonds = straight.bonds
    classes = recovery_classes(bonds)
    rates = {kind: _Recovery(pct / 100, True) for kind, pct in settings.prior_recovery_pct.items()}
    observed = defaulted.assign(kind=recovery_classes(defaulted))[~defaulted["guaranteed"].to_numpy(dtype=bool)]
    rates |= _measured_recoveries(observed, _SENIOR_CLASSES, settings)
    hazards = _hazards(straight, _of_classes(classes, rates)["rate"].to_numpy(), np.ones(len(bonds), dtype=bool))
    ranked = np.isin(classes, _RANKED_CLASSES)
    if ranked.any():
        implied = _implied_recoveries(straight, classes, hazards)
        implied["rests_on_prior"] = _of_classes(implied["senior_kind"].to_numpy(), rates)["rests_on_prior"].to_numpy()
        measured = _measured_recoveries(implied, _RANKED_CLASSES, settings)
        rates |= {kind: found for kind, found in measured.items() if _is_within_bounds(implied, kind, found.rate)}
        hazards[ranked] = _hazards(straight, _of_classes(classes, rates)["rate"].to_numpy(), ranked)[ranked]

    is_risk_free = bonds["bond_type"].isin(settings.risk_free_types).to_numpy()
    recovery = _of_classes(classes, rates)
    by_price = straight.clean_shares < recovery["rate"].to_numpy()
    table = {
        "hazard_rate_pct": np.where(is_risk_free, 0, np.maximum(100 * hazards, settings.least_hazard_pct)),
        "lgd_pct": 100 * (1 - np.minimum(recovery["rate"].to_numpy(), straight.clean_shares)),
        "recovery_class": np.where(by_price, "own", classes),
        "recovery_prior": recovery["rests_on_prior"].to_numpy() & ~by_price,
    }
    return pd.DataFrame(table, bonds.index)


def _hazards(straight: StraightBonds, recovery: Floats, wanted: Bools) -> Floats:
    prices = np.where(wanted, straight.prices, np.nan)
    return solve_hazard(straight.flows, straight.factors, np.minimum(recovery, straight.clean_shares), prices)


def _measured_recoveries(rows: pd.DataFrame, kinds: tuple[str, ...], settings: EclSettings) -> dict[str, _Recovery]:
    """Give the mean ``recovered`` share, by amount, of each of these classes that has enough issuers."""
    rates: dict[str, _Recovery] = {}
    if rows.empty:
        return rates
    for kind in kinds:
        own = rows[(rows["kind"] == kind) & (rows["outstanding"] > 0) & rows["recovered"].notna()]
        if own["issuer"].nunique() >= settings.min_issuers:
            mean = np.average(own["recovered"].clip(0, 1), weights=own["outstanding"])
            rates[kind] = _Recovery(min(mean, _HIGHEST_RECOVERY), bool(own["rests_on_prior"].any()))
    return rates


def _is_within_bounds(implied: pd.DataFrame, kind: str, mean: float) -> bool:
    """A junior bond's spread is often more than a loss of everything would explain, and then tells no recovery."""
    recovered = implied["recovered"][implied["kind"] == kind].dropna()
    return _LOWEST_RECOVERY < mean < _HIGHEST_RECOVERY and 0 < recovered.median() < 1


def _of_classes(classes: np.ndarray, rates: dict[str, _Recovery]) -> pd.DataFrame:
    by_class = pd.DataFrame(list(rates.values()), list(rates))
    numbers, distinct = pd.factorize(classes, use_na_sentinel=False)
    return by_class.reindex(distinct).fillna({"rests_on_prior": False}).astype({"rests_on_prior": bool}).take(numbers)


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
    senior = senior.rename(columns={"kind": "senior_kind"})
    pairs = pd.merge_asof(
        table[usable & ranked].drop(columns="hazard").sort_values("term_years", kind="stable"),
        senior[["issuer", "currency", "term_years", "hazard", "senior_kind"]].sort_values("term_years", kind="stable"),
        on="term_years",
        by=["issuer", "currency"],
        direction="nearest",
    )
    senior_hazards = pairs.set_index("row")["hazard"].reindex(range(len(bonds))).to_numpy(copy=True)
    paid, recoverable = risky_legs(straight.flows, straight.factors, senior_hazards)
    return pairs.assign(recovered=((straight.prices - paid) / recoverable)[pairs["row"]])
