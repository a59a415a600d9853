"""Expert judgement (专家判断) as a day sees it, and what it does to curves."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.spline import Curve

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


def on_bonds(overrides: Sequence[Override], kinds: Sequence[Kind]) -> pd.DataFrame:
    """``bond_code``, ``kind``, ``value`` and ``rating`` of those of some kinds, the latest first."""
    rows = [(o.target, o.kind, o.value, o.rating) for o in reversed(overrides) if o.kind in kinds]
    types = {"bond_code": "str", "kind": "str", "value": float, "rating": "str"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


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
