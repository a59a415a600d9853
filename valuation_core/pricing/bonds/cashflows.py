"""Cash flows (现金流), accrued interest (应计利息) and remaining principal (剩余本金), per 100 of original face.

Dates are unadjusted: a payment due on a holiday is made on the next business day, with no extra interest.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.dates import (
    SHORTEST_MONTH_DAYS,
    days_30_360,
    grid_period,
    grid_years,
    grid_years_30_360,
    month_of,
    month_start,
    same_day_in,
)
from valuation_core.pricing.bonds.schedules import DatedValues
from valuation_core.pricing.bonds.terms import ACTUAL_360, ACTUAL_365, ACTUAL_ACTUAL, AVERAGE, THIRTY_360, ZERO, Terms
from valuation_core.runtime.arrays import Floats, Ints, owners, row_sums
from valuation_core.runtime.kernels import also_in_kernels, kernel


class CashFlows(NamedTuple):
    """Bond ``i`` pays ``interest + principal`` on ``day``, at positions ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    day: Ints
    interest: Floats
    principal: Floats
    grid_years: Floats  # of each day, from its bond's anchor


class _Coupons(NamedTuple):
    """One bond's coupon grid. It holds no arrays, so compiled calls that take it stay cheap."""

    rule: int
    anchor: int
    months: int
    value_day: int
    first_day: int
    last_day: int
    maturity_day: int


@kernel
def _coupons(terms: Terms, i: int) -> _Coupons:
    return _Coupons(
        terms.rule[i],
        terms.anchor[i],
        terms.months[i],
        terms.value_day[i],
        terms.first_coupon_day[i],
        terms.last_coupon_day[i],
        terms.maturity_day[i],
    )


@kernel
def _coupon_period(bond: _Coupons, day: int) -> tuple[int, int]:
    """Start and end of the coupon period (计息周期) that holds ``day``; the first and last may be short or long."""
    _, start, end = grid_period(bond.anchor, bond.months, max(day, bond.first_day - 1))
    if start < bond.first_day:
        start = bond.value_day
    if end > bond.last_day:
        start = min(start, bond.last_day)
        end = bond.maturity_day
    return start, end


@kernel
def _is_whole(bond: _Coupons, start: int, end: int) -> bool:
    """Whether a period of the grid is a coupon period that earns an equal coupon."""
    begun = bond.value_day <= start and bond.first_day <= max(start, bond.value_day + 1)
    return bond.rule == AVERAGE and begun and end <= bond.last_day


@kernel
def _accrual_years(bond: _Coupons, start: int, end: int) -> float:
    """The share of a year's coupon earned: t/(f·TP) when coupons are equal, t/TY when paid by actual days."""
    if bond.rule == ACTUAL_365:
        return (end - start) / 365
    if bond.rule == ACTUAL_360:
        return (end - start) / 360
    if bond.rule == THIRTY_360:
        if grid_period(bond.anchor, bond.months, start)[1] != start:
            return days_30_360(start, end) / 360
        return grid_years_30_360(bond.anchor, bond.months, end) - grid_years_30_360(bond.anchor, bond.months, start)
    months = 12 if bond.rule == ACTUAL_ACTUAL else bond.months
    return grid_years(bond.anchor, months, end) - grid_years(bond.anchor, months, start)


@kernel
def _place(bond: _Coupons, day: int) -> float:
    """Years from the bond's anchor, as its yield counts them."""
    if bond.rule == THIRTY_360:
        return grid_years_30_360(bond.anchor, bond.months, day)
    return grid_years(bond.anchor, bond.months, day)


@kernel
def strike_place(terms: Terms, i: int, day: int, strike_day: int) -> float:
    """Place a bond's strike on the scale of its flows' ``grid_years``.

    By 30/360 the days to the next coupon are those of its period less those accrued, which a direct count may not be.
    """
    bond = _coupons(terms, i)
    if bond.rule != THIRTY_360:
        return _place(bond, strike_day)
    start, end = _coupon_period(bond, day)
    left = _accrual_years(bond, start, end) - _accrual_years(bond, start, strike_day)
    return _place(bond, end) - left


@kernel
def period_starts(terms: Terms, days: Ints) -> Ints:
    """The first day of the coupon period that holds each day."""
    starts = np.empty(len(days), dtype=np.int64)
    for i in range(len(days)):
        starts[i] = _coupon_period(_coupons(terms, i), days[i])[0]
    return starts


@kernel
def _interest(bond: _Coupons, rate_pct: float, steps: DatedValues, i: int, start: int, end: int) -> float:
    """Interest on 100 from ``start`` to ``end``, at each coupon rate in force between them."""
    if end <= start:
        return 0.0
    interest = 0.0
    for step in range(steps.offsets[i], steps.offsets[i + 1]):
        if steps.day[step] >= end:
            break
        if steps.day[step] > start:
            interest += rate_pct * _accrual_years(bond, start, steps.day[step])
            start = steps.day[step]
        rate_pct = steps.value[step]
    return interest + rate_pct * _accrual_years(bond, start, end)


