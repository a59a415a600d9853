"""What every index shares on a day: the candidates, and yesterday's levels and constituents."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from valuation_core.conventions.calendar import Calendar
from valuation_core.conventions.filters import BondMatcher
from valuation_core.indices import weights
from valuation_core.indices.definitions import IndexDefinition, IndexSettings
from valuation_core.indices.holdings import Cash, Holding
from valuation_core.indices.membership import ConstituentSelector, supplied_weights
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.frames import places, rows_by
from valuation_core.runtime.rows import Rows

PARTS = ("carry", "curve", "spread")  # of each bond's return, per 100
PRICES = ("clean_price", "dirty_price")
_REPAID_YEARS = 1e-4  # under an hour: a bond with no more left has been repaid, but for rounding


@dataclass(frozen=True)
class IndexDay:
    day: date
    previous_day: date
    calendar: Calendar
    bonds: Rows  # `candidates`, with PARTS if the return is to be split
    previous_levels: Rows
    previous_constituents: Rows
    # Those that are no candidates, by ``bond_code``: the ``reason``, and in default the ``value`` with payments.
    departed: Rows = field(default_factory=lambda: Rows({"bond_code": None, "reason": None, "value": np.nan}))


class IndexUniverse:
    """Bonds are rows of the candidates. ``held`` is yesterday's constituents, and ``held_by`` its rows by index."""

    def __init__(self, today: IndexDay, settings: IndexSettings) -> None:
        self.today = today
        bonds = today.bonds
        held = today.previous_constituents
        self.figures = bonds
        self.codes = bonds["bond_code"]
        self.cash = Cash(
            kept=today.day.replace(day=1) == today.previous_day.replace(day=1),
            growth=(1 + settings.deposit_rate_pct / 100 / 360) ** (today.day - today.previous_day).days,
        )
        self.matcher = BondMatcher(bonds)
        self.on_offer = (self.figures["units"] > 0) & ~bonds["delisted"]
        # A bond enters from the day after its first valuation.
        seasoned = self.on_offer & np.isfinite(self.figures["previous_dirty_price"])
        self.selector = ConstituentSelector(self.matcher, today.day, bonds.column("previous_implied_rating"), seasoned)
        self._outlooks: dict[date, ConstituentSelector] = {}

        self.levels_before = {(row["index_code"], row["index_type"]): row for row in today.previous_levels.records()}
        self.held = held
        self.held_rows = places(held.column("bond_code"), bonds.column("bond_code"))
        self.held_by = rows_by(held.column("index_code"))

    @cached_property
    def base_day_selector(self) -> ConstituentSelector:
        """On an index's first day every bond is new, so none need have had a valuation the day before."""
        return ConstituentSelector(
            self.matcher, self.today.day, self.today.bonds.column("implied_rating"), self.on_offer
        )

    def outlook(self, day: date) -> ConstituentSelector:
        """Give the selector of a later day, if nothing but time passes until then."""
        if day not in self._outlooks:
            matcher = self.matcher.later((day - self.today.day).days / 365)
            alive = self.on_offer & (matcher.bonds["term_years"] > _REPAID_YEARS)
            self._outlooks[day] = ConstituentSelector(matcher, day, self.today.bonds.column("implied_rating"), alive)
        return self._outlooks[day]

    def holding(self, rows: Ints, own: Ints) -> tuple[Holding, Ints]:
        """The bonds at ``rows`` by their amounts outstanding, and which of yesterday's constituents have left."""
        place = np.full(len(self.codes) + 1, -1)
        place[rows] = np.arange(len(rows))
        at = place[self.held_rows[own]]
        kept = own[at >= 0]
        left = own[at < 0]
        units = np.zeros(len(rows))
        cash = np.zeros(len(rows))
        units[at[at >= 0]] = self.held["units"][kept]
        if self.cash.kept:
            cash[at[at >= 0]] = np.nan_to_num(self.held["cash"][kept])
        removed = {price: float(self.held["units"][left] @ self.held[price][left]) for price in PRICES}
        bonds = _Members(self.figures, rows)
        return Holding(bonds, bonds["units"], units, cash, removed), left

    def targets(self, definition: IndexDefinition, rows: Ints, prices: Floats, selector: ConstituentSelector) -> Floats:
        values = self.figures["units"][rows] * prices
        if definition.issuer_cap_pct is not None:
            return weights.issuer_capped(values, self.selector.issuers[rows], definition.issuer_cap_pct / 100)
        if definition.target_duration is not None:
            ageing = (selector.day - self.today.day).days / 365
            return weights.constant_duration(
                values, self.figures["modified_duration"][rows] - ageing, definition.target_duration
            )
        if definition.weights is not None:
            given = supplied_weights(definition, selector.day)
            values = np.array([given[code] for code in self.codes[rows]])
        elif definition.weighting == "equal":
            values = np.ones(len(rows))
        return values / values.sum()


class _Members(dict[str, Floats]):
    """The figures of some bonds, each taken when it is first asked for."""

    def __init__(self, figures: Rows, rows: Ints) -> None:
        self._figures = figures
        self._rows = rows

    def __missing__(self, name: str) -> Floats:
        self[name] = self._figures[name][self._rows]
        return self[name]
