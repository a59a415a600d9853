"""The calculator (计算器): from terms, a date and one price or yield, every other figure."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import MODELS_WITHOUT_YIELD, Model
from valuation_core.conventions.problems import Faults, list_problems
from valuation_core.conventions.rules import check_choice
from valuation_core.errors import InputError
from valuation_core.feeds.frames import TypedRows, in_frame_order, typed_cells, typed_frame
from valuation_core.feeds.implied_terms import gap_faults
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, errors_by_row, sentences
from valuation_core.pipeline.methodology import Settings
from valuation_core.pricing.bonds.analytics import LEVELS, Strike
from valuation_core.pricing.bonds.kinds import bonds_by_model, model_problems
from valuation_core.pricing.bonds.quotations import (
    LOOKS_PER_REMAINING,
    face_left,
    looks_per_remaining,
    per_original_face,
)
from valuation_core.pricing.bonds.terms import assumed_broken_periods, make_terms, term_faults
from valuation_core.pricing.models.floater import unknown_benchmarks
from valuation_core.pricing.models.instruments import BROKEN_PERIODS, day_problems, with_end_dates
from valuation_core.runtime.arrays import Bools, fill_nan
from valuation_core.runtime.messages import joined, message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import CALC_INPUT
from valuation_core.schema.products import CALC_OUTPUT
from valuation_core.valuation.methods import standalone
from valuation_core.valuation.methods.daily import METHODS
from valuation_core.valuation.methods.standalone_convertibles import convertible_figures
from valuation_core.valuation.prices.defaults import claim_problems

_ANY_LEVEL = (*LEVELS, "hazard_rate_pct", "recovery_pct", "share_vol_pct")
_TERMS = replace(
    CALC_INPUT,
    columns=tuple(replace(each, required=False) if each.name == "date" else each for each in CALC_INPUT.columns),
)
_SHOWN_DOUBTS = 5
_DISTRESSED_PCT = 8
_HIGHEST_PRICE = 300  # no bond without a right to convert is worth so much
_ROUNDING = 0.00015  # of a figure given to four decimals, with some room


@dataclass(frozen=True)
class Calculated:
    table: pd.DataFrame  # one row for each row of the input
    errors: list[str]
    warnings: list[str]


class _Sieve:
    """It takes out the rows that have problems, and keeps those problems, and any doubts about the rest."""

    def __init__(self) -> None:
        self.problems: list[pd.DataFrame] = []
        self.doubts: list[pd.DataFrame] = []

    def doubt(self, index: np.ndarray, faults: Faults) -> None:
        if any(mask.any() for _, _, mask in faults):
            self.doubts.append(list_problems(index, faults))

    def passed(self, index: np.ndarray, faults: Faults) -> Bools:
        is_faulty = np.logical_or.reduce([mask for _, _, mask in faults])
        if is_faulty.any():
            self.problems.append(list_problems(index, faults))
        return ~is_faulty

    def without(self, bonds: Rows, problems: pd.DataFrame) -> Rows:
        self.problems.append(problems)
        return bonds.without_labels(problems.index)


def calculate(cells: Cells, name: str, strike: Strike, method: str, settings: Settings) -> Calculated:
    given = typed_cells(cells, CALC_INPUT)
    table, errors, doubts = _figures(given, name, strike, method, settings)
    return Calculated(table.reset_index(drop=True), errors, _said(doubts, given, table)[0])


def calculate_frame(
    bonds: pd.DataFrame, name: str, strike: Strike, method: str, settings: Settings, *, warns: bool = True
) -> pd.DataFrame:
    """Give `CALC_OUTPUT` under the frame's own index, and warn of figures that may not be those that were meant."""
    given = typed_frame(bonds, name, CALC_INPUT)
    table, _, doubts = _figures(given, name, strike, method, settings)
    lines, count = _said(doubts, given, table, _SHOWN_DOUBTS)
    if lines and warns:
        more = [f"and {count - len(lines):,} more"] if count > len(lines) else []
        warnings.warn("\n  ".join([*lines, *more]), stacklevel=3)
    return in_frame_order(table, bonds)


def _said(
    doubts: list[pd.DataFrame], given: TypedRows, table: pd.DataFrame, most: int | None = None
) -> tuple[list[str], int]:
    """Put the first doubts about rows that have figures into words, and count them all."""
    if not doubts:
        return [], 0
    doubted = pd.concat(doubts).sort_index(kind="stable")
    doubted = doubted[table["error"].isna()[doubted.index].to_numpy()]
    shown = doubted.iloc[:most]
    return sentences(describe(shown, given.cells(shown.index))), len(doubted)


