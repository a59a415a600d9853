"""A quick look at whether a table plainly meets an expectation, which spares asking Great Expectations.

That library takes seconds over a day's suites however few the rows, which a replay of years cannot afford. The
screen can only say "plainly met". Everything else, and so every failure, is judged by the library.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector

_Arguments = dict[str, Any]


def is_plainly_met(expectation: dict[str, Any], rows: Rows) -> bool:
    """False too for a kind of expectation, or an argument, that the screen does not know."""
    arguments = expectation["kwargs"]
    test, understood = _TESTS.get(expectation["type"], (None, set()))
    # Where every row passes, so does any share of them that ``mostly`` asks for.
    if test is None or not set(arguments) <= understood | {"mostly"}:
        return False
    try:
        return bool(test(rows, arguments))
    except (KeyError, TypeError, ValueError, AttributeError):  # the column is absent, or of another type
        return False


def _numbers(column: Vector) -> np.ndarray:
    if not column.dtype.lower().startswith(("float", "int", "uint")):
        raise TypeError("not numbers")
    return column.values()


def _within(values: np.ndarray, arguments: _Arguments) -> bool:
    """A missing value is not counted. A share that only just reaches ``mostly`` is left to the library."""
    lowest = arguments.get("min_value", -np.inf)
    highest = arguments.get("max_value", np.inf)
    too_low = values <= lowest if arguments.get("strict_min") else values < lowest
    outside = np.count_nonzero(too_low | (values > highest))
    allowed = (1 - arguments.get("mostly", 1)) * np.count_nonzero(~np.isnan(values))
    return outside == 0 or outside + 1 <= allowed


def _not_null(rows: Rows, arguments: _Arguments) -> bool:
    return bool(rows.has(arguments["column"]).all())


def _between(rows: Rows, arguments: _Arguments) -> bool:
    return _within(_numbers(rows.column(arguments["column"])), arguments)


def _lengths_between(rows: Rows, arguments: _Arguments) -> bool:
    return _within(rows.column(arguments["column"]).mapped(len, np.nan, float), arguments)


def _distinct_values(rows: Rows, arguments: _Arguments) -> set[Any]:
    return set(rows.column(arguments["column"]).distinct())


def _in_set(rows: Rows, arguments: _Arguments) -> bool:
    return _distinct_values(rows, arguments) <= set(arguments["value_set"])


def _not_in_set(rows: Rows, arguments: _Arguments) -> bool:
    return _distinct_values(rows, arguments).isdisjoint(arguments["value_set"])


def _unique(rows: Rows, arguments: _Arguments) -> bool:
    return groups_by(rows, arguments["column"]).count == len(rows)


def _unique_together(rows: Rows, arguments: _Arguments) -> bool:
    return groups_by(rows, *arguments["column_list"]).count == len(rows)


def _greater(rows: Rows, arguments: _Arguments) -> bool:
    first = _numbers(rows.column(arguments["column_A"]))
    second = _numbers(rows.column(arguments["column_B"]))
    holds = first >= second if arguments.get("or_equal") else first > second
    if arguments.get("ignore_row_if") == "either_value_is_missing":
        holds |= np.isnan(first) | np.isnan(second)
    return bool(holds.all())


_RANGE = {"column", "min_value", "max_value", "strict_min"}
# For each kind of expectation, its test and the arguments that the test understands.
_TESTS: dict[str, tuple[Callable[[Rows, _Arguments], bool], set[str]]] = {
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
