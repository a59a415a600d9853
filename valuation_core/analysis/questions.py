"""What the commands, the Python functions and the portal's routes all answer, and in which declared table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from valuation_core.analysis.portfolios import sensitivities
from valuation_core.analysis.portfolios.holdings import Answer
from valuation_core.analysis.portfolios.sensitivities import Portfolio, Scenario
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR
from valuation_core.schema.rates import FX_SMILES


def smiles(catalogue: Catalogue, manifest: Manifest | None, pair: str) -> pd.DataFrame:
    """The pillars of a volatility surface."""
    pillars = catalogue.table(manifest, FX_SMILES).query("pair == @pair")
    if pillars.empty:
        raise InputError(f"no {pair} volatility surface is published for that day")
    return pillars


def key_rate_durations(
    catalogue: Catalogue,
    manifest: Manifest,
    cells: Cells,
    tenors_years: Sequence[float],
    *,
    total: bool,
    reader: Reader = OPERATOR,
) -> Answer:
    found = sensitivities.key_rates(Portfolio(catalogue, manifest, cells, reader), tenors_years)
    if total:
        return Answer(sensitivities.PORTFOLIO_KEY_RATES, found.totals, found.errors)
    return Answer(sensitivities.KEY_RATES, found.by_row, found.errors)


def scenarios(
    catalogue: Catalogue,
    manifest: Manifest,
    cells: Cells,
    chosen: Mapping[str, Scenario],
    *,
    total: bool,
    reader: Reader = OPERATOR,
) -> Answer:
    found = sensitivities.under_scenarios(Portfolio(catalogue, manifest, cells, reader), chosen)
    if total:
        return Answer(sensitivities.PORTFOLIO_SCENARIOS, found.totals, found.errors)
    return Answer(sensitivities.SCENARIOS, found.by_row, found.errors)
