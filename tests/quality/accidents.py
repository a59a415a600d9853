"""Accidents to feeds, of many kinds and sizes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

YIELDS = ["yield_pct", "bid_yield_pct", "ask_yield_pct"]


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


def of_bonds(where, choose=None):
    """The prices of those bonds, or those of them that ``choose`` picks."""

    def labels(rows, day, rng):
        chosen = rows.index if choose is None else choose(rows, rng)
        return chosen.intersection(rows.index[rows["bond_code"].isin(day.feed("bonds").query(where)["bond_code"])])

    return labels


def shifted(rows, day, bp, labels):
    rows = rows.copy()
    rows.loc[labels, rows.columns.intersection(YIELDS)] += bp / 100
    if "clean_price" in rows:
        rows.loc[labels, "clean_price"] -= bp * day.booked("bpv", rows["bond_code"]).fillna(0)
    return rows.round(4)


def shift_of(choose, bp):
    return lambda rows, day, rng: shifted(rows, day, bp * rng.choice([-1, 1]), choose(rows, rng))


def sector_shift(labels, bp):
    return lambda rows, day, rng: shifted(rows, day, bp * rng.choice([-1, 1]), labels(rows, day, rng))


def coupon_as_yield(rows, day, rng):
    labels = a_run(rows.dropna(subset="yield_pct"), 0.2, rng)
    rows.loc[labels, "yield_pct"] = day.booked("coupon_pct", rows["bond_code"])
    return rows


def reversed_codes(rows, day, rng):
    labels = a_run(rows, 0.15, rng)
    rows.loc[labels, "bond_code"] = rows.loc[labels[::-1], "bond_code"].to_numpy()
    return rows


def with_an_old_end(rows, day, rng):
    """A shorter file is written over yesterday's, whose end stays."""
    count = round(0.4 * len(rows))
    return pd.concat([rows.iloc[:-count], day.feed("prices", 1).tail(count)]).assign(date=day.days[-1])


def frozen(days_ago):
    """The levels are an earlier day's, and the amounts are not."""

    def damage(rows, day, rng):
        old = day.feed("prices", days_ago)
        return old.assign(date=day.days[-1], face_amount=old["face_amount"] + 1e5)

    return damage


def thinned(share):
    return lambda rows, day, rng: rows.sample(frac=1 - share, random_state=rng).sort_index()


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


def filled(column, value, where="bond_type == 'mtn'"):
    return lambda bonds, day, rng: bonds.assign(
        **{column: pd.Series(value, bonds.query(where).index).combine_first(bonds.get(column, pd.Series()))}
    )


def shuffled(column):
    def damage(bonds, day, rng):
        labels = bonds[column].dropna().index
        bonds.loc[labels, column] = bonds.loc[rng.permutation(labels), column].to_numpy()
        return bonds

    return damage


def false_terms(column, value):
    """``value`` gives it from one long plain bond's row, and the day."""

    def damage(bonds, day, rng):
        plain = bonds.query("bond_type == 'mtn' and coupon_type == 'fixed' and not has_option and redemptions.isna()")
        today = pd.Timestamp(day.days[-1])
        is_long = pd.to_datetime(plain["maturity_date"]) > today + pd.DateOffset(years=3)
        row = rng.choice(plain.index[is_long & (pd.to_datetime(plain["value_date"]) < today - pd.DateOffset(months=3))])
        bonds = bonds.astype({column: object})
        bonds.loc[row, column] = value(bonds.loc[row], today)
        return bonds

    return damage


def a_step_up(bond, today):
    return f"{pd.Timestamp(bond['maturity_date']) - pd.DateOffset(years=2):%F}:{bond['coupon_pct'] + 2}"


def half_repaid(bond, today):
    return f"{today - pd.Timedelta(days=10):%F}:50"


