"""Sharing a day's pricing and VaR between Airflow's mapped tasks. The figures are those of the undivided day.

A part has consecutive bonds of the universe, each with its spread of the day. A day that was not split does the same
work inside ``value_bonds`` and ``compute_var``.
"""

import numpy as np

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.risk.shifts import ShiftedPrices
from valuation_core.risk.var_bonds import Assessed, var_of_bonds
from valuation_core.risk.var_histories import Histories
from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.rows import Rows
from valuation_core.schema import history
from valuation_core.valuation.methods.daily import market_prices
from valuation_core.valuation.methods.shch import CurvePrices, price_on_curves
from valuation_core.valuation.prices.spreads import overridden
from valuation_core.valuation.prices.universe import Universe, part_of_universe

_SPREAD = ["spread_bp", "spread_origin", "last_price_date", "quoted_basis"]
_MARKET = ["source", "clean_price"]


def split(day: Day, bonds_per_part: int) -> None:
    """Store the parts, once the curves are fitted."""
    universe = day.universe
    spreads = overridden(universe, day.rows(working.DAY_SPREADS), day.curves)
    rows = universe.bonds.beside(spreads.select(_SPREAD)).beside(market_prices(spreads))
    rows = rows.assign(number=rows.labels)
    count = max(round(len(rows) / bonds_per_part), 1) if len(rows) else 0
    for number in range(count):
        own = np.arange(number * len(rows) // count, (number + 1) * len(rows) // count)
        day.save(working.of_part(number, "bonds"), rows.take(own))
    day.put_document(working.PART_COUNT, count)


def price_part(day: Day, number: int) -> None:
    universe, positions = _part(day, number)
    priced = price_on_curves(universe, universe.bonds.select(_SPREAD), universe.bonds.select(_MARKET), day.curves)
    tables = {"recommended": priced.recommended, **priced.others}
    for name, table in tables.items():
        day.save(working.of_part(number, name), table.assign(number=positions[table.labels]))
    day.save(working.of_part(number, "amounts"), Rows({"amount": priced.estimated_amounts}))
    day.put_document(_names_of_tables(number), list(tables))


def var_part(day: Day, number: int) -> None:
    universe, _ = _part(day, number)
    for name, table in assess_var(day, universe, universe.bonds)._asdict().items():
        day.save(working.of_part(number, f"var_{name}"), table)


def assess_var(day: Day, universe: Universe, spreads: Rows) -> Assessed:
    """Of those rows of ``spreads``, which are under their bonds' positions, that have a spread."""
    valued = spreads.select(["bond_code", "curve_code", "spread_bp"]).where(spreads.has("spread_bp"))
    histories = Histories(day.rows(history.CURVE_CHANGES), day.methodology.curves, day.methodology.settings.var)
    return var_of_bonds(valued.column("bond_code"), ShiftedPrices(universe, valued, day.curves), histories)


def gathered_prices(day: Day) -> CurvePrices | None:
    numbers = _part_numbers(day)
    if not numbers:
        return None
    pieces: dict[str, list[Rows]] = {}
    for number in numbers:
        for name in day.document(_names_of_tables(number)):
            rows = day.rows(working.of_part(number, name))
            pieces.setdefault(name, []).append(rows.without("number").labelled(rows["number"]))
    tables = {name: Rows.concat(found) for name, found in pieces.items()}
    return CurvePrices(
        tables.pop("recommended"),
        tables,
        np.concatenate([day.rows(working.of_part(number, "amounts"))["amount"] for number in numbers]),
    )


def gathered_var(day: Day) -> Assessed | None:
    numbers = _part_numbers(day)
    if not numbers:
        return None
    tables = [[working.of_part(number, f"var_{name}") for number in numbers] for name in Assessed._fields]
    return Assessed(*(Rows.concat([day.rows(piece) for piece in pieces]) for pieces in tables))


def _names_of_tables(number: int) -> working.Document:
    return working.Document(working.of_part(number, "tables").name)


def _part_numbers(day: Day) -> range:
    return range(day.document(working.PART_COUNT) if day.manner.is_split else 0)


def _part(day: Day, number: int) -> tuple[Universe, Ints]:
    bonds = day.rows(working.of_part(number, "bonds"))
    return part_of_universe(bonds, day.date, day.context), bonds["number"]
