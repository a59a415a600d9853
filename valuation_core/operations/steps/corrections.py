"""What a revision of a day corrected, which the feeds of later days must not undo."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from valuation_core import __version__
from valuation_core.feeds.inbox import Collected, late_prices
from valuation_core.feeds.values import parse_cells
from valuation_core.feeds.wording import some
from valuation_core.publishing.catalogue import Catalogue, Manifest, Provenance, sha256
from valuation_core.runtime.arrays import Bools
from valuation_core.schema.columns import Table
from valuation_core.schema.credit import FINANCIALS, REPORTS
from valuation_core.schema.feeds import BONDS, PRICES
from valuation_core.schema.history import FIXING_HISTORY
from valuation_core.schema.rates import FIXINGS
from valuation_core.storage.parquet import from_parquet


def corrected_bonds(catalogue: Catalogue, current: Manifest, feed: Collected) -> list[str]:
    """The bonds whose rows differ from those of the revision that is being replaced, or were corrected in it.

    Whoever corrects a row vouches for it, so its changes need no confirming.
    """
    if current.code_version == __version__ and _has_same_files(current, BONDS.name, feed):
        return sorted(current.corrected_bonds)
    cells = feed.cells
    old = from_parquet(catalogue.read(current.files["inputs/bonds.parquet"]))
    shared = [name for name in BONDS.names if name in old]
    if cells[shared].equals(old[shared]):
        return sorted(current.corrected_bonds)
    differs = ~_values(cells, shared).isin(_values(old, shared))
    return sorted({*current.corrected_bonds, *cells["bond_code"][differs]})


def with_late_prices_corrected(catalogue: Catalogue, previous: Provenance, day: date, feed: Collected) -> Collected:
    """The day's prices, with those made after the previous day's cut-off as that day's last revision has them.

    They count for this day but stand in the previous day's file, and the daily inbox may still have the wrong one.
    """
    if previous.revision == 1 or feed.fault:
        return feed
    earlier = list(filter(None, (catalogue.manifest(previous.date, number) for number in range(1, previous.revision))))
    if all(manifest.inputs[PRICES.name] == previous.inputs[PRICES.name] for manifest in earlier):
        return feed
    replaced = pd.concat([_archived_late_prices(catalogue, manifest, day) for manifest in earlier])
    corrected = _archived_late_prices(catalogue, previous, day)
    if replaced.empty and corrected.empty:
        return feed
    withdrawn = replaced[~_values(replaced).isin(_values(corrected))]
    added = corrected[~_values(corrected).isin(_values(replaced)) & ~_values(corrected).isin(_values(feed.cells))]
    stale = _values(feed.cells).isin(_values(withdrawn))
    if stale.any() or len(added):
        feed.cells = pd.concat([feed.cells[~stale], added], ignore_index=True)
        feed.notes = [
            *feed.notes,
            f"of the rows made after the cut-off of {previous.date}, its revision {previous.revision} takes out "
            f"{stale.sum():,} and adds {len(added):,}",
        ]
    return feed


def without_withdrawn_fixings(catalogue: Catalogue, previous: Manifest, feed: Collected) -> Collected:
    """The feed of past fixings, less those that a revision has replaced."""
    given = parse_cells(feed.cells, FIXINGS).values.dropna()
    withdrawn = _withdrawn(catalogue, previous, given, FIXING_HISTORY, _differ_from_fixings)
    return _without(feed, withdrawn.index, withdrawn["benchmark"] + withdrawn["date"].dt.strftime(" of %Y-%m-%d"))


def without_withdrawn_reports(catalogue: Catalogue, previous: Manifest, feed: Collected) -> Collected:
    """The feed of balance sheets, less each whole one of which a revision has replaced an item."""
    given = parse_cells(feed.cells, FINANCIALS).values.dropna(subset=["date", "issuer"])
    withdrawn = _withdrawn(catalogue, previous, given, REPORTS, _differ_from_reports)
    names = given["issuer"] + given["date"].dt.strftime(" of %Y-%m-%d")
    names = names[names.isin(names[withdrawn.index])]
    return _without(feed, names.index, names)


def _withdrawn(
    catalogue: Catalogue,
    previous: Manifest,
    given: pd.DataFrame,
    state: Table,
    differ: Callable[[pd.DataFrame, pd.DataFrame], Bools],
) -> pd.DataFrame:
    """Find the rows that some revision's ``state`` had and a later one replaced. The inbox may have them for good.

    Any other row that differs from the record is a correction, and stays.
    """

    def record(manifest: Manifest | None) -> pd.DataFrame:
        rows = catalogue.table(manifest, state, withheld=True)
        return rows.rename(columns={"fixing_date": "date", "report_date": "date"})

    def are_in(rows: pd.DataFrame, others: pd.DataFrame) -> Bools:
        return _values(rows, list(rows)).isin(_values(others, list(rows)))

    disputed = given[differ(given, record(previous))]
    withdrawn = disputed.iloc[:0]
    manifest: Manifest | None = previous
    while manifest and (disputed["date"] <= pd.Timestamp(manifest.date)).any():
        for revision in range(1, manifest.revision):
            replaced = record(catalogue.manifest(manifest.date, revision))
            is_withdrawn = are_in(disputed, replaced) & differ(disputed, record(manifest))
            withdrawn = pd.concat([withdrawn, disputed[is_withdrawn]])
            disputed = disputed[~is_withdrawn]
        manifest = catalogue.before(manifest)
    return withdrawn


def _without(feed: Collected, labels: pd.Index, names: pd.Series) -> Collected:
    if not len(labels):
        return feed
    notes = [*feed.notes, f"these were corrected in a revision, which stands: {some(names)}"]
    return replace(feed, cells=feed.cells.drop(labels).reset_index(drop=True), notes=notes)


def _differ_from_reports(items: pd.DataFrame, record: pd.DataFrame) -> Bools:
    """Find the items of the reports on record that the record does not have."""
    report = ["issuer", "date"]
    is_on_record = _values(items, report).isin(_values(record, report))
    return is_on_record & ~_values(items, list(items)).isin(_values(record, list(items)))


def _differ_from_fixings(fixings: pd.DataFrame, record: pd.DataFrame) -> Bools:
    """Find the fixings for whose days the record has another rate in force."""
    in_order = fixings.reset_index(drop=True).sort_values("date")
    in_force = pd.merge_asof(in_order[["date", "benchmark"]], record.sort_values("date"), on="date", by="benchmark")
    recorded = in_force["rate_pct"].set_axis(in_order.index).sort_index().to_numpy()
    return np.abs(recorded - fixings["rate_pct"].to_numpy()) > 0


def withdraws_late_prices(catalogue: Catalogue, current: Manifest, feed: Collected, next_day: date) -> bool:
    """Whether a day's files now lack a row made after its cut-off. Only a new revision keeps that from the next day."""
    if _has_same_files(current, PRICES.name, feed):
        return False
    old = _archived_late_prices(catalogue, current, next_day)
    return not _values(old).isin(_values(late_prices(feed.files, current.date, next_day))).all()


def _has_same_files(manifest: Manifest, name: str, feed: Collected) -> bool:
    return {file.sha256 for file in manifest.inputs[name]} == set(map(sha256, feed.files.values()))


def _archived_late_prices(catalogue: Catalogue, revision: Provenance, next_day: date) -> pd.DataFrame:
    return late_prices(catalogue.input_files(revision.inputs[PRICES.name]), revision.date, next_day)


def _values(cells: pd.DataFrame, names: list[str] = PRICES.names) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(cells[names])
