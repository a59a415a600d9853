"""Each job beside QuantLib's Python bindings: the same bonds, in the same run, with the answers compared.

bondval uses every core, and QuantLib one; `taskset -c 0` before the command gives both one.
Usage: python -m tests.benchmarks.quantlib
"""

import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
import QuantLib as ql

from tests.support import METHODOLOGY
from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.analytics import bonds_at_settlement
from valuation_core.pricing.bonds.terms import make_terms
from valuation_core.pricing.bonds.yields import discount
from valuation_core.pricing.curves.daily import Samples, build_curves
from valuation_core.pricing.curves.history import TENORS
from valuation_core.pricing.models.instruments import make_instruments, with_end_dates
from valuation_core.pricing.models.options import OptionMarket
from valuation_core.risk.var import bond_var, make_scenarios
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS

DAY = pd.Timestamp("2025-03-05")
TODAY = ql.Date(5, 3, 2025)
ISMA = ql.ActualActual(ql.ActualActual.ISMA)
SETTINGS = METHODOLOGY.settings
RNG = np.random.default_rng(1)


def spot(years):
    return 0.016 + 0.012 * (1 - np.exp(-years / 4))


def market(count, lives=(3, 3, 5, 5, 7, 10, 30)):
    """Plain bonds with more than a year left: in its last period China's yield is simple, and QuantLib's is not."""
    years = RNG.choice(lives, count)
    start = DAY - pd.to_timedelta(RNG.integers(1, 365 * (years - 1) - 5), "D")
    start -= pd.to_timedelta((start.day > 28) * 3, "D")
    end = pd.to_datetime({"year": start.year + years, "month": start.month, "day": start.day})
    terms = {"coupon_pct": RNG.uniform(1.8, 4, count).round(2), "frequency": RNG.choice([1, 1, 2], count)}
    fixed = {
        "coupon_type": "fixed",
        "currency": "CNY",
        "bond_type": "treasury",
        "has_option": False,
        "perpetual": False,
    }
    bonds = BONDS.pad(pd.DataFrame({"value_date": start, "maturity_date": end, **terms, **fixed}))
    return bonds.astype({"has_option": bool, "perpetual": bool})


def settled(bonds):
    return bonds_at_settlement(make_terms(bonds), np.full(len(bonds), day_numbers(DAY)), "same-day")


def ql_terms(bonds):
    return [
        (ql.Date.from_date(b.value_date), ql.Date.from_date(b.maturity_date), int(b.frequency), b.coupon_pct / 100)
        for b in bonds.itertuples()
    ]


def ql_schedule(start, end, frequency):
    return ql.Schedule(
        start,
        end,
        ql.Period(frequency),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Forward,
        False,
    )


def ql_bond(start, end, frequency, coupon):
    return ql.FixedRateBond(0, 100, ql_schedule(start, end, frequency), [coupon], ISMA, ql.Unadjusted)


def ql_curve(rates):
    """Yearly spot rates at the standard tenors, on a clock of 365.25 days."""
    dates = [TODAY + round(365.25 * years) for years in TENORS]
    return ql.ZeroCurve(dates, list(rates), ql.Actual36525(), ql.NullCalendar(), ql.Linear(), ql.Compounded, ql.Annual)


def seconds(job):
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def compare(name, unit, bar, ours, theirs, counts, gap, tolerance):
    """Times are medians after a first run. The two take turns, so that a busy spell of the machine slows both."""
    our_answer = ours()
    their_answer = theirs()
    our_time, their_time = np.median([(seconds(ours), seconds(theirs)) for _ in range(9)], axis=0)
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    our_time = our_time / counts[0]
    their_time = their_time / counts[1]
    apart = gap(our_answer, their_answer)
    print(
        f"{name}: {1e6 * our_time:,.4g} µs {unit} against {1e6 * their_time:,.5g}, {their_time / our_time:,.0f} times "
        f"(the bar is {bar:,}); answers {apart:.1e} apart; peak {peak / 1e6:.0f} MB for {counts[0]:,}"
    )
    return apart <= tolerance


def analytics():
    bonds = market(100_000)
    yields = RNG.uniform(1.5, 3.5, len(bonds))
    terms = ql_terms(bonds[:3000])

    def ours():
        some = settled(bonds)
        return pd.DataFrame(some.figures(some.clean_from_yield(yields)))

    def theirs():
        rows = []
        for (start, end, frequency, coupon), given in zip(terms, yields.tolist(), strict=False):
            bond = ql_bond(start, end, frequency, coupon)
            basis = (ISMA, ql.Compounded, frequency)
            clean = bond.cleanPrice(given / 100, *basis)
            rate = ql.InterestRate(bond.bondYield(ql.BondPrice(clean, ql.BondPrice.Clean), *basis), *basis)
            rows.append(
                (
                    clean,
                    100 * rate.rate(),
                    ql.BondFunctions.duration(bond, rate),
                    ql.BondFunctions.convexity(bond, rate),
                )
            )
        return np.array(rows)

    def gap(table, rows):
        return np.abs(
            table[["clean_price", "yield_pct", "modified_duration", "convexity"]][: len(rows)] / rows - 1
        ).max(axis=None)

    return compare(
        "Terms to price, yield, duration and convexity",
        "a bond",
        100,
        ours,
        theirs,
        (len(bonds), len(terms)),
        gap,
        1e-6,
    )


