"""What makes a day of 100,000 bonds quick to search."""

import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.publishing.access import Reader
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Manifest
from valuation_core.runtime.frames import rows_for
from valuation_core.schema import feeds, products
from valuation_core.schema.columns import Table

_FIGURES = ["clean_price", "dirty_price", "yield_pct", "modified_duration", "spread_bp"]
_TERMS = ["issuer", "rating", "maturity_date"]
_SEARCHED = [
    "bond_code",
    "bond_name",
    "bond_type",
    "market",
    "model",
    "term_years",
    *_FIGURES,
    "price_source",
    "override",
    "uncertainty_bp",
    "confidence",
    "fair_value_level",
]

FOUND = Table(
    "valuations",
    "债券估值",
    "Recommended rows.",
    (*products.VALUATIONS.columns, *(feeds.BONDS[name] for name in _TERMS)),
)


def searchable(catalogue: CachedCatalogue, manifest: Manifest, method: str) -> pd.DataFrame:
    """A few columns of each recommended row, under its position in the day's table, with the ``text`` to search."""

    def make() -> pd.DataFrame:
        rows = catalogue.table(manifest, products.VALUATIONS)
        rows = rows[_SEARCHED][(rows["method"] == method) & rows["recommended"]]
        rows = rows.join(
            rows_for(published_bonds(catalogue, manifest)[["bond_code", *_TERMS]], rows["bond_code"])[_TERMS]
        )
        text = rows["bond_code"] + "\n" + rows["bond_name"].fillna("") + "\n" + rows["issuer"].fillna("")
        return rows.assign(text=text.str.normalize("NFKC").str.lower())

    return catalogue.derived(("searchable", manifest.digest, method), make)


def in_full(catalogue: CachedCatalogue, manifest: Manifest, found: pd.DataFrame, reader: Reader) -> pd.DataFrame:
    rows = catalogue.table(manifest, products.VALUATIONS).iloc[found.index]
    return reader.visible(products.VALUATIONS, rows).join(found[_TERMS])
