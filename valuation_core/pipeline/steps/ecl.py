"""The step that stages each bond and computes its expected credit loss. A failed expectation holds the day."""

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import AGENCY_RANKS, BP, SOVEREIGN_TYPES, BondEvent
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.pricing.bonds.markets import is_offshore
from valuation_core.pricing.bonds.yields import TimedFlows, discount
from valuation_core.pricing.curves.daily import spot_rates
from valuation_core.risk import cohorts, ecl, stages
from valuation_core.runtime.arrays import Floats, fill_nan
from valuation_core.runtime.frames import among, first_of, numbers_for, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema import credit, risk
from valuation_core.valuation.prices.discounting import risk_free_rates
from valuation_core.valuation.prices.listings import for_every_listing


def compute_ecl(day: Day) -> None:
    defaulted = _defaulted(day)
    sound = _sound_rows(day, defaulted)
    parts = [risk.ECL.pad(sound), risk.ECL.pad(_defaulted_rows(day, defaulted))]
    rows = _staged(day, for_every_listing(pd.concat(parts), day.universe.listings))
    table = risk.ECL.conform(ecl.losses(rows))
    checked = check_product(risk.ECL.name, table)
    day.save(risk.ECL, checked.rows)

    lacking = day.recommended[["bond_code", "model"]][~among(day.recommended["bond_code"], table["bond_code"])]
    at_fair_value = {
        Model.CRMW: message("protection is held at fair value"),
        Model.CONVERTIBLE: message("a convertible is held at fair value"),
    }
    reason = lacking["model"].map(at_fair_value).astype("str").fillna(message("its currency has no risk-free curve"))
    day.save(working.risk_gaps(risk.ECL), lacking.assign(product=risk.ECL.name, reason=reason))
    record(day, checked)


def _defaulted(day: Day) -> pd.DataFrame:
    """The terms of the valued bonds that are in default, with what their valuations say of recovery."""
    valued = day.recommended[day.recommended["model"] == Model.DEFAULT].set_index("bond_code")
    bonds = day.universe.defaulted[among(day.universe.defaulted["bond_code"], valued.index)]
    valued = valued.reindex(bonds["bond_code"]).set_axis(bonds.index)
    return bonds.assign(
        recovered=valued["dirty_price"] / valued["remaining_principal"],
        lgd_pct=100 - valued["recovery_pct"],
        rests_on_prior=valued["note"].notna(),
    )


def _defaulted_rows(day: Day, defaulted: pd.DataFrame) -> pd.DataFrame:
    days_left = (defaulted["maturity_date"] - pd.Timestamp(day.date)).dt.days
    return defaulted[["bond_code", "bond_name", "lgd_pct"]].assign(
        term_years=(days_left / 365).clip(lower=0).fillna(0),
        recovery_class="own",
        trouble=stages.DEFAULT,
        priors=pd.Series("recovery", defaulted.index, dtype="str").where(defaulted["rests_on_prior"]),
    )


def _sound_rows(day: Day, defaulted: pd.DataFrame) -> pd.DataFrame:
    """The bonds that have a hazard rate, with the day's adjustment to it. This also saves the cohorts."""
    settings = day.methodology.settings.ecl
    valuations = day.valuations_on_curves
    straight = _without_options(day, valuations)
    about = valuations[["bond_code", "bond_name", "term_years", "end_date"]]
    events = day.load(working.DAY_SPREADS)[["distressed", "event", "on_prior"]].iloc[valuations.index]
    sound = pd.concat([about, events, ecl.implied_hazards(straight, defaulted, settings)], axis=1)
    sound = _with_troubles(day, sound, valuations)

    at_risk = sound[~straight.bonds["bond_type"].isin(SOVEREIGN_TYPES) & ~sound["distressed"]]
    cohort = day.yesterday(risk.COHORT)
    results = day.yesterday(risk.COHORT_RESULTS)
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
    sound = sound.assign(adjustment=factors, priors=_names_of(pd.DataFrame(priors)).where(can_default))
    return sound[sound["hazard_rate_pct"].notna()]


