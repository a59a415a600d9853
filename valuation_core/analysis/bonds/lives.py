"""Bonds over their whole lives, as one day knows them: what they pay, and what has accrued on any date.

Figures are per 100 of original face, and days are day numbers.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers, months_later
from valuation_core.conventions.models import Model
from valuation_core.pricing.bonds.cashflows import cash_flows, face_outstanding, fill_accrued
from valuation_core.pricing.bonds.schedules import NEVER, DatedValues, dated_keys, gather, parse_schedule
from valuation_core.pricing.bonds.terms import ZERO, Terms, make_terms
from valuation_core.pricing.models import floater
from valuation_core.pricing.models.instruments import with_end_dates
from valuation_core.pricing.models.recovery import unpaid
from valuation_core.pricing.models.rights import announced_ends, read_rights
from valuation_core.pricing.models.securitised import Payments
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan, offsets_from_counts, ordinals, owners, row_sums
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.methods.defaulted import PAID_UP
from valuation_core.valuation.prices.defaults import in_default
from valuation_core.valuation.prices.universe import PricingContext

_NOT_A_TRANCHE_S = ("first_coupon_date", "last_coupon_date", "redemptions", "coupon_steps")


class Schedule:
    """Payments, from rows with ``owner``, ``day``, ``interest`` and ``principal``."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows.groupby(["owner", "day"], as_index=False)[["interest", "principal"]].sum()
        self.owner = self.rows["owner"].to_numpy(dtype=np.int64)
        self.day = self.rows["day"].to_numpy(dtype=np.int64)
        self.interest = self.rows["interest"].to_numpy(dtype=float)
        self.amount = self.interest + self.rows["principal"].to_numpy(dtype=float)
        self._keys = dated_keys(self.owner, self.day)

    def find(self, owner: Ints, after: Ints | int, through: Ints | int = NEVER) -> tuple[Ints, Ints]:
        """Give the offsets and the places of each owner's payments after one day, up to and including another."""
        first = np.searchsorted(self._keys, dated_keys(owner, np.asarray(after)), side="right")
        last = np.searchsorted(self._keys, dated_keys(owner, np.asarray(through)), side="right")
        offsets = offsets_from_counts(np.maximum(last - first, 0))
        return offsets, first[owners(offsets)] + ordinals(offsets)

    def amount_between(self, owner: Ints, after: Ints | int, through: Ints | int) -> Floats:
        offsets, found = self.find(owner, after, through)
        return row_sums(offsets, self.amount[found])

    def interest_between(self, owner: Ints, after: Ints | int, through: Ints | int) -> Floats:
        offsets, found = self.find(owner, after, through)
        return row_sums(offsets, self.interest[found])


class Balances(NamedTuple):
    """What a bond has once a day's payments are made."""

    face: Floats
    accrued: Floats
    accrued_eod: Floats


