"""What a revision of a day corrected, which the feeds of that day and the next must not undo."""

import tempfile
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from valuation_core.feeds.inbox import Collected, collect_prices
from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256
from valuation_core.schema.feeds import BONDS, PRICES
from valuation_core.storage.objects import FolderStore
from valuation_core.storage.parquet import from_parquet


def corrected_bonds(catalogue: Catalogue, current: Manifest, cells: pd.DataFrame) -> list[str]:
    """The bonds whose rows differ from those of the revision that is being replaced, or were corrected in it.

    Whoever corrects a row vouches for it, so its changes need no confirming.
    """
    old = from_parquet(catalogue.read(current.files["inputs/bonds.parquet"]))
    shared = [name for name in BONDS.names if name in old]
    differs = ~_values(cells, shared).isin(_values(old, shared))
    return sorted({*current.corrected_bonds, *cells["bond_code"][differs]})


def with_late_prices_corrected(catalogue: Catalogue, previous: Manifest, day: date, feed: Collected) -> Collected:
    """The day's prices, with those made after the previous day's cut-off as that day's last revision has them.

    They count for this day but stand in the previous day's file, and the daily inbox may still have the wrong one.
    """
    if previous.revision == 1 or feed.fault:
        return feed
    earlier = (catalogue.manifest(previous.date, revision) for revision in range(1, previous.revision))
    replaced = pd.concat([_archived_late_prices(catalogue, manifest, day) for manifest in earlier if manifest])
    corrected = _archived_late_prices(catalogue, previous, day)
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


def withdraws_late_prices(catalogue: Catalogue, current: Manifest, feed: Collected, next_day: date) -> bool:
    """Whether a day's files now lack a row made after its cut-off. Only a new revision keeps that from the next day."""
    archived = {file.sha256 for file in current.inputs[PRICES.name]}
    if archived == {sha256(content) for content in feed.files.values()}:
        return False
    old = _archived_late_prices(catalogue, current, next_day)
    return not _values(old).isin(_values(_late_prices(feed.files, current.date, next_day))).all()


def _archived_late_prices(catalogue: Catalogue, manifest: Manifest, next_day: date) -> pd.DataFrame:
    files = {file.name: catalogue.read(file) for file in manifest.inputs[PRICES.name]}
    return _late_prices(files, manifest.date, next_day)


def _late_prices(files: Mapping[str, bytes], day: date, next_day: date) -> pd.DataFrame:
    """The rows in a day's files that count for the next day."""
    # A file for all days is put in the day's own folder, with its mapping, unless one is there.
    archived = {_in_folder(name, day): files[name] for name in sorted(files, key=lambda name: "/" in name)}
    with tempfile.TemporaryDirectory() as folder:
        inbox = FolderStore(Path(folder))
        for name, content in archived.items():
            inbox.put(name, content)
        # A file of the next day's own, with no rows, leaves only the late rows of the others.
        inbox.put(f"{next_day}/prices.csv", b"date,bond_code,source,yield_pct\n")
        inbox.put(f"{next_day}/mapping.yaml", b"")
        return collect_prices(inbox, next_day, day, archived).cells


def _in_folder(name: str, day: date) -> str:
    return name if "/" in name else f"{day}/{name}"


def _values(cells: pd.DataFrame, names: list[str] = PRICES.names) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(cells[names])
