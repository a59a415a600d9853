"""Build every day of a history of swap quotes, and measure repricing, gap filling and agreement with QuantLib.

Usage: python -m tests.benchmarks.swap_history SWAP_QUOTES.csv FIXINGS.csv
"""

import sys
from datetime import date

import numpy as np
import pandas as pd
import QuantLib as ql

from tests.pricing.swaps.oracle import quantlib_discounts
from tests.support import METHODOLOGY
from valuation_core.pricing.swaps.bootstrap import build_swap_curve
from valuation_core.pricing.swaps.gaps import FIXING, fill_gaps

QUANTLIBS_LAST_YEAR = 2026  # of China's holidays


def share_calendar(first_year, last_year):
    """For the years whose holidays QuantLib does not know, give it ours."""
    theirs = ql.China(ql.China.IB)
    for day in pd.date_range(f"{first_year}-01-01", f"{last_year}-12-31").date:
        change = theirs.removeHoliday if METHODOLOGY.calendar.is_business_day(day) else theirs.addHoliday
        change(ql.Date.from_date(day))


def measure(benchmark, quotes, fixings):
    calendar = METHODOLOGY.calendar
    before = {}
    repricing = []
    apart = []
    misses = []
    for text, rows in quotes.groupby("date"):
        day = date.fromisoformat(text)
        quoted = dict(rows[["tenor", "rate_pct"]].to_numpy())
        fixing = fixings.get(text)
        built = build_swap_curve(day, benchmark, calendar, quoted, fixing, before)
        repricing.append(built.repricing_bp)
        for tenor in (tenor for tenor in quoted if tenor in before and before[tenor].last_quoted_date):
            others = {name: rate for name, rate in quoted.items() if name != tenor}
            guess = fill_gaps(day, benchmark, others, fixing, before)[tenor].rate_pct
            misses.append([100 * abs(level - quoted[tenor]) for level in (guess, before[tenor].rate_pct)])
        before = built.levels
        if calendar.is_business_day(day):
            inputs = {tenor: level.rate_pct for tenor, level in before.items() if level.last_quoted_date}
            fixed = inputs.pop(FIXING, None)
            theirs = quantlib_discounts(benchmark.code, day, inputs, fixed, built.table["maturity_date"])
            apart.append((built.table["discount_factor"] - theirs).abs().max())
    filled, carried = np.quantile(misses, [0.5, 0.95], axis=0).T.round(2)
    print(f"{benchmark.code}: {len(repricing)} days built, worst repricing {max(repricing):.1e} bp")
    print(f"  discount factors at most {max(apart):.1e} from QuantLib's, on {len(apart)} business days")
    print(f"  a hidden quote is missed by {filled} bp at 50% and 95%; by {carried} if carried unchanged")


if __name__ == "__main__":
    all_quotes, all_fixings = (pd.read_csv(path) for path in sys.argv[1:3])
    share_calendar(QUANTLIBS_LAST_YEAR + 1, int(all_quotes["date"].max()[:4]) + 12)
    for benchmark in METHODOLOGY.swaps.benchmarks[:2]:
        own_quotes, own_fixings = (table[table["benchmark"] == benchmark.code] for table in (all_quotes, all_fixings))
        measure(benchmark, own_quotes, own_fixings.set_index("date")["rate_pct"])
