"""A stored day as this version would have stored it, whichever release did."""

import json
from collections.abc import Callable
from typing import Any

import pandas as pd

from valuation_core.pipeline.working_tables import EXAMINATION
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.upgrades import release_0_1_0, release_0_5_0, release_0_6_0, release_0_7_0
from valuation_core.runtime.messages import read_records
from valuation_core.runtime.rows import Rows
from valuation_core.schema import day_state, governance, history, surprises
from valuation_core.schema.columns import Table

FEED_FACTS_FILE = "feeds.json"
_EXAMINATION_FILE = f"{EXAMINATION.name}.json"

# Releases up to 0.6.0 all wrote manifests of version 1, so each of these finds whether a day needs it.
_TABLES_OF_VERSION_1 = {
    history.CURVE_CHANGES.name: release_0_1_0.curve_changes,
    governance.STANDING_TERMS.name: release_0_5_0.standing_terms,
    day_state.EARLIER_VALUATIONS.name: release_0_5_0.earlier_valuations,
    day_state.SPREADS.name: release_0_5_0.spreads,
    day_state.LAST_PRICES.name: release_0_6_0.last_prices,
    surprises.SERIES.name: release_0_6_0.carbon_series,
    surprises.SWAP_SERIES.name: release_0_6_0.swap_series,
    surprises.FX_SERIES.name: release_0_6_0.spot_series,
}


def upgraded_table(catalogue: Catalogue, manifest: Manifest, table: Table) -> pd.DataFrame:
    """A product or a table of state, with whatever was withheld of it."""
    upgrade = _TABLES_OF_VERSION_1.get(table.name) if manifest.format_version == 1 else None
    if upgrade is None:
        return catalogue.table(manifest, table, withheld=True)
    return table.pad(catalogue.derived((manifest.digest, table.name), lambda: upgrade(catalogue, manifest)))


def upgraded_rows(catalogue: Catalogue, manifest: Manifest, table: Table) -> Rows:
    """As `upgraded_table`."""
    if manifest.format_version == 1:
        return Rows.of(upgraded_table(catalogue, manifest, table))
    return catalogue.rows(manifest, table, withheld=True)


def feed_facts(catalogue: Catalogue, manifest: Manifest) -> dict[str, dict[str, Any]]:
    """What was known of each feed besides its rows."""
    if manifest.format_version == 1:
        return release_0_6_0.feed_facts(catalogue, manifest)
    return json.loads(catalogue.read(manifest.files[FEED_FACTS_FILE]))


def upgraded_report(content: bytes) -> dict[str, Any]:
    """A quality report's ``report.json``, of a published day or of a held run."""
    return release_0_5_0.report(json.loads(content))


def stored_messages(catalogue: Catalogue, manifest: Manifest) -> Callable[[str], str]:
    """A function that gives the message that the day stored with some text, or else the text."""

    def read() -> Callable[[str], str]:
        file = manifest.files.get(_EXAMINATION_FILE)
        examination = json.loads(catalogue.read(file)) if file else {}
        if "messages" not in examination:
            return release_0_7_0.message_of
        messages = read_records(examination["messages"])
        return lambda text: messages.get(text, text)

    return catalogue.derived((manifest.digest, "messages"), read)
