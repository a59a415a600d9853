"""The step that gives each bond's terms the SPPI test. A failed expectation holds the day."""

import numpy as np

from valuation_core.conventions.dates import as_date
from valuation_core.conventions.models import Model
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.pricing.bonds.kinds import bonds_by_model
from valuation_core.risk import sppi
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import feeds, products, risk

_PRICE_TOLERANCE = 1e-3  # per 100: the range of purchase prices is solved for no more closely than this


def compute_sppi(day: Day) -> None:
    today = as_date(day.date)
    feed = first_of_each(day.rows(working.checked(feeds.BONDS)), "bond_code")
    unvalued = day.rows(products.UNVALUED)
    code = feed.column("bond_code")
    is_outstanding = is_among(code, day.recommended.column("bond_code")) | is_among(code, unvalued.column("bond_code"))
    bonds = feed.where(is_outstanding | (feed["value_date"] > today))

    figures = _figures(day, bonds)
    about = bonds.select(["bond_code", "bond_name"]).assign(new_issue=bonds["value_date"] >= today)
    tested = about.beside(sppi.classify(bonds, figures, day.methodology.settings.sppi)).beside(figures)
    unread = unvalued.where(unvalued.is_in("cause", "quarantined") & ~is_among(unvalued.column("bond_code"), code))
    unread = unread.assign(
        passes=False, result="undetermined", reason=message("undetermined: its terms are in quarantine")
    )
    table = Rows.concat([risk.SPPI.conform_rows(tested), risk.SPPI.pad_rows(unread)]).sorted_by("bond_code").labelled()

    too_low = table["purchase_price"] < table["min_purchase_price"] - _PRICE_TOLERANCE
    too_high = table["purchase_price"] > table["max_purchase_price"] + _PRICE_TOLERANCE
    checked = check_product(risk.SPPI.name, table, consistent=~(too_low | too_high) | ~table["passes"])
    day.save(risk.SPPI, checked.rows)
    record(day, checked)


def _figures(day: Day, bonds: Rows) -> Rows:
    """What the test needs to know of each bond besides its terms. Each listing has the figures of its lead."""
    universe = day.universe
    settings = day.methodology.settings.sppi
    position = universe.positions(bonds.column("bond_code"))
    instruments = universe.instruments
    options = sppi.option_figures(universe, day.recommended, day.curves, settings).without("bond_code")
    figures = options.scattered(instruments.exercise.rows, len(universe.bonds))
    figures = figures.put(
        instruments.floaters.rows, time_value_gap_pct=sppi.time_value_gaps(universe, day.curves, settings)
    )
    figures = figures.take_or_empty(position)
    has_options = np.where(
        position >= 0, np.append(instruments.has_options, False)[position], bonds_by_model(bonds)[Model.TREE]
    )
    is_matched = sppi.matched_floaters(bonds, universe.context.benchmarks)
    return figures.put(is_matched, time_value_gap_pct=0.0).assign(
        has_open_option=has_options, unsound=np.isin(bonds.labels, universe.problems.index)
    )
