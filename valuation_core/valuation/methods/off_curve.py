"""What a model that has no spread over a curve is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.valuation.methods.shch import ShchValuations
from valuation_core.valuation.prices.universe import Universe


class OffCurveMarket(NamedTuple):
    """Such a model runs last, so it may use the valuations of all other bonds."""

    universe: Universe
    curves: Curves
    shch: ShchValuations
    recoveries: pd.DataFrame


class OffCurveValuations(NamedTuple):
    valuations: pd.DataFrame  # these rows are published under both methods
    unvalued: pd.DataFrame  # the ``bond_code``, ``bond_name`` and ``reason`` of each bond that it could not value today


# The bonds are the model's rows of `Universe.off_curve`, numbered from 0. There is at least one.
OffCurveValuer = Callable[[pd.DataFrame, OffCurveMarket], OffCurveValuations]
