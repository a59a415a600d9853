"""The steps between collection and the report. Each reads its run's tables and writes more."""

from functools import lru_cache

import numpy as np
import pandas as pd

from valuation_core.bonds.cashflows import paid_between
from valuation_core.conventions.dates import day_numbers
from valuation_core.curves import tables as curve_tables
from valuation_core.indices import paasche
from valuation_core.market import selection
from valuation_core.market.sampling import fit_day
from valuation_core.pipeline import checks
from valuation_core.pipeline.run import Run
from valuation_core.pricing import dcf
from valuation_core.schema import products
from valuation_core.storage.parquet import from_parquet

CHECK_STAGES = ("input_checks/", "valuation_checks/", "index_checks/")
_DRAFT = "draft/"


def check_inputs(run: Run) -> None:
    """Read the feeds' values, run their expectations, and quarantine bad rows."""
    bonds = _check_bonds(run.get("inputs/bonds.parquet"))
    prices = checks.check_prices(run.read("inputs/prices"), run.read("inputs/bonds")["bond_code"])
    run.write("checked/bonds", bonds.rows)
    run.write("checked/prices", prices.rows)
    _record(run, CHECK_STAGES[0], bonds, prices)


@lru_cache(maxsize=1)  # a replay often meets the same bonds every day
def _check_bonds(cells: bytes) -> checks.Checked:
    return checks.check_bonds(from_parquet(cells))


def select_prices(run: Run) -> None:
    """Drop prices that are not genuine, and select the best of each bond's others."""
    settings, suspects = run.methodology.settings, run.yesterday(products.SUSPECTS)
    prices = selection.select_prices(
        run.read("checked/prices"),
        run.universe,
        run.past,
        run.previous_curves,
        run.yesterday(products.QUOTES),
        suspects,
        settings.selection,
    )
    run.save(products.PRICES, prices)
    run.save(products.QUOTES, prices.dropna(subset="unchanged_days"))
    run.save(products.SUSPECTS, selection.carry_suspects(prices, suspects, settings.selection))


def fit_curves(run: Run) -> None:
    """Fit every curve that has bonds, and keep rated families from crossing."""
    book, settings = run.methodology.curves, run.methodology.settings.curves
    curves, errors = fit_day(run.universe, run.past, run.selected_prices(), run.previous_curves, book, settings)
    run.save(products.CURVE_PARAMETERS, curve_tables.parameters_table(curves))
    run.save(products.CURVES, curve_tables.rates_table(book, curves), _DRAFT)
    run.save(products.CURVE_FITS, curve_tables.fits_table(book, curves, errors))


def value_bonds(run: Run) -> None:
    """Update each bond's spread, and value it on its curve."""
    curves = curve_tables.curves_from_parameters(run.load(products.CURVE_PARAMETERS))
    memory, settings = run.yesterday(products.SPREADS), run.methodology.settings.spreads
    valued = dcf.value_bonds(run.universe, run.past, run.selected_prices(), curves, memory, settings)
    unvalued = [run.universe.excluded.assign(cause="no_model"), valued.unvalued.assign(cause="no_market_data")]
    run.save(products.VALUATIONS, valued.valuations, _DRAFT)
    run.save(products.UNVALUED, pd.concat([products.UNVALUED.conform(part) for part in unvalued]), _DRAFT)
    run.save(products.SPREADS, valued.memory)


def check_valuations(run: Run) -> None:
    """Run the expectations on curves and valuations, and account for every bond that has no valuation."""
    curves = checks.check_curves(run.load(products.CURVES, _DRAFT), run.methodology.curves)
    valuations = checks.check_valuations(run.load(products.VALUATIONS, _DRAFT))
    run.save(products.CURVES, curves.rows)
    run.save(products.VALUATIONS, valuations.rows)
    _record(run, CHECK_STAGES[1], curves, valuations)

    today, listed = pd.Timestamp(run.day), run.read("checked/bonds")["bond_code"]
    bad_rows = run.load(products.QUARANTINE, CHECK_STAGES[0]).query("table == 'bonds'")
    bad = pd.concat(
        [bad_rows[~bad_rows["bond_code"].isin(listed) & (bad_rows["bond_code"] != "")], valuations.quarantine]
    )
    # Spread memory knows every bond that has been valued and is not yet due.
    known = run.yesterday(products.SPREADS)
    absent = known[(known["maturity_date"] > today) & ~known["bond_code"].isin(listed)]
    parts = [
        run.load(products.UNVALUED, _DRAFT),
        bad.assign(cause="quarantined", reason=(bad["column"] + " " + bad["reason"]).str.strip()),
        absent.assign(cause="missing", reason="it has left the bonds feed before its maturity"),
    ]
    unvalued = pd.concat([products.UNVALUED.conform(part) for part in parts]).drop_duplicates("bond_code")
    run.save(products.UNVALUED, unvalued.sort_values("bond_code"))


def compute_indices(run: Run) -> None:
    """Carry each index forward from yesterday's level."""
    settings, universe = run.methodology.settings.indices, run.universe
    prices = paasche.index_prices(run.load(products.VALUATIONS), settings)
    previous_day = run.previous.date if run.previous else run.day
    interest, principal = paid_between(universe.terms, int(day_numbers(previous_day)), int(day_numbers(run.day)))
    with np.errstate(divide="ignore", invalid="ignore"):
        units = universe.bonds["outstanding"] / universe.struck.face
    bonds = universe.bonds.drop(columns="term_years").assign(
        units=units, interest_paid=interest, principal_paid=principal
    )
    before = run.yesterday(products.INDEX_PRICES).set_index("bond_code").add_prefix("previous_")
    bonds = bonds.merge(prices, on="bond_code").join(before, on="bond_code")
    day = paasche.IndexDay(
        run.day, previous_day, bonds, run.yesterday(products.INDICES), run.yesterday(products.CONSTITUENTS)
    )
    indices = paasche.compute_indices(run.methodology.indices, day, settings)
    run.save(products.INDICES, indices.levels)
    run.save(products.CONSTITUENTS, indices.constituents)
    run.save(products.INDEX_PRICES, prices)


def check_indices(run: Run) -> None:
    """Run the expectations on indices. A failure holds the day, and removes nothing: tomorrow needs every level."""
    constituents = run.load(products.CONSTITUENTS)
    levels = checks.check_indices(run.load(products.INDICES), constituents)
    _record(run, CHECK_STAGES[2], levels, checks.check_product("constituents", constituents))


def _record(run: Run, stage: str, *checked: checks.Checked) -> None:
    run.save(products.QUARANTINE, pd.concat([part.quarantine for part in checked]), stage)
    run.put_json(f"{stage}expectations", [result for part in checked for result in part.results])