def var():
    """Only bondval's time includes the tail figures. The two clocks and interpolations differ a little."""
    bonds = market(20_000)
    settings = SETTINGS.var
    changes = RNG.normal(0, 2, (260, 1)) + RNG.normal(0, 0.3, (260, len(TENORS)))
    flows = settled(bonds).flows
    scenarios = make_scenarios(changes, settings)
    rates = np.interp(flows.years, TENORS, spot(TENORS))
    handle = ql.RelinkableYieldTermStructureHandle()
    priced = [ql_bond(*terms) for terms in ql_terms(bonds[:300])]
    engine = ql.DiscountingBondEngine(handle)
    for bond in priced:
        bond.setPricingEngine(engine)
    curves = [ql_curve(spot(TENORS) + shift / 1e4) for shift in (0 * changes[0], *changes[-250:])]

    def theirs():
        prices = []
        for curve in curves:
            handle.linkTo(curve)
            prices.append([bond.NPV() for bond in priced])
        return np.sort(np.array(prices[0]) - prices[1:], axis=0)[-2]

    def gap(figures, worst):
        return np.abs(figures[0][: len(worst), 0, 1] / worst - 1).max()

    counts = len(bonds) * scenarios.shifts.shape[1], len(priced) * len(curves)
    return compare(
        "VaR repricing", "a price", 1000, lambda: bond_var(flows, rates, scenarios), theirs, counts, gap, 5e-3
    )


def tree(steps=100):
    """Hull and White's tree with next to no mean reversion is Ho and Lee's model."""
    bonds = market(40_000, [5, 7, 10])
    calls = bonds["maturity_date"] - pd.DateOffset(years=2)
    bonds = bonds.assign(call_schedule=calls.dt.strftime("%Y-%m-%d:100"))[calls > DAY + pd.Timedelta(days=90)]
    settings = SETTINGS.options.model_copy(update={"steps": steps})
    terms = ql_terms(bonds[:300])
    options = make_instruments(
        with_end_dates(Rows.of(bonds), settings), np.full(len(bonds), day_numbers(DAY)), "same-day", {}, settings
    ).options
    rates = np.expm1(np.interp(options.nodes.years, TENORS, np.log1p(spot(TENORS))))
    quotes = OptionMarket(rates, rates, np.full(len(bonds), 60.0))
    model = ql.HullWhite(ql.YieldTermStructureHandle(ql_curve(spot(TENORS))), 1e-6, 0.006)
    callables = []
    for start, end, frequency, coupon in terms:
        call = ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, end - ql.Period(2, ql.Years))
        callables.append(
            ql.CallableFixedRateBond(
                0, 100, ql_schedule(start, end, frequency), [coupon], ISMA, ql.Unadjusted, 100, start, [call]
            )
        )

    def theirs():
        engine = ql.TreeCallableFixedRateBondEngine(model, steps)
        return np.array([bond.setPricingEngine(engine) or bond.NPV() for bond in callables])

    def gap(prices, others):
        return np.abs(prices[: len(others)] - others).max()

    return compare(
        f"Option tree, {steps} steps",
        "a bond",
        30,
        lambda: options.prices(quotes, np.zeros(len(bonds))),
        theirs,
        (len(bonds), len(terms)),
        gap,
        0.03,
    )


def curve_fit(count=100):
    bonds = market(count)
    some = settled(bonds)
    fair = discount(some.flows, spot(some.flows.years), RNG.normal(0, 1e-4, count))
    bpv = some.figures(fair - some.accrued)["bpv"]
    samples = Samples(
        np.full(count, "treasury"), some.flows, fair, bpv, np.ones(count), *np.ones((2, count), dtype=bool)
    )
    helpers = [
        ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(clean)), ql_bond(*terms))
        for clean, terms in zip(fair - some.accrued, ql_terms(bonds), strict=True)
    ]
    years = np.array([2.0, 3, 5, 7, 10])

    def ours():
        return build_curves(METHODOLOGY.curves, samples, {}, {"treasury"}, SETTINGS.curves)["treasury"].curve.spot(
            years
        )

    def theirs():
        curve = ql.FittedBondDiscountCurve(TODAY, helpers, ql.Actual36525(), ql.SvenssonFitting())
        return np.array([curve.zeroRate(t, ql.Compounded, ql.Annual).rate() for t in years.tolist()])

    return compare(
        f"A curve of {count} bonds, against Svensson's",
        "a fit",
        10,
        ours,
        theirs,
        (1, 1),
        lambda a, b: np.abs(a - b).max(),
        3e-4,
    )


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    if not all([analytics(), var(), tree(), curve_fit()]):
        sys.exit("some answers disagree")
