"""A reader who is not entitled to the prices or the ratings finds them in no other product, route or page."""

import pandas as pd
import pytest

from valuation_core.publishing import access
from valuation_core.schema.indices import CONSTITUENTS
from valuation_core.schema.products import CURVES, VALUATIONS


def rows_at(portal, path):
    return pd.DataFrame(portal.get(f"/api/v1/{path}").json()["data"])


def published(market, table):
    catalogue = market.installation.catalogue
    return catalogue.table(catalogue.latest(catalogue.last_day()), table)


def test_market_prices_are_hidden_and_valuations_are_not(market, portal):
    valuations = published(market, VALUATIONS).query("method == 'shch' and recommended and price_source == 'trade'")
    traded = valuations.loc[(valuations["market_yield_pct"] - valuations["yield_pct"]).abs().idxmax()]
    code = traded["bond_code"]

    shown = rows_at(portal, f"valuations?bond_code={code}")
    assert shown.filter(like="market_").isna().all(axis=None)
    assert shown["clean_price"].notna().all()
    assert rows_at(portal, f"history/{code}").filter(like="trade_").isna().all(axis=None)
    assert f"{traded['market_yield_pct']:.4f}" not in portal.get(f"/bonds/{code}").text

    members = rows_at(portal, "constituents?index_code=composite")
    assert (members["price_source"] != "valuation").any()
    assert (members["clean_price"].notna() == (members["price_source"] == "valuation")).all()
    assert published(market, CONSTITUENTS)["clean_price"].notna().all()

    access.mark(market.installation.database, "ann", ["prices"], as_licensed=False)
    assert f"{traded['market_yield_pct']:.4f}" in portal.get(f"/bonds/{code}").text


def test_no_curve_spells_a_licensed_rating(market, portal):
    access.mark(market.installation.database, "ann", ["ratings"], as_licensed=True)
    code = published(market, VALUATIONS).query("curve_code == 'mtn_aaa'")["bond_code"].iloc[0]
    for product in ("valuations", "var"):
        assert rows_at(portal, f"{product}?bond_code={code}")["curve_code"].isna().all()
    assert rows_at(portal, "valuations?curve_code=mtn_aaa").empty
    for path in (f"/bonds/{code}", f"/bonds/{code}?method=chinabond", f"/calculator?code={code}"):
        page = portal.get(path)
        assert page.status_code == 200
        assert "mtn_aaa" not in page.text
        assert "中短期票据" not in page.text


@pytest.mark.parametrize("path", ["/", "/curves"])
def test_what_a_page_remembers_follows_the_language_the_day_and_the_licences(market, portal, path):
    ten_years = published(market, CURVES).query("method == 'shch' and curve_type == 'par' and tenor_years == 10")
    figure = f"{ten_years.set_index('curve_code').loc['treasury', 'rate_pct']:.4f}"
    assert figure in portal.get(f"{path}?lang=zh").text
    assert "Treasury" in portal.get(f"{path}?lang=en").text
    assert figure not in portal.get(f"{path}?date={market.installation.catalogue.days()[0]}").text
    access.mark(market.installation.database, "ann", ["curves"], as_licensed=True)
    assert figure not in portal.get(f"{path}?lang=en").text
