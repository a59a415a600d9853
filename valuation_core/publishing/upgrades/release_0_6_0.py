"""Releases up to 0.6.0 looked back into a day's report and inputs for what its state now holds."""

import json
from typing import Any

import pandas as pd

from valuation_core.pipeline.quality import last_prices as kept
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.schema.day_state import LAST_PRICES
from valuation_core.storage.parquet import from_parquet


def feed_facts(catalogue: Catalogue, manifest: Manifest) -> dict[str, dict[str, Any]]:
    report = json.loads(catalogue.read(manifest.files["report.json"]))
    return {facts["feed"]: facts for facts in report["feeds"]}


def last_prices(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    day: Manifest | None = manifest
    for age_days in range(kept.KEPT_DAYS):
        if day is None:
            break
        cells = from_parquet(catalogue.read(day.files["inputs/prices.parquet"]))
        rows = kept.last_prices(kept.readable_prices(cells, day.date), LAST_PRICES.empty())
        if len(rows):
            return rows.assign(age_days=age_days)
        day = catalogue.before(day)
    return LAST_PRICES.empty()
