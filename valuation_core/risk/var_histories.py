"""Whose history each curve's VaR is simulated on: its own, or with too little, that of a parent."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from valuation_core.errors import InputError
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var import Scenarios, make_scenarios
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.messages import joined, message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.history import CHANGE_COLUMNS


def lines_of_descent(book: CurveBook) -> dict[str, list[str]]:
    """Give each curve and then the published curves that it leans on, the nearest first."""
    above: dict[str | None, list[str]] = {None: []}
    for node in book.nodes():
        above[node.code] = [node.code, *above[node.parent]] if node.definition else above[node.parent]
    return {node.code: above[node.code] for node in book.nodes() if node.definition}


class SharedScenarios(NamedTuple):
    """Curves that move as they did on the same ``days``. All but the shifts are the same in each."""

    days: np.ndarray
    by_curve: dict[str, Scenarios]

    @property
    def layout(self) -> Scenarios:
        return next(iter(self.by_curve.values()))


class Histories:
    def __init__(self, changes: Rows, book: CurveBook, settings: VarSettings) -> None:
        self.settings = settings
        self._lines = lines_of_descent(book)
        self._days = changes["change_date"]
        self._changes_bp = changes.matrix(CHANGE_COLUMNS)
        self._rows = rows_by(changes.column("curve_code"))
        self._shared: dict[tuple[str, ...], SharedScenarios] = {}

    def lender(self, curve: str) -> str:
        """Give the nearest of a curve's line that has enough history for some horizon, or else the curve itself."""
        return next(filter(self._is_enough, self._lines.get(curve, [curve])), curve)

    def serves(self, curve: str) -> bool:
        return self._is_enough(self.lender(curve))

    def note(self, curve: str) -> str | None:
        lender = self.lender(curve)
        if lender == curve:
            return None
        return message(
            "{curve} has too little history, so it moves as {lender} did, without its spread over that",
            curve=curve,
            lender=lender,
        )

    def why_short(self, curve: str) -> str | None:
        """Say which horizons the curve lacks, if any."""
        lender = self.lender(curve)
        lacking = self._lacking(lender)
        return self._too_short(lender, self._count(lender), min(lacking)) if lacking else None

    def benchmark_of(self, curve: str, benchmark_curve: str) -> str:
        """Where a bond has no benchmark, or one with less history than its curve, the curve stands for it."""
        if not benchmark_curve:
            return curve
        is_shorter = len(self._lacking(self.lender(benchmark_curve))) > len(self._lacking(self.lender(curve)))
        return curve if is_shorter else benchmark_curve

    def shared(self, curves: Iterable[str]) -> SharedScenarios:
        """Only the days that all of the curves have are used."""
        lenders = {curve: self.lender(curve) for curve in sorted(set(curves))}
        key = tuple(sorted(set(lenders.values())))
        if key not in self._shared:
            self._shared[key] = self._on_common_days(key)
        days, scenarios = self._shared[key]
        return SharedScenarios(days, {curve: scenarios[lender] for curve, lender in lenders.items()})

    def _on_common_days(self, curves: tuple[str, ...]) -> SharedScenarios:
        days = reduce(np.intersect1d, (self._days[self._rows[curve]] for curve in curves))
        horizon = min(self.settings.horizon_days)
        if len(days) < self.settings.changes_needed(horizon):
            raise InputError(
                self._too_short(
                    message("the history that {curves} share", curves=joined(", ", curves)), len(days), horizon
                )
            )
        scenarios = {}
        for curve in curves:
            rows = self._rows[curve]
            scenarios[curve] = make_scenarios(self._changes_bp[rows[np.isin(self._days[rows], days)]], self.settings)
        return SharedScenarios(days, scenarios)

    def _count(self, curve: str) -> int:
        return len(self._rows.get(curve, ()))

    def _is_enough(self, curve: str) -> bool:
        return len(self._lacking(curve)) < len(self.settings.horizon_days)

    def _lacking(self, curve: str) -> list[int]:
        return [days for days in self.settings.horizon_days if self._count(curve) < self.settings.changes_needed(days)]

    def _too_short(self, curve: str, count: int, horizon_days: int) -> str:
        needed = self.settings.changes_needed(horizon_days)
        return message(
            "{curve} has {count} daily changes on record, and VaR over {horizon_days} or more days needs {needed}",
            curve=curve,
            count=count,
            horizon_days=horizon_days,
            needed=needed,
        )
