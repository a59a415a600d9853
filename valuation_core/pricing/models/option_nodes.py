"""From the terms of bonds with options (含权债) to the nodes of their trees: one for each payment or exercise date."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.bonds.cashflows import CashFlows, accrued_interest, cash_flows, face_outstanding
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.pricing.bonds.schedules import DatedValues, dated_keys, gather
from valuation_core.pricing.bonds.terms import Terms
from valuation_core.pricing.models.options import OptionNodes, Options, OptionTerms
from valuation_core.pricing.models.rights import Rights
from valuation_core.pricing.models.settings import OptionSettings
from valuation_core.runtime.arrays import Floats, Ints, offsets_from_counts, owners
from valuation_core.runtime.rows import Rows


class _Grid(NamedTuple):
    """Each bond's payment and exercise dates, merged in date order."""

    offsets: Ints
    keys: Ints  # the `dated_keys` of the nodes
    owner: Ints
    day: Ints
    at_flow: Ints  # the node of each payment
    at_exercise: Ints  # the node of each exercise date

    def on_flows(self, values: np.ndarray) -> np.ndarray:
        return _scatter(len(self.keys), self.at_flow, values, 0)

    def on_exercises(self, values: Floats, elsewhere: float) -> Floats:
        return _scatter(len(self.keys), self.at_exercise, values, elsewhere)


class _Repayments(NamedTuple):
    """What exercise pays at each node, with accrued interest. It is NaN where there is no such right."""

    call: Floats
    put: Floats
    either: Floats
    par: Floats
    tolerance: Floats


def make_options(
    bonds: Rows,
    terms: Terms,
    settled: BondsAtSettlement,
    benchmark_rise: Floats,
    rights: Rights,
    days: Ints,
    settings: OptionSettings,
) -> Options:
    """Lay out bonds that have some open right.

    ``benchmark_rise`` is how much each flow rises with a percentage point on its bond's benchmark.
    """
    flows = cash_flows(terms, days)
    exercises = rights.prices()
    grid = _make_grid(flows, exercises)
    repayments = _repayments(grid, terms, rights, exercises, _call_allowances_bp(bonds, settings))
    amount = grid.on_flows(settled.flows.amount)

    # A reset is open until the feed gives the coupon that it set.
    resets = rights.resets.after(terms.coupon_steps.last_day())
    first_reset = resets.first_day()
    first_exercise = exercises.first_day()
    coupon_pct = terms.coupon_on(np.minimum(first_reset, terms.maturity_day))

    nodes = OptionNodes(
        years=_node_years(grid, settled),
        is_flow=grid.on_flows(np.ones(len(grid.at_flow), dtype=bool)),
        amount=amount,
        reset_rise=grid.on_flows(_interest_at(terms, days, first_reset, coupon_pct + 1) - flows.interest),
        benchmark_rise=grid.on_flows(benchmark_rise),
        resets=_count_before(grid, resets),
        steps=_count_before(grid, _steps_on_exercise_dates(terms, exercises)),
        par=repayments.par,
        call=repayments.call,
        put=repayments.put,
        tolerance=repayments.tolerance,
        to_exercise=_repaid_on(first_exercise, grid, amount, repayments),
        to_reset=_repaid_on(first_reset, grid, amount, repayments),
    )
    return Options(grid.offsets, nodes, _option_terms(bonds, terms, coupon_pct, first_exercise), settings)


def _make_grid(flows: CashFlows, exercises: DatedValues) -> _Grid:
    payer = owners(flows.offsets)
    holder = owners(exercises.offsets)
    flow_keys = dated_keys(payer, flows.day)
    exercise_keys = dated_keys(holder, exercises.day)
    keys = np.sort(np.concatenate([flow_keys, exercise_keys]))
    keys = keys[np.diff(keys, prepend=keys[:1] - 1) > 0]  # ten times as quick as `np.union1d`, which hashes
    at_flow = np.searchsorted(keys, flow_keys)
    at_exercise = np.searchsorted(keys, exercise_keys)

    owner = _scatter(len(keys), at_flow, payer, 0)
    owner[at_exercise] = holder
    day = _scatter(len(keys), at_flow, flows.day, 0)
    day[at_exercise] = exercises.day
    offsets = offsets_from_counts(np.bincount(owner, minlength=len(flows.offsets) - 1))
    return _Grid(offsets, keys, owner, day, at_flow, at_exercise)


