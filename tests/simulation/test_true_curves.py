import numpy as np
import pytest

from valuation_core.pipeline.methodology import load_methodology
from valuation_core.simulation.true_curves import TrueCurves, simulated_book


def test_curves_without_a_truth_are_left_out_and_the_rest_end_at_thirty_years():
    book = load_methodology().curves
    treasury = book.families[0]
    longer = treasury.curves[0].model_copy(update={"max_years": 50})
    unknown = longer.model_copy(update={"code": "unknown"})
    families = (
        treasury.model_copy(update={"curves": (unknown, longer)}),
        treasury.model_copy(update={"code": "unknown", "curves": (unknown,)}),
    )

    known = simulated_book(book.model_copy(update={"families": families}))

    table = TrueCurves().table(known, with_par=True)
    assert [family.code for family in known.families] == ["treasury"]
    assert set(table["curve_code"]) == {"treasury"}
    assert table["tenor_years"].max() == 30


def test_a_sell_off_of_bank_capital_lifts_its_curves_and_leaves_senior_bonds():
    curves = TrueCurves()
    codes = ("tier2_aaa", "tier2_aa", "bank_perpetual_aa_plus", "bank_aaa", "ncd_aaa")
    before = [curves.zero_rate(code, np.array([3.0])).item() for code in codes]

    curves.widen_bank_capital(30)

    after = [curves.zero_rate(code, np.array([3.0])).item() for code in codes]
    assert 1e4 * np.subtract(after, before) == pytest.approx([30, 30, 30, 0, 0])
