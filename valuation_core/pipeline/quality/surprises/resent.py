"""Knowing a source's prices that are an earlier day's: all of them or some, whole rows or only their levels."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.recent_prices import Marks, day_of, fingerprints, of_each_weekday
from valuation_core.pipeline.quality.surprises.scales import surprise_of_count
from valuation_core.runtime.arrays import Bools, Ints
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

LEVELS = (
    "yield_pct",
    "clean_price",
    "dirty_price",
    "bid_yield_pct",
    "ask_yield_pct",
    "bid_clean_price",
    "ask_clean_price",
)
_WHOLE_ROW = ["bond_code", "time", "face_amount", *LEVELS]

_ENOUGH = 10  # rows or times: of fewer, anything may be true by chance
_PROOF = 50  # rows that come again; fewer prove it only if they have times
_STANDING_RATE = 0.9  # many quotes stand for days, but not all of them
_PRIOR_RATE = 0.1  # of trades that are yesterday's, as some vendors carry a bond's last trade forward
_LEAST_RATE = 0.03
_MOST_ROWS = 100  # more rows make a share no surer, since it also varies from day to day


class Resent(NamedTuple):
    marks: Marks
    findings: list[Finding]
    trades: Ints  # the labels of those to set aside, because each would confirm itself


def find_resent(name: str, new: Rows, old: Rows, old_day: date | None, recent: Rows, limit: float) -> Resent:
    """``new`` and ``old`` are one source's rows of today and of ``old_day``, and ``recent`` its `RECENT_PRICES`."""
    whole = fingerprints(new.select(_WHOLE_ROW))
    repeats = np.isin(whole, fingerprints(old.select(_WHOLE_ROW)))
    marks = Marks(
        whole, fingerprints(new.select(["bond_code", *LEVELS])), repeats.sum() if len(old) >= _ENOUGH else math.nan
    )
    may_stand = _may_stand_still(new)
    are_too_many = repeats.mean() > _STANDING_RATE if may_stand else _surprise_of(repeats, recent) > limit

    first_day = old_day
    if not (are_too_many and _is_proof(new.where(repeats))):
        first_day = day_of(whole, "fingerprint", recent)
        repeats = np.ones(len(new), dtype=bool)
    if first_day and _is_proof(new):
        text = message(
            "{count:,} of {other_count:,} prices of {name} are those of {first_day} again",
            count=repeats.sum(),
            other_count=len(new),
            name=name,
            first_day=first_day,
        )
        # The lesser part of a source is a gap once it is set aside, and the rest is judged as any day's file is.
        finding = Finding("hold" if repeats.mean() > 1 / 2 else "warning", "repeated_prices", text)
        return Resent(marks, [finding], new.labels[repeats & (not may_stand)])

    first_day = day_of(marks.level_fingerprint, "level_fingerprint", recent)
    if first_day and not may_stand and len(new) >= _PROOF:
        text = message(
            "the prices of {name} stand at the levels of {first_day}, although their times or amounts are new",
            name=name,
            first_day=first_day,
        )
        return Resent(marks, [Finding("hold", "repeated_prices", text)], new.labels[:0])
    return Resent(marks, [], new.labels[:0])


def _surprise_of(repeats: Bools, recent: Rows) -> float:
    """The forecast is the source's median share of repeated rows on its recent days."""
    rates = of_each_weekday("repeats", recent) / of_each_weekday("rows", recent)
    rates = rates[np.isfinite(rates)]
    usual_rate = float(np.clip(np.median(rates), _LEAST_RATE, _STANDING_RATE)) if len(rates) else _PRIOR_RATE
    total = 1 / (1 / len(repeats) + 1 / _MOST_ROWS)
    return surprise_of_count(repeats.mean() * total, total, usual_rate)


def _may_stand_still(rows: Rows) -> bool:
    """Quotes, and closes without a volume or a time, often stay as they were. Each has a rule of its own for that."""
    are_closes = not (rows.has("time") | rows.has("face_amount")).any() and groups_by(rows, "bond_code").count == len(
        rows
    )
    return rows["source"][0] in QUOTE_SOURCES or bool(are_closes)


def _is_proof(rows: Rows) -> bool:
    return len(rows) >= _PROOF or len(set(rows["time"][rows.has("time")])) >= _ENOUGH
