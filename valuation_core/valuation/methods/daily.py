"""Every valuation of a day, by every model and both methods."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.groups import Groups
from valuation_core.runtime.rows import Rows
from valuation_core.schema.day_state import YIELD_SPREADS
from valuation_core.schema.products import UNVALUED
from valuation_core.valuation.methods import tendered
from valuation_core.valuation.methods.chinabond import value_at_yields
from valuation_core.valuation.methods.defaulted import DefaultedValuations, value_defaulted
from valuation_core.valuation.methods.events import with_event_notes
from valuation_core.valuation.methods.off_curve import OffCurveMarket, OffCurveValuations, OffCurveValuer
from valuation_core.valuation.methods.protected import value_protection
from valuation_core.valuation.methods.shch import CurvePrices, ShchValuations, price_on_curves, shch_valuations
from valuation_core.valuation.prices.confidence import ConfidenceSettings, confidence_on_curves
from valuation_core.valuation.prices.listings import for_every_listing, with_settlement
from valuation_core.valuation.prices.spreads import SpreadSettings, overridden
from valuation_core.valuation.prices.universe import Universe

# Each names whose published method it is. The figures are ours.
SHCH = "shch"
CHINABOND = "chinabond"
METHODS = (SHCH, CHINABOND)

# Every model that is not on a curve has an entry, but for that of defaults, which may take a bond of any model,
# and that of convertibles, which have feeds and a step of their own.
OFF_CURVE_VALUERS: dict[Model, OffCurveValuer] = {Model.CRMW: value_protection}


class DayValuations(NamedTuple):
    valuations: Rows
    unvalued: Rows
    yield_spreads: Rows
    recovered: DefaultedValuations


def recommended_rows(valuations: Rows, method: str = SHCH) -> Rows:
    """The recommended row of each bond code."""
    return valuations.take(_recommended_positions(valuations, method)).labelled()


def recommended_frame(valuations: pd.DataFrame, method: str = SHCH) -> pd.DataFrame:
    """As `recommended_rows`."""
    return valuations.iloc[_recommended_positions(Rows.of(valuations), method)].reset_index(drop=True)


def _recommended_positions(valuations: Rows, method: str) -> Ints:
    rows = np.flatnonzero(valuations.is_in("method", method) & valuations["recommended"])
    return rows[Groups(valuations.column("bond_code").take(rows)).first_rows]


def value_day(
    universe: Universe,
    spreads: Rows,
    selected: Rows,
    curves: Curves,
    hermites: Mapping[str, Hermite] | None,
    yield_spreads: Rows,
    reports: Rows,
    previous: Rows,
    settings: SpreadSettings,
    confidence: ConfidenceSettings,
    priced: CurvePrices | None = None,
) -> DayValuations:
    """Value every bond by SHCH's method, and by ChinaBond's too if there are ``hermites``.

    ChinaBond's has no model of default or protection, so those bonds have the same row under both. ``spreads`` is what
    `spreads_of_day` gives, and ``previous`` has yesterday's recommended valuations.
    ``priced`` is the work of `price_on_curves`, if that has been done in parts.
    """
    spreads_in_force = overridden(universe, spreads, curves)
    priced = priced or price_on_curves(universe, spreads_in_force, market_prices(spreads), curves)
    shch = shch_valuations(universe, _described(priced, universe, spreads_in_force, confidence), curves)
    defaulted = value_defaulted(universe, selected, reports, previous)
    off_curve = _value_off_curve(OffCurveMarket(universe, curves, shch, defaulted.recoveries))

    by_method = {SHCH: [shch.recommended, *shch.others]}
    memory = YIELD_SPREADS.no_rows()
    if hermites is not None:
        chinabond = value_at_yields(universe, spreads_in_force, hermites, shch, yield_spreads, settings)
        by_method[CHINABOND] = [chinabond.recommended, *chinabond.others]
        memory = chinabond.memory
    put_back = tendered.tendered_bonds(universe)
    if put_back is not None:
        rows = tendered.shch_rows(put_back, shch.recommended, spreads_in_force, curves)
        by_method[SHCH].append(rows)
        if hermites is not None:
            by_method[CHINABOND].append(tendered.chinabond_rows(rows, put_back.settled, hermites))
    valuations = _valuations_table(universe, shch, by_method, defaulted, off_curve)
    return DayValuations(valuations, _unvalued_table(universe, shch, off_curve), memory, defaulted)


def _value_off_curve(market: OffCurveMarket) -> list[OffCurveValuations]:
    off_curve = market.universe.off_curve
    by_model = {valuer: off_curve.where(off_curve.is_in("model", model)) for model, valuer in OFF_CURVE_VALUERS.items()}
    return [valuer(bonds.labelled(), market) for valuer, bonds in by_model.items() if len(bonds)]


def _valuations_table(
    universe: Universe,
    shch: ShchValuations,
    by_method: Mapping[str, list[Rows]],
    defaulted: DefaultedValuations,
    off_curve: list[OffCurveValuations],
) -> Rows:
    """``by_method`` has each method's rows of the bonds on a curve, the recommended ones first."""
    publishable = universe.bonds["issued"] & (shch.reason == "")
    shared = [defaulted.valuations, *(valued.valuations for valued in off_curve)]
    tables = [
        _of_listings(universe, [*(part.where(publishable[part.labels]) for part in parts), *shared]).assign(
            method=method
        )
        for method, parts in by_method.items()
    ]
    accruing = universe.bonds.assign(accrued_exchange=universe.instruments.facts["accrued_exchange"])
    leading = [accruing, universe.off_curve, universe.defaulted]
    valuations = with_settlement(Rows.concat(tables).labelled(), leading, universe.listings)
    return valuations.assign(note=valuations.column("note").mapped(lambda note: note or np.nan, np.nan, object))


def _of_listings(universe: Universe, parts: list[Rows]) -> Rows:
    """Join rows about leading listings, and copy them to the others. The first part is kept even if it is empty."""
    rows = Rows.concat([parts[0], *filter(len, parts[1:])])
    return for_every_listing(rows, universe.listings).sorted_by("bond_code")


def _unvalued_table(universe: Universe, shch: ShchValuations, off_curve: list[OffCurveValuations]) -> Rows:
    bonds = universe.bonds
    on_curve = bonds.select(["bond_code", "bond_name"]).assign(reason=shch.reason)
    on_curve = on_curve.where(bonds["issued"] & (shch.reason != ""))
    unvalued = Rows.concat([on_curve, *(valued.unvalued for valued in off_curve)])
    return UNVALUED.conform_rows(for_every_listing(unvalued, universe.listings).assign(cause="no_market_data"))


def market_prices(spreads: Rows) -> Rows:
    """The ``source`` and ``clean_price`` of each bond's selected price, as `price_on_curves` takes them."""
    return Rows({"source": spreads.column("price_source"), "clean_price": spreads["market_clean_price"]})


def _described(priced: CurvePrices, universe: Universe, spreads: Rows, settings: ConfidenceSettings) -> CurvePrices:
    """Add each bond's confidence, and a note of any event. Its other rows are as sure as its recommended one."""
    scores = confidence_on_curves(priced.recommended, spreads, universe.bonds.has("rating"), settings)
    others = {
        basis: with_event_notes(rows.beside(scores.take(rows.labels)), spreads) for basis, rows in priced.others.items()
    }
    return priced._replace(recommended=with_event_notes(priced.recommended.beside(scores), spreads), others=others)
