"""The step that computes and checks VaR. A failed expectation holds the day."""

import pandas as pd

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps import parts
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.risk.convertibles import var_of_convertibles
from valuation_core.runtime.frames import among
from valuation_core.schema import risk
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY, CONVERTIBLES
from valuation_core.valuation.prices.listings import for_every_listing


def compute_var(day: Day) -> None:
    listings = day.universe.listings
    valuations = day.valuations_on_curves
    assessed = parts.gathered_var(day) or parts.assess_var(day, day.universe, valuations)
    # A mapped task does not know which of its bonds' valuations will fail their checks.
    figures, gaps = (
        rows[among(rows["bond_code"], valuations["bond_code"])] if len(rows) else rows for rows in assessed
    )
    figures = risk.VAR.conform(figures)
    convertibles = _convertibles(day)
    if len(convertibles):
        by_formula = var_of_convertibles(convertibles, day.methodology.settings.var)
        figures = pd.concat([figures, risk.VAR.pad(by_formula.figures)], ignore_index=True)
        gaps = pd.concat([gaps, by_formula.gaps])
    # A convertible may cost many times its face, and so may lose more than any bond on a curve.
    checked = check_product(risk.VAR.name, figures, var_on_curve=figures["var"].where(figures["curve_code"].notna()))
    day.save(risk.VAR, for_every_listing(checked.rows, listings))
    gaps = for_every_listing(gaps.sort_values("bond_code"), listings)
    day.save(working.risk_gaps(risk.VAR), gaps.assign(product=risk.VAR.name))
    record(day, checked)


def _convertibles(day: Day) -> pd.DataFrame:
    """Give the leading listing of each convertible whose valuation has passed its checks."""
    rows = day.load(CONVERTIBLES)
    if rows.empty:
        return rows
    rows = rows[among(rows["bond_code"], day.recommended["bond_code"])].drop_duplicates("bond_code")
    return rows.merge(day.load(CONVERTIBLE_MEMORY)[["bond_code", "usual_miss"]])
