"""Bonds on a valuation date, and the published figures (估值指标) that follow from one price."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from valuation_core.conventions.dates import grid_years
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.cashflows import CashFlows, cash_flows, face_outstanding, fill_accrued, strike_place
from valuation_core.pricing.bonds.terms import ACTUAL_360, ACTUAL_365, AVERAGE, FIXED, THIRTY_360, ZERO, Terms
from valuation_core.pricing.bonds.yields import SIMPLE, TimedFlows, price_and_risk, solve_yield
from valuation_core.runtime.arrays import Floats, Ints, take_ragged
from valuation_core.runtime.kernels import also_in_kernels, kernel, on_one_core
from valuation_core.runtime.threads import both

Strike = Literal["end-of-day", "same-day"]

LEVELS = ("clean_price", "dirty_price", "yield_pct")  # any one of them gives all the figures
BALANCES = ("remaining_principal", "term_years", "accrued", "accrued_eod")
FIGURES = ("clean_price", "dirty_price", "dirty_price_eod", "yield_pct", "modified_duration", "convexity", "bpv")

_CLEAN_PRICE, _DIRTY_PRICE, _YIELD = range(len(LEVELS))
_BALANCE_ROWS = 7  # that `_fill_balances` fills
_solve_yield = on_one_core(solve_yield)
_price_and_risk = on_one_core(price_and_risk)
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

    def figures(self, clean_price: Floats) -> dict[str, Floats]:
        """Derive both dirty prices, the yield, duration, convexity and BPV from clean prices per 100."""
        yield_pct = self.yield_from_clean(clean_price)
        risk = price_and_risk(self.flows, yield_pct / 100)
        figures = _figures(clean_price.copy(), self.accrued, self.accrued_eod, yield_pct, *risk)
        return dict(zip(FIGURES, figures, strict=True))

    def balances(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in BALANCES}


@also_in_kernels
def _figures(
    clean: Any, accrued: Any, accrued_eod: Any, yield_pct: Any, price: Any, duration: Any, convexity: Any
) -> tuple[Any, ...]:
    """In the order of `FIGURES`. BPV (基点价值) = 0.01% × modified duration × dirty price at the strike."""
    return clean, clean + accrued, clean + accrued_eod, yield_pct, duration, convexity, BP * duration * price


def strike_days(days: Ints, end_day: Ints, strike: Strike) -> Ints:
    return _strike_days(days, end_day, strike == "end-of-day")


@also_in_kernels
def _strike_days(days: Ints, end_day: Ints, at_end_of_day: bool) -> Ints:
    """The eve of the last payment has no time left at T+1, so its strike is always T."""
    return days + ((days + 1 < end_day) & at_end_of_day)


def bonds_at_settlement(terms: Terms, days: Ints, strike: Strike) -> BondsAtSettlement:
    """Time the flows of bonds on days before their maturity."""
    strike_day = strike_days(days, terms.maturity_day, strike)
    balances = np.empty((_BALANCE_ROWS, len(days)))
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
def figures_of_one(terms: Terms, day: int, at_end_of_day: bool, level: int, value: float) -> tuple[float, ...]:
    """Give one bond's `BALANCES` and `FIGURES`, from the ``value`` of the one of `LEVELS` at the place ``level``.

    It runs the kernels of `bonds_at_settlement` and of its figures without coming back to Python between them.
    """
    days = np.full(1, day)
    strike_day = _strike_days(days, terms.maturity_day, at_end_of_day)
    balances = np.empty((_BALANCE_ROWS, 1))
    _fill_balances(terms, days, strike_day, balances)
    accrued, accrued_eod, accrued_at_strike, _, remaining_principal, term_years, _ = balances[:, 0]
    flows = _time_flows(terms, cash_flows(terms, days), strike_day, balances[-1])
    clean = value
    if level == _DIRTY_PRICE:
        clean = value - accrued
    elif level == _YIELD:
        clean = _price_and_risk(flows, np.full(1, value / 100))[0][0] - accrued_at_strike
    yield_pct = 100 * _solve_yield(flows, np.full(1, clean + accrued_at_strike))
    price, duration, convexity = _price_and_risk(flows, yield_pct / 100)
    figures = _figures(clean, accrued, accrued_eod, yield_pct[0], price[0], duration[0], convexity[0])
    return (remaining_principal, term_years, accrued, accrued_eod) + figures  # noqa: RUF005, for Numba has no * here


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
def _time_to_last(terms: Terms, i: int, strike_day: int, years_on_grid: float) -> float:
    """The time to a bond's only payment left: onshore, days over its interest year; offshore, by its own day count."""
    rule = terms.rule[i]
    if rule == THIRTY_360:
        return max(years_on_grid, _DAY_30_360)
    if not terms.offshore[i]:
        return _term(terms.anchor[i], strike_day, terms.maturity_day[i])
    if rule == ACTUAL_365:
        return (terms.maturity_day[i] - strike_day) / 365
    if rule == ACTUAL_360:
        return (terms.maturity_day[i] - strike_day) / 360
    return years_on_grid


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
            years[first] = _time_to_last(terms, i, strike_day[i], years[first] - strike_years[i])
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
