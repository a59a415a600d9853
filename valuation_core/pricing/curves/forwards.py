"""Forward curves (远期收益率曲线): the yield, as today's curve implies it, for a term K that starts in N years."""

from collections.abc import Callable, Mapping

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.curves.tables import stacked
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.rows import Rows

STARTS_YEARS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20)
TERMS_YEARS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30)

_QUARTER = 0.25  # years; every start, term and coupon date is a whole number of these
_STARTS, _TERMS = (grid.ravel() for grid in np.meshgrid(STARTS_YEARS, TERMS_YEARS, indexing="ij"))


def forward_table(book: CurveBook, curves: Curves, hermites: Mapping[str, Hermite] | None = None) -> Rows:
    """Forward spot and par yields that end within each curve's range: the splines', or the ``hermites``'."""
    runs = []
    for node in book.nodes():
        if node.definition is None or node.code not in curves:
            continue
        built = curves[node.code]
        within = min(node.definition.max_years, built.curve.basis.last_years) >= _STARTS + _TERMS
        if not within.any():
            continue
        starts = _STARTS[within]
        terms = _TERMS[within]
        curve = built.curve if hermites is None else hermites[node.code]
        by_type = _forward_yields(curve.spot, starts, terms, node.family.par_frequency)
        runs += [
            (node.code, node.definition.name, curve_type, built.status, starts, terms, 100 * rates)
            for curve_type, rates in by_type.items()
        ]
    described = ["curve_code", "curve_name", "curve_type", "curve_status"]
    return stacked(runs, described, ["start_years", "tenor_years", "rate_pct"])


def _forward_yields(
    spot: Callable[[Floats], Floats], starts: Floats, terms: Floats, frequency: int
) -> dict[str, Floats]:
    """The spot yield (D(N) / D(N + K))^(1/K) − 1, and the par yield (D(N) − D(N + K)) / Σ accrual × D(t).

    As on today's par curve, coupons are counted back from the end, and a broken first period pays its share.
    """
    ends = starts + terms
    grid = np.arange(0, ends.max() + _QUARTER / 2, _QUARTER)
    factors = (1 + spot(grid)) ** -grid

    def discount(years: Floats) -> Floats:
        return factors[np.rint(years / _QUARTER).astype(int)]

    periods_back = np.arange(np.ceil(terms.max() * frequency) + 1) / frequency
    paid = np.maximum(ends[:, None] - periods_back, starts[:, None])  # latest first
    annuity = (-np.diff(paid) * discount(paid[:, :-1])).sum(axis=1)
    return {
        "spot": (discount(starts) / discount(ends)) ** (1 / terms) - 1,
        "par": (discount(starts) - discount(ends)) / annuity,
    }
