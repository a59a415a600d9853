"""The calculator (计算器): from terms, a date and one price or yield, every other figure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.bonds.analytics import Strike, strike_bonds
from valuation_core.bonds.terms import make_terms, missing_model, term_problems
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.problems import list_problems
from valuation_core.errors import InputError
from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import describe, parse_cells, sentences
from valuation_core.schema.feeds import CALC_INPUT
from valuation_core.schema.products import CALC_OUTPUT

_LEVELS = ["clean_price", "dirty_price", "yield_pct"]
_ROUNDING = 0.00015  # of a figure given to four decimals, with some room


class Calculated(NamedTuple):
    table: pd.DataFrame  # one row for each row of the file
    errors: list[str]
    ignored_columns: list[str]


def calculate(content: bytes, name: str, strike: Strike) -> Calculated:
    cells = read_cells(content, name, CALC_INPUT)
    if set(_LEVELS).isdisjoint(cells.rows):
        raise InputError(f"{name} needs one of the columns {', '.join(_LEVELS)}")
    rows, unreadable = parse_cells(cells.rows, CALC_INPUT)
    problems = pd.concat([unreadable, _input_problems(rows.drop(unreadable.index))])
    figures, unsolved = _figures(rows.drop(problems.index), strike)
    described = describe(pd.concat([problems, unsolved]), cells.rows)
    errors = sentences(described)
    by_row = pd.Series(errors, index=described.index, dtype="str").groupby(level=0).agg("; ".join)
    table = rows[["date", "bond_code"]].join(figures.drop(unsolved.index)).assign(error=by_row)
    return Calculated(CALC_OUTPUT.conform(table), errors, cells.ignored_columns)


def _input_problems(rows: pd.DataFrame) -> pd.DataFrame:
    no_model = missing_model(rows)
    faults = [
        *((column, "is empty", rows[column].isna()) for column in ("date", "coupon_type", "value_date")),
        ("date", "is not before maturity_date, so nothing is left to price", rows["date"] >= rows["maturity_date"]),
        ("date", "is before value_date", rows["date"] < rows["value_date"]),
        ("", f"needs one of {', '.join(_LEVELS)}", rows[_LEVELS].isna().all(axis=1)),
        *(("", reason, no_model == reason) for reason in set(no_model) - {""}),
    ]
    return pd.concat([list_problems(rows.index, faults), term_problems(rows[no_model == ""])])


def _figures(rows: pd.DataFrame, strike: Strike) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first level given is used. Any other must agree with it, so that none is silently ignored."""
    struck = strike_bonds(make_terms(rows), day_numbers(rows["date"]), strike)
    clean, dirty, yield_pct = (rows[level].to_numpy(copy=True) for level in _LEVELS)
    given = np.select([np.isfinite(clean), np.isfinite(dirty)], _LEVELS[:2], _LEVELS[2])
    clean = np.select(
        [given == _LEVELS[0], given == _LEVELS[1]], [clean, dirty - struck.accrued], struck.clean_from_yield(yield_pct)
    )
    figures = struck.balances().join(struck.figures(clean)).set_axis(rows.index)
    solved = np.isfinite(figures["yield_pct"])
    leeway = {"dirty_price": _ROUNDING, "yield_pct": _ROUNDING + _ROUNDING / (100 * figures["bpv"])}
    faults = [(level, "has no solution for this bond", ~solved & (given == level)) for level in _LEVELS]
    faults += [
        (
            level,
            "does not agree with the row's price; give only one",
            solved & ((rows[level] - figures[level]).abs() > room),
        )
        for level, room in leeway.items()
    ]
    return figures, list_problems(rows.index, faults)
