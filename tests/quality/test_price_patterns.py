"""Patterns among the misses of made-up prices, without the day around them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import METHODOLOGY
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.pipeline.quality.surprises.price_patterns import find_patterns
from valuation_core.pipeline.quality.surprises.price_shifts import shifted_sectors
from valuation_core.runtime.rows import Rows
from valuation_core.schema.products import VALUATIONS
from valuation_core.schema.surprises import MISS_RATES, SECTOR_SCALES

COUNT = 300
PLACE = np.arange(COUNT)
TYPES = np.resize(["treasury", "policy_bank", "mtn"], COUNT)
IS_TREASURY = TYPES == "treasury"
TWO_SOURCES = np.resize(["trade", "broker_trade"], COUNT)
BEFORE = pd.DataFrame(
    {
        "bond_code": [f"B{place:03}" for place in PLACE],
        "bond_type": TYPES,
        "curve_code": TYPES,
        "currency": "CNY",
        "term_years": np.linspace(1.1, 10, COUNT),
        "last_price_date": pd.Timestamp("2025-03-03"),
    }
).assign(market="interbank", model="dcf", yield_pct=2.5, clean_price=100.0, bpv=0.04, uncertainty_bp=2.0)


def holds(moves_bp, source="trade", issuers=PLACE, swaps_bp=None, seed=0, before=BEFORE):
    """Each bond also has a basis point of noise."""
    yield_pct = 2.5 + (moves_bp + np.random.default_rng(seed).normal(size=COUNT)) / 100
    prices = BEFORE[["bond_code"]].assign(source=source, yield_pct=yield_pct, clean_price=np.nan, issuer=issuers)
    prices = prices.assign(origin=pd.Series(dtype="str"), reliable=True, as_yield=True)
    moves = PriceMoves.of(Rows.of(prices), VALUATIONS.pad_rows(Rows.of(before)), VALUATIONS.no_rows())
    patterns = (
        find_patterns(moves, MISS_RATES.no_rows())[0] + shifted_sectors(moves, swaps_bp, SECTOR_SCALES.no_rows())[0]
    )
    return [pattern.finding for pattern in patterns if pattern.surprise > METHODOLOGY.settings.gate.max_price_surprise]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-20, 20), st.integers(0, 999))
def test_a_move_that_differs_by_term_as_true_ones_do_passes_without_a_witness(size_bp, seed):
    assert holds(size_bp * np.linspace(1.6, 0.4, COUNT), seed=seed) == []


@pytest.mark.parametrize(
    ("witnesses", "is_held"),
    [
        ({}, True),
        ({"swaps_bp": 5.0}, False),
        ({"source": TWO_SOURCES}, False),
        ({"source": TWO_SOURCES, "swaps_bp": 0.0}, True),
    ],
)
def test_an_even_move_needs_the_swaps_or_without_them_a_second_source(witnesses, is_held):
    assert [finding.check for finding in holds(8.0, **witnesses)] == ["unshared_move"] * is_held


def test_one_type_of_government_bond_does_not_move_alone_although_its_curve_follows_it():
    assert "treasury bonds have moved by +10" in holds(10.2 * IS_TREASURY, source=TWO_SOURCES)[0].message


def test_dollar_bonds_may_move_evenly_while_the_yuans_stand():
    moves_bp = 15.0 * (TYPES == "mtn")
    in_dollars = BEFORE.assign(currency=np.where(TYPES == "mtn", "USD", "CNY"))
    assert (len(holds(moves_bp)), holds(moves_bp, before=in_dollars)) == (2, [])


def test_one_sources_treasuries_are_measured_against_the_other_sources():
    (finding, *_) = holds(6.0 * (IS_TREASURY & (TWO_SOURCES == "trade")), source=TWO_SOURCES)
    assert (finding.check, "for treasury bonds" in finding.message) == ("shifted_source", True)


def test_a_run_of_rows_that_is_out_by_one_amount_is_told_with_it():
    assert "15 of 300 are all out by about +20 bp" in holds(20.3 * (PLACE // 15 == 14))[0].message


def test_a_run_of_misses_needs_no_cause_unless_it_is_one_companys_news():
    is_in_run = (PLACE >= 200) & (PLACE < 245) & (TYPES == "mtn")
    moves_bp = is_in_run * np.resize([30, -60, 90, -120], COUNT)
    assert [finding.check for finding in holds(moves_bp)] == ["price_surprise"]
    assert holds(moves_bp, issuers=np.where(is_in_run, -1, PLACE)) == []
