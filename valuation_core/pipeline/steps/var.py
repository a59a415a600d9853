"""The step that computes and checks VaR. A failed expectation holds the day."""

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps import parts
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.runtime.frames import among
from valuation_core.schema import risk
from valuation_core.valuation.prices.listings import for_every_listing


def compute_var(day: Day) -> None:
    listings = day.universe.listings
    valuations = day.valuations_on_curves
    assessed = parts.gathered_var(day) or parts.assess_var(day, day.universe, valuations)
    # A mapped task does not know which of its bonds' valuations will fail their checks.
    figures, gaps = (
        rows[among(rows["bond_code"], valuations["bond_code"])] if len(rows) else rows for rows in assessed
    )
    checked = check_product(risk.VAR.name, risk.VAR.conform(figures))
    day.save(risk.VAR, for_every_listing(checked.rows, listings))
    gaps = for_every_listing(gaps.sort_values("bond_code"), listings)
    day.save(working.risk_gaps(risk.VAR), gaps.assign(product=risk.VAR.name))
    record(day, checked)
