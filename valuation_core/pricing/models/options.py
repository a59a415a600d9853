"""Bonds with options (含权债): their prices on the tree, and the figures of each basis.

An issuer that resets the coupon before a put (票面利率调整与回售) picks the lowest that keeps the holders, within
its range. Any coupon above the range's bottom leaves the bond worth exactly its put price, so the two choices together
are worth max(put, the bond at the lowest coupon), and that is what the tree is given.

A coupon that follows a benchmark, a floater's or a perpetual's after its first call, makes exercise a matter of
spreads and not of rates. Its tree has no volatility.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.models.settings import OptionSettings
from valuation_core.pricing.models.tree import Lattice, tree_prices, tree_prices_at, tree_spreads
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan, owners, take_ragged

_LARGEST_RISE_PCT = 20.0  # of a coupon at a reset: no coupon would keep the holders of a distressed bond
_BUMP = 10 * BP  # for effective duration and convexity: above the tree's noise, and still a local move
_VALUE_DECIMALS = 10  # of an option's value, which is a difference of two prices, and is often exactly nothing
_LIKELY = 0.5  # exercise is the likelier end from this chance up


class OptionFigures(NamedTuple):
    """Prices are dirty, per 100, at the strike."""

    tree: Floats
    option_value: Floats
    to_exercise: Floats
    to_maturity: Floats  # at the estimated coupons
    exercise_chance: Floats
    is_foregone: Bools  # a rule decides the exercise, so its chance says nothing
    effective_duration: Floats
    effective_convexity: Floats
    estimated_coupon_pct: Floats
    volatility_bp: Floats
    maturity_amounts: Floats  # of each cash flow, at the estimated coupons

    @property
    def likely_exercised(self) -> Bools:
        return self.exercise_chance >= _LIKELY

    @property
    def likely_basis(self) -> np.ndarray:
        return np.where(self.likely_exercised, "exercise", "maturity")

    def published(self) -> dict[str, Floats]:
        names = ("option_value", "effective_duration", "effective_convexity", "estimated_coupon_pct", "volatility_bp")
        chance_pct = np.where(self.is_foregone, np.nan, 100 * self.exercise_chance)
        return {name: getattr(self, name) for name in names} | {"exercise_probability_pct": chance_pct}


@dataclass(frozen=True)
class OptionMarket:
    """Spot rates at each node, on the bond's curve and on its currency's risk-free one."""

    spot: Floats
    risk_free: Floats
    volatility_bp: Floats  # of each bond's curve

    def take(self, offsets: Ints, rows: Ints) -> "OptionMarket":
        """Give the market of the bonds at ``rows``, among those whose nodes start at ``offsets``."""
        flat = take_ragged(offsets, rows)[1]
        return OptionMarket(self.spot[flat], self.risk_free[flat], self.volatility_bp[rows])


class OptionNodes(NamedTuple):
    """The payment and exercise dates of some bonds. Amounts are per 100 of original face."""

    years: Floats
    is_flow: Bools
    amount: Floats
    reset_rise: Floats  # in the amount, for a percentage point on the coupon from the first open reset
    benchmark_rise: Floats  # in a floater's amount, for a percentage point on its benchmark
    resets: Ints  # the number of open resets before the node
    steps: Ints  # and the number of exercise dates before it on which the coupon steps to a known rate
    par: Floats  # the face and the accrued interest, on an exercise date
    call: Floats
    put: Floats
    tolerance: Floats  # see `Lattice`
    to_exercise: Floats  # the amount if the bond is repaid at its first exercise date
    to_reset: Floats  # the amount if it is repaid at its first open reset


class OptionTerms(NamedTuple):
    """How each bond's coupon may be reset."""

    coupon_pct: Floats  # until the first open reset
    announced_pct: Floats  # from the first exercise date; NaN unless the feed gives it
    down_pct: Floats  # the furthest that the issuer may cut the coupon at one reset
    up_pct: Floats  # and the furthest that it may raise it
    follows_benchmark: Bools
    margin_pct: Floats  # over that benchmark
    volatility_bp: Floats  # NaN where that of the bond's curve is to be used


