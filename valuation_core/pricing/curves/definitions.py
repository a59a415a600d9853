"""What ``include/curves.yaml`` defines, and how curves are fitted."""

from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from valuation_core.conventions.filters import BondFilter, Rating
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import RATINGS
from valuation_core.pricing.curves.spline import LAST_YEARS, LONGEST_YEARS, Basis, basis_on

TURN_YEARS = 0.3  # a turn of the quarter or the year lies within this term
FLAT_YEARS = 0.04  # and the first two weeks, whose prices say little of their yields, move as one

Code = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
Steps = Annotated[tuple[tuple[PositiveFloat, NonNegativeFloat], ...], Field(min_length=1)]


class CurveDefinition(Rules):
    code: Code
    name: str
    max_years: Annotated[float, Field(gt=0, le=LONGEST_YEARS)]
    rating: Rating | None = None
    lowest_sample_rating: Rating | None = None  # if below its own: for a grade that has no curve in the family
    bonds: BondFilter = BondFilter()
    parent: Code | None = None  # by default the family's parent, or in a rated family the curve before
    assumed_spread_bp: float = 0  # over the parent, until the curve has had a sample


class Family(Rules):
    code: Code
    name: str
    samples: BondFilter
    also_values: tuple[BondFilter, ...] = ()
    parent: Code | None = None
    pooled: bool = False  # its curves lean on an unpublished curve through all their samples
    guides_parent: bool = False  # and its parent, where that lacks samples, takes that curve's shape
    guide_years: PositiveFloat = LONGEST_YEARS  # but only up to this term
    premiums: tuple[Literal["age", "coupon", "long_age", "vat"], ...] = ()  # measured on its samples, and taken off
    sample_kind: Literal["plain", "callable", "tranche"] = "plain"
    turns: bool = False  # its short end may rise and fall by itself, as it does before the end of a quarter
    drift: PositiveFloat = 1  # how fast its bonds' own spreads wander, for their dispersion
    unrated_curve: Code | None = None
    par_frequency: Literal[1, 2] = 1
    dispersion: PositiveFloat = 1  # how widely its bonds scatter, against government bonds
    curves: Annotated[tuple[CurveDefinition, ...], Field(min_length=1)]

    @property
    def rated(self) -> bool:
        return self.curves[0].rating is not None

    @model_validator(mode="after")
    def _check(self) -> Self:
        ranks = [RATINGS.index(curve.rating) for curve in self.curves if curve.rating]
        if ranks and (len(ranks) < len(self.curves) or ranks != sorted(set(ranks))):
            raise ValueError("the curves of a rated family must each have a rating, best first")
        if self.guides_parent and not (self.pooled and self.parent):
            raise ValueError("guides_parent needs a pooled family with a parent")
        if self.rated and self.unrated_curve not in [curve.code for curve in self.curves]:
            raise ValueError("unrated_curve must name one of the family's curves")
        return self


class Node(NamedTuple):
    """A curve to build. A family's pooled curve has no definition, and the samples of all its ``members``."""

    code: str
    parent: str | None
    members: tuple[str, ...]
    family: Family
    definition: CurveDefinition | None


class CurveBook(Rules):
    format_version: Literal[1]
    families: tuple[Family, ...]

    def nodes(self) -> list[Node]:
        """Every curve, each after its parent."""
        nodes = []
        for family in self.families:
            parent = family.parent
            if family.pooled:
                members = tuple(curve.code for curve in family.curves)
                nodes.append(Node(f"{family.code}:pooled", parent, members, family, None))
                parent = nodes[-1].code
            for curve in family.curves:
                nodes.append(Node(curve.code, curve.parent or parent, (curve.code,), family, curve))
                parent = curve.code if family.rated else parent
        return nodes

    def guides(self) -> dict[str | None, str]:
        """The pooled curve that guides each curve that has one."""
        return {node.parent: node.code for node in self.nodes() if node.family.guides_parent and not node.definition}

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen: set[str | None] = {None}
        for node in self.nodes():
            if node.code in seen:
                raise ValueError(f"the curve {node.code} is defined twice")
            if node.parent not in seen:
                raise ValueError(f"the parent of {node.code}, {node.parent}, must be defined before it")
            seen.add(node.code)
        return self


class CurveSettings(Rules):
    """See ``curves`` in ``include/settings.yaml``."""

    weights: Literal["liquidity", "unit"]
    knots_years: Annotated[tuple[float, ...], Field(min_length=2, max_length=40)]
    roughness: Steps
    unit_roughness: Steps
    tension: PositiveFloat
    parent_tension: PositiveFloat
    stiffness_power: NonNegativeFloat
    anchor_weight: PositiveFloat
    unit_anchor_weight: PositiveFloat
    new_range_ratio: Annotated[float, Field(gt=1)]
    outlier_bp: PositiveFloat
    turnover_power: NonNegativeFloat
    age_years: PositiveFloat
    sample_half_life_days: PositiveFloat
    sample_max_days: PositiveInt
    move_bp: PositiveFloat
    own_move_bp: PositiveFloat
    move_reach: PositiveFloat
    guide_share: Annotated[float, Field(ge=0, le=1)]
    min_samples: PositiveInt
    min_gap_bp: NonNegativeFloat
    rate_range_pct: tuple[float, float]
    long_tension: NonNegativeFloat
    retry_stiffness: NonNegativeFloat

    @field_validator("knots_years")
    @classmethod
    def _span_the_range(cls, knots: tuple[float, ...]) -> tuple[float, ...]:
        ends_well = knots[-1] == LAST_YEARS or knots[-2:] == (LAST_YEARS, LONGEST_YEARS)
        if knots[0] != 0 or not ends_well or not all(b - a >= 0.05 for a, b in pairwise(knots)):
            raise ValueError(f"must rise from 0 to {LAST_YEARS} in steps of 0.05 or more, and may add {LONGEST_YEARS}")
        return knots

    @property
    def basis(self) -> Basis:
        return basis_on(self.knots_years)

    def usual_move_bp(self, node: Node) -> float:
        """Give the usual daily move of a leading curve, or of any other against its parent."""
        leads = node.parent is None or node.definition is None
        return self.move_bp if leads else self.own_move_bp * node.family.dispersion
