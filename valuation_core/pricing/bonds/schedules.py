"""Lists of dated figures, one list for each bond: instalments, coupon steps, exercise prices and supplied payments."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.runtime.arrays import Bools, Floats, Ints, offsets_from_counts, owners, take_ragged
from valuation_core.runtime.frames import Texts
from valuation_core.runtime.vectors import TEXT, vector_of

NEVER = 2**20  # a day later than any in a bond's life
PRINCIPAL_FIGURE = 2  # a tranche's payments are written date:interest:principal


def dated_keys(owner: Ints, day: Ints) -> Ints:
    """Give each entry one number, which sorts by bond and then by day."""
    return owner * (4 * NEVER) + day


class DatedValues(NamedTuple):
    """Each bond has some values with their dates, in date order."""

    offsets: Ints
    day: Ints
    value: Floats

    def take(self, rows: Ints) -> "DatedValues":
        offsets, flat = take_ragged(self.offsets, rows)
        return DatedValues(offsets, self.day[flat], self.value[flat])

    def where(self, keep: Bools) -> "DatedValues":
        return gather(owners(self.offsets)[keep], self.day[keep], self.value[keep], len(self.offsets) - 1)

    def after(self, days: Ints) -> "DatedValues":
        return self.where(self.day > days[owners(self.offsets)])

    def before(self, days: Ints) -> "DatedValues":
        return self.where(self.day < days[owners(self.offsets)])

    def plus(self, other: "DatedValues") -> "DatedValues":
        """Merge each bond's two lists. Where they share a date, this one's value stands."""
        owner = np.concatenate([owners(self.offsets), owners(other.offsets)])
        day = np.concatenate([self.day, other.day])
        value = np.concatenate([self.value, other.value])
        first = np.unique(dated_keys(owner, day), return_index=True)[1]
        return gather(owner[first], day[first], value[first], len(self.offsets) - 1)

    def first_day(self) -> Ints:
        """Give each bond's first date, or `NEVER` if it has none."""
        return np.where(np.diff(self.offsets) > 0, np.append(self.day, NEVER)[self.offsets[:-1]], NEVER)

    def last_day(self) -> Ints:
        """Give each bond's last date, or minus `NEVER` if it has none."""
        return np.where(np.diff(self.offsets) > 0, np.append(-NEVER, self.day)[self.offsets[1:]], -NEVER)

    def latest(self, days: Ints, otherwise: Floats) -> Floats:
        """Each bond's last value dated up to its day."""
        if not len(self.day):
            return otherwise.copy()
        keys = dated_keys(owners(self.offsets), self.day)
        ends = np.searchsorted(keys, dated_keys(np.arange(len(days)), days), side="right")
        return np.where(ends > self.offsets[:-1], np.append(np.nan, self.value)[ends], otherwise)

    def on(self, owner: Ints, day: Ints) -> Floats:
        """The values of some bonds on exactly these days; NaN where there is none."""
        keys = dated_keys(owners(self.offsets), self.day)
        wanted = dated_keys(owner, day)
        at = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, -1)[at] == wanted, np.append(self.value, np.nan)[at], np.nan)


def gather(owner: Ints, day: Ints, value: Floats, count: int) -> DatedValues:
    """The lists of ``count`` bonds, from entries in any order."""
    order = np.argsort(dated_keys(owner, day), kind="stable")
    return DatedValues(offsets_from_counts(np.bincount(owner, minlength=count)), day[order], value[order])


def no_schedules(count: int) -> DatedValues:
    return DatedValues(np.zeros(count + 1, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


def parse_schedule(text: Texts, figure: int = 1) -> DatedValues:
    """Parse cells such as ``2025-07-24:25;2026-07-24:25``, which the reader has put in that form.

    ``figure`` counts the figures after each date, from 1.
    """
    cells = vector_of(text)
    if cells.gaps().all():
        return no_schedules(cells.count)
    entries = pc.split_pattern(cells.as_type(TEXT).arrow(), ";")
    parts = pc.split_pattern(entries.flatten(), ":")
    day = pc.list_element(parts, 0).cast(pa.date32()).cast(pa.int32()).to_numpy().astype(np.int64)
    value = pc.list_element(parts, figure).cast(pa.float64()).to_numpy()
    return gather(pc.list_parent_indices(entries).to_numpy(), day, value, cells.count)
