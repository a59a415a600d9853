"""The penalised least-squares fit of one curve to bond prices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.spline import Basis
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.kernels import kernel
from valuation_core.runtime.messages import message

QUORUM = 3  # prices that must agree before an unusual move is believed of a whole curve
TYPICAL_RATE = 0.03  # loadings hardly depend on the curve that they are taken at

_MAX_STEPS = 300  # a plain fit takes a few; the rest are for re-weighting
_TOLERANCE = 1e-8  # on the coefficients: 0.0001 bp
_MAX_STEP = 0.05  # in any coefficient: beyond it prices are too far from linear for a whole step to be safe
# Re-weighting can creep for long. What is left of it after so many steps is far below a published digit.
_CREEPING_STEPS = 50
_CREEPING_TOLERANCE = 100 * _TOLERANCE


class FitError(ArithmeticError):
    """The fit gave no curve that may be published."""


@dataclass(frozen=True)
class Penalty:
    """Adds (β − centre)′ matrix (β − centre) to the objective."""

    matrix: Floats
    centre: Floats


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    precision: Floats  # half the objective's Hessian: what moving the coefficients costs


class BondPricer:
    """Model prices π(β) of some bonds, and their derivatives."""

    def __init__(self, flows: TimedFlows, basis: Basis) -> None:
        self._flows = flows
        self._exposure = basis.zero_rate_loadings(flows.years) * flows.years[:, None]

    def yield_loadings(self) -> Floats:
        """How much of a change in each coefficient shows in each bond's continuous yield."""
        jacobian = self(np.full(self._exposure.shape[1], TYPICAL_RATE))[1]
        return jacobian / jacobian.sum(axis=1, keepdims=True)

    def __call__(self, coefficients: Floats) -> tuple[Floats, Floats]:
        present = self._flows.amount * np.exp(-(self._exposure @ coefficients))
        return _sums_by_bond(self._flows.offsets, present, self._exposure)


@kernel
def _sums_by_bond(offsets: Ints, present: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Give the prices, and their derivatives, from each payment's present value."""
    prices = np.zeros(len(offsets) - 1)
    derivatives = np.zeros((len(prices), exposure.shape[1]))
    for bond in range(len(prices)):
        for flow in range(offsets[bond], offsets[bond + 1]):
            prices[bond] += present[flow]
            for coefficient in range(exposure.shape[1]):
                derivatives[bond, coefficient] -= exposure[flow, coefficient] * present[flow]
    return prices, derivatives


def outlier_weights(errors: Floats, scale: Floats | float) -> Floats:
    """Cauchy's weights: an error of one ``scale`` counts half, and one of ten next to nothing."""
    return 1 / (1 + (errors / scale) ** 2)


def fit_curve(
    pricer: Callable[[Floats], tuple[Floats, Floats]],
    prices: Floats,
    weights: Floats,
    penalties: list[Penalty],
    start: Floats,
    outlier_scale: Floats | None = None,
    quorum: int = 1,
) -> Fit:
    """Minimise Σ wᵢ (Pᵢ − πᵢ(β))² + the penalties, by Gauss-Newton.

    With ``outlier_scale`` (a price error for each bond), every step re-weights the bonds, so that those far from the
    curve do not bend it. While most bonds are far from it, it is the curve that is wrong, and the scale is widened;
    but fewer bonds than ``quorum`` cannot overrule the start.
    """
    coefficients = start
    stiffness = sum(penalty.matrix for penalty in penalties)
    for step in range(_MAX_STEPS):
        model, jacobian = pricer(coefficients)
        errors = prices - model
        robust = weights if outlier_scale is None else weights * _robustness(errors, outlier_scale, quorum)
        precision = jacobian.T @ (jacobian * robust[:, None]) + stiffness
        pull = sum(penalty.matrix @ (penalty.centre - coefficients) for penalty in penalties)
        # LAPACK's Cholesky solver is called directly, since SciPy's checks around it take longer than a step does.
        _, change, failed = lapack.dposv(precision, jacobian.T @ (robust * errors) + pull)
        size = np.abs(change).max()
        if failed or not np.isfinite(size):
            raise FitError(message("the samples do not determine a curve"))
        coefficients = coefficients + change * _MAX_STEP / max(size, _MAX_STEP)
        if size < (_TOLERANCE if step < _CREEPING_STEPS else _CREEPING_TOLERANCE):
            return Fit(coefficients, precision)
    raise FitError(message("the fit did not settle in {steps} steps", steps=_MAX_STEPS))


def _robustness(errors: Floats, outlier_scale: Floats, quorum: int) -> Floats:
    sizes = np.abs(errors) / outlier_scale
    most_are_near = 2 * np.count_nonzero(sizes <= 1) > len(sizes)
    widening = 1 if most_are_near or len(errors) < quorum else max(np.median(sizes), 1)
    return outlier_weights(errors, outlier_scale * widening)
