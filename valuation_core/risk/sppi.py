"""The SPPI test (合同现金流量特征测试): are a bond's contractual payments solely of principal and interest?"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import (
    AGENCY_RANKS,
    BANK_CAPITAL_TYPES,
    BP,
    EQUITY_LINKED_TYPES,
    PROTECTION_TYPES,
)
from valuation_core.pricing.bonds.kinds import bonds_by_model, is_perpetual
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.models.options import OptionMarket, Options
from valuation_core.risk.settings import SppiSettings
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan, owners, row_sums
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.groups import (
    all_of,
)
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector, vector_of
from valuation_core.valuation.prices.discounting import implied_spread_bp, option_market, risk_free_rates
from valuation_core.valuation.prices.universe import Universe

_FAILING_TERMS = {
    "index_linked": message("interest: it is linked to something other than an interest rate"),
    "leveraged": message("interest: it is leveraged"),
    "inverse": message("interest: it moves against its benchmark"),
    "deferral_without_interest": message("interest: it may be cancelled, or deferred without interest"),
    "write_down": message("other: it may be written down"),
    "conversion": message("other: it may be turned into shares"),
    "equity": message("other: it is its issuer's equity"),
    "other": message("other: it has a term that is foreign to basic lending"),
}
_STRESSED_YEARS = 5  # the slope is stressed over no longer a mismatch than this
_FIXINGS_A_YEAR = 250
_SPREAD_RANGE = (-0.1, 0.6)  # the spreads between which a limit of the purchase price is sought
_SPREAD_TOLERANCE = 1e-8  # about 0.00001 per 100, for a long bond
_TAMING = 20  # an option's share of the price can be vast, so past the inverse of this it is searched on a log scale
_SAME_YEARS = 1e-9  # tenors that differ by less are equal but for rounding

_Causes = dict[str, Bools]  # each reason, with the bonds that it holds for


class _TrancheTests(NamedTuple):
    """The look-through test (穿透测试) of tranches. Each mask is false for any other bond."""

    other_pool: Bools
    unknown_pool: Bools
    riskier: Bools  # than its pool
    unknown_risk: Bools


def classify(bonds: Rows, figures: Rows, settings: SppiSettings) -> Rows:
    """Give each bond its ``result`` and ``reason``. A failing term fails it; an unknown one leaves it undetermined.

    ``figures`` has, for each bond, ``time_value_gap_pct``, ``option_value``, ``option_value_pct``, whether the
    bond ``has_open_option``, and why its terms are ``unsound``, if they are.
    """
    terms = _special_terms(bonds, settings)
    tranches = _test_tranches(bonds)
    fails = all_of(_failures(bonds, terms, tranches, figures, settings), "; ")
    unknown = vector_of(all_of(_doubts(bonds, terms, tranches, figures), "; ", np.nan))
    passing = message("its payments are those of basic lending")
    otherwise = unknown.mapped(lambda doubts: message("undetermined: {doubts}", doubts=doubts), passing, object)
    failing = fails != ""
    result = first_of({"fail": failing, "undetermined": ~unknown.gaps()}, "pass")
    return Rows({"passes": result == "pass", "result": result, "reason": np.where(failing, fails, otherwise)})


def _special_terms(bonds: Rows, settings: SppiSettings) -> Vector:
    """Take the feed's special terms, or else those that every bond of its type has."""
    by_type = dict.fromkeys(settings.standard_types, "none") | dict.fromkeys(BANK_CAPITAL_TYPES, "write_down")
    return vector_of(bonds.filled("special_terms", bonds.texts_for("bond_type", by_type)))


def _test_tranches(bonds: Rows) -> _TrancheTests:
    tranche = bonds_by_model(bonds)[Model.ABS]
    below_senior = ~bonds.is_in("tranche", "senior")
    notches = bonds.numbers_for("rating", AGENCY_RANKS) - bonds.numbers_for("pool_rating", AGENCY_RANKS)
    return _TrancheTests(
        other_pool=tranche & bonds.is_in("pool_assets", "other"),
        unknown_pool=tranche & ~bonds.has("pool_assets"),
        riskier=tranche & (bonds.is_in("tranche", "junior") | (below_senior & (notches > 0))),
        unknown_risk=tranche & below_senior & (~bonds.has("tranche") | np.isnan(notches)),
    )


