"""ABS and ABN tranches (资产支持证券), on the payments that the feed supplies. Interest accrues evenly between them."""

import numpy as np

from valuation_core.conventions.dates import SHORTEST_MONTH_DAYS, day_numbers, grid_years, months_later
from valuation_core.pricing.bonds.analytics import BondsAtSettlement, Strike, strike_days
from valuation_core.pricing.bonds.schedules import PRINCIPAL_FIGURE, DatedValues, parse_schedule
from valuation_core.pricing.bonds.yields import SIMPLE, TimedFlows
from valuation_core.runtime.arrays import Floats, Ints, offsets_from_counts, ordinals, owners, row_sums
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.rows import Rows


class Payments:
    """Each tranche's interest and principal over its whole life, per 100 of original face."""

    def __init__(self, interest: DatedValues, principal: DatedValues, value_day: Ints) -> None:
        self.interest = interest
        self.principal = principal
        self.value_day = value_day

    @classmethod
    def read(cls, bonds: Rows, column: str) -> "Payments":
        interest = parse_schedule(bonds.column(column))
        principal = parse_schedule(bonds.column(column), PRINCIPAL_FIGURE)
        return cls(interest, principal, day_numbers(bonds["value_date"]))

    def take(self, rows: Ints) -> "Payments":
        return Payments(self.interest.take(rows), self.principal.take(rows), self.value_day[rows])

    def between(self, after: Ints, through: Ints) -> tuple[Floats, Floats]:
        interest = self.interest.after(after).before(through + 1)
        principal = self.principal.after(after).before(through + 1)
        return row_sums(interest.offsets, interest.value), row_sums(principal.offsets, principal.value)

    def at_settlement(self, days: Ints, strike: Strike) -> BondsAtSettlement:
        """Time the flows of tranches that have a payment after their day.

        Yields compound yearly, but are simple interest when one payment is left and it is due within a year.
        """
        interest = self.interest.after(days)
        principal = self.principal.after(days)
        owner = owners(interest.offsets)
        end = interest.last_day()
        start = np.maximum(self.interest.before(days + 1).last_day(), self.value_day)
        daily = interest.value[interest.offsets[:-1]] / (interest.first_day() - start)
        accrued = daily * np.maximum(days - start, 0)
        accrued_eod = daily * np.maximum(days + 1 - start, 0)
        strike_day = strike_days(days, end, strike)
        years = _years_between(self.value_day[owner], strike_day[owner], interest.day)
        term = _years_between(self.value_day, days, end)
        compounding = np.where((np.diff(interest.offsets) == 1) & (term <= 1), SIMPLE, 1)
        face = row_sums(principal.offsets, principal.value)
        return BondsAtSettlement(
            flows=TimedFlows(interest.offsets, years, interest.value + principal.value, compounding, principal.value),
            flow_days=interest.day,
            accrued=accrued,
            accrued_eod=accrued_eod,
            accrued_at_strike=np.where(strike_day > days, accrued_eod, accrued),
            face=face,
            remaining_principal=face,
            term_years=term,
            strike_day=strike_day,
            end_day=end,
        )

    def stretched(self, bonds: Rows, days: Ints) -> "Payments":
        """Make the slowest lawful schedule, for want of a supplied one.

        After the next payment, no principal is repaid until legal maturity (法定到期日).
        """
        next_payment = self.interest.after(days).first_day()
        later_principal = self.principal.after(next_payment)
        face = row_sums(later_principal.offsets, later_principal.value)
        interest, principal = _held_to_legal_maturity(bonds, next_payment, face)
        return Payments(
            self.interest.before(next_payment + 1).plus(interest),
            self.principal.before(next_payment + 1).plus(principal),
            self.value_day,
        )


def _held_to_legal_maturity(bonds: Rows, first_day: Ints, face: Floats) -> tuple[DatedValues, DatedValues]:
    """Give the interest and the principal of a ``face`` that earns ``coupon_pct`` by actual days over 365."""
    maturity = day_numbers(bonds["maturity_date"])
    months = (12 // bonds.filled("frequency", 1).clip(1, 12)).astype(np.int64)
    most_periods = (maturity - first_day) // (SHORTEST_MONTH_DAYS * months) + 1
    offsets = offsets_from_counts(np.where(face > 0, most_periods, 0))
    owner = owners(offsets)
    number = ordinals(offsets)
    start = months_later(first_day[owner], number * months[owner])
    end = np.minimum(months_later(first_day[owner], (number + 1) * months[owner]), maturity[owner])
    earned = face[owner] * bonds["coupon_pct"][owner] / 100 * (end - start) / 365
    repaid = np.where(end == maturity[owner], face[owner], 0.0)
    in_life = start < maturity[owner]
    return DatedValues(offsets, end, earned).where(in_life), DatedValues(offsets, end, repaid).where(in_life)


@kernel
def _years_between(anchor: Ints, start: Ints, end: Ints) -> Floats:
    years = np.empty(len(anchor))
    for i in range(len(anchor)):
        years[i] = grid_years(anchor[i], 12, end[i]) - grid_years(anchor[i], 12, start[i])
    return years
