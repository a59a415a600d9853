"""Doing ahead of time what a first question about a day would wait for."""

from contextlib import suppress

from valuation_core.analysis.bonds.own_terms import price_bonds
from valuation_core.analysis.calculator import calculate_frame
from valuation_core.analysis.exports import published_bonds, published_methodology
from valuation_core.analysis.portfolios import sensitivities
from valuation_core.analysis.portfolios.bond_lists import holdings_cells
from valuation_core.analysis.portfolios.portfolio_var import portfolio_var
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.runtime.frames import rows_for
from valuation_core.valuation.methods.daily import SHCH

_ANY_RATE_PCT = 2.0


def warm_up(catalogue: Catalogue, manifest: Manifest) -> None:
    """Put each question to one bond of each model. That loads the kernels, or compiles them, and the day's tables."""
    valued = recommended_of_day(catalogue, manifest, SHCH).drop_duplicates("model")
    if valued.empty:
        return
    terms = rows_for(published_bonds(catalogue, manifest), valued["bond_code"])
    priced = terms.assign(
        date=valued["date"],
        clean_price=valued["clean_price"],
        benchmark_pct=_ANY_RATE_PCT,
        discount_rate_pct=_ANY_RATE_PCT,
    )
    settings = published_methodology(catalogue, manifest).settings
    calculate_frame(priced, "bonds", settings.strike, SHCH, settings, warns=False)
    price_bonds(catalogue, manifest, terms.assign(bond_code=None))
    held = holdings_cells(valued["bond_code"])
    sensitivities.key_rates(sensitivities.Portfolio(catalogue, manifest, held))
    with suppress(InputError):  # a day may have no VaR
        portfolio_var(catalogue, manifest, held)
