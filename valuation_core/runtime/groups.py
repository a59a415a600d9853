"""Sums, medians and the like within groups of rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Bools, Floats, Ints, offsets_from_counts, owners, take_ragged
from valuation_core.runtime.coding import MANY
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector, vector_of

_SPARSE = 4  # possible numbers for each row, beyond which they are too many for a table of them all


class Groups:
    """The rows that agree in every key are a group. Being empty is a value too.

    Groups are numbered in the order in which they first appear. A result has one entry for each group, so
    ``result[groups.of_row]`` has one for each row. Empty values are passed over, as they are in pandas.
    """

    def __init__(self, *keys: np.ndarray | Vector) -> None:
        combined, span = _numbered(keys[0])
        for key in keys[1:]:
            numbers, count = _numbered(key)
            combined = combined * count + numbers
            span *= count
            if span > _SPARSE * len(combined) + MANY:
                combined, distinct = pd.factorize(combined)
                span = len(distinct)
        self.of_row, self.first_rows = _in_order_of_appearance(combined)
        self.count = len(self.first_rows)

    def first_where(self, holds: Bools) -> Ints:
        """Find each group's first row of a mask. It is -1 for a group that has none."""
        rows = np.flatnonzero(holds)[::-1]
        first = np.full(self.count, -1)
        first[self.of_row[rows]] = rows
        return first

    def last_rows(self) -> Ints:
        last = np.zeros(self.count, dtype=np.int64)
        np.maximum.at(last, self.of_row, np.arange(len(self.of_row)))
        return last

    def previous_rows(self) -> Ints:
        """Find the row before each in its group. It is -1 for the first."""
        order = np.argsort(self.of_row, kind="stable")
        previous = np.empty_like(order)
        previous[order] = np.roll(order, 1)
        previous[self.first_rows] = -1
        return previous

    def is_first(self) -> Bools:
        """Find the rows that repeat no earlier one."""
        return self.first_rows[self.of_row] == np.arange(len(self.of_row))

    def is_last(self) -> Bools:
        return self.last_rows()[self.of_row] == np.arange(len(self.of_row))

    def pairs(self) -> tuple[Ints, Ints]:
        """Match each row with every row of its group, itself included. This gives the positions on both sides."""
        offsets, flat = take_ragged(offsets_from_counts(self.sizes()), self.of_row)
        return owners(offsets), np.argsort(self.of_row, kind="stable")[flat]

    def sizes(self, counted: Bools | None = None) -> Ints:
        """Count all rows, or those of a mask."""
        return np.bincount(self.of_row if counted is None else self.of_row[counted], minlength=self.count)

    def any(self, holds: Bools) -> Bools:
        return self.sizes(holds) > 0

    def sum(self, values: Floats) -> Floats:
        return self.running_sums(values)[self.last_rows()]

    def running_sums(self, values: Floats | Bools) -> Floats:
        """Give each row the sum of its group's values so far."""
        return _running_sums(self.of_row, np.array(values, dtype=float), self.count)

    def mean(self, values: Floats) -> Floats:
        counts = self.sizes(~np.isnan(values))
        return self.sum(values) / np.where(counts, counts, np.nan)

    def max(self, values: np.ndarray) -> np.ndarray:
        return self._reduce(np.fmax, values)

    def min(self, values: np.ndarray) -> np.ndarray:
        return self._reduce(np.fmin, values)

    def median(self, values: Floats) -> Floats:
        in_order = values[np.lexsort((values, self.of_row))]  # NaN comes last in its group
        sizes = self.sizes()
        starts = np.cumsum(sizes) - sizes
        counts = np.maximum(self.sizes(~np.isnan(values)), 1)
        return (in_order[starts + (counts - 1) // 2] + in_order[starts + counts // 2]) / 2

    def _reduce(self, function: np.ufunc, values: np.ndarray) -> np.ndarray:
        result = values[self.first_rows]
        with np.errstate(invalid="ignore"):
            function.at(result, self.of_row, values)
        return result


def groups_by(rows: Rows, *names: str) -> Groups:
    return Groups(*map(rows.column, names))


def first_of_each(rows: Rows, *names: str) -> Rows:
    """Drop the rows that repeat an earlier one in these columns."""
    return rows.take(groups_by(rows, *names).first_rows)


def last_of_each(rows: Rows, *names: str) -> Rows:
    return rows.where(groups_by(rows, *names).is_last())


def places_by(rows: Rows, others: Rows, *names: str) -> Ints:
    """Find each row's first match in these columns among the others. Its place is -1 if it has none."""
    both = groups_by(Rows.concat([others.select(names), rows.select(names)]), *names)
    first = both.first_rows[both.of_row[len(others) :]]
    return np.where(first < len(others), first, -1)


def all_of(cases: Mapping[str, Bools], separator: str, otherwise: Any = "") -> np.ndarray:
    """Give each row all the texts whose masks hold, as one."""
    masks = {text: mask for text, mask in cases.items() if mask.any()}
    if not masks:
        return np.full(len(next(iter(cases.values()))), otherwise, dtype=object)
    alike = Groups(*masks.values())
    texts = (separator.join(text for text, mask in masks.items() if mask[row]) for row in alike.first_rows)
    return np.array([text or otherwise for text in texts], dtype=object)[alike.of_row]


def _numbered(key: Any) -> tuple[Ints, int]:
    """A number for each row's value, and how many numbers there can be."""
    if isinstance(key, np.ndarray) and key.dtype == bool:
        return key.astype(np.int64), 2
    places, distinct = vector_of(key).words()
    return np.add(places, 1, dtype=np.int64), distinct.count + 1


@kernel
def _in_order_of_appearance(numbers: Ints) -> tuple[Ints, Ints]:
    """Number the rows anew, and give the first row of each new number."""
    new_numbers = np.full(numbers.max() + 1 if len(numbers) else 0, -1)
    of_row = np.empty(len(numbers), dtype=np.int64)
    first_rows = np.empty(len(new_numbers), dtype=np.int64)
    count = 0
    for row, number in enumerate(numbers):
        if new_numbers[number] < 0:
            new_numbers[number] = count
            first_rows[count] = row
            count += 1
        of_row[row] = new_numbers[number]
    return of_row, first_rows[:count]


@kernel
def _running_sums(of_row: Ints, values: Floats, count: int) -> Floats:
    """Kahan's summation, which carries each addition's rounding error on to the next."""
    sums = np.zeros(count)
    errors = np.zeros(count)
    so_far = np.empty(len(values))
    for row, group in enumerate(of_row):
        if not np.isnan(values[row]):
            addend = values[row] - errors[group]
            total = sums[group] + addend
            errors[group] = total - sums[group] - addend if np.isfinite(total) else 0.0
            sums[group] = total
        so_far[row] = sums[group]
    return so_far


@kernel
def rolling_medians(values: Floats, window: int) -> Floats:
    """Give the median of the finite values in an odd ``window`` about each one."""
    medians = np.full(len(values), np.nan)
    in_order = np.empty(window)
    for row in range(len(values)):
        count = 0
        for value in values[max(row - window // 2, 0) : row + window // 2 + 1]:
            if np.isfinite(value):
                place = count
                while place and in_order[place - 1] > value:
                    in_order[place] = in_order[place - 1]
                    place -= 1
                in_order[place] = value
                count += 1
        if count:
            medians[row] = (in_order[(count - 1) // 2] + in_order[count // 2]) / 2
    return medians
