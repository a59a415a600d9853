"""Rules that pick bonds (样本券筛选), shared by curves and indices."""

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from valuation_core.conventions import vocabulary
from valuation_core.conventions.rules import Rules, close_to
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.rows import Rows


def one_of(words: Collection[str]) -> AfterValidator:
    def check(word: str) -> str:
        if word not in words:
            raise ValueError(f"{word!r} is not one of {', '.join(words)}{close_to(word, words)}")
        return word

    return AfterValidator(check)


Rating = Annotated[str, one_of(vocabulary.RATINGS)]

_Text = Annotated[str, StringConstraints(min_length=1)]
_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str | dict) else given)
_TAG_CODES = {chinese: code for code, chinese in vocabulary.TAGS.items()}
_Tag = Annotated[_Text, AfterValidator(lambda tag: _TAG_CODES.get(tag, tag.lower()))]

_PARTIAL = ("region", "industry")
_FLAGS = ("subordinated", "has_option", "perpetual", "guaranteed")
_RATINGS = ("rating", "issuer_rating", "implied_rating")


class BondFilter(Rules):
    """A bond passes when it meets every rule that is set, and none of the filters in ``exclude``."""

    bond_type: Annotated[tuple[Annotated[str, one_of(vocabulary.BOND_TYPES)], ...] | None, _ONE_OR_MORE] = None
    issuer_type: Annotated[tuple[Annotated[str, one_of(vocabulary.ISSUER_TYPES)], ...] | None, _ONE_OR_MORE] = None
    market: Annotated[tuple[Annotated[str, one_of(vocabulary.MARKETS)], ...] | None, _ONE_OR_MORE] = None
    offering: Annotated[tuple[Annotated[str, one_of(vocabulary.OFFERINGS)], ...] | None, _ONE_OR_MORE] = None
    coupon_type: Annotated[tuple[Annotated[str, one_of(vocabulary.COUPON_TYPES)], ...] | None, _ONE_OR_MORE] = None
    ownership: Annotated[tuple[Annotated[str, one_of(vocabulary.OWNERSHIPS)], ...] | None, _ONE_OR_MORE] = None
    issuer: Annotated[tuple[str, ...] | None, _ONE_OR_MORE] = None
    bond_code: Annotated[tuple[str, ...] | None, _ONE_OR_MORE] = None
    currency: Annotated[tuple[str, ...] | None, _ONE_OR_MORE] = None
    region: Annotated[tuple[_Text, ...] | None, _ONE_OR_MORE] = None  # the bond's contains one of these
    industry: Annotated[tuple[_Text, ...] | None, _ONE_OR_MORE] = None  # likewise
    tags: Annotated[tuple[_Tag, ...] | None, _ONE_OR_MORE] = None  # the bond has one of these
    subordinated: bool | None = None
    has_option: bool | None = None
    perpetual: bool | None = None
    guaranteed: bool | None = None
    min_rating: Rating | None = None
    max_rating: Rating | None = None
    min_issuer_rating: Rating | None = None
    max_issuer_rating: Rating | None = None
    min_implied_rating: Rating | None = None
    max_implied_rating: Rating | None = None
    min_outstanding: float | None = None
    max_outstanding: float | None = None
    term_years: tuple[float, float] | None = None  # above the first, up to and including the second
    exclude: Annotated[tuple["BondFilter", ...], _ONE_OR_MORE] = Field(default=())

    @model_validator(mode="after")
    def _check(self) -> Self:
        ranks = vocabulary.RATING_RANKS
        for name in _RATINGS:
            low = getattr(self, f"min_{name}")
            high = getattr(self, f"max_{name}")
            if low and high and ranks[low] < ranks[high]:
                raise ValueError(f"min_{name} {low} is better than max_{name} {high}")
        return self

    def rules(self) -> Iterator[tuple[str, Any]]:
        return ((name, value) for name, value in self if value is not None and (name != "exclude" or value))

    def matches(self, bonds: "Rows | BondMatcher") -> Bools:
        matcher = bonds if isinstance(bonds, BondMatcher) else BondMatcher(bonds)
        passes = np.ones(len(matcher.bonds), dtype=bool)
        for name, value in self.rules():
            if passes.any():
                passes &= matcher.meets(name, value)
        return passes


class BondMatcher:
    """Tests rules on some bonds, and keeps each answer, because many filters share rules."""

    def __init__(self, bonds: Rows) -> None:
        self.bonds = bonds
        self._masks: dict[tuple[str, Any], Bools] = {}

    def later(self, years: float) -> "BondMatcher":
        """The same bonds, so much nearer to maturity."""
        matcher = BondMatcher(self.bonds.assign(term_years=self.bonds["term_years"] - years))
        matcher._masks = {rule: mask for rule, mask in self._masks.items() if rule[0] not in ("term_years", "exclude")}
        return matcher

    def meets(self, name: str, value: Any) -> Bools:
        if (name, value) not in self._masks:
            self._masks[name, value] = self._test(name, value)
        return self._masks[name, value]

    def _test(self, name: str, value: Any) -> Bools:
        bound, _, column = name.partition("_")
        if name == "exclude":
            return ~np.any([other.matches(self) for other in value], axis=0)
        if name in _FLAGS:
            return self.bonds[name] == value
        if name == "term_years":
            term = self.bonds[name].round(9)  # exactly three years is not above three
            return (term > value[0]) & (term <= value[1])
        if column == "outstanding":
            outstanding = self.bonds[column]
            return outstanding >= value if bound == "min" else outstanding <= value
        if bound in ("min", "max"):
            rank = vocabulary.RATING_RANKS[value]
            ratings = vocabulary.RATINGS[: rank + 1] if bound == "min" else vocabulary.RATINGS[rank:]
            return self._has_any(column, set(ratings))
        return self._has_any(name, set(value))

    def _has_any(self, column: str, wanted: set[str]) -> Bools:
        """An empty cell has nothing."""
        cells = self.bonds.column(column)
        if column in _PARTIAL:
            return cells.mapped(lambda cell: any(part in cell for part in wanted), False, bool)
        if column == "tags":
            return cells.mapped(lambda cell: not wanted.isdisjoint(cell.split(";")), False, bool)
        return self.bonds.is_in(column, wanted)
