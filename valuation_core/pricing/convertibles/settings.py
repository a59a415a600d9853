"""The settings of the model of convertibles."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from valuation_core.conventions.rules import Rules
from valuation_core.pricing.models.settings import Percent


class ConvertibleSettings(Rules):
    """See ``convertibles`` in ``include/settings.yaml``."""

    steps: Annotated[int, Field(ge=20, le=2000)]
    call_probability_pct: Percent
    reset_probability_pct: Percent
    put_reset_probability_pct: Percent
    quiet_days: PositiveInt
    reset_parity: Annotated[float, Field(ge=50, le=100)]
    volatility_range_pct: tuple[PositiveFloat, PositiveFloat]
    default_volatility_pct: PositiveFloat
    volatility_half_life_days: PositiveFloat
    close_limit_pct: PositiveFloat
    split_wait_days: PositiveInt

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.volatility_range_pct
        if not low < self.default_volatility_pct < high:
            raise ValueError("default_volatility_pct must be inside volatility_range_pct")
        return self
