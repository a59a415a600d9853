"""Premiums and guides, on markets that are made with known ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import (
    DAYS,
    METHODOLOGY,
    TERMS,
    Replay,
    bond,
    fair,
    market_bonds,
    market_prices,
    price,
    with_settings,
)
from valuation_core.errors import BondvalError
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pricing.curves.fitting import FitError
from valuation_core.pricing.curves.premiums import KINDS, UNMEASURED, Evidence, measure_premiums

SETTINGS = METHODOLOGY.settings
UNKNOWN = np.full(len(KINDS), np.nan)


def evidence(ages, coupons, age_premium=0.0, tax=0.0):
    """Bonds whose yields are zero rates of a flat 2.5% curve, plus the premiums."""
    loadings = SETTINGS.curves.basis.zero_rate_loadings(np.linspace(1, 10, len(ages)))
    added = age_premium * ages / (ages + SETTINGS.spreads.premiums.age_years) - tax * np.maximum(
        coupons - 0.025 - 0.006, 0
    )
    return Evidence(0.025 + added, loadings, np.ones(len(ages)), ages, coupons)


def measure(samples, kinds=KINDS, before=UNKNOWN):
    return measure_premiums(samples, kinds, before, SETTINGS.spreads.premiums, SETTINGS.curves)


def mixed(seed, **premiums):
    rng = np.random.default_rng(seed)
    return evidence(rng.uniform(0, 8, 200), rng.choice([0.025, 0.025, 0.025, 0.038, 0.043], 200), **premiums)


@given(st.integers(0, 1000), st.floats(0, 8e-4), st.floats(0, 0.25))
def test_known_premiums_are_recovered(seed, age_premium, tax):
    samples = mixed(seed, age_premium=age_premium, tax=tax)
    sizes, added, *_ = measure(samples)
    assert sizes[0] == pytest.approx(age_premium, abs=0.7e-4)
    assert sizes[1] == pytest.approx(-tax, abs=0.02)
    assert np.quantile(np.abs(samples.yields - added - 0.025), 0.95) < 4e-4  # of up to 30 bp


def test_samples_that_are_all_alike_show_no_premium():
    _, added, *_ = measure(evidence(np.full(30, 6.0), np.full(30, 0.042), age_premium=5e-4, tax=0.25))
    assert np.abs(added).max() < 1e-7


@pytest.mark.parametrize(("tax", "measured"), [(-0.2, 0), (0.6, -1 / 3)])
def test_a_coupon_premium_stays_within_what_tax_explains(tax, measured):
    assert measure(mixed(1, tax=tax))[0][1] == pytest.approx(measured)


def test_only_the_premiums_that_are_named_are_measured():
    assert measure(mixed(1, age_premium=5e-4, tax=0.25), ["age"])[0][1] == 0


def test_a_premium_goes_only_part_of_the_way_in_a_day():
    samples = mixed(1, age_premium=5e-4, tax=0.25)
    assert measure(samples, before=np.zeros(len(KINDS)))[0][:2] == pytest.approx(0.1 * measure(samples)[0][:2])


def test_old_bonds_set_the_curve_where_no_new_one_trades_net_of_their_premium():
    old = [bond(f"KOLD{n}", n, value_date="2016-01-15") for n in TERMS]
    dear = [price(f"KOLD{n}", fair(n, "K") + 0.06) for n in TERMS]
    day = Replay(market_bonds() + old).day(market_prices(without=["K8", "K10", "K15"]) + dear)
    full = Replay().day(market_prices())
    assert (day.rates() - full.rates()).loc[[8, 10], "cdb"].abs().max() < 0.025
    assert day.valuations.loc["KOLD10", "yield_pct"] == pytest.approx(fair(10, "K") + 0.06)


def test_treasuries_without_prices_follow_most_of_the_policy_banks_move():
    replay = Replay().day(market_prices())
    before = replay.rates()
    moves = (replay.day(market_prices(8, letters="K")).rates() - before).loc[2:10]
    assert moves["cdb"].to_numpy() == pytest.approx(0.08, abs=0.005)
    assert moves["treasury"].to_numpy() == pytest.approx(0.7 * 0.08, abs=0.005)


def test_a_gap_in_the_treasuries_takes_the_policy_banks_shape():
    def level(years, letter):
        return fair(years, letter) + 0.15 * np.exp(-(((years - 6) / 2) ** 2))

    prices = [price(f"K{n}", level(n, "K")) for n in TERMS] + [price(f"T{n}", level(n, "T")) for n in (1, 2, 10, 15)]
    replay = Replay(settings=with_settings(curves={"anchor_weight": 1e-4}))  # or it would take months
    for _ in range(10):
        replay.day(prices)
    # Without the guide it shows none of the hump. It closes in slowly, since each day's fit leans on the last.
    hump = replay.valuations.loc["T6", "yield_pct"] - fair(6, "T")
    assert 0.15 / 2 < hump <= 0.15


@pytest.mark.parametrize(("refit_share", "moves"), [(1, False), (0, True)])
def test_a_refit_alone_does_not_move_a_priced_bond(refit_share, moves):
    newcomers = [bond(f"KNEW{n}", 5) for n in range(5)]
    replay = Replay(market_bonds() + newcomers, with_settings(spreads={"refit_share": refit_share}))
    for _ in range(5):
        replay.day(market_prices())
    before = replay.rates().loc[5, "cdb"]
    replay.day(market_prices() + [price(row["bond_code"], fair(5, "K") - 0.05) for row in newcomers])
    assert replay.rates().loc[5, "cdb"] < before - 0.005
    for table in (replay.valuations, replay.chinabond):
        assert (abs(table.loc["K5", "yield_pct"] - fair(5, "K")) > 0.003) == moves


def test_only_a_pooled_family_with_a_parent_may_guide():
    book = (
        "families: [{code: a, name: a, guides_parent: true, samples: {}, curves: [{code: a, name: a, max_years: 9}]}]"
    )
    with pytest.raises(BondvalError, match="guides_parent needs a pooled family"):
        load_methodology(changes=[{"curves.yaml": f"format_version: 1\n{book}"}])


def test_an_old_treasury_that_has_never_traded_takes_the_premium_of_its_kind():
    old = [bond(f"TOLD{n}", n, coupon_pct=4.2, value_date="2015-01-15") for n in (2, 3, 4, 5)]
    cheap = {n: fair(n) - 0.25 * (4.2 - fair(n) - 0.6) for n in (2, 3, 4, 5)}
    bonds = [*market_bonds(), *old, bond("TNEW3", 3)]
    day = Replay(bonds).day(market_prices() + [price(f"TOLD{n}", cheap[n]) for n in (2, 4, 5)])
    for table in (day.valuations, day.chinabond):
        assert table.loc[["TOLD3", "TNEW3"], "yield_pct"].tolist() == pytest.approx([cheap[3], fair(3)], abs=0.03)


def test_premiums_that_cannot_be_measured_stay_and_are_reported(started, monkeypatch):
    def fail(*_):
        raise FitError("no")

    monkeypatch.setattr("valuation_core.pricing.curves.premiums.fit_curve", fail)
    started.feed(DAYS[1], prices=market_prices(2))
    started.run(DAYS[1])
    before, after = (started.export("curve_fits", day).set_index("curve_code").loc["cdb"] for day in DAYS[:2])
    assert (after["age_premium_bp"], after["note"]) == (before["age_premium_bp"], UNMEASURED)
    assert f"{UNMEASURED}: treasury, cdb" in started.published_file(DAYS[1], "report.html").decode()
    explained = started.do("explain", "K5").out
    assert UNMEASURED in explained
    assert f"up to {after['age_premium_bp']:z.1f} bp for age" in explained