def _failures(bonds: Rows, terms: Vector, tranches: _TrancheTests, figures: Rows, settings: SppiSettings) -> _Causes:
    modified = figures["time_value_gap_pct"] > settings.time_value_pct
    significant = (np.abs(figures["option_value_pct"]) > settings.option_value_pct) & ~is_perpetual(bonds)
    failures: _Causes = {
        **{reason: _has(terms, term) for term, reason in _FAILING_TERMS.items()},
        message(
            "interest: its time value is modified by more than {limit_pct:g}%", limit_pct=settings.time_value_pct
        ): modified,
        message(
            "prepayment: its option is worth more than {limit_pct:g}% of its price", limit_pct=settings.option_value_pct
        ): significant,
        message("securitisation: its pool is not all basic lending"): tranches.other_pool,
        message("securitisation: it bears more credit risk than its pool"): tranches.riskier,
        message("other: its payments depend on another party's credit"): bonds.is_in("bond_type", PROTECTION_TYPES),
    }
    failures[_FAILING_TERMS["conversion"]] |= bonds.is_in("bond_type", EQUITY_LINKED_TYPES)
    failures[_FAILING_TERMS["equity"]] |= _may_be_equity(bonds, terms) & bonds["subordinated"]
    return failures


def _has(terms: Vector, term: str) -> Bools:
    return terms.mapped(lambda cell: term in cell.split(";"), False, bool)


def _may_be_equity(bonds: Rows, terms: Vector) -> Bools:
    """A perpetual's issuer that may defer interest need never pay anything, which is the mark of equity (权益工具)."""
    return is_perpetual(bonds) & _has(terms, "deferral") & ~_has(terms, "liability")


def _doubts(bonds: Rows, terms: Vector, tranches: _TrancheTests, figures: Rows) -> _Causes:
    untested = bonds.is_in("coupon_type", "floating") & ~figures.has("time_value_gap_pct")
    unvalued = figures["has_open_option"] & ~figures.has("option_value_pct") & ~is_perpetual(bonds)
    return {
        message("its terms are in quarantine"): figures["unsound"],
        message("special_terms is empty"): terms.gaps(),
        message("other: special_terms does not say whether this perpetual is equity or liability"): _may_be_equity(
            bonds, terms
        ),
        message("interest: its time value could not be tested"): untested,
        message("prepayment: its option could not be valued"): unvalued,
        message("securitisation: pool_assets is empty"): tranches.unknown_pool,
        message("securitisation: its risk against its pool's is unknown"): tranches.unknown_risk,
    }


def _benchmark_years(bonds: Rows, benchmarks: Mapping[str, Benchmark]) -> Floats:
    """The period that each floater's rate is for. An overnight rate that is compounded is for the coupon's own."""
    years = bonds.numbers_for("benchmark", {code: benchmark.years for code, benchmark in benchmarks.items()})
    in_arrears = [code for code, benchmark in benchmarks.items() if benchmark.arrears_basis]
    return np.where(bonds.is_in("benchmark", in_arrears), _reset_years(bonds), years)


def matched_floaters(bonds: Rows, benchmarks: Mapping[str, Benchmark]) -> Bools:
    """A floater's time value is unmodified if its benchmark is for just the time between resets, and not averaged."""
    length = _benchmark_years(bonds, benchmarks)
    return (np.abs(length - _reset_years(bonds)) < _SAME_YEARS) & ~(bonds["fixing_days"] > 1)


def time_value_gaps(universe: Universe, curves: Curves, settings: SppiSettings) -> Floats:
    """The benchmark test (基准测试), for the universe's floaters: by what percentage their undiscounted payments could
    differ from those of a floater whose rate is for just the time between resets.

    The two rates differ as risk-free forward rates for their tenors do, and by the stress for each year of mismatch.
    """
    floaters = universe.instruments.floaters
    if not len(floaters.rows):
        return np.zeros(0)
    bonds = universe.bonds.take(floaters.rows)
    flows = universe.settled.flows.take(floaters.rows)
    owner = owners(flows.offsets)
    start = np.roll(flows.years, 1)
    start[flows.offsets[:-1]] = 0
    length = _benchmark_years(bonds, universe.context.benchmarks)
    reset = _reset_years(bonds)
    # An average of daily fixings is on the whole out of date by half its span.
    lag = (bonds.filled("fixing_days", 1) - 1) / (2 * _FIXINGS_A_YEAR)

    def growth(years: Floats) -> Floats:
        rates = risk_free_rates(curves, universe.context.credit, bonds["currency"], flows.offsets, years)
        return years * np.log1p(rates)

    def forward(span: Floats) -> Floats:
        return (growth(start + span[owner]) - growth(start)) / span[owner]

    exposed = np.where(start > 0, _faces(flows) * (flows.years - start), 0)  # the current coupon is already fixed
    stress = settings.slope_stress_bp * BP * np.minimum(np.abs(length - reset) + lag, _STRESSED_YEARS)
    mismatch = row_sums(flows.offsets, exposed * (forward(length) - forward(reset)))
    gap = np.abs(mismatch) + stress * row_sums(flows.offsets, exposed)
    compared = flows.amount - flows.principal if settings.time_value_basis == "interest" else flows.amount
    return 100 * gap / row_sums(flows.offsets, compared)


