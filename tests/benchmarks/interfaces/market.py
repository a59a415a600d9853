"""A simulated market with its published days, and a holder's files about it."""

from functools import cached_property

import pandas as pd

import valuation_core as vc
from tests.benchmarks.timing import command

DAY = "2025-03-05"
MOST_HELD = 5000


class Market:
    """What its ``folder`` already has is used again."""

    def __init__(self, folder, bond_count, day_count, seed):
        self.folder = folder
        self.bond_count = bond_count
        self.inbox = folder / "inbox"
        self.home = folder / "home"
        if not self.inbox.exists():
            command("simulate", self.inbox, "--bonds", bond_count, "--days", day_count, "--to", DAY, "--seed", seed)
        self.days = sorted(path.name for path in self.inbox.glob("20*"))
        self.span = ("--from", self.days[0], "--to", DAY)
        if not self.home.exists():
            command("run", "--inbox", self.inbox, "--home", self.home, *self.span, "--release-held", "a benchmark")

    @cached_property
    def valued(self):
        """The recommended rows of some bonds that are valued on a curve from the first day, in a random order."""
        rows = vc.load_product(self.home, "valuations", DAY).query("method == 'shch' and recommended")
        at_first = vc.load_product(self.home, "valuations", self.days[0], columns="bond_code")["bond_code"]
        rows = rows[rows["spread_bp"].notna() & rows["bond_code"].isin(at_first)].drop_duplicates("bond_code")
        return rows.sample(frac=1, random_state=1).head(MOST_HELD).reset_index(drop=True)

    @cached_property
    def terms(self):
        feed = pd.read_csv(self.inbox / DAY / "bonds.csv", low_memory=False).drop_duplicates("bond_code")
        return self.valued[["bond_code"]].merge(feed)

    @cached_property
    def prices(self):
        return self.valued[["date", "bond_code", "clean_price"]]

    @cached_property
    def priced_terms(self):
        return self.terms.merge(self.prices).assign(benchmark_pct=2.0)

    @cached_property
    def held(self):
        return self.valued[["bond_code"]].assign(face_amount=1e7)

    @cached_property
    def trades(self):
        return self.prices.assign(date=self.days[0], face_amount=1e7)

    def saved(self, name, rows):
        """The files of the first row, and of all."""
        files = [self.folder / f"{size}_{name}.csv" for size in ("one", "many")]
        rows.head(1).to_csv(files[0], index=False)
        rows.to_csv(files[1], index=False)
        return files
