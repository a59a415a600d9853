"""The SPPI test (合同现金流量特征测试): are a bond's contractual payments solely of principal and interest?"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import elementwise

from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import (
    AGENCY_RANKS,
    BANK_CAPITAL_TYPES,
    BP,
    EQUITY_LINKED_TYPES,
    PROTECTION_TYPES,
)
from valuation_core.pricing.bonds.kinds import is_perpetual, model_of
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.models.options import OptionMarket, Options
from valuation_core.risk.settings import SppiSettings
from valuation_core.runtime.arrays import Bools, Floats, Ints, owners, row_sums
from valuation_core.runtime.frames import map_distinct, numbers_for
from valuation_core.runtime.messages import message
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

_Causes = dict[str, pd.Series | np.ndarray]  # each reason, with the bonds that it holds for


class _TrancheTests(NamedTuple):
    """The look-through test (穿透测试) of tranches. Each mask is false for any other bond."""

    other_pool: pd.Series
    unknown_pool: pd.Series
    riskier: pd.Series  # than its pool
    unknown_risk: pd.Series


def classify(bonds: pd.DataFrame, figures: pd.DataFrame, settings: SppiSettings) -> pd.DataFrame:
    """Give each bond its ``result`` and ``reason``. A failing term fails it; an unknown one leaves it undetermined.

    ``figures`` has, under the same index, ``time_value_gap_pct``, ``option_value``, ``option_value_pct``, whether the
    bond ``has_open_option``, and why its terms are ``unsound``, if they are.
    """
    terms = _special_terms(bonds, settings)
    tranches = _test_tranches(bonds)
    fails = _joined(_failures(bonds, terms, tranches, figures, settings), len(bonds))
    unknown = _joined(_doubts(bonds, terms, tranches, figures), len(bonds))
    outcomes = [fails != "", unknown != ""]
    result = np.select(outcomes, ["fail", "undetermined"], "pass")
    undetermined = map_distinct(pd.Series(unknown), lambda doubts: message("undetermined: {doubts}", doubts=doubts))
    reason = np.select(outcomes, [fails, undetermined], message("its payments are those of basic lending"))
    return pd.DataFrame({"passes": result == "pass", "result": result, "reason": reason}, bonds.index)


def _special_terms(bonds: pd.DataFrame, settings: SppiSettings) -> pd.Series:
    """Take the feed's special terms, or else those that every bond of its type has."""
    kind = bonds["bond_type"]
    by_type = pd.Series(np.where(kind.isin(BANK_CAPITAL_TYPES), "write_down", "none"), bonds.index, dtype="str")
    return bonds["special_terms"].fillna(by_type.where(kind.isin([*BANK_CAPITAL_TYPES, *settings.standard_types])))


def _test_tranches(bonds: pd.DataFrame) -> _TrancheTests:
    tranche = model_of(bonds) == Model.ABS
    rank = bonds["tranche"]
    below_senior = rank != "senior"
    notches = numbers_for(bonds["rating"], AGENCY_RANKS) - numbers_for(bonds["pool_rating"], AGENCY_RANKS)
    return _TrancheTests(
        other_pool=tranche & (bonds["pool_assets"] == "other"),
        unknown_pool=tranche & bonds["pool_assets"].isna(),
        riskier=tranche & ((rank == "junior") | (below_senior & (notches > 0))),
        unknown_risk=tranche & below_senior & (rank.isna() | np.isnan(notches)),
    )


def _failures(
    bonds: pd.DataFrame, terms: pd.Series, tranches: _TrancheTests, figures: pd.DataFrame, settings: SppiSettings
) -> _Causes:
    modified = figures["time_value_gap_pct"] > settings.time_value_pct
    significant = (figures["option_value_pct"].abs() > settings.option_value_pct) & ~is_perpetual(bonds)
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
        message("other: its payments depend on another party's credit"): bonds["bond_type"].isin(PROTECTION_TYPES),
    }
    failures[_FAILING_TERMS["conversion"]] |= bonds["bond_type"].isin(EQUITY_LINKED_TYPES).to_numpy()
    failures[_FAILING_TERMS["equity"]] |= _may_be_equity(bonds, terms) & bonds["subordinated"].to_numpy(dtype=bool)
    return failures


def _has(terms: pd.Series, term: str) -> Bools:
    positions, distinct = pd.factorize(terms)
    return np.array([*(term in cell.split(";") for cell in distinct), False])[positions]


def _may_be_equity(bonds: pd.DataFrame, terms: pd.Series) -> Bools:
    """A perpetual's issuer that may defer interest need never pay anything, which is the mark of equity (权益工具)."""
    return is_perpetual(bonds) & _has(terms, "deferral") & ~_has(terms, "liability")


def _doubts(bonds: pd.DataFrame, terms: pd.Series, tranches: _TrancheTests, figures: pd.DataFrame) -> _Causes:
    untested = (bonds["coupon_type"] == "floating") & figures["time_value_gap_pct"].isna()
    unvalued = figures["has_open_option"] & figures["option_value_pct"].isna() & ~is_perpetual(bonds)
    return {
        message("its terms are in quarantine"): figures["unsound"],
        message("special_terms is empty"): terms.isna(),
        message("other: special_terms does not say whether this perpetual is equity or liability"): _may_be_equity(
            bonds, terms
        ),
        message("interest: its time value could not be tested"): untested,
        message("prepayment: its option could not be valued"): unvalued,
        message("securitisation: pool_assets is empty"): tranches.unknown_pool,
        message("securitisation: its risk against its pool's is unknown"): tranches.unknown_risk,
    }


