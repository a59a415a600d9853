"""Why a price moved, issuers, sectors, and the comparison with another vendor."""

import html
import json
import re
from urllib.parse import quote

import pandas as pd
import pytest

from tests.portal.support import DAYS
from tests.portal.test_pages import table
from valuation_core import load_product

DAY = DAYS[-1]


def charts(response):
    """Each chart's series, by name. Of a band's two, it keeps the upper."""
    found = [json.loads(html.unescape(text)) for text in re.findall(r"data-chart='(.*?)'", response.text)]
    return [{series["name"]: series for series in chart["series"]} for chart in found]


@pytest.fixture
def issuer(market):
    """The one with the most bonds."""
    return load_product(market.home, "issuer_spreads", DAY).query("currency == 'CNY'").nlargest(1, "bond_count").iloc[0]


def test_movers_are_ranked_without_carry_and_each_bond_s_page_adds_its_causes_up(market, portal):
    changes = load_product(market.home, "price_changes", DAY).set_index("bond_code")
    expected = changes["previous_dirty_price"] + changes["carry_effect"]
    is_protection = market.recommended(DAY)["model"].reindex(changes.index) == "crmw"
    news = 100 * (changes["dirty_price"] - expected) / expected.mask(is_protection, 100)
    movers = table(portal.get("/movers?download=movers.csv"))
    assert movers["change_pct"][:20].abs().tolist() == pytest.approx(news.abs().nlargest(20).tolist(), abs=0.0051)
    fallen = table(portal.get("/movers?direction=down&bond_type=treasury&download=movers.csv"))
    assert (news[fallen["bond_code"]] < 0).all()
    code = movers["bond_code"][0]
    *causes, total = table(portal.get(f"/bonds/{code}?download=price_changes.csv"))["price_change"]
    assert total == pytest.approx(changes.loc[code, "change"], abs=1e-4)
    assert sum(causes) == pytest.approx(total, abs=4e-4)


def test_a_bond_s_history_has_its_trades_and_its_band(market, portal):
    market.do("access", "public", "prices")
    days = load_product(market.home, "valuations", DAYS[0], to=DAY).query("method == 'shch' and recommended")
    code = days.query("price_source == 'trade' and model == 'dcf'")["bond_code"].mode()[0]
    own = days.query("bond_code == @code")
    series = charts(portal.get(f"/bonds/{code}"))[0]
    assert series["90% band"]["y"] == pytest.approx((own["yield_pct"] + own["uncertainty_bp"] / 100).tolist(), abs=1e-6)
    traded = own.query("price_source in ['trade', 'broker_trade']")["market_yield_pct"]
    assert [y for y in series["Trades"]["y"] if y is not None] == pytest.approx(traded.tolist(), abs=1e-6)


def test_an_issuer_s_page_has_its_curve_spread_bonds_and_peers(market, portal, issuer):
    path = f"/issuers/{quote(issuer['issuer'])}"
    curve, spread = charts(portal.get(path))
    at_two_years = [
        dict(zip(curve[name]["x"], curve[name]["y"], strict=True))[2] for name in ("The issuer's curve", "CDB")
    ]
    assert 100 * (at_two_years[0] - at_two_years[1]) == pytest.approx(issuer["spread_bp"], abs=1e-3)
    published = load_product(market.home, "issuer_spreads", DAYS[0], to=DAY)
    own = published[(published["issuer"] == issuer["issuer"]) & (published["currency"] == "CNY")]
    assert spread["The issuer"]["y"] == pytest.approx(own["spread_bp"].tolist(), abs=1e-6)
    bonds = table(portal.get(f"{path}?download=valuations.csv"))
    assert set(curve["Valuations"]["text"]) <= set(bonds["bond_code"])
    assert path in portal.links(f"/bonds/{bonds['bond_code'][0]}")
    peers = table(portal.get(f"{path}?download=peers.csv"))
    assert issuer["issuer"] in set(peers["issuer"])
    assert set(peers["sector"]) == {issuer["sector"]}
    assert portal.get(f"/issuers/{quote('国家开发银行')}").is_success
    assert portal.get("/issuers/nobody").status_code == 404


def test_sector_spreads_are_the_medians_of_sound_issuers(market, portal):
    sound = load_product(market.home, "issuer_spreads", DAY).query("currency == 'CNY' and not distressed")
    shown = table(portal.get("/credit?download=sectors.csv")).set_index("sector")["median_bp"]
    assert shown.to_dict() == pytest.approx(sound.groupby("sector")["spread_bp"].median().to_dict(), abs=1e-4)
    listed = table(portal.get("/credit/issuers?sector=lgfv&download=issuers.csv"))
    assert listed["spread_bp"].is_monotonic_decreasing
    assert set(listed["sector"]) == {"lgfv"}


def test_rating_changes_are_listed_by_period_and_direction(market, portal):
    published = load_product(market.home, "rating_changes", DAYS[0], to=DAY)
    assert len(table(portal.get("/credit/rating-changes?download=rating_changes.csv"))) == len(published)
    today = table(portal.get("/credit/rating-changes?days=1&download=rating_changes.csv"))
    assert len(today) == (published["date"] == pd.Timestamp(DAY)).sum()


@pytest.mark.parametrize(
    ("product", "telling"),
    [("issuer_spreads", "The issuer"), ("ratings", "Implied rating</span>"), ("curves", '"CDB"')],
)
def test_an_issuer_s_page_leaves_out_what_is_licensed(market, portal, issuer, product, telling):
    path = f"/issuers/{quote(issuer['issuer'])}"
    assert telling in portal.get(path).text
    market.do("access", "licensed", product)
    assert portal.get(path).is_success
    assert telling not in portal.get(path).text


def test_an_uploaded_vendor_file_is_compared_on_its_own_day_as_the_command_does(market, portal):
    rows = market.recommended(DAYS[1]).query("price_source == 'trade' and model == 'dcf'").head(3)
    vendor = rows[["date", "yield_pct"]].assign(yield_pct=rows["yield_pct"] + [0, 3, 0])
    file = market.root / "vendor.csv"
    vendor.to_csv(file)

    def upload(action):
        return portal.submit("/compare", files={"valuations": ("vendor.csv", file.read_bytes())}, action=action)

    page = upload("").text
    assert f"{DAYS[1]} · Revision 1" in page
    assert rows.index[1] in page.partition('<table id="outside"')[2].partition("</table>")[0]
    by_command = market.do("compare", file).table
    assert by_command["outside_band"].tolist() == [False, True, False]
    assert table(upload("comparison.csv"))["trades"].isna().all()
    market.do("access", "public", "prices")
    pd.testing.assert_frame_equal(table(upload("comparison.csv")), by_command)
