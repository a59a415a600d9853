"""Calibration on histories that are drawn from the model itself, with known parameters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.support import DAYS, METHODOLOGY, market_bonds, market_prices, price
from tests.valuation.credit.support import backdrop
from valuation_core.conventions.rules import overlay
from valuation_core.operations.reruns.calibration import propose_each_quarter
from valuation_core.pipeline.methodology import Settings, load_methodology
from valuation_core.schema.credit import MODEL_PRICES
from valuation_core.storage.objects import open_store
from valuation_core.valuation.credit.calibration.proposal import nested, propose
from valuation_core.valuation.credit.jumps import likeliest_jumps
from valuation_core.valuation.credit.scale import to_level
from valuation_core.valuation.credit.settings import STRUCTURES
from valuation_core.valuation.prices.turbulence import Doubt, measure_turbulence, misfit

SETTINGS = METHODOLOGY.settings
TRUE = {
    "price_noise": 0.007,
    "daily_moves.bond": 0.015,
    "daily_moves.issuer": 0.015,
    "levels.issuer": 0.1,
    "usual_premiums.private": 0.35,
    "usual_ratios.debt_ratio_pct": 0.12,
    "usual_spreads_bp.domestic.AAA": 25,
}
OBLIGORS = 150


def drawn_history(days=10):
    """Each obligor has three bonds of two years, of which the last is private. Half of the bonds trade each day."""
    rng = np.random.default_rng(1)
    obligor = np.repeat(np.arange(OBLIGORS), 3)
    count = len(obligor)
    bonds = pd.DataFrame({"bond_code": [f"B{n}" for n in range(count)], "obligor": [f"firm {n}" for n in obligor]})
    bonds = bonds.assign(
        currency="CNY", term_years=2.0, sector="corporate", rating="AAA", rating_level=to_level(48, 60)
    )
    bonds = bonds.assign(**dict.fromkeys([*STRUCTURES, "is_quote", "corroborated", "jumped", "distressed"], False))
    bonds = bonds.assign(size_factor=1.0, width_bp=0.0, witnesses=1.0, reliable=True, private=np.arange(count) % 3 == 2)
    bonds["debt_ratio_pct_score"] = rng.normal(size=OBLIGORS)[obligor]

    level = to_level(25, 60) + TRUE["usual_premiums.private"] * bonds["private"].to_numpy()
    level += TRUE["usual_ratios.debt_ratio_pct"] * bonds["debt_ratio_pct_score"].to_numpy()
    level += rng.normal(0, TRUE["levels.issuer"], OBLIGORS)[obligor] + rng.normal(0, 0.05, count)
    history = []
    for day in range(days):
        level = level + rng.normal(0, TRUE["daily_moves.issuer"], OBLIGORS)[obligor]
        level = level + rng.normal(0, TRUE["daily_moves.bond"], count)
        priced = bonds.assign(level=level + rng.normal(0, TRUE["price_noise"], count))[rng.random(count) < 0.5]
        history.append(MODEL_PRICES.pad(priced).assign(date=pd.Timestamp(DAYS[day]), day=day))
    return pd.concat(history, ignore_index=True)


@pytest.fixture(scope="module")
def proposal():
    history = drawn_history()
    public = history[~history["private"]].groupby("bond_code")["level"].first()
    # The user draws the line between AAA and AA+ far higher than the shipped ladder does.
    labels = pd.Series(np.where(public < to_level(32, 60), "AAA", "AA+"), public.index)
    return propose(history, labels, SETTINGS.credit_spreads, SETTINGS.ratings.ladders_bp)


@pytest.mark.parametrize("name", TRUE)
def test_known_parameters_are_recovered_within_their_errors(proposal, name):
    row = next(row for row in proposal.estimates if row["setting"] == f"credit_spreads.{name}")
    assert row["estimate"] == pytest.approx(TRUE[name], abs=3 * row["standard_error"])
    assert row["estimate"] == pytest.approx(TRUE[name], rel=0.4)
    assert row["price_count"] > 100


def test_what_the_data_says_nothing_of_stays_and_the_proposal_scores_better(proposal):
    assert "credit_spreads.price_noise" in proposal.changes
    assert not {"credit_spreads.quote_noise", "credit_spreads.usual_premiums.perpetual"} & proposal.changes.keys()
    assert proposal.scores["proposed"].misfit < proposal.scores["present"].misfit
    assert Settings.model_validate(overlay(SETTINGS.model_dump(), nested(proposal.changes))) != SETTINGS


def test_the_ladder_moves_to_the_users_ratings(proposal):
    rows = {row["setting"]: row for row in proposal.estimates}
    assert rows["ratings.ladders_bp.corporate.AA+"]["verdict"] == "proposed"
    assert rows["ratings.ladders_bp.lgfv.AA"]["price_count"] == 0


def test_a_short_history_changes_nothing_and_its_file_keeps_the_users_own_settings(desk):
    bonds, yields = backdrop()
    for number, day in enumerate(DAYS[:2]):
        prices = [price(code, round(level + number / 100, 4)) for code, level in yields.items()]
        desk.feed(day, market_bonds() + bonds, market_prices(number) + prices)
    include = desk.home / "include"
    include.mkdir(parents=True)
    (include / "settings.yaml").write_text("credit_spreads: {ncd_share: 0.5}\n")
    words = "calibrate", "--inbox", desk.inbox, "-o", desk.root / "new/settings.yaml", "--from", DAYS[0], "--to"

    done = desk.do(*words, DAYS[1])

    assert (done.table["proposed"] == done.table["present"]).all()
    assert load_methodology(desk.root / "new").settings == load_methodology(include).settings
    assert "fewer than two days" in desk.do(*words, DAYS[0], expect=2).err

    # Of the half-year, the inbox lacks the start, the end, and a day between.
    desk.feed(DAYS[3], market_bonds() + bonds, market_prices(1) + prices)
    location = propose_each_quarter(desk.installation, open_store(str(desk.inbox)), DAYS[9])
    assert f"from {DAYS[0]} to {DAYS[3]}" in Path(location).read_text()
    assert yaml.safe_load(Path(location).read_bytes()) == {"format_version": 1}


def test_the_misfit_is_the_log_density_of_a_t_whose_band_holds_nine_in_ten():
    surprise = np.array([0, 0.5, 3, -40])
    density = stats.t(3, scale=2 * 1.645 / stats.t.ppf(0.95, 3))
    assert np.ptp(misfit(surprise, np.full(4, 4.0)) + density.logpdf(surprise)) < 1e-9


@given(st.floats(0.3, 400))
def test_turbulence_is_the_variance_that_many_surprises_show(factor):
    surprise = stats.t.ppf(np.arange(0.5, 2000) / 2000, 3) * np.sqrt(factor) * 1.645 / stats.t.ppf(0.95, 3)
    doubt = Doubt(np.zeros(2000), np.ones(2000))
    assert measure_turbulence(surprise, doubt, np.zeros(2000, int), np.ones(1))[0] == pytest.approx(factor, rel=0.03)


@pytest.mark.parametrize(
    ("surprises", "jump"), [([30], 0), ([30, 31], 30), ([30, 31, 0, 0], 0), ([30, -30], 0), ([], 0)]
)
def test_a_group_jumps_only_if_that_is_likelier_than_strays(surprises, jump):
    ones = np.ones(len(surprises))
    found = likeliest_jumps(np.array(surprises, float), ones, ones, ones.astype(int), 2, costs_strays=1)
    assert found == pytest.approx([0, jump], abs=1)
