import numpy as np
import pandas as pd
import pytest

from tests.analysis.conftest import DAY
from valuation_core import BondvalError, api


@pytest.mark.parametrize("method", ["shch", "chinabond"])
@pytest.mark.parametrize("code", ["treasury", "mtn_aaa"])
def test_a_loaded_curve_gives_the_published_rates(published, code, method):
    curve = api.load_curve(published.home, DAY, code, method=method)
    rates = api.load_product(published.home, "curves", DAY).query("curve_code == @code and method == @method")
    for kind, rows in rates.groupby("curve_type"):
        assert (100 * getattr(curve, kind)(rows["tenor_years"])).tolist() == pytest.approx(rows["rate_pct"].tolist())
    assert curve.last_years == rates["tenor_years"].max()


@pytest.mark.parametrize("method", ["shch", "chinabond"])
def test_its_four_views_agree_between_the_published_tenors(published, method):
    curve = api.load_curve(published.home, DAY, "cdb", method=method)
    assert curve.discount(0) == 1
    assert curve.forward(4.3) == pytest.approx(np.log(curve.discount(4.2999) / curve.discount(4.3)) / 1e-4, abs=1e-5)
    assert curve.discount(2.2) / (1 + curve.forward(2.2, 3)) ** 3 == pytest.approx(curve.discount(5.2))
    par_bond = pd.DataFrame({"years": np.arange(1, 13), "amount": 100 * curve.par(12)})
    par_bond.loc[11, "amount"] += 100
    assert api.discount_cash_flows(par_bond, curve)["present_value"].sum() == pytest.approx(100)
    assert curve.spot([[1, 2], [3, 4]]).shape == (2, 2)


def test_dated_cash_flows_are_discounted_with_a_spread_and_past_ones_count_nothing(published):
    curve = api.load_curve(published.home, DAY, "treasury")
    flows = pd.DataFrame({"payment_date": ["2024-01-15", DAY, pd.Timestamp("2026-03-04")], "amount": [5, 7, 100]})
    values = api.discount_cash_flows(flows, curve, spread_bp=50)["present_value"]
    assert values.tolist() == pytest.approx([0, 7, 100 / (1.005 + curve.spot(2)) ** 2])
    with pytest.raises(BondvalError, match="row 1, column payment_date"):
        api.discount_cash_flows(flows.assign(payment_date=["2025-01-01", "03/04/2025", None]), curve)


def test_what_cannot_be_loaded_is_named(published):
    with pytest.raises(BondvalError, match="did you mean treasury"):
        api.load_curve(published.home, DAY, "tresury")
    with pytest.raises(BondvalError, match="the last day published is 2024-03-04"):
        api.load_curve(published.home, "2024-03-05", "treasury")
    with pytest.raises(BondvalError, match="years must be from 0"):
        api.load_curve(published.home, DAY, "treasury").spot([1, -1])
