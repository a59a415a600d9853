"""Releases up to 0.5.0 had no credit model, and kept no standing terms."""

from typing import Any

import pandas as pd

from valuation_core.feeds.values import parse_cells
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.schema import credit, day_state, feeds, governance, products
from valuation_core.storage.parquet import from_parquet
from valuation_core.valuation.methods.daily import recommended_frame


def standing_terms(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """Such a day was valued on the readable rows of its feed."""
    if manifest.has(f"state/{governance.STANDING_TERMS.name}"):
        return catalogue.table(manifest, governance.STANDING_TERMS)
    cells = from_parquet(catalogue.read(manifest.files["inputs/bonds.parquet"]))
    bonds, unreadable = parse_cells(cells, feeds.BONDS)
    readable = bonds.drop(unreadable.index).dropna(subset=["bond_code", "market"])
    return readable.drop_duplicates(["bond_code", "market"]).assign(listed=True)


def earlier_valuations(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """Its valuations stand in for the credit model's evidence."""
    if manifest.has(f"state/{credit.EVIDENCE.name}"):
        return day_state.EARLIER_VALUATIONS.empty()
    return recommended_frame(catalogue.table(manifest, products.VALUATIONS, withheld=True))


def spreads(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """Those releases did not tell reliable prices from others, so each counts as reliable."""
    rows = catalogue.table(manifest, day_state.SPREADS)
    since_any_price = rows["days_since_price"].where(rows["terms_digest"].isna())
    return rows.assign(days_since_reliable=rows["days_since_reliable"].fillna(since_any_price))


def report(stored: dict[str, Any]) -> dict[str, Any]:
    """Their quality reports lack some of today's parts. The page says so of each table that is absent."""
    curves = [{"samples": []} | curve for curve in stored["curves"]]
    return {"risk": {}, "carbon_index": [], "rating_change_count": 0} | stored | {"curves": curves}