def _faces(flows: TimedFlows) -> Floats:
    """Give the face that is outstanding until each flow."""
    principal_left = flows.principal[::-1].cumsum()[::-1]
    return principal_left - flows.per_flow(np.append(principal_left, 0)[flows.offsets[1:]])


def option_figures(universe: Universe, valuations: Rows, curves: Curves, settings: SppiSettings) -> Rows:
    """Value the options of the universe's bonds at today's valuation, or at the issue price of a bond
    not yet issued. Also give the clean purchase prices between which each is insignificant (使权不重大购入价).
    """
    rows = universe.instruments.exercise.rows
    bonds = universe.bonds.take(rows)
    accrued = universe.settled.accrued_at_strike[rows]
    spread_bp = valuations.lookup(bonds.column("bond_code"))["spread_bp"].copy()
    new = np.flatnonzero(~bonds["issued"])
    at_issue = bonds.filled("issue_price", 100)[new]
    spread_bp[new] = implied_spread_bp(universe, rows[new], at_issue, curves, universe.bonds.column("curve_code"))
    options, market = option_market(universe, rows, curves, bonds.column("curve_code"))
    price = options.prices(market, spread_bp * BP)
    value = options.option_values(market, spread_bp * BP)

    dated = np.flatnonzero(~bonds["perpetual"])
    lowest = np.full(len(rows), np.nan)
    highest = np.full(len(rows), np.nan)
    share = settings.option_value_pct / 100
    lowest[dated], highest[dated] = purchase_limits(options.take(dated), market.take(options.offsets, dated), share)
    return bonds.select(["bond_code"]).assign(
        option_value=value,
        option_value_pct=100 * value / price,
        purchase_price=price - accrued,
        min_purchase_price=lowest - accrued,
        max_purchase_price=highest - accrued,
    )


def purchase_limits(options: Options, market: OptionMarket, share: float) -> tuple[Floats, Floats]:
    """Find the lowest and the highest dirty price at which the options are worth no more than this share of it.

    As the spread rises a put gains and a call loses, so the share rises. A limit is NaN where there is none.
    """

    def tamed_shares(spreads: Floats, rows: Ints) -> Floats:
        some = options.take(rows)
        their_market = market.take(options.offsets, rows)
        return np.arcsinh(_TAMING * (some.option_values(their_market, spreads) / some.prices(their_market, spreads)))

    everyone = np.arange(len(market.volatility_bp))
    at_ends = {end: tamed_shares(np.full(len(everyone), end), everyone) for end in _SPREAD_RANGE}
    at_lowest, at_highest = at_ends.values()

    def gaps(spreads: Floats, rows: Ints, tamed: float) -> Floats:
        for end, known in at_ends.items():
            if (spreads == end).all():  # the solver begins at the ends
                return known[rows] - tamed
        return tamed_shares(spreads.copy(), rows) - tamed  # it passes a broadcast view, at which Numba warns

    def price_at(wanted: float) -> Floats:
        prices = np.full(len(everyone), np.nan)
        tamed = np.arcsinh(_TAMING * wanted)
        rows = np.flatnonzero((at_lowest < tamed) & (tamed < at_highest))
        if len(rows):
            tolerances = {"xatol": _SPREAD_TOLERANCE}
            found = elementwise.find_root(
                lambda spreads, some: gaps(spreads, some.astype(np.int64), tamed),
                _SPREAD_RANGE,
                args=(rows,),
                tolerances=tolerances,
            )
            prices[rows] = options.take(rows).prices(market.take(options.offsets, rows), found.x)
        return prices

    return price_at(share), price_at(-share)


def _reset_years(bonds: Rows) -> Floats:
    with np.errstate(divide="ignore"):
        return fill_nan(bonds["reset_months"] / 12, 1 / bonds["frequency"])
