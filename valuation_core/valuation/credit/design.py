"""The parts that a bond's level is the sum of, and the parts of its daily move."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.settings import (
    BY_TERM,
    STRUCTURES,
    CreditSpreadSettings,
    LevelDeviations,
    MoveDeviations,
)
from valuation_core.valuation.credit.solver import Loadings

REFERENCE_YEARS = 2.0  # an issuer's level is that of a senior public bond of this term

# An issuer's own parts, in the order of their loadings.
ISSUER_PART_COUNT = 5
LEVEL, SLOPE, JUNIOR, PRIVATE, DEPOSIT = range(ISSUER_PART_COUNT)
ISSUER_PARTS = ("issuer", "issuer_slope", "issuer_structure", "issuer_structure", "issuer_structure")  # their settings

# A shape in term is straight between these, in log term. They are close at the short end, for the turn of a quarter.
_KNOTS = np.log([0.02, 0.05, 0.1, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.5, 2, 3, 4, 5, 7, 10, 30])
_SLOPE_OFFSET_YEARS = 0.1  # a slope is in term + this, so that it flattens near maturity
_SLOPE_POWER = 0.35  # the usual slope is in the logarithm of that, and an issuer's own in this power of it
_SHORTEST_YEARS = 0.01  # added to a term that is divided by
_LEAST_VARIANCE = 1e-10  # keeps a prior invertible when a part is switched off


class Part(NamedTuple):
    """One kind of common part, such as the industry. Each row loads on one of its members, or on two knots."""

    name: str  # of the setting that has its deviation
    members: Ints
    loadings: Floats
    shape: Floats  # the covariance of the members before any price, for a deviation of 1
    traits: list[str]  # whose values make its groups
    group: Ints  # the number of each row's
    first: int = 0  # the column of its first member, once it is in a design
    place: int = 0  # among the kinds that such a design may have


@dataclass(frozen=True)
class Design:
    loadings: Loadings
    common_prior: Floats
    parts: list[Part]  # with their members numbered as the columns of the loadings

    def part(self, name: str) -> Part | None:
        return next((part for part in self.parts if part.name == name), None)

    def labels(self, rows: Rows) -> list[Hashable]:
        """Name each common part of the design of these ``rows``. In the design of any others it has the same name."""
        traits = {name for part in self.parts for name in part.traits}
        values = {name: rows.filled(name, None) for name in traits}
        labels: list[Hashable] = []
        for part in self.parts:
            first_rows = np.unique(part.group, return_index=True)[1]
            for row in first_rows:
                group = tuple(values[name][row] for name in part.traits)
                labels += [(part.place, group, knot) for knot in range(len(part.shape) // len(first_rows))]
        return labels


def level_design(rows: Rows, issuer: Ints, settings: CreditSpreadSettings) -> Design:
    """The parts of the levels of rows with `traits`, about their `usual_levels`."""
    groups = _Groups(rows, settings)
    coupon_premium_pct = rows.filled("coupon_premium_pct", 0) * _issuer_share(rows, settings)
    parts = [
        groups.flat("market", []),
        groups.in_term("term", []),
        groups.flat("sector", ["sector"]),
        groups.in_term("sector_term", ["sector"]),
        groups.flat("rating", ["rating"]),
        groups.in_term("rating_term", ["rating"]),
        groups.flat("sector_rating", ["sector", "rating"]),
        groups.flat("ownership", ["sector", "ownership"]),
        groups.flat("industry", ["industry"]),
        groups.flat("region", ["region"]),
        groups.flat("coupon", [], coupon_premium_pct),
        groups.in_term("coupon_term", [], coupon_premium_pct),
    ]
    for name in STRUCTURES:
        parts.append(groups.flat("structure", ["sector"], rows[name].astype(float)))
    for name in BY_TERM:
        parts.append(groups.in_term("structure_term", [], rows[name].astype(float)))
    return _assembled(parts, dict(settings.levels), rows, issuer, settings)


def move_design(rows: Rows, issuer: Ints, level: Floats, unmeasured: Floats, settings: CreditSpreadSettings) -> Design:
    """The parts of one day's move. Those in term add the same basis points to every name, as funding costs do.

    ``unmeasured`` is the variance of each row's common moves of earlier days that no price has measured yet.
    """
    groups = _Groups(rows, settings)
    one_bp = 1 / bp_per_level(level)
    parts = [
        groups.flat("market", []),
        groups.flat("sector", ["sector"]),
        groups.flat("sector_rating", ["sector", "rating"]),
        groups.flat("industry", ["industry"], rows.has("industry").astype(float)),
        groups.flat("region", ["region"], rows.has("region").astype(float)),
        groups.in_term("term_bp", [], one_bp),
        groups.in_term("sector_term_bp", ["sector"], one_bp),
        groups.flat("unmeasured", ["sector", "rating"], np.sqrt(unmeasured)),
    ]
    return _assembled(parts, dict(settings.daily_moves) | {"unmeasured": 1.0}, rows, issuer, settings)


def slope_loading(rows: Rows) -> Floats:
    years = rows["term_years"]
    return np.log((years + _SLOPE_OFFSET_YEARS) / (REFERENCE_YEARS + _SLOPE_OFFSET_YEARS))


def jump_parts(rows: Rows) -> Ints:
    """Tell which of its obligor's parts each bond's jump moves. Senior bonds need not follow junior ones, or NCDs."""
    return np.select([_is_junior(rows), rows.is_in("sector", "ncd")], [JUNIOR, DEPOSIT], LEVEL)


def _is_junior(rows: Rows) -> np.ndarray:
    return rows["subordinated"] | rows["perpetual"]


def shortness(rows: Rows, settings: CreditSpreadSettings) -> Floats:
    """Give the factor by which a bond's yield scatters more near its end, when a tick of price is many bp."""
    return 1 + settings.short_bond_years / (rows["term_years"] + _SHORTEST_YEARS)


