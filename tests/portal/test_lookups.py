"""Looking up bonds: a pasted list, the method, a price's evidence, and what pages say of their figures."""

import re
from urllib.parse import quote

import pytest

from tests import support
from tests.portal.support import DAYS, Browser, main_of, recommended, table
from valuation_core import load_product
from valuation_core.publishing.holders import match_bonds
from valuation_core.web.portal.app import create_portal

DAY = DAYS[-1]


@pytest.fixture(scope="module")
def visitor(simulated):
    """Of the shared home, which these tests only read."""
    return Browser(create_portal(simulated.installation))


@pytest.fixture(scope="module")
def ours(simulated):
    return recommended(simulated)


def test_a_pasted_list_keeps_its_order_and_every_code_whatever_the_filters(visitor, ours):
    (first, second, third) = ours.index[[40, 3, 20]]
    pasted = f"债券代码 \"{first}\" #N/A '{second}', {third.lower()} {third}"
    query = {"q": pasted, "bond_type": "ncd", "min_years": 40}
    rows = table(visitor.get("/bonds", params=query | {"download": "valuations.csv"}))
    assert rows["bond_code"].fillna("#N/A").tolist() == [first, "#N/A", second, third, third]
    assert rows["clean_price"].notna().tolist() == rows["reason"].isna().tolist() == [True, False, True, True, True]
    assert "With a valuation: 4. Without: 1. Filters do not apply" in visitor.get("/bonds", params=query).text


def test_a_bond_that_the_feed_has_dropped_since_its_maturity_is_repaid(desk):
    (first, second) = support.DAYS[:2]
    desk.feed(first, [*support.market_bonds(), support.bond("GONE1", value_date="2023-03-05", maturity_date=second)])
    desk.feed(second)
    desk.run(first)
    desk.run(second)
    catalogue = desk.installation.catalogue
    last = catalogue.latest(catalogue.last_day())
    matches = match_bonds(catalogue, last, ["gone1", "never1"])
    assert matches["cause"].tolist() == ["not_outstanding", "unknown"]
    assert matches["reason"][0].endswith("and is repaid")


def test_a_trade_that_a_defaulted_bond_s_price_ignores_is_not_marked_as_used(desk):
    day = support.DAYS[0]
    bonds = [*support.market_bonds(), support.bond("BAD1", default_date="2024-02-01")]
    desk.feed(day, bonds, [*support.market_prices(), support.price("BAD1", None, clean_price=70)])
    desk.run(day, "--release-held", "a test")
    desk.do("access", "public", "prices")
    assert desk.export("prices", day).query("bond_code == 'BAD1'")["status"].item() == "selected"
    assert desk.recommended(day).loc["BAD1", "clean_price"] < 60
    shown = table(Browser(create_portal(desk.installation)).get("/bonds/BAD1?download=prices.csv"))
    assert shown[["clean_price", "status"]].to_numpy().tolist() == [[70, "passed_over"]]


def test_a_link_keeps_the_method_and_the_move_is_that_method_s(simulated, visitor, ours):
    code = ours.query("bond_type == 'treasury' and term_years > 5").index[0]
    link = next(link for link in visitor.links(f"/bonds?q={code}&method=chinabond") if f"/bonds/{code}" in link)
    assert "ChinaBond method</b>" in visitor.get(link).text
    rows = load_product(simulated.home, "valuations", DAYS[1], to=DAY, bonds=code).query("method == 'chinabond'")
    causes = table(visitor.get(f"{link}&download=price_changes.csv")).set_index("cause")["price_change"]
    assert causes["In all"] == pytest.approx(rows["dirty_price"].diff().iloc[-1], abs=1e-4)
    a_day_s_yield = (rows["dirty_price"] * rows["yield_pct"]).iloc[0] / 100 / 365
    assert causes["Carry and payments"] == pytest.approx(a_day_s_yield, abs=5e-4)


def test_every_kind_of_price_names_its_trades_or_says_that_they_are_hidden(market, portal, ours):
    credit = ours.query("model == 'dcf' and bond_type == 'mtn'")
    assert "stay hidden" in portal.get(f"/bonds/{credit.index[0]}").text
    market.do("access", "public", "prices")
    traded = credit.query("price_source == 'trade'").index[0]
    assert re.search(r'<table id="prices".*?>Clean price<', portal.get(f"/bonds/{traded}").text, re.DOTALL)
    earlier = ours[ours["last_price_date"].astype(str) == str(DAYS[1])].index[0]
    assert str(DAYS[1]) in set(table(portal.get(f"/bonds/{earlier}?download=trades.csv"))["price_date"])
    for origin in ("issuer", "peers"):
        code = ours[ours["spread_origin"] == origin].index[0]
        assert table(portal.get(f"/bonds/{code}?download=trades.csv"))["bond_code"].ne(code).any()


def test_an_issuer_s_count_is_that_of_its_list(visitor):
    for issuer in table(visitor.get("/credit/issuers?download=issuers.csv")).nlargest(3, "valued_bonds").itertuples():
        listed = table(visitor.get(f"/issuers/{quote(issuer.issuer, safe='')}?download=valuations.csv"))
        assert len(listed) == issuer.valued_bonds


def test_the_calculator_names_the_end_of_a_yield_and_prices_a_floater(visitor, ours):
    row = ours.query("likely_basis == 'exercise' and model == 'tree'").iloc[0]
    assert f"likelier end: exercise, on {row['end_date']:%Y-%m-%d}" in visitor.get(f"/calculator?code={row.name}").text
    floater = (
        "/calculator?coupon_type=floating&coupon_pct=2.5&frequency=1&value_date=2024-01-15&maturity_date=2027-01-15"
        "&benchmark=LPR1Y&benchmark_pct=3&margin_bp=-50&on=2025-01-14&own_level=yield_pct&own_value=2.5"
    )
    assert table(visitor.get(f"{floater}&download=calc.csv"))["clean_price"].item() == pytest.approx(100, abs=0.01)


def test_constituents_have_names_and_a_comparison_of_curves_its_base_and_day(visitor):
    rows = table(visitor.get("/indices/treasury?download=constituents.csv"))
    assert rows["bond_name"].notna().all()
    assert rows["weight_pct"].sum() == pytest.approx(100, abs=0.01)
    page = main_of(visitor.get("/curves?compare=2024-08-31&less=treasury"))
    assert "so the curves are compared with 2024-08-30" in page
    assert "spread over Treasury" in page


def test_the_api_takes_a_method_in_any_case_and_its_examples_work(visitor):
    totals = {visitor.get(f"/api/v1/curves?method={method}").json()["total"] for method in ("shch", "SHCH")}
    assert len(totals) == 1
    assert 0 not in totals
    assert visitor.get("/api/v1/curves?method=csi").status_code == 400
    by_bond = [url for url in re.findall(r'curl "(.+?)"', main_of(visitor.get("/data"))) if "SIM" in url]
    assert [visitor.get(url).json()["total"] for url in by_bond] == [1, len(DAYS)]
