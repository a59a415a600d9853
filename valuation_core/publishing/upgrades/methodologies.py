"""A day's archived methodology in today's keys, whichever release archived it."""

import json
from functools import lru_cache, reduce

from valuation_core.conventions.rules import overlay, read_yaml
from valuation_core.pipeline.methodology import BOOKS, Methodology, weights_of
from valuation_core.pipeline.retired_settings import upgraded, upgraded_book
from valuation_core.pricing.curves.spline import FIRST_KNOTS_YEARS
from valuation_core.runtime.resources import resource_dir


@lru_cache(maxsize=1)
def archived_methodology(content: bytes) -> Methodology:
    """A run's own copy. A setting that is newer than the copy has the value that the run acted on, if it bore on the
    run's figures, and otherwise its bundled one.
    """
    parts = json.loads(content)
    drift = {"short_drift_years": parts["settings"]["spreads"]["short_bond_years"]}
    anchor = {"unit_anchor_weight": parts["settings"]["curves"]["anchor_weight"]}
    implied = {
        "selection": {"retail_amount": 0, "small_amount": 0},
        "options": {"bank_call_bp": 0},
        "credit_spreads": {"levels": {"coupon": 0, "coupon_term": 0, "issuer_steepening": 0}},
        "curves": anchor
        | {
            "knots_years": FIRST_KNOTS_YEARS,
            "stiffness_power": 2,
            "new_range_ratio": 100_000,
            "long_tension": 0,
            "retry_stiffness": 0,
        },
        "spreads": drift
        | {
            "surprise_noise": 1,
            "surprise_doubt": 0,
            "drift_turnover_power": 0,
            "refit_share": 0,
            "premiums": {"unpriced_follow": False},
        },
    }
    archived = upgraded(parts["settings"], weights_of(parts["settings"]))
    settings = reduce(overlay, [read_yaml(resource_dir("include") / "settings.yaml"), implied, archived])
    books = {name: upgraded_book(name, parts[name]) for name in BOOKS if name in parts}
    return Methodology.model_validate(parts | books | {"settings": settings})
