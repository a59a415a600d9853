"""Bonds on a valuation date, and the published figures (估值指标) that follow from one price."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import grid_years
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.cashflows import CashFlows, cash_flows, face_outstanding, fill_accrued, strike_place
from valuation_core.pricing.bonds.terms import AVERAGE, FIXED, THIRTY_360, ZERO, Terms
from valuation_core.pricing.bonds.yields import SIMPLE, TimedFlows, price_and_risk, solve_yield
from valuation_core.runtime.arrays import Floats, Ints, take_ragged
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.threads import both

Strike = Literal["end-of-day", "same-day"]

_DAY_30_360 = 1 / 360  # the least time to a last payment: by 30/360 there is none from a 30th to the 31st
_YEAR_ROUNDING = 1e-12  # so that exactly one year, after rounding, still counts as the last year


@dataclass(frozen=True)
class BondsAtSettlement:
    """What is known of bonds on a day before any price is.

    Flows are timed from the *strike*, the day on which a price is taken to be paid: T+1, or T.
    """

    flows: TimedFlows
    flow_days: Ints
    accrued: Floats
    accrued_eod: Floats
    accrued_at_strike: Floats
    face: Floats
    remaining_principal: Floats
    term_years: Floats
    strike_day: Ints
    end_day: Ints  # of the last flow

    def take(self, rows: Ints) -> "BondsAtSettlement":
        per_bond = {name: values[rows] for name, values in vars(self).items() if not name.startswith("flow")}
        offsets, flat = take_ragged(self.flows.offsets, rows)
        return BondsAtSettlement(self.flows.at(rows, offsets, flat), self.flow_days[flat], **per_bond)

    def followed_by(self, other: "BondsAtSettlement") -> "BondsAtSettlement":
        names = [name for name in vars(self) if name != "flows"]
        per_bond = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names}
        return BondsAtSettlement(flows=self.flows.followed_by(other.flows), **per_bond)

    def replacing(self, rows: Ints, other: "BondsAtSettlement") -> "BondsAtSettlement":
        """Put the bonds of ``other`` in the place of those at ``rows``."""
        if not len(rows):
            return self
        order = np.arange(len(self.face))
        order[rows] = len(order) + np.arange(len(rows))
        return self.followed_by(other).take(order)

    def clean_from_yield(self, yield_pct: Floats) -> Floats:
        return price_and_risk(self.flows, yield_pct / 100)[0] - self.accrued_at_strike

    def yield_from_clean(self, clean_price: Floats) -> Floats:
        return 100 * solve_yield(self.flows, clean_price + self.accrued_at_strike)

    def figures(self, clean_price: Floats) -> pd.DataFrame:
        """Derive both dirty prices, the yield, duration, convexity and BPV from clean prices per 100.

        BPV (基点价值) = 0.01% × modified duration × dirty price at the strike.
        """
        yield_pct = self.yield_from_clean(clean_price)
        price, duration, convexity = price_and_risk(self.flows, yield_pct / 100)
        return pd.DataFrame(
            {
                "clean_price": clean_price.copy(),
                "dirty_price": clean_price + self.accrued,
                "dirty_price_eod": clean_price + self.accrued_eod,
                "yield_pct": yield_pct,
                "modified_duration": duration,
                "convexity": convexity,
                "bpv": BP * duration * price,
            },
            copy=False,
        )

    def balances(self) -> pd.DataFrame:
        names = ("remaining_principal", "term_years", "accrued", "accrued_eod")
        return pd.DataFrame({name: getattr(self, name) for name in names})


def strike_days(days: Ints, end_day: Ints, strike: Strike) -> Ints:
    """The eve of the last payment has no time left at T+1, so its strike is always T."""
    if strike == "end-of-day":
        return np.where(days + 1 < end_day, days + 1, days)
    return days.copy()


def bonds_at_settlement(terms: Terms, days: Ints, strike: Strike) -> BondsAtSettlement:
    """Time the flows of bonds on days before their maturity."""
    strike_day = strike_days(days, terms.maturity_day, strike)
    balances = np.empty((7, len(days)))
    paid, _ = both(
        lambda: cash_flows(terms, days), lambda: _fill_balances(terms, days, strike_day, balances), len(days)
    )
    accrued, accrued_eod, accrued_at_strike, face, remaining_principal, term_years, strike_years = balances
    return BondsAtSettlement(
        flows=_time_flows(terms, paid, strike_day, strike_years),
        flow_days=paid.day,
        accrued=accrued,
        accrued_eod=accrued_eod,
        accrued_at_strike=accrued_at_strike,
        face=face,
        remaining_principal=remaining_principal,
        term_years=term_years,
        strike_day=strike_day,
        end_day=terms.maturity_day,
    )


@kernel
def _fill_balances(terms: Terms, days: Ints, strike_day: Ints, balances: Floats) -> None:
    """The rows are in the order that `bonds_at_settlement` names them. The last is the strike on the coupon grid."""
    faces = face_outstanding(terms, days)
    fill_accrued(terms, days, faces, balances[:2])
    for i in range(len(days)):
        balances[2, i] = balances[strike_day[i] - days[i], i]
        balances[3, i] = faces[i]
        balances[4, i] = terms.issue_price[i] if terms.kind[i] == ZERO else faces[i]
        balances[5, i] = _term(terms.anchor[i], days[i], terms.maturity_day[i])
        balances[6, i] = strike_place(terms, i, days[i], strike_day[i])


@kernel
def _term(anchor: int, day: int, maturity_day: int) -> float:
    """Remaining term (待偿期): whole interest years, plus days over the length of the interest year."""
    return grid_years(anchor, 12, maturity_day) - grid_years(anchor, 12, day)


@kernel
def _time_flows(terms: Terms, flows: CashFlows, strike_day: Ints, strike_years: Floats) -> TimedFlows:
    """Each flow's ``years``, (d/TS + i)/f, and the compounding of each bond's yield. It writes over ``flows``.

    Simple interest in the last coupon period, and for a bond without coupons in its last year. Otherwise compounding
    at the coupon frequency for an offshore bond and for equal coupons without amortisation, and once a year for the
    rest.
    """
    compounding = np.ones(len(strike_day), dtype=np.int64)
    redemptions = terms.redemptions
    years = flows.grid_years
    amount = flows.interest
    amount += flows.principal
    for i in range(len(strike_day)):
        first = flows.offsets[i]
        last = flows.offsets[i + 1]
        if last - first == 1:
            if terms.rule[i] == THIRTY_360:
                years[first] = max(years[first] - strike_years[i], _DAY_30_360)
            else:
                years[first] = _term(terms.anchor[i], strike_day[i], terms.maturity_day[i])
            if terms.kind[i] == FIXED or years[first] <= 1 + _YEAR_ROUNDING:
                compounding[i] = SIMPLE
            continue
        start = strike_years[i]
        for j in range(first, last):
            years[j] -= start
        r = redemptions.offsets[i]
        amortises = r < redemptions.offsets[i + 1] and redemptions.day[r] < terms.maturity_day[i]
        equal_coupons = terms.rule[i] == AVERAGE or terms.rule[i] == THIRTY_360
        if terms.offshore[i] or (equal_coupons and not amortises):
            compounding[i] = 12 // terms.months[i]
    return TimedFlows(flows.offsets, years, amount, compounding, flows.principal)
