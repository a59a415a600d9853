"""Setting a day that another release published against what this one makes of it. That release may have had less."""

import pandas as pd

from valuation_core.feeds.inbox import Collected, fingerprint_of
from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256
from valuation_core.schema.columns import Table
from valuation_core.storage.parquet import from_parquet


def has_same_inputs(manifest: Manifest, feeds: dict[str, Collected]) -> bool:
    """It may have read fewer feeds and columns, so its day is unchanged if the files that it read are."""
    read = {name: feed for name, feed in feeds.items() if name in manifest.inputs}
    files = {(name, sha256(content)) for name, feed in read.items() for content in feed.files.values()}
    archived = {(name, file.sha256) for name, stored in manifest.inputs.items() for file in stored}
    return files == archived or fingerprint_of(read) == manifest.inputs_sha256


def as_far_as_published(catalogue: Catalogue, manifest: Manifest, table: Table, again: pd.DataFrame) -> pd.DataFrame:
    """A product that was computed ``again``, without the methods, bonds and columns that the day did not publish."""
    published = from_parquet(catalogue.read(manifest.files[f"{table.name}.parquet"]))
    kept = again["method"].isin(published["method"].unique())
    if "bond_code" in again:
        kept &= again["bond_code"].isin(published["bond_code"])
    return table.pad(again[kept][list(published)])
