"""The payments that a holder expects of each bond, which its effective rate (实际利率) is solved on."""

from enum import IntEnum

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.lives import Lives, Schedule, flow_rows
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.pricing.bonds.schedules import NEVER, dated_keys
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.runtime.arrays import Floats, Ints, fill_nan, owners
from valuation_core.runtime.rows import Rows

NO_FLOWS = -1  # in the place of an expectation's number: the pool is not amortised


class Kind(IntEnum):
    """The events of a pool, in the order that they take within a day."""

    NEW_EXPECTATION = 0
    END = 1
    PURCHASE = 2
    SALE = 3


class Choice(IntEnum):
    """Which stands, of the rate to the next exercise date and the rate to maturity."""

    EXERCISE = 0  # a perpetual or a bank's capital bond, which the market takes to be called
    LOWER = 1  # the issuer chooses
    HIGHER = 2  # the holder chooses
    EXERCISE_UNLESS_LOSS = 3  # the issuer can make the holder put it, but nobody pays a price that the put would lose


class Expectations:
    """The payments that each bond is expected to make, from each day on which that changed.

    A coupon that resets is expected to stay as it is. The ``first`` expectation runs to the next exercise date, and
    the ``second`` to maturity. ``changes`` has their numbers in ``flows``, with ``bond``, ``day`` and ``kind``.
    """

    def __init__(self, lives: Lives) -> None:
        self.choices = _choices(lives.bonds)
        starts = _starts(lives)
        bond = starts["bond"].to_numpy()
        day = starts["day"].to_numpy()
        count = len(starts)
        terms = lives.to_maturity.take(bond)
        resets = lives.is_floater | lives.bonds["coupon_reset"].notna().to_numpy()
        fixed_until = np.where(resets[bond], np.maximum(day, terms.value_day) + 1, NEVER)
        terms = terms._replace(coupon_steps=terms.coupon_steps.before(fixed_until))
        prices = lives.rights.prices().take(bond).after(day)
        next_day = prices.first_day()
        to_exercise = terms.ending(next_day, fill_nan(prices.on(np.arange(count), next_day), 100))
        after = np.maximum(day, terms.value_day)

        may_run_on = np.flatnonzero((self.choices[bond] != Choice.EXERCISE) & (next_day < NEVER))
        second = np.arange(count)
        second[may_run_on] = count + np.arange(len(may_run_on))
        to_maturity = flow_rows(terms.take(may_run_on), after[may_run_on])
        first = flow_rows(to_exercise, after)
        of_tranches = lives.promised.rows[lives.is_tranche[lives.promised.owner]]
        rows = [
            first[~lives.is_tranche[bond[first["owner"]]]],
            of_tranches.assign(owner=np.searchsorted(bond, of_tranches["owner"])),
            to_maturity.assign(owner=count + to_maturity["owner"]),
        ]
        self.flows = Schedule(pd.concat(rows))
        self.years = lives.interest_years(np.append(bond, bond[may_run_on])[self.flows.owner], self.flows.day)

        converts = lives.bonds["bond_type"].isin(EQUITY_LINKED_TYPES).to_numpy()[bond]
        starts = starts.assign(first=np.where(converts, NO_FLOWS, np.arange(count)), second=second)
        changes = pd.concat([starts.assign(kind=Kind.NEW_EXPECTATION), _defaults_and_ends(lives)])
        self.changes = changes.drop_duplicates(["bond", "day"], keep="last").sort_values(["bond", "day"])

    def in_force(self, bond: Ints, days: Ints) -> pd.DataFrame:
        keys = dated_keys(self.changes["bond"].to_numpy(), self.changes["day"].to_numpy())
        return self.changes.iloc[np.searchsorted(keys, dated_keys(bond, days), side="right") - 1]

    def timed(self, numbers: Ints, after: Ints, from_years: Floats) -> TimedFlows:
        offsets, found = self.flows.find(numbers, after)
        years = self.years[found] - from_years[owners(offsets)]
        amount = self.flows.amount[found]
        return TimedFlows(offsets, years, amount, np.ones(len(numbers), dtype=np.int64), amount)


def _starts(lives: Lives) -> pd.DataFrame:
    """Give each bond's beginning, and its resets and exercise dates that have passed."""
    steps = lives.to_maturity.coupon_steps
    resets = steps.where(lives.is_floater[owners(steps.offsets)])
    exercises = lives.rights.prices()
    dates = resets.plus(exercises.where(~lives.is_tranche[owners(exercises.offsets)]))
    dates = dates.before(np.minimum(np.minimum(lives.default_day, lives.end_day), lives.known_on + 1))
    beginnings = pd.DataFrame({"bond": np.arange(len(lives.bonds)), "day": -NEVER})
    later = pd.DataFrame({"bond": owners(dates.offsets), "day": dates.day})
    return pd.concat([beginnings, later]).sort_values(["bond", "day"], ignore_index=True)


def _choices(bonds: pd.DataFrame) -> Ints:
    has_put = bonds["put_schedule"].notna()
    may_cut = bonds["coupon_reset"].notna() & (bonds["reset_down_bp"] != 0)
    cases = {
        Choice.EXERCISE: bonds["perpetual"] | is_bank_capital(Rows.of(bonds)) | (bonds["coupon_reset"] == "benchmark"),
        Choice.LOWER: ~has_put,
        Choice.HIGHER: bonds["call_schedule"].isna() & ~may_cut,
    }
    masks = [mask.to_numpy(dtype=bool) for mask in cases.values()]
    return np.select(masks, list(cases), Choice.EXERCISE_UNLESS_LOSS)


def _defaults_and_ends(lives: Lives) -> pd.DataFrame:
    everyone = np.arange(len(lives.bonds))
    recoveries = lives.recoveries.after(lives.default_day).before(lives.end_day)
    parts = [
        pd.DataFrame({"bond": everyone, "day": lives.default_day, "kind": Kind.NEW_EXPECTATION}),
        pd.DataFrame({"bond": owners(recoveries.offsets), "day": recoveries.day, "kind": Kind.NEW_EXPECTATION}),
        pd.DataFrame({"bond": everyone, "day": lives.end_day, "kind": Kind.END}),
    ]
    rows = pd.concat(parts).assign(first=NO_FLOWS, second=NO_FLOWS)
    return rows[rows["day"] <= lives.known_on]
