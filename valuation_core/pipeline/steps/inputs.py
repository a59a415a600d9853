"""The step that checks the bond products' feeds, and adds what is new in them to what earlier days knew."""

import numpy as np
import pandas as pd
from cachetools import LRUCache

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.findings import first_few
from valuation_core.pipeline.quality.surprises.market_move import government_move_bp
from valuation_core.pipeline.steps import checks, feed_checks, feed_comparison
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS, OptionalFeed
from valuation_core.pipeline.steps.watched_feeds import WatchedFeeds
from valuation_core.pricing.curves import history as curve_history
from valuation_core.runtime.messages import Record, joined, message, read_records, records_of
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, day_state, feeds, history, surprises

_LAST_CHECKED: LRUCache[tuple[str, ...], tuple[checks.Checked, list[Record]]] = LRUCache(maxsize=1)


def check_inputs(day: Day) -> None:
    """Read the feeds' values, run their expectations, quarantine bad rows, and compare them with yesterday's."""
    bond_cells = day.cell_rows(feeds.BONDS)
    bonds = _check_bonds(day, bond_cells)
    prices, all_prices = feed_checks.check_prices(day.cell_rows(feeds.PRICES), bond_cells.column("bond_code"))
    watched = WatchedFeeds(day, surprises.SERIES)
    optional = {
        name: _check_optional(day, feed, watched) for name, feed in OPTIONAL_FEEDS.items() if not feed.has_own_step
    }
    watched.remember()

    past_curves = optional[history.CURVE_HISTORY.name].rows
    _take_history(day, past_curves)
    _take_reports(day, optional[credit.FINANCIALS.name])
    compared = feed_comparison.compare_feeds(day, bonds.rows, prices.rows, all_prices)
    _find_unknown_curves(day, past_curves)
    move_bp = government_move_bp(
        compared.bonds, compared.prices, day.rows_of_yesterday(day_state.LAST_PRICES), day.date
    )
    day.put_document(working.GOVERNMENT_MOVE, move_bp)
    day.save(working.checked(feeds.BONDS), compared.bonds)
    day.save(working.checked(feeds.PRICES), compared.prices)
    checks.record(day, bonds, prices, *compared.checked, *optional.values())


def _check_bonds(day: Day, cells: Rows) -> checks.Checked:
    """One file of bonds often serves every day of a history, and is then checked once."""
    files = cells.column("file").distinct()
    is_for_all_days = files and day.inputs.bond_files and "/" not in files[0]
    if day.manner.asks_library or not is_for_all_days:
        return feed_checks.check_bonds(cells)
    key = (files[0], *day.inputs.bond_files)
    if key not in _LAST_CHECKED:
        checked = feed_checks.check_bonds(cells)
        _LAST_CHECKED[key] = (checked, records_of(checked.quarantine["reason"].unique()))
    checked, reasons = _LAST_CHECKED[key]
    read_records(reasons)  # so that this day notes them too
    return checked


def _check_optional(day: Day, feed: OptionalFeed, watched: WatchedFeeds) -> checks.Checked:
    """Its good rows are saved. A feed that is absent has none."""
    table = feed.table
    checked = checks.nothing(table)
    if table.name in day.inputs.feeds and len(day.cell_rows(table)):
        checked = feed_checks.check_rows(table, day.cells(table))
        if feed.watch.figures:
            trusted = watched.trusted(table, feed.derive(checked.rows.frame()))
            checked = checked._replace(rows=checked.rows.where(np.isin(checked.rows.labels, trusted.index)))
    day.save(working.checked(table), table.pad_rows(checked.rows))
    return checked


def _take_reports(day: Day, checked: checks.Checked) -> None:
    """A report with a bad row would understate its assets or its claims, so none of it is used."""
    earlier = day.rows_of_yesterday(credit.REPORTS)
    day.save(credit.REPORTS, _with_new_reports(day, earlier.frame(), checked) if len(checked.rows) else earlier)


def _with_new_reports(day: Day, reports: pd.DataFrame, checked: checks.Checked) -> pd.DataFrame:
    cells = day.cells(credit.FINANCIALS)
    key = cells["issuer"] + "\n" + cells["date"]
    bad_rows = checked.quarantine["row"][checked.quarantine["reason"] != feed_checks.REPEATED]
    spoilt = key[cells["row"].isin(bad_rows)]
    fresh = checked.rows.frame()[~key[checked.rows.labels].isin(spoilt)].rename(columns={"date": "report_date"})
    both = pd.concat([fresh.assign(fresh=True), reports.assign(fresh=False)], ignore_index=True)
    best = both.sort_values(["report_date", "fresh"]).groupby("issuer")[["report_date", "fresh"]].transform("last")
    reports = both[(both[["report_date", "fresh"]] == best.reindex(both.index)).all(axis=1)]
    return reports.sort_values(["issuer", "item"])


def _take_history(day: Day, rows: Rows) -> None:
    changes = day.rows_of_yesterday(history.CURVE_CHANGES)
    if len(rows):
        defined = [node.code for node in day.methodology.curves.nodes()]
        spot = curve_history.spot_history(rows.where(rows.is_in("curve_code", defined)).frame())
        imported = Rows.of(curve_history.imported_changes(spot, day.methodology.calendar))
        # Own curves stand from the first of them on. Before that, a new import replaces an earlier one.
        own = ~changes["imported"]
        parts = [changes.where(own), imported, changes.where(~own)]
        changes = curve_history.merged(parts, day.methodology.settings.history_days)
    day.save(working.MORNING_CURVE_CHANGES, changes)


def _find_unknown_curves(day: Day, past_curves: Rows) -> None:
    defined = [node.code for node in day.methodology.curves.nodes()]
    unknown = past_curves["curve_code"][~past_curves.is_in("curve_code", defined)]
    if len(unknown):
        text = message(
            "these are none of our curves, so their rows are not used: {unknown}", unknown=first_few(unknown)
        )
        day.find("warning", "feed", joined(": ", [history.CURVE_HISTORY.name, text]))
