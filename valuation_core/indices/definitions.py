"""What the files in ``include/indices/`` define."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from valuation_core.conventions.filters import BondFilter
from valuation_core.conventions.rules import Rules


class IndexDefinition(Rules):
    code: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
    name: str
    rules_origin: Literal["published", "inferred", "own"] = "own"
    rebalance: Literal["daily", "monthly", "quarterly"] = "daily"
    base_level: PositiveFloat = 100
    bonds: BondFilter


class IndexFile(Rules):
    format_version: Literal[1]
    indices: tuple[IndexDefinition, ...]


class IndexSettings(Rules):
    """See ``indices`` in ``include/settings.yaml``."""

    deposit_rate_pct: float
    market_price_within_bp: NonNegativeFloat
