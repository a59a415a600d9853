"""Releases up to 0.6.0 looked back into a day's report and inputs for what its state now holds.

They gave no grounds for a stage of ECL, and did not license the ratings that came from another vendor.
"""

import json
from typing import Any

import pandas as pd

from valuation_core.feeds.values import parse_rows
from valuation_core.pipeline.quality import last_prices as kept
from valuation_core.pipeline.quality.surprises.series import Watcher
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.risk import stages
from valuation_core.schema import indices, rates
from valuation_core.schema.columns import Table
from valuation_core.schema.day_state import LAST_PRICES
from valuation_core.schema.feeds import PRICES
from valuation_core.schema.surprises import SERIES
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
        prices, _ = parse_rows(cells, PRICES)
        rows = kept.last_prices(kept.readable_prices(prices, day.date), LAST_PRICES.no_rows())
        if len(rows):
            return rows.assign(age_days=age_days).frame()
        day = catalogue.before(day)
    return LAST_PRICES.empty()


def with_stage_grounds(ecl: pd.DataFrame) -> pd.DataFrame:
    """Rows of the ``ecl`` product. Those that give no grounds for their stage were staged on their implied ratings."""
    return ecl.assign(
        stage_rating=ecl["stage_rating"].fillna(ecl["implied_rating"]),
        trouble=ecl["trouble"].mask(ecl["implied_rating"] == "C", stages.DEFAULT),
    )


def unlicensed_inputs(catalogue: Catalogue, previous: Manifest | None, file: str) -> list[bytes]:
    """Every day's ``file``, if the ``previous`` day is one of those releases'."""
    if previous is None or previous.format_version > 1:
        return []
    return [catalogue.read(manifest.files[file]) for manifest in catalogue.published() if file in manifest.files]


def swap_series(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    curves = catalogue.table(manifest, rates.SWAP_CURVES, withheld=True)
    quotes = curves[curves["source"].isin(["quoted", "filled"])].rename(columns={"par_rate_pct": "rate_pct"})
    return _as_first_figures(rates.SWAP_QUOTES, quotes, manifest)


def spot_series(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    spots = catalogue.table(manifest, rates.FX_FORWARDS, withheld=True).query("tenor == 'SPOT'")
    return _as_first_figures(rates.FX_QUOTES, spots.assign(carry_pct=float("nan")), manifest)


def carbon_series(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    index = catalogue.table(manifest, indices.CARBON_INDEX, withheld=True)
    return _as_first_figures(indices.CARBON_DAILY, index, manifest)


def _as_first_figures(feed: Table, rows: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """What was published gives the next day its forecasts. A series without a past surprises nobody."""
    watcher = Watcher(SERIES.empty(), manifest.date, limit=1)
    watcher.judge(feed.name, OPTIONAL_FEEDS[feed.name].watch, rows)
    return watcher.memory()
