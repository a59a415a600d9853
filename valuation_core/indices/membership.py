"""Which bonds an index holds (样本券调整), and why each enters or leaves. Bonds are rows of the day's candidates."""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from valuation_core.conventions.filters import BondMatcher
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES, RATING_RANKS
from valuation_core.indices.definitions import IndexDefinition
from valuation_core.runtime.arrays import Bools, Ints
from valuation_core.runtime.frames import Texts, numbers_for
from valuation_core.runtime.messages import message


class ConstituentSelector:
    """Chooses as of a ``day``. A fall in implied rating counts from the day after, so ``ratings`` are the eve's."""

    def __init__(self, matcher: BondMatcher, day: date, ratings: Texts, available: Bools) -> None:
        self.matcher = matcher
        self.day = day
        self.available = available
        in_yuan = matcher.meets("currency", ("CNY",))
        self._ranks = np.where(in_yuan, numbers_for(ratings, RATING_RANKS), np.nan)
        self._same_as = matcher.bonds["same_as"]
        # The listings that each carry a whole bond, the leading ones first.
        linked = np.flatnonzero(self._same_as >= 0)
        self._linked = linked[np.argsort(self._same_as[linked] != linked, kind="stable")]

    @cached_property
    def issuers(self) -> Ints:
        """Number the bonds' issuers in the order of their names."""
        return pd.factorize(self.matcher.bonds["issuer"], sort=True)[0]

    def choose(self, definition: IndexDefinition) -> Bools:
        chosen = self.available & definition.bonds.matches(self.matcher)
        if chosen.any():
            chosen &= ~self._fallen(definition) & self._listed(definition) & ~self._unasked_convertibles(definition)
            chosen[self._repeats(chosen)] = False
        if definition.top_issuers and chosen.any():
            totals = np.bincount(self.issuers, np.where(chosen, self.matcher.bonds["outstanding"], 0))
            chosen &= np.isin(self.issuers, np.argsort(-totals, kind="stable")[: definition.top_issuers])
        return chosen

    def why_not(self, definition: IndexDefinition, rows: Ints) -> np.ndarray:
        """The first reason that each of some bonds is not chosen."""
        held_as = self._same_as[self.choose(definition)] if len(self._linked) else self._linked
        causes = {
            message("it is delisted"): self.matcher.bonds["delisted"],
            message("none of it is outstanding"): self.matcher.bonds["units"] <= 0,
            message("it is repaid by then"): ~self.available,
            message("its implied rating is below {rating}", rating=definition.lowest_implied_rating): self._fallen(
                definition
            ),
            **{
                message("it does not meet the rule {name}", name=name): ~self.matcher.meets(name, value)
                for name, value in definition.bonds.rules()
            },
            message("it is a convertible"): self._unasked_convertibles(definition),
            message("it has no supplied weight"): ~self._listed(definition),
            message("the index holds it under another code"): (self._same_as >= 0) & np.isin(self._same_as, held_as),
        }
        return np.select(
            [mask[rows] for mask in causes.values()], list(causes), message("its issuer is not among the largest")
        )

    def _repeats(self, chosen: Bools) -> Ints:
        """The chosen listings whose whole bond is already among the chosen."""
        rows = self._linked[chosen[self._linked]]
        return np.delete(rows, np.unique(self._same_as[rows], return_index=True)[1])

    def _fallen(self, definition: IndexDefinition) -> Bools:
        return self._ranks > RATING_RANKS.get(definition.lowest_implied_rating or "", np.inf)

    def _unasked_convertibles(self, definition: IndexDefinition) -> Bools:
        return self.matcher.meets("bond_type", EQUITY_LINKED_TYPES) & (not definition.takes_convertibles)

    def _listed(self, definition: IndexDefinition) -> Bools:
        if definition.weights is None:
            return np.ones(len(self.available), dtype=bool)
        return self.matcher.meets("bond_code", tuple(supplied_weights(definition, self.day)))


def supplied_weights(definition: IndexDefinition, day: date) -> dict[str, float]:
    sets = definition.weights or {}
    return sets.get(max((start for start in sets if start <= day), default=date.min), {})
