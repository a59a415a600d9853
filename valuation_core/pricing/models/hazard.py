"""The hazard rate (违约强度) λ that a bond's price implies, with survival Q(t) = exp(−λt). Rates are decimals.

    P = Σ [CFᵢ·Q(tᵢ) + (Q(tᵢ₋₁) − Q(tᵢ))·Nᵢ·RR] / (1 + rᵢ)^tᵢ

r is the risk-free spot rate, RR the recovery rate, and Nᵢ the face outstanding before tᵢ plus the interest due then.
"""

import numpy as np

from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.kernels import kernel

MAX_HAZARD = 1e3  # default within hours

_MAX_STEPS = 200  # enough to bisect the whole range down to the last digit
_TOLERANCE = 1e-11  # per 100


@kernel
def _legs(flows: TimedFlows, factors: Floats, i: int, hazard: float, recovery: float) -> tuple[float, float, float]:
    """The value of the payments and of a full recovery, and the slope in λ of the price."""
    first = flows.offsets[i]
    last = flows.offsets[i + 1]
    face = flows.principal[first:last].sum()
    paid = 0.0
    recovered = 0.0
    slope = 0.0
    before = 1.0
    years_before = 0.0
    for j in range(first, last):
        years = flows.years[j]
        claim = face + flows.amount[j] - flows.principal[j]
        survival = np.exp(-hazard * years)
        paid += factors[j] * flows.amount[j] * survival
        recovered += factors[j] * claim * (before - survival)
        slope += factors[j] * (
            recovery * claim * (years * survival - years_before * before) - flows.amount[j] * years * survival
        )
        before = survival
        years_before = years
        face = face - flows.principal[j]
    return paid, recovered, slope


@kernel
def risky_legs(flows: TimedFlows, factors: Floats, hazards: Floats) -> tuple[Floats, Floats]:
    """Each bond's price is the first plus RR times the second. ``factors`` are each flow's risk-free discount."""
    paid = np.empty(len(hazards))
    recovered = np.empty(len(hazards))
    for i in range(len(hazards)):
        paid[i], recovered[i], _ = _legs(flows, factors, i, hazards[i], 0.0)
    return paid, recovered


@kernel
def solve_hazard(flows: TimedFlows, factors: Floats, recovery: Floats, prices: Floats) -> Floats:
    """Solve the formula above for λ, by Newton's method within a bracket.

    The result is 0 for a price at or above the risk-free value, and `MAX_HAZARD` for one below what recovery alone is
    worth.
    """
    hazards = np.full(len(prices), np.nan)
    for i in range(len(prices)):
        hazard = 0.0
        low = 0.0
        high = MAX_HAZARD
        for _ in range(_MAX_STEPS):
            paid, recovered, slope = _legs(flows, factors, i, hazard, recovery[i])
            gap = paid + recovery[i] * recovered - prices[i]
            if np.isnan(gap):
                break
            hazards[i] = hazard
            if abs(gap) < _TOLERANCE or (hazard == 0 and gap < 0) or hazard == low == high:
                break
            if gap > 0:
                low = hazard
            else:
                high = hazard
            guess = hazard - gap / slope
            if not low < guess < high:
                guess = min(2 * low + 1, MAX_HAZARD) if high == MAX_HAZARD else (low + high) / 2
            hazard = guess
    return hazards
