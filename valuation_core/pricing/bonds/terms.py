"""Bond terms (债券条款) as arrays, and the checks that they describe a bond."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import (
    NO_DATE,
    SHORTEST_MONTH_DAYS,
    day_numbers,
    grid_period,
    month_of,
    month_start,
)
from valuation_core.conventions.problems import Faults, list_problems
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.pricing.bonds.schedules import NEVER, DatedValues, parse_schedule
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan, owners, row_sums
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows, RowsOrFrame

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
_SLACK = 0.05  # per 100, in a sum of instalments: thirds may be written 33.33
# The most that may be repaid at maturity, per 100 of the face then left. In a list of instalments, more is a mistake.
_HIGHEST_REDEMPTION = 150
_HIGHEST_LAST_INSTALMENT = 110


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
    offshore: Bools  # it follows the international market's rules, not the interbank market's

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


def make_terms(rows: RowsOrFrame) -> Terms:
    """Terms of bonds that have a maturity and no `term_problems`. A floater's coupons are yet to be projected."""
    bonds = Rows.of(rows)
    value = day_numbers(bonds["value_date"])
    maturity = day_numbers(bonds["maturity_date"])
    first = day_numbers(bonds["first_coupon_date"])
    last = day_numbers(bonds["last_coupon_date"])
    offshore = is_offshore(bonds)
    kind = bonds.numbers_for("coupon_type", _KINDS).astype(np.int64)
    months = _months(bonds)

    counts_back = offshore & (kind == FIXED) & (first == NO_DATE) & (last == NO_DATE)
    last_on_grid = np.where(counts_back, _final_dates(bonds), last) if counts_back.any() else last
    anchor = _anchors(months, value, first, last_on_grid, maturity)
    rule = fill_nan(bonds.numbers_for("accrual_rule", _RULES), _usual_rules(bonds, offshore)).astype(np.int64)
    steps = _schedules(bonds, "coupon_steps")
    redemptions = _schedules(bonds, "redemptions")
    return Terms(
        kind=kind,
        rule=rule,
        coupon_pct=np.where(kind == ZERO, 0.0, bonds["coupon_pct"]),
        months=months,
        anchor=anchor,
        value_day=value,
        first_coupon_day=np.where(kind != FIXED, maturity, np.where(first == NO_DATE, value + 1, first)),
        last_coupon_day=np.where(last == NO_DATE, maturity, last),
        maturity_day=maturity,
        issue_price=bonds["issue_price"].astype(float),
        redemption_price=_redemption_prices(redemptions, maturity),
        coupon_steps=steps,
        redemptions=redemptions,
        offshore=offshore,
    )


def _schedules(bonds: Rows, column: str) -> DatedValues:
    return parse_schedule(bonds.column(column))


def _usual_rules(bonds: Rows, offshore: Bools) -> np.ndarray:
    """Tell how each bond's own market earns coupons."""
    in_dollars = bonds.is_in("currency", ["USD"]) | bonds.is_in("bond_type", ["offshore_usd"])
    in_hong_kong = offshore & (bonds.is_in("currency", ["CNY", "HKD"]) | ~bonds.has("currency"))
    of_dollars = np.where(bonds.is_in("coupon_type", ["floating"]), ACTUAL_360, THIRTY_360)
    return np.where(in_dollars, of_dollars, np.where(in_hong_kong, ACTUAL_365, AVERAGE))


def _final_dates(bonds: Rows) -> Ints:
    """The day that coupons are counted back from: maturity, or a perpetual's first call; NO_DATE without either."""
    maturity = day_numbers(bonds["maturity_date"])
    first_call = _schedules(bonds, "call_schedule").first_day()
    undated = (maturity == NO_DATE) | (maturity == day_numbers(FAR_MATURITY)) | bonds["perpetual"]
    return np.select([~undated, first_call < NEVER], [maturity, first_call], NO_DATE)


def _redemption_prices(redemptions: DatedValues, maturity: Ints) -> Floats:
    """Par, unless the instalment at maturity is more than the face then left."""
    if not len(redemptions.day):
        return np.full(len(maturity), 100.0)
    at_maturity = redemptions.day == maturity[owners(redemptions.offsets)]
    final = row_sums(redemptions.offsets, np.where(at_maturity, redemptions.value, 0))
    left = 100 - row_sums(redemptions.offsets, np.where(at_maturity, 0, redemptions.value))
    above_par = (final > left + _SLACK) & (left > 0)
    return np.divide(100 * final, left, out=np.full(len(maturity), 100.0), where=above_par)


