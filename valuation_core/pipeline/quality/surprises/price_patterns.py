"""Looking at the prices' misses together. One wrong price is noise, but a pattern of them is an accident."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.quality.surprises.causes import CAUSES, Cause
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves, cell_medians
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import places
from valuation_core.runtime.messages import message
from valuation_core.schema.surprises import MISS_RATES
from valuation_core.valuation.prices.turbulence import misfit

_MISS = 4  # usual misses, beyond which a price has missed
_PRIOR_RATE = 0.03  # of prices that miss
_PRIOR_BONDS = 100  # the prior counts as so many
_FADING = 0.9  # of a day's weight by the next day
_ENOUGH_BONDS = 5  # fewer make no pattern
_WORTH_A_LOOK = 2.5  # the surprise of a group's count of misses, from which its causes are tried
_UNEXPLAINED_RATE = 0.25  # with no known cause it takes so many misses, since a wild day has many of its own
_MOST_EVIDENCE = 5  # that one bond gives for or against a cause, as a log-likelihood
_LEAST_SHIFT = 1.5  # usual misses: sources do differ a little, if only by the hour at which they deal
_MEDIAN_EFFICIENCY = 0.5  # a median of n prices that move together is about as sure as a mean of this share of n


class Pattern(NamedTuple):
    surprise: float  # in standard deviations of a normal variable that is as unlikely
    finding: Finding


class _Group(NamedTuple):
    name: str
    rows: Ints


def find_patterns(
    prices: pd.DataFrame, before: pd.DataFrame, other_bases: pd.DataFrame, rates: pd.DataFrame
) -> tuple[list[Pattern], pd.DataFrame]:
    """Give what may be accidents, the likeliest first, and the `MISS_RATES` that go on from yesterday's ``rates``."""
    if prices.empty or before.empty:
        return [], rates
    reporters = prices["source"] + (" from " + prices["origin"]).fillna("")
    moves = PriceMoves.of(prices, pd.factorize(reporters)[0], before, other_bases)
    neighbours_bp = moves.neighbours_bp(moves.move_bp)
    surprises = np.nan_to_num(moves.surprises(moves.move_bp, neighbours_bp))
    markets = before["market"].array.take(places(prices["bond_code"], before["bond_code"]), allow_fill=True)

    known = {name: counts for name, *counts in zip(*(rates[name].tolist() for name in MISS_RATES.names), strict=True)}
    explained: list[Pattern] = []
    unexplained: list[Pattern] = []
    for group in _groups(moves, reporters, pd.Series(markets)):
        weight = moves.weight[group.rows]
        bonds = weight.sum()
        misses = float(weight @ (np.abs(surprises[group.rows]) > _MISS))
        past_misses, past_bonds = known.get(group.name, (0.0, 0.0))
        usual_rate = max((past_misses + _PRIOR_RATE * _PRIOR_BONDS) / (past_bonds + _PRIOR_BONDS), _PRIOR_RATE)
        # An accident that is released must not pass for usual on the next day.
        lesson = min(misses, _UNEXPLAINED_RATE / 2 * bonds)
        known[group.name] = [_FADING * past_misses + lesson, _FADING * past_bonds + bonds]

        surprise = _surprise_of_count(misses, bonds, usual_rate)
        if surprise > _WORTH_A_LOOK:
            explained += filter(None, (_try(cause, group, moves, surprises) for cause in CAUSES))
        if misses >= max(_ENOUGH_BONDS, _UNEXPLAINED_RATE * bonds):
            text = message(
                "{name}: {misses:,.0f} of {bonds:,.0f} bonds are far from their forecasts, where "
                "{usual_rate:.0%} usually are",
                name=group.name,
                misses=misses,
                bonds=bonds,
                usual_rate=usual_rate,
            )
            unexplained.append(Pattern(surprise, Finding("hold", "price_surprise", text)))
        unexplained += filter(None, [_shift(group, moves)])
    patterns = [*sorted(explained, reverse=True), *sorted(unexplained, reverse=True)]
    return patterns, pd.DataFrame([(name, *counts) for name, counts in sorted(known.items())], columns=MISS_RATES.names)


