"""Running the Great Expectations suites in ``expectations/`` on a frame."""

import json
import logging
import os
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.problems import list_problems
from valuation_core.pipeline.quality.screen import is_plainly_met
from valuation_core.runtime.resources import resource_dir


class Verdict(NamedTuple):
    is_met: bool
    failing_rows: list[int]  # their positions


_MET = Verdict(True, [])


class Outcome(NamedTuple):
    """``problems`` has ``column`` and ``reason`` under the index label of each failing row."""

    results: list[dict[str, Any]]
    problems: pd.DataFrame


def load_checker() -> None:
    """Great Expectations takes seconds to load. The first expectation that may fail does it, unless this has."""
    _context()


@cache
def _context() -> Any:
    """Ephemeral, since a file context would rewrite the suites."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return context


@cache
def _batches() -> Any:
    asset = _context().data_sources.add_pandas("bondval").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("whole")


@cache
def _expectations(name: str) -> list[dict[str, Any]]:
    return json.loads((resource_dir("expectations") / f"{name}.json").read_bytes())["expectations"]


def run_suite(name: str, frame: pd.DataFrame) -> Outcome:
    """An expectation on rows names the rows that fail it. One on the whole table, or one that could not be
    evaluated, fails with ``whole_table`` set. An empty frame is not checked: the gate judges that.
    """
    if frame.empty:
        return Outcome([], list_problems(frame.index, []))
    results = []
    faults = []
    for expectation in sorted(_expectations(name), key=_subject):
        verdict = _MET if is_plainly_met(expectation, frame) else judge(expectation, frame)
        column, reason = _subject(expectation)
        results.append(
            {
                "table": name,
                "expectation": expectation["type"],
                "column": column,
                "reason": reason,
                "success": verdict.is_met,
                "failing_rows": len(verdict.failing_rows),
                "whole_table": not verdict.is_met and not verdict.failing_rows,
            }
        )
        if verdict.failing_rows:
            faults.append((column, reason, np.isin(np.arange(len(frame)), verdict.failing_rows)))
    return Outcome(results, list_problems(frame.index, faults))


def _subject(expectation: dict[str, Any]) -> tuple[str, str]:
    """The column and the reason that quarantine gives for a row that fails it."""
    arguments = expectation["kwargs"]
    meta = expectation["meta"]
    return meta.get("column") or arguments.get("column") or arguments.get("column_A") or "", meta["reason"]


def judge(expectation: dict[str, Any], frame: pd.DataFrame) -> Verdict:
    """Ask Great Expectations. It is shown only the columns that the expectation names, if it names any."""
    arguments = expectation["kwargs"]
    named = [*arguments.get("column_list", ()), *map(arguments.get, ("column", "column_A", "column_B"))]
    shown = frame[[column for column in frame if column in named] or frame.columns].reset_index(drop=True)
    batch = _batches().get_batch({"dataframe": shown})
    import great_expectations as gx

    suite = gx.ExpectationSuite(name="bondval", expectations=[expectation])
    result_format = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}
    (outcome,) = batch.validate(suite, result_format=result_format).results
    if outcome.success:
        return _MET
    return Verdict(False, outcome.result.get("unexpected_index_list") or [])
