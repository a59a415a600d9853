"""Scoring the methodology on an inbox's history: valuations against trades that it is not shown, and curves against
a yardstick that it never reads.
"""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import pandas as pd
import yaml

from valuation_core.analysis.market.trade_errors import beside_rival, error_figures
from valuation_core.conventions.calendar import Calendar
from valuation_core.errors import InputError
from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.inbox import FilesInMemory, collect_bonds, collect_prices, collect_until
from valuation_core.feeds.mapping import MAPPING_FILE, read_mapping
from valuation_core.feeds.values import parse_cells
from valuation_core.operations.reruns.hidden_trades import SECTORS, HiddenTrades, main_codes
from valuation_core.pipeline import step_order
from valuation_core.pipeline.many_days import advance_through
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.tables import Tables
from valuation_core.runtime.frames import rows_for
from valuation_core.schema import credit, feeds, products, rates
from valuation_core.schema.scores import SCORES
from valuation_core.storage.objects import ObjectStore
from valuation_core.valuation.credit.calibration.history import is_hidden
from valuation_core.valuation.methods.daily import METHODS, recommended_frame

# They bear on floaters, defaults, unpriced issuers and the first day.
# So would curve history on options, but it may be the yardstick.
_ALSO_READ = (rates.SWAP_QUOTES, rates.FIXINGS, credit.FINANCIALS, credit.ISSUER_RATIOS, credit.OPENING_VALUATIONS)
_TENOR_DECIMALS = 2  # a month is 0.08, 0.083 or 0.0833 of a year, as files have it
_RIVAL_FIGURES = {"rival_median_bp": "last_trade_median_bp", "rival_p90_bp": "last_trade_p90_bp"}


class Yardsticks(NamedTuple):
    """What the run is compared with, and never reads. Either may have no rows."""

    curves: pd.DataFrame  # as the feed of curve history has them
    vendor: pd.DataFrame  # as `bondval compare` takes them


class Backtest(NamedTuple):
    trades: pd.DataFrame  # the errors on each hidden bond-day, by method
    curves: pd.DataFrame  # those on each point of the yardstick
    stability: pd.DataFrame  # a row for each day
    spot_rates: pd.DataFrame  # of our own curves


def backtest(
    inbox: ObjectStore,
    methodology: Methodology,
    first: date,
    last: date,
    yardsticks: Yardsticks,
    warm_up: int,
    on_day: Callable[[date], object],
) -> Backtest:
    """One bond in five has all its prices of a day hidden, chosen by a hash of the day and its code."""
    files, prices = _hiding_trades(inbox, methodology.calendar, first, last)
    scored_days = list(prices)[warm_up:]
    if not scored_days:
        raise InputError(f"from {first} to {last} there are no days with prices after the {warm_up} of warming up")
    hidden = HiddenTrades(methodology.settings)
    trades = []
    curves = []
    stability = []
    spot_rates = []
    steps = step_order.steps_up_to("check_valuations")
    for tables in advance_through(FilesInMemory(files), first, last, methodology, steps):
        day = tables.day
        on_day(day)
        spot_rates.append(tables.load(products.CURVES).query("method == 'shch' and curve_type == 'spot'"))
        if day not in prices:
            continue
        vendor = yardsticks.vendor[yardsticks.vendor["date"] == pd.Timestamp(day)]
        errors = hidden.errors(
            day, collect_bonds(inbox, day).cells, prices.pop(day), tables.load(products.VALUATIONS), vendor
        )
        if day in scored_days:
            rating = rows_for(tables.load(credit.RATINGS), errors["bond_code"])["implied_rating"]
            trades.append(errors.assign(implied_rating=rating))
            curves.append(_curve_errors(tables.load(products.CURVES), yardsticks.curves))
            stability.append(_stability(tables))
    return Backtest(
        pd.concat(trades, ignore_index=True),
        pd.concat(curves, ignore_index=True),
        pd.DataFrame(stability),
        pd.concat(spot_rates, ignore_index=True),
    )


def scores(found: Backtest) -> pd.DataFrame:
    """Give the table `SCORES`."""
    rows = _in_groups(found.trades, found.curves)
    keys = ["method", "subject", "group"]
    figures = error_figures(rows, keys).join(
        beside_rival(rows, keys, "last_trade_error").rename(columns=_RIVAL_FIGURES)
    )
    return SCORES.conform(figures.assign(missing=figures["count"] - figures["scored"]).reset_index())


def _stability(tables: Tables) -> dict[str, object]:
    """Measure how far bonds without a price moved that day beyond their carry and their curve, as yield."""
    changes = tables.load(products.PRICE_CHANGES)
    rows = rows_for(recommended_frame(tables.load(products.VALUATIONS)), changes["bond_code"])
    beyond = changes["change"] - changes["carry_effect"] - changes["curve_effect"]
    moves_bp = (beyond / rows["bpv"])[rows["price_source"] == "none"].abs()
    return {
        "date": pd.Timestamp(tables.day),
        "unpriced": moves_bp.count(),
        "median_bp": moves_bp.median(),
        "p99_bp": moves_bp.quantile(0.99),
        "largest_bp": moves_bp.max(),
        "rating_changes": len(tables.load(credit.RATING_CHANGES)),
    }


def _in_groups(trade_errors: pd.DataFrame, curve_errors: pd.DataFrame) -> pd.DataFrame:
    """Each error under every ``subject`` and ``group`` that it counts in, in the order of the report."""
    by_type = trade_errors.assign(subject="valuations", group=trade_errors["bond_type"])
    by_curve = curve_errors.assign(subject="curves", group=curve_errors["curve_code"])
    tenor = curve_errors["tenor_years"].map("{:g}Y".format).astype("str")
    by_tenor = curve_errors.assign(subject="tenors", group=by_curve["group"] + " " + tenor)
    detailed = pd.concat([by_type, by_curve], ignore_index=True).sort_values(
        "method", key=lambda methods: methods.map(METHODS.index), kind="stable"
    )
    sectors = [
        trade_errors[trade_errors["sector"] == sector].assign(subject="sectors", group=sector) for sector in SECTORS
    ]
    return pd.concat([detailed.assign(group="all"), *sectors, detailed, by_tenor], ignore_index=True)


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
        hides = is_hidden(str(day) + codes)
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


def _curve_errors(curves: pd.DataFrame, yardstick: pd.DataFrame) -> pd.DataFrame:
    """Score every par rate of the day that both publish."""
    keys = ["date", "curve_code", "curve_type", "tenor_years"]
    theirs = yardstick[yardstick["curve_type"] == "par"].round({"tenor_years": _TENOR_DECIMALS})
    pairs = curves.round({"tenor_years": _TENOR_DECIMALS}).merge(
        theirs[[*keys, "rate_pct"]], on=keys, suffixes=("", "_theirs")
    )
    error = 100 * (pairs["rate_pct"] - pairs["rate_pct_theirs"])
    return pairs[["date", "method", "curve_code", "tenor_years"]].assign(error=error)
