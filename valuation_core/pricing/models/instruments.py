"""Bonds of every kind that is discounted on a curve, on one day: their flows on each basis, and their options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import NO_DATE, NOT_A_DATE, as_dates, day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import all_problems, list_problems
from valuation_core.pricing.bonds.analytics import BondsAtSettlement, Strike, bonds_at_settlement
from valuation_core.pricing.bonds.cashflows import cash_flows
from valuation_core.pricing.bonds.exchanges import exchange_accrued
from valuation_core.pricing.bonds.kinds import is_perpetual, model_of
from valuation_core.pricing.bonds.schedules import NEVER, gather, parse_schedule
from valuation_core.pricing.bonds.terms import ZERO, Terms, assumed_broken_periods, make_terms
from valuation_core.pricing.models import floater
from valuation_core.pricing.models.option_nodes import make_options
from valuation_core.pricing.models.options import Options
from valuation_core.pricing.models.rights import (
    Rights,
    announced_ends,
    notional_maturity,
    read_rights,
    unreported_calls,
)
from valuation_core.pricing.models.securitised import Payments
from valuation_core.pricing.models.settings import OptionSettings
from valuation_core.runtime.arrays import Bools, Floats, Ints, owners, row_sums, take_ragged
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.messages import joined, message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS

# What is said of the value date of a bond whose ``broken_period`` had to be assumed.
BROKEN_PERIODS = {
    "first": message(
        "is off the maturity's cycle and there is no first_coupon_date, so the first period is taken to be short"
    ),
    "last": message(
        "is off the maturity's cycle and there is no first_coupon_date, so the last period is taken to be short"
    ),
}


class Subset(NamedTuple):
    """Another basis, for the bonds at ``rows``."""

    rows: Ints
    settled: BondsAtSettlement


class Floaters(NamedTuple):
    rows: Ints
    flat: BondsAtSettlement  # with the benchmark held where it is
    # How much each flow rises with a percentage point on the benchmark.
    projected_rise: Floats
    flat_rise: Floats
    benchmark_pct: Floats


@dataclass(frozen=True)
class Instruments:
    """``facts`` has each bond's ``model``, first ``basis``, ``coupon_pct``, ``accrued_exchange`` and ``note``, and
    its ``broken_period`` (first or last) where that had to be assumed.

    ``settled`` runs to maturity, at today's coupon or a floater's projected ones, or for a tranche, as expected.
    ``quoted`` is what the market's yields refer to: the next exercise date, and a floater's coupons held flat.
    """

    facts: Rows
    settled: BondsAtSettlement
    quoted: BondsAtSettlement
    floaters: Floaters
    options: Options
    exercise: Subset  # the bonds of ``options``, to their next exercise date
    legal: Subset  # tranches, to legal maturity

    @cached_property
    def has_options(self) -> Bools:
        """Tell of each bond whether it has a right left."""
        found = np.zeros(len(self.facts), dtype=bool)
        found[self.exercise.rows] = True
        return found

    def plain_floaters(self) -> Ints:
        """Give the places, among the ``floaters``, of those without options."""
        return np.flatnonzero(~self.has_options[self.floaters.rows])

    def unexercised(self) -> BondsAtSettlement:
        """Give the flows that the market's yields to maturity refer to."""
        return self.settled.replacing(self.floaters.rows, self.floaters.flat)


class _Exercises(NamedTuple):
    """What has been decided of the bonds' rights, and what is still open."""

    end_day: Ints  # of each bond's announced exercise; NEVER without one
    end_price: Floats
    open_rows: Ints  # the bonds that have a right left
    open_rights: Rights
    spent_rows: Ints  # the bonds that had options, and have none left


class _Projected(NamedTuple):
    """Every bond's terms, with the floaters' coupons filled in."""

    terms: Terms  # at forward rates
    flat_terms: Terms  # with each benchmark held where it is
    floaters: Floaters
    current_pct: Floats  # of each floater
    note: np.ndarray  # of each floater


class _Tranches(NamedTuple):
    recommended: Subset  # to expected maturity, or to legal maturity once that has passed
    legal: Subset  # those for which legal maturity is a second basis
    is_late: Bools  # of each recommended one: its expected maturity has passed


