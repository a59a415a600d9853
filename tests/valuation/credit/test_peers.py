"""What peers, parents, guarantors, accounts and twins say of a bond, and what a change of class does to a curve."""

import numpy as np
import pytest

from tests.support import DAYS, Replay, bond, fair, market_bonds, market_prices, price, typed
from tests.valuation.credit.support import BANK, Stage, backdrop, figure, over_cdb, twice
from valuation_core.schema import credit, history

SOUND = over_cdb(3, 0.45)
LGFV = {"issuer_type": "lgfv"}
DEPOSIT = {"bond_type": "ncd", "coupon_type": "zero", "coupon_pct": None, "frequency": None, "issue_price": 97.8}
TIER2 = {"bond_type": "tier2", "subordinated": True, "call_schedule": "2028-01-15:100"}


def towns(stage):
    """On the third day nine AA LGFVs trade 40 bp wider. The other three do not trade, and AAA ones stand still."""
    for number in range(12):
        stage.bond(f"COUNTY{number}", rating="AA", **LGFV)
        stage.bond(f"CITY{number}", **LGFV)
        level = over_cdb(3, 1 + number % 4 / 5)
        stage.trade((0, 1), price(f"COUNTY{number}", level), price(f"CITY{number}", SOUND))
        if number < 9:
            stage.trade(2, price(f"COUNTY{number}", level + 0.4), price(f"CITY{number}", SOUND))


def banks(stage):
    for name in ("CHEAP", "CALM"):
        stage.bond(f"{name}-T2", 9, issuer=name, **TIER2, **BANK)
    stage.bond("CHEAP-CD", issuer="CHEAP", maturity_date="2024-03-22", **DEPOSIT, **BANK)
    stage.trade((0, 1), price("CHEAP-CD", 2.75))
    for number in range(7):
        stage.bond(f"CD{number}", issuer="big bank", maturity_date=f"2025-01-{10 + number}", **DEPOSIT, **BANK)
        stage.bond(f"SHORT{number}", issuer=f"bank {number}", maturity_date="2024-03-25", **DEPOSIT, **BANK)
        stage.trade((0, 1), price(f"SHORT{number}", 2.1))
    stage.trade((0, 1), *(price(f"CD{number}", 2.2) for number in range(6)))
    stage.trade(0, price("CD6", 3.0, face_amount=5e7))
    stage.trade(1, price("CD6", 2.2))
    for number in range(3):
        stage.bond(f"LIKE{number}", issuer="twins")
    stage.trade((0, 1), price("LIKE0", SOUND), price("LIKE1", SOUND))
    stage.trade(0, price("LIKE2", SOUND + 1.5))
    stage.trade(1, price("LIKE2", SOUND))


def families(stage):
    for name in ("PARENT", "WEAK", "STRONG"):
        stage.bond(name, issuer=name)
        stage.trade((0, 1), price(name, SOUND))
    stage.bond("CHILD", parent_issuer="PARENT")
    stage.bond("ORPHAN", parent_issuer="nobody")
    stage.trade(2, *twice("PARENT", SOUND + 2))
    stage.bond("BACKED", issuer="STRONG", guaranteed=True, guarantor="WEAK")
    stage.trade(2, *twice("WEAK", None, clean_price=60))


def accounts(stage):
    """Twelve firms' accounts get worse with their number. The best of them trades far wider than its peers."""
    rows = []
    for number in range(12):
        stage.bond(f"FIRM{number}", issuer=f"firm {number}")
        rows.append(
            {"issuer": f"firm {number}", "debt_ratio_pct": 30 + 5 * number, "total_assets": 1e11 / (1 + number)}
        )
    stage.trade(0, price("FIRM0", SOUND + 1.5))
    stage.replay.ratios = typed(rows, credit.ISSUER_RATIOS, date=DAYS[0])


@pytest.fixture(scope="module")
def days():
    stage = Stage(3)
    for stage_it in (towns, banks, families, accounts):
        stage_it(stage)
    return stage.play()


def move_bp(days, code):
    return 100 * (figure(days[2], code) - figure(days[1], code))


def test_unpriced_bonds_and_their_curve_follow_their_rating_within_a_sector(days):
    assert move_bp(days, "COUNTY10") == pytest.approx(40, abs=8)
    assert move_bp(days, "CITY10") == pytest.approx(0, abs=2)
    curve = days[2].valuations.loc["COUNTY1", "curve_code"]
    assert 100 * (days[2].rates() - days[1].rates()).loc[3, curve] == pytest.approx(40, abs=10)


def test_a_cheap_ncd_near_its_end_says_little_of_its_banks_capital(days):
    assert figure(days[1], "CHEAP-CD") == pytest.approx(2.75, abs=0.05)
    assert figure(days[1], "CHEAP-T2") == pytest.approx(figure(days[1], "CALM-T2"), abs=0.15)


