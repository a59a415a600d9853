"""Checking a table against its expectations: what passes, what goes to quarantine, and what each said."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.problems import all_problems, worded
from valuation_core.feeds.values import describe
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.expectations import run_suite
from valuation_core.runtime.messages import joined, message
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE

# The columns that say what a row is about, when it is not about a bond.
_LABELS = (
    "method",
    "curve_code",
    "curve_type",
    "tenor_years",
    "index_code",
    "index_type",
    "benchmark",
    "pair",
    "tenor",
)


class Checked(NamedTuple):
    rows: Rows
    quarantine: pd.DataFrame
    results: list[dict[str, Any]]


def nothing(table: Table) -> Checked:
    return Checked(table.no_rows(), QUARANTINE.empty(), [])


def record(day: Day, *checked: Checked) -> None:
    """Keep what a step has checked, for the quarantine and the report."""
    for part in checked:
        day.quarantine.append(part.quarantine)
        day.outcome.expectations += part.results


def check_product(name: str, table: RowsOrFrame, **derived: Any) -> Checked:
    """Run the suite of that name. It may name the ``derived`` columns as well as the table's own."""
    rows = Rows.of(table)
    shown = rows.assign(**derived)
    results, unexpected = run_suite(name, shown)
    # Name a row that is not about a bond by what it is about.
    labels = [label for label in _LABELS if label in rows]
    if "bond_code" not in rows and len(unexpected):
        about = rows.select(labels).frame().loc[unexpected.index].astype("str").agg(partial(joined, " "), axis=1)
        reasons = worded(lambda why, row: message("{why} ({row})", why=why, row=row), unexpected["reason"], about)
        unexpected = unexpected.assign(reason=reasons)
    return sorted_out(name, rows, shown, [unexpected], results)


def sorted_out(
    name: str, rows: Rows, given: RowsOrFrame, found: list[pd.DataFrame], results: list[dict[str, Any]]
) -> Checked:
    """The rows without those that have problems, which go to quarantine with their cells as they were ``given``."""
    problems = all_problems(*found)
    if problems.empty:
        return Checked(rows, QUARANTINE.empty(), results)
    every_row = Rows.of(given)
    cells = every_row.where(np.isin(every_row.labels, problems.index)).frame()
    # The cells of a row of the wrong length are out of place, so their faults would only mislead.
    if "fault" in cells:
        problems = problems[(cells["fault"][problems.index] == "").to_numpy() | (problems["column"] == "").to_numpy()]
    quarantine = QUARANTINE.conform(describe(problems, cells).assign(table=name))
    return Checked(rows.without_labels(problems.index), quarantine, results)