def with_end_dates(bonds: Rows, settings: OptionSettings) -> Rows:
    """Add ``model`` and ``end_date``, the last payment as now known, to bonds without `model_problems`. Perpetuals
    get a notional maturity.
    """
    bonds = bonds.assign(model=model_of(bonds), perpetual=is_perpetual(bonds))
    on_tree = bonds.is_in("model", Model.TREE)
    perpetual = bonds["perpetual"] & on_tree
    if perpetual.any():
        bonds = bonds.put(perpetual, maturity_date=notional_maturity(bonds.where(perpetual), settings))
    exercised = on_tree & bonds.is_in("exercise_result", "exercised")
    end_date = np.where(exercised, bonds["exercise_date"], bonds["maturity_date"])
    tranche = bonds.is_in("model", Model.ABS)
    if tranche.any():
        end_date[tranche] = as_dates(parse_schedule(bonds.where(tranche).column("expected_cash_flows")).last_day())
    return bonds.assign(end_date=end_date)


def day_problems(
    bonds: Rows, days: Ints, benchmarks: Mapping[str, floater.Benchmark], grace_days: int = 0
) -> pd.DataFrame:
    """List what the terms do not tell on these days: a coupon that has been set, or the right that was used.

    A bond that may have been called needs no new coupon for ``grace_days``, while the result is awaited.
    """
    found = []
    rows = np.flatnonzero(bonds.is_in("model", Model.TREE))
    if len(rows):
        some = bonds.take(rows)
        rights = read_rights(some)
        last_reset = rights.resets.before(days[rows] + 1).last_day()
        unknown = last_reset > parse_schedule(some.column("coupon_steps")).last_day()
        if unknown.any():
            call_day, call_price = unreported_calls(some, days[rows])
            unknown &= ~(np.isfinite(call_price) & (call_day == last_reset) & (days[rows] - call_day < grace_days))
        price = rights.prices().on(np.arange(len(rows)), np.maximum(day_numbers(some["exercise_date"]), -NEVER))
        faults = [
            (
                "coupon_steps",
                message("lacks the coupon that the last reset set; give it even if it is unchanged"),
                unknown,
            ),
            ("exercise_date", message("is not a call or put date"), some.has("exercise_date") & np.isnan(price)),
        ]
        found.append(list_problems(some.labels, faults))
    rows = _floating_rows(bonds)
    if len(rows):
        some = bonds.take(rows)
        steps = floater.project(some, make_terms(some), days[rows], benchmarks).flat.steps
        unknown = row_sums(steps.offsets, np.isnan(steps.value)) > 0
        reason = message("is empty, and no fixing is on record for the current coupon")
        found.append(list_problems(some.labels, [("coupon_pct", reason, unknown)]))
    return all_problems(*found)


def make_instruments(
    bonds: Rows,
    days: Ints,
    strike: Strike,
    benchmarks: Mapping[str, floater.Benchmark],
    settings: OptionSettings,
) -> Instruments:
    """The bonds come `with_end_dates` and have no `day_problems`. Each day is before its bond's last payment."""
    is_tranche = bonds.is_in("model", Model.ABS)
    terms = make_terms(_as_bullets(bonds, is_tranche) if is_tranche.any() else bonds)
    broken_period = first_of(dict(zip(BROKEN_PERIODS, assumed_broken_periods(bonds, terms), strict=True)))
    if len(bonds) and bonds.is_in("model", Model.DCF).all():
        return _plain_instruments(terms, days, strike, settings, broken_period)
    exercises = _read_exercises(bonds, days)
    projected = _project(bonds, terms.ending(exercises.end_day, exercises.end_price), days, strike, benchmarks)
    floaters = projected.floaters
    tranches = _tranches(bonds, np.flatnonzero(is_tranche), days, strike)
    settled = bonds_at_settlement(projected.terms, days, strike).replacing(*tranches.recommended)

    optional = exercises.open_rows
    options = make_options(
        bonds.take(optional),
        projected.terms.take(optional),
        settled.take(optional),
        _benchmark_rises(settled, floaters, optional),
        exercises.open_rights,
        days[optional],
        settings,
    )
    to_exercise = _to_next_exercise(projected.terms, exercises, days, strike)
    flat_to_exercise = _to_next_exercise(projected.flat_terms, exercises, days, strike)
    quoted = settled.replacing(floaters.rows, floaters.flat).replacing(*flat_to_exercise)
    facts = _facts(bonds, days, exercises, projected, tranches, broken_period)
    return Instruments(facts, settled, quoted, floaters, options, to_exercise, tranches.legal)


