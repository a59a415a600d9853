"""The parts that a bond's level is the sum of, and the parts of its daily move."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from valuation_core.runtime.arrays import Bools, Floats, Ints, offsets_from_counts
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.kernels import kernel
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


class Knots(NamedTuple):
    """Where each row stands between two knots."""

    left: Ints
    onward: Floats  # its share of the way to the next


class Part(NamedTuple):
    """One kind of common part, such as the industry. Each row loads on one of its members, or on two knots."""

    name: str  # of the setting that has its deviation
    loading: Floats | Bools  # of each row, on its group
    knots: Knots | None  # if each group has a shape in term
    shape: Floats  # the covariance of the members before any price, for a deviation of 1
    traits: list[str]  # whose values make its groups
    group: Ints  # the number of each row's
    first: int = 0  # the column of its first member, once it is in a design
    place: int = 0  # among the kinds that such a design may have

    def entries(self) -> Iterator[tuple[Ints, Floats | Bools]]:
        """Give each row's column and its loading on that: once, or once for each of its two knots."""
        if self.knots is None:
            yield self.first + self.group, self.loading
        else:
            left = self.first + self.group * len(_KNOTS) + self.knots.left
            yield left, (1 - self.knots.onward) * self.loading
            yield left + 1, self.knots.onward * self.loading


@dataclass(frozen=True)
class Design:
    loadings: Loadings
    common_prior: Floats
    parts: list[Part]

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
        parts.append(groups.flat("structure", ["sector"], rows[name]))
    for name in BY_TERM:
        parts.append(groups.in_term("structure_term", [], rows[name]))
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
        groups.flat("industry", ["industry"], rows.has("industry")),
        groups.flat("region", ["region"], rows.has("region")),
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
        place = np.interp(log_years, _KNOTS, np.arange(len(_KNOTS)))
        left = np.minimum(place.astype(np.int64), len(_KNOTS) - 2)
        self._knots = Knots(left, place - left)
        self._closeness = np.exp(-np.abs(_KNOTS[:, None] - _KNOTS) / settings.term_reach)

    def flat(self, name: str, columns: list[str], loading: Floats | Bools | float = 1.0) -> Part:
        group = self._of(columns)
        shape = np.eye(group.max(initial=0) + 1)
        return Part(name, np.broadcast_to(loading, group.shape), None, shape, columns, group)

    def in_term(self, name: str, columns: list[str], loading: Floats | Bools | float = 1.0) -> Part:
        """A shape in term for each group, in which neighbouring knots go together."""
        part = self.flat(name, columns, loading)
        return part._replace(knots=self._knots, shape=np.kron(part.shape, self._closeness))

    def _of(self, columns: list[str]) -> Ints:
        key = tuple(columns)
        if key not in self._numbers:
            self._numbers[key] = groups_by(self._rows, *columns).of_row
        return self._numbers[key]


def _assembled(
    parts: list[Part], deviations: Mapping[str, float], rows: Rows, issuer: Ints, settings: CreditSpreadSettings
) -> Design:
    parts = [part._replace(place=place) for place, part in enumerate(parts) if part.loading.any()] or parts[:1]
    firsts = np.cumsum([0, *(len(part.shape) for part in parts)])
    parts = [part._replace(first=first) for part, first in zip(parts, firsts, strict=False)]
    common = _common_loadings(parts, (len(rows), firsts[-1]))
    prior = linalg.block_diag(*(max(deviations[part.name] ** 2, _LEAST_VARIANCE) * part.shape for part in parts))
    return Design(Loadings(common, issuer, _issuer_loadings(rows, settings)), prior, parts)


def _common_loadings(parts: list[Part], shape: tuple[int, int]) -> sparse.csr_array:
    """Most rows load on few of the parts, so only the loadings that are not zero are laid out."""
    counts = np.zeros(shape[0], dtype=np.int64)
    for part in parts:
        counts += (part.loading != 0) * (2 if part.knots else 1)
    starts = offsets_from_counts(counts)
    columns = np.empty(starts[-1], dtype=np.int32)
    values = np.empty(starts[-1])
    next_places = starts[:-1].copy()
    for part in parts:
        for column, loading in part.entries():
            _append(columns, values, next_places, part.loading != 0, column, np.array(loading, dtype=float))
    return sparse.csr_array((values, columns, starts.astype(np.int32)), shape)


@kernel
def _append(columns: Ints, values: Floats, next_places: Ints, loads: Bools, column: Ints, loading: Floats) -> None:
    """Add one entry to each row that ``loads``."""
    for row in range(len(loads)):
        if loads[row]:
            columns[next_places[row]] = column[row]
            values[next_places[row]] = loading[row]
            next_places[row] += 1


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