class _ResetPeriods(NamedTuple):
    """The nodes whose coupons follow a benchmark. The first four have an entry for each, and the rest for a period."""

    rows: Ints  # among all nodes
    period: Ints
    accrual_years: Floats
    over_coupon_pct: Floats  # the margin, less today's coupon
    firsts: Ints  # where the period begins among the ``rows``
    starts: Ints  # the node of its reset
    ends: Ints  # and its last


@dataclass(frozen=True)
class Options:
    """Bond ``i``'s nodes are at positions ``offsets[i]:offsets[i + 1]`` of each column of ``nodes``."""

    offsets: Ints
    nodes: OptionNodes
    terms: OptionTerms
    settings: OptionSettings

    def take(self, rows: Ints) -> "Options":
        if np.array_equal(rows, np.arange(len(self.offsets) - 1)):
            return self
        offsets, flat = take_ragged(self.offsets, rows)
        nodes = OptionNodes._make(values[flat] for values in self.nodes)
        terms = OptionTerms._make(values[rows] for values in self.terms)
        return Options(offsets, nodes, terms, self.settings)

    def prices(self, market: OptionMarket, spreads: Floats, bump: float = 0) -> Floats:
        """Give the tree's dirty prices per 100, with every rate raised by ``bump``. Spreads are decimals."""
        return self._tree_prices(self._lattice(market, bump), spreads)

    def prices_at(self, market: OptionMarket, spreads: Floats, shifts: Floats, place: Ints) -> Floats:
        """Give prices by bond and by row of ``shifts`` of the spot rates, in which each node has its ``place``."""
        return tree_prices_at(self._lattice(market), spreads, self.settings.steps, shifts, place)

    def spreads(self, market: OptionMarket, prices: Floats) -> Floats:
        """Solve for the option-adjusted spreads (期权调整利差) of dirty prices, as decimals."""
        return tree_spreads(self._lattice(market), prices, self.settings.steps)

    def option_values(self, market: OptionMarket, spreads: Floats) -> Floats:
        """Give the value of each bond's rights to its holder (权的价值), per 100.

        Each right is used only to its owner's advantage, so a call is never worth more than nothing, nor a put less.
        The bond with its rights is compared with the same bond without them, and from a reset on both pay the market's
        coupon. Where the issuer may reset only within a range, a put is of use only if the highest coupon is too low,
        and a call only if the lowest is too high.
        """
        nodes = self.nodes
        issuer_resets = self._issuer_resets()[self._owner]
        other_calls = np.where(issuer_resets, np.nan, nodes.call)
        values = self._rights_values(market, spreads, self.terms.up_pct, other_calls, nodes.put)
        calls_at_resets = np.where(issuer_resets, nodes.call, np.nan)
        if np.isfinite(calls_at_resets).any():
            no_puts = np.full(len(nodes.put), np.nan)
            values += self._rights_values(market, spreads, -self.terms.down_pct, calls_at_resets, no_puts)
        return values.round(_VALUE_DECIMALS) + 0.0  # adding zero turns −0 into 0

    def figures(self, market: OptionMarket, spreads: Floats) -> OptionFigures:
        """Price the bonds on the tree and on each basis. With P₊ and P₋ the prices after a parallel move of ±Δ,

        effective duration (有效久期) = (P₋ − P₊) / (2·Δ·P), and
        effective convexity (有效凸性) = (P₋ + P₊ − 2·P) / (Δ²·P).
        """
        nodes = self.nodes
        lattice = self._lattice(market)
        price, chance = tree_prices(lattice, spreads, self.settings.steps)
        up = self.prices(market, spreads, _BUMP)
        down = self.prices(market, spreads, -_BUMP)
        factors = self._factors(market, spreads)
        change_pct = self._expected_changes(market, factors)
        amounts = nodes.amount + nodes.reset_rise * change_pct
        return OptionFigures(
            tree=price,
            option_value=self.option_values(market, spreads),
            to_exercise=self._sums(nodes.to_exercise * factors),
            to_maturity=self._sums(amounts * factors),
            exercise_chance=chance,
            is_foregone=self._is_foregone(lattice),
            effective_duration=(down - up) / (2 * _BUMP * price),
            effective_convexity=(down + up - 2 * price) / (_BUMP**2 * price),
            estimated_coupon_pct=fill_nan(self.terms.announced_pct, self._next_coupons(change_pct)),
            volatility_bp=lattice.volatility / BP,
            maturity_amounts=amounts[nodes.is_flow],
        )

    @cached_property
    def _owner(self) -> Ints:
        return owners(self.offsets)

    def _sums(self, values: Floats | Bools) -> Floats:
        """Add up each bond's nodes."""
        return np.bincount(self._owner, values, len(self.offsets) - 1).astype(float)

    def _tree_prices(self, lattice: Lattice, spreads: Floats) -> Floats:
        """Without the chances of exercise, which take a fifth of the time."""
        everywhere = np.zeros(len(lattice.spot), dtype=np.int64)
        return tree_prices_at(lattice, spreads, self.settings.steps, np.zeros((1, 1)), everywhere)[:, 0]

    def _factors(self, market: OptionMarket, spreads: Floats) -> Floats:
        return (1 + market.spot + spreads[self._owner]) ** -self.nodes.years

    def _issuer_resets(self) -> Bools:
        return (self._sums(self.nodes.resets > 0) > 0) & ~self.terms.follows_benchmark

    def _rights_values(
        self, market: OptionMarket, spreads: Floats, limit_pct: Floats, call: Floats, put: Floats
    ) -> Floats:
        """Value these rights on bonds whose coupons move by ``limit_pct`` at each reset.

        A coupon that has no such limit is at market from its reset, so the bond is then worth par.
        """
        nodes = self.nodes
        terms = self.terms
        owner = self._owner
        is_unlimited = terms.follows_benchmark | np.isinf(limit_pct) | (limit_pct <= -terms.coupon_pct)
        at_market = (nodes.steps > 0) | (is_unlimited[owner] & (nodes.resets > 0))
        goes_to_market = ~at_market & np.roll(at_market, -1)
        par = np.where(goes_to_market, nodes.par, 0)
        change_pct = np.maximum(nodes.resets * np.where(is_unlimited, 0, limit_pct)[owner], -terms.coupon_pct[owner])
        amount = np.where(at_market, 0, nodes.amount + nodes.reset_rise * change_pct + par)

        is_choice = ~at_market & ~goes_to_market & (np.isfinite(call) | np.isfinite(put))
        volatility_bp = fill_nan(terms.volatility_bp, market.volatility_bp)
        lattice = Lattice(
            offsets=self.offsets,
            years=nodes.years,
            amount=amount,
            call=np.where(at_market, np.nan, call - par),
            put=np.where(at_market, np.nan, put - par),
            tolerance=np.zeros(len(amount)),
            spot=market.spot,
            volatility=np.where(self._sums(is_choice) > 0, volatility_bp * BP, 0),
        )
        with_rights = self._tree_prices(lattice, spreads)
        return with_rights - self._sums(amount * self._factors(market, spreads))

    def _is_foregone(self, lattice: Lattice) -> Bools:
        """Find the bonds whose next exercise does not depend on where rates go."""
        nodes = self.nodes
        calls_for_standing = self._sums(nodes.tolerance) > 0
        resets_to_par = self._issuer_resets() & (self.terms.down_pct >= self.terms.coupon_pct)
        is_next = np.isfinite(nodes.par) & (nodes.to_exercise > nodes.amount)
        either_side_ends_it = self._sums(is_next & (nodes.call == nodes.put)) > 0
        return calls_for_standing | resets_to_par | either_side_ends_it | (lattice.volatility == 0)

    def _expected_changes(self, market: OptionMarket, factors: Floats) -> Floats:
        """Give the change of coupon that is expected at each node, in percentage points.

        An issuer picks the coupon that makes the bond worth its exercise price at the first reset, within its range.
        """
        nodes = self.nodes
        owner = self._owner
        shortfall = self._sums((nodes.to_reset - nodes.amount) * factors)
        with np.errstate(divide="ignore", invalid="ignore"):
            fair = shortfall / self._sums(nodes.reset_rise * factors)
        chosen = np.clip(np.nan_to_num(fair), -self.terms.down_pct, np.minimum(self.terms.up_pct, _LARGEST_RISE_PCT))
        return np.where(self.terms.follows_benchmark[owner], self._benchmark_changes(market.risk_free), chosen[owner])

    def _next_coupons(self, change_pct: Floats) -> Floats:
        """Give the mean coupon between the first open reset and the second. It is NaN for a bond without a reset."""
        weight = np.where(self.nodes.resets == 1, self.nodes.reset_rise, 0)
        with np.errstate(invalid="ignore"):
            return self.terms.coupon_pct + self._sums(weight * change_pct) / self._sums(weight)

    def _lattice(self, market: OptionMarket, bump: float = 0) -> Lattice:
        nodes = self.nodes
        terms = self.terms
        change = self._deepest_cuts + self._benchmark_changes(market.risk_free + bump)
        return Lattice(
            offsets=self.offsets,
            years=nodes.years,
            amount=nodes.amount + nodes.reset_rise * change + nodes.benchmark_rise * 100 * bump,
            call=nodes.call,
            put=nodes.put,
            tolerance=nodes.tolerance,
            spot=market.spot + bump,
            volatility=fill_nan(terms.volatility_bp, market.volatility_bp) * BP,
        )

    @cached_property
    def _deepest_cuts(self) -> Floats:
        """The change of coupon at each node if the issuer cuts it as far as it may. A benchmark leaves it no say."""
        terms = self.terms
        owner = self._owner
        cuts = -np.minimum(self.nodes.resets * terms.down_pct[owner], terms.coupon_pct[owner])
        return np.where(terms.follows_benchmark[owner], 0, cuts)

    @cached_property
    def _reset_periods(self) -> _ResetPeriods:
        nodes = self.nodes
        rows = np.flatnonzero(self.terms.follows_benchmark[self._owner] & (nodes.resets > 0))
        opens_period = np.ones(len(rows), dtype=bool)
        opens_period[1:] = (np.diff(rows) > 1) | (np.diff(nodes.resets[rows]) > 0)
        return _ResetPeriods(
            rows=rows,
            period=np.cumsum(opens_period) - 1,
            accrual_years=nodes.years[rows] - nodes.years[rows - 1],
            over_coupon_pct=(self.terms.margin_pct - self.terms.coupon_pct)[self._owner[rows]],
            firsts=np.flatnonzero(opens_period),
            starts=rows[opens_period] - 1,
            ends=rows[np.roll(opens_period, -1)],
        )

    def _benchmark_changes(self, risk_free: Floats) -> Floats:
        """Give the change of coupon at each node after a reset to a benchmark, and 0 at any other.

        The change is the forward par yield of the node's reset period, plus the margin, less today's coupon.
        """
        periods = self._reset_periods
        change = np.zeros(len(risk_free))
        if len(periods.rows):
            factors = (1 + risk_free) ** -self.nodes.years
            annuity = np.add.reduceat(factors[periods.rows] * periods.accrual_years, periods.firsts)
            par_pct = 100 * (factors[periods.starts] - factors[periods.ends]) / annuity
            change[periods.rows] = par_pct[periods.period] + periods.over_coupon_pct
        return change
