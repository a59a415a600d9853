"""A quick look at whether a table plainly meets an expectation, which spares asking Great Expectations.

That library takes seconds over a day's suites however few the rows, which a replay of years cannot afford. The
screen can only say "plainly met". Everything else, and so every failure, is judged by the library.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_Arguments = dict[str, Any]


def is_plainly_met(expectation: dict[str, Any], frame: pd.DataFrame) -> bool:
    """False too for a kind of expectation, or an argument, that the screen does not know."""
    arguments = expectation["kwargs"]
    test, understood = _TESTS.get(expectation["type"], (None, set()))
    # Where every row passes, so does any share of them that ``mostly`` asks for.
    if test is None or not set(arguments) <= understood | {"mostly"}:
        return False
    try:
        return bool(test(frame, arguments))
    except (KeyError, TypeError, ValueError, AttributeError):  # the column is absent, or of another type
        return False


def _numbers(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "fiu":
        raise TypeError("not numbers")
    return column.to_numpy(dtype=float, na_value=np.nan)


def _within(values: np.ndarray, arguments: _Arguments) -> bool:
    """A missing value is not counted. A share that only just reaches ``mostly`` is left to the library."""
    lowest = arguments.get("min_value", -np.inf)
    highest = arguments.get("max_value", np.inf)
    too_low = values <= lowest if arguments.get("strict_min") else values < lowest
    outside = np.count_nonzero(too_low | (values > highest))
    allowed = (1 - arguments.get("mostly", 1)) * np.count_nonzero(~np.isnan(values))
    return outside == 0 or outside + 1 <= allowed


def _not_null(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return not frame[arguments["column"]].hasnans


def _between(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return _within(_numbers(frame[arguments["column"]]), arguments)


def _lengths_between(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return _within(_numbers(frame[arguments["column"]].str.len()), arguments)


def _distinct_values(frame: pd.DataFrame, arguments: _Arguments) -> set[Any]:
    return {value for value in frame[arguments["column"]].unique() if not pd.isna(value)}


def _in_set(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return _distinct_values(frame, arguments) <= set(arguments["value_set"])


def _not_in_set(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return _distinct_values(frame, arguments).isdisjoint(arguments["value_set"])


def _unique(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return frame[arguments["column"]].is_unique


def _unique_together(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    return not frame.duplicated(arguments["column_list"]).any()


def _greater(frame: pd.DataFrame, arguments: _Arguments) -> bool:
    first = _numbers(frame[arguments["column_A"]])
    second = _numbers(frame[arguments["column_B"]])
    holds = first >= second if arguments.get("or_equal") else first > second
    if arguments.get("ignore_row_if") == "either_value_is_missing":
        holds |= np.isnan(first) | np.isnan(second)
    return bool(holds.all())


_RANGE = {"column", "min_value", "max_value", "strict_min"}
# For each kind of expectation, its test and the arguments that the test understands.
_TESTS: dict[str, tuple[Callable[[pd.DataFrame, _Arguments], bool], set[str]]] = {
    "expect_column_values_to_not_be_null": (_not_null, {"column"}),
    "expect_column_values_to_be_between": (_between, _RANGE),
    "expect_column_value_lengths_to_be_between": (_lengths_between, _RANGE),
    "expect_column_values_to_be_in_set": (_in_set, {"column", "value_set"}),
    "expect_column_values_to_not_be_in_set": (_not_in_set, {"column", "value_set"}),
    "expect_column_values_to_be_unique": (_unique, {"column"}),
    "expect_compound_columns_to_be_unique": (_unique_together, {"column_list"}),
    "expect_column_pair_values_a_to_be_greater_than_b": (
        _greater,
        {"column_A", "column_B", "or_equal", "ignore_row_if"},
    ),
}
