"""SHCH's valuation (估值) of bonds on a curve: discounted at its spot rates plus their spread, or on its tree."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.bonds.yields import discount, solve_spread
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.pricing.models.floater import risk_on_curve
from valuation_core.pricing.models.instruments import Instruments, with_amounts
from valuation_core.pricing.models.options import OptionFigures
from valuation_core.runtime.arrays import Bools, Floats, Ints, take_ragged
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector
from valuation_core.valuation.methods.rows import (
    DESCRIPTION,
    RECOVERY_SPREAD_BP,
    figure_rows,
    market_figures,
    other_basis,
    with_floater_risk,
)
from valuation_core.valuation.prices.discounting import option_market
from valuation_core.valuation.prices.universe import Universe


class ShchValuations(NamedTuple):
    """``recommended`` has that row of each of the universe's bonds, and ``flows`` what its yield refers to."""

    recommended: Rows
    others: list[Rows]
    flows: BondsAtSettlement
    at_estimate: BondsAtSettlement  # the bonds with options, to maturity at their estimated coupons
    reason: np.ndarray  # why each cannot be published; empty where it can


class CurvePrices(NamedTuple):
    """These are the figures that depend on no other bond, so that parts of a universe can be priced apart."""

    recommended: Rows
    others: dict[str, Rows]  # by basis
    estimated_amounts: Floats  # of each flow of the bonds with options


def price_on_curves(universe: Universe, spreads: Rows, market: Rows, curves: Curves) -> CurvePrices:
    """Give each bond its valuation clean price (估值净价) per 100, and the figures that follow from it.

        clean price = Σ CF / (1 + r + spread)^t − accrued interest, at the strike

    r is the spot rate of the bond's curve. A bond with options is priced on its tree, at the same spread. ``spreads``
    and ``market``, the selected prices, are in the universe's row order.
    """
    instruments = universe.instruments
    settled = universe.settled
    codes = universe.bonds.column("curve_code")
    spread = spreads["spread_bp"] * BP
    spot = spot_rates(curves, codes, settled.flows.offsets, settled.flows.years)
    clean = discount(settled.flows, spot, spread) - settled.accrued_at_strike

    optional = instruments.exercise.rows
    options, rates = option_market(universe, optional, curves, codes.take(optional))
    tree = options.figures(rates, spread[optional])
    clean[optional] = tree.tree - settled.accrued_at_strike[optional]
    flows, at_estimate = likely_flows(universe, tree.maturity_amounts, np.flatnonzero(tree.likely_exercised))

    table = _recommended_rows(universe, flows, clean, spreads, market, curves)
    others: dict[str, Rows] = {}
    if len(instruments.floaters.rows):
        table = with_floater_risk(
            table, instruments, _floater_risk(instruments, spot, spread), clean + settled.accrued_at_strike
        )
    if len(optional):
        table = table.assign(likely_basis=None)
        table = table.put(optional, **tree.published(), basis="option_adjusted", likely_basis=tree.likely_basis)
        others |= _exercise_and_maturity_rows(instruments, table, tree, at_estimate, spreads, curves)
    if len(instruments.legal.rows):
        others["legal"] = _legal_rows(instruments, table, codes, spread, curves)
    return CurvePrices(table, others, tree.maturity_amounts)


def _recommended_rows(
    universe: Universe,
    flows: BondsAtSettlement,
    clean: Floats,
    spreads: Rows,
    market: Rows,
    curves: Curves,
) -> Rows:
    bonds = universe.bonds
    table = bonds.select([*DESCRIPTION, "curve_code"]).beside(universe.instruments.facts)
    table = table.beside(figure_rows(flows, clean))
    return table.beside(spreads.select(["spread_bp", "spread_origin", "last_price_date"])).assign(
        **market_figures(flows, market["clean_price"]),
        recommended=True,
        curve_status=bonds.texts_for("curve_code", {code: built.status for code, built in curves.items()}),
        price_source=market.filled("source", "none"),
    )


def _floater_risk(instruments: Instruments, spot: Floats, spread: Floats) -> dict[str, Floats]:
    """``spot`` has a rate for every flow of the universe, and ``spread`` one for every bond."""
    floaters = instruments.floaters
    flows = instruments.settled.flows.take(floaters.rows)
    own_spot = spot[take_ragged(instruments.settled.flows.offsets, floaters.rows)[1]]
    return risk_on_curve(flows, floaters.projected_rise, own_spot + flows.per_flow(spread[floaters.rows]))


