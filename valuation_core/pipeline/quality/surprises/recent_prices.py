"""What is kept of each recent day's prices: enough to know them if they come again, and how many there were."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.rows import Rows
from valuation_core.schema.surprises import RECENT_PRICES

KEPT_DAYS = 20  # that had prices
_SAMPLE = 64  # of a source's rows. Those with the lowest fingerprints are taken, so the order does not matter.
_SAME_SHARE = 0.9  # of a sample: many quotes stand for days, but not nearly all of them
_SPARE_BITS = 11  # of a hash's 64, which a float cannot hold


class Marks(NamedTuple):
    """One source's rows of a day."""

    fingerprint: Floats  # of each whole row
    level_fingerprint: Floats  # of its bond, yields and prices alone
    repeats: float  # how many of the rows yesterday had too; NaN if it had too few to tell


def fingerprints(rows: Rows) -> Floats:
    """Give each row one number that changes when any of its cells does."""
    return (pd.util.hash_pandas_object(rows.frame(), index=False).to_numpy() >> np.uint64(_SPARE_BITS)).astype(float)


def day_of(marks: Floats, column: str, own: Rows) -> date | None:
    """Give the latest day whose sample is among these fingerprints. ``own`` are one source's `RECENT_PRICES`."""
    days, of_day = np.unique(own["price_date"], return_inverse=True)
    sizes = np.bincount(of_day)
    found = np.bincount(of_day, np.isin(own[column], marks))
    same = np.flatnonzero((found >= _SAME_SHARE * sizes) & (sizes >= min(_SAMPLE, len(marks) / 2)))
    return pd.Timestamp(days[same[-1]]).date() if len(same) else None


def of_each_weekday(column: str, own: Rows) -> Floats:
    """Give one source's ``rows`` or ``repeats`` on each of its recent weekdays."""
    days, firsts = np.unique(own["price_date"].astype("datetime64[D]"), return_index=True)
    return own[column].astype(float)[firsts[np.is_busday(days)]]


def with_samples(recent: Rows, marks: dict[str, Marks], day: date) -> Rows:
    """Give tomorrow's `RECENT_PRICES`, from the marks of each source today."""
    if not marks:
        return recent
    dates = recent["price_date"]
    parts = [recent.where(np.isin(dates, np.unique(dates)[1 - KEPT_DAYS :]))]
    for source, own in marks.items():
        sample = np.unique(own.fingerprint, return_index=True)[1][:_SAMPLE]
        rows = Rows({"fingerprint": own.fingerprint[sample], "level_fingerprint": own.level_fingerprint[sample]})
        rows = rows.assign(price_date=day, source=source, rows=len(own.fingerprint), repeats=own.repeats)
        parts.append(RECENT_PRICES.conform_rows(rows))
    return Rows.concat(parts)
