"""Finding a run of neighbouring rows that miss their forecasts, and the cause that would mend them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.quality.surprises.causes import Cause
from valuation_core.pipeline.quality.surprises.price_groups import ENOUGH_BONDS, MISS, Group, Pattern
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.messages import message
from valuation_core.valuation.prices.turbulence import misfit

_ACCIDENT_RATE = 0.4  # of the prices in a damaged run that miss: the others have bands that hide the damage
_MOST_EVIDENCE = 5  # that one bond gives for or against a cause, as a log-likelihood
_MANY_OBLIGORS = 6  # so many do not all have news on one day, and stand together in the file


def worst_run(group: Group, moves: PriceMoves, surprises: Floats, usual_rate: float) -> tuple[float, Ints]:
    """Give the surprise and the rows of the run whose misses are least like the group's usual ones."""
    rows = group.rows[moves.weight[group.rows] > 0]
    rate = max(_ACCIDENT_RATE, usual_rate)
    of_a_miss = math.log(rate / usual_rate)
    of_a_hit = math.log((1 - rate) / (1 - usual_rate))
    gains = np.where(np.abs(surprises[rows]) > MISS, of_a_miss, of_a_hit)
    surprise, run = _best_run(moves.weight[rows] * gains)
    return surprise, rows[run]


def unexplained_run(group: Group, run: Ints, surprise: float, moves: PriceMoves, surprises: Floats) -> Pattern | None:
    missed = run[np.abs(surprises[run]) > MISS]
    if not _are_many(moves, missed):
        return None
    text = message(
        "{name}: {misses:,} of {count:,} neighbouring rows are far from their forecasts, such as {codes}",
        name=group.name,
        misses=len(missed),
        count=len(run),
        codes=_codes(moves, missed),
    )
    return Pattern(surprise, Finding("hold", "price_surprise", text))


def explained_runs(
    group: Group, causes: Iterable[Cause], moves: PriceMoves, surprises: Floats
) -> Iterator[Pattern | None]:
    own = moves.take(group.rows)
    for cause in causes:
        undone_bp = np.full(len(surprises), np.nan)
        undone_bp[group.rows] = cause.undone_bp(own)
        yield _try(cause, group, moves, surprises, undone_bp)


def _try(cause: Cause, group: Group, moves: PriceMoves, surprises: Floats, undone_bp: Floats) -> Pattern | None:
    """Find the run of the group's rows that fits best with the accident undone, since it may begin anywhere."""
    rows = np.flatnonzero(np.isfinite(undone_bp) & (moves.weight > 0))
    if len(rows) < ENOUGH_BONDS:
        return None
    # The accident may have carried the neighbours off too, so each votes with its more likely move.
    likelier_bp = np.where(np.abs(undone_bp) < np.abs(moves.move_bp), undone_bp, moves.move_bp)
    undone = moves.surprises(undone_bp, moves.neighbours_bp(likelier_bp))[rows]
    unit = np.ones(len(rows))
    gains = np.clip(misfit(surprises[rows], unit) - misfit(undone, unit), -_MOST_EVIDENCE, _MOST_EVIDENCE)
    surprise, run = _best_run(moves.weight[rows] * gains)

    is_mended = (np.abs(surprises[rows]) > MISS) & (np.abs(undone) < MISS / 2)
    mended = rows[run][is_mended[run]]
    if len(np.unique(moves.bond[mended])) < ENOUGH_BONDS or (cause.is_vague and not _are_many(moves, mended)):
        return None
    text = message(
        "{name}: {end:,} of {count:,} {wording}, such as {codes}",
        name=group.name,
        end=len(rows[run]),
        count=len(rows),
        wording=cause.wording,
        codes=_codes(moves, mended),
    )
    return Pattern(surprise, Finding("hold", cause.check, text))


def _best_run(log_likelihoods: Floats) -> tuple[float, slice]:
    """Give the stretch with the largest sum, and the root of twice that sum, which is its surprise."""
    totals = np.append(0, np.cumsum(log_likelihoods))
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    start = int(np.argmin(totals[: end + 1]))
    return math.sqrt(2 * (totals[end] - totals[start])), slice(start, end)


def _are_many(moves: PriceMoves, rows: Ints) -> bool:
    return len(np.unique(moves.obligor[rows])) >= _MANY_OBLIGORS


def _codes(moves: PriceMoves, rows: Ints) -> str:
    return first_few(pd.Series(moves.bond_code[rows]))
