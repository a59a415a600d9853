"""What the two ways of weighting an index take and give."""

from collections.abc import Mapping
from typing import NamedTuple

from valuation_core.runtime.arrays import Floats

TYPES = ("total_return", "full_price", "clean_price")


class Cash(NamedTuple):
    kept: bool  # yesterday's is still cash: it was not the last business day of its month
    growth: float  # of cash since the previous business day


class Holding(NamedTuple):
    """An index over one day. ``bonds`` has the candidates' figures for its constituents."""

    bonds: Mapping[str, Floats]
    units: Floats
    previous_units: Floats  # 0 for a bond that has just entered
    previous_cash: Floats  # with each unit, under custom weights
    removed_value: Mapping[str, float]  # yesterday, of the bonds that have left, by price column


class Level(NamedTuple):
    level: float
    market_value: float
    cash: float
    divisor: float
    changes: Mapping[str, float]

    def figures(self) -> dict[str, float]:
        return {"level": self.level, "market_value": self.market_value, "cash": self.cash, "divisor": self.divisor}


def price_column(index_type: str) -> str:
    return "clean_price" if index_type == "clean_price" else "dirty_price"
