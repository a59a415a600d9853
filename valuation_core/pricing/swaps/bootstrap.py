"""One benchmark's closing curve, from its quotes and the previous day's."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from valuation_core.conventions.calendar import Calendar
from valuation_core.conventions.tenors import IsOpen
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.swaps.definitions import Benchmark
from valuation_core.pricing.swaps.gaps import FIXING, Level, fill_gaps
from valuation_core.pricing.swaps.instruments import Deposit, DiscountCurve, Swap, make_fixing, make_swap, start_date
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message

_REPRICING_BP = 0.001  # a solved curve reprices its inputs far more closely, so a larger error means failure
_TOLERANCE = 1e-14  # relative, on 1 + rate: as close as floating point allows
_PREFERENCE = ("quoted", "fixing", "filled", "carried")


class BootstrapError(ArithmeticError):
    """No curve reprices the inputs."""


class SwapCurve(NamedTuple):
    table: pd.DataFrame  # one row for each published tenor
    levels: dict[str, Level]  # what tomorrow's gaps are filled from
    repricing_bp: float  # the largest error on an input


def build_swap_curve(
    today: date,
    benchmark: Benchmark,
    calendar: Calendar,
    quotes: Mapping[str, float],
    fixing: float | None,
    before: Mapping[str, Level],
) -> SwapCurve:
    """Each input puts a pillar at its maturity. Of two that mature together, a quote is preferred to the fixing."""
    is_open = cache(calendar.is_business_day)
    inputs = fill_gaps(today, benchmark, quotes, fixing, before)
    instruments = _instruments(today, benchmark, inputs, is_open)
    pillars = _pillars(inputs, instruments)
    used = list(pillars.values())
    curve, error_bp = _solve(today, [instruments[tenor] for tenor in used], [inputs[tenor] for tenor in used])

    read_off = {tenor: _read_off(curve, instruments[tenor], pillars) for tenor in benchmark.tenors}
    rows = []
    for tenor in benchmark.tenors:
        swap = instruments[tenor]
        origin = inputs[pillars[swap.maturity]] if swap.maturity in pillars else read_off[tenor]
        rows.append(
            {
                "benchmark": benchmark.code,
                "tenor": tenor,
                "start_date": swap.start,
                "maturity_date": swap.maturity,
                "par_rate_pct": read_off[tenor].rate_pct,
                **_rates_at(curve, today, make_fixing(today, swap.maturity, benchmark, is_open)),
                "source": origin.source,
                "last_quoted_date": origin.last_quoted_date,
            }
        )
    levels = inputs | {tenor: read_off[tenor] for tenor in read_off if tenor not in used}
    return SwapCurve(pd.DataFrame(rows), levels, error_bp)


def _instruments(
    today: date, benchmark: Benchmark, inputs: Mapping[str, Level], is_open: IsOpen
) -> dict[str, Swap | Deposit]:
    tenors = [tenor for tenor in (*benchmark.tenors, *inputs) if tenor != FIXING]
    swaps = {tenor: make_swap(today, tenor, benchmark, is_open) for tenor in tenors}
    return swaps | {FIXING: make_fixing(today, start_date(today, benchmark, is_open), benchmark, is_open)}


def _pillars(inputs: Mapping[str, Level], instruments: Mapping[str, Swap | Deposit]) -> dict[date, str]:
    """Give the tenor of the input that stands at each maturity, in date order."""
    pillars: dict[date, str] = {}
    for tenor in sorted(inputs, key=lambda tenor: (_PREFERENCE.index(inputs[tenor].source), tenor)):
        pillars.setdefault(instruments[tenor].maturity, tenor)
    return dict(sorted(pillars.items()))


def _read_off(curve: DiscountCurve, swap: Swap | Deposit, pillars: Mapping[date, str]) -> Level:
    inside = min(pillars) < swap.maturity < max(pillars)
    return Level(100 * swap.rate(curve), "interpolated" if inside else "extrapolated", None)


def _rates_at(curve: DiscountCurve, today: date, fixing: Deposit) -> dict[str, float]:
    """Read the curve on the day that a ``fixing`` starts. The spot rate (即期利率) is D^(−365/days) − 1."""
    days = (fixing.start - today).days
    factor = curve(np.array([float(days)]))[0]
    return {
        "spot_rate_pct": 100 * (factor ** (-365 / days) - 1),
        "forward_rate_pct": 100 * fixing.rate(curve),
        "discount_factor": factor,
    }


def _solve(today: date, instruments: list[Swap | Deposit], inputs: list[Level]) -> tuple[DiscountCurve, float]:
    """Solve for all pillars at once, because a swap's last fixing can reach a few days past its own maturity."""
    days = np.array([(instrument.maturity - today).days for instrument in instruments], dtype=float)
    rates = np.array([level.rate_pct for level in inputs]) / 100

    def errors(shifted: Floats) -> Floats:
        # The unknowns are 1 + rate, which keeps the solver's relative steps sound at a rate of zero.
        curve = DiscountCurve(days, shifted - 1)
        return np.array([instrument.rate(curve) for instrument in instruments]) - rates

    with np.errstate(all="ignore"):
        solved = optimize.root(errors, 1 + rates, tol=_TOLERANCE).x
        worst_bp = float(np.abs(errors(solved)).max() / BP)
    if not worst_bp < _REPRICING_BP:
        raise BootstrapError(message("no curve reprices its quotes"))
    return DiscountCurve(days, solved - 1), worst_bp
