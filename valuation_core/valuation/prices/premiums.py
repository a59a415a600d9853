"""The part of each bond's spread that its curve's premiums (溢价) explain."""

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.markets import pays_vat
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.premiums import PremiumSettings, traits
from valuation_core.runtime.arrays import Floats
from valuation_core.valuation.prices.universe import Universe


def premiums_bp(universe: Universe, curves: Curves, settings: PremiumSettings) -> Floats:
    """Give what its age, coupon and tax would add to the spread of each bond that could be a sample."""
    bonds = universe.bonds
    premium = np.zeros(len(bonds))
    age = bonds["age_years"]
    term = bonds["term_years"]
    coupon = universe.instruments.facts.filled("coupon_pct", 0) / 100
    taxed = pays_vat(bonds)
    for code, built in curves.items():
        if np.isnan(built.premiums).all():
            continue
        rows = np.flatnonzero(bonds.is_in("curve_code", code) & bonds["is_sample"])
        yields = np.log1p(built.curve.spot(term[rows]))
        found = traits(age[rows], coupon[rows], yields, settings, term[rows], taxed[rows], built.benchmark_age_years)
        premium[rows] = found @ np.nan_to_num(built.premiums)
    return premium / BP
