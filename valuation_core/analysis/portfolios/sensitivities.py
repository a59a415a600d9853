"""Key-rate durations (关键利率久期) and scenarios (情景分析), for each of a holder's rows and for them all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from valuation_core.analysis.bonds.convertibles import ConvertibleRevaluer, is_on_grid
from valuation_core.analysis.bonds.revaluation import Revaluer
from valuation_core.analysis.portfolios.holdings import POSITIONS, read_holdings
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.rules import Rules, read_rules, validate
from valuation_core.conventions.vocabulary import BP, SOVEREIGN_TYPES
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, errors_by_row, sentences
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR
from valuation_core.risk.shifts import NO_SHIFT, Shift, parallel
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import places
from valuation_core.runtime.messages import message
from valuation_core.runtime.resources import include_file
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.risk import PORTFOLIO_VAR

KEY_TENORS_YEARS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30)

_LONGEST_YEARS = 100
_MOST_CASES = 50  # tenors or scenarios, each of which is a revaluation of every bond
_LARGEST_MOVE_BP = 2000

_ROW = tuple(POSITIONS[name] for name in ("date", "bond_code", "bond_name", "currency", "face_amount", "market_value"))
_TOTAL = (*(POSITIONS[name] for name in ("date", "currency", "market_value")), PORTFOLIO_VAR["rows_left_out"])
_KEY_RATE = (
    Column("tenor_years", "number", "关键期限(年)", "Where the move is whole; it fades to nothing at the next ones"),
    Column("key_rate_duration", "number", "关键利率久期", "−(dP/dr)/P, for a move of the spot rate there"),
    Column("bpv_amount", "number", "基点价值(元)", "What a rise of one basis point there loses", decimals=2),
)
_SCENARIO = (
    Column("scenario", "text", "情景", "Its name"),
    Column("change_pct", "number", "涨跌幅(%)", "Of the market value"),
    Column("profit", "number", "损益(元)", "In currency units; a loss is negative", decimals=2),
)
_PRICE_CHANGE = Column("price_change", "number", "价格变动", "Per 100 of face")

KEY_RATES = Table("key_rates", "关键利率久期", "Each row at each tenor.", (*_ROW, *_KEY_RATE, POSITIONS["error"]))
PORTFOLIO_KEY_RATES = Table("portfolio_key_rates", "组合关键利率久期", "By currency and tenor.", (*_TOTAL, *_KEY_RATE))
SCENARIOS = Table(
    "scenarios", "情景分析", "Each row in each scenario.", (*_ROW, *_SCENARIO, _PRICE_CHANGE, POSITIONS["error"])
)
PORTFOLIO_SCENARIOS = Table("portfolio_scenarios", "组合情景分析", "By currency and scenario.", (*_TOTAL, *_SCENARIO))

_Move = Annotated[float, Field(ge=-_LARGEST_MOVE_BP, le=_LARGEST_MOVE_BP)]
_Tenor = Annotated[float, Field(ge=0, le=_LONGEST_YEARS)]


class Scenario(Rules):
    """See ``include/scenarios.yaml``."""

    chinese: str | None = None
    curve_bp: _Move | Annotated[dict[_Tenor, _Move], Field(min_length=1)] = 0
    credit_spread_bp: _Move = 0
    share_pct: Annotated[float, Field(ge=-90, le=200)] = 0

    def shift(self) -> Shift:
        if not isinstance(self.curve_bp, dict):
            return parallel(self.curve_bp * BP)
        tenors = sorted(self.curve_bp)
        return Shift(np.array(tenors), BP * np.array([self.curve_bp[tenor] for tenor in tenors]))


class _ScenarioBook(Rules):
    format_version: Literal[1] = 1
    scenarios: Annotated[dict[str, Scenario], Field(min_length=1, max_length=_MOST_CASES)]


@dataclass(frozen=True)
class Sensitivities:
    by_row: pd.DataFrame
    add_up: Callable[[], pd.DataFrame]
    errors: list[str]

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Add up the rows that have no error."""
        return self.add_up()


class Portfolio:
    """A holder's rows on a published day, ready to be measured."""

    def __init__(self, catalogue: Catalogue, manifest: Manifest, cells: Cells, reader: Reader = OPERATOR) -> None:
        rows, valued, problems = read_holdings(catalogue, manifest, cells, reader)
        converts = is_on_grid(valued)
        off_curve = valued["spread_bp"].isna() & (valued["model"] != Model.DEFAULT) & ~converts
        uncovered = list_problems(rows.index, [("bond_code", message("is not valued on a curve"), off_curve)])
        described = describe(pd.concat([problems, uncovered]), cells.rows)
        self.errors = sentences(described)
        self._is_good = ~rows.index.isin(described.index)
        bonds = valued[self._is_good & valued["spread_bp"].notna()].drop_duplicates("bond_code")
        self.revaluer = Revaluer(catalogue, manifest, bonds) if len(bonds) else None
        self._places = places(rows["bond_code"], bonds["bond_code"])
        self._converts = converts.to_numpy() & self._is_good
        codes = valued["bond_code"][self._converts]
        self._convertibles = ConvertibleRevaluer(catalogue, manifest, codes) if len(codes) else None
        self._rows = valued[["bond_name", "currency", "dirty_price"]].assign(
            date=pd.Timestamp(manifest.date),
            bond_code=rows["bond_code"],
            face_amount=rows["face_amount"],
            market_value=(rows["face_amount"] * valued["dirty_price"] / 100).where(self._is_good),
            error=errors_by_row(described),
        )

    def by_case(
        self,
        cases: Sequence[Any],
        measure: Callable[[Revaluer], Floats],
        of_convertibles: Callable[[ConvertibleRevaluer], Floats],
    ) -> pd.DataFrame:
        """Each row once for each ``case``, with the ``figure`` that is measured. A defaulted bond's is 0."""
        figures = np.zeros((len(self._rows), len(cases)))
        if self.revaluer is not None:
            is_on_curve = self._places >= 0
            figures[is_on_curve] = measure(self.revaluer)[self._places[is_on_curve]]
        if self._convertibles is not None:
            figures[self._converts] = of_convertibles(self._convertibles)
        figures[~self._is_good] = np.nan
        repeated = self._rows.loc[self._rows.index.repeat(len(cases))].reset_index(drop=True)
        return repeated.assign(case=list(cases) * len(self._rows), figure=figures.ravel())


