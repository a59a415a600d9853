"""Finding prices that are being walked (做价): a run of small trades, each a step further the same way."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP, TRADE_SOURCES
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.arrays import Bools, fill_nan
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.schema.day_state import SMALL_TRADES
from valuation_core.valuation.prices.discounting import risk_free_rates
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.universe import Universe


class Walks(NamedTuple):
    walked: Bools  # for each price
    memory: Rows


def find_walks(prices: Rows, universe: Universe, curves: Curves, memory: Rows, settings: SelectionSettings) -> Walks:
    """A run may span days. It is measured over yesterday's risk-free ``curves``, and a larger trade ends it."""
    traded = prices.is_in("source", TRADE_SOURCES)
    small = traded & (prices["face_amount"] < settings.small_amount)
    if not len(memory) and not small.any():
        return Walks(small, memory)
    ended = universe.bonds.column("bond_code").take(prices["position"][traded & ~small])
    memory = memory.where(~is_among(memory.column("bond_code"), ended) & (memory["age_days"] < settings.suspect_days))
    memory = memory.assign(age_days=memory["age_days"] + 1)
    prices = prices.assign(bond_code=universe.bonds.column("bond_code").take(prices["position"]))
    trades = prices.where(small & ~is_among(prices.column("bond_code"), ended))
    if not len(trades):
        return Walks(np.zeros(len(prices), dtype=bool), memory)

    trades = trades.sorted_by("price_date", "time", "yield_pct")
    offsets = np.arange(len(trades) + 1)
    risk_free = risk_free_rates(curves, universe.context.credit, trades["currency"], offsets, trades["term_years"])
    fresh = trades.select(["bond_code"]).assign(level_bp=100 * trades["yield_pct"] - np.nan_to_num(risk_free) / BP)
    goes_on = is_among(memory.column("bond_code"), trades.column("bond_code"))
    runs = _last_runs(memory.where(goes_on), fresh)

    least_bp = settings.walk_bp * trades.lookup(runs.column("bond_code"))["scatter"]
    flagged = runs["bond_code"][(np.abs(runs["steps"]) >= settings.walk_steps) & (np.abs(runs["moved_bp"]) >= least_bp)]
    # Without a curve, a level means something only within its day.
    comparable = runs.where(is_among(runs.column("bond_code"), trades["bond_code"][np.isfinite(risk_free)]))
    memory = Rows.concat([memory.where(~goes_on), SMALL_TRADES.conform_rows(comparable.assign(age_days=0.0))])
    return Walks(small & is_among(prices.column("bond_code"), flagged), memory.sorted_by("bond_code"))


def _last_runs(earlier: Rows, trades: Rows) -> Rows:
    """Each bond's last level, with the steps and move of the run that ends there. ``trades`` are in time order."""
    rows = Rows.concat([earlier, trades]).sorted_by("bond_code")
    bonds = groups_by(rows, "bond_code")
    is_first = bonds.is_first()
    move = np.where(is_first, np.nan, np.diff(rows["level_bp"], prepend=np.nan))
    # A bond's row from the memory stands for the whole of its earlier run.
    steps = rows.filled("steps", fill_nan(np.sign(move), 0))
    # A trade at the same level stays on the side of the one before.
    last_step = np.maximum.accumulate(np.where((steps != 0) | is_first, np.arange(len(rows)), 0))
    side = np.sign(steps)[last_step]
    run = np.cumsum(is_first | (side == 0) | (side != np.roll(side, 1)))
    in_last = run == run[bonds.last_rows()][bonds.of_row]
    return (
        rows.select(["bond_code", "level_bp"])
        .take(bonds.last_rows())
        .assign(
            steps=bonds.sum(np.where(in_last, steps, np.nan)),
            moved_bp=bonds.sum(np.where(in_last, rows.filled("moved_bp", move), np.nan)),
        )
    )