def sound_terms(bond: pd.DataFrame, name: str) -> tuple[Rows, bool]:
    """Read one bond's terms, and tell whether it is plain. A fault that no day or price would mend is raised."""
    given = typed_frame(bond, name, _TERMS)
    if len(given.unreadable):
        described = describe(given.unreadable, given.cells(given.unreadable.index))
        raise InputError(in_one_sentence(described))
    bonds = given.values
    if not len(bonds):
        raise InputError(message("these are not a bond's terms"))
    models = bonds_by_model(bonds)
    may_default = bonds.has("default_date").item()
    is_plain = models[Model.DCF].item() and not may_default
    sieve = _Sieve()
    faults = [(column, message("is empty"), ~bonds.has(column)) for column in ("coupon_type", "value_date")]
    sieve.passed(bonds.labels, [*faults, *gap_faults(bonds)])
    if is_plain:
        sieve.passed(bonds.labels, term_faults(bonds))
    elif not may_default:
        sieve.problems.append(model_problems(bonds.completed()))
    if any(len(problems) for problems in sieve.problems):
        raise InputError(in_one_sentence(pd.concat(sieve.problems)))
    return bonds, is_plain


def in_one_sentence(problems: pd.DataFrame) -> str:
    """Say what is wrong with one bond, which has no file or row."""
    values = problems["value"].map(repr) if "value" in problems else [""] * len(problems)
    faults = zip(problems["column"], values, problems["reason"], strict=True)
    return joined("; ", (joined(" ", filter(None, fault)) for fault in faults))


def _figures(
    given: TypedRows,
    name: str,
    strike: Strike,
    method: str,
    settings: Settings,
) -> tuple[pd.DataFrame, list[str], list[pd.DataFrame]]:
    """Give a row of `CALC_OUTPUT` under each row's label, the errors, and the doubts."""
    check_choice("strike", strike, get_args(Strike))
    check_choice("method", method, METHODS)
    rows = given.values
    if not any(level in rows for level in _ANY_LEVEL):
        raise InputError(message("{name} needs one of the columns {listed}", name=name, listed=joined(", ", LEVELS)))
    sieve = _Sieve()
    bonds = rows
    if len(given.unreadable):
        sieve.problems.append(given.unreadable)
        bonds = bonds.without_labels(given.unreadable.index)
    if "quoted_per" in bonds:
        bonds = bonds.assign(**per_original_face(bonds, face_left(bonds, day_numbers(bonds["date"]))))
    models = bonds_by_model(bonds)
    is_usable = sieve.passed(bonds.labels, _input_faults(bonds, models))
    is_plain = models[Model.DCF] & ~_is_defaulted(bonds)

    parts = [_plain_figures(bonds.where(is_usable & is_plain), strike, method, sieve)]
    if (is_usable & ~is_plain).any():
        parts.append(_other_figures(bonds.where(is_usable & ~is_plain), strike, method, settings, sieve))
    if len(parts[0]) == len(rows):
        return parts[0], [], sieve.doubts

    problems = pd.concat([given.unreadable, *sieve.problems])
    described = describe(problems, given.cells(problems.index))
    table = pd.concat(parts).reindex(rows.labels)
    table = table.assign(**_identity(rows, method).frame(), error=errors_by_row(described))
    return CALC_OUTPUT.conform(table).set_axis(table.index), sentences(described), sieve.doubts


def _identity(bonds: Rows, method: str) -> Rows:
    return bonds.select(["date", "bond_code"]).assign(method=method)


def _plain_figures(bonds: Rows, strike: Strike, method: str, sieve: _Sieve) -> pd.DataFrame:
    """Bonds with fixed payments and no option are most of any input, and need no frame until their figures are done."""
    bonds = bonds.where(sieve.passed(bonds.labels, term_faults(bonds)))
    terms = make_terms(bonds)
    sieve.doubt(bonds.labels, broken_period_doubts(assumed_broken_periods(bonds, terms)))
    figures = CALC_OUTPUT.sparse_rows(standalone.plain_figures(bonds, terms, strike), len(bonds), bonds.labels)
    figures = figures.beside(_identity(bonds, method))
    is_solved = np.isfinite(figures["yield_pct"])
    sieve.doubt(bonds.labels, _price_doubts(bonds, figures))
    return figures.where(sieve.passed(bonds.labels, _level_faults(bonds, figures, is_solved))).completed().frame()


