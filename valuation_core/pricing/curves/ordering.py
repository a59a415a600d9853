"""Keeping the curves of a rated family from crossing."""

import numpy as np
from scipy import linalg, optimize

from valuation_core.pricing.curves.fitting import Fit
from valuation_core.runtime.arrays import Floats

_ROUNDING = 1e-6  # of the gap: curves that were put in order yesterday are still in order today
_TOLERANCE = 1e-13  # tighter than the solver's default, since the coefficients are small numbers


def uncross(fits: list[Fit], gap: float) -> list[Floats]:
    """Coefficients for curves listed best rating first, each at least ``gap`` above the one before.

    B-splines are not negative, so ordered coefficients order forward and spot rates at every tenor. Of all ordered
    sets this is the one that costs the fits least together: a curve gives way where its samples are thin.
    """
    fitted = np.array([fit.coefficients for fit in fits])
    if (np.diff(fitted, axis=0) >= gap * (1 - _ROUNDING)).all():
        return list(fitted)
    # The unknowns are the first curve and each step up from it.
    size = fitted.shape[1]
    accumulate = np.kron(np.tri(len(fits)), np.eye(size))
    root = linalg.block_diag(*(linalg.cholesky(fit.precision) for fit in fits))
    lower = np.concatenate([np.full(size, -np.inf), np.full(size * (len(fits) - 1), gap)])
    solved = optimize.lsq_linear(
        root @ accumulate, root @ fitted.ravel(), (lower, np.inf), method="bvls", tol=_TOLERANCE
    )
    return list((accumulate @ np.maximum(solved.x, lower)).reshape(fitted.shape))
