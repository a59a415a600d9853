"""The portal's answers over HTTP, on a simulated day with a year behind it.

Only the last two days are run, so that the last has movers and rating changes. The 248 before them are copies of the
last one's main figures, each a little changed.
Usage: python -m tests.benchmarks.portal [BONDS]
"""

import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import httpx
import numpy as np

from tests.benchmarks.full_day import BONDVAL, DAY
from tests.benchmarks.subscribers import subscribe_funds, two_days
from tests.integration.cluster import answers, until
from tests.support import METHODOLOGY, Desk
from valuation_core import load_product
from valuation_core.orchestration.processes import free_port
from valuation_core.publishing.access import issue_key
from valuation_core.publishing.catalogue import manifest_key
from valuation_core.schema.products import VALUATIONS
from valuation_core.storage.parquet import to_parquet
from valuation_core.web.portal.histories import HISTORY

TRADES = ("price_source", "market_clean_price", "market_yield_pct")
BAR_MS = 500
FUNDS = 10  # with the layouts' requests, their files stay under the portal's limit on downloads


def give_it_a_past(desk):
    """Returns some bonds' codes."""
    catalogue = desk.installation.catalogue
    last = catalogue.latest(date.fromisoformat(DAY))
    first = catalogue.before(last)
    copied = [name for name in VALUATIONS.names if name in (*HISTORY.names, *TRADES, "recommended")]
    rows = catalogue.table(last, VALUATIONS).query("recommended")[copied]
    previous = None
    for back in range(248, 0, -1):
        day = METHODOLOGY.calendar.shift(first.date, -back)
        changed = to_parquet(rows.assign(clean_price=rows["clean_price"] - back / 1000))
        digest, files = catalogue.stage(day, 1, {"valuations.parquet": changed})
        manifest = last.model_copy(
            update={"date": day, "digest": digest, "files": last.files | files, "previous": previous}
        )
        catalogue.commit(manifest, date.max)
        previous = manifest.link()
    linked = first.model_copy(update={"previous": previous})
    catalogue.store.put(manifest_key(first.date, 1), linked.model_dump_json().encode())
    return rows["bond_code"].sample(200, random_state=1).tolist()


def is_sorted(desk):
    """The first day's block of the last product is the last to be made."""
    return any(desk.home.glob(f"cache/sorted/issuer_spreads/{desk.installation.catalogue.days()[0]}-*"))


def public_requests(desk, codes):
    """The paths of each job."""
    words = [word for code in codes[:50] for word in (code, code[5:8], "银行", "模拟 票据")]
    spreads = load_product(desk.home, "issuer_spreads", DAY)
    issuers = [*spreads.nlargest(5, "bond_count")["issuer"], *spreads["issuer"].sample(20, random_state=1)]
    return {
        "search, page": [f"/bonds?q={word}" for word in words],
        "search, API": [f"/api/v1/search?q={word}&limit=25" for word in words],
        "one bond's rows": [f"/api/v1/valuations?bond_code={code}" for code in codes],
        "a year of one bond": [f"/api/v1/history/{code}" for code in codes[:60]],
        "a bond's whole page": [f"/bonds/{code}" for code in codes[:40]],
        "an issuer's page": [f"/issuers/{name}" for name in issuers],
        "movers": 20 * ["/movers"],
        "sector spreads": 20 * ["/credit"],
        "the list of issuers": 20 * ["/credit/issuers"],
        "rating changes": 20 * ["/credit/rating-changes"],
        "200 bonds in a layout": [
            f"/api/v1/valuations?format=csv&layout={layout}&bond_code={','.join(codes[start:]).lower()}"
            for layout in ("booking", "csi")
            for start in range(10)
        ],
    }


def milliseconds(client, path, key=None):
    headers = {"X-API-Key": key} if key else {}
    return 1000 * client.get(path, headers=headers).raise_for_status().elapsed.total_seconds()


def report(name, times):
    slow = np.quantile(times, 0.95)
    verdict = f", over the bar of {BAR_MS} ms" if slow > BAR_MS else ""
    print(f"{name}: median {np.median(times):.0f} ms, 95th percentile {slow:.0f} ms{verdict}", flush=True)


def time_answers(url, jobs, keys):
    client = httpx.Client(base_url=url, trust_env=False, timeout=120)
    for name, paths in jobs.items():
        report(name, [milliseconds(client, path) for path in paths])
    paths = [f"/api/v1/valuations?bonds=subscription&layout=booking&format={kind}" for kind in ("csv", "xlsx")]
    report("one subscriber's file", [milliseconds(client, path, key) for key in keys for path in paths])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder), None)
        two_days(desk, sys.argv[1] if sys.argv[1:] else 100_000)
        keys = [issue_key(desk.installation.database, "a benchmark", fund)[1] for fund in subscribe_funds(desk, FUNDS)]
        jobs = public_requests(desk, give_it_a_past(desk))
        port = free_port()
        started = time.perf_counter()
        with subprocess.Popen([*BONDVAL, "serve", "--home", desk.home, "--port", str(port)]) as server:
            try:
                until(lambda: answers(f"http://127.0.0.1:{port}/health"), "the portal")
                until(lambda: is_sorted(desk), "reading ahead", 1800)
                print(f"reading the year ahead, once: {time.perf_counter() - started:.0f} s")
                time_answers(f"http://127.0.0.1:{port}", jobs, keys)
            finally:
                server.terminate()
