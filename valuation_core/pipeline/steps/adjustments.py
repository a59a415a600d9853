"""Marking overridden rows in a day's tables, and disclosing each adjustment (专家判断披露)."""

import numpy as np
import pandas as pd

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.feed_comparison import SET_ASIDE
from valuation_core.schema.governance import ADJUSTMENTS


def marked(day: Day, table: pd.DataFrame) -> pd.DataFrame:
    """Curves or valuations with their ``override`` column. One on a curve marks the bonds on that curve too."""
    decisions = day.decisions
    if not decisions.overrides and not decisions.fallback_reason:
        return table
    marks = pd.Series("fallback" if decisions.fallback_reason else "", table.index, dtype="str")
    for override in decisions.overrides:
        marks = marks.mask(_bears_on(day, override.kind, override.target, table), marks + f" {override.id}")
    return table.assign(override=marks.str.strip().where(marks != ""))


def disclosure(day: Day, curves: pd.DataFrame, valuations: pd.DataFrame) -> pd.DataFrame:
    rows = [
        override.model_dump()
        | {
            "applied": _bears_on(
                day, override.kind, override.target, curves if override.kind == "curve_point" else valuations
            ).any()
        }
        for override in day.decisions.overrides
    ]
    if day.decisions.dropped_prices:
        quarantine = day.load(working.INPUT_QUARANTINE)
        set_aside = set(quarantine["bond_code"][quarantine["table"] == SET_ASIDE])
        for price in day.decisions.dropped_prices:
            code = price.cells["bond_code"]
            rows.append({"kind": "drop_price", "target": code, "reason": price.reason, "applied": code in set_aside})
    reason = day.decisions.fallback_reason
    if reason:
        rows.append({"kind": "fallback", "reason": reason, "applied": True})
    return ADJUSTMENTS.pad(pd.DataFrame(rows))


def _bears_on(day: Day, kind: str, target: str, table: pd.DataFrame) -> np.ndarray:
    if kind == "curve_point":
        return (table["curve_code"] == target).to_numpy()
    if "bond_code" not in table:
        return np.zeros(len(table), dtype=bool)
    leads = day.universe.leads(table["bond_code"]) == day.universe.leads(pd.Series([target], dtype="str"))[0]
    # A price can be set for any bond, and the rest only for one that is valued on a curve.
    return (leads & (table["spread_bp"].notna() | (kind == "price"))).to_numpy()