class Lives:
    """``bonds`` have the terms of the day ``known_on``, and no `model_problems`.

    A floater's coupon is the one that was ``published`` during its period. Failing that it is the announced one, or
    follows from the fixings, or is the current one. Coupons not yet fixed hold the benchmark flat.

    ``promised`` has the payments of the terms, to any announced exercise. ``paid`` lacks those missed in default, and
    has the recoveries.
    """

    def __init__(
        self, bonds: pd.DataFrame, known_on: int, known: PricingContext, published: DatedValues | None = None
    ) -> None:
        self.known_on = known_on
        self._rows = with_end_dates(Rows.of(bonds).labelled(), known.options)
        self.bonds = self._rows.frame()
        self.is_tranche = self._rows.is_in("model", Model.ABS)
        self.is_floater = self._rows.is_in("coupon_type", "floating") & ~self.is_tranche
        self._tranches = _tranche_payments(self.bonds, self.is_tranche, known_on)
        self.to_maturity = self._with_floating_coupons(_terms(self.bonds, self.is_tranche), known, published)
        self.rights = read_rights(self._rows)
        exercise_day, exercise_price = announced_ends(self._rows, self.rights)
        self.terms = self.to_maturity.ending(exercise_day, fill_nan(exercise_price, 100))
        self.promised = Schedule(self._promised_rows())

        last_due = np.where(self.is_tranche, self._tranches.interest.last_day(), self.terms.maturity_day)
        has_defaulted = _days(self.bonds["default_date"]) <= known_on
        # A last payment that is missed may be reported some days after it was due.
        missed_day = np.where(has_defaulted, np.minimum(_days(self.bonds["default_date"]), last_due), NEVER)
        is_in_default = in_default(self._rows, np.datetime64(known_on, "D"))
        self.default_day = np.where(is_in_default, missed_day, NEVER)
        self.recoveries = parse_schedule(self.bonds["default_payments"])
        self.end_day = np.where(is_in_default, self._claims_ends(np.flatnonzero(is_in_default)), last_due)
        resumed_day = np.where(is_in_default, NEVER, _days(self.bonds["cure_date"]))
        self.paid = Schedule(self._paid_rows(missed_day, resumed_day))

    def balances(self, rows: Ints, days: Ints | int) -> Balances:
        """A bond in default keeps the face that it had on the eve, and accrues nothing."""
        days = np.broadcast_to(days, len(rows))
        is_in_default = days >= self.default_day[rows]
        on_day = np.where(is_in_default, self.default_day[rows] - 1, days)
        terms = self.terms.take(rows)
        face = face_outstanding(terms, on_day)
        accrued = np.empty((2, len(rows)))
        fill_accrued(terms, on_day, face, accrued)
        live = np.flatnonzero(self.is_tranche[rows] & (on_day < self.end_day[rows]))
        if len(live):
            settled = self._tranches.take(rows[live]).at_settlement(on_day[live], "same-day")
            face[live] = settled.face
            accrued[:, live] = settled.accrued, settled.accrued_eod
        has_ended = days >= self.end_day[rows]
        accrued[:, is_in_default | has_ended] = 0
        return Balances(np.where(has_ended, 0, face), accrued[0], accrued[1])

    def clean_later(self, rows: Ints, clean_price: Floats, priced_on: Ints | int, day: int, is_flat: Bools) -> Floats:
        """Carry clean prices to a later day that has none. A price falls with the face that is repaid meanwhile.

        One that ``is_flat`` is a recovery with the interest in it, so it falls by whatever is paid.
        """
        face_then = self.balances(rows, priced_on).face
        face = self.balances(rows, day).face
        scaled = clean_price * np.divide(face, face_then, out=np.zeros(len(rows)), where=face_then > 0)
        left = np.maximum(clean_price - self.paid.amount_between(rows, priced_on, day), 0)
        return np.where(is_flat & (face > 0), left, scaled)

    def interest_years(self, rows: Ints, days: Ints) -> Floats:
        """Place days on each bond's own clock, on which every whole coupon period is equally long."""
        anchor = self.terms.anchor[rows]
        months = self.terms.months[rows]
        number = (_month_numbers(days) - _month_numbers(anchor)) // months
        number -= months_later(anchor, number * months) > days
        start = months_later(anchor, number * months)
        end = months_later(anchor, (number + 1) * months)
        return (number + (days - start) / (end - start)) * months / 12

    def _with_floating_coupons(self, terms: Terms, known: PricingContext, published: DatedValues | None) -> Terms:
        rows = np.flatnonzero(self.is_floater)
        if not len(rows):
            return terms
        floaters = self._rows.take(rows)
        resets = floater.project(floaters, terms.take(rows), terms.value_day[rows], {}).flat.steps
        owner = rows[owners(resets.offsets)]
        next_reset = np.append(resets.day[1:], NEVER)
        next_reset[resets.offsets[1:] - 1] = NEVER
        # Each rate is seen from its last day, when one in arrears is known, or from today if that is yet to come.
        last_day = np.minimum(next_reset, terms.maturity_day[owner]) - 1
        seen_on = np.maximum(np.minimum(last_day, self.known_on), terms.value_day[owner])
        seen = floater.project(self._rows.take(owner), terms.take(owner), seen_on, known.benchmarks)
        to_come_pct = seen.flat.steps.latest(resets.day, np.full(len(owner), np.nan))
        rate_pct = np.where(resets.day <= seen_on, seen.current_pct, to_come_pct)
        if published is not None:
            in_period = published.take(owner).after(resets.day - 1).before(next_reset)
            rate_pct = in_period.latest(next_reset, rate_pct)
        # A coupon that nothing tells is taken to be the next that something does.
        rate_pct = pd.Series(rate_pct).groupby(owner).bfill().fillna(0).to_numpy()
        coupons = gather(owner, resets.day, rate_pct, len(self.bonds))
        return terms._replace(
            coupon_pct=coupons.latest(coupons.first_day(), terms.coupon_pct),
            coupon_steps=coupons.plus(terms.coupon_steps.where(~self.is_floater[owners(terms.coupon_steps.offsets)])),
        )

    def _claims_ends(self, defaulted: Ints) -> Ints:
        """A defaulted claim ends when the terms say so, or with the payment that leaves nothing of it."""
        ends = _days(self.bonds["termination_date"])
        paying = defaulted[np.diff(self.recoveries.offsets)[defaulted] > 0]
        if len(paying):
            bonds = self.bonds.iloc[paying].assign(cause="own")
            claims = unpaid(bonds, _days(bonds["default_date"]), self.known_on)[1]
            paid_up = paying[claims <= PAID_UP]
            ends[paid_up] = np.minimum(ends, self.recoveries.last_day())[paid_up]
        return ends

    def _promised_rows(self) -> pd.DataFrame:
        rows = flow_rows(self.terms, self.terms.value_day)
        interest = self._tranches.interest
        of_tranches = _rows(interest, interest.value, self._tranches.principal.value)
        return pd.concat([rows[~self.is_tranche[rows["owner"]]], of_tranches])

    def _paid_rows(self, missed_day: Ints, resumed_day: Ints) -> pd.DataFrame:
        promised = self.promised
        is_missed = (promised.day >= missed_day[promised.owner]) & (promised.day < resumed_day[promised.owner])
        recovered = _rows(self.recoveries, np.zeros(len(self.recoveries.day)), self.recoveries.value)
        return pd.concat([promised.rows[~is_missed], recovered[missed_day[recovered["owner"]] < NEVER]])