def _scatter(count: int, at: Ints, values: np.ndarray, elsewhere: float) -> np.ndarray:
    filled = np.full(count, elsewhere, dtype=values.dtype)
    filled[at] = values
    return filled


def _node_years(grid: _Grid, settled: BondsAtSettlement) -> Floats:
    """The flows keep their own times. Between the strike and each of them, time runs evenly by the day."""
    count = len(settled.strike_day)
    if not count:
        return np.zeros(0)
    keys = np.concatenate([dated_keys(np.arange(count), settled.strike_day), grid.keys[grid.at_flow]])
    years = np.append(np.zeros(count), settled.flows.years)
    order = np.argsort(keys, kind="stable")
    return np.interp(grid.keys, keys[order], years[order])


def _count_before(grid: _Grid, dates: DatedValues) -> Ints:
    """Count, for each node, how many of its bond's ``dates`` are earlier."""
    keys = dated_keys(owners(dates.offsets), dates.day)
    return np.searchsorted(keys, grid.keys) - dates.offsets[grid.owner]


def _steps_on_exercise_dates(terms: Terms, exercises: DatedValues) -> DatedValues:
    """Find the resets whose coupons are known: a perpetual's step-up, or a coupon announced ahead of a put."""
    return exercises.where(np.isfinite(terms.coupon_steps.on(owners(exercises.offsets), exercises.day)))


def _interest_at(terms: Terms, days: Ints, from_day: Ints, coupon_pct: Floats) -> Floats:
    """Give each flow's interest if its bond's coupon becomes ``coupon_pct`` on ``from_day``."""
    step = gather(np.arange(len(days)), from_day, coupon_pct, len(days))
    return cash_flows(terms._replace(coupon_steps=terms.coupon_steps.plus(step)), days).interest


def _repayments(grid: _Grid, terms: Terms, rights: Rights, exercises: DatedValues, allowance_bp: Floats) -> _Repayments:
    holder = owners(exercises.offsets)
    held = terms.take(holder)
    face = face_outstanding(held, exercises.day)
    accrued = accrued_interest(held, exercises.day)

    def paid_at(prices: DatedValues) -> Floats:
        return grid.on_exercises(face * prices.on(holder, exercises.day) / 100 + accrued, np.nan)

    # An issuer bears its allowance for each year until its next chance to repay.
    is_last = np.diff(holder, append=len(allowance_bp)) > 0
    next_chance = np.where(is_last, terms.maturity_day[holder], np.roll(exercises.day, -1))
    wait_years = (next_chance - exercises.day) / 365
    tolerance = grid.on_exercises(allowance_bp[holder] * BP * face * wait_years, 0)
    par = grid.on_exercises(face + accrued, np.nan)
    return _Repayments(paid_at(rights.calls), paid_at(rights.puts), paid_at(exercises), par, tolerance)


def _call_allowances_bp(bonds: Rows, settings: OptionSettings) -> Floats:
    """The yearly loss that each issuer bears to call all the same, for the sake of its standing."""
    resetting_perpetual = bonds.is_in("coupon_reset", "benchmark") & bonds["perpetual"]
    of_perpetuals = np.where(resetting_perpetual, settings.perpetual_call_bp, 0.0)
    return np.maximum(of_perpetuals, np.where(is_bank_capital(bonds), settings.bank_call_bp, 0.0))


def _repaid_on(end_day: Ints, grid: _Grid, amount: Floats, repayments: _Repayments) -> Floats:
    """Give the amount at each node if its bond is repaid on its ``end_day``."""
    end = end_day[grid.owner]
    return np.where(grid.day <= end, amount, 0) + np.where(grid.day == end, repayments.either, 0)


def _option_terms(bonds: Rows, terms: Terms, coupon_pct: Floats, first_exercise: Ints) -> OptionTerms:
    follows_benchmark = bonds.is_in("coupon_reset", "benchmark")
    floats = bonds.is_in("coupon_type", "floating")
    announced_pct = terms.coupon_steps.on(np.arange(len(bonds)), first_exercise)
    return OptionTerms(
        coupon_pct=coupon_pct,
        announced_pct=np.where(floats, np.nan, announced_pct),
        down_pct=np.minimum(bonds.filled("reset_down_bp", np.inf) / 100, coupon_pct),
        up_pct=bonds.filled("reset_up_bp", np.inf) / 100,
        follows_benchmark=follows_benchmark,
        margin_pct=bonds["reset_margin_bp"] / 100,
        volatility_bp=np.where(follows_benchmark | floats, 0.0, bonds["volatility_bp"]),
    )
