"""Convertibles of a published day, priced again on the grid under a move of rates, spreads and shares."""

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.revaluation import leading_terms
from valuation_core.analysis.exports import published_methodology
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.pricing.convertibles.analytics import model_prices
from valuation_core.pricing.convertibles.contracts import make_contracts, settle, with_usual_clauses
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.risk.convertibles import daily_deviations
from valuation_core.risk.shifts import BUMP, NO_SHIFT, Shift, parallel
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import rows_for
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY, CONVERTIBLES

_OF_THE_DAY = ["redemption_date", "call_waived_until", "floor_yield_pct", "call_count", "reset_count", "put_count"]


def is_on_grid(recommended: pd.DataFrame) -> pd.Series:
    """Find the convertibles that have a parity, and so can be priced again."""
    return (recommended["model"] == Model.CONVERTIBLE) & recommended["bpv"].notna()


def published_convertibles(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """Give each code its terms, its row of `CONVERTIBLES`, and what the day remembered of it, numbered from 0."""
    codes = codes.reset_index(drop=True)
    terms = leading_terms(catalogue, manifest, codes).reset_index(drop=True)
    rows = rows_for(catalogue.table(manifest, CONVERTIBLES, withheld=True), codes)
    memory = rows_for(catalogue.table(manifest, CONVERTIBLE_MEMORY), terms["bond_code"])
    figures = rows[[*_OF_THE_DAY, "dirty_price", "parity", "delta", "share_vol_pct"]]
    return terms.join(figures).join(memory[["risk_free_pct", "volatility_pct", "excess", "usual_miss"]])


class ConvertibleRevaluer:
    """Each bond keeps its implied volatility. Every result is in the order of the codes, which all have a parity."""

    def __init__(self, catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> None:
        settings = published_methodology(catalogue, manifest).settings
        self._settings = settings.convertibles
        self._bonds = with_usual_clauses(published_convertibles(catalogue, manifest, codes))
        self._days = np.full(len(codes), day_numbers(manifest.date))
        self._settled = settle(self._bonds, self._days, settings.strike)

    def dirty_prices(self, shift: Shift = NO_SHIFT, more_spread: float = 0, share_move: float = 0) -> Floats:
        """The model has one rate for each bond, which moves as the curve does at its term. Moves are decimals."""
        bonds = self._bonds
        change_pct = 100 * shift.at(self._settled.term_years)
        moved = bonds.assign(
            risk_free_pct=bonds["risk_free_pct"] + change_pct,
            floor_yield_pct=bonds["floor_yield_pct"] + change_pct + 100 * more_spread,
        )
        contracts = make_contracts(moved, self._settled, self._days, self._settings)
        parity = bonds["parity"].to_numpy() * (1 + share_move)
        prices = model_prices(contracts, parity, bonds["volatility_pct"].to_numpy(), self._settings)
        return np.asarray(prices + bonds["excess"])

    def daily_deviations(self) -> Floats:
        return daily_deviations(self._bonds)

    def spread_durations(self) -> Floats:
        fall = self.dirty_prices(more_spread=-BUMP) - self.dirty_prices(more_spread=BUMP)
        return np.asarray(fall / (2 * BUMP * self._bonds["dirty_price"].to_numpy()))

    def key_rate_durations(self, tenors_years: Floats) -> Floats:
        """Share each bond's duration between the two tenors around its term."""
        fall = self.dirty_prices(parallel(-BUMP)) - self.dirty_prices(parallel(BUMP))
        duration = fall / (2 * BUMP * self._bonds["dirty_price"].to_numpy())
        shares = [np.interp(self._settled.term_years, tenors_years, hat) for hat in np.eye(len(tenors_years))]
        return np.asarray(duration[:, None] * np.column_stack(shares))
