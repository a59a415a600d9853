"""Proposing and deciding overrides in an installation, and marking and disclosing them in a day's tables."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.governance import overrides
from valuation_core.pipeline.installation import Installation
from valuation_core.pipeline.run import Run
from valuation_core.schema.governance import ADJUSTMENTS


def propose_override(
    site: Installation,
    actor: str,
    kind: str,
    target: str,
    value: str | None,
    tenor_years: float | None,
    reason: str,
    until: date,
    first_day: date | None,
) -> int:
    """By default from the next day to be published."""
    next_day = site.next_day() or first_day or site.today()
    curves = [node.code for node in site.methodology_on(next_day).curves.nodes() if node.definition]
    if kind == "curve_point" and target not in curves:
        raise InputError(f"there is no curve {target!r}{close_to(target, curves)}")
    number = overrides.propose(
        site.database,
        actor,
        kind=kind,
        target=target,
        value=value,
        tenor_years=tenor_years,
        reason=reason,
        first_day=first_day or next_day,
        last_day=until,
        next_day=next_day,
    )
    site.alert(f"override {number} awaits approval", f"{actor} proposes to override the {kind} of {target}: {reason}")
    return number


def decide_override(site: Installation, actor: str, number: int, *, approve: bool) -> None:
    if approve and not overrides.may_approve(site.config, actor):
        raise InputError(f"{actor} is not in BONDVAL_QUALITY_CONTROL, and so cannot approve")
    overrides.decide(site.database, actor, number, approve=approve, next_day=site.next_day() or date.min)


def marked(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    """Curves or valuations with their ``override`` column. One on a curve marks the bonds on that curve too."""
    provenance = run.provenance
    if not provenance.overrides and not provenance.fallback_reason:
        return table
    marks = pd.Series("fallback" if provenance.fallback_reason else "", table.index, dtype="str")
    for override in provenance.overrides:
        marks = marks.mask(_bears_on(run, override.kind, override.target, table), marks + f" {override.id}")
    return table.assign(override=marks.str.strip().where(marks != ""))


def disclosure(run: Run, curves: pd.DataFrame, valuations: pd.DataFrame) -> pd.DataFrame:
    rows = [
        override.model_dump()
        | {
            "applied": _bears_on(
                run, override.kind, override.target, curves if override.kind == "curve_point" else valuations
            ).any()
        }
        for override in run.provenance.overrides
    ]
    if reason := run.provenance.fallback_reason:
        rows.append({"kind": "fallback", "reason": reason, "applied": True})
    return ADJUSTMENTS.conform(pd.DataFrame(rows))


def _bears_on(run: Run, kind: str, target: str, table: pd.DataFrame) -> np.ndarray:
    if kind == "curve_point":
        return (table["curve_code"] == target).to_numpy()
    if "bond_code" not in table:
        return np.zeros(len(table), dtype=bool)
    leads = run.universe.leads(table["bond_code"]) == run.universe.leads(pd.Series([target], dtype="str"))[0]
    # A price can be set for any bond, and the rest only for one that is valued on a curve.
    return (leads & (table["spread_bp"].notna() | (kind == "price"))).to_numpy()
