"""Scoring the methodology on an inbox's history: valuations against trades that it is not shown, and curves against
a yardstick that it never reads.
"""

import zlib
from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from valuation_core.conventions.calendar import Calendar, load_calendar
from valuation_core.conventions.frames import rows_for
from valuation_core.conventions.vocabulary import TRADE_SOURCES
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import collect_bonds, collect_prices, collect_until, row_dates
from valuation_core.feeds.mapping import MAPPING_FILE, read_mapping
from valuation_core.feeds.values import parse_cells
from valuation_core.methods.daily import METHODS, booked
from valuation_core.pipeline.replay import replay
from valuation_core.schema import credit, feeds, products, rates
from valuation_core.schema.governance import SCORES
from valuation_core.storage.objects import ObjectStore

TENORS = (1, 2, 3, 5, 7, 10)

# They bear on floaters and defaults. So would curve history on options, but it may be the yardstick.
_ALSO_READ = (rates.SWAP_QUOTES, rates.FIXINGS, credit.FINANCIALS)


def backtest(
    inbox: ObjectStore,
    include_dir: Path,
    first: date,
    last: date,
    yardstick: pd.DataFrame | None,
    warm_up: int,
    on_day: Callable[[date], object],
) -> pd.DataFrame:
    """One bond in five has all its prices of a day hidden, chosen by a hash of the day and its code."""
    files, hidden = _hiding_trades(inbox, load_calendar(include_dir), first, last)
    if not (traded := list(hidden)[warm_up:]):
        raise InputError(f"from {first} to {last} there are no days with prices after the {warm_up} of warming up")
    errors = []
    for catalogue, manifest in replay(files, first, last, include_dir):
        on_day(manifest.date)
        for method in METHODS if manifest.date in traded else ():
            trades = hidden[manifest.date]
            ours = rows_for(booked(catalogue.table(manifest, products.VALUATIONS), method), trades["bond_code"])
            error = (100 * (ours["yield_pct"] - trades["yield_pct"])).fillna(
                (trades["clean_price"] - ours["clean_price"]) / ours["bpv"]
            )
            errors.append(
                pd.DataFrame({"method": method, "subject": "valuations", "group": ours["bond_type"], "error": error})
            )
            if yardstick is not None:
                errors.append(_curve_errors(catalogue.table(manifest, products.CURVES), yardstick, method))
    rows = pd.concat(errors, ignore_index=True)
    groups = (
        pd.concat([rows.assign(group="all"), rows])
        .assign(size=lambda r: r["error"].abs())
        .groupby(["method", "subject", "group"], sort=False)
    )
    figures = {
        "count": groups.size(),
        "missing": groups.size() - groups["error"].count(),
        "bias_bp": groups["error"].median(),
    }
    figures |= {"median_bp": groups["size"].median(), "p95_bp": groups["size"].quantile(0.95)}
    return SCORES.conform(pd.DataFrame(figures).reset_index())


def _hiding_trades(
    inbox: ObjectStore, calendar: Calendar, first: date, last: date
) -> tuple[dict[str, bytes], dict[date, pd.DataFrame]]:
    """The files to replay, and the hidden trades of each day that has prices."""
    files, hidden = dict[str, bytes](), {}
    for day in calendar.business_days(first, last):
        bonds, prices = collect_bonds(inbox, day), collect_prices(inbox, day, calendar.shift(day, -1), {})
        if fault := bonds.fault or prices.fault:
            raise InputError(fault)
        hides = np.array([zlib.crc32(f"{day}{code}".encode()) % 5 == 0 for code in prices.cells["bond_code"]], bool)
        if len(prices.cells):
            rows = parse_cells(prices.cells[hides], feeds.PRICES).values
            trades = rows[rows["source"].isin(TRADE_SOURCES) & ~rows["non_market"]]
            hidden[day] = trades.dropna(subset=["yield_pct", "clean_price"], how="all")
        for feed in filter(None, (bonds, *(collect_until(inbox, table, day) for table in _ALSO_READ))):
            files |= feed.files
        files[f"{day}/prices.csv"] = _as_read(prices.cells[~hides], day)
    for name in [name for name in files if name.lower().endswith(MAPPING_FILE)]:
        # The prices are now under our own headers and in our own units.
        others = {feed: told.model_dump() for feed, told in read_mapping(files[name], name).items() if feed != "prices"}
        files[name] = yaml.safe_dump(others).encode()
    return files, hidden


def _as_read(cells: pd.DataFrame, day: date) -> bytes:
    """A price made after a cut-off is dated the day that it counts for, so that no day's file adds to another."""
    late = row_dates(cells) < pd.Timestamp(day)
    cells = cells[cells["fault"] == ""].assign(
        date=cells["date"].mask(late, str(day)), time=cells["time"].mask(late, "00:00")
    )
    return cells[feeds.PRICES.names].to_csv(index=False).encode()


def _curve_errors(curves: pd.DataFrame, yardstick: pd.DataFrame, method: str) -> pd.DataFrame:
    keys, ours = ["date", "curve_code", "curve_type", "tenor_years"], curves[curves["method"] == method]
    theirs = yardstick[yardstick["date"].isin(curves["date"][:1]) & yardstick["curve_code"].isin(curves["curve_code"])]
    theirs = theirs[(theirs["curve_type"] == "par") & theirs["tenor_years"].isin(TENORS)]
    pairs = theirs[[*keys, "rate_pct"]].merge(ours[[*keys, "rate_pct"]], "left", keys, suffixes=("_theirs", ""))
    error = 100 * (pairs["rate_pct"] - pairs["rate_pct_theirs"])
    return pd.DataFrame({"method": method, "subject": "curves", "group": pairs["curve_code"], "error": error})