def _other_figures(rows: Rows, strike: Strike, method: str, settings: Settings, sieve: _Sieve) -> pd.DataFrame:
    bonds = rows.completed()
    is_defaulted = _is_defaulted(rows)
    figures = [CALC_OUTPUT.empty()]
    if is_defaulted.any():
        defaulted = bonds.where(is_defaulted).assign(cause="own")
        defaulted = sieve.without(defaulted, claim_problems(defaulted))
        if len(defaulted):
            figures.append(standalone.defaulted_figures(defaulted.frame()))
        bonds = bonds.where(~is_defaulted)
    bonds = sieve.without(bonds, unknown_benchmarks(bonds, settings.benchmarks))
    bonds = with_end_dates(sieve.without(bonds, model_problems(bonds)), settings.options)
    ended = (
        "date",
        message("is not before the last payment, so nothing is left to price"),
        bonds["date"] >= bonds["end_date"],
    )
    bonds = bonds.where(sieve.passed(bonds.labels, [ended]))
    bonds = sieve.without(bonds, day_problems(bonds, day_numbers(bonds["date"]), {}))
    converts = bonds["model"] == Model.CONVERTIBLE
    if converts.any():
        usual_rate_pct = settings.credit_spreads.flat_base_pct
        figures.append(
            convertible_figures(bonds.where(converts).frame(), strike, settings.convertibles, usual_rate_pct)
        )
        bonds = bonds.where(~converts)
    protects = bonds["model"] == Model.CRMW
    if protects.any():
        figures.append(standalone.protection_figures(bonds.where(protects).frame(), strike, settings.credit))
    if not protects.all():
        found = _on_the_basis_shown(bonds.where(~protects), strike, method, settings)
        figures.append(found.frame())
        sieve.doubt(found.labels, broken_period_doubts([found["broken_period"] == which for which in BROKEN_PERIODS]))

    solved = pd.concat(figures)[CALC_OUTPUT.names].sort_index()
    needs_no_yield = solved["model"].isin(MODELS_WITHOUT_YIELD)
    is_solved = np.where(needs_no_yield, solved["clean_price"] >= 0, np.isfinite(solved["yield_pct"]))
    rows = rows.where(np.isin(rows.labels, solved.index))
    sieve.doubt(rows.labels, _price_doubts(rows, Rows.of(solved)))
    return solved[sieve.passed(rows.labels, _level_faults(rows, Rows.of(solved), is_solved))]


def _on_the_basis_shown(bonds: Rows, strike: Strike, method: str, settings: Settings) -> Rows:
    """Give the bonds' figures. Where no ``basis`` is given, a price beside a yield shows what that runs to."""
    found = standalone.bond_figures(bonds, strike, method, settings.options)
    if "exercise_yield_pct" not in found:
        return found
    off_maturity, off_exercise = (
        np.abs(found[f"{basis}_yield_pct"] - bonds["yield_pct"]) for basis in ("maturity", "exercise")
    )
    to_maturity = ~bonds.has("basis") & (off_exercise > _ROUNDING) & (off_maturity < off_exercise)
    if not to_maturity.any():
        return found
    shown = bonds.put(to_maturity, basis="maturity")
    return standalone.bond_figures(shown, strike, method, settings.options)


def _is_defaulted(bonds: Rows) -> Bools:
    return bonds["default_date"] <= bonds["date"]


def broken_period_doubts(first_and_last: Iterable[Any]) -> Faults:
    return [("value_date", *pair) for pair in zip(BROKEN_PERIODS.values(), first_and_last, strict=True)]


def is_doubted(clean_price: Any, yield_pct: Any) -> Any:
    """Whether a price may get a warning. It takes numbers or arrays."""
    return _is_cheap(clean_price, yield_pct) | (clean_price > _HIGHEST_PRICE)


def _is_cheap(clean_price: Any, yield_pct: Any) -> Any:
    return (yield_pct > _DISTRESSED_PCT) & (clean_price < 90)


def _price_doubts(rows: Rows, figures: Rows) -> Faults:
    """Rows that have their figures, but perhaps not those that were meant."""
    # Vendors' exports seldom have the instalments, and without them an amortiser's price looks like distress.
    cheap = _is_cheap(figures["clean_price"], figures["yield_pct"])
    may_amortise = cheap & figures.is_in("model", [Model.DCF]) & ~rows.has("redemptions")
    too_dear = (figures["clean_price"] > _HIGHEST_PRICE) & ~rows.is_in("bond_type", Model.CONVERTIBLE.traits.bond_types)
    from_dirty = ~rows.has("clean_price") & rows.has("dirty_price")
    per_100 = message("is over {price}; prices are per 100 of face", price=_HIGHEST_PRICE)
    return [
        (
            "",
            message(
                "yields over {yield_pct}%; if it has repaid some principal, give its redemptions",
                yield_pct=_DISTRESSED_PCT,
            ),
            may_amortise,
        ),
        ("clean_price", per_100, too_dear & rows.has("clean_price")),
        ("dirty_price", per_100, too_dear & from_dirty),
    ]


