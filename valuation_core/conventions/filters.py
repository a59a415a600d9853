"""Rules that pick bonds (样本券筛选), shared by curves and indices."""

from collections.abc import Collection
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from valuation_core.conventions import vocabulary
from valuation_core.conventions.arrays import Bools
from valuation_core.conventions.rules import Rules


def one_of(words: Collection[str]) -> AfterValidator:
    def check(word: str) -> str:
        if word not in words:
            raise ValueError(f"{word!r} is not one of {', '.join(words)}")
        return word

    return AfterValidator(check)


Rating = Annotated[str, one_of(vocabulary.RATINGS)]

_LISTED = ("bond_type", "issuer_type", "market", "offering", "issuer", "currency")
FILTERED = (*_LISTED, "subordinated", "rating", "outstanding", "term_years")  # the columns that the rules read


class BondFilter(Rules):
    """A bond passes when it meets every rule that is set."""

    bond_type: tuple[Annotated[str, one_of(vocabulary.BOND_TYPES)], ...] | None = None
    issuer_type: tuple[Annotated[str, one_of(vocabulary.ISSUER_TYPES)], ...] | None = None
    market: tuple[Annotated[str, one_of(vocabulary.MARKETS)], ...] | None = None
    offering: tuple[Annotated[str, one_of(vocabulary.OFFERINGS)], ...] | None = None
    issuer: tuple[str, ...] | None = None
    currency: tuple[str, ...] | None = None
    subordinated: bool | None = None
    min_rating: Rating | None = None
    min_outstanding: float | None = None
    term_years: tuple[float, float] | None = None  # above the first, up to and including the second

    def matches(self, bonds: pd.DataFrame) -> Bools:
        passes = np.ones(len(bonds), dtype=bool)
        for column in _LISTED:
            if (allowed := getattr(self, column)) is not None and passes.any():
                passes &= bonds[column].isin(allowed).to_numpy()
        if self.subordinated is not None:
            passes &= bonds["subordinated"].to_numpy(dtype=bool) == self.subordinated
        if self.min_rating is not None:
            good_enough = vocabulary.RATINGS[: vocabulary.RATINGS.index(self.min_rating) + 1]
            passes &= bonds["rating"].isin(good_enough).to_numpy()
        if self.min_outstanding is not None:
            passes &= bonds["outstanding"].to_numpy() >= self.min_outstanding
        if self.term_years is not None:
            term = bonds["term_years"].to_numpy().round(9)  # exactly three years is not above three
            passes &= (term > self.term_years[0]) & (term <= self.term_years[1])
        return passes
