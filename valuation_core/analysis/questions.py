"""What the Python functions and the portal's routes both answer, from a caller's frame to a declared table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from valuation_core.analysis.portfolios import sensitivities
from valuation_core.analysis.portfolios.bond_lists import Holdings, holdings_cells
from valuation_core.analysis.portfolios.portfolio_var import portfolio_var
from valuation_core.analysis.portfolios.sensitivities import Portfolio, Scenario
from valuation_core.errors import InputError
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR
from valuation_core.schema.columns import Table
from valuation_core.schema.rates import FX_SMILES

_SHOWN_ERRORS = 10


def smiles(catalogue: Catalogue, manifest: Manifest | None, pair: str) -> pd.DataFrame:
    """The pillars of a volatility surface."""
    pillars = catalogue.table(manifest, FX_SMILES).query("pair == @pair")
    if pillars.empty:
        raise InputError(f"no {pair} volatility surface is published for that day")
    return pillars


def key_rate_durations(
    catalogue: Catalogue,
    manifest: Manifest,
    holdings: Holdings,
    tenors_years: Sequence[float],
    *,
    total: bool,
    reader: Reader = OPERATOR,
) -> tuple[Table, pd.DataFrame]:
    found = sensitivities.key_rates(Portfolio(catalogue, manifest, holdings_cells(holdings), reader), tenors_years)
    if total:
        return sensitivities.PORTFOLIO_KEY_RATES, _whole_totals(found.totals, found.errors)
    return sensitivities.KEY_RATES, found.by_row


def scenarios(
    catalogue: Catalogue,
    manifest: Manifest,
    holdings: Holdings,
    chosen: Mapping[str, Scenario],
    *,
    total: bool,
    reader: Reader = OPERATOR,
) -> tuple[Table, pd.DataFrame]:
    found = sensitivities.under_scenarios(Portfolio(catalogue, manifest, holdings_cells(holdings), reader), chosen)
    if total:
        return sensitivities.PORTFOLIO_SCENARIOS, _whole_totals(found.totals, found.errors)
    return sensitivities.SCENARIOS, found.by_row


def var(catalogue: Catalogue, manifest: Manifest, holdings: Holdings) -> pd.DataFrame:
    found = portfolio_var(catalogue, manifest, holdings_cells(holdings))
    return _whole_totals(found.table, found.errors)


def _whole_totals(totals: pd.DataFrame, errors: list[str]) -> pd.DataFrame:
    """A total has no row in which to say what it lacks, so it is refused if it would lack any."""
    if errors:
        raise InputError("\n  ".join(["a total would leave these rows out:", *errors[:_SHOWN_ERRORS]]))
    return totals
