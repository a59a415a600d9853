import pytest

from tests.support import DAYS
from tests.valuation.credit.support import BANK, Stage, figure, over_cdb, twice

# The agency's rating, other terms, the spread over CDB in percent, and the implied rating.
FIRST_PRICES = [
    ("AAA", {}, 0.2, "AAA+"),
    ("AAA", {}, 0.35, "AAA"),
    ("AAA", {}, 0.55, "AA+"),
    ("AAA", {}, 1.2, "AA"),
    ("AAA", {}, 3.0, "AA-"),
    (None, {}, 0.55, "AA+"),
    ("AA", {}, 0.3, "AA"),
    ("AA", {"issuer_type": "lgfv"}, 1.3, "AA(2)"),
    ("AAA", {"issuer_type": "lgfv"}, 0.2, "AAA"),
    ("AAA", BANK | {"bond_type": "commercial_bank"}, 0.2, "AAA"),
    ("AA+", {"offering": "private"}, 0.75, "AA+"),
]
# The spread on each day, and news from the second day on.
PATHS = {
    "WOBBLE": ([0.55, 0.85, 0.85, 0.6, 0.85, 0.85], {}),
    "LASTING": ([0.55, 1.15, 1.15, 1.15, 1.15, 1.15], {}),
    "EVENT": ([0.55, 1.15, None, None, None, None], {"credit_event_date": DAYS[1]}),
    "CUT": ([0.55, 1.15, None, None, None, None], {"rating": "AA"}),
    "CAPPED": ([0.55, 0.55, None, None, None, None], {"rating": "AA-"}),
    "COLLAPSE": ([0.55, 8, None, None, None, None], {}),
    "RALLY": ([1.15, 0.5, 0.5, 0.5, 0.5, 0.5], {}),
    "SHAKEN": ([1.15, 0.5, 0.5, 0.5, 0.5, 0.5], {"credit_event_date": DAYS[0]}),
}


@pytest.fixture(scope="module")
def days():
    stage = Stage(6)
    for number, (agency, terms, spread, _) in enumerate(FIRST_PRICES):
        stage.bond(f"X{number}", 2, **terms | {"rating": agency})
        stage.trade(0, *twice(f"X{number}", over_cdb(2, spread)))
    for code, (spreads, news) in PATHS.items():
        stage.bond(code, 2, rating="AA+")
        stage.change(code, 1, **news)
        for day, spread in enumerate(spreads):
            if spread:
                stage.trade(day, *twice(code, over_cdb(2, spread)))
    stage.bond("SIBLING", 5, issuer="issuer of X3")
    stage.bond("JUNIOR", 5, issuer="issuer of X3", subordinated=True)
    stage.bond("BACKED", 5, issuer="issuer of X3", guaranteed=True, guarantor="issuer of X1")
    stage.bond("NEWCOMER", 3, from_day=2, issuer="issuer of LASTING", rating="AA+")
    stage.bond("STRANGER", 5, rating="AA")
    return stage.play()


def path(days, code):
    return [day.ratings.loc[code, "implied_rating"] for day in days]


@pytest.mark.parametrize("number", range(len(FIRST_PRICES)))
def test_first_prices_place_a_bond_on_its_sectors_ladder_and_not_above_its_agency_rating(days, number):
    assert days[0].ratings.loc[f"X{number}", "implied_rating"] == FIRST_PRICES[number][-1]


def test_an_unpriced_bond_takes_its_obligors_rating_or_its_peers(days):
    rows = days[0].ratings.loc[["X3", "SIBLING", "JUNIOR", "BACKED", "STRANGER", "T5"], ["implied_rating", "evidence"]]
    assert rows.to_numpy().tolist() == [
        ["AA", "bond"],
        ["AA", "issuer"],
        ["AA-", "issuer"],
        ["AAA", "issuer"],
        ["AA", "peers"],
        ["AAA+", "sector"],
    ]


def test_yesterdays_rating_picks_todays_curve_and_the_price_does_not_jump(days):
    assert [day.valuations.loc["X3", "curve_code"] for day in days[:2]] == ["mtn_aaa", "mtn_aa"]
    assert days[1].valuations.loc["X7", "curve_code"] == "lgfv_aa_2"
    assert figure(days[1], "X3") == pytest.approx(figure(days[0], "X3"), abs=0.005)


def test_a_spread_that_wanders_over_a_boundary_does_not_flicker(days):
    assert set(path(days, "WOBBLE")) == {"AA+"}


def test_a_lasting_move_is_followed_after_some_days_with_its_reason(days):
    assert path(days, "LASTING") == ["AA+"] * 3 + ["AA"] * 3
    row = days[3].ratings.loc["LASTING"]
    assert (row.previous_rating, row.first_rating) == ("AA+", "AA+")
    assert row.reason == "its spread has stayed there for 3 days"


@pytest.mark.parametrize(
    ("code", "implied", "reason"),
    [
        ("EVENT", "AA", "credit event"),
        ("CUT", "AA", "limits it"),
        ("CAPPED", "AA-", "limits it"),
        ("COLLAPSE", "BBB+", "several notches"),
    ],
)
def test_events_agency_changes_and_collapses_act_at_once(days, code, implied, reason):
    assert path(days, code)[:2] == ["AA+", implied]
    assert reason in days[1].ratings.loc[code, "reason"]


def test_a_new_bond_waits_with_its_obligors_other_bonds(days):
    assert path(days[2:], "NEWCOMER") == path(days[2:], "LASTING")
    assert len(set(path(days[2:], "LASTING"))) == 2


def test_no_upgrade_follows_a_credit_event(days):
    assert (path(days, "RALLY")[-1], path(days, "SHAKEN")[-1]) == ("AA+", "AA")


@pytest.mark.parametrize("best_pct", [0.35, 1.0])
def test_banks_that_show_only_capital_bonds_are_rated_against_each_other_whatever_capital_costs(best_pct):
    stage = Stage(1)
    spreads = [*(best_pct + 0.004 * number for number in range(8)), best_pct + 1.2]
    for number, spread in enumerate(spreads):
        stage.bond(f"B{number}", 4, bond_type="tier2", subordinated=True, **BANK)
        stage.trade(0, *twice(f"B{number}", over_cdb(4, spread)))
    implied = stage.play()[0].ratings["implied_rating"]
    assert [implied[f"B{number}"] for number in range(8)] == ["AAA-"] * 8
    assert implied["B8"] == "AA-"
