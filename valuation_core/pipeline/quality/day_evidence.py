"""A day's tables beside the previous day's, with the moves that the gate, the review list and the report all use."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.findings import Severity
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.groups import groups_by, places_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.methods.daily import CHINABOND, SHCH, recommended_rows

SHORTEST_TESTED_YEARS = 0.25  # a yield says little about the price of a bond in its last months

_RAILWAY = "railway"  # the one family of credit curves that has no ratings
_CREDIT_LEEWAY = 4  # times the limit, beyond which even a credit curve holds the day: it is published too
_MOVED = ["bond_code", "bond_name", "model", "curve_code", "term_years", "end_date", "yield_pct", "bpv", "price_source"]


@dataclass(frozen=True)
class Evidence:
    """The day as the gate and the report see it.

    ``curves`` and ``valuations`` are SHCH's, with one row for each bond; ``chinabond_`` comes before the others.
    """

    day: date
    methodology: Methodology
    feeds: Mapping[str, Mapping[str, Any]]  # rows, fault, ignored_columns and deferred_rows of each
    expectations: list[dict[str, Any]]
    today: Mapping[str, Rows]
    yesterday: Mapping[str, Rows]
    shared_move_bp: float = 0.0  # the largest move of yields that the swaps bear out

    @classmethod
    def gather(
        cls,
        day: date,
        methodology: Methodology,
        feeds: Mapping[str, Mapping[str, Any]],
        expectations: list[dict[str, Any]],
        today: Mapping[str, Rows],
        yesterday: Mapping[str, Rows],
        recommended: tuple[Rows, Rows],
    ) -> Self:
        """From today's and yesterday's tables, as they are published, and the ``recommended`` valuations of each."""
        apart = (dict(today), dict(yesterday))
        for tables, valuations in zip(apart, recommended, strict=True):
            curves = tables["curves"]
            tables["curves"] = curves.where(curves.is_in("method", SHCH))
            tables["chinabond_curves"] = curves.where(curves.is_in("method", CHINABOND))
            tables["valuations"] = valuations
        apart[0]["chinabond_valuations"] = recommended_rows(today["valuations"], CHINABOND)
        return cls(day, methodology, feeds, expectations, *apart)

    def own_move_bp(self, move_bp: Floats) -> Floats:
        """Give the part of each move that goes beyond the market's true one."""
        return move_bp - move_bp.clip(min(self.shared_move_bp, 0), max(self.shared_move_bp, 0))

    def dispersion(self, rows: Rows) -> Floats:
        """That of each row's curve."""
        widths = {node.code: node.family.dispersion for node in self.methodology.curves.nodes()}
        return rows.numbers_for("curve_code", widths)

    def credit_curves(self) -> list[str]:
        """Credit bonds are valued by the credit model, so their curves describe their prices and do not set them."""
        nodes = self.methodology.curves.nodes()
        return [node.code for node in nodes if node.family.rated or node.family.code == _RAILWAY]

    def severity(self, curve_code: str, size: float, limit: float) -> Severity:
        """Of a curve that is past a limit. A credit curve moves and misses as bonds change their implied ratings."""
        is_credit = curve_code in self.credit_curves()
        return "warning" if is_credit and abs(size) <= _CREDIT_LEEWAY * limit else "hold"

    @cached_property
    def par_curves(self) -> Rows:
        """Today's par rates with ``previous_pct`` and ``move_bp``."""
        par, before = (
            tables["curves"].where(tables["curves"].is_in("curve_type", "par"))
            for tables in (self.today, self.yesterday)
        )
        previous_pct = before.take_or_empty(places_by(par, before, "curve_code", "tenor_years"))["rate_pct"]
        return par.assign(previous_pct=previous_pct, move_bp=100 * (par["rate_pct"] - previous_pct)).labelled()

    @cached_property
    def previous_valuations(self) -> Rows:
        """Yesterday's row of each of today's valuations."""
        return self.yesterday["valuations"].lookup(self.today["valuations"].column("bond_code"))

    @cached_property
    def valuation_moves(self) -> Rows:
        """Bonds valued on both days to the same date, with ``move_bp`` of their yield."""
        today = self.today["valuations"].select(_MOVED)
        before = self.previous_valuations
        both = today.assign(
            previous_yield_pct=before["yield_pct"], move_bp=100 * (today["yield_pct"] - before["yield_pct"])
        )
        same_end = before.filled("end_date", today["end_date"]) == today["end_date"]
        return both.where(same_end & both.has("move_bp") & both.has("bpv"))

    @cached_property
    def method_gaps(self) -> Rows:
        """Bonds on a curve, with ChinaBond's ``price_gap`` over SHCH's, and the same as ``gap_bp`` of yield."""
        today = self.today["valuations"]
        other = self.today["chinabond_valuations"].lookup(today.column("bond_code"))
        both = today.select([*_MOVED, "clean_price"]).assign(chinabond_price=other["clean_price"])
        both = both.where(today.has("spread_bp") & other.has("bond_code"))
        gap = both["chinabond_price"] - both["clean_price"]
        with np.errstate(divide="ignore", invalid="ignore"):
            return both.assign(price_gap=gap, gap_bp=-gap / both["bpv"])

    def bad_rows(self, table: str) -> int:
        quarantine = self.today["quarantine"]
        if not len(quarantine):
            return 0
        return groups_by(quarantine.where(quarantine.is_in("table", table)), "file", "row").count
