"""The settings of the risk products."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from valuation_core.conventions.filters import Rating, one_of
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import BOND_TYPES

RECOVERY_CLASSES = ("public", "private", "subordinated", "secured")

_Types = tuple[Annotated[str, one_of(BOND_TYPES)], ...]


class VarSettings(Rules):
    """See ``var`` in ``include/settings.yaml``."""

    scenarios: Annotated[int, Field(ge=1, le=2500)]
    confidence_pct: Annotated[tuple[Annotated[float, Field(gt=50, lt=100)], ...], Field(min_length=1)]
    horizon_days: Annotated[tuple[Annotated[int, Field(ge=1, le=60)], ...], Field(min_length=1)]

    @property
    def ranks(self) -> list[int]:
        """FLOOR((1 − a) × n) for each confidence, in exact arithmetic."""
        return [int((100 - Fraction(str(confidence))) * self.scenarios / 100) for confidence in self.confidence_pct]

    def changes_needed(self, horizon_days: int) -> int:
        return self.scenarios + horizon_days - 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.ranks) < 1:
            raise ValueError(
                f"{self.scenarios} scenarios are too few for a confidence of {max(self.confidence_pct):g}%"
            )
        if any(len(set(values)) < len(values) for values in (self.confidence_pct, self.horizon_days)):
            raise ValueError("a confidence or a horizon is listed twice")
        return self


class SppiSettings(Rules):
    """See ``sppi`` in ``include/settings.yaml``."""

    standard_types: _Types
    time_value_pct: PositiveFloat
    time_value_basis: Literal["cash_flows", "interest"]
    slope_stress_bp: NonNegativeFloat
    option_value_pct: Annotated[float, Field(gt=0, lt=50)]


class EclSettings(Rules):
    """See ``ecl`` in ``include/settings.yaml``."""

    low_risk_rating: Rating
    stage_days: PositiveInt
    risk_free_types: _Types
    tax_free_types: _Types
    taxable_curves: dict[str, str]
    least_hazard_pct: NonNegativeFloat
    fading_spreads_bp: tuple[NonNegativeFloat, PositiveFloat]
    prior_recovery_pct: dict[Annotated[str, one_of(RECOVERY_CLASSES)], Annotated[float, Field(ge=0, lt=100)]]
    min_issuers: PositiveInt
    adjustment: PositiveFloat | None
    prior_adjustment: PositiveFloat
    min_defaults: PositiveInt
    sample_years: PositiveInt
