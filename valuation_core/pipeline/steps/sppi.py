"""The step that gives each bond's terms the SPPI test. A failed expectation holds the day."""

import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.pricing.bonds.kinds import model_of
from valuation_core.risk import sppi
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema import feeds, products, risk

_PRICE_TOLERANCE = 1e-3  # per 100: the range of purchase prices is solved for no more closely than this


def compute_sppi(day: Day) -> None:
    today = pd.Timestamp(day.date)
    feed = day.load(working.checked(feeds.BONDS)).drop_duplicates("bond_code")
    unvalued = day.load(products.UNVALUED)
    code = feed["bond_code"]
    is_outstanding = among(code, day.recommended["bond_code"]) | among(code, unvalued["bond_code"])
    bonds = feed[is_outstanding | (feed["value_date"] > today)]

    figures = _figures(day, bonds)
    about = bonds[["bond_code", "bond_name"]].assign(new_issue=bonds["value_date"] >= today)
    tested = pd.concat([about, sppi.classify(bonds, figures, day.methodology.settings.sppi), figures], axis=1)
    unread = unvalued[(unvalued["cause"] == "quarantined") & ~among(unvalued["bond_code"], code)]
    unread = unread.assign(
        passes=False, result="undetermined", reason=message("undetermined: its terms are in quarantine")
    )
    table = pd.concat([risk.SPPI.conform(tested), risk.SPPI.pad(unread)]).sort_values("bond_code", ignore_index=True)

    too_low = table["purchase_price"] < table["min_purchase_price"] - _PRICE_TOLERANCE
    too_high = table["purchase_price"] > table["max_purchase_price"] + _PRICE_TOLERANCE
    checked = check_product(risk.SPPI.name, table, consistent=~(too_low | too_high) | ~table["passes"])
    day.save(risk.SPPI, checked.rows)
    record(day, checked)


def _figures(day: Day, bonds: pd.DataFrame) -> pd.DataFrame:
    """What the test needs to know of each bond besides its terms. Each listing has the figures of its lead."""
    universe = day.universe
    settings = day.methodology.settings.sppi
    lead = universe.leads(bonds["bond_code"])
    floaters = universe.instruments.floaters.rows
    figures = sppi.option_figures(universe, day.recommended, day.curves, settings).reindex(lead).set_axis(bonds.index)
    gaps = pd.Series(sppi.time_value_gaps(universe, day.curves, settings), universe.bonds["bond_code"].iloc[floaters])
    model = rows_for(universe.bonds[["bond_code", "model"]], lead)["model"]
    model = model.fillna(pd.Series(model_of(bonds), bonds.index))
    is_matched = sppi.matched_floaters(bonds, universe.context.benchmarks)
    return figures.assign(
        time_value_gap_pct=gaps.reindex(lead).set_axis(bonds.index).mask(is_matched, 0.0),
        has_open_option=model == Model.TREE,
        unsound=bonds.index.isin(universe.problems.index),
    )