def renamed(*names):
    """Two columns, or two values, change places."""
    swap = dict(zip(names, reversed(names), strict=True))
    return lambda rows, day, rng: rows.rename(columns=swap).replace(swap)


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
_SHIBOR = "benchmark == 'SHIBOR3M'"
_SPOT = "pair == 'USDCNY' and tenor == 'SPOT'"
_POINTS = "pair == 'USDCNY' and tenor != 'SPOT'"
_LONG = "tenor.str.contains('M|Y')"
_TREASURY = "bond_type == 'treasury'"
_CREDIT = of_bonds("bond_type not in ['treasury', 'policy_bank', 'local_government']")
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
    *_sized("All yields shift", "prices", {f"{bp} bp": shift_of(_everything, bp) for bp in (4, 8, 18, 40)}),
    *_sized(
        "A run of rows shifts",
        "prices",
        {"30% by 15 bp": shift_of(run_of(0.3), 15), "15% by 30 bp": shift_of(run_of(0.15), 30)},
    ),
    *_sized("Codes are reversed", "prices", {"15% of rows": reversed_codes}),
    *_sized("Yesterday's end stays in the file", "prices", {"40% of rows": with_an_old_end}),
    *_sized("Levels freeze", "prices", {"at 1 day ago": frozen(1), "at 3 days ago": frozen(3)}),
    *_sized("Rows are lost at random", "prices", {"70%": thinned(0.7), "40%": thinned(0.4)}),
    *_sized(
        "One sector shifts",
        "prices",
        {"treasuries by 10 bp": sector_shift(of_bonds(_TREASURY), 10), "credit by 25 bp": sector_shift(_CREDIT, 25)},
    ),
]
# These need what only the simulated market has: several sources, bases, and full terms.
OF_THE_REST = [
    *_sized("Codes slip a row", "prices", {"one source": slip("bond_code", one_source)}),
    *_sized("One source shifts", "prices", {f"{bp} bp": shift_of(one_source, bp) for bp in (5, 10, 25)}),
    *_sized("One source's treasuries shift", "prices", {"10 bp": sector_shift(of_bonds(_TREASURY, one_source), 10)}),
    *_sized("Coupons as yields", "prices", {"20% of rows": coupon_as_yield}),
    *_sized("Bases swapped", "prices", {"all rows": swapped_bases}),
    *_sized("Ratings slip a row", "bonds", {size: slip("rating", run_of(share)) for size, share in _SHARES.items()}),
    *_sized("Ratings fall a notch", "bonds", {"15% of issuers": notched(0.15)}),
    *_sized(
        "A false event on a traded bond",
        "bonds",
        {"an old default": false_event(default_date=pd.Timedelta(days=70)), "a cut to C": false_event(rating="C")},
    ),
    *_sized(
        "A column of bonds goes wrong",
        "bonds",
        {
            "all notes guaranteed": filled("guaranteed", True),
            "all notes delisted": filled("delisting_date", "2025-01-02"),
            "industries shuffled": shuffled("industry"),
        },
    ),
    *_sized(
        "A plain bond gains false terms",
        "bonds",
        {"a step": false_terms("coupon_steps", a_step_up), "an instalment": false_terms("redemptions", half_repaid)},
    ),
]
OF_SIDE_FEEDS = [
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
    *_sized("All swap curves shift", "swap_quotes", {"15 bp": changed("rate_pct > 0", "rate_pct", plus(0.15))}),
    *_sized(
        "Swap quotes are misplaced",
        "swap_quotes",
        {
            "by a tenor": slip("rate_pct", lambda rows, rng: rows.query(_FR007).index),
            "by benchmark": renamed("FR007", "SHIBOR3M"),
        },
    ),
    *_sized("Swap quotes sent again", "swap_quotes", {"of 3 days ago": sent_again("swap_quotes", 3)}),
    *_sized("A file stops in a number", "swap_quotes", {"swap quotes": cut_number("swap_quotes")}),
    *_sized(
        "The LPR moves on the wrong day", "fixings", {"10 bp": changed("benchmark == 'LPR1Y'", "rate_pct", plus(-0.1))}
    ),
    *_sized(
        "Shibor 3M is out", "fixings", {f"{bp} bp": changed(_SHIBOR, "rate_pct", plus(bp / 100)) for bp in (15, 40)}
    ),
    *_sized(
        "Swap points are wrong",
        "fx_quotes",
        {
            "in sign": changed(_POINTS, "swap_points", times(-1)),
            "by 25% at one tenor": changed(f"{_POINTS} and {_LONG}", "swap_points", times(1.25), one=True),
        },
    ),
    *_sized("Two pairs change places", "fx_quotes", {"EURUSD and GBPUSD": renamed("EURUSD", "GBPUSD")}),
    *_sized("Spot is out", "fx_quotes", {f"{pct}%": changed(_SPOT, "rate", times(1 + pct / 100)) for pct in (1.5, 10)}),
    *_sized("Dollar rates shift", "usd_rates", {"50 bp": changed("rate_pct > 0", "rate_pct", plus(0.5))}),
    *_sized(
        "Volatilities are wrong",
        "fx_vol_quotes",
        {
            "by 1 point at one tenor": changed(_LONG, "atm_pct", plus(1), one=True),
            "by a fifth at all tenors": changed("atm_pct > 0", "atm_pct", times(1.2)),
            "in their deltas": renamed("rr25_pct", "rr10_pct"),
            "in the risk reversals' sign": changed("atm_pct > 0", "rr25_pct", times(-1)),
        },
    ),
    *_sized(
        "The carbon price is out", "carbon_daily", {"25%": changed("listed_volume > 0", "listed_amount", times(1.25))}
    ),
]
