"""A year's accounts of 5,000 positions with 20,000 transactions, through the command.

Only the first day is run. Each later one is published with the first day's tables, but for its own valuations: the
bonds still outstanding, at clean prices that wander and pull to par, with that day's accrued interest. So the command
reads, hashes and decodes as much as it would in a real home of that size, but its curves and ECL rates stand still.

Usage: python -m tests.benchmarks.portfolio_year [BONDS]
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.full_day import measure
from tests.support import METHODOLOGY, Desk
from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.bonds.revaluation import published_knowledge
from valuation_core.analysis.exports import terms_on
from valuation_core.conventions.dates import as_dates, day_numbers
from valuation_core.runtime.frames import places
from valuation_core.schema.products import VALUATIONS
from valuation_core.storage.parquet import to_parquet

OPENS = date(2023, 12, 29)
DAYS = METHODOLOGY.calendar.business_days(date(2024, 1, 1), date(2024, 12, 31))
POSITIONS = 5000
TRANSACTIONS = 20_000
RANDOM = np.random.default_rng(1)


def publish_year(catalogue):
    """Returns the lives of the bonds."""
    first = catalogue.latest(OPENS)
    valuations = catalogue.table(first, VALUATIONS).query("model not in ('crmw', 'default', 'convertible')")
    terms = terms_on(catalogue, first, valuations["bond_code"].drop_duplicates())
    lives = Lives(terms, int(day_numbers(DAYS[-1])), published_knowledge(catalogue, first))
    bond = places(valuations["bond_code"], terms["bond_code"])
    premium = (valuations["clean_price"] - valuations["remaining_principal"]).to_numpy()
    before = first
    for day in DAYS:
        today = int(day_numbers(day))
        balances = lives.balances(bond, today)
        premium = premium + RANDOM.normal(0, 0.02, len(terms))[bond]
        left = (lives.end_day[bond] - today) / (lives.end_day[bond] - day_numbers(OPENS))
        principal = np.minimum(valuations["remaining_principal"], balances.face)
        prices = {"clean_price": principal + premium * left * balances.face / 100, "remaining_principal": principal}
        rows = valuations.assign(date=as_dates(np.array([today]))[0], **prices)
        rows = rows.assign(accrued=balances.accrued, accrued_eod=balances.accrued_eod)[balances.face > 0]
        digest, files = catalogue.stage(day, 1, {"valuations.parquet": to_parquet(rows)})
        changes = {"date": day, "digest": digest, "files": first.files | files, "previous": before.link()}
        before = first.model_copy(update=changes)
        catalogue.commit(before, METHODOLOGY.calendar.shift(day, 1))
    return lives


def transactions(lives):
    """Each position is bought before the year. A third of the later trades are sales."""
    positions = pd.DataFrame({"bond": RANDOM.choice(len(lives.bonds), POSITIONS, replace=len(lives.bonds) < POSITIONS)})
    positions["portfolio"] = [f"fund {number}" for number in RANDOM.integers(10, size=POSITIONS)]
    positions["accounting_class"] = RANDOM.choice(["AC", "FVOCI", "FVTPL"], POSITIONS)
    later = positions.sample(TRANSACTIONS - POSITIONS, replace=True, random_state=1)
    days = day_numbers(DAYS)
    alive_days = np.searchsorted(days, lives.end_day[later["bond"]])
    day = np.where(alive_days > 0, days[(RANDOM.random(len(later)) * alive_days).astype(int)], day_numbers(OPENS))
    later = later.assign(date=as_dates(day), face_amount=RANDOM.choice([2e6, 1e6, -3e6], len(later)))
    rows = pd.concat([positions.assign(date=pd.Timestamp(OPENS), face_amount=5e7), later])
    principal = lives.balances(rows["bond"].to_numpy(), day_numbers(rows["date"])).face
    rows["clean_price"] = (principal * RANDOM.normal(1, 0.001, len(rows))).round(4)
    return rows.assign(bond_code=lives.bonds["bond_code"].to_numpy()[rows.pop("bond")], fee=25)


def prepare(desk, bonds):
    measure("simulate", desk.inbox, "--bonds", bonds, "--days", 1, "--to", OPENS)
    measure("run", "--inbox", desk.inbox, "--home", desk.home, "--date", OPENS, "--release-held", "a benchmark")
    transactions(publish_year(desk.installation.catalogue)).to_csv(desk.root / "transactions.csv", index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder), None)
        prepare(desk, sys.argv[1] if sys.argv[1:] else 6000)
        words = (
            "portfolio",
            desk.root / "transactions.csv",
            "--home",
            desk.home,
            "--from",
            "2024-01-01",
            "--to",
            "2024-12-31",
        )
        print("the holdings as CSV:", measure(*words, "-o", desk.root / "year.csv"))
        everything = (
            "--cost",
            "fifo",
            "--index",
            "treasury",
            "--stress-from",
            "2023-11-01",
            "--stress-to",
            "2023-11-30",
        )
        print("every table as a workbook:", measure(*words, *everything, "-o", desk.root / "year.xlsx"))
