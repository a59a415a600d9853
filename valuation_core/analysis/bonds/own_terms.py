"""Bonds that a caller describes, valued on a published day's curves and spreads whether or not its feed had them."""

from dataclasses import replace

import pandas as pd

from valuation_core.analysis.bonds.new_bonds import value_on_day
from valuation_core.feeds.frames import frame_cells
from valuation_core.feeds.values import errors_by_row
from valuation_core.pipeline.steps.feed_checks import check_bonds
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.frames import rows_for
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
_FIRST_ROW = 2  # as in a file, under its header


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
    place = "bonds, row " + cells["row"].astype("str") + ": "
    errors = (
        cells["bond_code"].map(faults).astype("str").fillna(place + rows_for(unvalued, cells["bond_code"])["reason"])
    )
    table = rows_for(valuations, cells["bond_code"]).assign(bond_code=given_codes, error=errors)
    table = table.set_axis(cells["row"] - _FIRST_ROW).reindex(range(len(bonds)))
    is_unread = table["clean_price"].isna() & table["error"].isna()
    table = table.assign(date=pd.Timestamp(manifest.date), error=table["error"].mask(is_unread, "the row is no bond"))
    return PRICED.conform(table).set_axis(bonds.index)


def _cells(bonds: pd.DataFrame) -> pd.DataFrame:
    """Each bond is one line, so that its line tells its place."""
    cells = frame_cells(bonds.replace(r"[\r\n]", " ", regex=True), "bonds", _TERMS).rows.reset_index(drop=True)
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
