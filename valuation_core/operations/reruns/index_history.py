"""Calculating indices again over stored days (指数回溯)."""

from collections.abc import Iterator, Sequence
from datetime import date

import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.indices import family
from valuation_core.indices.candidates import candidates
from valuation_core.indices.definitions import IndexDefinition
from valuation_core.indices.reporting import Indices
from valuation_core.indices.universe import IndexDay
from valuation_core.pipeline.steps.indices import departures, rated_prices
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.schema import indices, products
from valuation_core.schema.columns import Table
from valuation_core.valuation.methods.daily import recommended_rows


def back_calculate(
    installation: Installation, definitions: Sequence[IndexDefinition], manifests: Sequence[Manifest]
) -> Iterator[tuple[date, Indices]]:
    """Each of some consecutive published days, as if the indices had been defined on the first. Nothing is stored."""
    settings = installation.methodology.settings.indices
    catalogue = installation.catalogue
    levels = indices.INDICES.empty()
    held = indices.CONSTITUENTS.empty()
    valuations = products.VALUATIONS.empty()
    prices = rated_prices(valuations, Table.empty, settings)
    previous_day = manifests[0].date
    for manifest in manifests:

        def load(table: Table, manifest: Manifest = manifest) -> pd.DataFrame:
            return catalogue.table(manifest, table)

        both = (valuations, recommended_rows(load(products.VALUATIONS)))
        before = prices
        valuations = both[1]
        prices = rated_prices(both[1], load, settings)
        bonds = candidates(published_bonds(catalogue, manifest), prices, before, manifest.date, previous_day)
        departed = departures(both, load(products.UNVALUED))
        day = IndexDay(manifest.date, previous_day, installation.methodology.calendar, bonds, levels, held, departed)
        result = family.compute_indices(definitions, day, settings)
        levels = indices.INDICES.conform(result.indices)
        held = indices.CONSTITUENTS.conform(result.constituents)
        previous_day = manifest.date
        yield manifest.date, result
