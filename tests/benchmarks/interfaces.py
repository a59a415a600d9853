"""Each call that users make, through Python, the command line and HTTP, on a small input and a large one.

It prints Markdown tables. Times are processor time, of the caller and the portal together, so that a busy machine
does not change them. With a FOLDER, the simulated market is kept there for the next run.
Usage: python -m tests.benchmarks.interfaces [BONDS [DAYS [FOLDER]]]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from itertools import count
from pathlib import Path
from statistics import median

import pandas as pd
import psutil
import QuantLib as ql
import requests

import valuation_core as vc
from tests.benchmarks import quantlib
from valuation_core.orchestration.processes import free_port

BONDVAL = sys.executable, "-m", "valuation_core"
DAY = "2025-03-05"
TERMS = ["coupon_type", "coupon_pct", "frequency", "value_date", "maturity_date"]
MANY = 5000
# A child's peak memory starts at its parent's, so each command is started by a small process.
LAUNCHER = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(done.returncode, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def in_words(seconds):
    if seconds < 0.001:
        return f"{1e6 * seconds:.3g} µs"
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"


def table(*titles):
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def later_calls(job, clock=time.process_time, times=3):
    """The median, after a first call."""
    job()
    spent = []
    for _ in range(times):
        started = clock()
        job()
        spent.append(clock() - started)
    return median(spent)


def command(*words):
    """Its time, which includes starting Python, and its peak memory."""
    report = subprocess.check_output([sys.executable, "-S", "-c", LAUNCHER, *BONDVAL, *map(str, words)])
    exit_code, seconds, peak_kb = map(float, report.split())
    # The exit code 2 is for some rows that are left out, as those of a whole market always are.
    if exit_code not in (0, 2):
        sys.exit(f"bondval {words[0]} failed")
    return f"{in_words(seconds)}, {peak_kb / 1e3:.0f} MB"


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


class Market:
    def __init__(self, folder, bond_count, day_count):
        self.folder = folder
        self.home = folder / "home"
        inbox = folder / "inbox"
        if not inbox.exists():
            command("simulate", inbox, "--bonds", bond_count, "--days", day_count, "--to", DAY, "--seed", 11)
        self.days = sorted(path.name for path in inbox.glob("20*"))
        if not self.home.exists():
            command("run", "--inbox", inbox, "--home", self.home, *self.span, "--release-held", "a benchmark")
        self.feed = inbox / DAY / "bonds.csv"
        valued = vc.load_product(self.home, "valuations", DAY).query("method == 'shch' and recommended")
        self.valued = valued[valued["spread_bp"].notna()].drop_duplicates("bond_code").sample(frac=1, random_state=1)
        self.held = self.valued[["bond_code"]].head(MANY).assign(face_amount=1e7)
        terms = pd.read_csv(self.feed, low_memory=False).drop_duplicates("bond_code").set_index("bond_code", drop=False)
        self.terms = terms.loc[self.held["bond_code"]].reset_index(drop=True)
        self.code = self.held["bond_code"].iloc[0]

    @property
    def span(self):
        return "--from", self.days[0], "--to", DAY

    def saved(self, name, rows):
        """The files of the first row, and of all."""
        files = [self.folder / f"{size}_{name}.csv" for size in ("one", "many")]
        rows.head(1).to_csv(files[0], index=False)
        rows.to_csv(files[1], index=False)
        return files


def functions(market, portal):
    """No two calls ask about the same one bond."""
    client = vc.Client(portal.url)
    ideas = market.terms.drop(columns=["bond_code", "primary_code"], errors="ignore")
    turns = count()

    def both(name, *arguments, **options):
        def here():
            own = [each() if callable(each) else each for each in arguments]
            if name == "load_product":
                return vc.load_product(market.home, *own, **options)
            return getattr(vc, name)(*own[:-1], market.home, own[-1], **options)

        def remote():
            return getattr(client, name)(*(each() if callable(each) else each for each in arguments), **options)

        return in_words(later_calls(here)), in_words(later_calls(remote, portal.clock, times=1))

    def another(rows):
        return lambda: rows.iloc[[next(turns)]]

    table("Later calls", "Python", "`Client`")
    row("`load_product`, a day's valuations", *both("load_product", "valuations", DAY))
    one_history = {"to": DAY, "bonds": market.code, "columns": ["date", "clean_price"]}
    row("The same, one bond's prices on every day", *both("load_product", "valuations", market.days[0], **one_history))
    for name, rows in (("price_bonds", ideas), ("key_rate_durations", market.held), ("run_scenarios", market.held)):
        row(f"`{name}`, one bond", *both(name, another(rows), DAY))
        row(f"`{name}`, {len(rows):,} bonds", *both(name, rows, DAY))
    here = later_calls(lambda: vc.load_curve(market.home, DAY, "cdb").par(5))
    row(
        "`load_curve`",
        in_words(here),
        in_words(later_calls(lambda: client.load_curve(DAY, "cdb").par(5), portal.clock)),
    )


def routes(market, portal):
    codes = iter(market.held["bond_code"])
    paths = {
        "One bond's rows": lambda: f"/api/v1/valuations?bond_code={next(codes)}",
        "One bond's history": lambda: f"/api/v1/history/{next(codes)}",
        "1,000 rows as JSON": lambda: "/api/v1/valuations",
        "The day's workbook": lambda: "/api/v1/valuations?format=xlsx",
        "A bond's page": lambda: f"/bonds/{next(codes)}",
    }
    table("Later requests", "HTTP")
    for name, path in paths.items():
        spent = later_calls(
            lambda path=path: requests.get(portal.url + path(), timeout=120).raise_for_status(), portal.clock
        )
        row(name, in_words(spent))


def commands(market):
    home = ("--home", market.home)
    out = market.folder / "out"
    prices = market.valued[["date", "bond_code", "clean_price"]].head(MANY)
    calc = market.saved("calc", market.terms.merge(prices).assign(benchmark_pct=2.0))
    held = market.saved("holdings", market.held)
    vendor = market.saved("vendor", prices)
    history = market.saved("history", pd.DataFrame({"date": market.days, "bond_code": market.code, "yield_pct": 2.5}))
    trades = market.saved("transactions", prices.assign(date=market.days[0], face_amount=1e7))

    table("Command", "One row", f"{len(market.held):,} rows")
    row("`calc`", *(command("calc", file) for file in calc))
    row("`check`", *(command("check", file, "--as", "bonds") for file in market.saved("bonds", market.terms)))
    row("`compare`", *(command("compare", file, *home) for file in vendor))
    for name in ("var", "ecl", "key-rates"):
        row(f"`risk {name}`", *(command("risk", name, file, *home) for file in held))
    row("`portfolio`, over every day", *(command("portfolio", file, *home, *market.span) for file in trades))

    table("Command", "One day", f"{len(market.days)} days")
    for suffix in ("csv", "parquet"):
        export = ("export", "valuations", *home, "-o", out.with_suffix(f".{suffix}"))
        row(f"`export valuations`, to {suffix}", command(*export), command(*export, *market.span))
    row("`compare`, one bond", *(command("compare", file, *home) for file in history))
    row("`explain`", command("explain", market.code, *home), "")


class Portal:
    def __init__(self, home):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._server = psutil.Popen([*BONDVAL, "serve", "--home", home, "--port", str(port)], stderr=subprocess.DEVNULL)

    def clock(self):
        family = (self._server, *self._server.children(recursive=True))
        return time.process_time() + sum(sum(member.cpu_times()[:2]) for member in family)

    def __enter__(self):
        """It is ready when it has read ahead, and is idle."""
        before = -1
        while self.clock() - before > 0.1:
            before = self.clock()
            time.sleep(3)
        return self

    def __exit__(self, *failure):
        self._server.terminate()
        self._server.wait()


def main(bond_count="10000", day_count="20", folder=None):
    warnings.simplefilter("ignore")
    calculator()
    with tempfile.TemporaryDirectory() as scratch:
        market = Market(Path(folder or scratch), bond_count, day_count)
        with Portal(market.home) as portal:
            functions(market, portal)
            routes(market, portal)
        commands(market)


if __name__ == "__main__":
    main(*sys.argv[1:])
