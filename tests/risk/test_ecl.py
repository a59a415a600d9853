from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import METHODOLOGY
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.models.hazard import MAX_HAZARD, solve_hazard
from valuation_core.risk import cohorts, ecl, stages
from valuation_core.runtime.rows import Rows
from valuation_core.schema.risk import COHORT, COHORT_RESULTS, WAITING_DOWNGRADES

SETTINGS = METHODOLOGY.settings.ecl


def schedule(term, coupon=4.0, amortising=False):
    years = np.arange(term, 0, -1.0)[::-1].copy()
    principal = np.full(len(years), 100 / len(years)) if amortising else 100.0 * (years == term)
    interest = coupon / 100 * principal[::-1].cumsum()[::-1]
    return TimedFlows(np.array([0, len(years)]), years, interest + principal, np.ones(1, dtype=np.int64), principal)


def formula(flows, hazard, recovery):
    """The published one, at a risk-free 2%."""
    price = 0
    face = 100
    before = 1
    for t, amount, principal in zip(flows.years, flows.amount, flows.principal, strict=True):
        survival = np.exp(-hazard * t)
        price += (amount * survival + (before - survival) * (face + amount - principal) * recovery) / 1.02**t
        face = face - principal
        before = survival
    return price


def solved(flows, price, recovery):
    return solve_hazard(flows, 1.02**-flows.years, np.array([recovery]), np.array([price]))[0]


@given(st.floats(0.003, 30), st.floats(0, 9), st.booleans(), st.floats(0, 3), st.floats(0, 0.4))
def test_the_hazard_rate_reprices_the_bond(term, coupon, amortising, hazard, recovery):
    flows = schedule(term, coupon, amortising)
    price = formula(flows, hazard, recovery)
    assert formula(flows, solved(flows, price, recovery), recovery) == pytest.approx(price, abs=1e-8, rel=0)


def test_prices_beyond_the_models_reach_give_no_default_or_certain_default():
    flows = schedule(5)
    assert solved(flows, formula(flows, 0, 0.3) + 1, 0.3) == 0
    assert solved(flows, 10, 0.3) == MAX_HAZARD
    assert np.isnan(solved(flows, np.nan, 0.3))


@pytest.mark.parametrize(
    ("first", "now", "stage"),
    [
        ("AAA", "AA", 1),
        ("AA", "AA(2)", 1),
        ("AA(2)", "AA-", 2),
        ("AAA", "AA-", 2),
        ("AA-", "AA-", 1),
        ("A", "A+", 1),
        ("A", "A-", 2),
        ("C", "C", 3),
        ("AAA", "C", 3),
        (None, None, 1),
    ],
)
def test_stages(first, now, stage):
    bonds = pd.DataFrame({"stage_rating": [now], "trouble": None}, dtype="str")
    assert stages.stages(Rows.of(bonds), pd.Series([first], dtype="str"), SETTINGS) == [stage]


def test_trouble_sets_a_least_stage_whatever_the_rating_at_purchase():
    bonds = pd.DataFrame({"stage_rating": "B", "trouble": [None, "distress", "extension", "concession"]}, dtype="str")
    assert stages.stages(Rows.of(bonds), bonds["stage_rating"], SETTINGS).tolist() == [1, 2, 2, 3]


@pytest.mark.parametrize(
    ("implied", "borne_out_on", "staged_on"),
    [
        ("AA AA- AA- A+ A+ A+ A+", None, "AA AA AA AA AA A+ A+"),
        ("AA AA- AA- AA AA- AA- AA-", None, "AA AA AA AA AA AA AA"),
        ("AA AA- AA- AA-", 2, "AA AA AA- AA-"),
        ("AA- AA AA", None, "AA- AA AA"),
    ],
)
def test_a_downgrade_counts_once_it_has_lasted_or_is_borne_out(implied, borne_out_on, staged_on):
    ratings = pd.Series(implied.split(), dtype="str")
    days = pd.DataFrame({"bond_code": "X", "implied_rating": ratings, "is_borne_out": ratings.index == borne_out_on})
    days["previous_rating"] = ratings.shift().where(ratings.shift() != ratings)
    waiting = WAITING_DOWNGRADES.no_rows()
    found = []
    for day in days.index:
        rating, waiting = stages.steady_ratings(Rows.of(days.loc[[day]]), waiting, SETTINGS)
        found.append(rating.item())
    assert found == staged_on.split()


def test_the_adjustment_fades_out_in_distress():
    rows = pd.DataFrame({"hazard_rate_pct": [1, 10, 20, 1], "lgd_pct": 75, "distressed": [False, False, False, True]})
    assert ecl.faded_adjustments(0.3, Rows.of(rows), SETTINGS) == pytest.approx([0.3, 0.65, 1, 1])


@given(st.floats(0, 120), st.floats(0, 100))
def test_an_impaired_holding_is_provisioned_down_to_its_recovery_and_no_further(carrying, recovery_pct):
    rows = pd.DataFrame({"exposure": [carrying], "written_down": max(105 - carrying, 0), "ecl_pct": 100 - recovery_pct})
    net = carrying - ecl.provisions(rows).item()
    assert net == pytest.approx(min(carrying, max(carrying, 105) * recovery_pct / 100), abs=1e-9)


