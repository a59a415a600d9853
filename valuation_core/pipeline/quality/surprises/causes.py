"""The accidents that can make many prices miss. Each gives the moves that the prices would show, were it undone."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message


class Cause(NamedTuple):
    check: str
    wording: str  # what the rows do
    undone_bp: Callable[[PriceMoves], Floats]  # NaN for a row that it cannot touch


def _less_accrued(prices: PriceMoves, times: int) -> Floats:
    """A yield is not linear in the price, but a few points of interest bend it little."""
    return np.where(prices.as_yield, np.nan, prices.move_bp + times * prices.accrued / prices.bpv)


def _of_the_next_bond(prices: PriceMoves, step: int) -> Floats:
    by_yield = 100 * (prices.yield_pct - np.roll(prices.old_yield_pct, step))
    by_price = (np.roll(prices.old_clean_price, step) - prices.clean_price) / np.roll(prices.bpv, step)
    is_another = prices.bond_code != np.roll(prices.bond_code, step)
    return np.where(is_another, np.where(prices.as_yield, by_yield, by_price), np.nan)


def _to_the_other_date(prices: PriceMoves) -> Floats:
    """The date that a yield was read to is the one whose move is more like that of the price which it gave."""
    to_exercise = 100 * (prices.yield_pct - prices.exercise_yield_pct)
    to_maturity = 100 * (prices.yield_pct - prices.maturity_yield_pct)
    was_to_exercise = np.abs(to_exercise - prices.move_bp) < np.abs(to_maturity - prices.move_bp)
    return np.where(prices.as_yield, np.where(was_to_exercise, to_maturity, to_exercise), np.nan)


CAUSES = (
    Cause(
        "dirty_prices",
        message("are too high by their accrued interest, as dirty prices are"),
        partial(_less_accrued, times=1),
    ),
    Cause("dirty_prices", message("are too low by their accrued interest"), partial(_less_accrued, times=-1)),
    Cause(
        "slipped_rows",
        message("fit the bond of the row above, so the codes have slipped"),
        partial(_of_the_next_bond, step=1),
    ),
    Cause(
        "slipped_rows",
        message("fit the bond of the row below, so the codes have slipped"),
        partial(_of_the_next_bond, step=-1),
    ),
    Cause("swapped_bases", message("fit if their yields to exercise and to maturity are swapped"), _to_the_other_date),
)
