"""The day's moves: how much of each price's surprise is the market's, its sector's, its issuer's, or its own.

A surprise reaches an issuer's other bonds in full only when a second price bears it out. Until then the bond alone
has it, as its *unshared* part. A whole sector that moves far is followed at once, since many prices agree.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.valuation.credit.design import LEVEL, jump_parts, move_design
from valuation_core.valuation.credit.levels import Levels
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.solver import Estimate, Loadings, Observations, estimate

# Each pass is a whole estimate, so there are few: some that widen the common parts, and then some that find jumps.
_WIDENINGS = 2
_REWEIGHTINGS = 2
_NEIGHBOURS = 7  # prices near in term, whose median surprise is the first guess at a common move
_QUORUM = 3  # obligors that it takes to show a sector's move
_TAILS = 3  # the degrees of freedom of a common part's move, as Student's t


class DayPrices(NamedTuple):
    """Each array has an entry for each bond that has a genuine price today."""

    bond: Ints  # its place among the bonds
    level: Floats
    variance: Floats
    reliable: Bools
    corroborated: Bools  # independent prices of the bond agree on it
    jumped: Bools  # it is far off the market, and confirmed

    def take(self, rows: Ints | Bools) -> "DayPrices":
        return DayPrices._make(values[rows] for values in self)


@dataclass(frozen=True)
class Moves:
    common: Floats  # of each of the `Levels.rows`
    issuer: Floats
    drift_left: Floats  # for each obligor, the share of its drift that is still not measured
    issuer_variance: Floats  # of each price: the error in its obligor's move
    own_jump_variance: Floats  # how far its bond's own part may have jumped
    unshared: Floats


def measure_moves(morning: Levels, prices: DayPrices, settings: CreditSpreadSettings) -> Moves:
    """The first prices of an obligor tell where it is, not how it has moved, so they play no part."""
    row_levels = np.append(morning.total, morning.evidence["level"].to_numpy())
    design = move_design(morning.rows, morning.loadings.issuer, row_levels, settings)
    seen = morning.obligor_sums(np.ones(len(morning.evidence)))[prices.bond] > 0
    surprises = _Surprises(morning, prices.take(seen), design.loadings, settings)

    found = _estimate_with_heavy_tails(surprises, design.common_prior)

    parts = morning.issuer_drifts.shape[1]
    issuer_moves = np.zeros(morning.issuer_drifts.shape[:2])
    issuer_moves[surprises.obligors] = found.issuers[:, :parts]
    move_covariances = found.issuer_covariances[:, :parts, :parts]
    drift_left = np.ones(len(issuer_moves))
    usual_drift = morning.issuer_drifts[surprises.obligors, LEVEL, LEVEL]
    drift_left[surprises.obligors] = np.minimum(move_covariances[:, LEVEL, LEVEL] / usual_drift, 1)
    moved = Loadings(surprises.loadings.common, surprises.loadings.issuer, surprises.loadings.on_issuer[:, :parts])

    def for_each_price(values: Floats) -> Floats:
        filled = np.zeros(len(seen))
        filled[seen] = values
        return filled

    left = surprises.surprise - found.fitted(surprises.loadings)
    return Moves(
        common=design.loadings.common @ found.common,
        issuer=design.loadings.issuer_part(issuer_moves),
        drift_left=drift_left,
        issuer_variance=for_each_price(moved.issuer_variance(move_covariances)),
        own_jump_variance=for_each_price(surprises.own_jumps),
        unshared=for_each_price(left * surprises.lone_jumps / surprises.observations().variances),
    )


def _estimate_with_heavy_tails(surprises: "_Surprises", common_prior: Floats) -> Estimate:
    """The common parts first widen to what neighbouring prices agree on. Only then are jumps measured against them."""
    usual_variances = np.diag(common_prior)
    found = estimate(surprises.observations(), common_prior, surprises.issuer_priors())
    for turn in range(_WIDENINGS + _REWEIGHTINGS):
        if turn >= _WIDENINGS:
            surprises.allow_for_jumps(found.common)
        widths = np.sqrt(np.maximum((_TAILS + found.common**2 / usual_variances) / (_TAILS + 1), 1))
        found = estimate(surprises.observations(), common_prior * np.outer(widths, widths), surprises.issuer_priors())
    return found


class _Surprises:
    """The surprises of obligors that have a past. Each obligor's parts are its moves, and then the morning's errors."""

    def __init__(self, morning: Levels, prices: DayPrices, moves: Loadings, settings: CreditSpreadSettings) -> None:
        self._morning = morning
        self._prices = prices
        self._limit = settings.surprise_deviations
        bond = prices.bond
        self.obligors, obligor = np.unique(morning.obligor[bond], return_inverse=True)
        on_issuer = np.hstack([moves.on_issuer[bond], morning.exposures()[bond]])
        self.loadings = Loadings(moves.common[bond], obligor, on_issuer)
        self.surprise = prices.level - (morning.total - morning.unshared)[bond]
        self._usual_deviation = np.sqrt(morning.variance()[bond] + prices.variance)
        self._jump_parts = jump_parts(morning.rows)

        self._issuer_jumps = np.zeros((len(self.obligors), morning.issuer_drifts.shape[1]))
        self.own_jumps = np.zeros(len(bond))
        self.lone_jumps = np.zeros(len(bond))
        self._find_jumps(self.surprise - _typical(self.surprise, morning.rows.iloc[bond]))

    def observations(self) -> Observations:
        variances = self._morning.own_variance[self._prices.bond] + self._prices.variance
        return Observations(self.loadings, self.surprise, variances + self.own_jumps + self.lone_jumps)

    def issuer_priors(self) -> Floats:
        count, parts = self._issuer_jumps.shape
        priors = np.zeros((count, 2 * parts, 2 * parts))
        jumps = self._issuer_jumps[:, :, None] * np.eye(parts)
        priors[:, :parts, :parts] = self._morning.issuer_drifts[self.obligors] + jumps
        priors[:, parts:, parts:] = self._morning.issuer_covariances[self.obligors]
        return priors

    def allow_for_jumps(self, common_moves: Floats) -> None:
        self._find_jumps(self.surprise - self.loadings.common @ common_moves)

    def _find_jumps(self, surprise: Floats) -> None:
        """Give each unusual surprise to its issuer as far as other prices agree, and the rest to its bond."""
        prices = self._prices
        unusual = np.sign(surprise) * np.maximum(np.abs(surprise) - self._limit * self._usual_deviation, 0)
        unusual = np.where(prices.reliable, unusual, 0)
        group = self._groups(prices.bond)
        count = self._issuer_jumps.size

        agreed = self._agreed(unusual, group)
        # A confirmed jump is its issuer's, unless as many of its like bonds have traded at the old level.
        confirmed = _largest(np.where(prices.jumped, unusual, 0), group, count)
        votes = np.where(prices.reliable, np.where(unusual * confirmed[group] > 0, 1, -1), 0)
        with_it = np.bincount(group, votes, count)
        agreed = np.where((with_it > 0) & (np.abs(confirmed) > np.abs(agreed)), confirmed, agreed)
        left = unusual - _common_part(unusual, agreed[group])
        # What a bond has shown twice is no stray price. It may be the issuer's news or the bond's, so they share it.
        seen_twice = prices.corroborated | prices.jumped
        repeated = np.where(seen_twice, left, _common_part(left, self._morning.unshared[prices.bond]))
        jump = np.abs(agreed) + np.abs(_largest(repeated, group, count))

        self._issuer_jumps = jump.reshape(self._issuer_jumps.shape) ** 2
        self.own_jumps = repeated**2
        # A bond that stays put while its like bonds jump has a part of its own, too.
        staying = np.maximum(np.abs(agreed[group]) - np.abs(unusual) - self._limit * self._usual_deviation, 0)
        self.lone_jumps = (left - repeated) ** 2 + staying**2

    def _groups(self, bond: Ints) -> Ints:
        """A number for the part of its obligor that a jump of each bond would be: see `jump_parts`."""
        obligor = np.searchsorted(self.obligors, self._morning.obligor[bond])
        return obligor * self._issuer_jumps.shape[1] + self._jump_parts[bond]

    def _agreed(self, unusual: Floats, group: Ints) -> Floats:
        """Give each group the surprise that most of its votes reach, if there are two or more.

        Each of today's reliable prices is a vote, and so is an earlier surprise that still waits to be borne out.
        """
        morning = self._morning
        count = self._issuer_jumps.size
        waiting = (morning.unshared != 0) & np.isin(morning.obligor, self.obligors)
        waiting[self._prices.bond] = False
        waiting = np.flatnonzero(waiting)
        voters = self._prices.reliable
        votes = pd.Series(np.append(unusual[voters], morning.unshared[waiting]))
        votes = votes.groupby(np.append(group[voters], self._groups(waiting)))
        lower = votes.quantile(0.5, interpolation="lower").where(votes.size() > 1)
        upper = votes.quantile(0.5, interpolation="higher")
        agreed = _common_part(*(side.reindex(range(count)).fillna(0).to_numpy() for side in (lower, upper)))
        # Earlier surprises alone move nothing: one of today's must show it too.
        seen_today = np.bincount(group, unusual * agreed[group] > 0, count)
        return np.where(seen_today > 0, agreed, 0)


def _typical(surprise: Floats, bonds: pd.DataFrame) -> Floats:
    """The median surprise of each price's neighbours in term, within its sector."""
    typical = np.zeros(len(surprise))
    terms = bonds["term_years"].to_numpy()
    for rows in bonds.groupby("sector").indices.values():
        if bonds["obligor"].iloc[rows].nunique() >= _QUORUM:
            rows = rows[np.argsort(terms[rows], kind="stable")]
            typical[rows] = pd.Series(surprise[rows]).rolling(_NEIGHBOURS, center=True, min_periods=1).median()
    return typical


def _common_part(one: Floats, other: Floats) -> Floats:
    """The smaller of two figures on the same side, and 0 if they are on different sides."""
    return np.where(one * other > 0, np.sign(one) * np.minimum(np.abs(one), np.abs(other)), 0)


def _largest(values: Floats, group: Ints, count: int) -> Floats:
    """The value furthest from 0 in each group."""
    largest = np.zeros(count)
    order = np.argsort(np.abs(values), kind="stable")
    largest[group[order]] = values[order]
    return largest
