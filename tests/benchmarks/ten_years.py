"""One bond's and one curve's ten years, through `export`, Python, the API and the portal.

Only the first of 2,500 days is run. Each later one is published with the first day's manifest and files, but for its
own valuations, curves and issuers' spreads, in which every figure has wandered a little. So the tables that a history
reads have a real size and number, and the same bonds live throughout.

Usage: python -m tests.benchmarks.ten_years [BONDS] [DAYS] [FOLDER]
"""

import resource
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from tests.benchmarks.full_day import BONDVAL
from tests.portal.support import Browser
from tests.support import Desk
from valuation_core import load_product
from valuation_core.publishing.histories import sort_new_days
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import CURVES, VALUATIONS
from valuation_core.storage.parquet import to_parquet
from valuation_core.web.portal.app import create_portal

FIRST = date(2015, 1, 5)
STANDING = ("tenor_years", "remaining_principal")


def publish_days(catalogue, days):
    """After the last day that is published."""
    random = np.random.default_rng(1)
    before = catalogue.latest(catalogue.last_day())
    tables = {table.name: catalogue.table(before, table) for table in (VALUATIONS, CURVES, ISSUER_SPREADS)}
    for day in days:
        files = {}
        for name, rows in tables.items():
            figures = rows.select_dtypes(float).drop(columns=list(STANDING), errors="ignore")
            moved = figures * random.normal(1, 0.001, (len(rows), 1))
            files[f"{name}.parquet"] = to_parquet(rows.assign(date=pd.Timestamp(day), **moved))
        digest, stored = catalogue.stage(day, 1, files)
        changes = {"date": day, "revision": 1, "digest": digest, "files": before.files | stored}
        before = before.model_copy(update=changes | {"previous": before.link()})
        catalogue.commit(before, date.max)


def processor_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def report(name, job, times=3):
    taken = []
    for number in range(times):
        started = processor_seconds()
        job(number)
        taken.append(processor_seconds() - started)
    print(f"{name}: first {taken[0]:.2f} s of processor time, median {median(taken):.2f} s", flush=True)


def main(folder, bond_count, day_count):
    desk = Desk(folder, None)
    installation = desk.installation
    days = installation.methodology.calendar.business_days(FIRST, date(2026, 12, 31))[:day_count]
    if not installation.catalogue.days():
        simulate = ["simulate", desk.inbox, "--bonds", bond_count, "--days", 1, "--to", FIRST]
        run = ["run", "--inbox", desk.inbox, "--home", desk.home, "--date", FIRST, "--release-held", "a benchmark"]
        for words in (simulate, run):
            subprocess.run([*BONDVAL, *map(str, words)], check=True, capture_output=True)
        publish_days(installation.catalogue, days[1:])
    report("sorting what is new", lambda _: sort_new_days(installation), times=1)
    codes = (
        load_product(desk.home, "valuations", FIRST).query("model == 'dcf' and term_years > 11")["bond_code"].unique()
    )
    curves = ["treasury", "cdb", "mtn_aaa"]

    def export(product, *more):
        words = ["export", product, "--home", desk.home, "-o", folder / "out.csv", *more]
        subprocess.run([*BONDVAL, *map(str, words)], check=True, capture_output=True)

    span = ("--from", days[0], "--to", days[-1])
    (folder / "bond.txt").write_text(codes[0])
    report("export, one bond on one day", lambda _: export("valuations", "--bonds", folder / "bond.txt"))
    report("export, one bond", lambda _: export("valuations", "--bonds", folder / "bond.txt", *span))
    report("export, one curve", lambda n: export("curves", "--curve", curves[n], *span))
    report(
        "load_product, one bond", lambda n: load_product(desk.home, "valuations", FIRST, to=days[-1], bonds=codes[n])
    )

    portal = Browser(create_portal(installation))
    portal.get(f"/bonds/{codes[-1]}?years=10")  # as a server reads ahead
    query = f"from={days[0]}&to={days[-1]}&format=csv"
    paths = {
        "API, a bond's history": lambda n: f"/api/v1/history/{codes[n]}?{query}",
        "API, a bond's every column": lambda n: f"/api/v1/valuations?bond_code={codes[n]}&{query}",
        "API, a curve": lambda n: f"/api/v1/curves?curve_code={curves[n]}&{query}",
        "a bond's page": lambda n: f"/bonds/{codes[n]}?years=10",
        "a curve's page": lambda n: f"/curves?curve={curves[n]}&years=10",
    }
    for name, path in paths.items():
        report(name, lambda n, path=path: portal.get(path(n)).raise_for_status())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        bonds, count, place = [*sys.argv[1:], *["2000", "2500", scratch][len(sys.argv) - 1 :]]
        main(Path(place), int(bonds), int(count))
