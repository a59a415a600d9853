"""The accidents that can make many prices miss. Each gives the moves that the prices would show, were it undone."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message

_SAME_PCT = 1e-6


class Cause(NamedTuple):
    check: str
    wording: str  # what the rows do
    undone_bp: Callable[[PriceMoves], Floats]  # NaN for a row that it cannot touch
    is_vague: bool = False  # it is fitted to the misses, so any accident, or true news of a company, may look like it


def _less_accrued(prices: PriceMoves, times: int) -> Floats:
    """A yield is not linear in the price, but a few points of interest bend it little."""
    return np.where(prices.as_yield, np.nan, prices.move_bp + times * prices.accrued / prices.bpv)


def shifted_by(shift_bp: float) -> Cause:
    wording = message("are all out by about {shift_bp:+.0f} bp", shift_bp=shift_bp)
    return Cause("shifted_source", wording, lambda prices: prices.move_bp - shift_bp, is_vague=True)


def _of_the_next_bond(prices: PriceMoves, step: int) -> Floats:
    by_yield = 100 * (prices.yield_pct - np.roll(prices.old_yield_pct, step))
    by_price = (np.roll(prices.old_clean_price, step) - prices.clean_price) / np.roll(prices.bpv, step)
    is_another = prices.bond != np.roll(prices.bond, step)
    return np.where(is_another, np.where(prices.as_yield, by_yield, by_price), np.nan)


def _to_the_other_date(prices: PriceMoves) -> Floats:
    """The date that a yield was read to is the one whose move is more like that of the price which it gave."""
    to_exercise = 100 * (prices.yield_pct - prices.exercise_yield_pct)
    to_maturity = 100 * (prices.yield_pct - prices.maturity_yield_pct)
    was_to_exercise = np.abs(to_exercise - prices.move_bp) < np.abs(to_maturity - prices.move_bp)
    return np.where(prices.as_yield, np.where(was_to_exercise, to_maturity, to_exercise), np.nan)


def _as_the_old_yield(prices: PriceMoves) -> Floats:
    """A yield that is the coupon says nothing of the true one, so it is taken not to have moved."""
    is_coupon = prices.as_yield & (np.abs(prices.yield_pct - prices.coupon_pct) < _SAME_PCT)
    return np.where(is_coupon, 0.0, np.nan)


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
    Cause("price_surprise", message("have their coupon in place of their yield"), _as_the_old_yield),
)