def test_twins_outrank_an_odd_first_trade(days):
    assert days[0].outcomes("CD6") == ["off_market"]
    assert figure(days[1], "CD6") == pytest.approx(2.2, abs=0.02)
    assert days[1].outcomes("LIKE2") == ["selected"]
    assert [figure(days[1], f"LIKE{number}") for number in range(3)] == pytest.approx([SOUND] * 3, abs=0.05)


def test_a_subsidiary_follows_its_parent(days):
    assert 70 < move_bp(days, "CHILD") < 150
    assert abs(move_bp(days, "ORPHAN")) < 5


def test_a_guaranteed_bond_is_worth_at_least_its_issuers_own_credit(days):
    assert figure(days[2], "WEAK", "clean_price") == pytest.approx(60)
    assert figure(days[2], "BACKED") == pytest.approx(SOUND, abs=0.2)


def test_accounts_inform_issuers_without_prices_and_are_checked_against_spreads(days):
    assert 0.1 < figure(days[0], "FIRM11") - figure(days[0], "FIRM1") < 0.4
    assert days[0].issuers.query("accounts_disagree").index.tolist() == ["firm 0"]


def test_a_change_of_class_hardly_moves_a_thin_curve_and_is_no_move_of_the_market():
    def with_rating(rating):
        replay = Replay([*market_bonds(), bond("LONE", rating="AA-"), bond("MOVER", rating="AA+")])
        replay.settings = replay.settings.model_copy(
            update={"ratings": replay.settings.ratings.model_copy(update={"curves_follow": "agency"})}
        )
        prices = [*market_prices(), price("LONE", over_cdb(3, 2.5)), price("MOVER", over_cdb(3, 3.3))]
        replay.day(prices).day(prices)
        replay.bonds[-1] = bond("MOVER", rating=rating)
        return replay.day(prices)

    calm = with_rating("AA+")
    changed = with_rating("AA-")
    assert changed.valuations.loc["MOVER", "curve_code"] == "mtn_aa_minus"
    assert 100 * (changed.rates() - calm.rates()).abs().max().max() < 2
    changes = changed.tables.load(history.CURVE_CHANGES).set_index("curve_code")[history.CHANGE_COLUMNS]
    assert changes.loc["mtn_aa_minus"].abs().max() < 0.3


def test_bands_widen_on_a_turbulent_day_for_government_and_credit_bonds():
    bonds, yields = backdrop()

    def bands(scatter_pct):
        rng = np.random.default_rng(2)
        steady = market_prices(without=["T4"]) + [price(*pair) for pair in yields.items()]
        shaken = [row | {"yield_pct": round(row["yield_pct"] + rng.normal(0, scatter_pct), 4)} for row in steady[:-1]]
        replay = Replay(market_bonds() + bonds).day(steady).day(steady).day(shaken)
        return replay.valuations.loc[["T5", steady[-1]["bond_code"]], "uncertainty_bp"]

    assert (bands(0.08) > 2 * bands(0.005)).all()


def test_the_gap_between_ratings_narrows_with_the_market():
    firms = [bond(f"M{number}", rating="AAA") for number in range(40)]

    def gap_bp(spread_pct):
        prices = [price(row["bond_code"], over_cdb(3, spread_pct)) for row in firms]
        day = Replay([*market_bonds(), *firms, bond("UNTRADED", rating="AA")]).day(market_prices() + prices)
        return 100 * (figure(day, "UNTRADED") - figure(day, "M0"))

    assert gap_bp(0.2) < 25 < 80 < gap_bp(0.65)


def test_the_long_treasury_curve_passes_through_its_benchmark_and_not_under_every_bond():
    ages = {"TNEW": 2024, "TOLD1": 2022, "TOLD2": 2021, "TOLD3": 2019}
    longs = [bond(code, value_date=f"{year}-01-15", maturity_date=f"{year + 30}-01-15") for code, year in ages.items()]
    prices = [price("TNEW", fair(30), face_amount=5e10), *(price(code, fair(30) + 0.08) for code in list(ages)[1:])]
    day = Replay(market_bonds() + longs).day(market_prices() + prices)
    assert day.rates().loc[30, "treasury"] == pytest.approx(fair(30), abs=0.025)


def test_wide_names_that_an_agency_calls_aaa_do_not_lift_that_curve_with_their_first_prices():
    def three_year_aaa_pct(newcomers):
        stage = Stage(3)
        for number in range(newcomers):
            stage.bond(f"WIDE{number}")
            stage.trade(2, *twice(f"WIDE{number}", over_cdb(3, 0.55 + number / 100)))
        return stage.play()[2].rates().loc[3, "mtn_aaa"]

    assert three_year_aaa_pct(12) == pytest.approx(three_year_aaa_pct(0), abs=0.015)


def test_a_lone_wide_name_does_not_set_the_curve_of_its_agency_rating_on_the_first_day():
    stage = Stage(1)
    stage.bond("WIDE", **LGFV)
    stage.trade(0, *twice("WIDE", over_cdb(3, 5)))
    assert stage.play()[0].rates().loc[3, "lgfv_aaa"] < over_cdb(3, 1)