def test_horizon_pd_and_loss_by_stage():
    rows = {"stage": [1, 1, 2, 2, 3], "term_years": [4, 0.5, 4, 4, 4], "hazard_rate_pct": [5, 5, 5, 90, np.nan]}
    table = ecl.losses(Rows(rows).assign(adjustment=[0.4, 0.4, 0.4, 2, np.nan], lgd_pct=70)).frame()
    expected = np.array([*(0.4 * (1 - np.exp(-0.05 * np.array([1, 0.5, 4])))), 1, 1])
    assert table["horizon_years"].tolist() == [1, 0.5, 4, 4, 4]
    assert table[["pd_pct", "ecl_pct"]].to_numpy() == pytest.approx(np.outer(expected, [100, 70]))


def implied(issuers, defaults, junior=0.08, on_prior=False):
    """Each issuer has a public, a private, a subordinated and a secured bond, all priced at its own hazard rate."""
    classes = {"public": 0.35, "private": 0.2, "subordinated": junior, "secured": 0.6}
    plain = {
        "currency": "CNY",
        "outstanding": 1.0,
        "term_years": 3.0,
        "guaranteed": False,
        "bond_type": "mtn",
        "peer_group": "plain",
    }

    def row(issuer, kind):
        return plain | {
            "issuer": str(issuer),
            "offering": kind,
            "subordinated": kind == "subordinated",
            "secured": kind == "secured",
        }

    bonds = pd.DataFrame([row(n, kind) for n in range(issuers) for kind in classes])
    prices = [formula(schedule(3), 0.01 * (n + 1), recovery) for n in range(issuers) for recovery in classes.values()]
    flows = schedule(3).take(np.zeros(len(bonds), dtype=np.int64))
    failed = [
        row(f"x{n}", "public") | {"recovered": share, "outstanding": size}
        for n in range(defaults)
        for share, size in ((0.3, 3), (0.5, 1))
    ]
    failed += [row(f"y{n}", "private") | {"recovered": 0.2} for n in range(defaults)]
    return ecl.implied_hazards(
        ecl.StraightBonds(Rows.of(bonds), flows, 1.02**-flows.years, np.array(prices), np.array(prices) / 100),
        Rows.of_records(failed).assign(rests_on_prior=on_prior),
        SETTINGS,
    ).frame()


def test_recovery_comes_from_defaulted_bonds_and_for_other_ranks_from_their_prices():
    table = implied(issuers=5, defaults=5)
    assert table["lgd_pct"][:4].tolist() == pytest.approx([65, 80, 92, 40])
    assert not table["recovery_prior"].any()
    assert table["hazard_rate_pct"].to_numpy() == pytest.approx(np.repeat([1, 2, 3, 4, 5], 4))


def test_a_recovery_that_runs_to_its_bound_gives_way_to_the_prior():
    assert implied(issuers=5, defaults=5, junior=-0.5).loc[2, ["lgd_pct", "recovery_prior"]].tolist() == [90, True]


def test_a_recovery_that_is_derived_from_a_prior_is_marked():
    table = implied(issuers=5, defaults=5, on_prior=True)
    assert table["lgd_pct"][:4].tolist() == pytest.approx([65, 80, 92, 40])
    assert table["recovery_prior"].all()


def test_thin_history_leaves_the_priors_marked():
    table = implied(issuers=4, defaults=4)
    assert table["lgd_pct"][:4].tolist() == pytest.approx([75, 80, 90, 55])
    assert table["recovery_prior"].all()


def test_the_adjustment_is_defaults_seen_over_defaults_implied_once_a_year_has_enough():
    start = date(2024, 1, 2)
    codes = pd.Series([f"B{n}" for n in range(1000)])
    ends = [pd.Timestamp("2030-01-01")] * 500 + [pd.Timestamp(start + timedelta(days=73))] * 500
    bonds = Rows({"bond_code": codes, "hazard_rate_pct": 5.0, "end_date": pd.Series(ends)})
    state = (COHORT.no_rows(), COHORT_RESULTS.no_rows())
    found = []
    for days, defaulted in ((0, codes[:0]), (100, codes[:12]), (200, codes[:0]), (365, pd.Series(["B20", "stranger"]))):
        adjustment = cohorts.adjust(start + timedelta(days=days), bonds, defaulted, *state, SETTINGS)
        state = adjustment.cohort, adjustment.results
        found.append((adjustment.factor, adjustment.is_prior))
    assert found == [(0.3, True)] * 3 + [(pytest.approx(13 / (500 * (2 - np.exp(-0.05) - np.exp(-0.01)))), False)]
    assert not state[0]["defaulted"].any()
    own = SETTINGS.model_copy(update={"adjustment": 0.7})
    assert cohorts.adjust(start, bonds, codes[:0], *state, own)[:2] == (0.7, False)
