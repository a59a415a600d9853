"""Scoring the methodology on an inbox's history: valuations against trades that it is not shown, and curves against
a yardstick that it never reads.
"""

import zlib
from collections.abc import Callable
from datetime import date
from pathlib import Path

import pandas as pd

from valuation_core.conventions.calendar import load_calendar
from valuation_core.conventions.frames import rows_for
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import collect_bonds, collect_prices, row_dates
from valuation_core.feeds.values import parse_cells
from valuation_core.methods.daily import METHODS, booked
from valuation_core.pipeline.replay import replay
from valuation_core.schema import feeds, products
from valuation_core.schema.governance import SCORES
from valuation_core.storage.objects import ObjectStore

TENORS = (1, 2, 3, 5, 7, 10)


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
    calendar, files, hidden = load_calendar(include_dir), dict[str, bytes](), {}
    priced: list[date] = []
    for day in calendar.business_days(first, last):
        bonds, prices = collect_bonds(inbox, day), collect_prices(inbox, day, calendar.shift(day, -1), {})
        if fault := bonds.fault or prices.fault:
            raise InputError(fault)
        priced += [day] * bool(len(prices.cells))
        hides = (
            prices.cells["bond_code"]
            .map(lambda code, day=day: zlib.crc32(f"{day}{code}".encode()) % 5 == 0)
            .astype(bool)
        )
        rows = parse_cells(prices.cells[hides], feeds.PRICES).values
        hidden[day] = rows[rows["source"].isin(["trade", "broker_trade"]) & ~rows["non_market"]].dropna(
            subset=["yield_pct", "clean_price"], how="all"
        )
        files |= bonds.files | {f"{day}/prices.csv": _as_read(prices.cells[~hides], day)}
    traded = priced[warm_up:]
    if not traded:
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
