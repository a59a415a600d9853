"""The Python functions, beside QuantLib and beside the same calls of a `Client`."""

import sys
from itertools import count

import pandas as pd
import QuantLib as ql

import valuation_core as vc
from tests.benchmarks import quantlib
from tests.benchmarks.interfaces.market import DAY
from tests.benchmarks.timing import in_words, later_calls, row, table

TERMS = ["coupon_type", "coupon_pct", "frequency", "value_date", "maturity_date"]


def calculator():
    """Yield, duration, convexity and accrued interest from a clean price."""
    ql.Settings.instance().evaluationDate = quantlib.TODAY
    bonds = quantlib.market(100_000)[TERMS].assign(
        date=quantlib.DAY, clean_price=quantlib.RNG.uniform(97, 103, 100_000)
    )
    some = bonds[:200]
    terms = some[TERMS].to_dict("records")
    their_terms = quantlib.ql_terms(some)
    prices = some["clean_price"].tolist()
    our_bonds = [vc.Bond(**own) for own in terms]
    their_bonds = [quantlib.ql_bond(*own) for own in their_terms]

    def their_yield(bond, price):
        basis = (quantlib.ISMA, ql.Compounded, bond.frequency())
        rate = ql.InterestRate(bond.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *basis), *basis)
        ql.BondFunctions.duration(bond, rate), ql.BondFunctions.convexity(bond, rate), bond.accruedAmount()
        return 100 * rate.rate()

    def ours(built):
        return [
            bond.at(DAY, clean_price=price, strike="same-day").yield_pct
            for bond, price in zip(built, prices, strict=True)
        ]

    def theirs(built):
        return list(map(their_yield, built, prices))

    if (pd.Series(ours(our_bonds)) - theirs(their_bonds)).abs().max() > 1e-5:
        sys.exit("the yields differ from QuantLib's")
    on_built = later_calls(lambda: theirs(their_bonds), times=9) / len(some)
    with_building = later_calls(lambda: theirs([quantlib.ql_bond(*own) for own in their_terms]), times=9) / len(some)
    in_chinese = bonds.assign(coupon_type="固定利率").rename(columns={"clean_price": "净价"})
    jobs = {
        "`calculate`, 100,000 rows": (lambda: vc.calculate(bonds), len(bonds), with_building),
        "The same, in a vendor's words": (lambda: vc.calculate(in_chinese), len(bonds), with_building),
        "`calculate`, one row": (
            lambda: [vc.calculate(some[n : n + 1]) for n in range(len(some))],
            len(some),
            with_building,
        ),
        "`Bond.at`, on a built bond": (lambda: ours(our_bonds), len(some), on_built),
        "`Bond.at`, with building it": (lambda: ours([vc.Bond(**own) for own in terms]), len(some), with_building),
    }
    table("For each bond", "bondval", "QuantLib", "QuantLib's time over ours")
    for name, (job, rows, their_time) in jobs.items():
        our_time = later_calls(job) / rows
        row(name, in_words(our_time), in_words(their_time), f"{their_time / our_time:.2g}")


def of_rows(market, portal):
    """No two calls ask about the same one bond."""
    client = vc.Client(portal.url)
    home = market.home
    first = market.days[0]
    curve = vc.load_curve(home, DAY, "cdb")
    ideas = market.terms.drop(columns=["bond_code", "primary_code"], errors="ignore")
    payments = pd.DataFrame({"years": market.valued["term_years"], "amount": 100.0})
    turns = count()

    def times(call, rows, clock=None):
        """Of one row, and of all."""
        options = {"clock": clock} if clock else {}
        one = later_calls(lambda: call(rows.iloc[[next(turns)]]), times=7, **options)
        return in_words(one), in_words(later_calls(lambda: call(rows), times=1, **options))

    def prices_of(load):
        return lambda rows: load("valuations", first, to=DAY, bonds=rows["bond_code"].tolist(), columns="clean_price")

    def both(name, rows):
        here = times(lambda some: getattr(vc, name)(some, home, DAY), rows)
        return *here, *times(lambda some: getattr(client, name)(some, DAY), rows, portal.clock)

    many = f"{len(market.held):,} rows"
    table("Later calls", "One row", many, "`Client`, one row", f"`Client`, {many}")
    row("`calculate`, rows of the whole bonds feed", *times(vc.calculate, market.priced_terms), "", "")
    row("`price_bonds`, new bonds", *both("price_bonds", ideas))
    row("`price_bonds`, published bonds", *both("price_bonds", market.terms))
    for name in ("key_rate_durations", "run_scenarios"):
        row(f"`{name}`", *both(name, market.held))
    for name in ("value_at_risk", "provisions"):
        row(f"`{name}`", *times(lambda rows, name=name: getattr(vc, name)(rows, home, DAY), market.held), "", "")
    row("`close_portfolio`", *times(lambda rows: vc.close_portfolio(rows, home, first, DAY), market.trades), "", "")
    row("`discount_cash_flows`", *times(lambda rows: vc.discount_cash_flows(rows, curve), payments), "", "")
    row(
        "`load_product`, the bonds' prices on every day",
        *times(prices_of(lambda *words, **options: vc.load_product(home, *words, **options)), market.held),
        *times(prices_of(client.load_product), market.held, portal.clock),
    )


def of_a_day(market, portal):
    client = vc.Client(portal.url)
    calls = {
        "`load_product`, a day's valuations": ("load_product", "valuations", DAY),
        "`load_curve`": ("load_curve", DAY, "cdb"),
        "`load_vol_surface`": ("load_vol_surface", DAY),
    }
    table("Later calls", "Python", "`Client`")
    for title, (name, *words) in calls.items():
        here = later_calls(lambda name=name, words=words: getattr(vc, name)(market.home, *words))
        remote = later_calls(lambda name=name, words=words: getattr(client, name)(*words), portal.clock)
        row(title, in_words(here), in_words(remote))


def own_day(name, market):
    """The time of `fit_curves` or `value_bonds`."""
    feeds = [pd.read_csv(market.inbox / DAY / f"{feed}.csv", low_memory=False) for feed in ("bonds", "prices")]
    return in_words(later_calls(lambda: getattr(vc, name)(*feeds), times=1))
