"""Delivery to many subscribers, each with its own list of bonds, on the second day of a simulated market.

The mail goes to the outbox folder. Usage: python -m tests.benchmarks.subscribers [BONDS [SUBSCRIBERS]]
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

from tests.benchmarks.full_day import DAY, measure
from tests.support import METHODOLOGY, Desk
from valuation_core.publishing.delivery.subscriptions import DEFAULT_PRODUCTS, subscribe
from valuation_core.publishing.holders import recommended_of_day

HELD = 300


def two_days(desk, bonds):
    first = METHODOLOGY.calendar.shift(date.fromisoformat(DAY), -1)
    measure("simulate", desk.inbox, "--bonds", bonds, "--days", 2, "--to", DAY)
    measure(
        "run", "--inbox", desk.inbox, "--home", desk.home, "--from", first, "--to", DAY, "--release-held", "a benchmark"
    )


def subscribe_funds(desk, count):
    """Each with its own bonds, and one code that is no bond's. Returns their names."""
    installation = desk.installation
    manifest = installation.catalogue.latest(date.fromisoformat(DAY))
    codes = recommended_of_day(installation.catalogue, manifest, "shch")["bond_code"]
    funds = [f"fund {number}" for number in range(count)]
    for number, fund in enumerate(funds):
        held = codes.sample(HELD, random_state=number).str.lower().tolist()
        options = {"bonds": "list", "bond_codes": [*held, "nothing"], "layout": "csi" if number % 2 else "booking"}
        subscribe(installation.database, "a benchmark", fund, ["a@example.com"], DEFAULT_PRODUCTS, None, options)
    return funds


def deliver_to(desk, count):
    subscribe_funds(desk, count)
    taken = measure("deliveries", "send", "--date", DAY, "--home", desk.home)
    print(f"{count} subscribers of {HELD} bonds, {len(list(desk.home.glob('outbox/*.eml')))} messages: {taken}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder), None)
        two_days(desk, sys.argv[1] if sys.argv[1:] else 100_000)
        deliver_to(desk, int(sys.argv[2]) if sys.argv[2:] else 500)
