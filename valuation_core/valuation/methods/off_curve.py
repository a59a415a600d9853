"""What a model that has no spread over a curve is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.methods.shch import ShchValuations
from valuation_core.valuation.prices.universe import Universe


class OffCurveMarket(NamedTuple):
    """Such a model runs last, so it may use the valuations of all other bonds."""

    universe: Universe
    curves: Curves
    shch: ShchValuations
    recoveries: Rows


class OffCurveValuations(NamedTuple):
    valuations: Rows  # these rows are published under both methods
    unvalued: Rows  # the ``bond_code``, ``bond_name`` and ``reason`` of each bond that it could not value today


# The bonds are the model's rows of `Universe.off_curve`, numbered from 0. There is at least one.
OffCurveValuer = Callable[[Rows, OffCurveMarket], OffCurveValuations]
