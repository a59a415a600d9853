"""The step that fits the day's curves, and gives each bond its spread over its own."""

import numpy as np

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pricing.curves import history as curve_history
from valuation_core.pricing.curves import tables as curve_tables
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.forwards import forward_table
from valuation_core.pricing.curves.key_yields import fit_key_yields, hermite_curves
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.rows import Rows
from valuation_core.schema import day_state, history, products
from valuation_core.schema.curves import FORWARD_CURVES
from valuation_core.valuation.credit.base import base_book
from valuation_core.valuation.methods.daily import CHINABOND, SHCH
from valuation_core.valuation.methods.day_spreads import DayEvidence, spreads_of_day
from valuation_core.valuation.prices.curve_doubts import surprises_of_government, with_doubts
from valuation_core.valuation.prices.judgement import through_points
from valuation_core.valuation.prices.model_samples import credit_marks
from valuation_core.valuation.prices.sampling import FittedCurves, carry_spreads, fit_day


def fit_curves(day: Day) -> None:
    """Fit every curve that has bonds, by both methods, and give each bond its spread over its curve."""
    book = day.methodology.curves
    settings = day.methodology.settings
    fit = _fit(day)
    samples = fit.samples
    curves = through_points(fit.curves, day.decisions.overrides)
    _give_spreads(day, curves, fit.curves, fit.refit_bp)
    rates = [curve_tables.rates_table(book, curves).assign(method=SHCH)]
    keys = day_state.KEY_YIELDS.no_rows()
    forwards = [forward_table(book, curves).assign(method=SHCH)]
    if settings.chinabond.enabled and curves:
        earlier = day.rows_of_yesterday(day_state.KEY_YIELDS)
        # A curve with an overridden point follows its spline under both methods.
        judged = [override.target for override in day.decisions.overrides if override.kind == "curve_point"]
        samples = samples.take(np.flatnonzero(~np.isin(samples.curve_code, judged)))
        earlier = earlier.where(~earlier.is_in("curve_code", judged))
        keys = fit_key_yields(book, curves, samples, earlier, settings.chinabond, settings.curves)
        hermites = hermite_curves(book, keys)
        rates.append(curve_tables.rates_table(book, curves, hermites).assign(method=CHINABOND))
        forwards.append(forward_table(book, curves, hermites).assign(method=CHINABOND))
    changes = [_market_changes(day, curves, fit), day.rows(working.MORNING_CURVE_CHANGES)]
    day.save(day_state.CURVE_PARAMETERS, curve_tables.parameters_table(curves))
    day.save(day_state.KEY_YIELDS, keys)
    day.save(history.CURVE_CHANGES, curve_history.merged(changes, settings.history_days))
    day.save(working.draft(products.CURVES), products.CURVES.conform_rows(Rows.concat(rates), may_lack=["override"]))
    day.save(working.draft(FORWARD_CURVES), Rows.concat(forwards))
    day.save(products.CURVE_FITS, curve_tables.fits_table(book, curves, fit.errors).assign(method=SHCH))
    _keep_samples(day)


def _fit(day: Day) -> FittedCurves:
    book = day.methodology.curves
    settings = day.methodology.settings
    yesterday = day.previous_fits
    bases = curve_tables.curves_from_parameters(day.rows(working.BASE_CURVES))
    base_families = [family.code for family in base_book(book, settings.credit_spreads).families]
    marks = credit_marks(day.universe, day.rows(working.CREDIT_VALUES), bases, yesterday, base_families)
    market = day.universe, day.past, day.rows(working.SELECTED_PRICES)
    fit = fit_day(*market, yesterday, book, settings.curves, settings.spreads, marks)
    surprises = surprises_of_government(*market, fit.carried, settings.confidence)
    return fit._replace(curves=with_doubts(fit.curves, yesterday, surprises, book, settings.curves))


def _market_changes(day: Day, curves: Curves, fit: FittedCurves) -> Rows:
    """Give the day's row of each curve's history. Where the credit model moves a curve, its refit is left out."""
    on_model = {code: fit.carried[code] for code in fit.on_model if code in fit.carried}
    before = day.previous_curves | {code: day.previous_fits[code] for code in on_model}
    return curve_history.own_changes(day.date, curves | on_model, before)


def _give_spreads(day: Day, curves: Curves, fitted: Curves, refit_bp: Floats) -> None:
    universe = day.universe
    settings = day.methodology.settings
    selected = day.rows(working.SELECTED_PRICES)
    both_days = day.previous_curves, curves, day.methodology.curves
    past = carry_spreads(universe, day.past, selected, *both_days, settings.curves, settings.spreads.premiums)
    evidence = DayEvidence(
        past, selected.assign(refit_bp=refit_bp), day.rows(working.STARTING_VALUATIONS), day.rows(working.CREDIT_VALUES)
    )
    day.save(
        working.DAY_SPREADS, spreads_of_day(universe, evidence, curves, fitted, settings.spreads, settings.confidence)
    )

    of_credit = set(universe.bonds["curve_code"][universe.bonds["is_credit"]])
    unbent = {code: fitted[code] for code in fitted if code in of_credit and curves[code] is not fitted[code]}
    day.save(day_state.UNBENT_CURVES, curve_tables.parameters_table(unbent))


def _keep_samples(day: Day) -> None:
    """Note the day's prices of the curves' sample bonds, for the plots, while the fit has the bonds at hand."""
    bonds = day.universe.bonds
    prices = day.rows(working.SELECTED_PRICES)
    positions = day.universe.positions(prices.column("bond_code"))
    is_known = positions >= 0
    samples = bonds.select(["bond_code", "curve_code", "term_years", "is_sample"]).take(positions[is_known])
    samples = samples.assign(yield_pct=prices["yield_pct"][is_known])
    day.save(working.CURVE_SAMPLES, samples.where(samples["is_sample"] & samples.has("yield_pct")))
