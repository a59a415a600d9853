"""The inputs of a day's curve: its quotes and its fixing, with gaps filled from the moves of their neighbours."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.tenors import tenor_years
from valuation_core.pricing.swaps.definitions import Benchmark

FIXING = "fixing"  # stands in the place of a tenor


class Level(NamedTuple):
    rate_pct: float
    source: str  # quoted, fixing, filled or carried; for a tenor read off the curve, interpolated or extrapolated
    last_quoted_date: date | None


def fill_gaps(
    today: date, benchmark: Benchmark, quotes: Mapping[str, float], fixing: float | None, before: Mapping[str, Level]
) -> dict[str, Level]:
    """A tenor that was once quoted and is missing today moves as the quoted tenors around it did.

    Moves are interpolated in tenor, and held flat outside. A fixing jumps about on its own, so it is no neighbour.
    """
    levels = {tenor: Level(rate, "quoted", today) for tenor, rate in quotes.items()}
    if fixing is not None:
        levels[FIXING] = Level(fixing, "fixing", today)
    neighbours = sorted((tenor for tenor in quotes if tenor in before), key=tenor_years)
    years = [tenor_years(tenor) for tenor in neighbours]
    moves = [quotes[tenor] - before[tenor].rate_pct for tenor in neighbours]
    for tenor, level in before.items():
        if tenor in levels or level.last_quoted_date is None:
            continue
        if tenor == FIXING and benchmark.standing_fixing:
            levels[tenor] = level
        elif neighbours:
            move = np.interp(tenor_years(benchmark.reset if tenor == FIXING else tenor), years, moves)
            levels[tenor] = Level(level.rate_pct + float(move), "filled", level.last_quoted_date)
        else:
            levels[tenor] = level._replace(source="carried")
    return levels
