"""The groups of prices that an accident may strike together, and what is found in one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.runtime.arrays import Bools, Ints
from valuation_core.runtime.messages import message

MISS = 4  # usual misses, beyond which a price has missed
ENOUGH_BONDS = 5  # fewer make no pattern


class Pattern(NamedTuple):
    surprise: float  # in standard deviations of a normal variable that is as unlikely
    finding: Finding


class Group(NamedTuple):
    name: str
    rows: Ints


def groups_of(moves: PriceMoves) -> Iterator[Group]:
    """All the prices, and then those of each source, market and column, where that is not all of them again."""
    masks: dict[str, Bools] = {}
    for name in moves.reporter.categories:
        masks[message("the {name} rows of prices", name=name)] = moves.reporter == name
    for name in moves.market.categories:
        masks[message("the prices of {market} bonds", market=name)] = moves.market == name
    masks[message("the prices given as yields")] = moves.as_yield
    masks[message("the prices given without a yield")] = ~moves.as_yield
    masks[message("the yields of bonds with options")] = moves.as_yield & np.isfinite(moves.exercise_yield_pct)
    is_scored = moves.weight > 0
    masks = {name: mask for name, mask in masks.items() if (is_scored & ~mask).any()}
    for name, mask in ({message("the prices"): np.ones(len(is_scored), dtype=bool)} | masks).items():
        if moves.weight[mask].sum() >= ENOUGH_BONDS:
            yield Group(name, np.flatnonzero(mask))