def _with_troubles(day: Day, sound: pd.DataFrame, valuations: pd.DataFrame) -> pd.DataFrame:
    """A bond in stage 3 has a PD of 100%, so after a concession its LGD is all the loss that its price shows."""
    conceded = sound["event"] == BondEvent.CONCESSION
    causes: dict[str, pd.Series] = {
        BondEvent.CONCESSION: conceded,
        BondEvent.EXTENSION: sound["event"] == BondEvent.EXTENSION,
        stages.DISTRESS: sound["distressed"],
        BondEvent.ISSUER_DEFAULT: sound["event"] == BondEvent.ISSUER_DEFAULT,
    }
    trouble = pd.Series(first_of(causes), sound.index, dtype="str").replace("", None)
    settled = day.universe.settled
    accrued = settled.accrued[sound.index]
    share = (valuations["clean_price"] + accrued) / (settled.face[sound.index] + accrued)
    return sound.assign(
        trouble=trouble,
        distressed=trouble.isin(stages.PRICED_LOSSES),
        lgd_pct=sound["lgd_pct"].mask(conceded, 100 * (1 - share).clip(lower=0)),
        recovery_class=sound["recovery_class"].mask(conceded, "own"),
        recovery_prior=sound["recovery_prior"] & ~conceded,
    )


def _names_of(flags: pd.DataFrame) -> pd.Series:
    """Give each row the names of its true columns, with spaces between."""
    names = pd.Series("", flags.index, dtype="str")
    for name, holds in flags.items():
        names = names.mask(holds, names + f" {name}")
    return names.str.strip().replace("", None)


def _staged(day: Day, rows: pd.DataFrame) -> pd.DataFrame:
    """This also saves the downgrades that are waiting."""
    settings = day.methodology.settings
    rows = rows.sort_values("bond_code", ignore_index=True)
    ratings = rows_for(day.load(credit.RATINGS), rows["bond_code"])
    rows = rows.assign(
        implied_rating=ratings["implied_rating"],
        first_rating=ratings["first_rating"],
        previous_rating=rows_for(day.load(credit.RATING_CHANGES), rows["bond_code"])["previous_rating"],
        is_borne_out=_is_borne_out(day, rows, ratings),
    )
    steady = stages.steady_ratings(rows, day.yesterday(risk.WAITING_DOWNGRADES), settings.ecl)
    day.save(risk.WAITING_DOWNGRADES, steady.waiting)
    rows = rows.assign(stage_rating=steady.rating)
    return rows.assign(stage=stages.stages(rows, rows["first_rating"], settings.ecl))


def _is_borne_out(day: Day, rows: pd.DataFrame, ratings: pd.DataFrame) -> pd.Series:
    """Find the bonds for whose downgrade more than a spread speaks: an agency, a credit event, or a judgement."""
    settings = day.methodology.settings
    bonds = day.universe.bonds
    days_since = (pd.Timestamp(day.date) - bonds["credit_event_date"]).dt.days
    shaken_issuers = bonds["issuer"][days_since.between(0, settings.ratings.event_days)]
    agency_is_low = numbers_for(ratings["agency_rating"], AGENCY_RANKS) > AGENCY_RANKS[settings.ecl.low_risk_rating]
    is_judged = ratings["evidence"] == "override"
    return rows["trouble"].notna() | among(ratings["issuer"], shaken_issuers) | agency_is_low | is_judged


def _without_options(day: Day, valuations: pd.DataFrame) -> ecl.StraightBonds:
    """A bond with options stands for its likelier payments at its own spread, so that no option counts as credit."""
    universe = day.universe
    rows = valuations.index.to_numpy()
    optional, to_exercise = universe.instruments.exercise
    early = np.flatnonzero(np.isin(optional, rows[valuations["likely_basis"] == "exercise"]))
    flows = universe.settled.replacing(optional[early], to_exercise.take(early)).flows.take(rows)
    bonds = universe.bonds.iloc[rows]
    spot = spot_rates(day.curves, valuations["curve_code"].to_numpy(), flows.offsets, flows.years)
    factors = (1 + _rates_without_credit(day, bonds, flows)) ** -flows.years
    prices = discount(flows, spot, valuations["spread_bp"].to_numpy() * BP)
    clean_shares = valuations["clean_price"].to_numpy() / universe.settled.face[rows]
    return ecl.StraightBonds(bonds, flows, factors, prices, clean_shares)


def _rates_without_credit(day: Day, bonds: pd.DataFrame, flows: TimedFlows) -> Floats:
    """Give each flow's risk-free rate. That of a taxable bond has the spread that is paid for tax and liquidity."""
    settings = day.methodology.settings
    risk_free = risk_free_rates(day.curves, settings.credit, bonds["currency"], flows.offsets, flows.years)
    is_taxable = ~bonds["bond_type"].isin(settings.ecl.tax_free_types) & ~is_offshore(bonds)
    codes = bonds["currency"].map(settings.ecl.taxable_curves).where(is_taxable).fillna("").to_numpy()
    return fill_nan(spot_rates(day.curves, codes, flows.offsets, flows.years), risk_free)
