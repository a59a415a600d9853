"""The adjustment from risk-neutral to historical default rates (违约强度调整因子): (1 − Q₀) / (1 − Q̄).

Each year a cohort of bonds is set aside with the hazard rates that their prices then implied. Q₀ is the share of the
cohorts that has not defaulted, and Q̄ the share that those hazard rates expected not to.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.dates import DAY, as_date
from valuation_core.risk.settings import EclSettings
from valuation_core.runtime.frames import Texts, is_among
from valuation_core.runtime.rows import Rows
from valuation_core.schema.risk import COHORT, COHORT_RESULTS

_YEAR_DAYS = 365
_REPORTING_DELAY = 30 * DAY  # a missed final payment is reported in the days after it was due


class Adjustment(NamedTuple):
    factor: float
    is_prior: bool
    cohort: Rows
    results: Rows


def adjust(
    day: date,
    bonds: Rows,
    defaulted: Texts,
    cohort: Rows,
    results: Rows,
    settings: EclSettings,
) -> Adjustment:
    """``bonds`` are today's credit bonds, with ``hazard_rate_pct`` and ``end_date``; ``defaulted``, the codes of the
    bonds in default. ``cohort`` and ``results`` are yesterday's. Only whole years count.
    """
    today = as_date(day)
    if len(cohort):
        at_risk = today <= cohort["end_date"] + _REPORTING_DELAY
        cohort = cohort.assign(
            defaulted=cohort["defaulted"] | (is_among(cohort.column("bond_code"), defaulted) & at_risk)
        )
        start = cohort["start_date"][0]
        if (today - start) / DAY >= _YEAR_DAYS:
            years = (np.minimum(cohort["end_date"], today) - start) / DAY / _YEAR_DAYS
            expected = -np.nansum(np.expm1(-cohort["hazard_rate_pct"] / 100 * years))
            year = {
                "start_date": start,
                "bonds": len(cohort),
                "defaults": cohort["defaulted"].sum(),
                "expected": expected,
            }
            results = Rows.concat([results, COHORT_RESULTS.conform_rows(Rows(year, 1))])
            cohort = COHORT.no_rows()
    if not len(cohort):
        cohort = COHORT.conform_rows(
            bonds.where(bonds.has("hazard_rate_pct")).assign(start_date=today, defaulted=False)
        )
    sample = results.take(np.arange(len(results))[-settings.sample_years :])
    if settings.adjustment is not None:
        return Adjustment(settings.adjustment, False, cohort, results)
    if sample["defaults"].sum() < settings.min_defaults or not sample["expected"].sum() > 0:
        return Adjustment(settings.prior_adjustment, True, cohort, results)
    return Adjustment(float(sample["defaults"].sum() / sample["expected"].sum()), False, cohort, results)
