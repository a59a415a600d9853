"""A day's tables beside the previous day's, with the moves that the gate, the review list and the report all use."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import pandas as pd

from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.findings import Severity
from valuation_core.runtime.frames import numbers_for, places
from valuation_core.valuation.methods.daily import CHINABOND, SHCH, recommended_rows

SHORTEST_TESTED_YEARS = 0.25  # a yield says little about the price of a bond in its last months

_RAILWAY = "railway"  # the one family of credit curves that has no ratings
_CREDIT_LEEWAY = 4  # times the limit, beyond which even a credit curve holds the day: it is published too
_MOVED = ["bond_code", "bond_name", "model", "curve_code", "term_years", "end_date", "yield_pct", "bpv", "price_source"]
_OF_OTHER_METHOD = ["method", "recommended", "bond_code", "clean_price"]


@dataclass(frozen=True)
class Evidence:
    """The day as the gate and the report see it.

    ``curves`` and ``valuations`` are SHCH's, with one row for each bond; ``chinabond_`` comes before the others.
    """

    day: date
    methodology: Methodology
    feeds: Mapping[str, Mapping[str, Any]]  # rows, fault, ignored_columns and deferred_rows of each
    expectations: list[dict[str, Any]]
    today: Mapping[str, pd.DataFrame]
    yesterday: Mapping[str, pd.DataFrame]
    shared_move_bp: float = 0.0  # the largest move of yields that the swaps bear out

    @classmethod
    def gather(
        cls,
        day: date,
        methodology: Methodology,
        feeds: Mapping[str, Mapping[str, Any]],
        expectations: list[dict[str, Any]],
        today: Mapping[str, pd.DataFrame],
        yesterday: Mapping[str, pd.DataFrame],
        recommended: tuple[pd.DataFrame, pd.DataFrame],
    ) -> Self:
        """From today's and yesterday's tables, as they are published, and the ``recommended`` valuations of each."""
        apart = (dict(today), dict(yesterday))
        for tables, valuations in zip(apart, recommended, strict=True):
            curves = tables["curves"]
            tables["curves"] = curves[curves["method"] == SHCH]
            tables["chinabond_curves"] = curves[curves["method"] == CHINABOND]
            tables["valuations"] = valuations
        apart[0]["chinabond_valuations"] = recommended_rows(today["valuations"][_OF_OTHER_METHOD], CHINABOND)
        return cls(day, methodology, feeds, expectations, *apart)

    def own_move_bp(self, move_bp: pd.Series) -> pd.Series:
        """Give the part of each move that goes beyond the market's true one."""
        return move_bp - move_bp.clip(min(self.shared_move_bp, 0), max(self.shared_move_bp, 0))

    def dispersion(self, curve_code: pd.Series) -> pd.Series:
        widths = {node.code: node.family.dispersion for node in self.methodology.curves.nodes()}
        return pd.Series(numbers_for(curve_code, widths), curve_code.index)

    def is_credit(self, curve_code: pd.Series) -> pd.Series:
        """Credit bonds are valued by the credit model, so their curves describe their prices and do not set them."""
        nodes = self.methodology.curves.nodes()
        return curve_code.isin([node.code for node in nodes if node.family.rated or node.family.code == _RAILWAY])

    def severity(self, curve_code: str, size: float, limit: float) -> Severity:
        """Of a curve that is past a limit. A credit curve moves and misses as bonds change their implied ratings."""
        is_credit = self.is_credit(pd.Series([curve_code])).item()
        return "warning" if is_credit and abs(size) <= _CREDIT_LEEWAY * limit else "hold"

    @cached_property
    def par_curves(self) -> pd.DataFrame:
        """Today's par rates with ``previous_pct`` and ``move_bp``."""
        keys = ["curve_code", "curve_type", "tenor_years"]
        before = self.yesterday["curves"][[*keys, "rate_pct"]].rename(columns={"rate_pct": "previous_pct"})
        curves = self.today["curves"]
        par = curves[curves["curve_type"] == "par"].merge(before, "left", keys)
        return par.assign(move_bp=100 * (par["rate_pct"] - par["previous_pct"]))

    @cached_property
    def valuation_moves(self) -> pd.DataFrame:
        """Bonds valued on both days to the same date, with ``move_bp`` of their yield."""
        before = self.yesterday["valuations"].set_index("bond_code")[["yield_pct", "end_date"]].add_prefix("previous_")
        both = self.today["valuations"][_MOVED].join(before, on="bond_code", how="inner")
        both = both[both["previous_end_date"].fillna(both["end_date"]) == both["end_date"]]
        return both.assign(move_bp=100 * (both["yield_pct"] - both["previous_yield_pct"])).dropna(
            subset=["move_bp", "bpv"]
        )

    @cached_property
    def method_gaps(self) -> pd.DataFrame:
        """Bonds on a curve, with ChinaBond's ``price_gap`` over SHCH's, and the same as ``gap_bp`` of yield."""
        both = self.today["valuations"][[*_MOVED, "clean_price"]]
        other = self.today["chinabond_valuations"]
        row = places(both["bond_code"], other["bond_code"])
        is_paired = self.today["valuations"]["spread_bp"].notna() & (row >= 0)
        both = both[is_paired].assign(chinabond_price=other["clean_price"].to_numpy()[row[is_paired]])
        gap = both["chinabond_price"] - both["clean_price"]
        return both.assign(price_gap=gap, gap_bp=-gap / both["bpv"])

    def bad_rows(self, table: str) -> int:
        quarantine = self.today["quarantine"]
        if quarantine.empty:
            return 0
        return len(quarantine.loc[quarantine["table"] == table, ["file", "row"]].drop_duplicates())
