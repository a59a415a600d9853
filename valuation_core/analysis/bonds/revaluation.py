"""Bonds of a published day, priced again under a move of rates and spreads, each by its own model.

A move of rates has one meaning in every total: it shifts the curve, and every coupon that is not yet fixed follows it.
"""

import numpy as np
import pandas as pd

from valuation_core.analysis.exports import published_bonds, published_methodology
from valuation_core.conventions.dates import as_dates
from valuation_core.errors import InputError
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.pricing.models.instruments import with_amounts, with_end_dates
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import code_book
from valuation_core.risk.shifts import NO_SHIFT, Shift, ShiftedPrices
from valuation_core.runtime.arrays import Floats, owners
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import day_state, history, rates
from valuation_core.schema.surprises import CARRIED_SWAP_CURVES
from valuation_core.valuation.methods.shch import likely_flows
from valuation_core.valuation.prices.benchmarks import make_benchmarks
from valuation_core.valuation.prices.universe import PricingContext, part_of_universe


def published_curves(catalogue: Catalogue, manifest: Manifest) -> Curves:
    parameters = catalogue.rows(manifest, day_state.CURVE_PARAMETERS)
    return catalogue.derived(("splines", manifest.digest), lambda: curves_from_parameters(parameters))


def published_knowledge(catalogue: Catalogue, manifest: Manifest) -> PricingContext:
    """The settings and the benchmarks that a day's bonds were priced with."""

    def gather() -> PricingContext:
        methodology = published_methodology(catalogue, manifest)
        settings = methodology.settings
        tables = (rates.SWAP_CURVES, CARRIED_SWAP_CURVES)
        swap_curves = Rows.concat([catalogue.rows(manifest, table, withheld=True) for table in tables])
        fixings = catalogue.rows(manifest, history.FIXING_HISTORY, withheld=True)
        benchmarks = make_benchmarks(manifest.date, settings.benchmarks, methodology.swaps, swap_curves, fixings)
        return PricingContext(settings.strike, settings.options, settings.credit, benchmarks=benchmarks)

    return catalogue.derived(("known", manifest.digest), gather)


def leading_terms(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """The terms that each code was valued on, which are those of its bond's leading listing."""
    listings = code_book(catalogue, manifest).listings
    leads = rows_for(listings, codes)["lead_code"]
    # A listing whose primary one is not outstanding was valued on its own terms.
    leads = leads.where(rows_for(listings, leads)["is_outstanding"], codes)
    return rows_for(published_bonds(catalogue, manifest), leads)


def durations(recommended: pd.DataFrame) -> pd.Series:
    """Give the duration for a parallel move of rates, from rows of SHCH's method. It is 0 in default.

    A floater's published rate duration moves only its coupons, and its spread duration only its discounting. A move
    of rates does both, so they are added.
    """
    of_floaters = recommended["rate_duration"] + recommended["spread_duration"]
    return recommended["effective_duration"].fillna(of_floaters).fillna(recommended["modified_duration"]).fillna(0)


class Revaluer(ShiftedPrices):
    """By SHCH's method. ``recommended`` has recommended rows that have a spread, and every result is in their order."""

    def __init__(self, catalogue: Catalogue, manifest: Manifest, recommended: pd.DataFrame) -> None:
        off_curve = recommended[recommended["spread_bp"].isna()]
        if len(off_curve):
            first = off_curve.iloc[0]
            raise InputError(
                message(
                    "{code} is valued by its {model} model, and not on a curve",
                    code=first["bond_code"],
                    model=first["model"],
                )
            )
        self.recommended = recommended.reset_index(drop=True)
        known = published_knowledge(catalogue, manifest)
        terms = Rows.of(leading_terms(catalogue, manifest, self.recommended["bond_code"]))
        universe = part_of_universe(with_end_dates(terms, known.options), manifest.date, known)
        super().__init__(universe, Rows.of(self.recommended), published_curves(catalogue, manifest))

    def figures(self, shift: Shift = NO_SHIFT, more_spread: Floats | float = 0) -> pd.DataFrame:
        """Give the prices, the yield and its risk figures after a move of rates."""
        payments = self.payments(shift, more_spread)
        return pd.DataFrame(payments.figures(self.dirty_prices(shift, shift, more_spread) - payments.accrued_at_strike))

    def figures_at(self, level: str, values: Floats) -> pd.DataFrame:
        """Give the figures of a ``clean_price``, ``dirty_price`` or ``yield_pct``, on the payments of the valuation."""
        payments = self.payments()
        if level == "yield_pct":
            return pd.DataFrame(payments.figures(payments.clean_from_yield(values)))
        if level == "dirty_price":
            return pd.DataFrame(payments.figures(values - payments.accrued))
        return pd.DataFrame(payments.figures(values))

    def payments(self, shift: Shift = NO_SHIFT, more_spread: Floats | float = 0) -> BondsAtSettlement:
        """Give the payments that yields refer to: to the likelier end, with a floater's benchmark held flat."""
        options, market = self._moved_options(shift, shift)
        tree = options.figures(market, (self._spreads + more_spread)[self._on_tree])
        payments = likely_flows(self._universe, tree.maturity_amounts, np.flatnonzero(tree.likely_exercised))[0]

        instruments = self._universe.instruments
        floaters = instruments.floaters
        benchmark_change_pct = 100 * shift.at(np.zeros(1))
        moved = with_amounts(floaters.flat, floaters.flat.flows.amount + floaters.flat_rise * benchmark_change_pct)
        plain = instruments.plain_floaters()
        return payments.replacing(floaters.rows[plain], moved.take(plain))

    def cash_flows(self) -> pd.DataFrame:
        """List the `payments`, per 100 of face."""
        payments = self.payments()
        flows = payments.flows
        return pd.DataFrame(
            {
                "bond_code": self.recommended["bond_code"].to_numpy()[owners(flows.offsets)],
                "payment_date": as_dates(payments.flow_days),
                "term_years": flows.years,
                "interest": flows.amount - flows.principal,
                "principal": flows.principal,
                "amount": flows.amount,
            }
        )
