"""ChinaBond's valuation: the yield of the Hermite curve at the bond's term, plus its spread (估值点差).

A credit bond's spread is the one that gives the credit model's price. A government bond's has its own memory, moved by
the same prices as far as the spot spread is. A floater's coupons are held flat. A bond with options is valued to
exercise and to maturity, and the likelier is recommended.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.dates import as_dates
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.models.floater import risk_at_yield
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import Texts, rows_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.methods.rows import (
    DESCRIPTION,
    RECOVERY_SPREAD_BP,
    figure_rows,
    market_figures,
    other_basis,
    with_floater_risk,
)
from valuation_core.valuation.methods.shch import ShchValuations
from valuation_core.valuation.prices.confidence import CONFIDENCE
from valuation_core.valuation.prices.discounting import risk_free_curves
from valuation_core.valuation.prices.spreads import SpreadSettings, inherit
from valuation_core.valuation.prices.universe import Universe

_SHARED = [
    "model",
    "curve_code",
    "curve_status",
    "coupon_pct",
    "last_price_date",
    "price_source",
    "recommended",
    "note",
]
_OF_OPTIONS = ["likely_basis", "estimated_coupon_pct"]
# Earlier versions priced a credit bond apart under each method. This share of such a gap is left after each day.
_GAP_LEFT = 0.9


class ChinaBondValuations(NamedTuple):
    recommended: Rows
    others: list[Rows]
    memory: Rows


class _Spreads(NamedTuple):
    """Each array has a figure for every bond of the universe."""

    total_bp: Floats
    liquidity_bp: Floats
    origin: np.ndarray


class _OnCurve(NamedTuple):
    """Each bond's flows, and its curve's yield for them."""

    flows: BondsAtSettlement
    yield_pct: Floats

    def spread_bp(self, clean_price: Floats) -> Floats:
        return 100 * (self.flows.yield_from_clean(clean_price) - self.yield_pct)


def value_at_yields(
    universe: Universe,
    day_spreads: Rows,
    hermites: Mapping[str, Hermite],
    shch: ShchValuations,
    memory: Rows,
    settings: SpreadSettings,
) -> ChinaBondValuations:
    """Price each bond per 100 at its valuation yield (估值收益率), in percent:

        yield = the curve's yield at the bond's weighted average life + spread

    ``day_spreads`` are those that gave the ``shch`` valuations, and ``memory`` is what yesterday's call left.
    """
    instruments = universe.instruments
    floaters = instruments.floaters
    plain = instruments.plain_floaters()
    flows = shch.flows.replacing(floaters.rows[plain], floaters.flat.take(plain))
    curve_pct = curve_yields(hermites, universe.bonds.column("curve_code"), flows)
    curve_pct[floaters.rows[plain]] = _floaters_curve_yields(universe, hermites, plain, curve_pct)
    previous = memory.lookup(universe.bonds.column("bond_code"))
    spreads = _spreads(universe, day_spreads, shch, _OnCurve(flows, curve_pct), previous, settings)

    table = _recommended_rows(shch, _OnCurve(flows, curve_pct), spreads, day_spreads["market_clean_price"])
    if len(plain):
        table = _with_floater_risk(table, universe, flows)
    others = []
    if len(instruments.exercise.rows):
        table = table.assign(basis=table.filled("likely_basis", table["basis"]))
        others.append(_unlikely_rows(universe, table, day_spreads, shch, hermites, spreads))
    if len(instruments.legal.rows):
        others.append(_legal_rows(universe, table, hermites, spreads))
    return ChinaBondValuations(table, others, _remember(table, shch))


def _recommended_rows(shch: ShchValuations, on_curve: _OnCurve, spreads: _Spreads, market_clean: Floats) -> Rows:
    shared = [*DESCRIPTION, *_SHARED, *_OF_OPTIONS, *CONFIDENCE, "basis"]
    about = shch.recommended.select(name for name in shared if name in shch.recommended)
    figures = _rows_at(on_curve.flows, np.arange(len(about)), on_curve.yield_pct, spreads)
    return about.beside(figures).assign(**market_figures(on_curve.flows, market_clean), spread_origin=spreads.origin)


def _remember(table: Rows, shch: ShchValuations) -> Rows:
    memory = table.select(["bond_code", "curve_code", "end_date", "spread_bp", "spread_origin"])
    memory = memory.assign(price_gap=table["clean_price"] - shch.recommended["clean_price"])
    return memory.where(~memory.is_in("spread_origin", "override") & memory.has("price_gap"))


def _spreads(
    universe: Universe,
    day_spreads: Rows,
    shch: ShchValuations,
    on_curve: _OnCurve,
    previous: Rows,
    settings: SpreadSettings,
) -> _Spreads:
    is_credit = universe.bonds["is_credit"]
    # A price that judgement or an event has set is the same under both methods.
    overridden = day_spreads.is_in("spread_origin", "override") | ~day_spreads.is_in("event", "")
    gap = np.where(overridden, 0, _price_gaps(is_credit, day_spreads, previous))
    from_shch_bp = on_curve.spread_bp(shch.recommended["clean_price"] + gap)
    own = _government_spreads(universe, day_spreads, on_curve, previous, from_shch_bp)
    government = inherit(universe, own, settings)

    from_shch = is_credit | overridden | ~government.has("spread_bp")
    total_bp = np.where(from_shch, from_shch_bp, government["spread_bp"])
    origin = np.where(
        from_shch, day_spreads["spread_origin"], government.filled("spread_origin", day_spreads["spread_origin"])
    )
    # Bonds of a government or a policy bank differ by liquidity alone.
    return _Spreads(total_bp, np.where(is_credit, day_spreads["liquidity_bp"], total_bp), origin)


def _price_gaps(is_credit: Bools, day_spreads: Rows, previous: Rows) -> Floats:
    """A change of curve or basis alone must not move a price, so the gap between the methods is kept through it."""
    gap = previous.filled("price_gap", 0)
    fades = ~day_spreads.has("price_source") & ~day_spreads["on_price"]
    return np.where(is_credit, np.where(fades, _GAP_LEFT * gap, 0), gap)


def _government_spreads(
    universe: Universe, day_spreads: Rows, on_curve: _OnCurve, previous: Rows, from_shch_bp: Floats
) -> Rows:
    """Move each remembered spread towards today's price, by the gain that the bond's spot spread had."""
    bonds = universe.bonds
    has_own_level = day_spreads["own"] | day_spreads.is_in("spread_origin", "opening")
    # No spread is the natural one over a benchmark, so a floater starts from the other method's price.
    has_start = previous.has("spread_bp") | has_own_level | bonds.is_in("coupon_type", "floating")
    starting_bp = np.where(has_start, from_shch_bp, np.nan)

    same_curve = previous["curve_code"] == bonds["curve_code"]
    same_end = previous["end_date"] == as_dates(on_curve.flows.end_day)
    before_bp = previous["spread_bp"] - day_spreads["refit_bp"]
    surprise_bp = on_curve.spread_bp(day_spreads["market_clean_price"]) - before_bp
    moved_bp = before_bp + day_spreads["gain"] * np.nan_to_num(surprise_bp)
    return day_spreads.assign(
        spread_bp=np.where(same_curve & same_end, moved_bp, starting_bp),
        spread_origin=np.where(has_own_level, day_spreads["spread_origin"], previous["spread_origin"]),
    )


def _rows_at(settled: BondsAtSettlement, rows: Ints, curve_pct: Floats, spreads: _Spreads) -> Rows:
    total_bp = spreads.total_bp[rows]
    liquidity_bp = spreads.liquidity_bp[rows]
    return figure_rows(settled, settled.clean_from_yield(curve_pct + total_bp / 100), rows).assign(
        curve_yield_pct=curve_pct,
        spread_bp=total_bp,
        credit_spread_bp=total_bp - liquidity_bp,
        liquidity_spread_bp=liquidity_bp,
    )


def _unlikely_rows(
    universe: Universe,
    table: Rows,
    day_spreads: Rows,
    shch: ShchValuations,
    hermites: Mapping[str, Hermite],
    spreads: _Spreads,
) -> Rows:
    """Value bonds with options on their other basis: at the same spread, or the same price if they trade on it."""
    optional, to_exercise = universe.instruments.exercise
    runs_to_maturity = table.is_in("basis", "maturity")[optional]
    unlikely = np.flatnonzero(runs_to_maturity)
    settled = shch.at_estimate.replacing(unlikely, to_exercise.take(unlikely))
    basis = np.where(runs_to_maturity, "exercise", "maturity")
    curve_pct = curve_yields(hermites, table["curve_code"][optional], settled)

    traded = day_spreads["quoted_basis"][optional] == basis
    traded |= ~runs_to_maturity & (day_spreads["spread_bp"][optional] > RECOVERY_SPREAD_BP)
    at_same_price = 100 * (settled.yield_from_clean(table["clean_price"][optional]) - curve_pct)
    total_bp = spreads.total_bp.copy()
    total_bp[optional[traded]] = at_same_price[traded]
    liquidity_bp = np.where(universe.bonds["is_credit"], spreads.liquidity_bp, total_bp)
    figures = _rows_at(settled, optional, curve_pct, _Spreads(total_bp, liquidity_bp, spreads.origin))
    return _other_rows(table, figures, basis, _OF_OPTIONS)


def _legal_rows(universe: Universe, table: Rows, hermites: Mapping[str, Hermite], spreads: _Spreads) -> Rows:
    rows, legal = universe.instruments.legal
    curve_pct = curve_yields(hermites, table["curve_code"][rows], legal)
    return _other_rows(table, _rows_at(legal, rows, curve_pct, spreads), "legal", [])


def _other_rows(table: Rows, figures: Rows, basis: str | np.ndarray, kept: list[str]) -> Rows:
    return other_basis(table, figures, basis, [*kept, *CONFIDENCE])


def _floaters_curve_yields(
    universe: Universe, hermites: Mapping[str, Hermite], plain: Ints, curve_pct: Floats
) -> Floats:
    """A floater's yield moves with its benchmark, and with its curve only as that moves over the risk-free one."""
    floaters = universe.instruments.floaters
    rows = floaters.rows[plain]
    codes = risk_free_curves(universe.context.credit, universe.bonds["currency"][rows])[0]
    risk_free_pct = curve_yields(hermites, codes, floaters.flat.take(plain))
    return floaters.benchmark_pct[plain] + np.nan_to_num(curve_pct[rows] - risk_free_pct)


def _with_floater_risk(table: Rows, universe: Universe, flows: BondsAtSettlement) -> Rows:
    floaters = universe.instruments.floaters
    yields = table["yield_pct"][floaters.rows] / 100
    risk = risk_at_yield(floaters.flat.flows, floaters.flat_rise, yields, discounting=True)
    return with_floater_risk(table, universe.instruments, risk, table["clean_price"] + flows.accrued_at_strike)


def curve_yields(hermites: Mapping[str, Hermite], codes: Texts, settled: BondsAtSettlement) -> Floats:
    """Read the curves, in percent, at each bond's weighted average life."""
    years = settled.flows.life_years()
    yields = np.full(len(years), np.nan)
    for code, rows in rows_by(codes).items():
        if code in hermites:
            yields[rows] = 100 * hermites[code].par(years[rows])
    return yields