def assumed_broken_periods(rows: RowsOrFrame, terms: Terms) -> tuple[Bools, Bools]:
    """The bonds whose first period, and those whose last, is taken to be broken because no coupon date says which."""
    bonds = Rows.of(rows)
    unsaid = ~bonds.has("first_coupon_date") & ~bonds.has("last_coupon_date") & (terms.kind == FIXED)
    starts_off = ~_all_on_grid(terms.anchor, terms.months, terms.value_day)
    ends_off = ~_all_on_grid(terms.anchor, terms.months, terms.maturity_day) & ~bonds["perpetual"]
    return unsaid & starts_off, unsaid & ends_off


def term_problems(rows: RowsOrFrame) -> pd.DataFrame:
    """Missing or contradictory terms: ``column`` and ``reason``, under the index label of each faulty bond."""
    bonds = Rows.of(rows)
    return list_problems(bonds.labels, term_faults(bonds))


def term_faults(bonds: Rows) -> Faults:
    coupon = bonds["coupon_pct"]
    value = bonds["value_date"]
    maturity = bonds["maturity_date"]
    periodic = bonds.is_in("coupon_type", _PERIODIC)
    zero = bonds.is_in("coupon_type", ["zero"])
    needs_coupon = bonds.is_in("coupon_type", ["fixed", "bullet"])
    return [
        ("maturity_date", message("is empty, and the bond is not perpetual"), np.isnat(maturity) & ~bonds["perpetual"]),
        ("maturity_date", message("is not after value_date"), maturity <= value),
        ("coupon_pct", message("gives no figure, and this coupon_type needs one"), needs_coupon & np.isnan(coupon)),
        ("coupon_pct", message("is not between 0 and 100"), (coupon < 0) | (coupon > 100)),
        (
            "frequency",
            message("must be 1, 2, 3, 4, 6 or 12 coupons a year"),
            periodic & ~_is_frequency(bonds["frequency"]),
        ),
        ("issue_price", message("must be above 0 for a discount bond"), zero & ~(bonds["issue_price"] > 0)),
        ("redemptions", message("does not apply to a discount bond"), zero & bonds.has("redemptions")),
        ("coupon_steps", message("does not apply to a discount bond"), zero & bonds.has("coupon_steps")),
        *_coupon_date_faults(bonds),
        *schedule_faults(bonds, "coupon_steps"),
        *schedule_faults(bonds, "redemptions", high=_HIGHEST_REDEMPTION),
    ]


def _coupon_date_faults(bonds: Rows) -> Faults:
    if "first_coupon_date" not in bonds and "last_coupon_date" not in bonds:
        return []
    value = bonds["value_date"]
    maturity = bonds["maturity_date"]
    first = bonds["first_coupon_date"]
    last = bonds["last_coupon_date"]
    pays_once = bonds.is_in("coupon_type", ["zero", "bullet"])
    off_grid = _off_each_others_grid(_months(bonds), day_numbers(first), day_numbers(last))
    return [
        ("first_coupon_date", message("is outside the bond's life"), (first <= value) | (first > maturity)),
        ("last_coupon_date", message("is outside the bond's life"), (last <= value) | (last >= maturity)),
        ("first_coupon_date", message("does not apply to this coupon_type"), pays_once & (first < maturity)),
        ("last_coupon_date", message("does not apply to this coupon_type"), pays_once & ~np.isnat(last)),
        ("last_coupon_date", message("is not a whole number of periods after first_coupon_date"), off_grid),
    ]


def _is_frequency(frequency: Floats) -> Bools:
    return np.logical_or.reduce([frequency == usual for usual in _FREQUENCIES])


def _months(bonds: Rows) -> Ints:
    pays_coupons = bonds.is_in("coupon_type", _PERIODIC) & _is_frequency(bonds["frequency"])
    return (12 / np.where(pays_coupons, bonds["frequency"], 1)).astype(np.int64)


