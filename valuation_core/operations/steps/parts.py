"""Sharing a day's pricing and VaR between Airflow's mapped tasks. The figures are those of the undivided day.

A part has consecutive bonds of the universe, each with its spread of the day. A run that was not split does the same
work inside ``value_bonds`` and ``compute_var``.
"""

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.working_tables import Document
from valuation_core.risk.var_tables import Assessed, Exposures, var_of_bonds
from valuation_core.runtime.arrays import Ints
from valuation_core.schema import history
from valuation_core.valuation.methods.daily import market_prices
from valuation_core.valuation.methods.shch import CurvePrices, price_on_curves
from valuation_core.valuation.prices.spreads import overridden
from valuation_core.valuation.prices.universe import Universe, part_of_universe

_SPREAD = ["spread_bp", "spread_origin", "last_price_date", "quoted_basis"]
_MARKET = ["source", "clean_price"]


def split(run: Run, bonds_per_part: int) -> list[int]:
    """Store the parts, once the curves are fitted, and return their numbers."""
    universe = run.universe
    spreads = overridden(universe, run.load(working.DAY_SPREADS), run.curves)
    rows = pd.concat([universe.bonds, spreads[_SPREAD], market_prices(spreads)], axis=1)
    rows = rows.assign(number=universe.bonds.index)
    count = max(round(len(rows) / bonds_per_part), 1) if len(rows) else 0
    for number in range(count):
        run.save(
            working.of_part(number, "bonds"), rows.iloc[number * len(rows) // count : (number + 1) * len(rows) // count]
        )
    run.put_json(Document.PART_COUNT, count)
    return list(range(count))


def price_part(run: Run, number: int) -> None:
    universe, positions = _part(run, number)
    priced = price_on_curves(universe, universe.bonds[_SPREAD], universe.bonds[_MARKET], run.curves)
    tables = {"recommended": priced.recommended, **priced.others}
    for name, table in tables.items():
        run.save(working.of_part(number, f"{name}"), table.assign(number=positions[table.index]))
    run.save(working.of_part(number, "amounts"), pd.DataFrame({"amount": priced.estimated_amounts}))
    run.put_json(working.of_part(number, "tables").name, list(tables))


def var_part(run: Run, number: int) -> None:
    universe, _ = _part(run, number)
    for name, table in plain_var(run, universe, universe.bonds)._asdict().items():
        run.save(working.of_part(number, f"var_{name}"), table)


def plain_var(run: Run, universe: Universe, spreads: pd.DataFrame) -> Assessed:
    """Of those rows of ``spreads``, which are under their bonds' positions, that are plain and have a spread."""
    plain = spreads[(spreads["model"] == Model.DCF) & spreads["spread_bp"].notna()]
    exposures = Exposures(plain, universe.settled.flows.take(plain.index.to_numpy()), run.curves)
    return var_of_bonds(exposures, run.load(history.CURVE_CHANGES), run.methodology.settings.var)


def gathered_prices(run: Run) -> CurvePrices | None:
    numbers = _part_numbers(run)
    if not numbers:
        return None
    pieces: dict[str, list[pd.DataFrame]] = {}
    for number in numbers:
        for name in run.get_json(working.of_part(number, "tables").name):
            pieces.setdefault(name, []).append(
                run.load(working.of_part(number, f"{name}")).set_index("number").rename_axis(None)
            )
    tables = {name: pd.concat(found) for name, found in pieces.items()}
    run.forget(*(working.of_part(number, name) for number in numbers for name in tables))
    return CurvePrices(
        tables.pop("recommended"),
        tables,
        np.concatenate([run.load(working.of_part(number, "amounts"))["amount"] for number in numbers]),
    )


def gathered_var(run: Run) -> Assessed | None:
    numbers = _part_numbers(run)
    if not numbers:
        return None
    tables = [[working.of_part(number, f"var_{name}") for number in numbers] for name in Assessed._fields]
    return Assessed(*(pd.concat(map(run.load, pieces)) for pieces in tables))


def _part_numbers(run: Run) -> range:
    return range(run.get_json(Document.PART_COUNT) if run.is_split else 0)


def _part(run: Run, number: int) -> tuple[Universe, Ints]:
    bonds = run.load(working.of_part(number, "bonds"))
    return part_of_universe(bonds, run.day, run.context), bonds["number"].to_numpy()
