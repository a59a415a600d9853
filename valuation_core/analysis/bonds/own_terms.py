"""Bonds that a caller describes, valued on a published day's curves and spreads whether or not its feed had them.

Nothing is stored, and no price is used.
"""

from dataclasses import replace

import pandas as pd

from valuation_core.analysis.bonds.new_bonds import value_on_day
from valuation_core.conventions.problems import worded
from valuation_core.feeds.frames import frame_cells, in_frame_order
from valuation_core.feeds.values import errors_by_row
from valuation_core.pipeline.steps.feed_checks import check_bonds
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.messages import message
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
    cells = _cells(bonds)
    given_codes = cells["bond_code"].where(cells["bond_code"] != "")
    cells["bond_code"] = _distinct_codes(cells)
    checked = check_bonds(cells.drop_duplicates("bond_code", ignore_index=True))
    valuations, unvalued = value_on_day(catalogue, manifest, checked.rows)

    faults = errors_by_row(checked.quarantine.set_index("bond_code", drop=False).rename_axis(None))
    reasons = rows_for(unvalued, cells["bond_code"])["reason"]
    lacking = worded(lambda row, why: message("bonds, row {row}: {why}", row=row, why=why), cells["row"], reasons)
    errors = cells["bond_code"].map(faults).astype("str").fillna(lacking)
    table = rows_for(valuations, cells["bond_code"]).assign(bond_code=given_codes, error=errors)
    table = in_frame_order(table, bonds).assign(date=pd.Timestamp(manifest.date))
    return PRICED.conform(table).set_axis(bonds.index)


def _cells(bonds: pd.DataFrame) -> pd.DataFrame:
    cells = frame_cells(bonds, "bonds", _TERMS).rows
    for name, assumed in {"bond_code": "", **_ASSUMED}.items():
        cells[name] = cells[name].mask(cells[name] == "", assumed) if name in cells else assumed
    return cells


def _distinct_codes(cells: pd.DataFrame) -> pd.Series:
    """Equal rows share a code. A row without one, or with that of an earlier row of other terms, gets one made up."""
    terms = [name for name in cells if name in BONDS.names]
    first_row = cells.groupby(terms, dropna=False)["row"].transform("first")
    first_of_code = cells.groupby("bond_code")["row"].transform("first")
    keeps_code = (cells["bond_code"] != "") & (first_row == first_of_code)
    return cells["bond_code"].where(keeps_code, "row " + first_row.astype("str"))
