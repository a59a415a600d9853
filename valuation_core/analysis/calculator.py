"""The calculator (计算器): from terms, a date and one price or yield, every other figure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import list_problems
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, errors_by_row, parse_cells, sentences
from valuation_core.pipeline.methodology import Settings
from valuation_core.pricing.bonds.analytics import Strike
from valuation_core.pricing.bonds.kinds import NO_EQUITY_MODEL, model_of, model_problems
from valuation_core.pricing.models.instruments import BROKEN_PERIODS, day_problems, with_end_dates
from valuation_core.schema.feeds import CALC_INPUT
from valuation_core.schema.products import CALC_OUTPUT
from valuation_core.valuation.methods import standalone
from valuation_core.valuation.prices.defaults import claim_problems

_IN_PLACE_OF_A_PRICE = ["hazard_rate_pct", "recovery_pct"]
_DISTRESSED_PCT = 8
_HIGHEST_PRICE = 300  # no bond without a right to convert is worth so much
_ROUNDING = 0.00015  # of a figure given to four decimals, with some room


class Calculated(NamedTuple):
    table: pd.DataFrame  # one row for each row of the input
    errors: list[str]
    warnings: list[str]


def calculate(cells: Cells, name: str, strike: Strike, method: str, settings: Settings) -> Calculated:
    if {*standalone.LEVELS, *_IN_PLACE_OF_A_PRICE}.isdisjoint(cells.rows):
        raise InputError(f"{name} needs one of the columns {', '.join(standalone.LEVELS)}")
    rows, unreadable = parse_cells(cells.rows, CALC_INPUT)
    found = [unreadable]
    figures = [CALC_OUTPUT.empty().drop(columns=["date", "bond_code"])]

    def without(bonds: pd.DataFrame, problems: pd.DataFrame) -> pd.DataFrame:
        found.append(problems)
        return bonds.drop(problems.index)

    bonds = rows.drop(unreadable.index)
    bonds = without(bonds, _input_problems(bonds))
    defaulted = bonds[bonds["default_date"] <= bonds["date"]].assign(cause="own")
    bonds = bonds.drop(defaulted.index)
    defaulted = without(defaulted, claim_problems(defaulted))
    bonds = with_end_dates(without(bonds, model_problems(bonds)), settings.options)
    ended = ("date", "is not before the last payment, so nothing is left to price", bonds["date"] >= bonds["end_date"])
    bonds = without(bonds, list_problems(bonds.index, [ended]))
    bonds = without(bonds, day_problems(bonds, day_numbers(bonds["date"]), {}))
    protects = bonds["model"] == Model.CRMW
    if len(defaulted):
        figures.append(standalone.defaulted_figures(defaulted))
    if protects.any():
        figures.append(standalone.protection_figures(bonds[protects], strike, settings.credit))
    if not protects.all():
        figures.append(standalone.bond_figures(bonds[~protects], strike, method, settings.options))
    solved = pd.concat(figures)
    solved = without(solved, _level_problems(rows.loc[solved.index], solved))

    described = describe(pd.concat(found), cells.rows)
    table = rows[["date", "bond_code"]].join(solved).assign(error=errors_by_row(described), method=method)
    doubts = describe(_doubts(rows, table), cells.rows)
    return Calculated(CALC_OUTPUT.conform(table), sentences(described), sentences(doubts))


def _doubts(rows: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """Rows that have their figures, but perhaps not those that were meant."""
    # Vendors' exports seldom have the instalments, and without them an amortiser's price looks like distress.
    cheap = (figures["yield_pct"] > _DISTRESSED_PCT) & (figures["clean_price"] < 90)
    may_amortise = cheap & (figures["model"] == Model.DCF) & rows["redemptions"].isna()
    too_dear = figures["clean_price"] > _HIGHEST_PRICE
    from_dirty = rows["clean_price"].isna() & rows["dirty_price"].notna()
    per_100 = f"is over {_HIGHEST_PRICE}; prices are per 100 of face"
    broken = figures.get("broken_period", pd.Series("", figures.index))
    doubts = [
        ("", f"yields over {_DISTRESSED_PCT}%; if it has repaid some principal, give its redemptions", may_amortise),
        ("clean_price", per_100, too_dear & rows["clean_price"].notna()),
        ("dirty_price", per_100, too_dear & from_dirty),
        *(("value_date", text, broken == which) for which, text in BROKEN_PERIODS.items()),
    ]
    return list_problems(rows.index, doubts)


def _input_problems(rows: pd.DataFrame) -> pd.DataFrame:
    model = model_of(rows)
    defaulted = rows["default_date"] <= rows["date"]
    protects = (model == Model.CRMW) & ~defaulted
    no_level = rows[standalone.LEVELS].isna().all(axis=1)
    follows = (rows["coupon_reset"] == "benchmark") | ((rows["coupon_type"] == "floating") & (model != Model.ABS))
    matured = (rows["date"] >= rows["maturity_date"]) & ~defaulted
    no_recovery = rows[["clean_price", "dirty_price", "recovery_pct"]].isna().all(axis=1)
    faults = [
        *((column, "is empty", rows[column].isna()) for column in ("date", "coupon_type", "value_date")),
        ("date", "is not before maturity_date, so nothing is left to price", matured),
        ("date", "is before value_date", rows["date"] < rows["value_date"]),
        (
            "",
            f"needs one of {', '.join(standalone.LEVELS)}",
            no_level & ~defaulted & ~(protects & rows["hazard_rate_pct"].notna()),
        ),
        ("", "is in default, and needs a price or recovery_pct", defaulted & no_recovery),
        ("", NO_EQUITY_MODEL, (model == "") & ~defaulted),
        (
            "benchmark_pct",
            "is empty, and the later coupons follow it",
            follows & ~defaulted & rows["benchmark_pct"].isna(),
        ),
        ("discount_rate_pct", "is empty, and protection needs it", protects & rows["discount_rate_pct"].isna()),
        ("hazard_rate_pct", "is below 0", rows["hazard_rate_pct"] < 0),
        ("recovery_pct", "is not between 0 and 100", (rows["recovery_pct"] < 0) | (rows["recovery_pct"] > 100)),
    ]
    return list_problems(rows.index, faults)


def _level_problems(rows: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """The first level given is used. Any other must agree with it, so that none is silently ignored."""
    levels = [*standalone.LEVELS, *_IN_PLACE_OF_A_PRICE]
    given = rows[levels].notna().to_numpy().argmax(axis=1)
    solved = np.where(figures["model"] == Model.DEFAULT, figures["clean_price"] >= 0, np.isfinite(figures["yield_pct"]))
    yield_room = _ROUNDING + (_ROUNDING / (100 * figures["bpv"])).fillna(_ROUNDING / figures["term_years"])
    leeway = {
        "dirty_price": _ROUNDING,
        "yield_pct": yield_room,
        "hazard_rate_pct": 10 * yield_room,
        "recovery_pct": 2 * _ROUNDING,
    }
    faults = [(level, "has no solution for this bond", ~solved & (given == n)) for n, level in enumerate(levels)]
    faults += [
        (
            level,
            "does not agree with the row's price; give only one",
            solved & ((rows[level] - figures[level]).abs() > room),
        )
        for level, room in leeway.items()
    ]
    return list_problems(rows.index, faults)
