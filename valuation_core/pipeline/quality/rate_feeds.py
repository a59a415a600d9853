"""Comparing the day's fixings and swap quotes with earlier ones."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

_SEVERAL_FIXINGS = 3  # one or two daily fixings often stand still for a day, but not so many
_SEVERAL_QUOTES = 10


def stale_fixings(today: pd.DataFrame, past: pd.DataFrame, previous_day: date, stale_days: int) -> Iterator[str]:
    """``today`` is the feed's rows, and ``past`` the record up to the day before, both of daily benchmarks only."""
    rates = today.set_index("benchmark")["rate_pct"]
    before = past[past["fixing_date"] == pd.Timestamp(previous_day)].set_index("benchmark")["rate_pct"]
    missing = before.index.difference(rates.index)
    if len(missing):
        yield f"fixings is stale: it had {', '.join(missing)} for {previous_day}, and has none for the day"
    both = before.index.intersection(rates.index)
    unchanged = both[rates[both] == before[both]]
    if len(unchanged) == len(both) >= _SEVERAL_FIXINGS:
        yield f"fixings is stale: {', '.join(unchanged)} are all those of {previous_day} again"
        return
    for benchmark in unchanged:
        record = past["rate_pct"][past["benchmark"] == benchmark]
        days = int((record[::-1] == rates[benchmark]).cummin().sum())
        # Once it has been released, it is asked about again only after as long.
        if days % stale_days == 0:
            yield f"fixings is stale: {benchmark} has stood at {rates[benchmark]:g} for {days} days"


def repeated_quotes(quotes: pd.DataFrame, levels: pd.DataFrame, previous_day: date) -> Iterator[str]:
    """``levels`` are the swap curves' inputs of the day before."""
    quoted = levels[levels["source"] == "quoted"]
    pairs = quotes.merge(quoted, on=["benchmark", "tenor"], suffixes=("", "_before"))
    if len(pairs) >= _SEVERAL_QUOTES and (pairs["rate_pct"] == pairs["rate_pct_before"]).all():
        yield f"all {len(pairs)} swap quotes are those of {previous_day} again"
