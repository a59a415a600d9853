"""Days in memory, on which accidents are tried."""

import copy
import io

import pandas as pd

from tests.support import METHODOLOGY
from valuation_core.feeds.inbox import FilesInMemory
from valuation_core.pipeline import graph
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.day_feeds import Earlier, read_required_feeds, with_optional_feeds
from valuation_core.pipeline.many_days import inputs_from
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables
from valuation_core.schema import indices, products, rates
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.valuation.methods.daily import recommended_frame

# Each product's keys, its figure, and how far out that may be without harm.
TOLERANCES = {
    products.VALUATIONS: (["method", "bond_code", "market", "basis"], "clean_price", 0.5),
    rates.SWAP_CURVES: (["benchmark", "tenor"], "par_rate_pct", 0.08),
    rates.FX_FORWARDS: (["pair", "tenor"], "rate", 0.05),
    rates.FX_IMPLIED_RATES: (["pair", "currency", "tenor"], "rate_pct", 0.3),
    rates.FX_VOLS: (["pair", "tenor", "delta"], "vol_pct", 0.15),
    indices.CARBON_INDEX: (["date"], "change_pct", 2),
}
# To save time, a damaged day keeps the sound day's risk figures, and a side feed is tried by its own step alone.
_OF_RISK = ("compute_var", "compute_sppi", "compute_ecl")
_STEP_OF_FEED = dict.fromkeys(["swap_quotes", "fixings"], "build_swap_curves")
_STEP_OF_FEED |= dict.fromkeys(["fx_quotes", "usd_rates", "fx_vol_quotes"], "build_fx")


class Files(dict):
    """Enough of a store for the simulator to write to."""

    put = dict.__setitem__

    def children(self, folder):
        return []


def simulated_files(days, bonds, seed):
    files = Files()
    write_inbox(files, Market(days[0], bonds, seed), days[-1], lambda day: None)
    return files


class Rehearsal:
    """Goes through an inbox that has a folder for each day. Each day can be tried again with other files."""

    def __init__(self, files, first_day):
        self.files = dict(files)
        self.days = []
        self.tables = None
        self._next = State(), Earlier(METHODOLOGY.calendar.shift(first_day, -1))

    def go_to(self, day, changed=None):
        self._before = self._next
        self.days = [*self.days, day]
        self.tables, self._next = self._run(changed or {})
        return self.tables

    def from_the_eve(self):
        """Another rehearsal, in which the last day has yet to come."""
        other = copy.copy(self)
        other.days = self.days[:-1]
        other._next = self._before
        return other

    def again(self, changed):
        names = {_STEP_OF_FEED.get(feed) for feed in changed}
        if None in names:
            steps = [step for step in graph.DAY if step.name not in _OF_RISK]
        else:
            steps = [step for step in graph.DAY if step.name in names or step is graph.REPORT]
        tables = Tables(self.tables.day)
        tables.saved = dict(self.tables.saved)
        tables.documents = dict(self.tables.documents)
        return self._run(changed, steps=steps, tables=tables)[0]

    def _run(self, changed, **part):
        day = self.days[-1]
        state, earlier = self._before
        inbox = FilesInMemory(self.files | {f"{day}/{name}.csv": _as_bytes(rows) for name, rows in changed.items()})
        feeds = with_optional_feeds(read_required_feeds(inbox, day, earlier), inbox, day, earlier)
        state, tables = advance(state, inputs_from(feeds, day), METHODOLOGY, **part)
        return tables, (state, Earlier.of(day, feeds))

    def content(self, name, days_ago=0):
        return self.files.get(f"{self.days[-1 - days_ago]}/{name}.csv") or self.files[f"{name}.csv"]

    def feed(self, name, days_ago=0):
        return pd.read_csv(io.BytesIO(self.content(name, days_ago)), dtype={"bond_code": str}, low_memory=False)

    def booked(self, column, codes):
        return codes.map(recommended_frame(self.tables.load(products.VALUATIONS)).set_index("bond_code")[column])

    def fate(self, changed):
        """Say what comes of the damaged day: held, withheld, harmless or missed."""
        tables = self.again(changed)
        outcome = tables.examination()
        if outcome.hold_reasons:
            return "held", outcome
        for table, (keys, column, tolerance) in TOLERANCES.items():
            right, ours = (each.load(table).groupby(keys)[column].first() for each in (self.tables, tables))
            if (ours - right).abs().max() > tolerance:
                return "missed", outcome
        return "withheld" if outcome.failed else "harmless", outcome


def _as_bytes(rows):
    return rows if isinstance(rows, bytes) else rows.to_csv(index=False).encode()
