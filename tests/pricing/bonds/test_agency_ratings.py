import pandas as pd
import pytest

from tests.support import bond, typed
from valuation_core.conventions.filters import BondFilter
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.pricing.bonds.agency_ratings import effective_ratings
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS

NOTE = {"bond_type": "mtn", "issuer": "An issuer"}
DIM_SUM = {"bond_type": "southbound", "market": "offshore"}
DOLLAR = {"bond_type": "offshore_usd", "market": "offshore", "currency": "USD"}


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"rating": "AA+", "issuer_rating": "AA"}, "AA+"),
        ({"issuer_rating": "AA"}, "AA"),
        ({"rating": "A-1", "issuer_rating": "AAA"}, "AAA"),
        ({"rating": "A1", "issuer_rating": "AA"}, "AA"),
        ({"rating": "A-1"}, ""),
        ({}, ""),
        ({"rating": "AA（2）"}, "AA(2)"),
        ({"rating": "AA2"}, "AA(2)"),
        ({"rating": "D"}, "C"),
        ({"rating": "AA+sf", "bond_type": "abs"}, "AA+"),
        ({"rating": "AAA(sf)", "bond_type": "abs"}, "AAA"),
        ({"issuer_rating": "AAA", "bond_type": "abs"}, ""),
        ({"rating": "A+"}, "A+"),
        ({"rating": "A+", "rating_scale": "international"}, "AAA"),
        ({"rating": "Baa3"}, "AA+"),
        (DIM_SUM | {"rating": "A+"}, "AAA"),
        (DIM_SUM | {"rating": "CCC+"}, "CCC"),
        (DIM_SUM | {"rating": "AA", "rating_scale": "domestic"}, "AA"),
        (DOLLAR | {"rating": "A+"}, "A+"),
        (DOLLAR | {"rating": "Aa3"}, "AA-"),
        (DOLLAR | {"rating": "Baa2", "issuer_rating": "AAA"}, "BBB"),
        (DOLLAR | {"issuer_rating": "AA+"}, "BB+"),
        (DIM_SUM | {"currency": "HKD", "rating": "AA+"}, "AA+"),
    ],
)
def test_a_bond_has_one_long_term_rating_on_the_scale_of_its_currency(terms, expected):
    bonds = typed([bond("X", **NOTE | terms)], BONDS)
    assert pd.Series(effective_ratings(Rows.of(bonds))).fillna("").tolist() == [expected]


def test_aa2_lies_between_aa_and_aa_minus():
    assert RATING_RANKS["AA"] < RATING_RANKS["AA(2)"] < RATING_RANKS["AA-"]
    bonds = pd.DataFrame({"rating": ["AA", "AA(2)", "AA-"]})
    assert BondFilter(min_rating="AA").matches(Rows.of(bonds)).tolist() == [True, False, False]
    assert BondFilter(max_rating="AA(2)").matches(Rows.of(bonds)).tolist() == [False, True, True]
