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
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import collect_bonds, collect_prices, collect_until, row_dates
from valuation_core.feeds.mapping import MAPPING_FILE, read_mapping
from valuation_core.feeds.values import parse_cells
from valuation_core.operations.reruns.hidden_trades import SECTORS, HiddenTrades, main_codes
from valuation_core.operations.reruns.replay import replay
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.schema import credit, feeds, products, rates
from valuation_core.schema.scores import SCORES
from valuation_core.storage.objects import ObjectStore
from valuation_core.valuation.methods.daily import METHODS

TENORS = (1, 2, 3, 5, 7, 10)

_HIDE_ONE_IN = 5
# They bear on floaters, defaults and the first day. So would curve history on options, but it may be the yardstick.
_ALSO_READ = (rates.SWAP_QUOTES, rates.FIXINGS, credit.FINANCIALS, credit.OPENING_VALUATIONS)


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
    files, prices = _hiding_trades(inbox, load_calendar(include_dir), first, last)
    scored_days = list(prices)[warm_up:]
    if not scored_days:
        raise InputError(f"from {first} to {last} there are no days with prices after the {warm_up} of warming up")
    hidden = HiddenTrades(load_methodology(include_dir).settings)
    trade_errors = []
    curve_errors = []
    for catalogue, manifest in replay(files, first, last, include_dir):
        day = manifest.date
        on_day(day)
        if day not in prices:
            continue
        valuations = catalogue.table(manifest, products.VALUATIONS)
        errors = hidden.errors(day, collect_bonds(inbox, day).cells, prices.pop(day), valuations)
        if day not in scored_days:
            continue
        trade_errors.append(errors)
        if yardstick is not None:
            curve_errors += _against_yardstick(catalogue.table(manifest, products.CURVES), yardstick)
    return _scores(_in_groups(pd.concat(trade_errors, ignore_index=True), curve_errors))


def _in_groups(trade_errors: pd.DataFrame, curve_errors: list[pd.DataFrame]) -> pd.DataFrame:
    """Each error under every ``subject`` and ``group`` that it counts in, in the order of the report."""
    by_type = trade_errors.assign(subject="valuations", group=trade_errors["bond_type"])
    detailed = pd.concat([by_type, *curve_errors], ignore_index=True).sort_values(
        "method", key=lambda methods: methods.map(METHODS.index), kind="stable"
    )
    sectors = [
        trade_errors[trade_errors["sector"] == sector].assign(subject="sectors", group=sector) for sector in SECTORS
    ]
    return pd.concat([detailed.assign(group="all"), *sectors, detailed], ignore_index=True)


def _scores(rows: pd.DataFrame) -> pd.DataFrame:
    size = rows["error"].abs()
    paired = size.notna() & rows["last_trade_error"].notna()
    banded = size.notna() & rows["band_bp"].notna()
    groups = rows.assign(
        size=size,
        inside=(size <= rows["band_bp"]).astype(float).where(banded),
        paired=size.where(paired),
        last_trade=rows["last_trade_error"].abs().where(paired),
    ).groupby(["method", "subject", "group"], sort=False)
    figures = {
        "count": groups.size(),
        "missing": groups.size() - groups["error"].count(),
        "bias_bp": groups["error"].median(),
        "median_bp": groups["size"].median(),
        "p95_bp": groups["size"].quantile(0.95),
        "p90_bp": groups["size"].quantile(0.9),
        "inside_band_pct": 100 * groups["inside"].mean(),
        "paired_count": groups["paired"].count(),
        "paired_median_bp": groups["paired"].median(),
        "paired_p90_bp": groups["paired"].quantile(0.9),
        "last_trade_median_bp": groups["last_trade"].median(),
        "last_trade_p90_bp": groups["last_trade"].quantile(0.9),
    }
    return SCORES.conform(pd.DataFrame(figures).reset_index())


def _hiding_trades(
    inbox: ObjectStore, calendar: Calendar, first: date, last: date
) -> tuple[dict[str, bytes], dict[date, pd.DataFrame]]:
    """The files to replay, and all the prices of each day that has some, marked ``hidden`` or not."""
    files: dict[str, bytes] = {}
    marked = {}
    for day in calendar.business_days(first, last):
        bonds = collect_bonds(inbox, day)
        prices = collect_prices(inbox, day, calendar.shift(day, -1), {})
        if bonds.fault or prices.fault:
            raise InputError(bonds.fault or prices.fault)
        # A bond's listings share their prices, so they are hidden together.
        codes = main_codes(prices.cells["bond_code"], bonds.cells)
        hides = np.array([zlib.crc32(f"{day}{code}".encode()) % _HIDE_ONE_IN == 0 for code in codes], bool)
        if len(prices.cells):
            rows, unreadable = parse_cells(prices.cells, feeds.PRICES)
            marked[day] = rows.assign(hidden=hides, main_code=codes).drop(unreadable.index)
        for feed in filter(None, (bonds, *(collect_until(inbox, table, day) for table in _ALSO_READ))):
            files |= feed.files
        files[f"{day}/prices.csv"] = _as_read(prices.cells[~hides], day)
    for name in [name for name in files if name.lower().endswith(MAPPING_FILE)]:
        # The prices are now under our own headers and in our own units.
        others = {feed: told.model_dump() for feed, told in read_mapping(files[name], name).items() if feed != "prices"}
        files[name] = yaml.safe_dump(others).encode()
    return files, marked


def _as_read(cells: pd.DataFrame, day: date) -> bytes:
    """A price made after a cut-off is dated the day that it counts for, so that no day's file adds to another."""
    late = row_dates(cells) < pd.Timestamp(day)
    cells = cells[cells["fault"] == ""].assign(
        date=cells["date"].mask(late, str(day)), time=cells["time"].mask(late, "00:00")
    )
    return cells[feeds.PRICES.names].to_csv(index=False).encode()


def _against_yardstick(curves: pd.DataFrame, yardstick: pd.DataFrame) -> list[pd.DataFrame]:
    return [_curve_errors(curves, yardstick, method) for method in curves["method"].unique()]


def _curve_errors(curves: pd.DataFrame, yardstick: pd.DataFrame, method: str) -> pd.DataFrame:
    keys = ["date", "curve_code", "curve_type", "tenor_years"]
    ours = curves[curves["method"] == method]
    theirs = yardstick[yardstick["date"].isin(curves["date"][:1]) & yardstick["curve_code"].isin(curves["curve_code"])]
    theirs = theirs[(theirs["curve_type"] == "par") & theirs["tenor_years"].isin(TENORS)]
    pairs = theirs[[*keys, "rate_pct"]].merge(ours[[*keys, "rate_pct"]], "left", keys, suffixes=("_theirs", ""))
    error = 100 * (pairs["rate_pct"] - pairs["rate_pct_theirs"])
    return pd.DataFrame({"method": method, "subject": "curves", "group": pairs["curve_code"], "error": error})
