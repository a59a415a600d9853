"""Calculating indices again over stored days (指数回溯)."""

from collections.abc import Iterator, Sequence
from datetime import date

from valuation_core.analysis.exports import published_bonds
from valuation_core.indices.definitions import IndexDefinition
from valuation_core.indices.reporting import Indices
from valuation_core.operations.stored_days import archived_inputs
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.schema import credit, feeds, indices, products


def back_calculate(
    installation: Installation, definitions: Sequence[IndexDefinition], manifests: Sequence[Manifest]
) -> Iterator[tuple[date, Indices]]:
    """Each of some consecutive published days, as if the indices had been defined on the first. Nothing is stored.

    The state has no curves, so the returns are not split by their causes.
    """
    methodology = installation.methodology.model_copy(update={"indices": tuple(definitions)})
    catalogue = installation.catalogue
    steps = [graph.STEPS["compute_indices"]]
    state = State()
    for manifest in manifests:
        inputs = archived_inputs(catalogue, manifest)
        state, tables = advance(state, inputs, methodology, steps=steps, tables=_valued_day(catalogue, manifest))
        yield manifest.date, Indices(*(tables.rows(products.PRODUCTS[name]) for name in Indices._fields))


def _valued_day(catalogue: Catalogue, manifest: Manifest) -> Tables:
    """What the indices read of a day, as it was published."""
    tables = Tables(manifest.date)
    for table in (products.VALUATIONS, products.UNVALUED, credit.RATINGS):
        tables.save(table, catalogue.table(manifest, table))
    tables.save(working.checked(feeds.BONDS), published_bonds(catalogue, manifest))
    tables.save(working.checked(indices.CARBON_DAILY), indices.CARBON_DAILY.empty())
    return tables