def _groups(moves: PriceMoves, reporters: pd.Series, markets: pd.Series) -> Iterator[_Group]:
    """All the prices, and then those of each source, market and column, where that is not all of them again."""
    masks: dict[str, Bools] = {}
    labels: list[tuple[Callable[[str], str], pd.Series]] = [
        (lambda name: message("the {name} rows of prices", name=name), reporters),
        (lambda name: message("the prices of {market} bonds", market=name), markets),
    ]
    for label, names in labels:
        numbers, distinct = pd.factorize(names, sort=True)
        masks |= {label(name): numbers == number for number, name in enumerate(distinct)}
    masks[message("the prices given as yields")] = moves.as_yield
    masks[message("the prices given without a yield")] = ~moves.as_yield
    masks[message("the yields of bonds with options")] = moves.as_yield & np.isfinite(moves.exercise_yield_pct)
    is_scored = moves.weight > 0
    masks = {name: mask for name, mask in masks.items() if (is_scored & ~mask).any()}
    for name, mask in ({message("the prices"): np.ones(len(is_scored), dtype=bool)} | masks).items():
        if moves.weight[mask].sum() >= _ENOUGH_BONDS:
            yield _Group(name, np.flatnonzero(mask))


def _surprise_of_count(misses: float, bonds: float, usual_rate: float) -> float:
    """It is the root of twice the binomial log-likelihood ratio, and 0 where no more miss than usual."""
    rate = min(max(misses / bonds, usual_rate), 1.0)
    return math.sqrt(2 * bonds * max(0.0, rel_entr(rate, usual_rate) + rel_entr(1 - rate, 1 - usual_rate)))


def _try(cause: Cause, group: _Group, moves: PriceMoves, surprises: Floats) -> Pattern | None:
    """Find the run of the group's rows that fits best with the accident undone, since it may begin anywhere."""
    undone_bp = np.full(len(surprises), np.nan)
    undone_bp[group.rows] = cause.undone_bp(moves.take(group.rows))
    rows = np.flatnonzero(np.isfinite(undone_bp) & (moves.weight > 0))
    if len(rows) < _ENOUGH_BONDS:
        return None
    # The accident may have carried the neighbours off too, so each votes with its more likely move.
    likelier_bp = np.where(np.abs(undone_bp) < np.abs(moves.move_bp), undone_bp, moves.move_bp)
    undone = moves.surprises(undone_bp, moves.neighbours_bp(likelier_bp))[rows]
    unit = np.ones(len(rows))
    gains = np.clip(misfit(surprises[rows], unit) - misfit(undone, unit), -_MOST_EVIDENCE, _MOST_EVIDENCE)
    totals = np.append(0, np.cumsum(moves.weight[rows] * gains))
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    start = int(np.argmin(totals[: end + 1]))

    is_mended = (np.abs(surprises[rows]) > _MISS) & (np.abs(undone) < _MISS / 2)
    codes = pd.Series(moves.bond_code[rows[start:end][is_mended[start:end]]])
    if codes.nunique() < _ENOUGH_BONDS:
        return None
    text = message(
        "{name}: {end:,} of {count:,} {wording}, such as {codes}",
        name=group.name,
        end=end - start,
        count=len(rows),
        wording=cause.wording,
        codes=first_few(codes),
    )
    return Pattern(math.sqrt(2 * (totals[end] - totals[start])), Finding("hold", cause.check, text))


def _shift(group: _Group, moves: PriceMoves) -> Pattern | None:
    """A true move is shared by the other sources, markets and columns. This measures the group against them alone."""
    votes = np.where(moves.weight > 0, moves.move_bp, np.nan)
    votes[group.rows] = np.nan
    others_bp = cell_medians(votes, moves.stretch, moves.weight)
    rows = group.rows[np.isfinite(others_bp[group.rows]) & (moves.weight[group.rows] > 0)]
    bonds = moves.weight[rows].sum()
    if bonds < _ENOUGH_BONDS:
        return None
    shift = abs(float(np.median(moves.surprises(moves.move_bp, others_bp)[rows])))
    if shift < _LEAST_SHIFT:
        return None
    shift_bp = np.median((moves.move_bp - others_bp)[rows])
    text = message(
        "{name} have moved by a median {shift_bp:+.1f} bp more than the other prices of like bonds",
        name=group.name,
        shift_bp=shift_bp,
    )
    return Pattern(shift * math.sqrt(_MEDIAN_EFFICIENCY * bonds), Finding("hold", "shifted_source", text))
