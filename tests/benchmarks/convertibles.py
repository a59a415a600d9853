"""Convertibles with their implied volatilities and Greeks, beside QuantLib's binomial engine.

QuantLib has no reset and counts no days, so its bonds have no clauses. It is timed on a tenth of them, and scaled up.
Usage: python -m tests.benchmarks.convertibles
"""

import time
import tracemalloc

import numpy as np
import QuantLib as ql

from tests.pricing.convertibles.support import CLAUSES, SETTINGS, contracts, quantlib_bond
from valuation_core.pricing.convertibles.analytics import greeks, imply_volatility


def ours(parity, price):
    bonds = contracts(len(parity), **CLAUSES)
    implied = imply_volatility(bonds, parity, price, np.full(len(parity), np.nan), SETTINGS)
    return greeks(bonds, parity, implied.volatility_pct, SETTINGS)


def theirs(parity, price):
    bond, spot, vol = quantlib_bond(parity, 0.35, steps=200)

    def value(volatility, step=0):
        vol.setValue(volatility)
        spot.setValue(parity + step)
        return bond.NPV()

    implied = ql.Brent().solve(lambda volatility: value(volatility) - price, 1e-5, 0.35, 0.02, 1.5)
    return value(implied, 1), value(implied, -1), value(implied + 0.01)


def main():
    random = np.random.default_rng(1)
    ours(np.array([100.0]), np.array([125.0]))
    for count in (10, 1000):
        parity = random.uniform(50, 140, count)
        price = np.maximum(parity, 100) * random.uniform(1.12, 1.3, count)
        start = time.process_time()
        ours(parity, price)
        our_seconds = time.process_time() - start
        tracemalloc.start()
        ours(parity, price)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        start = time.process_time()
        for n in range(count // 10):
            theirs(parity[n], price[n])
        their_seconds = 10 * (time.process_time() - start)
        print(f"{count} bonds: {our_seconds:.2f} s of CPU and {megabytes:.1f} MB; QuantLib {their_seconds:.2f} s")


if __name__ == "__main__":
    main()
