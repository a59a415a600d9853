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
from valuation_core.conventions.problems import list_problems
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.pricing.bonds.schedules import NEVER, DatedValues, parse_schedule
from valuation_core.runtime.arrays import Bools, Floats, Ints, owners, row_sums
from valuation_core.runtime.frames import numbers_for
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.threads import both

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


def make_terms(bonds: pd.DataFrame) -> Terms:
    """Terms of bonds that have a maturity and no `term_problems`. A floater's coupons are yet to be projected."""
    value = day_numbers(bonds["value_date"])
    maturity = day_numbers(bonds["maturity_date"])
    first = day_numbers(bonds["first_coupon_date"])
    last = day_numbers(bonds["last_coupon_date"])
    offshore = is_offshore(bonds)

    def grid() -> tuple[Ints, Ints, Ints]:
        kind = numbers_for(bonds["coupon_type"], _KINDS).astype(np.int64)
        months = _months(bonds, kind)
        counts_back = offshore & (kind == FIXED) & (first == NO_DATE) & (last == NO_DATE)
        last_on_grid = last.copy()
        if counts_back.any():
            last_on_grid[counts_back] = _final_dates(bonds[counts_back])
        return kind, months, _anchors(months, value, first, last_on_grid, maturity)

    def coupons() -> tuple[Ints, DatedValues, DatedValues]:
        given = numbers_for(bonds["accrual_rule"], _RULES)
        rule = np.where(np.isnan(given), _usual_rules(bonds, offshore), given).astype(np.int64)
        return rule, parse_schedule(bonds["coupon_steps"]), parse_schedule(bonds["redemptions"])

    (kind, months, anchor), (rule, steps, redemptions) = both(grid, coupons, len(bonds))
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
        issue_price=bonds["issue_price"].to_numpy(dtype=float, copy=True),
        redemption_price=_redemption_prices(redemptions, maturity),
        coupon_steps=steps,
        redemptions=redemptions,
        offshore=offshore,
    )


def _usual_rules(bonds: pd.DataFrame, offshore: Bools) -> Ints:
    """Tell how each bond's own market earns coupons."""
    in_dollars = (bonds["currency"] == "USD") | (bonds["bond_type"] == "offshore_usd")
    in_hong_kong = offshore & (bonds["currency"].isin(["CNY", "HKD"]) | bonds["currency"].isna())
    return np.select([in_dollars, in_hong_kong], [THIRTY_360, ACTUAL_365], AVERAGE)


def _final_dates(bonds: pd.DataFrame) -> Ints:
    """The day that coupons are counted back from: maturity, or a perpetual's first call; NO_DATE without either."""
    maturity = day_numbers(bonds["maturity_date"])
    first_call = parse_schedule(bonds["call_schedule"]).first_day()
    undated = (maturity == NO_DATE) | (maturity == day_numbers(FAR_MATURITY)) | bonds["perpetual"].to_numpy(dtype=bool)
    return np.select([~undated, first_call < NEVER], [maturity, first_call], NO_DATE)


def _redemption_prices(redemptions: DatedValues, maturity: Ints) -> Floats:
    """Par, unless the instalment at maturity is more than the face then left."""
    at_maturity = redemptions.day == maturity[owners(redemptions.offsets)]
    final = row_sums(redemptions.offsets, np.where(at_maturity, redemptions.value, 0))
    left = 100 - row_sums(redemptions.offsets, np.where(at_maturity, 0, redemptions.value))
    above_par = (final > left + _SLACK) & (left > 0)
    return np.divide(100 * final, left, out=np.full(len(maturity), 100.0), where=above_par)


def assumed_broken_periods(bonds: pd.DataFrame, terms: Terms) -> tuple[Bools, Bools]:
    """The bonds whose first period, and those whose last, is taken to be broken because no coupon date says which."""
    unsaid = (bonds["first_coupon_date"].isna() & bonds["last_coupon_date"].isna()).to_numpy() & (terms.kind == FIXED)
    starts_off = ~_all_on_grid(terms.anchor, terms.months, terms.value_day)
    ends_off = ~_all_on_grid(terms.anchor, terms.months, terms.maturity_day) & ~bonds["perpetual"].to_numpy(dtype=bool)
    return unsaid & starts_off, unsaid & ends_off


def term_problems(bonds: pd.DataFrame) -> pd.DataFrame:
    """Missing or contradictory terms: ``column`` and ``reason``, under the index label of each faulty bond."""
    kind = bonds["coupon_type"]
    coupon = bonds["coupon_pct"]
    value = bonds["value_date"]
    maturity = bonds["maturity_date"]
    first = bonds["first_coupon_date"]
    last = bonds["last_coupon_date"]
    periodic = kind.isin(_PERIODIC)
    zero = kind == "zero"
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
        *schedule_faults(bonds, "redemptions", high=_HIGHEST_REDEMPTION),
    ]
    return list_problems(bonds.index, faults)


def _months(bonds: pd.DataFrame, kind: Ints | Floats) -> Ints:
    frequency = bonds["frequency"].to_numpy(dtype=float, na_value=np.nan)
    pays_coupons = (kind == FIXED) & np.isin(frequency, _FREQUENCIES)
    return (12 / np.where(pays_coupons, frequency, 1)).astype(np.int64)


def _off_grid(bonds: pd.DataFrame) -> Bools:
    first = day_numbers(bonds["first_coupon_date"])
    last = day_numbers(bonds["last_coupon_date"])
    return _off_each_others_grid(_months(bonds, numbers_for(bonds["coupon_type"], _KINDS)), first, last)


def schedule_faults(bonds: pd.DataFrame, column: str, low: int = 0, high: int = 100) -> list[tuple[str, str, Bools]]:
    if bonds[column].isna().all():
        return []
    offsets, day, value = parse_schedule(bonds[column])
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
        (column, "has a date outside the bond's life", total(outside) > 0),
        (column, "has one date twice", total(repeated) > 0),
        (column, f"has a figure that is not between {low} and {high}", total((value < low) | (value > high)) > 0),
    ]
    if column == "redemptions":
        faults += _instalment_faults(DatedValues(offsets, day, value), maturity)
    return faults


def _instalment_faults(instalments: DatedValues, maturity: Ints) -> list[tuple[str, str, Bools]]:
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
        ("redemptions", "adds up to more than 100", too_much),
        ("redemptions", "repays everything before maturity_date", (early > 100 - _ROUNDING) & ~too_much),
        ("redemptions", "runs to maturity_date but adds up to less than 100", too_little),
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
