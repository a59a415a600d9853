"""Bonds that a caller describes, valued on a published day's curves and spreads whether or not its feed had them.

Nothing is stored, and no price is used.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.new_bonds import value_on_day
from valuation_core.conventions.dates import as_date
from valuation_core.conventions.problems import worded
from valuation_core.feeds.frames import frame_cells, in_frame_order
from valuation_core.feeds.values import errors_by_row
from valuation_core.pipeline.steps.feed_checks import check_bonds
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.groups import first_of_each, groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.products import CALC_OUTPUT, VALUATIONS

PRICED = Table(
    "priced_bonds",
    "自定义债券估值",
    "The recommended row of each bond that was described, by SHCH's method.",
    (*VALUATIONS.columns, CALC_OUTPUT["error"]),
)

# What a bond that is only an idea need not say. The amount outstanding does not bear on its price.
_ASSUMED = {"market": "interbank", "currency": "CNY", "outstanding": "1000000000"}
_TERMS = replace(
    BONDS,
    columns=tuple(
        replace(column, required=False) if column.name in ("bond_code", *_ASSUMED) else column
        for column in BONDS.columns
    ),
)


def price_bonds(catalogue: Catalogue, manifest: Manifest, bonds: pd.DataFrame) -> pd.DataFrame:
    """As `PRICED`, with a row for each of the ``bonds`` and under its label."""
    if bonds.empty:
        return PRICED.empty().set_axis(bonds.index[:0])
    given = _cells(bonds)
    cells = given.assign(bond_code=_distinct_codes(given))
    checked = check_bonds(first_of_each(cells, "bond_code").labelled())
    valuations, unvalued = value_on_day(catalogue, manifest, checked.rows)

    table = valuations.lookup(cells.column("bond_code")).labelled(cells.labels)
    table = table.assign(bond_code=np.where(given.is_in("bond_code", ""), np.nan, given["bond_code"]), error=None)
    if len(unvalued) or len(checked.quarantine):
        table = table.assign(error=_errors(cells.frame(), checked.quarantine, unvalued.frame()))
    return in_frame_order(PRICED.conform_rows(table).labelled(cells.labels).frame(), bonds).assign(
        date=as_date(manifest.date)
    )


def _errors(cells: pd.DataFrame, quarantine: pd.DataFrame, unvalued: pd.DataFrame) -> pd.Series:
    faults = errors_by_row(quarantine.set_index("bond_code", drop=False).rename_axis(None))
    reasons = rows_for(unvalued, cells["bond_code"])["reason"]
    lacking = worded(lambda row, why: message("bonds, row {row}: {why}", row=row, why=why), cells["row"], reasons)
    return cells["bond_code"].map(faults).astype("str").fillna(lacking)


def _cells(bonds: pd.DataFrame) -> Rows:
    cells = Rows.of(frame_cells(bonds, "bonds", _TERMS).rows)
    for name, assumed in {"bond_code": "", **_ASSUMED}.items():
        cells = (
            cells.put(cells.is_in(name, ""), **{name: assumed}) if name in cells else cells.assign(**{name: assumed})
        )
    return cells


def _distinct_codes(cells: Rows) -> np.ndarray:
    """Equal rows share a code. A row without one, or with that of an earlier row of other terms, gets one made up."""
    alike = groups_by(cells, *(name for name in cells.names if name in BONDS.names))
    same_code = groups_by(cells, "bond_code")
    first = alike.first_rows[alike.of_row]
    keeps_code = ~cells.is_in("bond_code", "") & (first == same_code.first_rows[same_code.of_row])
    return np.where(keeps_code, cells["bond_code"], "row " + cells["row"][first].astype(str).astype(object))