@kernel
def face_outstanding(terms: Terms, days: Ints) -> Floats:
    """Face not yet repaid once each day's payments are made."""
    face = np.full(len(days), 100.0)
    redemptions = terms.redemptions
    for i in range(len(days)):
        for r in range(redemptions.offsets[i], redemptions.offsets[i + 1]):
            if redemptions.day[r] <= days[i]:
                face[i] -= redemptions.value[r]
        if days[i] >= terms.maturity_day[i]:
            face[i] = 0.0
    return face


def accrued_interest(terms: Terms, days: Ints) -> Floats:
    accrued = np.empty((1, len(days)))
    fill_accrued(terms, days, face_outstanding(terms, days), accrued)
    return accrued[0]


@kernel
def fill_accrued(terms: Terms, days: Ints, faces: Floats, accrued: Floats) -> None:
    """Row ``n`` gets the interest of the period that holds each day, accrued to ``n`` days later.

    With one extra day, the eve of a coupon holds the whole coupon.

    Discount bonds: AI = (100 − issue price) × t/T.  Others: AI = M/100 × C × the share of a year earned.
    """
    steps = terms.coupon_steps.offsets
    for i in range(len(days)):
        bond = _coupons(terms, i)
        _, start, end = grid_period(bond.anchor, bond.months, days[i])
        for n in range(len(accrued)):
            until = days[i] + n
            if terms.kind[i] == ZERO:
                share = max(until - bond.value_day, 0) / (bond.maturity_day - bond.value_day)
                earned = (100 - terms.issue_price[i]) * share
            elif steps[i] == steps[i + 1] and _is_whole(bond, start, end):
                earned = terms.coupon_pct[i] * (until - start) / (end - start) * bond.months / 12
            else:
                since = _coupon_period(bond, days[i])[0]
                earned = _interest(bond, terms.coupon_pct[i], terms.coupon_steps, i, since, until)
            accrued[n, i] = faces[i] / 100 * earned


@also_in_kernels
def cash_flows(terms: Terms, after: Ints) -> CashFlows:
    """Every payment due after each bond's day. Principal repaid between coupons comes with its own interest."""
    whole_periods = np.maximum(terms.maturity_day - after, 0) // (SHORTEST_MONTH_DAYS * terms.months)
    room = len(terms.redemptions.day) + (whole_periods + 2).sum()  # the first and last periods may be broken
    # For one large block NumPy asks for large pages, which are several times quicker to touch first.
    block = np.empty((4, room))
    return _fill_flows(terms, after, block[0].view(np.int64), block[1], block[2], block[3])


@kernel
def _fill_flows(terms: Terms, after: Ints, due: Ints, interest: Floats, principal: Floats, years: Floats) -> CashFlows:
    """This is one kernel, because it runs for every payment of every bond, and a call with arrays in it is slow."""
    redemptions = terms.redemptions
    steps = terms.coupon_steps.offsets
    offsets = np.zeros(len(after) + 1, dtype=np.int64)
    faces = face_outstanding(terms, after)
    n = 0
    for i in range(len(after)):
        bond = _coupons(terms, i)
        day = after[i]
        face = faces[i]
        r = redemptions.offsets[i]
        while r < redemptions.offsets[i + 1] and redemptions.day[r] <= day:
            r += 1
        month = month_of(bond.anchor)
        is_level = steps[i] == steps[i + 1] and r == redemptions.offsets[i + 1]
        days_in = bond.anchor - month_start(month)
        number, start, end = grid_period(bond.anchor, bond.months, day)
        # Most coupons are whole periods at one rate, and need only their dates.
        coupon = face / 100 * terms.coupon_pct[i] * bond.months / 12
        while is_level and _is_whole(bond, start, end):
            number = number + 1
            day = end
            due[n] = day
            years[n] = number * bond.months / 12
            interest[n] = coupon
            principal[n] = 0.0
            if day == bond.maturity_day:
                principal[n] = face * (terms.redemption_price[i] / 100)
            start = end
            end = same_day_in(month + (number + 1) * bond.months, days_in)
            n += 1
        while day < bond.maturity_day:
            start, end = _coupon_period(bond, day)
            day = end
            repaid = 0.0
            if r < redemptions.offsets[i + 1] and redemptions.day[r] <= end:
                day = redemptions.day[r]
                repaid = redemptions.value[r]
                r += 1
            if day == bond.maturity_day:
                repaid = face
            earning = face if day == end else repaid
            interest[n] = earning / 100 * _interest(bond, terms.coupon_pct[i], terms.coupon_steps, i, start, day)
            due[n] = day
            years[n] = _place(bond, day)
            principal[n] = repaid * (terms.redemption_price[i] / 100) if day == bond.maturity_day else repaid
            face -= repaid
            n += 1
        offsets[i + 1] = n
    return CashFlows(offsets, due[:n], interest[:n], principal[:n], years[:n])


def paid_between(terms: Terms, after: Ints, through: Ints) -> tuple[Floats, Floats]:
    """Each bond's interest and principal due after one day, up to and including another."""
    flows = cash_flows(terms, after)
    due = flows.day <= through[owners(flows.offsets)]
    return row_sums(flows.offsets, flows.interest * due), row_sums(flows.offsets, flows.principal * due)
