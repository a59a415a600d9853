"""The portal at 17:30: twenty clients at once, beside an earlier release's portal, in turns and with the same requests.

Each release publishes the same simulated days, and serves its own. No bond is asked for twice.
With a FOLDER, those days and the earlier release's compiled code are kept there for the next run.
Usage: python -m tests.benchmarks.crowd COMMIT [--bonds N] [--visits N] [--turns N] [--folder DIR]
"""

import argparse
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tests.benchmarks.beside_release import CHECKOUT, LAST_DAY, archive, bondval, run_days
from tests.benchmarks.timing import Portal, row, table
from valuation_core import load_product

CLIENTS = 20
DAYS = 3
BONDS_PAGE = "/bonds/{code}"
VISIT = (
    "/",
    "/curves",
    "/bonds?q={code}",
    BONDS_PAGE,
    "/api/v1/valuations?bond_code={code}",
    "/api/v1/history/{code}",
    "/api/v1/curves?curve_code=treasury",
    "/api/v1/indices",
)


class Rates(NamedTuple):
    a_second: float
    a_processor_second: float
    bonds_page_seconds: float


def visit(port, code):
    """Give the time of the bond's page."""
    connection = HTTPConnection("127.0.0.1", port, timeout=300)
    seconds = {}
    for path in VISIT:
        started = time.perf_counter()
        connection.request("GET", path.format(code=code), headers={"Accept-Encoding": "gzip"})
        answer = connection.getresponse()
        answer.read()
        seconds[path] = time.perf_counter() - started
        if answer.status != 200:
            raise RuntimeError(f"{path.format(code=code)} answered {answer.status}")
    connection.close()
    return seconds[BONDS_PAGE]


def crowd(portal, codes):
    started = time.perf_counter()
    used = portal.processor_seconds()
    with ThreadPoolExecutor(CLIENTS) as clients:
        pages = list(clients.map(lambda code: visit(portal.port, code), codes))
    requests = len(codes) * len(VISIT)
    seconds = time.perf_counter() - started
    return Rates(requests / seconds, requests / (portal.processor_seconds() - used), median(pages))


def publish(folder, asked):
    """Give each side's source tree and home."""
    earlier = folder / "earlier"
    inbox = folder / "inbox"
    if not inbox.exists():
        shutil.unpack_archive(archive(asked.commit, folder), earlier)
        bondval(earlier, "simulate", inbox, "--bonds", asked.bonds, "--days", DAYS, "--to", LAST_DAY)
    days = sorted(path.name for path in inbox.iterdir() if path.is_dir())
    sides = {"earlier": (earlier, folder / "earlier-home"), "now": (CHECKOUT, folder / "home")}
    for source, home in sides.values():
        if not home.exists():
            run_days(source, "run", inbox, home, days)
    return sides


def compare(folder, asked):
    sides = publish(folder, asked)
    valued = load_product(sides["now"][1], "valuations", LAST_DAY)["bond_code"]
    codes = valued.drop_duplicates().sample(frac=1, random_state=1).tolist()
    with Portal(*sides["earlier"]) as earlier, Portal(*sides["now"]) as now:
        portals = {"earlier": earlier, "now": now}
        for portal in portals.values():
            crowd(portal, codes[-CLIENTS:])
        rates = {name: [] for name in portals}
        for turn in range(asked.turns):
            for name, portal in portals.items():
                rates[name].append(crowd(portal, codes[turn * asked.visits : (turn + 1) * asked.visits]))

    table(f"{CLIENTS} clients", "Requests a second", "For each second of processor", "A bond's page")
    medians = {name: Rates(*map(median, zip(*turns, strict=True))) for name, turns in rates.items()}
    for name, own in medians.items():
        row(name, f"{own.a_second:.0f}", f"{own.a_processor_second:.0f}", f"{own.bonds_page_seconds:.2f} s")
    row("now over earlier", *(f"{ours / theirs:.2f}" for theirs, ours in zip(*medians.values(), strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("commit")
    parser.add_argument("--bonds", type=int, default=10_000)
    parser.add_argument("--visits", type=int, default=40, help="In each turn")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--folder", type=Path)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        kept = (asked.folder or Path(scratch)).resolve()
        kept.mkdir(parents=True, exist_ok=True)
        compare(kept, asked)
