"""The index steps."""

import numpy as np

from valuation_core.bonds.cashflows import paid_between
from valuation_core.bonds.terms import make_terms
from valuation_core.conventions.dates import day_numbers
from valuation_core.indices import paasche
from valuation_core.methods.daily import booked
from valuation_core.pipeline import checks
from valuation_core.pipeline.run import Run
from valuation_core.schema import products


def compute_indices(run: Run) -> None:
    """Carry each index forward from yesterday's level."""
    settings, universe = run.methodology.settings.indices, run.universe
    prices = paasche.index_prices(booked(run.load(products.VALUATIONS)).query("model == 'dcf'"), settings)
    previous_day = run.previous.date if run.previous else run.day
    universe_bonds = universe.bonds.query("model == 'dcf'")
    interest, principal = np.zeros((2, len(universe.bonds)))
    days = (np.full(len(universe_bonds), day_numbers(day)) for day in (previous_day, run.day))
    interest[universe_bonds.index], principal[universe_bonds.index] = paid_between(make_terms(universe_bonds), *days)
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
    checks.record(run, checks.INDEX_STAGE, levels, checks.check_product("constituents", constituents))
