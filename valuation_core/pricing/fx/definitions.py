"""What ``include/fx.yaml`` defines."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import PositiveFloat, model_validator

from valuation_core.conventions.filters import one_of
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.tenors import Tenor
from valuation_core.conventions.vocabulary import FX_PAIRS


class Currency(Rules):
    basis: Literal[360, 365]
    closed: tuple[date, ...] = ()
    open: tuple[date, ...] = ()


class SmileConvention(Rules):
    atm: Literal["delta_neutral", "forward"]
    premium_adjusted: bool


class Pair(Rules):
    code: Annotated[str, one_of(FX_PAIRS)]
    pip: PositiveFloat
    smile: SmileConvention | None = None

    @property
    def other(self) -> str:
        """The currency that is not USD."""
        return self.code.replace("USD", "")


class FxBook(Rules):
    format_version: Literal[1]
    max_carry_pct: PositiveFloat
    max_basis_pct: PositiveFloat = 2.5
    forward_tenors: tuple[Tenor, ...]
    vol_tenors: tuple[Tenor, ...]
    currencies: dict[str, Currency]
    pairs: tuple[Pair, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        missing = {"USD", *(pair.other for pair in self.pairs)} - set(self.currencies)
        if missing:
            raise ValueError(f"currencies lacks {', '.join(sorted(missing))}")
        return self


class FxError(ValueError):
    """A pair's quotes give nothing that may be published."""
