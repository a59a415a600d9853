import pandas as pd
import pytest

from tests.analysis.conftest import DAY, more_bonds
from tests.support import bond
from valuation_core import api
from valuation_core.analysis.bonds import new_bonds


@pytest.fixture(scope="module")
def recommended(published):
    rows = api.load_product(published.home, "valuations", DAY)
    return rows.query("method == 'shch' and recommended").set_index("bond_code")


def test_the_feed_s_own_bonds_get_their_published_prices(published, recommended):
    terms = pd.DataFrame(more_bonds()).set_index("bond_code", drop=False).iloc[::-1]
    priced = api.price_bonds(terms, published.home, DAY)
    assert priced.index.tolist() == terms.index.tolist()
    assert "repaid" in priced.loc["OLD", "error"]
    prices = priced["clean_price"].drop("OLD")
    assert prices.tolist() == pytest.approx(recommended["clean_price"][prices.index].tolist(), abs=1e-9)


def test_a_published_bond_is_not_valued_again_unless_its_issuer_is_made_to_default(published, recommended, monkeypatch):
    (listed,) = (terms for terms in more_bonds() if terms["bond_code"] == "M3.IB")
    failed = listed | {"bond_code": "NEW", "default_date": "2024-03-01"}
    assert api.price_bonds(pd.DataFrame([listed, failed]), published.home, DAY)["model"].tolist() == ["default"] * 2
    monkeypatch.delattr(new_bonds, "build_universe")
    priced = api.price_bonds(pd.DataFrame([listed]), published.home, DAY)
    assert priced["clean_price"].item() == recommended.loc["M3.IB", "clean_price"]


def test_a_new_bond_is_discounted_on_its_curve_at_its_issuer_s_spread(published, recommended):
    terms = bond("M3.IB", rating="AAA", issuer="甲公司", coupon_pct=4)
    for optional in ("bond_code", "market", "currency", "outstanding"):
        del terms[optional]
    row = api.price_bonds(pd.DataFrame([terms]), published.home, DAY).iloc[0]
    assert row["yield_pct"] == pytest.approx(recommended.loc["M3.IB", "yield_pct"], abs=0.05)
    flows = pd.DataFrame({"years": [n - 50 / 366 for n in (1, 2, 3)], "amount": [4, 4, 104]})
    curve = api.load_curve(published.home, DAY, row["curve_code"])
    value = api.discount_cash_flows(flows, curve, spread_bp=row["spread_bp"])["present_value"].sum()
    assert row["dirty_price_eod"] == pytest.approx(value)


def test_repeated_bad_and_empty_rows_each_keep_their_place(published, recommended):
    rows = [bond("T5", 5), bond("T5", 5, coupon_pct=3.5), bond("T9", maturity_date="2020-01-15"), {}, bond("T5", 5)]
    rows.append(bond("C1", bond_type="convertible"))
    priced = api.price_bonds(pd.DataFrame(rows), published.home, DAY)
    assert priced["bond_code"].fillna("").tolist() == ["T5", "T5", "T9", "", "T5", "C1"]
    assert priced["clean_price"][[0, 4]].tolist() == [recommended.loc["T5", "clean_price"]] * 2
    assert 4 < priced["clean_price"][1] - priced["clean_price"][0] < 5
    assert priced["error"].notna().tolist() == priced["clean_price"].isna().tolist() == [0, 0, 1, 1, 0, 1]
    assert priced["error"][2].startswith("bonds, row 4, column maturity_date")
    assert priced["error"][5].startswith("bonds, row 7: a convertible that the day has not valued")


def test_a_frame_with_no_good_row_or_no_row_is_answered(published):
    bad = pd.DataFrame([bond("T5", coupon_pct="lots")])
    assert "'lots' is not a number" in api.price_bonds(bad, published.home, DAY)["error"].item()
    assert api.price_bonds(bad.iloc[:0], published.home, DAY).empty
