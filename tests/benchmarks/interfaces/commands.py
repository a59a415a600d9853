"""The commands. Each time includes starting Python and importing what the command needs."""

import shutil

import pandas as pd

from tests.benchmarks.interfaces.calls import own_day
from tests.benchmarks.interfaces.market import DAY
from tests.benchmarks.timing import command, row, table

SHORT_SPAN_DAYS = 5
SOME_LEFT_OUT = (0, 2)  # the exit codes of a command that leaves out some rows, as those of a whole market need


def of_rows(market):
    home = ("--home", market.home)
    held = market.saved("holdings", market.held)
    trades = market.saved("transactions", market.trades)
    workbook = ("-o", market.folder / "out.xlsx")
    cases = {
        "`calc`": (["calc"], market.saved("calc", market.priced_terms), []),
        "`check`": (["check"], market.saved("bonds", market.terms), ["--as", "bonds"]),
        "`compare`": (["compare"], market.saved("vendor", market.prices), home),
        "`export valuations --bonds`": (["export", "valuations", "--bonds"], held, [*home, "--layout", "booking"]),
        **{f"`risk {name}`": (["risk", name], held, home) for name in ("var", "ecl", "key-rates", "scenarios")},
        "`portfolio`": (["portfolio"], trades, [*home, *market.span]),
        "`portfolio`, as a workbook": (["portfolio"], trades, [*home, *market.span, *workbook]),
    }
    table("Command", "One row", f"{len(market.held):,} rows")
    for title, (name, files, options) in cases.items():
        row(title, *(command(*name, file, *options, exits=SOME_LEFT_OUT) for file in files))


def of_days(market):
    home = ("--home", market.home)
    code = market.held["bond_code"][0]
    cases = {
        f"`export valuations`, to {suffix}": ["export", "valuations", "-o", market.folder / f"out.{suffix}"]
        for suffix in ("csv", "parquet")
    }
    cases["`index backfill`"] = ["index", "backfill", "treasury"]
    cases["`verify --hashes-only`"] = ["verify", "--hashes-only"]
    table("Command", "One day", f"{len(market.days)} days")
    for title, words in cases.items():
        row(title, command(*words, *home, "--from", DAY, "--to", DAY), command(*words, *home, *market.span))
    history = market.saved("history", pd.DataFrame({"date": market.days, "bond_code": code, "yield_pct": 2.5}))
    row("`compare`, one bond", *(command("compare", file, *home) for file in history))
    for kind in ("commentary", "quality"):
        row(f"`report {kind}`", *(command("report", kind, period, *home) for period in (DAY, DAY[:4])))


def of_markets(markets):
    table("Command or call", *(f"{market.bond_count:,} bonds" for market in markets))
    columns = [_of_market(market) for market in markets]
    for cells in zip(*columns, strict=True):
        row(cells[0][0], *(cost for _, cost in cells))


def _of_market(market):
    """Give each title and its cost. What publishes has a home of its own."""
    scratch = market.folder / "scratch"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    home = ("--home", market.home)
    inbox = ("--inbox", market.inbox)
    span = ("--from", market.days[-SHORT_SPAN_DAYS], "--to", DAY)
    days = f"{SHORT_SPAN_DAYS} days"
    feeds = [market.inbox / DAY / f"{feed}.csv" for feed in ("bonds", "prices")]
    corrected = ("--inbox", _without_a_price(market, scratch / "corrected"))
    release = ("--release-held", "a benchmark")
    cases = {
        f"`simulate`, {days}": ["simulate", scratch / "inbox", "--bonds", market.bond_count, "--days", SHORT_SPAN_DAYS],
        "`init`": ["init", *feeds, "--date", DAY, "--inbox", scratch / "new", "--home", scratch / "init"],
        "`run`, a first day": ["run", *inbox, "--home", scratch / "run", "--date", DAY, *release],
        f"`replay`, {days}": ["replay", *inbox, "--home", scratch / "replay", *span],
        f"`backtest`, {days}": ["backtest", *inbox, *span, "--warm-up", 1],
        f"`calibrate`, {days}": ["calibrate", *inbox, *span, "-o", scratch / "settings.yaml"],
        "`verify`, one day": ["verify", *home, "--date", DAY],
        "`impact`, one day": ["impact", *home],
        "`restate`, the preview of one day": ["restate", *home, *corrected, "--date", DAY, "--reason", "a benchmark"],
        "`backup`": ["backup", scratch / "backup", *home],
        "`restore`": ["restore", scratch / "backup", "--home", scratch / "restored"],
        "`export valuations`, to xlsx": ["export", "valuations", *home, "-o", scratch / "out.xlsx"],
        "`explain`": ["explain", market.held["bond_code"][0], *home],
        "`review list`": ["review", "list", *home],
        "`risk backtest`": ["risk", "backtest", market.inbox / "curve_history.csv", *home],
        "`subscriptions list`": ["subscriptions", "list", *home],
        "`--help`": ["--help"],
    }
    for title, words in cases.items():
        yield title, command(*words)
    for name in ("fit_curves", "value_bonds"):
        yield f"`{name}`, a later call", own_day(name, market)
    shutil.rmtree(scratch)


def _without_a_price(market, inbox):
    """Make an inbox that corrects the last day."""
    shutil.copytree(market.inbox, inbox, ignore=shutil.ignore_patterns(*market.days[:-1]))
    prices = inbox / DAY / "prices.csv"
    pd.read_csv(prices, dtype=str).iloc[1:].to_csv(prices, index=False)
    return inbox
