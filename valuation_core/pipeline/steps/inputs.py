"""The step that checks the bond products' feeds, and adds what is new in them to what earlier days knew."""

from functools import lru_cache

import pandas as pd

from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.steps import checks, feed_checks, feed_comparison
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.pricing.curves import history as curve_history
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.schema import credit, day_state, feeds, history
from valuation_core.schema.columns import Table
from valuation_core.storage.parquet import from_parquet

_SMALL_BYTES = 1_000_000


def check_inputs(run: Run) -> list[checks.Checked]:
    """Read the feeds' values, run their expectations, quarantine bad rows, and compare them with yesterday's."""
    feed_comparison.read_ahead(run)
    run.read_ahead(day_state.SPREADS, day_state.QUOTES, day_state.YIELD_SPREADS, credit.RATING_MEMORY)
    bond_cells = run.load(working.cells(feeds.BONDS))
    stored = run.get(f"{working.cells(feeds.BONDS).name}.parquet")
    bonds = _check_bonds(stored) if len(stored) < _SMALL_BYTES else feed_checks.check_bonds(bond_cells)
    prices = feed_checks.check_prices(run.load(working.cells(feeds.PRICES)), bond_cells["bond_code"])
    optional = {
        name: _check_optional(run, feed.table) for name, feed in OPTIONAL_FEEDS.items() if not feed.has_own_step
    }

    past_curves = optional[history.CURVE_HISTORY.name].rows
    _take_history(run, past_curves)
    _take_reports(run, optional[credit.FINANCIALS.name])
    compared = feed_comparison.compare_feeds(run, bonds.rows, prices.rows, _unknown_curves(run, past_curves))
    run.save(working.checked(feeds.BONDS), compared.bonds)
    run.save(working.checked(feeds.PRICES), compared.prices)
    run.forget(working.cells(feeds.BONDS), working.cells(feeds.PRICES))
    return [bonds, prices, *compared.checked, *optional.values()]


@lru_cache(maxsize=1)  # a replay often meets the same bonds every day
def _check_bonds(cells: bytes) -> checks.Checked:
    return feed_checks.check_bonds(from_parquet(cells))


def _check_optional(run: Run, table: Table) -> checks.Checked:
    """Its good rows are saved. A feed that is absent has none."""
    checked = checks.nothing(table)
    if table.name in run.provenance.inputs and len(run.load(working.cells(table))):
        checked = feed_checks.check_rows(table, run.load(working.cells(table)))
    run.save(working.checked(table), table.pad(checked.rows))
    return checked


def _take_reports(run: Run, checked: checks.Checked) -> None:
    """A report with a bad row would understate its assets or its claims, so none of it is used."""
    reports = run.yesterday(credit.REPORTS)
    if len(checked.rows):
        cells = run.load(working.cells(credit.FINANCIALS))
        key = cells["issuer"] + "\n" + cells["date"]
        bad_rows = checked.quarantine["row"][checked.quarantine["reason"] != feed_checks.REPEATED]
        spoilt = key[cells["row"].isin(bad_rows)]
        fresh = checked.rows[~key[checked.rows.index].isin(spoilt)].rename(columns={"date": "report_date"})
        both = pd.concat([fresh.assign(fresh=True), reports.assign(fresh=False)], ignore_index=True)
        best = both.sort_values(["report_date", "fresh"]).groupby("issuer")[["report_date", "fresh"]].transform("last")
        reports = both[(both[["report_date", "fresh"]] == best.reindex(both.index)).all(axis=1)]
        reports = reports.sort_values(["issuer", "item"])
    run.save(credit.REPORTS, reports)


def _take_history(run: Run, rows: pd.DataFrame) -> None:
    changes = _own_history(run)
    if len(rows):
        defined = [node.code for node in run.methodology.curves.nodes()]
        rows = curve_history.spot_history(rows[rows["curve_code"].isin(defined)])
        imported = curve_history.imported_changes(rows, run.methodology.calendar)
        # Own curves stand from the first of them on. Before that, a new import replaces an earlier one.
        own = changes["imported"].eq(False)
        changes = curve_history.merged([changes[own], imported, changes[~own]], run.methodology.settings.history_days)
    run.save(working.MORNING_CURVE_CHANGES, changes)


def _unknown_curves(run: Run, past_curves: pd.DataFrame) -> list[Finding]:
    codes = past_curves["curve_code"].drop_duplicates()
    unknown = codes[~codes.isin([node.code for node in run.methodology.curves.nodes()])]
    if unknown.empty:
        return []
    message = (
        f"{history.CURVE_HISTORY.name}: these are none of our curves, so their rows are not used: {first_few(unknown)}"
    )
    return [Finding("warning", "feed", message)]


def _own_history(run: Run) -> pd.DataFrame:
    """Yesterday's; or if it was published before days kept any, the changes of the curves published up to then."""
    manifest = run.previous
    catalogue = run.installation.catalogue
    days = run.methodology.settings.history_days
    if manifest is None or f"state/{history.CURVE_CHANGES.name}.parquet" in manifest.files:
        return run.yesterday(history.CURVE_CHANGES)
    parts = [history.CURVE_CHANGES.empty()]
    later = run.previous_curves
    while manifest and manifest.previous and len(parts) <= days:
        day = manifest.date
        manifest = catalogue.manifest(manifest.previous.date, manifest.previous.revision)
        earlier = curves_from_parameters(catalogue.table(manifest, day_state.CURVE_PARAMETERS))
        parts.append(curve_history.own_changes(day, later, earlier))
        later = earlier
    return curve_history.merged(parts, days)
