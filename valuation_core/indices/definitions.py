"""What the files in ``include/indices/`` define."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from valuation_core.conventions.calendar import Calendar
from valuation_core.conventions.filters import BondFilter, Rating
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES

Weighting = Literal["market_value", "equal", "issuer_capped", "supplied", "constant_duration"]

_FIRST_MONTHS_OF_QUARTERS = (1, 4, 7, 10)
_LAST_MONTHS_OF_QUARTERS = (3, 6, 9, 12)
_NEEDS = {"issuer_capped": "issuer_cap_pct", "supplied": "weights", "constant_duration": "target_duration"}


class IndexDefinition(Rules):
    code: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
    name: str
    english_name: str | None = None
    note: str | None = None  # for the methodology sheet
    rules_origin: Literal["published", "inferred", "own"] = "own"
    bonds: BondFilter
    top_issuers: PositiveInt | None = None  # by the amount outstanding of their bonds that meet the rules
    lowest_implied_rating: Rating | None = "BBB+"  # a CNY bond that has fallen below it leaves at the next rebalance
    rebalance: Literal["daily", "monthly", "quarterly", "custom"] = "daily"
    rebalance_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    rebalance_business_day: Annotated[int, Field(ge=-15, le=15)] = 1  # of the month or quarter; -1 is its last
    rebalance_dates: tuple[date, ...] = ()  # each takes effect on the first business day from it
    weighting: Weighting = "market_value"
    issuer_cap_pct: Annotated[float, Field(gt=0, le=100)] | None = None
    target_duration: PositiveFloat | None = None
    weights: Annotated[dict[date, dict[str, PositiveFloat]], Field(min_length=1)] | None = None  # from each date on
    base_date: date | None = None
    base_level: PositiveFloat = 100

    @model_validator(mode="after")
    def _check(self) -> Self:
        for weighting, key in _NEEDS.items():
            if (self.weighting == weighting) != (getattr(self, key) is not None):
                raise ValueError(f"{key} and `weighting: {weighting}` go together")
        if (self.rebalance == "custom") != bool(self.rebalance_months or self.rebalance_dates):
            raise ValueError("`rebalance: custom` goes together with rebalance_months or rebalance_dates")
        if self.rebalance_business_day == 0 or (self.rebalance == "daily" and self.rebalance_business_day != 1):
            raise ValueError("rebalance_business_day counts from 1, or back from -1, and not for a daily rebalance")
        return self

    @property
    def months(self) -> tuple[int, ...]:
        """The months in which it is rebalanced. A quarter's business days count back from its end."""
        if self.rebalance == "quarterly":
            return _FIRST_MONTHS_OF_QUARTERS if self.rebalance_business_day > 0 else _LAST_MONTHS_OF_QUARTERS
        return tuple(range(1, 13)) if self.rebalance == "monthly" else self.rebalance_months

    @property
    def takes_convertibles(self) -> bool:
        """They move as shares do, so an index has them only if its rules name their type."""
        return any(kind in EQUITY_LINKED_TYPES for kind in self.bonds.bond_type or ())

    def next_rebalance(self, after: date, calendar: Calendar) -> date | None:
        """The first business day after a day on which the constituents are chosen again."""
        if self.rebalance == "daily":
            return _following(after, calendar)
        days = [_following(day - timedelta(days=1), calendar) for day in (*self.rebalance_dates, *(self.weights or ()))]
        for ahead in range(13):
            year, month = divmod(12 * after.year + after.month - 1 + ahead, 12)
            if month + 1 in self.months:
                days.append(_business_day(year, month + 1, self.rebalance_business_day, calendar))
        return min((day for day in days if day > after), default=None)


@lru_cache(maxsize=256)
def _following(day: date, calendar: Calendar) -> date:
    return calendar.shift(day, 1)


@lru_cache(maxsize=256)
def _business_day(year: int, month: int, number: int, calendar: Calendar) -> date:
    if number > 0:
        return calendar.shift(date(year, month, 1) - timedelta(days=1), number)
    return calendar.shift(date(year + month // 12, month % 12 + 1, 1), number)


class IndexFile(Rules):
    format_version: Literal[1]
    indices: tuple[IndexDefinition, ...]


class IndexLink(Rules):
    """The administrator's levels of an index on one day (指数衔接). A type that is left out keeps its own level."""

    date: date
    total_return: PositiveFloat | None = None
    full_price: PositiveFloat | None = None
    clean_price: PositiveFloat | None = None


class IndexSettings(Rules):
    """See ``indices`` in ``include/settings.yaml``."""

    deposit_rate_pct: float
    market_price_within_bp: NonNegativeFloat
    carbon_base_level: PositiveFloat
    links: dict[str, IndexLink]