def read_scenarios(file: Path) -> dict[str, Scenario]:
    return read_rules(_ScenarioBook, file).scenarios


def choose_scenarios(given: Mapping[str, Any] | None, own_dir: Path | None) -> dict[str, Scenario]:
    """Those that are given, or else the installation's usual ones."""
    if given is None:
        return read_scenarios(include_file("scenarios.yaml", own_dir))
    return validate(_ScenarioBook, {"scenarios": given}, "the scenarios").scenarios


def key_rates(portfolio: Portfolio, tenors_years: Sequence[float] = KEY_TENORS_YEARS) -> Sensitivities:
    """A bond's durations add up to that of a parallel move, in which floating coupons move too."""
    tenors = np.array(tenors_years, dtype=float)
    is_in_range = 0 < len(tenors) <= _MOST_CASES and ((tenors >= 0) & (tenors <= _LONGEST_YEARS)).all()
    if not is_in_range or (np.diff(tenors) <= 0).any():
        raise InputError(
            message(
                "give 1 to {most_cases} key tenors, in years from 0 to {longest_years}, shortest first",
                most_cases=_MOST_CASES,
                longest_years=_LONGEST_YEARS,
            )
        )

    def durations(revaluer: Revaluer) -> Floats:
        prices = revaluer.dirty_prices(NO_SHIFT, NO_SHIFT)
        return -revaluer.slopes(tenors) / prices[:, None]

    rows = portfolio.by_case(tenors.tolist(), durations, lambda convertibles: convertibles.key_rate_durations(tenors))
    rows = rows.assign(
        tenor_years=rows["case"],
        key_rate_duration=rows["figure"],
        bpv_amount=BP * rows["figure"] * rows["market_value"],
    )

    def add_up() -> pd.DataFrame:
        totals = _totals(rows, "tenor_years", "bpv_amount", len(tenors))
        return PORTFOLIO_KEY_RATES.conform(totals.assign(key_rate_duration=totals["share"] / BP))

    return Sensitivities(KEY_RATES.conform(rows), add_up, portfolio.errors)


def under_scenarios(portfolio: Portfolio, scenarios: Mapping[str, Scenario]) -> Sensitivities:
    """Each bond is revalued in full, at once and with no passing of time."""

    def price_changes(revaluer: Revaluer) -> Floats:
        is_credit = ~revaluer.recommended["bond_type"].isin(SOVEREIGN_TYPES).to_numpy()
        prices = revaluer.dirty_prices(NO_SHIFT, NO_SHIFT)
        changes = []
        for scenario in scenarios.values():
            widening = np.where(is_credit, scenario.credit_spread_bp * BP, 0)
            changes.append(revaluer.dirty_prices(scenario.shift(), scenario.shift(), widening) - prices)
        return np.column_stack(changes)

    def of_convertibles(revaluer: ConvertibleRevaluer) -> Floats:
        prices = [
            revaluer.dirty_prices(scenario.shift(), scenario.credit_spread_bp * BP, scenario.share_pct / 100)
            for scenario in scenarios.values()
        ]
        return np.asarray(np.column_stack(prices) - revaluer.dirty_prices()[:, None])

    rows = portfolio.by_case(list(scenarios), price_changes, of_convertibles)
    rows = rows.assign(
        scenario=rows["case"],
        price_change=rows["figure"],
        change_pct=100 * rows["figure"] / rows["dirty_price"],
        profit=rows["figure"] * rows["face_amount"] / 100,
    )

    def add_up() -> pd.DataFrame:
        totals = _totals(rows, "scenario", "profit", len(scenarios))
        return PORTFOLIO_SCENARIOS.conform(totals.assign(change_pct=100 * totals["share"]))

    return Sensitivities(SCENARIOS.conform(rows), add_up, portfolio.errors)


def _totals(rows: pd.DataFrame, case: str, amount: str, case_count: int) -> pd.DataFrame:
    """``share`` is the total ``amount`` over the market value."""
    good = rows[rows["error"].isna()]
    totals = good.groupby(["date", "currency", case], sort=False, as_index=False)[["market_value", amount]].sum()
    share = totals[amount] / totals["market_value"].where(totals["market_value"] != 0)
    return totals.assign(share=share, rows_left_out=(len(rows) - len(good)) // case_count)