def issuer_variances(size: LevelDeviations | MoveDeviations) -> Floats:
    """Give the variance of each of an issuer's parts, apart from what it shares with the others."""
    deviations = np.array([getattr(size, name) for name in ISSUER_PARTS])
    return np.maximum(deviations**2, _LEAST_VARIANCE)


def issuer_covariance(size: LevelDeviations) -> Floats:
    """Give the covariance of an issuer's parts before any price. A name that is wider than its peers is steeper too."""
    of_independent_parts = np.eye(ISSUER_PART_COUNT)
    of_independent_parts[SLOPE, LEVEL] = size.issuer_steepening
    return (of_independent_parts * issuer_variances(size)) @ of_independent_parts.T


class _Groups:
    """Makes parts whose members are the groups that some columns of traits make."""

    def __init__(self, rows: Rows, settings: CreditSpreadSettings) -> None:
        self._rows = rows
        self._numbers: dict[tuple[str, ...], Ints] = {(): np.zeros(len(rows), dtype=np.int64)}
        log_years = np.log(rows["term_years"].clip(min=_SHORTEST_YEARS))
        self._place = np.interp(log_years, _KNOTS, np.arange(len(_KNOTS)))
        self._closeness = np.exp(-np.abs(_KNOTS[:, None] - _KNOTS) / settings.term_reach)

    def flat(self, name: str, columns: list[str], loading: Floats | float = 1.0) -> Part:
        group = self._of(columns)
        loadings = np.broadcast_to(loading, group.shape)
        return Part(name, group[:, None], loadings[:, None], np.eye(group.max(initial=0) + 1), columns, group)

    def in_term(self, name: str, columns: list[str], loading: Floats | float = 1.0) -> Part:
        """A shape in term for each group, in which neighbouring knots go together."""
        group = self._of(columns)
        left = np.minimum(self._place.astype(np.int64), len(_KNOTS) - 2)
        members = (group * len(_KNOTS) + left)[:, None] + [0, 1]
        loadings = np.column_stack([(left + 1 - self._place) * loading, (self._place - left) * loading])
        return Part(name, members, loadings, np.kron(np.eye(group.max(initial=0) + 1), self._closeness), columns, group)

    def _of(self, columns: list[str]) -> Ints:
        key = tuple(columns)
        if key not in self._numbers:
            self._numbers[key] = groups_by(self._rows, *columns).of_row
        return self._numbers[key]


def _assembled(
    parts: list[Part], deviations: Mapping[str, float], rows: Rows, issuer: Ints, settings: CreditSpreadSettings
) -> Design:
    parts = [part._replace(place=place) for place, part in enumerate(parts) if part.loadings.any()] or parts[:1]
    firsts = np.cumsum([0, *(len(part.shape) for part in parts)])
    parts = [
        part._replace(members=part.members + first, first=first) for part, first in zip(parts, firsts, strict=False)
    ]
    members = np.hstack([part.members for part in parts])
    loadings = np.hstack([part.loadings for part in parts])
    starts = np.arange(len(rows) + 1) * members.shape[1]
    common = sparse.csr_array((loadings.ravel(), members.ravel(), starts), (len(rows), firsts[-1]))
    common.eliminate_zeros()
    prior = linalg.block_diag(*(max(deviations[part.name] ** 2, _LEAST_VARIANCE) * part.shape for part in parts))
    return Design(Loadings(common, issuer, _issuer_loadings(rows, settings)), prior, parts)


def _issuer_loadings(rows: Rows, settings: CreditSpreadSettings) -> Floats:
    loadings = np.ones((len(rows), ISSUER_PART_COUNT))
    loadings[:, SLOPE] = np.expm1(_SLOPE_POWER * slope_loading(rows)) / _SLOPE_POWER
    loadings[:, JUNIOR] = _is_junior(rows)
    loadings[:, PRIVATE] = rows["private"]
    loadings[:, DEPOSIT] = rows.is_in("sector", "ncd")
    return loadings * _issuer_share(rows, settings)[:, None]


def _issuer_share(rows: Rows, settings: CreditSpreadSettings) -> Floats:
    """Banks differ far less on their NCDs than on their bonds, so an NCD has only a share of its issuer's parts."""
    return np.where(rows.is_in("sector", "ncd"), settings.ncd_share, 1.0)
