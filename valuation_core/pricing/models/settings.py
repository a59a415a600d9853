"""The settings of the pricing models."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from valuation_core.conventions.filters import one_of
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import ASSET_ITEMS

Percent = Annotated[float, Field(ge=0, le=100)]
LowBestHigh = tuple[Percent, Percent, Percent]


class OptionSettings(Rules):
    """See ``options`` in ``include/settings.yaml``."""

    steps: Annotated[int, Field(ge=2, le=5000)]
    volatility_bp: NonNegativeFloat | None
    default_volatility_bp: NonNegativeFloat
    volatility_tenor_years: PositiveFloat
    volatility_days: tuple[Annotated[int, Field(ge=2)], PositiveInt]
    perpetual_years: Annotated[int, Field(ge=10, le=100)]
    perpetual_call_bp: NonNegativeFloat
    bank_call_bp: NonNegativeFloat


class RiskFree(Rules):
    curve: str
    less_bp: float = 0


class CreditSettings(Rules):
    """See ``credit`` in ``include/settings.yaml``."""

    risk_free: dict[str, RiskFree]
    final_ratio_pct: Annotated[float, Field(ge=0, lt=100)]
    realisation_pct: dict[Annotated[str, one_of(ASSET_ITEMS)], LowBestHigh]
    prior_recovery_pct: LowBestHigh
    extension_price_pct: Annotated[float, Field(gt=0, le=100)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, rates in {**self.realisation_pct, "prior_recovery_pct": self.prior_recovery_pct}.items():
            if list(rates) != sorted(rates):
                raise ValueError(f"the rates of {name} must be in the order low, best, high")
        return self
