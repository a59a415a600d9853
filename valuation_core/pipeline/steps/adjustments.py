"""Marking overridden rows in a day's tables, and disclosing each adjustment (专家判断披露)."""

import numpy as np
import pandas as pd

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.feed_comparison import SET_ASIDE
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import (
    all_of,
)
from valuation_core.runtime.rows import Rows
from valuation_core.schema.governance import ADJUSTMENTS


def marked(day: Day, table: Rows) -> Rows:
    """Curves or valuations with their ``override`` column. One on a curve marks the bonds on that curve too."""
    decisions = day.decisions
    if not decisions.overrides and not decisions.fallback_reason:
        return table
    marks = {"fallback": np.full(len(table), bool(decisions.fallback_reason))}
    marks |= {
        str(override.id): _bears_on(day, override.kind, override.target, table) for override in decisions.overrides
    }
    return table.assign(override=all_of(marks, " ", np.nan))


def disclosure(day: Day, curves: Rows, valuations: Rows) -> Rows:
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
        quarantine = day.rows(working.INPUT_QUARANTINE)
        set_aside = set(quarantine["bond_code"][quarantine.is_in("table", SET_ASIDE)])
        for price in day.decisions.dropped_prices:
            code = price.cells["bond_code"]
            rows.append({"kind": "drop_price", "target": code, "reason": price.reason, "applied": code in set_aside})
    reason = day.decisions.fallback_reason
    if reason:
        rows.append({"kind": "fallback", "reason": reason, "applied": True})
    return ADJUSTMENTS.pad_rows(Rows.of(pd.DataFrame(rows))) if rows else ADJUSTMENTS.no_rows()


def _bears_on(day: Day, kind: str, target: str, table: Rows) -> np.ndarray:
    if kind == "curve_point":
        return table.is_in("curve_code", target)
    if "bond_code" not in table:
        return np.zeros(len(table), dtype=bool)
    leads = is_among(day.universe.leads(table.column("bond_code")), day.universe.leads(np.array([target])))
    # A price can be set for any bond, and the rest only for one that is valued on a curve.
    return leads & (table.has("spread_bp") | (kind == "price"))