def schedule_faults(rows: RowsOrFrame, column: str, low: int = 0, high: int = 100) -> Faults:
    bonds = Rows.of(rows)
    offsets, day, value = _schedules(bonds, column)
    if not len(day):
        return []
    owner = owners(offsets)
    start = day_numbers(bonds["value_date"])[owner]
    maturity = day_numbers(bonds["maturity_date"])[owner]

    def total(per_entry: Floats | Bools) -> Floats:
        return row_sums(offsets, per_entry)

    repeated = np.zeros(len(day), dtype=bool)
    repeated[1:] = (owner[1:] == owner[:-1]) & (day[1:] == day[:-1])
    too_early = (
        day < start if column == "coupon_steps" else day < start + 1
    )  # only a coupon may be set on the first day
    outside = too_early | ((day > maturity) & (maturity != NO_DATE))
    faults = [
        (column, message("has a date outside the bond's life"), total(outside) > 0),
        (column, message("has one date twice"), total(repeated) > 0),
        (
            column,
            message("has a figure that is not between {low} and {high}", low=low, high=high),
            total((value < low) | (value > high)) > 0,
        ),
    ]
    if column == "redemptions":
        faults += _instalment_faults(DatedValues(offsets, day, value), maturity)
    return faults


def _instalment_faults(instalments: DatedValues, maturity: Ints) -> Faults:
    """``maturity`` has that of each instalment's bond."""
    offsets, day, value = instalments
    early = row_sums(offsets, np.where(day < maturity, value, 0))
    total = row_sums(offsets, value)
    runs_to_maturity = row_sums(offsets, day == maturity) > 0
    highest = np.where(early > 0, _HIGHEST_LAST_INSTALMENT, _HIGHEST_REDEMPTION)
    most = np.maximum(early + (100 - early) * highest / 100, 100) + _SLACK
    too_much = total > np.where(runs_to_maturity, most, 100 + _SLACK)
    too_little = runs_to_maturity & (total < 100 - _SLACK)
    return [
        ("redemptions", message("adds up to more than 100"), too_much),
        ("redemptions", message("repays everything before maturity_date"), (early > 100 - _ROUNDING) & ~too_much),
        ("redemptions", message("runs to maturity_date but adds up to less than 100"), too_little),
    ]


@kernel
def _on_grid(anchor: int, months: int, day: int) -> bool:
    return grid_period(anchor, months, day)[1] == day


@kernel
def _all_on_grid(anchors: Ints, months: Ints, days: Ints) -> Bools:
    on_grid = np.empty(len(days), dtype=np.bool_)
    for i in range(len(days)):
        on_grid[i] = _on_grid(anchors[i], months[i], days[i])
    return on_grid


@kernel
def _off_each_others_grid(months: Ints, first: Ints, last: Ints) -> Bools:
    off = np.zeros(len(months), dtype=np.bool_)
    for i in np.flatnonzero((first != NO_DATE) & (last != NO_DATE)):
        on_grid = _on_grid(first[i], months[i], last[i]) or _on_grid(last[i], months[i], first[i])
        off[i] = last[i] < first[i] or not on_grid
    return off


@kernel
def _anchors(months: Ints, value: Ints, first: Ints, last: Ints, maturity: Ints) -> Ints:
    anchors = value.copy()
    for i in range(len(value)):
        # From the 28th on, a date may stand for a later day that its month lacks.
        late = value[i] != NO_DATE and value[i] - month_start(month_of(value[i])) + 1 >= SHORTEST_MONTH_DAYS
        if late or first[i] != NO_DATE or last[i] != NO_DATE:
            anchors[i] = _anchor(months[i], value[i], first[i], last[i], maturity[i])
    return anchors


@kernel
def _anchor(months: int, value: int, first: int, last: int, maturity: int) -> int:
    """The first coupon date if given, else the last if given, else the value date.

    Another of the bond's dates takes its place when it lies on the same grid and keeps a day of the month that the
    first has lost: a bond from 28 February to 31 August pays on the 31st.
    """
    if first != NO_DATE:
        anchor = first
    elif last != NO_DATE:
        anchor = last
    else:
        anchor = value
    for other in (last, maturity, value):
        if other != NO_DATE and _on_grid(other, months, anchor) and not _on_grid(anchor, months, other):
            anchor = other
    # Interest years run from the value date wherever it lies on the grid.
    regular = _on_grid(value, months, anchor) and _on_grid(anchor, months, value)
    return value if regular and _on_grid(value, months, maturity) == _on_grid(anchor, months, maturity) else anchor
