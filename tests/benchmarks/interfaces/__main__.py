"""Each feature through Python, HTTP and the command line, on a small input and a large one, as Markdown tables.

Times are processor time, of the caller and the portal together, which a busy machine changes less than the clock's.
With a folder, the simulated markets are kept there for the next run.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

from tests.benchmarks.beside_release import CHECKOUT
from tests.benchmarks.interfaces import calls, commands, pages
from tests.benchmarks.interfaces.market import Market
from tests.benchmarks.timing import Portal

PARTS = ("calculator", "calls", "pages", "commands", "days")
SMALL_MARKET_BONDS = 300


def main(folder, asked):
    warnings.simplefilter("ignore")
    parts = set(asked.only)
    if "calculator" in parts:
        calls.calculator()
    if parts == {"calculator"}:
        return
    market = Market(folder / "large", asked.bonds, asked.days, asked.seed)
    if parts & {"calls", "pages"}:
        with Portal(CHECKOUT, market.home) as portal:
            if "calls" in parts:
                calls.of_rows(market, portal)
                calls.of_a_day(market, portal)
            if "pages" in parts:
                pages.of_requests(market, portal)
                pages.of_uploads(market, portal)
    if "commands" in parts:
        commands.of_rows(market)
        commands.of_days(market)
    if "days" in parts:
        commands.of_markets([Market(folder / "small", SMALL_MARKET_BONDS, asked.days, asked.seed), market])


parser = argparse.ArgumentParser("python -m tests.benchmarks.interfaces", description=__doc__)
parser.add_argument("--bonds", type=int, default=10_000)
parser.add_argument("--days", type=int, default=20)
parser.add_argument("--seed", type=int, default=11)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
parser.add_argument("--folder", type=Path)
arguments = parser.parse_args()
with tempfile.TemporaryDirectory() as scratch:
    main((arguments.folder or Path(scratch)).resolve(), arguments)