def _input_faults(rows: Rows, models: Mapping[str, Bools]) -> Faults:
    defaulted = _is_defaulted(rows)
    sound = ~defaulted
    protects = models[Model.CRMW] & sound
    has_price = rows.has("clean_price") | rows.has("dirty_price")
    has_level = has_price | rows.has("yield_pct") | (protects & rows.has("hazard_rate_pct"))
    converts = models[Model.CONVERTIBLE] & sound
    has_level |= converts & rows.has("share_vol_pct")
    follows = rows.is_in("coupon_reset", ["benchmark"]) | (rows.is_in("coupon_type", ["floating"]) & ~models[Model.ABS])
    matured = (rows["date"] >= rows["maturity_date"]) & sound
    return [
        *((column, message("is empty"), ~rows.has(column)) for column in ("date", "coupon_type", "value_date")),
        ("date", message("is not before maturity_date, so nothing is left to price"), matured),
        ("date", message("is before value_date"), rows["date"] < rows["value_date"]),
        ("", message("needs one of {listed}", listed=joined(", ", LEVELS)), sound & ~has_level),
        (
            "",
            message("is in default, and needs a price or recovery_pct"),
            defaulted & ~has_price & ~rows.has("recovery_pct"),
        ),
        *(_convertible_faults(rows, converts) if converts.any() else ()),
        (
            "benchmark_pct",
            message("is empty, and the later coupons follow it"),
            follows & sound & ~rows.has("benchmark_pct"),
        ),
        ("discount_rate_pct", message("is empty, and protection needs it"), protects & ~rows.has("discount_rate_pct")),
        ("hazard_rate_pct", message("is below 0"), rows["hazard_rate_pct"] < 0),
        (
            "recovery_pct",
            message("is not between 0 and 100"),
            (rows["recovery_pct"] < 0) | (rows["recovery_pct"] > 100),
        ),
        *gap_faults(rows),
    ]


def _convertible_faults(rows: Rows, converts: Bools) -> Faults:
    needed = ("share_price", "conversion_price", "floor_yield_pct")
    return [
        *((name, message("is not above 0"), converts & (rows[name] <= 0)) for name in needed),
        *(
            (
                name,
                message("is empty, and share_vol_pct needs it"),
                converts & rows.has("share_vol_pct") & ~rows.has(name),
            )
            for name in needed
        ),
        (
            "share_vol_pct",
            message("is not between 1 and 500"),
            converts & ((rows["share_vol_pct"] < 1) | (rows["share_vol_pct"] > 500)),
        ),
        (
            "redemption_date",
            message("is not after date, so nothing is left to price"),
            converts & (rows["redemption_date"] <= rows["date"]),
        ),
    ]


def _quotation_faults(rows: Rows, figures: Rows) -> Faults:
    suspect = figures["yield_pct"] < 0
    if not suspect.any():
        return []
    face = face_left(rows, day_numbers(rows["date"]))
    suspect &= ~rows.has("quoted_per") & looks_per_remaining(face, figures["clean_price"], figures["yield_pct"])
    return [
        ("clean_price", LOOKS_PER_REMAINING, suspect & rows.has("clean_price")),
        ("dirty_price", LOOKS_PER_REMAINING, suspect & rows.has("dirty_price") & ~rows.has("clean_price")),
    ]


def _level_faults(rows: Rows, figures: Rows, is_solved: Bools) -> Faults:
    """The first level given is used. Any other must agree with it, so that none is silently ignored."""
    levels = [level for level in _ANY_LEVEL if level in rows]
    faults: Faults = []
    unexplained = ~is_solved
    for level in levels:
        faults.append((level, message("has no solution for this bond"), unexplained & rows.has(level)))
        unexplained = unexplained & ~rows.has(level)
    faults += _quotation_faults(rows, figures)
    if len(levels) == 1:
        return faults
    with np.errstate(divide="ignore"):
        yield_room = _ROUNDING + fill_nan(_ROUNDING / (100 * figures["bpv"]), _ROUNDING / figures["term_years"])
    leeway = {
        "dirty_price": _ROUNDING,
        "yield_pct": yield_room,
        "hazard_rate_pct": 10 * yield_room,
        "recovery_pct": 2 * _ROUNDING,
    }
    for level, room in leeway.items():
        disagrees = is_solved & (np.abs(rows[level] - figures[level]) > room)
        faults.append((level, message("does not agree with the row's price; give only one"), disagrees))
    return faults
