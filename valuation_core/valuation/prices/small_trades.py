"""Finding prices that are being walked (做价): a run of small trades, each a step further the same way."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import BP, TRADE_SOURCES
from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import among
from valuation_core.schema.day_state import SMALL_TRADES
from valuation_core.valuation.prices.discounting import risk_free_rates
from valuation_core.valuation.prices.price_checks import SelectionSettings
from valuation_core.valuation.prices.universe import Universe


class Walks(NamedTuple):
    walked: pd.Series  # for each price
    memory: pd.DataFrame


def find_walks(
    prices: pd.DataFrame, universe: Universe, curves: Curves, memory: pd.DataFrame, settings: SelectionSettings
) -> Walks:
    """A run may span days. It is measured over yesterday's risk-free ``curves``, and a larger trade ends it."""
    traded = prices["source"].isin(TRADE_SOURCES)
    small = traded & (prices["face_amount"] < settings.small_amount)
    if memory.empty and not small.any():
        return Walks(small, memory)
    lead = universe.bonds["bond_code"].take(prices["position"]).set_axis(prices.index)
    ended = lead[traded & ~small]
    memory = memory[~among(memory["bond_code"], ended) & (memory["age_days"] < settings.suspect_days)]
    memory = memory.assign(age_days=memory["age_days"] + 1)
    trades = prices.assign(bond_code=lead)[small & ~among(lead, ended)]
    if trades.empty:
        return Walks(pd.Series(False, prices.index), memory)

    trades = trades.sort_values(["price_date", "time", "yield_pct"], kind="stable")
    offsets = np.arange(len(trades) + 1)
    years = trades["term_years"].to_numpy()
    risk_free = risk_free_rates(curves, universe.context.credit, trades["currency"], offsets, years)
    fresh = trades[["bond_code"]].assign(level_bp=100 * trades["yield_pct"] - np.nan_to_num(risk_free) / BP)
    runs = _last_runs(memory[among(memory["bond_code"], trades["bond_code"])], fresh)

    least_bp = settings.walk_bp * runs["bond_code"].map(trades.groupby("bond_code")["scatter"].first())
    flagged = runs["bond_code"][(runs["steps"].abs() >= settings.walk_steps) & (runs["moved_bp"].abs() >= least_bp)]
    # Without a curve, a level means something only within its day.
    comparable = runs[among(runs["bond_code"], trades["bond_code"][np.isfinite(risk_free)])].assign(age_days=0.0)
    memory = pd.concat([memory[~among(memory["bond_code"], runs["bond_code"])], SMALL_TRADES.conform(comparable)])
    return Walks(small & among(lead, flagged), memory.sort_values("bond_code", ignore_index=True))


def _last_runs(earlier: pd.DataFrame, trades: pd.DataFrame) -> pd.DataFrame:
    """Each bond's last level, with the steps and move of the run that ends there. ``trades`` are in time order."""
    rows = pd.concat([earlier, trades], ignore_index=True).sort_values("bond_code", kind="stable")
    move = rows.groupby("bond_code")["level_bp"].diff()
    # A bond's row from the memory stands for the whole of its earlier run.
    rows = rows.assign(steps=rows["steps"].fillna(np.sign(move)).fillna(0), moved_bp=rows["moved_bp"].fillna(move))
    bond = rows["bond_code"]
    side = np.sign(rows["steps"]).replace(0, np.nan).groupby(bond).ffill()
    run = (side != side.groupby(bond).shift()).cumsum()
    last = rows[run == run.groupby(bond).transform("last")]
    totals = last.groupby("bond_code").agg({"level_bp": "last", "steps": "sum", "moved_bp": "sum"})
    return totals.reset_index()
