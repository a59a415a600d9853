"""The step that stages each bond and computes its expected credit loss. A failed expectation holds the day."""

import numpy as np

from valuation_core.conventions.dates import DAY, as_date
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import AGENCY_RANKS, BP, SOVEREIGN_TYPES, BondEvent
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.pricing.bonds.yields import TimedFlows, discount
from valuation_core.pricing.curves.daily import spot_rates
from valuation_core.risk import cohorts, ecl, stages
from valuation_core.runtime.arrays import Bools, Floats, fill_nan
from valuation_core.runtime.frames import fill_gaps, first_of, is_among
from valuation_core.runtime.groups import (
    all_of,
)
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, risk
from valuation_core.valuation.prices.discounting import risk_free_rates
from valuation_core.valuation.prices.listings import for_every_listing


def compute_ecl(day: Day) -> None:
    defaulted = _defaulted(day)
    sound = _sound_rows(day, defaulted)
    parts = [risk.ECL.pad_rows(sound), risk.ECL.pad_rows(_defaulted_rows(day, defaulted))]
    rows = _staged(day, for_every_listing(Rows.concat(parts), day.universe.listings))
    table = risk.ECL.conform_rows(ecl.losses(rows))
    checked = check_product(risk.ECL.name, table)
    day.save(risk.ECL, checked.rows)

    lacking = day.recommended.where(~is_among(day.recommended.column("bond_code"), table.column("bond_code")))
    at_fair_value: dict[str, str] = {
        Model.CRMW: message("protection is held at fair value"),
        Model.CONVERTIBLE: message("a convertible is held at fair value"),
    }
    reason = fill_gaps(lacking.texts_for("model", at_fair_value), message("its currency has no risk-free curve"))
    day.save(working.risk_gaps(risk.ECL), lacking.assign(product=risk.ECL.name, reason=reason))
    record(day, checked)


def _defaulted(day: Day) -> Rows:
    """The terms of the valued bonds that are in default, with what their valuations say of recovery."""
    valued = day.recommended.where(day.recommended.is_in("model", Model.DEFAULT))
    bonds = day.universe.defaulted
    valued = valued.lookup(bonds.column("bond_code"))
    with np.errstate(divide="ignore", invalid="ignore"):
        recovered = valued["dirty_price"] / valued["remaining_principal"]
    bonds = bonds.assign(recovered=recovered, lgd_pct=100 - valued["recovery_pct"], rests_on_prior=valued.has("note"))
    return bonds.where(valued.has("bond_code"))


def _defaulted_rows(day: Day, defaulted: Rows) -> Rows:
    days_left = (defaulted["maturity_date"] - as_date(day.date)) / DAY
    return defaulted.select(["bond_code", "bond_name", "lgd_pct"]).assign(
        term_years=np.fmax(days_left / 365, 0),
        recovery_class="own",
        trouble=stages.DEFAULT,
        priors=first_of({"recovery": defaulted["rests_on_prior"]}, np.nan),
    )


def _sound_rows(day: Day, defaulted: Rows) -> Rows:
    """The bonds that have a hazard rate, with the day's adjustment to it. This also saves the cohorts."""
    settings = day.methodology.settings.ecl
    valuations = day.valuations_on_curves
    straight = _without_options(day, valuations)
    about = valuations.select(["bond_code", "bond_name", "term_years", "end_date"])
    events = day.rows(working.DAY_SPREADS).select(["distressed", "event", "on_prior"]).take(valuations.labels)
    sound = about.beside(events).beside(ecl.implied_hazards(straight, defaulted, settings))
    sound = _with_troubles(day, sound, valuations)

    at_risk = sound.where(~straight.bonds.is_in("bond_type", SOVEREIGN_TYPES) & ~sound["distressed"])
    cohort = day.rows_of_yesterday(risk.COHORT)
    results = day.rows_of_yesterday(risk.COHORT_RESULTS)
    adjustment = cohorts.adjust(day.date, at_risk, defaulted["bond_code"], cohort, results, settings)
    day.save(risk.COHORT, adjustment.cohort)
    day.save(risk.COHORT_RESULTS, adjustment.results)

    factors = ecl.faded_adjustments(adjustment.factor, sound, settings)
    priors = {
        "price": sound["on_prior"],
        "recovery": sound["recovery_prior"],
        "adjustment": adjustment.is_prior & (factors != 1),
    }
    can_default = sound["hazard_rate_pct"] > 0
    sound = sound.assign(adjustment=factors, priors=np.where(can_default, all_of(priors, " ", np.nan), np.nan))
    return sound.where(sound.has("hazard_rate_pct"))


