"""Accidents to feeds, and a day in memory to try them on."""

import copy
import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.support import METHODOLOGY
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.day_feeds import Earlier, read_required_feeds, with_optional_feeds
from valuation_core.pipeline.many_days import FilesInMemory, inputs_from
from valuation_core.pipeline.state import State
from valuation_core.schema import indices, products, rates
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.valuation.methods.daily import recommended_rows

YIELDS = ["yield_pct", "bid_yield_pct", "ask_yield_pct"]
# Each product's keys, its figure, and how far out that may be without harm.
TOLERANCES = {
    products.VALUATIONS: (["method", "bond_code", "market", "basis"], "clean_price", 0.5),
    rates.SWAP_CURVES: (["benchmark", "tenor"], "par_rate_pct", 0.08),
    rates.FX_FORWARDS: (["pair", "tenor"], "rate", np.inf),
    rates.FX_IMPLIED_RATES: (["pair", "currency", "tenor"], "rate_pct", 0.3),
    rates.FX_VOLS: (["pair", "tenor", "delta"], "vol_pct", 0.15),
    indices.CARBON_INDEX: (["date"], "change_pct", 2),
}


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
        return self._run(changed)[0]

    def _run(self, changed):
        day = self.days[-1]
        state, earlier = self._before
        inbox = FilesInMemory(self.files | {f"{day}/{name}.csv": _as_bytes(rows) for name, rows in changed.items()})
        feeds = with_optional_feeds(read_required_feeds(inbox, day, earlier), inbox, day, earlier)
        state, tables = advance(state, inputs_from(feeds, day), METHODOLOGY)
        return tables, (state, Earlier.of(day, feeds))

    def content(self, name, days_ago=0):
        return self.files.get(f"{self.days[-1 - days_ago]}/{name}.csv") or self.files[f"{name}.csv"]

    def feed(self, name, days_ago=0):
        return pd.read_csv(io.BytesIO(self.content(name, days_ago)), dtype={"bond_code": str}, low_memory=False)

    def booked(self, column, codes):
        return codes.map(recommended_rows(self.tables.load(products.VALUATIONS)).set_index("bond_code")[column])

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


class Accident(NamedTuple):
    kind: str
    size: str
    feed: str
    damage: Callable  # of the feed's rows, the rehearsal and a random generator

    def files(self, rehearsal, seed):
        return {self.feed: self.damage(rehearsal.feed(self.feed), rehearsal, np.random.default_rng(seed))}


def a_run(rows, share, rng):
    """Some neighbouring rows, from anywhere in the file."""
    count = round(share * len(rows))
    return rows.index[rng.integers(len(rows) - count + 1) :][:count]


def one_source(rows, rng):
    counts = rows["source"].value_counts()
    return rows.index[rows["source"] == rng.choice(sorted(counts.index[counts >= counts.sum() / 10]))]


def shifted(rows, day, bp, labels):
    rows = rows.copy()
    rows.loc[labels, rows.columns.intersection(YIELDS)] += bp / 100
    if "clean_price" in rows:
        rows.loc[labels, "clean_price"] -= bp * day.booked("bpv", rows["bond_code"]).fillna(0)
    return rows.round(4)


def shift_of(choose, bp):
    return lambda rows, day, rng: shifted(rows, day, bp * rng.choice([-1, 1]), choose(rows, rng))


def dirty(share):
    def damage(rows, day, rng):
        rows.loc[a_run(rows, share, rng), "clean_price"] += day.booked("accrued", rows["bond_code"]).fillna(0)
        return rows.round(4)

    return damage


def slip(column, choose):
    def damage(rows, day, rng):
        labels = choose(rows, rng)
        rows.loc[labels, column] = np.roll(rows.loc[labels, column].to_numpy(), rng.choice([-1, 1]))
        return rows

    return damage


def run_of(share):
    return lambda rows, rng: a_run(rows, share, rng)


def swapped_bases(rows, day, rng):
    return rows.assign(basis=rows["basis"].map({"exercise": "maturity", "maturity": "exercise"}))


def cut_yields(decimals):
    def damage(rows, day, rng):
        columns = rows.columns.intersection(YIELDS)
        rows[columns] = np.floor(rows[columns] * 10**decimals) / 10**decimals
        return rows

    return damage


def sent_again(name, days_ago):
    return lambda rows, day, rng: day.feed(name, days_ago).assign(date=day.days[-1])


def stray_price(rows, day, rng):
    return shifted(rows, day, 100, rng.choice(rows.index, 1))


def false_event(**terms):
    def damage(bonds, day, rng):
        traded = day.feed("prices").query("source == 'trade' and face_amount >= 1e7 and yield_pct < 6")["bond_code"]
        sound = bonds.query("bond_type == 'mtn' and rating in ['AAA', 'AA+']")
        sound = sound[sound["bond_code"].isin(traded)]
        row = rng.choice(
            sound.index[pd.to_datetime(sound["value_date"]) < pd.Timestamp(day.days[0]) - pd.Timedelta(days=90)]
        )
        bonds = bonds.astype(dict.fromkeys(terms, object))
        for term, value in terms.items():
            bonds.loc[row, term] = day.days[-1] - value if isinstance(value, pd.Timedelta) else value
        return bonds

    return damage


