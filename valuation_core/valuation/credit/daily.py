"""The credit model's day, over all currencies: the morning's estimate, the screening of prices, and the evening's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.runtime.frames import among
from valuation_core.schema.credit import CREDIT_VALUES, DISTRESS, EVIDENCE, ISSUER_SPREADS, MODEL_PRICES, USUAL_COUPONS
from valuation_core.valuation.credit.evening import close_market
from valuation_core.valuation.credit.morning import CreditMemory, MorningEstimate
from valuation_core.valuation.credit.screening import screen_credit
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.selection import confirm_and_choose
from valuation_core.valuation.prices.universe import Universe

_SUSPECT_DAYS = 5  # a dropped price that a week has not borne out no longer widens a band
_WIDEST_DOUBT_BP = 1000.0  # a short bond's deviation in yield can be of any size


class CreditDay(NamedTuple):
    prices: list[pd.DataFrame]  # each with its status
    values: pd.DataFrame  # in the form of `CREDIT_VALUES`
    issuers: pd.DataFrame
    memory: CreditMemory
    observed: pd.DataFrame  # in the form of `MODEL_PRICES`


def value_credit(
    mornings: list[MorningEstimate],
    sound: pd.DataFrame,
    suspects: pd.DataFrame,
    memory: CreditMemory,
    settings: SelectionSettings,
) -> CreditDay:
    """``sound`` has the credit prices without a fault. A currency that has no bond today keeps its memory."""
    prices = []
    evenings = []
    for morning in mornings:
        own = sound[np.isin(sound["position"], morning.rows)]
        chosen = confirm_and_choose(screen_credit(own, morning, settings), suspects, settings)
        prices.append(chosen)
        evenings.append(close_market(morning, chosen[chosen["status"] == "selected"]))

    currencies = [morning.currency for morning in mornings]
    evidence = [memory.evidence[~memory.evidence["currency"].isin(currencies)]]
    distress = [memory.distress[~memory.distress["currency"].isin(currencies)]]
    evidence += [EVIDENCE.conform(evening.memory.evidence) for evening in evenings]
    distress += [DISTRESS.conform(evening.memory.distress) for evening in evenings]
    coupons = [USUAL_COUPONS.empty(), *(USUAL_COUPONS.conform(evening.memory.usual_coupons) for evening in evenings)]
    values = [CREDIT_VALUES.empty(), *(CREDIT_VALUES.conform(evening.bonds) for evening in evenings)]
    issuers = [ISSUER_SPREADS.empty(), *(evening.issuers for evening in evenings)]
    observed = [MODEL_PRICES.empty(), *(MODEL_PRICES.conform(evening.observed) for evening in evenings)]
    return CreditDay(
        prices,
        pd.concat(values).sort_values("position", ignore_index=True),
        pd.concat(issuers).sort_values(["issuer", "currency"], ignore_index=True),
        CreditMemory(*(pd.concat(tables, ignore_index=True) for tables in (evidence, distress, coupons))),
        pd.concat(observed, ignore_index=True),
    )


def with_suspects(
    values: pd.DataFrame, universe: Universe, suspects: pd.DataFrame, prices: pd.DataFrame
) -> pd.DataFrame:
    """Widen the bands of an obligor's bonds while a reliable price that was dropped may yet prove true.

    A reliable price of the day at the old level speaks for the obligor, so only the suspect's own bond stays wide.
    """
    recent = suspects[suspects["age_days"] < _SUSPECT_DAYS].dropna(subset=["witness_group", "deviation_bp"])
    if recent.empty:
        return values
    recent = recent.assign(doubt_bp=np.minimum(recent["deviation_bp"].abs(), _WIDEST_DOUBT_BP) / 2)
    vouched = prices["witness_group"][(prices["status"] == "selected") & prices["reliable"].eq(True)]
    of_obligors = recent[~among(recent["witness_group"], vouched)].groupby("witness_group")["doubt_bp"].max()
    of_bonds = recent["doubt_bp"].groupby(universe.positions(recent["bond_code"])).max()
    doubt_bp = np.fmax(values["obligor"].map(of_obligors).astype(float), values["position"].map(of_bonds).astype(float))
    return values.assign(uncertainty_bp=np.hypot(values["uncertainty_bp"], doubt_bp.fillna(0)))
