"""A frame that is taken as it stands must give what the reader of files makes of the same rows."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation_core as vc
from valuation_core.analysis import calculator
from valuation_core.feeds import frames
from valuation_core.feeds.reader import read_cells
from valuation_core.pipeline.methodology import bundled_settings
from valuation_core.schema.feeds import CALC_INPUT

PLAIN = {
    "coupon_type": "fixed",
    "coupon_pct": 3.0,
    "frequency": 1,
    "value_date": "2024-01-15",
    "maturity_date": "2034-01-15",
    "date": "2025-03-05",
    "clean_price": 99.5,
}
CHANGES = [
    {},
    {"coupon_type": "zero", "issue_price": 80.0},
    {"coupon_type": "zero", "issue_price": 100.0},
    {"coupon_type": "固定利率"},
    {"coupon_type": "floating", "benchmark": "LPR1Y", "margin_bp": -50.0, "benchmark_pct": 3.1},
    {"coupon_pct": 0.03},
    {"coupon_pct": -1.0},
    {"frequency": 5},
    {"value_date": "2024/1/31"},
    {"value_date": "1900-01-01"},
    {"maturity_date": "2025-01-15"},
    {"clean_price": 2.5},
    {"clean_price": 995.0},
    {"clean_price": np.inf},
    {"clean_price": np.nan, "yield_pct": 2.5},
    {"clean_price": np.nan, "yield_pct": 0.025},
    {"clean_price": np.nan, "yield_pct": 2.5, "bond_type": "tier2"},
    {"yield_pct": 2.5},
    {"bond_code": "240210.IB"},
    {"bond_code": ' ="019547" '},
    {"bond_name": "PR中山交"},
    {"currency": "USD"},
    {"currency": "CNH"},
    {"redemptions": "2026-01-15:50"},
    {"redemptions": "2026/1/15:50%"},
    {"put_schedule": "2027-01-15:100"},
    {"coupon_steps": "是"},
    {"回售日": "2027-01-15"},
    {"default_date": "2025-01-15"},
    {"has_option": True},
    {"has_option": False, "bond_type": "tlac"},
    {"has_option": None, "bond_type": "tlac"},
    {"perpetual": 1},
    {"special_terms": "deferral"},
    {"special_terms": "回售"},
    {"my_note": "keep"},
]


def outcome(calculate):
    try:
        table = calculate()
    except vc.BondvalError as error:
        return str(error)
    # A message quotes a cell as it was written, and a frame writes its numbers in its own way.
    return table.assign(error=table["error"].str.replace("'[^']*'", "", regex=True))


def assert_same_as_a_file(bonds):
    def from_file():
        cells = read_cells(bonds.to_csv(index=False).encode(), "bonds", CALC_INPUT)
        return calculator.calculate(cells, "bonds", "end-of-day", "shch", bundled_settings()).table

    expected = outcome(from_file)
    found = outcome(lambda: vc.calculate(bonds))
    if isinstance(expected, str):
        assert found == expected
    else:
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_each_kind_of_cell_is_read_as_in_a_file(change):
    assert_same_as_a_file(pd.DataFrame([PLAIN | change] * 3))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(CHANGES), min_size=1, max_size=4))
def test_mixed_rows_are_read_as_in_a_file(changes):
    assert_same_as_a_file(pd.DataFrame([PLAIN | change for change in changes]))


@pytest.mark.parametrize("dates", [[], ["value_date", "maturity_date", "date"]])
def test_a_frame_in_our_own_forms_is_never_turned_into_text(monkeypatch, dates):
    monkeypatch.delattr(frames, "frame_cells")
    of_a_feed = {"bond_code": "240210.IB", "has_option": False, "special_terms": "deferral"}
    text = pd.DataFrame([PLAIN | of_a_feed, PLAIN | {"frequency": 5}]).to_csv(index=False)
    bonds = pd.read_csv(io.StringIO(text), parse_dates=dates).set_axis(["good", "bad"])
    before = bonds.copy()
    result = vc.calculate(bonds)
    assert result["accrued"]["good"] == pytest.approx(3 * 49 / 365)
    assert result["error"]["bad"].startswith("bonds, row 3, column frequency: '5' must be")
    result.loc["good", ["clean_price", "date", "bond_code"]] = [0, pd.Timestamp("2000-01-01"), "other"]
    pd.testing.assert_frame_equal(bonds, before)


@pytest.mark.parametrize("label", ["合计", "合 计："])
def test_a_total_keeps_its_place_among_the_rows(label):
    rows = [{"bond_code": "A1"} | PLAIN, {"bond_code": label, "clean_price": 199}, {"bond_code": "B2"} | PLAIN]
    result = vc.calculate(pd.DataFrame(rows, index=[7, 7, 5]))
    assert result.index.tolist() == [7, 7, 5]
    assert result["error"].notna().tolist() == [False, True, False]