def _with_troubles(day: Day, sound: Rows, valuations: Rows) -> Rows:
    """A bond in stage 3 has a PD of 100%, so after a concession its LGD is all the loss that its price shows."""
    conceded = sound.is_in("event", BondEvent.CONCESSION)
    causes: dict[str, Bools] = {
        BondEvent.CONCESSION: conceded,
        BondEvent.EXTENSION: sound.is_in("event", BondEvent.EXTENSION),
        stages.DISTRESS: sound["distressed"],
        BondEvent.ISSUER_DEFAULT: sound.is_in("event", BondEvent.ISSUER_DEFAULT),
    }
    sound = sound.assign(trouble=first_of(causes, np.nan))
    settled = day.universe.settled
    accrued = settled.accrued[sound.labels]
    share = (valuations["clean_price"] + accrued) / (settled.face[sound.labels] + accrued)
    own_loss_pct = 100 * np.maximum(1 - share[conceded], 0)
    sound = sound.put(conceded, lgd_pct=own_loss_pct, recovery_class="own", recovery_prior=False)
    return sound.assign(distressed=sound.is_in("trouble", stages.PRICED_LOSSES))


def _staged(day: Day, rows: Rows) -> Rows:
    """This also saves the downgrades that are waiting."""
    settings = day.methodology.settings
    rows = rows.sorted_by("bond_code").labelled()
    ratings = day.rows(credit.RATINGS).lookup(rows.column("bond_code"))
    rows = rows.assign(
        implied_rating=ratings["implied_rating"],
        first_rating=ratings["first_rating"],
        previous_rating=day.rows(credit.RATING_CHANGES).lookup(rows.column("bond_code"))["previous_rating"],
        is_borne_out=_is_borne_out(day, rows, ratings),
    )
    steady = stages.steady_ratings(rows, day.rows_of_yesterday(risk.WAITING_DOWNGRADES), settings.ecl)
    day.save(risk.WAITING_DOWNGRADES, steady.waiting)
    rows = rows.assign(stage_rating=steady.rating)
    return rows.assign(stage=stages.stages(rows, rows["first_rating"], settings.ecl))


def _is_borne_out(day: Day, rows: Rows, ratings: Rows) -> Bools:
    """Find the bonds for whose downgrade more than a spread speaks: an agency, a credit event, or a judgement."""
    settings = day.methodology.settings
    bonds = day.universe.bonds
    days_since = (as_date(day.date) - bonds["credit_event_date"]) / DAY
    shaken_issuers = bonds["issuer"][(days_since >= 0) & (days_since <= settings.ratings.event_days)]
    agency_is_low = ratings.numbers_for("agency_rating", AGENCY_RANKS) > AGENCY_RANKS[settings.ecl.low_risk_rating]
    is_judged = ratings.is_in("evidence", "override")
    return rows.has("trouble") | is_among(ratings.column("issuer"), shaken_issuers) | agency_is_low | is_judged


def _without_options(day: Day, valuations: Rows) -> ecl.StraightBonds:
    """A bond with options stands for its likelier payments at its own spread, so that no option counts as credit."""
    universe = day.universe
    rows = valuations.labels
    optional, to_exercise = universe.instruments.exercise
    early = np.flatnonzero(np.isin(optional, rows[valuations.is_in("likely_basis", "exercise")]))
    flows = universe.settled.replacing(optional[early], to_exercise.take(early)).flows.take(rows)
    bonds = universe.bonds.take(rows)
    spot = spot_rates(day.curves, valuations.column("curve_code"), flows.offsets, flows.years)
    factors = (1 + _rates_without_credit(day, bonds, flows)) ** -flows.years
    prices = discount(flows, spot, valuations["spread_bp"] * BP)
    clean_shares = valuations["clean_price"] / universe.settled.face[rows]
    return ecl.StraightBonds(bonds, flows, factors, prices, clean_shares)


def _rates_without_credit(day: Day, bonds: Rows, flows: TimedFlows) -> Floats:
    """Give each flow's risk-free rate. That of a taxable bond has the spread that is paid for tax and liquidity."""
    settings = day.methodology.settings
    risk_free = risk_free_rates(day.curves, settings.credit, bonds["currency"], flows.offsets, flows.years)
    is_taxable = ~bonds.is_in("bond_type", settings.ecl.tax_free_types) & ~is_offshore(bonds)
    codes = np.where(is_taxable, bonds.texts_for("currency", settings.ecl.taxable_curves), np.nan)
    return fill_nan(spot_rates(day.curves, codes, flows.offsets, flows.years), risk_free)
