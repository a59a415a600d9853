"""The part of a bond that is tendered for a put (已登记回售), from the announcement until it is repaid."""

from collections.abc import Mapping

import numpy as np

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.pricing.bonds.yields import discount, solve_spread
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.models.instruments import Subset
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.methods.chinabond import curve_yields
from valuation_core.valuation.methods.rows import figure_rows, other_basis
from valuation_core.valuation.prices.confidence import CONFIDENCE
from valuation_core.valuation.prices.universe import Universe, part_of_universe

_NOTE = message("this row is for the holders who have tendered for the put")


def tendered_bonds(universe: Universe) -> Subset | None:
    """Find the bonds that are announced to go on past a put date that is still to come, with their flows to it."""
    bonds = universe.bonds
    is_announced = bonds.is_in("exercise_result", "lapsed") & (bonds["exercise_date"] > universe.today)
    rows = np.flatnonzero(is_announced & (bonds["exercise_date"] < bonds["maturity_date"]))
    puts = parse_schedule(bonds.column("put_schedule").take(rows))
    rows = rows[np.isfinite(puts.on(np.arange(len(rows)), day_numbers(bonds["exercise_date"][rows])))]
    if not len(rows):
        return None
    as_put = bonds.take(rows).assign(exercise_result="exercised").labelled()
    return Subset(rows, part_of_universe(as_put, universe.day, universe.context).settled)


def shch_rows(tendered: Subset, recommended: Rows, spreads: Rows, curves: Curves) -> Rows:
    """Discount the put's payment at the bond's spread. A claim on a distressed issuer is worth no more for a put."""
    rows, settled = tendered
    flows = settled.flows
    own = recommended.take(rows)
    spot = spot_rates(curves, own["curve_code"], flows.offsets, flows.years)
    on_spread = discount(flows, spot, own["spread_bp"] * BP) - settled.accrued_at_strike
    clean = np.where(spreads["on_price"][rows], own["clean_price"], on_spread)

    # A bond with later rights already has an ``exercise`` row, which runs to the next of those.
    basis = np.where(own.is_in("model", Model.TREE), "tendered", "exercise")
    table = other_basis(recommended, figure_rows(settled, clean, rows), basis, CONFIDENCE)
    return table.assign(
        spread_bp=solve_spread(flows, spot, clean + settled.accrued_at_strike) / BP,
        model=np.where(table.is_in("model", Model.FLOATER), Model.DCF, table["model"]),  # its last coupon is fixed
        note=_NOTE,
    )


def chinabond_rows(rows: Rows, settled: BondsAtSettlement, hermites: Mapping[str, Hermite]) -> Rows:
    """So short a claim has one price under both methods, so these are the `shch_rows` over the other curve."""
    curve_pct = curve_yields(hermites, rows["curve_code"], settled)
    return rows.assign(curve_yield_pct=curve_pct, spread_bp=100 * (rows["yield_pct"] - curve_pct))