def _plain_instruments(
    terms: Terms, days: Ints, strike: Strike, settings: OptionSettings, broken_period: np.ndarray
) -> Instruments:
    """For a few bonds, laying out no options, floaters or tranches would take most of the time."""
    settled = bonds_at_settlement(terms, days, strike)
    note = _with_broken_periods(np.full(len(days), "", dtype=object), broken_period)
    texts = {"model": str(Model.DCF), "basis": "maturity", "note": note, "broken_period": broken_period}
    coupon_pct, accrued_exchange = coupon_facts(terms, days)
    facts = Rows(texts).assign(coupon_pct=coupon_pct, accrued_exchange=accrued_exchange)
    return replace(_no_instruments(strike, settings), facts=facts, settled=settled, quoted=settled)


@lru_cache(maxsize=8)
def _no_instruments(strike: Strike, settings: OptionSettings) -> Instruments:
    return make_instruments(
        with_end_dates(BONDS.no_rows(), settings), np.zeros(0, dtype=np.int64), strike, {}, settings
    )


def _read_exercises(bonds: Rows, days: Ints) -> _Exercises:
    rows = np.flatnonzero(bonds.is_in("model", Model.TREE))
    with_options = bonds.take(rows)
    rights = read_rights(with_options)
    end_day = np.full(len(bonds), NEVER)
    end_price = np.full(len(bonds), 100.0)
    end_day[rows], end_price[rows] = announced_ends(with_options, rights)

    # An exercise ends every right, and a lapse ends those up to its date.
    announced = day_numbers(with_options["exercise_date"])
    decided_until = np.select([end_day[rows] < NEVER, announced != NO_DATE], [NEVER, announced], -NEVER)
    rights = rights.after(np.maximum(days[rows], decided_until))
    is_open = rights.prices().first_day() < NEVER
    return _Exercises(end_day, end_price, rows[is_open], rights.take(np.flatnonzero(is_open)), rows[~is_open])


def _project(
    bonds: Rows, terms: Terms, days: Ints, strike: Strike, benchmarks: Mapping[str, floater.Benchmark]
) -> _Projected:
    rows = _floating_rows(bonds)
    own_terms = terms.take(rows)
    own_days = days[rows]
    projection = floater.project(bonds.take(rows), own_terms, own_days, benchmarks)
    forward_terms = _with_steps(terms, rows, projection.forward.applied(own_terms))
    flat_terms = _with_steps(terms, rows, projection.flat.applied(own_terms))
    floaters = Floaters(
        rows=rows,
        flat=bonds_at_settlement(flat_terms.take(rows), own_days, strike),
        projected_rise=_rise(projection.forward, own_terms, own_days),
        flat_rise=_rise(projection.flat, own_terms, own_days),
        benchmark_pct=projection.benchmark_pct,
    )
    return _Projected(forward_terms, flat_terms, floaters, projection.current_pct, projection.note)


def _benchmark_rises(settled: BondsAtSettlement, floaters: Floaters, rows: Ints) -> Floats:
    """Give how much each flow of the bonds at ``rows`` rises with its benchmark, which is 0 for a fixed coupon."""
    offsets = settled.flows.offsets
    rise = np.zeros(len(settled.flows.years))
    rise[take_ragged(offsets, floaters.rows)[1]] = floaters.projected_rise
    return rise[take_ragged(offsets, rows)[1]]


def _to_next_exercise(terms: Terms, exercises: _Exercises, days: Ints, strike: Strike) -> Subset:
    rows = exercises.open_rows
    prices = exercises.open_rights.prices()
    next_day = prices.first_day()
    repaid_then = terms.take(rows).ending(next_day, prices.on(np.arange(len(rows)), next_day))
    return Subset(rows, bonds_at_settlement(repaid_then, days[rows], strike))


