"""What a forecast cannot tell of fixings: one that stands still, and one that may move only when it is announced."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from valuation_core.conventions.calendar import Calendar
from valuation_core.pipeline.methodology import Methodology
from valuation_core.runtime.messages import message

_USUAL_STEP_PCT = 0.05  # the LPR moves in multiples of it
_CONFIRMING_DAYS = 2  # a change that has been refused so often, and still stands, was only unforeseen


def stale_fixings(today: pd.DataFrame, past: pd.DataFrame, previous_day: date, stale_days: int) -> Iterator[str]:
    """``today`` is the feed's rows, and ``past`` the record up to the day before, both of daily benchmarks only."""
    rates = today.set_index("benchmark")["rate_pct"]
    before = past[past["fixing_date"] == pd.Timestamp(previous_day)].set_index("benchmark")["rate_pct"]
    missing = before.index.difference(rates.index)
    if len(missing):
        yield message(
            "fixings is stale: it had {listed} for {previous_day}, and has none for the day",
            listed=", ".join(missing),
            previous_day=previous_day,
        )
    both = before.index.intersection(rates.index)
    for benchmark in both[rates[both] == before[both]]:
        record = past["rate_pct"][past["benchmark"] == benchmark]
        days = int((record[::-1] == rates[benchmark]).cummin().sum())
        if days >= stale_days:
            yield message(
                "fixings is stale: {benchmark} has stood at {rates:g} for {days} days",
                benchmark=benchmark,
                rates=rates[benchmark],
                days=days,
            )


def unannounced_changes(
    today: pd.DataFrame, record: pd.DataFrame, refused: pd.DataFrame, methodology: Methodology
) -> dict[int, tuple[str, str]]:
    """Give the column and the reason of each of ``today``'s standing fixings that has moved when none was due.

    ``record`` has the earlier fixings in order, and ``refused`` those that were put in quarantine.
    """
    rules = methodology.settings.benchmarks
    calendar = methodology.calendar
    limit_pct = _USUAL_STEP_PCT * methodology.settings.gate.max_series_surprise
    last = dict(zip(record["benchmark"].tolist(), record["rate_pct"].tolist(), strict=True))
    faults = {}
    for label, day, code, rate_pct in today[["date", "benchmark", "rate_pct"]].itertuples():
        step_pct = abs(rate_pct - last.get(code, rate_pct))
        if not step_pct:
            continue
        is_due = _is_announcement_day(day.date(), rules[code].announced_on, calendar)
        is_recent = refused["fixing_date"] >= pd.Timestamp(calendar.shift(day.date(), -_CONFIRMING_DAYS))
        repeats = (is_recent & (refused["benchmark"] == code) & (refused["rate_pct"] == rate_pct)).sum()
        if step_pct > limit_pct:
            faults[label] = (
                "rate_pct",
                message("is too far from the standing {last:g} to be one step", last=last[code]),
            )
        elif not is_due and repeats < _CONFIRMING_DAYS:
            faults[label] = (
                "rate_pct",
                message("is not the standing {last:g}, although no announcement is due", last=last[code]),
            )
    return faults


def _is_announcement_day(day: date, day_of_month: int | None, calendar: Calendar) -> bool:
    """An announcement that falls on a holiday or a weekend is made on the next working day."""
    if day_of_month is None:
        return False
    previous_day = calendar.shift(day, -1)
    while previous_day.weekday() >= 5:
        previous_day = calendar.shift(previous_day, -1)
    return previous_day < day.replace(day=day_of_month) <= day
