"""The step that stages each bond and computes its expected credit loss. A failed expectation holds the day."""

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BP, SOVEREIGN_TYPES
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.checks import check_product, record
from valuation_core.pricing.bonds.yields import discount
from valuation_core.pricing.curves.daily import spot_rates
from valuation_core.risk import cohorts, ecl
from valuation_core.runtime.frames import among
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
        Model.CRMW: "protection is held at fair value",
        Model.CONVERTIBLE: "a convertible is held at fair value",
    }
    reason = lacking["model"].map(at_fair_value).astype("str").fillna("its currency has no risk-free curve")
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
        priors=pd.Series("recovery", defaulted.index, dtype="str").where(defaulted["rests_on_prior"]),
    )


def _sound_rows(day: Day, defaulted: pd.DataFrame) -> pd.DataFrame:
    """The bonds that have a hazard rate, with the day's adjustment to it. This also saves the cohorts."""
    settings = day.methodology.settings.ecl
    valuations = day.valuations_on_curves
    straight = _without_options(day, valuations)
    about = valuations[["bond_code", "bond_name", "term_years", "end_date"]]
    sound = pd.concat([about, ecl.implied_hazards(straight, defaulted, settings)], axis=1)

    at_risk = sound[~straight.bonds["bond_type"].isin(SOVEREIGN_TYPES)]
    cohort = day.yesterday(risk.COHORT)
    results = day.yesterday(risk.COHORT_RESULTS)
    adjustment = cohorts.adjust(day.date, at_risk, defaulted["bond_code"], cohort, results, settings)
    day.save(risk.COHORT, adjustment.cohort)
    day.save(risk.COHORT_RESULTS, adjustment.results)

    if adjustment.is_prior:
        priors = sound["recovery_prior"].map({True: "recovery adjustment", False: "adjustment"})
    else:
        priors = sound["recovery_prior"].map({True: "recovery"})
    sound = sound.assign(adjustment=adjustment.factor, priors=priors.astype("str"))
    return sound[sound["hazard_rate_pct"].notna()]


def _staged(day: Day, rows: pd.DataFrame) -> pd.DataFrame:
    ratings = day.load(credit.RATINGS).set_index("bond_code").reindex(rows["bond_code"])
    rows = rows.assign(implied_rating=ratings["implied_rating"].array, first_rating=ratings["first_rating"].array)
    rows = rows.sort_values("bond_code")
    stage = ecl.stages(rows["implied_rating"], rows["first_rating"], day.methodology.settings.ecl)
    return rows.assign(stage=np.maximum(stage, _least_stages(day, rows["bond_code"])))


def _least_stages(day: Day, codes: pd.Series) -> np.ndarray:
    """A distressed bond is not in stage 1, even if it was distressed when it was first rated."""
    distressed = np.append(day.load(working.DAY_SPREADS)["distressed"].to_numpy(dtype=bool), False)
    return np.where(distressed[day.universe.positions(codes)], 2, 1)


def _without_options(day: Day, valuations: pd.DataFrame) -> ecl.StraightBonds:
    """A bond with options stands for its likelier payments at its own spread, so that no option counts as credit."""
    universe = day.universe
    rows = valuations.index.to_numpy()
    optional, to_exercise = universe.instruments.exercise
    early = np.flatnonzero(np.isin(optional, rows[valuations["likely_basis"] == "exercise"]))
    flows = universe.settled.replacing(optional[early], to_exercise.take(early)).flows.take(rows)
    bonds = universe.bonds.iloc[rows]
    spot = spot_rates(day.curves, valuations["curve_code"].to_numpy(), flows.offsets, flows.years)
    risk_free = risk_free_rates(day.curves, universe.context.credit, bonds["currency"], flows.offsets, flows.years)
    return ecl.StraightBonds(
        bonds, flows, (1 + risk_free) ** -flows.years, discount(flows, spot, valuations["spread_bp"].to_numpy() * BP)
    )