def _facts(
    bonds: Rows,
    days: Ints,
    exercises: _Exercises,
    projected: _Projected,
    tranches: _Tranches,
    broken_period: np.ndarray,
) -> Rows:
    terms = projected.terms
    floater_rows = projected.floaters.rows
    tranche_rows = tranches.recommended.rows

    # A bond whose rights are spent needs no tree.
    model = bonds["model"].copy()
    model[exercises.spent_rows] = np.where(np.isin(exercises.spent_rows, floater_rows), Model.FLOATER, Model.DCF)
    basis = np.full(len(bonds), "maturity", dtype=object)
    basis[exercises.end_day < NEVER] = "exercise"
    basis[tranche_rows] = np.where(tranches.is_late, "legal", "expected")
    note = np.full(len(bonds), "", dtype=object)
    note[floater_rows] = projected.note
    note = _with_broken_periods(note, broken_period)
    coupon_pct, accrued_exchange = coupon_facts(terms, days)
    coupon_pct[floater_rows] = projected.current_pct
    coupon_pct[tranche_rows] = bonds["coupon_pct"][tranche_rows]
    accrued_exchange[tranche_rows] = np.nan

    facts = Rows({"model": model, "basis": basis, "note": note, "broken_period": broken_period})
    return facts.assign(coupon_pct=coupon_pct, accrued_exchange=accrued_exchange)


def coupon_facts(terms: Terms, days: Ints) -> tuple[Floats, Floats]:
    """Give each day's ``coupon_pct`` and ``accrued_exchange``, for the bonds that have such a thing."""
    coupon_pct = np.where(terms.kind == ZERO, np.nan, terms.coupon_on(days))
    return coupon_pct, np.where(terms.offshore, np.nan, exchange_accrued(terms, days))


def with_amounts(settled: BondsAtSettlement, amounts: Floats) -> BondsAtSettlement:
    return replace(settled, flows=settled.flows._replace(amount=amounts))


def _with_broken_periods(note: np.ndarray, broken_period: np.ndarray) -> np.ndarray:
    note = note.copy()
    for which, text in BROKEN_PERIODS.items():
        rows = broken_period == which
        said = joined(" ", ["value_date", text])
        note[rows] = np.where(note[rows] == "", said, note[rows] + f"; {said}")
    return note


def _floating_rows(bonds: Rows) -> Ints:
    return np.flatnonzero(bonds.is_in("coupon_type", "floating") & ~bonds.is_in("model", Model.ABS))


def _as_bullets(bonds: Rows, rows: Bools) -> Rows:
    """Tranches' own terms are not used, so they need not be whole."""
    no_dates = dict.fromkeys(("first_coupon_date", "last_coupon_date"), NOT_A_DATE)
    return bonds.put(rows, coupon_type="bullet", redemptions=np.nan, coupon_steps=np.nan, **no_dates)


def _with_steps(terms: Terms, rows: Ints, some: Terms) -> Terms:
    """``terms``, with the coupons of the bonds at ``rows`` taken from ``some``."""
    if not len(rows):
        return terms
    coupon_pct = terms.coupon_pct.copy()
    old = terms.coupon_steps
    new = some.coupon_steps
    coupon_pct[rows] = some.coupon_pct
    kept = old.where(~np.isin(owners(old.offsets), rows))
    return terms._replace(
        coupon_pct=coupon_pct,
        coupon_steps=kept.plus(gather(rows[owners(new.offsets)], new.day, new.value, len(coupon_pct))),
    )


def _rise(coupons: floater.Coupons, terms: Terms, days: Ints) -> Floats:
    raised = cash_flows(coupons.applied(terms, shift_pct=1), days)
    return raised.interest - cash_flows(coupons.applied(terms), days).interest


def _tranches(bonds: Rows, rows: Ints, days: Ints, strike: Strike) -> _Tranches:
    bonds = bonds.take(rows)
    days = days[rows]
    expected = Payments.read(bonds, "expected_cash_flows")
    supplied = Payments.read(bonds, "legal_cash_flows")

    def settle(payments: Payments, some: Ints) -> BondsAtSettlement:
        return payments.take(some).at_settlement(days[some], strike)

    is_late = expected.interest.last_day() <= days
    on_time = np.flatnonzero(~is_late)
    late = np.flatnonzero(is_late)
    recommended = settle(expected, on_time).followed_by(settle(supplied, late))
    recommended = recommended.take(np.argsort(np.append(on_time, late)))

    has_legal = supplied.interest.last_day() > days
    given = np.flatnonzero(~is_late & has_legal)
    derived = np.flatnonzero(~is_late & ~has_legal & bonds.has("coupon_pct"))
    slowest = expected.take(derived).stretched(bonds.take(derived), days[derived])
    legal = settle(supplied, given).followed_by(slowest.at_settlement(days[derived], strike))
    return _Tranches(Subset(rows, recommended), Subset(rows[np.append(given, derived)], legal), is_late)