def _benchmark_years(bonds: pd.DataFrame, benchmarks: Mapping[str, Benchmark]) -> Floats:
    """The period that each floater's rate is for. An overnight rate that is compounded is for the coupon's own."""
    years = numbers_for(bonds["benchmark"], {code: benchmark.years for code, benchmark in benchmarks.items()})
    in_arrears = [code for code, benchmark in benchmarks.items() if benchmark.arrears_basis]
    return np.where(bonds["benchmark"].isin(in_arrears), _reset_years(bonds), years)


def matched_floaters(bonds: pd.DataFrame, benchmarks: Mapping[str, Benchmark]) -> pd.Series:
    """A floater's time value is unmodified if its benchmark is for just the time between resets, and not averaged."""
    length = _benchmark_years(bonds, benchmarks)
    return ((length - _reset_years(bonds)).abs() < _SAME_YEARS) & ~(bonds["fixing_days"] > 1)


def time_value_gaps(universe: Universe, curves: Curves, settings: SppiSettings) -> Floats:
    """The benchmark test (基准测试), for the universe's floaters: by what percentage their undiscounted payments could
    differ from those of a floater whose rate is for just the time between resets.

    The two rates differ as risk-free forward rates for their tenors do, and by the stress for each year of mismatch.
    """
    floaters = universe.instruments.floaters
    bonds = universe.bonds.iloc[floaters.rows]
    flows = universe.settled.flows.take(floaters.rows)
    owner = owners(flows.offsets)
    start = np.roll(flows.years, 1)
    start[flows.offsets[:-1]] = 0
    length = _benchmark_years(bonds, universe.context.benchmarks)
    reset = _reset_years(bonds).to_numpy()
    # An average of daily fixings is on the whole out of date by half its span.
    lag = (bonds["fixing_days"].fillna(1).to_numpy() - 1) / (2 * _FIXINGS_A_YEAR)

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


def option_figures(
    universe: Universe, valuations: pd.DataFrame, curves: Curves, settings: SppiSettings
) -> pd.DataFrame:
    """Value the options of the universe's bonds at today's valuation, or at the issue price of a bond
    not yet issued. Also give the clean purchase prices between which each is insignificant (使权不重大购入价).
    """
    rows = universe.instruments.exercise.rows
    bonds = universe.bonds.iloc[rows]
    accrued = universe.settled.accrued_at_strike[rows]
    spread_bp = valuations.set_index("bond_code")["spread_bp"].reindex(bonds["bond_code"]).to_numpy(copy=True)
    new = np.flatnonzero(~bonds["issued"])
    at_issue = bonds["issue_price"].fillna(100).to_numpy()[new]
    spread_bp[new] = implied_spread_bp(universe, rows[new], at_issue, curves, universe.bonds["curve_code"])
    options, market = option_market(universe, rows, curves, bonds["curve_code"].to_numpy())
    price = options.prices(market, spread_bp * BP)
    value = options.option_values(market, spread_bp * BP)

    dated = np.flatnonzero(~bonds["perpetual"])
    lowest = np.full(len(rows), np.nan)
    highest = np.full(len(rows), np.nan)
    share = settings.option_value_pct / 100
    lowest[dated], highest[dated] = purchase_limits(options.take(dated), market.take(options.offsets, dated), share)
    table = {"option_value": value, "option_value_pct": 100 * value / price, "purchase_price": price - accrued}
    return pd.DataFrame(
        table | {"min_purchase_price": lowest - accrued, "max_purchase_price": highest - accrued}, bonds["bond_code"]
    )


def purchase_limits(options: Options, market: OptionMarket, share: float) -> tuple[Floats, Floats]:
    """Find the lowest and the highest dirty price at which the options are worth no more than this share of it.

    As the spread rises a put gains and a call loses, so the share rises. A limit is NaN where there is none.
    """

    def gaps(spreads: Floats, rows: Ints, wanted: float) -> Floats:
        spreads = spreads.copy()  # SciPy's solver passes a broadcast view, at which Numba warns
        some = options.take(rows)
        their_market = market.take(options.offsets, rows)
        shares = some.option_values(their_market, spreads) / some.prices(their_market, spreads)
        return np.arcsinh(_TAMING * shares) - np.arcsinh(_TAMING * wanted)

    everyone = np.arange(len(market.volatility_bp))
    at_lowest, at_highest = (gaps(np.full(len(everyone), spread), everyone, 0) for spread in _SPREAD_RANGE)

    def price_at(wanted: float) -> Floats:
        prices = np.full(len(everyone), np.nan)
        tamed = np.arcsinh(_TAMING * wanted)
        rows = np.flatnonzero((at_lowest < tamed) & (tamed < at_highest))
        if len(rows):
            tolerances = {"xatol": _SPREAD_TOLERANCE}
            found = elementwise.find_root(
                lambda spreads, some: gaps(spreads.copy(), some.astype(np.int64), wanted),
                _SPREAD_RANGE,
                args=(rows,),
                tolerances=tolerances,
            )
            prices[rows] = options.take(rows).prices(market.take(options.offsets, rows), found.x)
        return prices

    return price_at(share), price_at(-share)


def _reset_years(bonds: pd.DataFrame) -> pd.Series:
    return (bonds["reset_months"] / 12).fillna(1 / bonds["frequency"])


def _joined(causes: _Causes, count: int) -> np.ndarray:
    """Every cause that holds for each bond, in one text."""
    flags = sum(np.asarray(mask, dtype=np.int64) << bit for bit, mask in enumerate(causes.values()))
    positions, distinct = pd.factorize(np.broadcast_to(flags, count))
    texts = ["; ".join(cause for bit, cause in enumerate(causes) if pattern >> bit & 1) for pattern in distinct]
    return np.array(texts, dtype=object)[positions]
