"""The step that checks the bond products' feeds, and adds what is new in them to what earlier days knew."""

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
from valuation_core.schema import credit, day_state, feeds, history, surprises

_LAST_CHECKED: LRUCache[tuple[str, ...], tuple[checks.Checked, list[Record]]] = LRUCache(maxsize=1)


def check_inputs(day: Day) -> None:
    """Read the feeds' values, run their expectations, quarantine bad rows, and compare them with yesterday's."""
    bond_cells = day.cells(feeds.BONDS)
    bonds = _check_bonds(day, bond_cells)
    prices = feed_checks.check_prices(day.cells(feeds.PRICES), bond_cells["bond_code"])
    watched = WatchedFeeds(day, surprises.SERIES)
    optional = {
        name: _check_optional(day, feed, watched) for name, feed in OPTIONAL_FEEDS.items() if not feed.has_own_step
    }
    watched.remember()

    past_curves = optional[history.CURVE_HISTORY.name].rows
    _take_history(day, past_curves)
    _take_reports(day, optional[credit.FINANCIALS.name])
    compared = feed_comparison.compare_feeds(day, bonds.rows, prices.rows)
    _find_unknown_curves(day, past_curves)
    move_bp = government_move_bp(compared.bonds, compared.prices, day.yesterday(day_state.LAST_PRICES), day.date)
    day.put_document(working.GOVERNMENT_MOVE, move_bp)
    day.save(working.checked(feeds.BONDS), compared.bonds)
    day.save(working.checked(feeds.PRICES), compared.prices)
    checks.record(day, bonds, prices, *compared.checked, *optional.values())


def _check_bonds(day: Day, cells: pd.DataFrame) -> checks.Checked:
    """One file of bonds often serves every day of a history, and is then checked once."""
    is_for_all_days = len(cells) and day.inputs.bond_files and "/" not in cells["file"].iloc[0]
    if day.manner.asks_library or not is_for_all_days:
        return feed_checks.check_bonds(cells)
    key = (cells["file"].iloc[0], *day.inputs.bond_files)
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
    if table.name in day.inputs.feeds and len(day.cells(table)):
        checked = feed_checks.check_rows(table, day.cells(table))
        if feed.watch.figures:
            trusted = watched.trusted(table, feed.derive(checked.rows))
            checked = checked._replace(rows=checked.rows.loc[trusted.index])
    day.save(working.checked(table), table.pad(checked.rows))
    return checked


def _take_reports(day: Day, checked: checks.Checked) -> None:
    """A report with a bad row would understate its assets or its claims, so none of it is used."""
    reports = day.yesterday(credit.REPORTS)
    if len(checked.rows):
        cells = day.cells(credit.FINANCIALS)
        key = cells["issuer"] + "\n" + cells["date"]
        bad_rows = checked.quarantine["row"][checked.quarantine["reason"] != feed_checks.REPEATED]
        spoilt = key[cells["row"].isin(bad_rows)]
        fresh = checked.rows[~key[checked.rows.index].isin(spoilt)].rename(columns={"date": "report_date"})
        both = pd.concat([fresh.assign(fresh=True), reports.assign(fresh=False)], ignore_index=True)
        best = both.sort_values(["report_date", "fresh"]).groupby("issuer")[["report_date", "fresh"]].transform("last")
        reports = both[(both[["report_date", "fresh"]] == best.reindex(both.index)).all(axis=1)]
        reports = reports.sort_values(["issuer", "item"])
    day.save(credit.REPORTS, reports)


def _take_history(day: Day, rows: pd.DataFrame) -> None:
    changes = day.yesterday(history.CURVE_CHANGES)
    if len(rows):
        defined = [node.code for node in day.methodology.curves.nodes()]
        rows = curve_history.spot_history(rows[rows["curve_code"].isin(defined)])
        imported = curve_history.imported_changes(rows, day.methodology.calendar)
        # Own curves stand from the first of them on. Before that, a new import replaces an earlier one.
        own = changes["imported"].eq(False)
        changes = curve_history.merged([changes[own], imported, changes[~own]], day.methodology.settings.history_days)
    day.save(working.MORNING_CURVE_CHANGES, changes)


def _find_unknown_curves(day: Day, past_curves: pd.DataFrame) -> None:
    codes = past_curves["curve_code"].drop_duplicates()
    unknown = codes[~codes.isin([node.code for node in day.methodology.curves.nodes()])]
    if len(unknown):
        text = message(
            "these are none of our curves, so their rows are not used: {unknown}", unknown=first_few(unknown)
        )
        day.find("warning", "feed", joined(": ", [history.CURVE_HISTORY.name, text]))
