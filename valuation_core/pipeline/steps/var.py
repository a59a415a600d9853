"""The step that computes and checks VaR. A failed expectation holds the day."""

import numpy as np

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps import parts
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.risk.convertibles import var_of_convertibles
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.schema import risk
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY, CONVERTIBLES
from valuation_core.valuation.prices.listings import for_every_listing


def compute_var(day: Day) -> None:
    listings = day.universe.listings
    valuations = day.valuations_on_curves
    assessed = parts.gathered_var(day) or parts.assess_var(day, day.universe, valuations)
    # A mapped task does not know which of its bonds' valuations will fail their checks.
    figures, gaps = (
        rows.where(is_among(rows.column("bond_code"), valuations.column("bond_code"))) for rows in assessed
    )
    figures = risk.VAR.conform_rows(figures)
    convertibles = _convertibles(day)
    if len(convertibles):
        by_formula = var_of_convertibles(convertibles.frame(), day.methodology.settings.var)
        figures = Rows.concat([figures, risk.VAR.pad_rows(by_formula.figures)]).labelled()
        gaps = Rows.concat([gaps, by_formula.gaps])
    # A convertible may cost many times its face, and so may lose more than any bond on a curve.
    checked = check_product(
        risk.VAR.name, figures, var_on_curve=np.where(figures.has("curve_code"), figures["var"], np.nan)
    )
    day.save(risk.VAR, for_every_listing(checked.rows, listings))
    gaps = for_every_listing(gaps.sorted_by("bond_code"), listings)
    day.save(working.risk_gaps(risk.VAR), gaps.assign(product=risk.VAR.name))
    record(day, checked)


def _convertibles(day: Day) -> Rows:
    """Give the leading listing of each convertible whose valuation has passed its checks."""
    rows = day.rows(CONVERTIBLES)
    if not len(rows):
        return rows
    rows = rows.where(is_among(rows.column("bond_code"), day.recommended.column("bond_code")))
    rows = first_of_each(rows, "bond_code")
    memory = day.rows(CONVERTIBLE_MEMORY).lookup(rows.column("bond_code"))
    return rows.assign(usual_miss=memory["usual_miss"]).where(memory.has("bond_code")).labelled()
