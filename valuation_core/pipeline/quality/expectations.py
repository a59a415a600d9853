"""Running the Great Expectations suites in ``expectations/`` on a table."""

import json
import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.problems import list_problems
from valuation_core.pipeline.quality.screen import is_plainly_met
from valuation_core.runtime.resources import resource_dir
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.schema.products import PRODUCTS

LIBRARY = "Great Expectations"
SCREEN = "quick screen"

_ASKS_LIBRARY = ContextVar("asks_library", default=False)
_NOT_EMPTY: dict[str, Any] = {"type": "expect_column_values_to_not_be_null", "meta": {"reason": "is empty"}}
_RESULT_FORMAT = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}


class Verdict(NamedTuple):
    is_met: bool
    failing_rows: list[int]  # their positions


_MET = Verdict(True, [])


class Outcome(NamedTuple):
    """``problems`` has ``column`` and ``reason`` under the index label of each failing row."""

    results: list[dict[str, Any]]
    problems: pd.DataFrame


def load_checker() -> None:
    """Great Expectations takes seconds to load. The first suite that it judges does it, unless this has."""
    _context()


@cache
def _context() -> Any:
    """Ephemeral, since a file context would rewrite the suites."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    with ThreadPoolExecutor(1) as apart:  # its import keeps its callers' variables alive, and a day's are large
        gx = apart.submit(import_module, "great_expectations").result()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return context


@cache
def _batches() -> Any:
    asset = _context().data_sources.add_pandas("bondval").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("whole")


@cache
def suite_named(name: str) -> list[dict[str, Any]]:
    """A product without a file of its own must fill its required columns."""
    file = resource_dir("expectations") / f"{name}.json"
    if name in PRODUCTS and not file.exists():
        required = [column.name for column in PRODUCTS[name].columns if column.required]
        return [_NOT_EMPTY | {"kwargs": {"column": column}} for column in required]
    return sorted(json.loads(file.read_bytes())["expectations"], key=_subject)


@contextmanager
def judged_by_library(asks_library: bool) -> Iterator[None]:
    """Within it, Great Expectations judges every suite whole. Otherwise it is asked only what the screen doubts."""
    token = _ASKS_LIBRARY.set(asks_library)
    try:
        yield
    finally:
        _ASKS_LIBRARY.reset(token)


def run_suite(name: str, table: RowsOrFrame) -> Outcome:
    """An expectation on rows names the rows that fail it. One on the whole table, or one that could not be
    evaluated, fails with ``whole_table`` set. An empty table is not checked: the gate judges that.
    """
    rows = Rows.of(table)
    if not len(rows):
        return Outcome([], list_problems(rows.labels, []))
    suite = suite_named(name)
    asked = [n for n, each in enumerate(suite) if _ASKS_LIBRARY.get() or not is_plainly_met(each, rows)]
    verdicts = dict(zip(asked, judge([suite[n] for n in asked], rows), strict=True))
    results = []
    faults = []
    for number, expectation in enumerate(suite):
        verdict = verdicts.get(number, _MET)
        column, reason = _subject(expectation)
        results.append(
            {
                "table": name,
                "expectation": expectation["type"],
                "column": column,
                "reason": reason,
                "success": verdict.is_met,
                "rows": len(rows),
                "failing_rows": len(verdict.failing_rows),
                "whole_table": not verdict.is_met and not verdict.failing_rows,
                "judge": LIBRARY if number in verdicts else SCREEN,
            }
        )
        if verdict.failing_rows:
            faults.append((column, reason, np.isin(np.arange(len(rows)), verdict.failing_rows)))
    return Outcome(results, list_problems(rows.labels, faults))


def _subject(expectation: dict[str, Any]) -> tuple[str, str]:
    """The column and the reason that quarantine gives for a row that fails it."""
    arguments = expectation["kwargs"]
    meta = expectation["meta"]
    return meta.get("column") or arguments.get("column") or arguments.get("column_A") or "", meta["reason"]


def judge(expectations: list[dict[str, Any]], rows: Rows) -> list[Verdict]:
    """Ask Great Expectations, in one call. If each expectation names columns, it is shown only those."""
    if not expectations:
        return []
    named = [_columns(expectation) for expectation in expectations]
    shown = rows.select(name for name in rows.names if any(name in names for names in named)) if all(named) else rows
    batch = _batches().get_batch({"dataframe": shown.labelled().frame()})
    import great_expectations as gx

    # The library gives its results in an order of its own.
    numbered = [expectation | {"meta": {"number": n}} for n, expectation in enumerate(expectations)]
    suite = gx.ExpectationSuite(name="bondval", expectations=numbered)
    results = batch.validate(suite, result_format=_RESULT_FORMAT).results
    by_number = {result.expectation_config.meta["number"]: result for result in results}
    return [_verdict(by_number[n]) for n in range(len(expectations))]


def _verdict(result: Any) -> Verdict:
    return _MET if result.success else Verdict(False, result.result.get("unexpected_index_list") or [])


def _columns(expectation: dict[str, Any]) -> list[str]:
    arguments = expectation["kwargs"]
    single = [arguments[key] for key in ("column", "column_A", "column_B") if key in arguments]
    return [*arguments.get("column_list", ()), *single]
