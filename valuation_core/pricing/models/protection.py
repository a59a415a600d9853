"""CRMW (信用风险缓释凭证) and credit-linked notes (信用联结票据), by the reduced-form model.

With survival Q(t) = exp(−λt), per 100 of notional, and ratios as decimals:

    protection = 100 × (reference ratio − final ratio) × ∫ D(t) (−dQ)
    CRMW       = protection − Σ premiumᵢ·D(tᵢ)·Q(tᵢ)
    note       = Σ CFᵢ·D(tᵢ)·Q(tᵢ) + (1 − reference ratio + final ratio) × ∫ face(t)·D(t) (−dQ)

A running premium is paid at the start of the period that it covers, as the second yield formula requires.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.runtime.arrays import Bools, Floats, Ints, owners, row_sums

Discount = Callable[[Ints, Floats], Floats]  # the discount factors of some rows at some times

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # a discount factor is smooth over a period, so few will do
_HIGHEST_HAZARD = 100.0  # default within days
_BISECTIONS = 60  # enough to halve that range down to the last digit
_ROUNDING = 1e-9  # per 100: a price that is this far beyond the riskless one still has a hazard rate of 0


@dataclass(frozen=True)
class Protection:
    """``flows`` has a note's payments, or for a CRMW, each period's premium as interest at the period's end."""

    flows: TimedFlows
    funded: Bools  # a note
    running: Bools
    loss: Floats  # reference ratio less final ratio
    discount: Discount

    def value(self, hazards: Floats) -> tuple[Floats, Floats]:
        """Give the price per 100, and a CRMW's yield, the reference premium (参考费率) in percent a year.

        y = P/t once every premium is paid; else y = protection / (t₁ + Σ D(tᵢ)·Q(tᵢ)·(tᵢ₊₁ − tᵢ)).
        """
        flows = self.flows
        owner = owners(flows.offsets)
        first = flows.offsets[:-1]
        hazard = hazards[owner]
        start = np.roll(flows.years, 1)
        start[first] = 0
        length = flows.years - start
        on_default = row_sums(flows.offsets, self._faces(owner) * self._paid_on_default(owner, start, length, hazard))
        surviving = flows.amount * self.discount(owner, flows.years) * np.exp(-hazard * flows.years)
        note_price = row_sums(flows.offsets, surviving) + (1 - self.loss) * on_default

        premium_due = self.running[owner]
        premium_due[first] = False  # the current period's premium has been paid
        weight = np.where(premium_due, self.discount(owner, start), 0) * np.exp(-hazard * start)
        premiums = row_sums(flows.offsets, weight * (flows.amount - flows.principal))
        covered_years = flows.years[first] + row_sums(flows.offsets, weight * length)
        years = np.where(row_sums(flows.offsets, premium_due) > 0, covered_years, flows.years[flows.offsets[1:] - 1])
        protection = self.loss * on_default
        price = np.where(self.funded, note_price, protection - premiums)
        return price, np.where(self.funded, np.nan, protection / years)

    def _faces(self, owner: Ints) -> Floats:
        """Give the face that is outstanding during each period."""
        flows = self.flows
        repaid = np.cumsum(flows.principal) - flows.principal
        return row_sums(flows.offsets, flows.principal)[owner] - (repaid - repaid[flows.offsets[:-1]][owner])

    def hazard_for(self, target: Floats, is_yield: Bools) -> Floats:
        """The λ that gives each price, or each CRMW yield; NaN where none does."""
        low = np.zeros(len(target))
        high = np.full(len(target), _HIGHEST_HAZARD)

        def excess(hazards: Floats) -> Floats:
            price, yield_pct = self.value(hazards)
            return (np.where(is_yield, yield_pct, price) - target) * np.where(self.funded, -1, 1)

        solvable = (excess(low) <= _ROUNDING) & (excess(high) >= 0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            above = excess(middle) > 0
            low = np.where(above, low, middle)
            high = np.where(above, middle, high)
        return np.where(solvable, low, np.nan)

    def _paid_on_default(self, owner: Ints, start: Floats, length: Floats, hazard: Floats) -> Floats:
        """∫ D (−dQ) over each period, by Gauss-Legendre in Q, which stays accurate however large λ is."""
        failing = -np.expm1(-hazard * length)
        with np.errstate(divide="ignore", invalid="ignore"):
            elapsed = np.nan_to_num(-np.log1p(-np.outer(failing, (1 + _POINTS) / 2)) / hazard[:, None])
        factors = self.discount(np.repeat(owner, len(_POINTS)), (start[:, None] + elapsed).ravel())
        return np.exp(-hazard * start) * failing * (factors.reshape(elapsed.shape) @ _WEIGHTS) / 2


def make_protection(bonds: pd.DataFrame, flows: TimedFlows, final_pct: Floats, discount: Discount) -> Protection:
    loss = np.maximum(bonds["reference_ratio_pct"].fillna(100).to_numpy() - final_pct, 0) / 100
    funded = (bonds["bond_type"] == "cln").to_numpy()
    return Protection(flows, funded, (bonds["premium_type"] == "running").to_numpy() & ~funded, loss, discount)
