import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from valuation_core.pipeline.quality.expectations import judge, run_suite, suite_named
from valuation_core.pipeline.quality.screen import is_plainly_met
from valuation_core.pipeline.steps.report import suite_of
from valuation_core.runtime.resources import resource_dir
from valuation_core.runtime.rows import Rows
from valuation_core.schema import products

SUITES = {path.stem: json.loads(path.read_bytes())["expectations"] for path in resource_dir("expectations").iterdir()}
# One expectation for each way in which the suites use a kind.
KINDS = {(each["type"], *each["kwargs"]): each for suite in SUITES.values() for each in suite}


def columns_of(expectation):
    arguments = expectation["kwargs"]
    return arguments.get("column_list") or [arguments[key] for key in arguments if key.startswith("column")]


def values_for(expectation):
    """Those at the edges of what it allows, and their type."""
    arguments = expectation["kwargs"]
    if "lengths" in expectation["type"]:
        return ["", "x" * arguments["max_value"], "x" * (arguments["max_value"] + 1), None], "str"
    allowed = arguments.get("value_set", [0])
    if isinstance(allowed[0], bool):
        return [True, False, None], "boolean"
    if isinstance(allowed[0], str):
        return [*allowed[:2], "other", None], "str"
    edges = [arguments[key] for key in ("min_value", "max_value") if key in arguments] or allowed
    return [*(edge + step for edge in edges for step in (-1, 0, 1)), np.nan, np.inf, -np.inf], "float64"


@pytest.mark.parametrize("kind", KINDS, ids=" ".join)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(data=st.data())
def test_the_screen_passes_nothing_that_great_expectations_fails(kind, data):
    expectation = KINDS[kind]
    values, dtype = values_for(expectation)
    size = data.draw(st.integers(1, 3))
    column = st.lists(st.sampled_from(values), min_size=size, max_size=size)
    frame = Rows({name: pd.Series(data.draw(column), dtype=dtype) for name in columns_of(expectation)})
    assert not is_plainly_met(expectation, frame) or judge([expectation], frame)[0].is_met


@pytest.mark.parametrize("outside", range(9))
def test_a_share_that_may_fail_is_counted_among_the_values_that_are_given(outside):
    arguments = {"column": "x", "min_value": 0.2, "mostly": 0.5}
    expectation = {"type": "expect_column_values_to_be_between", "kwargs": arguments}
    frame = Rows({"x": [0.1] * outside + [2.0] * (8 - outside) + [np.nan] * 20})
    assert is_plainly_met(expectation, frame) == (outside < 4)
    assert judge([expectation], frame)[0].is_met == (outside <= 4)


def test_what_the_screen_does_not_know_goes_to_the_library():
    frame = Rows({"x": [1.0, 2.0]})
    between = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "x", "max_value": 2}}
    assert is_plainly_met(between, frame)
    assert not is_plainly_met(between, frame.assign(x=["1", "2"]))
    assert not is_plainly_met(between, frame.rename(x="y"))
    assert not is_plainly_met(between | {"kwargs": between["kwargs"] | {"strict_max": True}}, frame)
    assert not is_plainly_met(between | {"type": "expect_column_mean_to_be_between"}, frame)


@pytest.mark.parametrize("name", [name for name in products.PRODUCTS if name != products.RUNS.name])
def test_every_published_product_has_a_suite_and_each_of_its_expectations_can_fail(name):
    """One that cannot be evaluated fails too, so it must name the rows that fail it."""
    suite = [each for each in suite_named(suite_of(name)) if "mostly" not in each["kwargs"]]
    assert suite
    for expectation in suite:
        values, dtype = values_for(expectation)
        rows = pd.MultiIndex.from_product([values] * len(columns_of(expectation)[:2])).to_frame(index=False)
        frame = pd.DataFrame(
            {column: rows[min(n, 1)].astype(dtype) for n, column in enumerate(columns_of(expectation))}
        )
        (verdict,) = judge([expectation], Rows.of(pd.concat([frame, frame])))
        assert verdict.failing_rows, expectation


def test_a_failing_row_is_named_by_its_label():
    rows = pd.DataFrame({"product": "var", "bond_code": ["A", "B"], "reason": ["no history", None]}, index=[7, 9])
    assert run_suite("risk_gaps", rows).problems.to_dict("index") == {9: {"column": "reason", "reason": "is empty"}}
