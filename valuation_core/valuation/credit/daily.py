"""The credit model's day, over all currencies: the morning's estimate, the screening of prices, and the evening's."""

from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import fill_nan
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import places_by
from valuation_core.runtime.rows import Rows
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
    prices: list[Rows]  # each with its status
    values: Rows  # in the form of `CREDIT_VALUES`
    issuers: Rows
    memory: CreditMemory
    observed: Rows  # in the form of `MODEL_PRICES`


def value_credit(
    mornings: list[MorningEstimate],
    sound: Rows,
    suspects: Rows,
    memory: CreditMemory,
    settings: SelectionSettings,
) -> CreditDay:
    """``sound`` has the credit prices without a fault. A currency that has no bond today keeps its memory."""
    prices = []
    evenings = []
    for morning in mornings:
        own = sound.where(np.isin(sound["position"], morning.rows))
        chosen = confirm_and_choose(screen_credit(own, morning, settings), suspects, settings)
        prices.append(chosen)
        evenings.append(close_market(morning, chosen.where(chosen.is_in("status", "selected"))))

    currencies = [morning.currency for morning in mornings]
    evidence = [memory.evidence.where(~memory.evidence.is_in("currency", currencies))]
    distress = [memory.distress.where(~memory.distress.is_in("currency", currencies))]
    evidence += [EVIDENCE.conform_rows(evening.memory.evidence) for evening in evenings]
    distress += [DISTRESS.conform_rows(evening.memory.distress) for evening in evenings]
    coupons = [
        USUAL_COUPONS.no_rows(),
        *(USUAL_COUPONS.conform_rows(evening.memory.usual_coupons) for evening in evenings),
    ]
    values = [CREDIT_VALUES.no_rows(), *(CREDIT_VALUES.conform_rows(evening.bonds) for evening in evenings)]
    issuers = [ISSUER_SPREADS.no_rows(), *(evening.issuers for evening in evenings)]
    observed = [MODEL_PRICES.no_rows(), *(MODEL_PRICES.conform_rows(evening.observed) for evening in evenings)]
    return CreditDay(
        prices,
        Rows.concat(values).sorted_by("position").labelled(),
        Rows.concat(issuers).sorted_by("issuer", "currency"),
        CreditMemory(*map(Rows.concat, (evidence, distress, coupons))),
        Rows.concat(observed),
    )


def with_suspects(values: Rows, universe: Universe, suspects: Rows, prices: Rows) -> Rows:
    """Widen the bands of an obligor's bonds while a reliable price that was dropped may yet prove true.

    A reliable price of the day at the old level speaks for the obligor, so only the suspect's own bond stays wide.
    """
    is_measured = suspects.has("witness_group") & suspects.has("deviation_bp")
    recent = suspects.where((suspects["age_days"] < _SUSPECT_DAYS) & is_measured)
    if not len(recent):
        return values
    doubt_bp = np.minimum(np.abs(recent["deviation_bp"]), _WIDEST_DOUBT_BP) / 2
    recent = recent.assign(doubt_bp=doubt_bp, position=universe.positions(recent.column("bond_code")))
    widest_first = recent.take(np.argsort(-doubt_bp))
    vouched = prices.where(prices.is_in("status", "selected") & prices["reliable"])
    unvouched = widest_first.where(~is_among(widest_first.column("witness_group"), vouched.column("witness_group")))
    of_obligor = unvouched.lookup(values.column("obligor"), "witness_group")["doubt_bp"]
    of_bond = widest_first.take_or_empty(places_by(values, widest_first, "position"))["doubt_bp"]
    return values.assign(uncertainty_bp=np.hypot(values["uncertainty_bp"], fill_nan(np.fmax(of_obligor, of_bond), 0)))
