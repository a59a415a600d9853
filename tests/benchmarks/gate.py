"""How many accidents the gate catches, by kind and size, and how many sound days it holds.

Usage: python -m tests.benchmarks.gate                    simulated markets
       python -m tests.benchmarks.gate INBOX FIRST LAST   an inbox of bonds.csv and prices.csv, over those days
"""

import io
import logging
import sys
from collections import Counter
from datetime import date
from pathlib import Path

import pandas as pd

from tests.quality.accidents import OF_PRICES, OF_SIDE_FEEDS, OF_THE_REST
from tests.quality.rehearsal import Rehearsal, simulated_files
from tests.support import METHODOLOGY

SEEDS = (1, 2)
BONDS = 2000
SIMULATED_DAYS = 12
WARM_DAYS = 10  # of a real span, which are not scored
DAMAGED_DAYS = 2  # of a real span
FATES = ["held", "withheld", "harmless", "missed"]


def rehearse(files, days, scored, damaged, accidents):
    """Give the fate of each accident on each of the ``damaged`` days, and count the sound days that are stopped."""
    rehearsal = Rehearsal(files, days[0])
    fates = []
    sound = Counter()
    for day in days:
        outcome = rehearsal.go_to(day).examination()
        if day in scored:
            sound.update(days=1, held=bool(outcome.hold_reasons), withheld=bool(outcome.failed))
            for finding in outcome.findings:
                if finding.severity != "warning":
                    print(day, finding.check, finding.message, file=sys.stderr)
        if day in damaged and not outcome.hold_reasons:
            for number, accident in enumerate(accidents):
                fate, damaged_day = rehearsal.fate(accident.files(rehearsal, [day.toordinal(), number]))
                checks = {finding.check for finding in damaged_day.findings if finding.severity != "warning"}
                print(day, accident.kind, accident.size, fate, *sorted(checks), file=sys.stderr)
                fates.append((accident.kind, accident.size, fate))
    return fates, sound


def simulated():
    for seed in SEEDS:
        days = METHODOLOGY.calendar.business_days(date(2025, 3, 3), date(2025, 4, 30))[:SIMULATED_DAYS]
        # The first market is damaged while the priors still count for most, and the other later.
        yield rehearse(
            simulated_files(days, BONDS, seed),
            days,
            days[1:],
            [days[8 * seed - 5]],
            OF_PRICES + OF_THE_REST + OF_SIDE_FEEDS,
        )


def real(inbox, first, last):
    days = METHODOLOGY.calendar.business_days(date.fromisoformat(first), date.fromisoformat(last))
    prices = pd.read_csv(Path(inbox, "prices.csv"), dtype=str)
    files = {"bonds.csv": Path(inbox, "bonds.csv").read_bytes()}
    for day in days:
        text = io.StringIO()
        prices[prices["date"] == str(day)].to_csv(text, index=False)
        files[f"{day}/prices.csv"] = text.getvalue().encode()
    traded = set(prices["date"])
    scored = [day for day in days[WARM_DAYS:] if str(day) in traded]
    weekdays = [day for day in scored if day.weekday() < 5]
    step = len(weekdays) // DAMAGED_DAYS
    yield rehearse(files, days, scored, weekdays[step - 1 :: step], OF_PRICES)


def main():
    logging.disable(logging.WARNING)
    results = list(real(*sys.argv[1:]) if sys.argv[1:] else simulated())
    fates = pd.DataFrame([fate for fates, _ in results for fate in fates], columns=["kind", "size", "fate"])
    table = fates.groupby(["kind", "size"], sort=False)["fate"].value_counts().unstack(sort=False)
    print(table.reindex(columns=FATES).fillna(0).astype(int).to_string())
    print("Sound days:", dict(sum((sound for _, sound in results), Counter())))


if __name__ == "__main__":
    main()
