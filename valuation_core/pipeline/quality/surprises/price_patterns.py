"""Looking at the prices' misses together. One wrong price is noise, but a pattern of them is an accident."""

import numpy as np

from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.causes import CAUSES, shifted_by
from valuation_core.pipeline.quality.surprises.price_groups import ENOUGH_BONDS, MISS, Pattern, groups_of
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.pipeline.quality.surprises.price_runs import explained_runs, unexplained_run, worst_run
from valuation_core.pipeline.quality.surprises.price_shifts import shifted_groups
from valuation_core.pipeline.quality.surprises.scales import surprise_of_count
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.surprises import MISS_RATES

_PRIOR_RATE = 0.03  # of prices that miss
_PRIOR_BONDS = 100  # the prior counts as so many
_FADING = 0.9  # of a day's weight by the next day
_WILD_RATE = 0.12  # of prices that may miss on a wild day, besides those that usually do
# From these surprises, of a group's count of misses and of its worst run, the causes are tried.
_TELLING_COUNT = 2.5
_TELLING_RUN = 4.5


def find_patterns(moves: PriceMoves, rates: Rows) -> tuple[list[Pattern], Rows]:
    """Give what may be accidents, the likeliest first, and the `MISS_RATES` that go on from yesterday's ``rates``."""
    neighbours_bp = moves.neighbours_bp(moves.move_bp)
    surprises = np.nan_to_num(moves.surprises(moves.move_bp, neighbours_bp))
    known = {name: counts for name, *counts in zip(*(rates[name].tolist() for name in MISS_RATES.names), strict=True)}
    explained: list[Pattern | None] = []
    shifted: list[Pattern | None] = []
    unexplained: list[Pattern | None] = []
    for group in groups_of(moves):
        weight = moves.weight[group.rows]
        bonds = weight.sum()
        misses = float(weight @ (np.abs(surprises[group.rows]) > MISS))
        past_misses, past_bonds = known.get(group.name, (0.0, 0.0))
        usual_rate = max((past_misses + _PRIOR_RATE * _PRIOR_BONDS) / (past_bonds + _PRIOR_BONDS), _PRIOR_RATE)
        # An accident that is released must not pass for usual on the next day.
        lesson = min(misses, (usual_rate + _WILD_RATE / 2) * bonds)
        known[group.name] = [_FADING * past_misses + lesson, _FADING * past_bonds + bonds]

        of_count = surprise_of_count(misses, bonds, usual_rate)
        of_run, run = worst_run(group, moves, surprises, usual_rate)
        if of_count > _TELLING_COUNT or of_run > _TELLING_RUN:
            explained += explained_runs(group, CAUSES, moves, surprises)
        if of_run > _TELLING_RUN:
            missed = run[np.abs(surprises[run]) > MISS]
            shift_bp = float(np.median(moves.move_bp[missed] - neighbours_bp[missed]))
            shifted += explained_runs(group, [shifted_by(shift_bp)], moves, surprises)
        shifted += shifted_groups(group, moves)
        unexplained.append(unexplained_run(group, run, of_run, moves, surprises))
        if misses >= max(ENOUGH_BONDS, (usual_rate + _WILD_RATE) * bonds):
            text = message(
                "{name}: {misses:,.0f} of {bonds:,.0f} bonds are far from their forecasts, where "
                "{usual_rate:.0%} usually are",
                name=group.name,
                misses=misses,
                bonds=bonds,
                usual_rate=usual_rate,
            )
            unexplained.append(Pattern(of_count, Finding("hold", "price_surprise", text)))
    # The more that a finding says of the cause, the more it helps.
    patterns = [each for kind in (explained, shifted, unexplained) for each in sorted(filter(None, kind), reverse=True)]
    return patterns, Rows.of_records(
        [dict(zip(MISS_RATES.names, (name, *known[name]), strict=True)) for name in sorted(known)]
    )
