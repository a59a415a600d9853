"""Every index, carried forward by one day."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from valuation_core.indices import paasche, weighted
from valuation_core.indices.definitions import IndexDefinition, IndexLink, IndexSettings
from valuation_core.indices.holdings import TYPES, Holding, Level, price_column
from valuation_core.indices.reporting import IndexReport, Indices
from valuation_core.indices.universe import IndexDay, IndexUniverse
from valuation_core.runtime.arrays import Floats, Ints


def compute_indices(definitions: Sequence[IndexDefinition], today: IndexDay, settings: IndexSettings) -> Indices:
    """An index starts at its base level on the first day, from its base date on, that it has a constituent."""
    universe = IndexUniverse(today, settings)
    report = IndexReport(universe)
    for definition in definitions:
        _advance(universe, report, definition, settings.links)
    return report.tables()


def _advance(
    universe: IndexUniverse, report: IndexReport, definition: IndexDefinition, links: Mapping[str, IndexLink]
) -> None:
    today = universe.today
    code = definition.code
    started = (code, TYPES[0]) in universe.levels_before
    own = universe.held_by.get(code, np.zeros(0, dtype=np.int64))
    # An index that has lost all its bonds does not wait to choose others.
    stays = np.append(universe.selector.available, False)[universe.held_rows[own]]
    next_rebalance = definition.next_rebalance(today.previous_day, today.calendar) or date.max
    rebalances = not stays.any() or next_rebalance <= today.day
    if not started and (definition.base_date or date.min) > today.day:
        return
    if rebalances:
        rows = np.flatnonzero((universe.selector if started else universe.base_day_selector).choose(definition))
    else:
        rows = np.sort(universe.held_rows[own[stays]])
    if not started and not len(rows):
        return

    held, left = universe.holding(rows, own)
    if definition.weighting != "market_value":
        held = held._replace(units=_custom_units(universe, definition, rows, held, started, rebalances))
    engine = paasche if definition.weighting == "market_value" else weighted
    if started:
        levels = {kind: engine.advance(held, kind, universe.levels_before[code, kind], universe.cash) for kind in TYPES}
    else:
        levels = {kind: _base(held, kind, definition) for kind in TYPES}
    report.describe(definition, rows, held, levels, started, rebalances)
    if started:
        report.explain_changes(definition, rows[held.previous_units == 0], left, levels)
        report.explain_return(definition, held, levels[TYPES[0]], left)
    link = links.get(code)
    if link and link.date == today.day:
        report.link(definition, link)
    report.preview(definition, rows)


def _custom_units(
    universe: IndexUniverse, definition: IndexDefinition, rows: Ints, held: Holding, started: bool, rebalances: bool
) -> Floats:
    """The units are scaled so that the index is worth what its bonds' whole amounts are."""
    bonds = held.bonds
    units = held.previous_units
    if not len(rows):
        return units
    if rebalances:
        cost = bonds["previous_dirty_price"] if started else bonds["dirty_price"]
        if definition.weighting == "constant_duration":
            # Durations are those at the close, so values are what is left once the day's payments are made.
            if started:
                cost = cost - (bonds["interest_paid"] + bonds["principal_paid"])
            units = universe.targets(definition, rows, cost, universe.selector) / cost
        else:
            units = universe.targets(definition, rows, cost, universe.selector) / (cost + held.previous_cash)
    return units * (bonds["units"] @ bonds["dirty_price"]) / (units @ bonds["dirty_price"])


def _base(held: Holding, index_type: str, definition: IndexDefinition) -> Level:
    value = float(held.units @ held.bonds[price_column(index_type)])
    divisor = 100 * value / definition.base_level if definition.weighting == "market_value" else np.nan
    return Level(definition.base_level, value, 0.0, divisor, {})
