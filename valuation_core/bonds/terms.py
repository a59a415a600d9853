"""Bond terms (债券条款) as arrays, and the checks that they describe a bond."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.bonds.schedules import DatedValues, parse_schedule
from valuation_core.conventions.arrays import Bools, Floats, Ints, kernel, owners, row_sums
from valuation_core.conventions.dates import NO_DATE, day_numbers, grid_period, month_of, month_start
from valuation_core.conventions.frames import numbers_for
from valuation_core.conventions.problems import list_problems

FIXED, ZERO, BULLET = range(3)
AVERAGE, ACTUAL_ACTUAL, ACTUAL_365, ACTUAL_360, THIRTY_360 = range(5)
FAR_MATURITY = pd.Timestamp("2150-01-01")  # stands in for a perpetual's, where only its past payments matter

_KINDS = {"fixed": FIXED, "floating": FIXED, "zero": ZERO, "bullet": BULLET}
_RULES = {
    "average": AVERAGE,
    "actual_actual": ACTUAL_ACTUAL,
    "actual_365": ACTUAL_365,
    "actual_360": ACTUAL_360,
    "30_360": THIRTY_360,
}
_FREQUENCIES = (1, 2, 3, 4, 6, 12)
_PERIODIC = ("fixed", "floating")
_ROUNDING = 1e-6  # per 100, when instalments are added up


class Terms(NamedTuple):
    kind: Ints
    rule: Ints
    coupon_pct: Floats
    months: Ints  # between coupons; 12 for bonds without any
    anchor: Ints  # every coupon date and interest year is counted from it
    value_day: Ints
    first_coupon_day: Ints  # no coupon is paid before it
    last_coupon_day: Ints  # nor after it, until maturity
    maturity_day: Ints
    issue_price: Floats
    redemption_price: Floats  # per 100 of the face repaid at maturity
    coupon_steps: DatedValues
    redemptions: DatedValues

    def take(self, rows: Ints) -> "Terms":
        return Terms._make(field.take(rows) for field in self)

    def ending(self, days: Ints, price: Floats) -> "Terms":
        """The same bonds, repaid early. One whose day is not before its maturity stays as it is."""
        return self._replace(
            first_coupon_day=np.minimum(self.first_coupon_day, days),
            last_coupon_day=np.minimum(self.last_coupon_day, days),
            maturity_day=np.minimum(self.maturity_day, days),
            redemption_price=np.where(days < self.maturity_day, price, self.redemption_price),
        )

    def coupon_on(self, days: Ints) -> Floats:
        return self.coupon_steps.latest(days, self.coupon_pct)


def make_terms(bonds: pd.DataFrame) -> Terms:
    """Terms of bonds that have a maturity and no `term_problems`. A floater's coupons are yet to be projected."""
    kind = numbers_for(bonds["coupon_type"], _KINDS).astype(np.int64)
    months = _months(bonds, kind)
    value, maturity = day_numbers(bonds["value_date"]), day_numbers(bonds["maturity_date"])
    first, last = day_numbers(bonds["first_coupon_date"]), day_numbers(bonds["last_coupon_date"])
    in_dollars = (bonds["currency"] == "USD") | (bonds["bond_type"] == "offshore_usd")
    rule = numbers_for(bonds["accrual_rule"], _RULES)
    return Terms(
        kind=kind,
        rule=np.where(np.isnan(rule), np.where(in_dollars, THIRTY_360, AVERAGE), rule).astype(np.int64),
        coupon_pct=np.where(kind == ZERO, 0.0, bonds["coupon_pct"]),
        months=months,
        anchor=_anchors(months, value, first, last, maturity),
        value_day=value,
        first_coupon_day=np.where(kind != FIXED, maturity, np.where(first == NO_DATE, value + 1, first)),
        last_coupon_day=np.where(last == NO_DATE, maturity, last),
        maturity_day=maturity,
        issue_price=bonds["issue_price"].to_numpy(dtype=float, copy=True),
        redemption_price=np.full(len(bonds), 100.0),
        coupon_steps=parse_schedule(bonds["coupon_steps"]),
        redemptions=parse_schedule(bonds["redemptions"]),
    )


def term_problems(bonds: pd.DataFrame) -> pd.DataFrame:
    """Missing or contradictory terms: ``column`` and ``reason``, under the index label of each faulty bond."""
    kind, coupon = bonds["coupon_type"], bonds["coupon_pct"]
    value, maturity = bonds["value_date"], bonds["maturity_date"]
    first, last = bonds["first_coupon_date"], bonds["last_coupon_date"]
    periodic, zero = kind.isin(_PERIODIC), kind == "zero"
    faults = [
        ("maturity_date", "is empty, and the bond is not perpetual", maturity.isna() & ~bonds["perpetual"]),
        ("maturity_date", "is not after value_date", maturity <= value),
        (
            "coupon_pct",
            "gives no figure, and this coupon_type needs one",
            kind.isin(["fixed", "bullet"]) & coupon.isna(),
        ),
        ("coupon_pct", "is not between 0 and 100", (coupon < 0) | (coupon > 100)),
        ("frequency", "must be 1, 2, 3, 4, 6 or 12 coupons a year", periodic & ~bonds["frequency"].isin(_FREQUENCIES)),
        ("issue_price", "must be above 0 for a discount bond", zero & ~(bonds["issue_price"] > 0)),
        ("redemptions", "does not apply to a discount bond", zero & bonds["redemptions"].notna()),
        ("coupon_steps", "does not apply to a discount bond", zero & bonds["coupon_steps"].notna()),
        ("first_coupon_date", "is outside the bond's life", (first <= value) | (first > maturity)),
        ("last_coupon_date", "is outside the bond's life", (last <= value) | (last >= maturity)),
        ("first_coupon_date", "does not apply to this coupon_type", (zero | (kind == "bullet")) & (first < maturity)),
        ("last_coupon_date", "does not apply to this coupon_type", (zero | (kind == "bullet")) & last.notna()),
        ("last_coupon_date", "is not a whole number of periods after first_coupon_date", _off_grid(bonds)),
        *schedule_faults(bonds, "coupon_steps"),
        *schedule_faults(bonds, "redemptions"),
    ]
    return list_problems(bonds.index, faults)


