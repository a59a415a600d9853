"""The day's moves: how much of each price's surprise is the market's, its sector's, its issuer's, or its own.

Every part has heavy tails, which enter as wider variances of the parts that have jumped. A surprise reaches an issuer's
other bonds in full only when a second price bears it out. Until then the bond alone has it, as its *unshared* part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.groups import rolling_medians
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.design import LEVEL, Design, jump_parts, move_design
from valuation_core.valuation.credit.jumps import likeliest_jumps
from valuation_core.valuation.credit.levels import Levels
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.solver import Eliminated, Estimate, Loadings, Observations, issuer_variances_of
from valuation_core.valuation.prices.turbulence import TAILS, Doubt, excess, measure_dispersion, measure_turbulence

# Each pass is a whole estimate, so there are few: some that widen the common parts, and then some that find jumps.
_WIDENINGS = 2
_REWEIGHTINGS = 2
_NEIGHBOURS = 7  # prices near in term, whose median surprise is the first guess at a common move
_QUORUM = 3  # obligors that it takes to show a sector's move
_PEER_GROUPS = ("sector", "sector_rating", "region", "industry")  # the common parts that may jump, broadest first
_CONFIRMED_PRICES = 2  # a confirmed jump rests on at least this many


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
    turbulence: Floats  # of its sector
    dispersion: Floats
    unmeasured: Floats  # for each row of the evidence, the variance that is left in its common moves
    drift_left: Floats  # for each obligor, the share of its drift that is still not measured
    issuer_variance: Floats  # of each price: the error in its obligor's move
    own_jump_variance: Floats  # how far its bond's own part may have jumped
    unshared: Floats
    excess: Floats  # its squared surprise over what was to be expected, given the day's other prices


def measure_moves(morning: Levels, prices: DayPrices, settings: CreditSpreadSettings) -> Moves:
    """The first prices of an obligor tell where it is, not how it has moved, so they play no part."""
    row_levels = np.append(morning.total, morning.evidence["level"])
    design = move_design(morning.rows, morning.loadings.issuer, row_levels, morning.unmeasured, settings)
    seen = morning.is_seen[prices.bond]
    surprises = _Surprises(morning, prices.take(seen), design, settings)
    found = surprises.estimate_with_heavy_tails()

    parts = morning.issuer_drifts.shape[1]
    issuer_moves = np.zeros(morning.issuer_drifts.shape)
    issuer_moves[surprises.obligors] = found.issuers[:, :parts]
    move_covariances = found.issuer_covariances[:, :parts, :parts]
    drift_left = np.ones(len(issuer_moves))
    usual_drift = morning.issuer_drifts[surprises.obligors, LEVEL]
    drift_left[surprises.obligors] = np.minimum(move_covariances[:, LEVEL, LEVEL] / usual_drift, 1)
    # A subsidiary follows its parent's move, as far as no price of its own has measured its move.
    issuer_moves[:, LEVEL] += settings.parent_share * drift_left * np.append(issuer_moves[:, LEVEL], 0)[morning.parent]
    moved = Loadings(surprises.loadings.common, surprises.loadings.issuer, surprises.loadings.on_issuer[:, :parts])

    def for_each_price(values: Floats, otherwise: float = 0.0) -> Floats:
        filled = np.full(len(seen), otherwise)
        filled[seen] = values
        return filled

    left = surprises.surprise - found.fitted(surprises.loadings)
    turbulence, dispersion, excesses = surprises.scales_after(found)
    return Moves(
        common=design.loadings.common @ found.common,
        issuer=design.loadings.issuer_part(issuer_moves),
        turbulence=turbulence[morning.sector],
        dispersion=dispersion[morning.sector],
        unmeasured=found.common_variance(design.loadings.common[morning.count :]),
        drift_left=drift_left,
        issuer_variance=for_each_price(issuer_variances_of(moved.on_issuer, moved.issuer, move_covariances)),
        own_jump_variance=for_each_price(surprises.own_jumps),
        unshared=for_each_price(left * surprises.lone_jumps / surprises.observations().variances),
        excess=for_each_price(excesses, 1.0),
    )


class _Surprises:
    """The surprises of obligors that have a past. Each obligor's parts are its moves, and then the morning's errors."""

    def __init__(self, morning: Levels, prices: DayPrices, design: Design, settings: CreditSpreadSettings) -> None:
        self._morning = morning
        self._prices = prices
        self._design = design
        self._limit = settings.surprise_deviations
        bond = prices.bond
        self.obligors, obligor = np.unique(morning.obligor[bond], return_inverse=True)
        on_issuer = np.hstack([design.loadings.on_issuer[bond], morning.exposures(bond)])
        self.loadings = Loadings(design.loadings.common[bond], obligor, on_issuer)
        self.surprise = prices.level - (morning.total - morning.shown)[bond]
        doubt = morning.own_and_issuer_doubt(bond)
        self._doubt = Doubt(doubt.lasting, doubt.passing + prices.variance)
        sector = morning.sector[bond]
        self._variance = self._doubt.variance(morning.turbulence[sector], morning.dispersion[sector])
        self._jump_parts = jump_parts(morning.rows)

        self._issuer_jumps = np.zeros((len(self.obligors), morning.issuer_drifts.shape[1]))
        self.own_jumps = np.zeros(len(bond))
        self.lone_jumps = np.zeros(len(bond))

    def observations(self) -> Observations:
        variances = self._morning.own_variance[self._prices.bond] + self._prices.variance
        return Observations(self.loadings, self.surprise, variances + self.own_jumps + self.lone_jumps)

    def estimate_with_heavy_tails(self) -> Estimate:
        """The common parts first widen to what the prices agree on. Only then are jumps measured against them."""
        usual_prior = self._design.common_prior
        usual_variances = np.diag(usual_prior)
        jumps, left = self._peer_jumps()
        self._find_jumps(left - _typical(left, self._morning.rows.take(self._prices.bond)))
        eliminated = Eliminated(self.observations(), self._issuer_priors())
        found = eliminated.estimate(usual_prior + np.diag(jumps**2))
        for turn in range(_WIDENINGS + _REWEIGHTINGS):
            if turn >= _WIDENINGS:
                self._find_jumps(self.surprise - self.loadings.common @ found.common)
                eliminated = Eliminated(self.observations(), self._issuer_priors())
            widths = np.sqrt(np.maximum((TAILS + found.common**2 / usual_variances) / (TAILS + 1), 1))
            prior = usual_prior * np.outer(widths, widths) + np.diag(jumps**2)
            found = eliminated.estimate(prior)
        return found

    def scales_after(self, found: Estimate) -> tuple[Floats, Floats, Floats]:
        """Give each sector's turbulence and dispersion, and each price's `excess`.

        They are measured on how well the day's other prices foretell each one.
        """
        morning = self._morning
        variances = self.observations().variances
        fitted_variance = found.variance(self.loadings)
        unexplained = 1 - fitted_variance / variances
        surprise = (self.surprise - found.fitted(self.loadings)) / unexplained
        variance = variances / unexplained - self.own_jumps - self.lone_jumps
        lasting = np.minimum(self._doubt.lasting, variance - self._prices.variance)
        passing = variance - lasting
        sector = morning.sector[self._prices.bond]
        doubt = Doubt(morning.dispersion[sector] * lasting, passing)
        turbulence = measure_turbulence(surprise, doubt, sector, morning.turbulence)
        doubt = Doubt(lasting, turbulence[sector] * passing)
        dispersion = measure_dispersion(surprise, doubt, sector, morning.dispersion)
        return turbulence, dispersion, excess(surprise, doubt.variance(1, dispersion[sector]))

    def _issuer_priors(self) -> Floats:
        count, parts = self._issuer_jumps.shape
        priors = np.zeros((count, 2 * parts, 2 * parts))
        moves = self._morning.issuer_drifts[self.obligors] + self._issuer_jumps
        priors[:, :parts, :parts] = moves[:, :, None] * np.eye(parts)
        priors[:, parts:, parts:] = self._morning.estimate.issuer_covariances[self.obligors]
        return priors

    def _peer_jumps(self) -> tuple[Floats, Floats]:
        """Give the jump of each common part, and the surprises that are left. Each obligor counts once in a group."""
        jumps = np.zeros(len(self._design.common_prior))
        left = self.surprise
        for part in filter(None, map(self._design.part, _PEER_GROUPS)):
            member = part.first + part.group[self._prices.bond]
            loading = part.loading[self._prices.bond].astype(float)
            _, voter, prices = np.unique(self.loadings.issuer * len(jumps) + member, False, True, True)
            weight = loading * self._prices.reliable / prices[voter]
            found = likeliest_jumps(left, self._variance, weight, member, len(jumps), costs_strays=_QUORUM - 1)
            left = left - loading * found[member]
            jumps += found
        return jumps, left

    def _find_jumps(self, surprise: Floats) -> None:
        """Give each unusual surprise to its issuer if that is likelier, and what is left to its bond."""
        morning = self._morning
        prices = self._prices
        group = self._groups(prices.bond)
        # A bond that goes back to its siblings gives up its own part, and says nothing of them.
        returned = _common_part(self._unusual(surprise), -morning.own[prices.bond])
        surprise = surprise - returned

        agreed = self._issuers_jumps(surprise, group)
        left = self._unusual(surprise - agreed[group])
        # What a bond has shown twice is no stray price. It may be the issuer's news or the bond's, so they share it.
        seen_twice = prices.corroborated | prices.jumped
        repeated = np.where(seen_twice, left, _common_part(left, morning.unshared[prices.bond]))
        jump = np.abs(agreed)
        np.maximum.at(jump, group, np.abs(repeated))

        self._issuer_jumps = jump.reshape(self._issuer_jumps.shape) ** 2
        self.own_jumps = repeated**2 + returned**2
        self.lone_jumps = (left - repeated) ** 2

    def _unusual(self, surprise: Floats) -> Floats:
        """Give what each reliable price's surprise has beyond the limit of ordinary ones."""
        beyond = np.maximum(np.abs(surprise) - self._limit * np.sqrt(self._variance), 0)
        return np.where(self._prices.reliable, np.sign(surprise) * beyond, 0)

    def _groups(self, bond: Ints) -> Ints:
        """A number for the part of its obligor that a jump of each bond would be: see `jump_parts`."""
        obligor = np.searchsorted(self.obligors, self._morning.obligor[bond])
        return obligor * self._issuer_jumps.shape[1] + self._jump_parts[bond]

    def _issuers_jumps(self, surprise: Floats, group: Ints) -> Floats:
        """Today's reliable prices count, and so do earlier surprises that still wait to be borne out."""
        morning = self._morning
        prices = self._prices
        count = self._issuer_jumps.size
        waits = (morning.unshared != 0) & np.isin(morning.obligor, self.obligors)
        waits[prices.bond] = False
        waiting = np.flatnonzero(waits)
        # A surprise that waits is taken to be as sure as today's prices of its group are.
        group_variance = np.full(count, np.inf)
        np.minimum.at(group_variance, group, self._variance)
        waiting = waiting[np.isfinite(group_variance[self._groups(waiting)])]
        jumps = likeliest_jumps(
            np.append(surprise, morning.unshared[waiting]),
            np.append(self._variance, group_variance[self._groups(waiting)]),
            np.append(prices.reliable * np.where(prices.jumped, _CONFIRMED_PRICES, 1.0), np.ones(len(waiting))),
            np.append(group, self._groups(waiting)),
            count,
            costs_strays=1,
        )
        # Earlier surprises alone move nothing: one of today's must show it too.
        shown_today = np.bincount(group, self._unusual(surprise) * jumps[group] > 0, count) > 0
        return np.where(shown_today, jumps, 0)


def _typical(surprise: Floats, bonds: Rows) -> Floats:
    """The median surprise of each price's neighbours in term, within its sector."""
    typical = np.zeros(len(surprise))
    terms = bonds["term_years"]
    for rows in rows_by(bonds.column("sector")).values():
        if len(set(bonds["obligor"][rows])) >= _QUORUM:
            rows = rows[np.argsort(terms[rows], kind="stable")]
            typical[rows] = rolling_medians(surprise[rows], _NEIGHBOURS)
    return typical


def _common_part(one: Floats, other: Floats) -> Floats:
    """The smaller of two figures on the same side, and 0 if they are on different sides."""
    return np.where(one * other > 0, np.sign(one) * np.minimum(np.abs(one), np.abs(other)), 0)
