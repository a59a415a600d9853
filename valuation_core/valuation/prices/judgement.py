"""Expert judgement (专家判断) as a day sees it, and what it does to curves."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
from pydantic import BaseModel

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.spline import Curve
from valuation_core.runtime.rows import Rows

Kind = Literal["price", "spread", "rating", "curve_point", "exclude_sample"]

_REACH = 0.6  # in log tenor, over which a curve point takes its neighbours with it
_NUGGET = 1e-4  # lets each coefficient move a little by itself, which keeps the equations solvable
_SLACK_ELSEWHERE = 1e-3  # how loosely the rest of the curve is held, against none at the points themselves


class Override(BaseModel):
    id: int
    kind: Kind
    target: str
    tenor_years: float | None
    value: float | None
    rating: str | None
    reason: str
    first_day: date
    last_day: date
    proposed_by: str
    decided_by: str


def on_bonds(overrides: Sequence[Override], kinds: Sequence[Kind]) -> Rows:
    """``bond_code``, ``kind``, ``value`` and ``rating`` of those of some kinds, the latest first."""
    chosen = [override for override in reversed(overrides) if override.kind in kinds]
    columns = {
        "bond_code": np.array([override.target for override in chosen], dtype=object),
        "kind": np.array([override.kind for override in chosen], dtype=object),
        "value": np.array([override.value for override in chosen], dtype=float),
        "rating": np.array([override.rating or np.nan for override in chosen], dtype=object),
    }
    return Rows(columns)


def through_points(curves: Curves, overrides: Sequence[Override]) -> Curves:
    """Bend each curve as smoothly and as little as will take its spot rate through its overridden points."""
    points: dict[str, dict[float, float]] = {}
    for override in (o for o in overrides if o.kind == "curve_point" and o.target in curves):
        points.setdefault(override.target, {})[override.tenor_years or 0.0] = (override.value or 0.0) / 100
    bent = {code: replace(curves[code], curve=_bent(curves[code].curve, rates)) for code, rates in points.items()}
    return curves | bent


def _bent(curve: Curve, spot_by_tenor: dict[float, float]) -> Curve:
    """The change is the mean of a Gaussian process in log tenor, given that it meets the points."""
    basis = curve.basis
    tenors = np.array(list(spot_by_tenor))
    place = np.log1p(basis.centres_years)
    closeness = np.exp(-0.5 * ((place[:, None] - place) / _REACH) ** 2) + _NUGGET * np.eye(len(place))
    at_points = basis.zero_rate_loadings(tenors)
    # The rest of the spot curve is asked, more gently, to stay where it is.
    far_tenors = [years for years in basis.centres_years if min(abs(np.log1p(years) - np.log1p(tenors))) > _REACH]
    elsewhere = basis.zero_rate_loadings(np.array(far_tenors))

    loadings = np.vstack([at_points, elsewhere])
    gaps = np.append(np.log1p(list(spot_by_tenor.values())) - at_points @ curve.coefficients, np.zeros(len(elsewhere)))
    slack = np.diag(np.append(np.zeros(len(tenors)), np.full(len(elsewhere), _SLACK_ELSEWHERE)))
    return curve.moved(closeness @ loadings.T @ np.linalg.lstsq(loadings @ closeness @ loadings.T + slack, gaps)[0])
