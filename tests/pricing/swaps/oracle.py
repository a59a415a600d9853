"""FR007 and Shibor 3M curves bootstrapped by QuantLib, on its own calendar, schedules and coupons."""

from itertools import pairwise

import QuantLib as ql

A365 = ql.Actual365Fixed()
A360 = ql.Actual360()


def quantlib_discounts(benchmark, today, quotes, fixing, dates):
    """``quotes`` and ``fixing`` are in percent; ``today`` must be a business day."""
    day = ql.Date.from_date(today)
    calendar = ql.China(ql.China.IB)
    ql.Settings.instance().evaluationDate = day
    curve = (_fr007 if benchmark == "FR007" else _shibor_3m)(day, calendar, quotes, fixing)
    curve.enableExtrapolation()
    return [curve.discount(ql.Date.from_date(when)) for when in dates]


def _shibor_3m(day, calendar, quotes, fixing):
    index = ql.Shibor(ql.Period("3M"))
    helpers = [] if fixing is None else [ql.DepositRateHelper(fixing / 100, index)]
    for tenor, rate in quotes.items():
        fixed_leg = (rate / 100, ql.Period(tenor), calendar, ql.Quarterly, ql.ModifiedFollowing, A365, index)
        plain = (ql.QuoteHandle(), ql.Period(0, ql.Days), ql.YieldTermStructureHandle(), 1)
        helpers.append(ql.SwapRateHelper(*fixed_leg, *plain, ql.Pillar.MaturityDate, ql.Date(), False, True))
    return ql.PiecewiseLogLinearDiscount(day, helpers, A365)


def _fr007(day, calendar, quotes, fixing):
    """QuantLib has no helper for a quarter of weekly resets with a stub, so its swaps are solved pillar by pillar."""
    handle = ql.RelinkableYieldTermStructureHandle()
    start = calendar.advance(day, 1, ql.Days)
    index = ql.IborIndex("FR007", ql.Period("1W"), 1, ql.CNYCurrency(), calendar, ql.Following, False, A365, handle)
    errors = {} if fixing is None else {index.maturityDate(start): lambda: index.fixing(day) - fixing / 100}
    for tenor, rate in quotes.items():
        rules = (calendar, ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Forward, False)
        schedule = ql.Schedule(start, start + ql.Period(tenor), ql.Period("3M"), *rules)
        floating = []
        for first, last in pairwise(schedule):
            weekly = ql.Schedule([first + days for days in range(0, last - first, 7)] + [last])
            floating.append(ql.MultipleResetsCoupon(last, 1, weekly, 1, index))
        ql.setCouponPricer(floating, ql.CompoundingMultipleResetsPricer())
        swap = ql.Swap(ql.FixedRateLeg(schedule, A365, [1], [rate / 100]), floating)
        swap.setPricingEngine(ql.DiscountingSwapEngine(handle))
        errors[swap.maturityDate()] = swap.NPV

    factors = {pillar: 0.98 ** ((pillar - day) / 365) for pillar in sorted(errors)}

    def link():
        curve = ql.DiscountCurve([day, *factors], [1, *factors.values()], A365)
        curve.enableExtrapolation()
        handle.linkTo(curve)
        return curve

    for pillar in [*factors] * 4:  # each sweep sees the later pillars of the one before

        def error(factor, pillar=pillar):
            factors[pillar] = factor
            link()
            return errors[pillar]()

        factors[pillar] = ql.Brent().solve(error, 1e-13, factors[pillar], 1e-4)
    return link()