def _months(bonds: pd.DataFrame, kind: Ints | Floats) -> Ints:
    frequency = bonds["frequency"].to_numpy(dtype=float, na_value=np.nan)
    pays_coupons = (kind == FIXED) & np.isin(frequency, _FREQUENCIES)
    return (12 / np.where(pays_coupons, frequency, 1)).astype(np.int64)


def _off_grid(bonds: pd.DataFrame) -> Bools:
    first, last = day_numbers(bonds["first_coupon_date"]), day_numbers(bonds["last_coupon_date"])
    both = (first != NO_DATE) & (last != NO_DATE)
    months, first, last = _months(bonds, numbers_for(bonds["coupon_type"], _KINDS))[both], first[both], last[both]
    faulty = np.zeros(len(bonds), dtype=bool)
    faulty[both] = (last < first) | ~(_on_grid(first, months, last) | _on_grid(last, months, first))
    return faulty


def schedule_faults(bonds: pd.DataFrame, column: str, low: int = 0, high: int = 100) -> list[tuple[str, str, Bools]]:
    if bonds[column].isna().all():
        return []
    offsets, day, value = parse_schedule(bonds[column])
    owner = owners(offsets)
    start, maturity = day_numbers(bonds["value_date"])[owner], day_numbers(bonds["maturity_date"])[owner]

    def total(per_entry: Floats | Bools) -> Floats:
        return row_sums(offsets, per_entry)

    repeated = np.zeros(len(day), dtype=bool)
    repeated[1:] = (owner[1:] == owner[:-1]) & (day[1:] == day[:-1])
    outside = (day < start + (column != "coupon_steps")) | ((day > maturity) & (maturity != NO_DATE))
    faults = [
        (column, "has a date outside the bond's life", total(outside) > 0),
        (column, "has one date twice", total(repeated) > 0),
        (column, f"has a figure that is not between {low} and {high}", total((value < low) | (value > high)) > 0),
    ]
    if column == "redemptions":
        early, all_told = total(value * (day < maturity)), total(value)
        short = (total(day == maturity) > 0) & (all_told < 99.95)  # thirds may be written 33.33
        faults += [
            (column, "adds up to more than 100", all_told > 100.05),
            (column, "repays everything before maturity_date", (early > 100 - _ROUNDING) & (all_told <= 100.05)),
            (column, "runs to maturity_date but adds up to less than 100", short),
        ]
    return faults


@kernel
def _on_grid(anchor: Ints, months: Ints, day: Ints) -> Bools:
    on_grid = np.empty(len(day), dtype=np.bool_)
    for i in range(len(day)):
        on_grid[i] = grid_period(anchor[i], months[i], day[i])[1] == day[i]
    return on_grid


def _anchors(months: Ints, value: Ints, first: Ints, last: Ints, maturity: Ints) -> Ints:
    """The first coupon date if given, else the last if given, else the value date.

    Another of the bond's dates takes its place when it lies on the same grid and keeps a day of the month that the
    first has lost: a bond from 28 February to 31 August pays on the 31st.
    """
    anchors, rows = value.copy(), np.flatnonzero((first != NO_DATE) | (last != NO_DATE) | _late_in_month(value))
    months, value, first, last, maturity = (days[rows] for days in (months, value, first, last, maturity))
    anchor = np.where(first != NO_DATE, first, np.where(last != NO_DATE, last, value))
    for other in (last, maturity, value):
        candidate = np.where(other != NO_DATE, other, anchor)
        better = _on_grid(candidate, months, anchor) & ~_on_grid(anchor, months, candidate)
        anchor = np.where(better, candidate, anchor)
    # Interest years run from the value date wherever it lies on the grid.
    regular = _on_grid(value, months, anchor) & _on_grid(anchor, months, value)
    same_dates = _on_grid(value, months, maturity) == _on_grid(anchor, months, maturity)
    anchors[rows] = np.where(regular & same_dates, value, anchor)
    return anchors


@kernel
def _late_in_month(days: Ints) -> Bools:
    """From the 28th on, a date may stand for a later day that its month lacks."""
    return np.array([day != NO_DATE and day - month_start(month_of(day)) >= 27 for day in days])