def notched(share):
    def damage(bonds, day, rng):
        issuers = bonds["issuer"].drop_duplicates().sample(frac=share, random_state=rng)
        lower = bonds["rating"].replace({"AAA": "AA+", "AA+": "AA", "AA": "AA-"})
        return bonds.assign(rating=lower.where(bonds["issuer"].isin(issuers), bonds["rating"]))

    return damage


def changed(where, column, change, *, one=False):
    def damage(rows, day, rng):
        labels = rows.query(where).index
        labels = rng.choice(labels, 1) if one else labels
        rows[column] = rows[column].astype(float)
        rows.loc[labels, column] = change(rows.loc[labels, column])
        return rows

    return damage


def cut_number(name):
    def damage(rows, day, rng):
        content = day.content(name)
        return content[: content.index(b".", rng.integers(len(content) // 2, len(content) - 20)) + 2]

    return damage


def plus(step):
    return lambda figures: figures + step


def times(factor):
    return lambda figures: figures * factor


def _sized(kind, feed, damages):
    return [Accident(kind, size, feed, damage) for size, damage in damages.items()]


def _everything(rows, rng):
    return rows.index


_SHARES = {"all rows": 1, "30% of rows": 0.3, "10% of rows": 0.1}
_FR007 = "benchmark == 'FR007'"
_POINTS = "pair == 'USDCNY' and tenor != 'SPOT'"
_LONG = "tenor.str.contains('M|Y')"
OF_PRICES = [
    *_sized("One stray price", "prices", {"100 bp": stray_price}),
    *_sized("Dirty prices as clean", "prices", {size: dirty(share) for size, share in _SHARES.items()}),
    *_sized("Codes slip a row", "prices", {size: slip("bond_code", run_of(share)) for size, share in _SHARES.items()}),
    *_sized("Yields cut short", "prices", {"to 2 decimals": cut_yields(2), "to 1 decimal": cut_yields(1)}),
    *_sized(
        "Prices sent again",
        "prices",
        {"of 1 day ago": sent_again("prices", 1), "of 3 days ago": sent_again("prices", 3)},
    ),
    *_sized("All yields shift", "prices", {f"{bp} bp": shift_of(_everything, bp) for bp in (8, 18, 40)}),
]
# These need what only the simulated market has: several sources, bases, issuers' ratings and the side feeds.
OF_THE_REST = [
    *_sized("Codes slip a row", "prices", {"one source": slip("bond_code", one_source)}),
    *_sized("One source shifts", "prices", {f"{bp} bp": shift_of(one_source, bp) for bp in (5, 10, 25)}),
    *_sized("Bases swapped", "prices", {"all rows": swapped_bases}),
    *_sized("Ratings slip a row", "bonds", {size: slip("rating", run_of(share)) for size, share in _SHARES.items()}),
    *_sized("Ratings fall a notch", "bonds", {"15% of issuers": notched(0.15)}),
    *_sized(
        "A false event on a traded bond",
        "bonds",
        {"an old default": false_event(default_date=pd.Timedelta(days=70)), "a cut to C": false_event(rating="C")},
    ),
    *_sized(
        "One swap quote is out",
        "swap_quotes",
        {f"{bp} bp": changed(_FR007, "rate_pct", plus(bp / 100), one=True) for bp in (10, 20, 45)},
    ),
    *_sized(
        "A swap curve shifts",
        "swap_quotes",
        {f"{bp} bp": changed(_FR007, "rate_pct", plus(bp / 100)) for bp in (15, 45)},
    ),
    *_sized(
        "Swap quotes are misplaced",
        "swap_quotes",
        {
            "by a tenor": slip("rate_pct", lambda rows, rng: rows.query(_FR007).index),
            "by benchmark": lambda rows, day, rng: rows.replace({"FR007": "SHIBOR3M", "SHIBOR3M": "FR007"}),
        },
    ),
    *_sized("Swap quotes sent again", "swap_quotes", {"of 3 days ago": sent_again("swap_quotes", 3)}),
    *_sized("A file stops in a number", "swap_quotes", {"swap quotes": cut_number("swap_quotes")}),
    *_sized(
        "The LPR moves on the wrong day", "fixings", {"10 bp": changed("benchmark == 'LPR1Y'", "rate_pct", plus(-0.1))}
    ),
    *_sized("Shibor 3M is out", "fixings", {"40 bp": changed("benchmark == 'SHIBOR3M'", "rate_pct", plus(0.4))}),
    *_sized(
        "Swap points are wrong",
        "fx_quotes",
        {
            "in sign": changed(_POINTS, "swap_points", times(-1)),
            "by 25% at one tenor": changed(f"{_POINTS} and {_LONG}", "swap_points", times(1.25), one=True),
        },
    ),
    *_sized("Dollar rates shift", "usd_rates", {"50 bp": changed("rate_pct > 0", "rate_pct", plus(0.5))}),
    *_sized(
        "Volatilities are wrong",
        "fx_vol_quotes",
        {
            "by 1 point at one tenor": changed(_LONG, "atm_pct", plus(1), one=True),
            "in the risk reversals' sign": changed("atm_pct > 0", "rr25_pct", times(-1)),
        },
    ),
    *_sized(
        "The carbon price is out", "carbon_daily", {"25%": changed("listed_volume > 0", "listed_amount", times(1.25))}
    ),
]
