"""Finding prices that have all moved by the same amount, which nothing else bears out.

In a true move, bonds part from each other by about as much as they move, since they differ in term and are dealt at
different hours. An accident adds the same to each. So a move is measured in units of its own *scatter*.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import SOVEREIGN_TYPES
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.price_groups import ENOUGH_BONDS, Group, Pattern
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves, cell_medians
from valuation_core.pipeline.quality.surprises.scales import Scale, unshared
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.surprises import SECTOR_SCALES

_LEAST_SHIFT = 1.5  # usual misses: sources do differ a little, if only by the hour at which they deal
_MEDIAN_EFFICIENCY = 0.5  # a median of n prices that move together is about as sure as a mean of this share of n

_SHORTEST_YEARS = 1  # shorter yields follow the day's funding, and no other feed does
_TERMS_YEARS = ((1, 3), (3, 7), (7, 100))
_SECTOR_BONDS = 20  # the scatter of fewer is too unsure
_USUAL_MOVE = 0.55  # scatters, which is what the wildest sectors of real markets show
_LEAST_SCATTER = 0.5  # of the prices' usual miss, since yields that are read off a curve hardly scatter


class _Sector(NamedTuple):
    name: str
    rows: Bools
    related_bp: float  # the move of what it usually goes with
    may_go_alone: bool  # whether it is believed against that, when two sources agree on it


def shifted_groups(group: Group, moves: PriceMoves) -> Iterator[Pattern]:
    """Measure a group against the other sources, markets and columns: as a whole, and in each type of bond."""
    votes = np.where(moves.weight > 0, moves.move_bp, np.nan)
    votes[group.rows] = np.nan
    others_bp = cell_medians(votes, moves.stretch, moves.weight)
    surprises = moves.surprises(moves.move_bp, others_bp)
    compared = group.rows[np.isfinite(others_bp[group.rows]) & (moves.weight[group.rows] > 0)]
    types = moves.bond_type[compared]
    parts = {group.name: compared}
    for bond_type in types.unique().dropna():
        name = message("{name}, for {bond_type} bonds,", name=group.name, bond_type=bond_type)
        parts[name] = compared[types == bond_type]
    for name, rows in parts.items():
        bonds = moves.weight[rows].sum()
        shift = abs(float(np.median(surprises[rows]))) if bonds >= ENOUGH_BONDS else 0.0
        if shift >= _LEAST_SHIFT:
            text = message(
                "{name} have moved by a median {shift_bp:+.1f} bp more than the other prices of like bonds",
                name=name,
                shift_bp=np.median(moves.move_bp[rows] - others_bp[rows]),
            )
            yield Pattern(shift * math.sqrt(_MEDIAN_EFFICIENCY * bonds), Finding("hold", "shifted_source", text))


def shifted_sectors(moves: PriceMoves, swaps_bp: float | None, memory: Rows) -> tuple[list[Pattern], Rows]:
    """Score the move of each sector of the market, and give the `SECTOR_SCALES` that go on from ``memory``."""
    remembered = zip(*(memory[name].tolist() for name in SECTOR_SCALES.names), strict=True)
    scales = {name: Scale(squares, days) for name, squares, days in remembered}
    patterns = []
    for sector in _sectors(moves, swaps_bp):
        if moves.weight[sector.rows].sum() < _SECTOR_BONDS:
            continue
        low_bp, move_bp, high_bp = _quartiles(moves, sector.rows)
        scatter_bp = math.hypot(high_bp - low_bp, _LEAST_SCATTER * np.median(moves.doubt_bp[sector.rows]))
        rest_bp = float(unshared(move_bp, sector.related_bp))
        scale = scales.get(sector.name, Scale())
        scales[sector.name] = scale.after(rest_bp / scatter_bp, _USUAL_MOVE)
        if sector.may_go_alone and _agreeing_sources(moves, sector.rows, move_bp, rest_bp) > 1:
            continue
        text = message(
            "{name} have moved by {move_bp:+.1f} bp, too evenly for a true move: half of them by {low_bp:+.1f} to "
            "{high_bp:+.1f} bp. Other prices and swaps bear out {shared_bp:+.1f} bp",
            name=sector.name,
            move_bp=move_bp,
            low_bp=low_bp,
            high_bp=high_bp,
            shared_bp=move_bp - rest_bp,
        )
        # A calm month does not show that a sector has stopped jumping.
        usual = max(scale.usual(_USUAL_MOVE), _USUAL_MOVE)
        patterns.append(Pattern(abs(rest_bp) / scatter_bp / usual, Finding("hold", "unshared_move", text)))
    rows = [dict(zip(SECTOR_SCALES.names, (name, *scales[name]), strict=True)) for name in sorted(scales)]
    return patterns, Rows.of_records(rows)


def _sectors(moves: PriceMoves, swaps_bp: float | None) -> Iterator[_Sector]:
    """Government bonds go with the swaps, credit bonds with government bonds, and each part with the other parts."""
    # Bonds in other currencies follow markets of their own.
    is_long = (moves.weight > 0) & (moves.term_years > _SHORTEST_YEARS) & moves.is_in_yuan
    government = is_long & moves.bond_type.isin(SOVEREIGN_TYPES)
    credit = is_long & ~government
    yield _Sector(message("government yields"), government, swaps_bp or 0.0, may_go_alone=swaps_bp is None)
    yield _Sector(message("credit yields"), credit, _median(moves, government, swaps_bp or 0.0), may_go_alone=True)
    for bond_type in moves.bond_type.categories:
        rows = is_long & (moves.bond_type == bond_type)
        is_credit = bond_type not in SOVEREIGN_TYPES
        others = (is_long if is_credit else government) & ~rows
        if moves.weight[others].sum() >= ENOUGH_BONDS:
            name = message("the yields of {bond_type} bonds", bond_type=bond_type)
            yield _Sector(name, rows, _median(moves, others, 0.0), may_go_alone=is_credit)
    for shortest, longest in _TERMS_YEARS:
        rows = government & (moves.term_years > shortest) & (moves.term_years <= longest)
        others = government & ~rows
        if moves.weight[others].sum() >= ENOUGH_BONDS:
            name = message("government yields of {shortest} to {longest} years", shortest=shortest, longest=longest)
            yield _Sector(name, rows, _median(moves, others, 0.0), may_go_alone=True)


def _agreeing_sources(moves: PriceMoves, rows: Bools, move_bp: float, rest_bp: float) -> int:
    """Count the sources whose own prices show at least half of the part of the move that is in doubt."""
    medians_bp = [_median(moves, rows & (moves.reporter == name), math.nan) for name in moves.reporter.categories]
    return sum(abs(median_bp - move_bp) <= abs(rest_bp) / 2 for median_bp in medians_bp)


def _median(moves: PriceMoves, rows: Bools, otherwise: float) -> float:
    return float(np.median(moves.move_bp[rows])) if moves.weight[rows].sum() >= ENOUGH_BONDS else otherwise


def _quartiles(moves: PriceMoves, rows: Bools) -> Floats:
    return np.quantile(moves.move_bp[rows], [0.25, 0.5, 0.75], weights=moves.weight[rows], method="inverted_cdf")