def flow_rows(terms: Terms, after: Ints) -> pd.DataFrame:
    """List payments as `Schedule` takes them. What a discount bond repays over its issue price is interest."""
    flows = cash_flows(terms, after)
    owner = owners(flows.offsets)
    discount = np.where(terms.kind[owner] == ZERO, flows.principal - terms.issue_price[owner], 0)
    parts = {"interest": flows.interest + discount, "principal": flows.principal - discount}
    return pd.DataFrame({"owner": owner, "day": flows.day, **parts})


def _rows(dated: DatedValues, interest: Floats, principal: Floats) -> pd.DataFrame:
    columns = {"owner": owners(dated.offsets), "day": dated.day, "interest": interest, "principal": principal}
    return pd.DataFrame(columns)


def _terms(bonds: pd.DataFrame, is_tranche: Bools) -> Terms:
    """A tranche's payments are supplied, so its own terms need not be whole. A bullet stands in for them."""
    blanked = {name: bonds[name].mask(is_tranche) for name in _NOT_A_TRANCHE_S}
    return make_terms(bonds.assign(coupon_type=bonds["coupon_type"].mask(is_tranche, "bullet"), **blanked))


def _tranche_payments(bonds: pd.DataFrame, is_tranche: Bools, known_on: int) -> Payments:
    """A tranche pays as expected, or by its legal schedule once it has outlived that. Other bonds have none here."""
    is_late = (_days(bonds["end_date"]) <= known_on) & (bonds["outstanding"] > 0) & bonds["legal_cash_flows"].notna()
    schedule = bonds["expected_cash_flows"].mask(is_late, bonds["legal_cash_flows"]).where(is_tranche)
    return Payments.read(Rows.of(bonds.assign(schedule=schedule)), "schedule")


def _days(dates: pd.Series) -> Ints:
    return np.where(dates.isna(), NEVER, day_numbers(dates))


def _month_numbers(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
