"""The rates that floaters and swaps follow (基准利率), as ``benchmarks`` in ``include/settings.yaml`` defines them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from valuation_core.conventions.rules import Rules
from valuation_core.conventions.tenors import Tenor
from valuation_core.runtime.messages import message

NOT_A_BENCHMARK = message("is not one of the benchmarks in settings.yaml; add it there, or correct its name")

BenchmarkCode = Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9]*$")]


class BenchmarkRule(Rules):
    tenor: Tenor  # the period that a fixing stands for
    standing: bool = False  # a fixing holds until the next is announced
    announced_on: Annotated[int, Field(ge=1, le=28)] | None = None  # the day of the month, for a standing one
    follows: BenchmarkCode | None = None  # without a swap curve of its own, it keeps its gap to this one's forwards
    in_arrears: bool = False  # a coupon compounds the fixings of its own period
    basis: Literal[360, 365] = 360  # the days of a year, in that compounding

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.in_arrears and (self.tenor not in ("1D", "ON") or self.standing):
            raise ValueError("only an overnight rate, with a tenor of 1D and a fixing each day, compounds in_arrears")
        return self


def _check_leaders(rules: dict[str, BenchmarkRule]) -> dict[str, BenchmarkRule]:
    for code, rule in rules.items():
        if rule.follows and (rule.follows not in rules or rules[rule.follows].follows):
            raise ValueError(f"{code} follows {rule.follows}, which must be a benchmark that follows none")
    return rules


BenchmarkRules = Annotated[dict[BenchmarkCode, BenchmarkRule], AfterValidator(_check_leaders)]
