import pytest

from tests.support import METHODOLOGY, TERMS, Replay, bond, fair, market_bonds, market_prices, price, typed
from valuation_core.pricing.bonds.markets import pays_vat
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS

NEW_TERMS = (2, 3, 5, 7, 10)


@pytest.mark.parametrize(
    ("terms", "taxed"),
    [
        ({"bond_type": "treasury"}, True),
        ({"bond_type": "treasury", "value_date": "2025-08-07"}, False),
        ({"bond_type": "local_government", "issue_date": "2025-08-07"}, False),
        ({"bond_type": "ncd", "issuer_type": "commercial_bank"}, False),
        ({"bond_type": "commercial_bank"}, True),
        ({"bond_type": "corporate", "issuer_type": "financial"}, True),
        ({"bond_type": "corporate"}, False),
        ({"bond_type": "treasury", "market": "offshore"}, False),
    ],
)
def test_which_bonds_have_lost_their_exemption(terms, taxed):
    assert pays_vat(Rows.of(typed([bond("X", **{"value_date": "2025-08-08"} | terms)], BONDS))).tolist() == [taxed]


def market(letter):
    """The usual made-up market, with a second bond at some terms that is just like the first but taxed."""
    return Replay(market_bonds() + [bond(f"{letter}NEW{n}", n, issue_date="2025-08-08") for n in NEW_TERMS])


def prices(letter, premium_pct, without=()):
    new = [price(f"{letter}NEW{n}", fair(n, letter) + premium_pct, face_amount=2e10) for n in NEW_TERMS]
    return [row for row in market_prices() + new if row["bond_code"] not in without]


@pytest.mark.parametrize(("letter", "curve"), [("T", "treasury"), ("K", "cdb")])
def test_the_premium_is_measured_and_only_taxed_bonds_without_prices_take_it(letter, curve):
    day = market(letter).day(prices(letter, 0.08, without=[f"{letter}5", f"{letter}NEW7"]))
    assert day.curves[curve].vat_premium_bp == pytest.approx(8, abs=0.7)
    for table in (day.valuations, day.chinabond):
        yields = table.loc[[f"{letter}5", f"{letter}NEW7"], "yield_pct"].tolist()
        assert yields == pytest.approx([fair(5, letter), fair(7, letter) + 0.08], abs=0.012)


def test_taxed_bonds_that_cheapen_take_other_taxed_bonds_with_them_and_no_old_one():
    replay = market("T").day(prices("T", 0)).day(prices("T", 0))
    unpriced = ["T3", "T5", "T10", "TNEW7"]
    for _ in range(3):
        replay.day(prices("T", 0.08, without=unpriced))
        old = replay.valuations.loc[unpriced[:3], "yield_pct"].tolist()
        assert old == pytest.approx([fair(3), fair(5), fair(10)], abs=0.012)
    assert replay.valuations.loc["TNEW7", "yield_pct"] == pytest.approx(fair(7) + 0.08, abs=0.03)


def test_a_day_on_which_only_taxed_bonds_trade_moves_the_curve_and_keeps_the_premium():
    replay = market("T").day(prices("T", 0.08)).day(prices("T", 0.08))
    replay.day(prices("T", 0.11, without=[f"{letter}{n}" for letter in "TK" for n in TERMS]))
    assert replay.curves["treasury"].vat_premium_bp == pytest.approx(8, abs=1)
    assert replay.valuations.loc["T5", "yield_pct"] == pytest.approx(fair(5) + 0.03, abs=0.01)


def test_without_taxed_bonds_no_premium_is_published():
    assert "vat" in METHODOLOGY.curves.families[0].premiums
    assert str(Replay().day(market_prices()).curves["treasury"].vat_premium_bp) == "nan"