def _exercise_and_maturity_rows(
    instruments: Instruments,
    table: Rows,
    tree: OptionFigures,
    at_estimate: BondsAtSettlement,
    spreads: Rows,
    curves: Curves,
) -> dict[str, Rows]:
    """Value the bonds with options to exercise (行权估值) and to maturity (到期估值).

    A row has the tree's price if the bond is quoted on its basis, or if that basis is a likely exercise.
    """
    optional, to_exercise = instruments.exercise
    accrued = instruments.settled.accrued_at_strike[optional]
    quoted = spreads["quoted_basis"][optional] if "quoted_basis" in spreads else np.full(len(optional), "")
    on_recovery = spreads["spread_bp"][optional] > RECOVERY_SPREAD_BP

    def rows_to(basis: str, settled: BondsAtSettlement, dirty: Floats, at_tree_price: Bools) -> Rows:
        figures = figure_rows(settled, np.where(at_tree_price, tree.tree, dirty) - accrued, optional)
        rows = other_basis(table, figures, basis, ["likely_basis", "estimated_coupon_pct"])
        return _with_own_spreads(rows, settled, np.flatnonzero(at_tree_price), curves)

    return {
        "exercise": rows_to("exercise", to_exercise, tree.to_exercise, tree.likely_exercised | (quoted == "exercise")),
        "maturity": rows_to("maturity", at_estimate, tree.to_maturity, (quoted == "maturity") | on_recovery),
    }


def _legal_rows(instruments: Instruments, table: Rows, codes: Vector, spread: Floats, curves: Curves) -> Rows:
    """Value tranches to legal maturity, at the spread that they have to expected maturity."""
    rows, legal = instruments.legal
    spot = spot_rates(curves, codes.take(rows), legal.flows.offsets, legal.flows.years)
    clean = discount(legal.flows, spot, spread[rows]) - legal.accrued_at_strike
    return other_basis(table, figure_rows(legal, clean, rows), "legal", [])


def shch_valuations(universe: Universe, priced: CurvePrices, curves: Curves) -> ShchValuations:
    """Add to the prices what the other methods need: each bond's flows, and why it cannot be published."""
    bonds = universe.bonds
    table = priced.recommended
    optional = universe.instruments.exercise.rows
    likely = np.flatnonzero(table["likely_basis"][optional] == "exercise") if len(optional) else optional
    flows, at_estimate = likely_flows(universe, priced.estimated_amounts, likely)
    others = [priced.others[basis] for basis in ("exercise", "maturity", "legal") if basis in priced.others]
    has_curve = bonds.is_in("curve_code", curves)
    lacks_spread = ~table.has("spread_bp")
    causes = {
        message("its curve could not be built: it has no samples and no curve to lean on"): ~has_curve,
        message("no spread gives its price, as in distress on the eve of a payment; override its price"): (
            lacks_spread & table.is_in("spread_origin", ["own", "issuer"])
        ),
        message("no curve stands for its rating, and neither it nor a peer has had a price"): lacks_spread,
        message("its curve and spread give no price with a yield"): ~np.isfinite(table["yield_pct"]),
    }
    return ShchValuations(table, others, flows, at_estimate, first_of(causes))


def _with_own_spreads(rows: Rows, settled: BondsAtSettlement, at_tree_price: Ints, curves: Curves) -> Rows:
    """The row on a bond's traded basis has its recommended price, so the option's value is in that row's spread."""
    settled = settled.take(at_tree_price)
    spot = spot_rates(curves, rows["curve_code"][at_tree_price], settled.flows.offsets, settled.flows.years)
    dirty = rows["clean_price"][at_tree_price] + settled.accrued_at_strike
    spread_bp = rows["spread_bp"].copy()
    spread_bp[at_tree_price] = solve_spread(settled.flows, spot, dirty) / BP
    return rows.assign(spread_bp=spread_bp)


def likely_flows(universe: Universe, amounts: Floats, likely: Ints) -> tuple[BondsAtSettlement, BondsAtSettlement]:
    """Give every bond's flows to its likelier end, and those of the bonds with options to maturity.

    ``likely`` has the places, among the bonds with options, of those that are likely to be exercised.
    """
    settled = universe.instruments.unexercised()  # a floater's yield is quoted with its benchmark held flat
    optional, to_exercise = universe.instruments.exercise
    at_estimate = with_amounts(settled.take(optional), amounts)
    return settled.replacing(optional, at_estimate.replacing(likely, to_exercise.take(likely))), at_estimate
