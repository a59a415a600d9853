import re
from urllib.parse import urljoin

import pandas as pd
import pytest

from tests.portal.support import DAYS, Browser
from tests.portal.test_access import pages, treasury
from tests.support import read_csv
from valuation_core import load_product
from valuation_core.analysis.bonds.revaluation import Revaluer
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.web.portal.app import create_portal
from valuation_core.web.rate_limits import RateLimits

DAY = DAYS[-1]


def table(response):
    return read_csv(response.content.decode("utf-8-sig"))


@pytest.mark.parametrize("language", ["zh", "en"])
def test_each_page_has_its_date_revision_and_warning_and_each_table_downloads(market, portal, language):
    for path in (path for path in pages(treasury(market).name) if not path.startswith(("/api", "/reports/"))):
        portal.app.state.rate_limits = RateLimits()
        portal.headers["accept-language"] = language
        page = portal.get(path).text
        assert {"zh": f"{DAY} · 版本 2", "en": f"{DAY} · Revision 2"}[language] in page
        assert {"zh": "模拟数据", "en": "Simulated data"}[language] in page
        files = [link for link in portal.links(path) if "download=" in link and link.startswith("?")]
        assert len(files) == 2 * page.count("<table")
        for link in files[language == "en" :: 2]:
            assert "_r2_simulated." in portal.get(urljoin(path, link)).headers["content-disposition"]


def test_the_surface_names_the_deltas_above_a_half_as_puts(portal):
    labels = re.findall(r"(\d+)(?:Δ|\\u0394) (put|call)", portal.get("/fx?pair=USDCNY").text)
    assert labels == [(str(n), "put") for n in range(5, 50, 5)] + [(str(n), "call") for n in range(45, 0, -5)]


def test_other_days_and_revisions_say_what_they_are(portal, desk, tmp_path_factory):
    assert "This revision has been replaced" in portal.get("/curves?revision=1").text
    assert "Nothing is published for 2024-09-01" in portal.get("/?date=2024-09-01").text
    assert f"/curves?date={DAYS[0]}" in portal.get(f"/bonds?date={DAYS[0]}").text
    desk.home = tmp_path_factory.mktemp("empty")
    empty = Browser(create_portal(desk.installation))
    assert [empty.get(path).status_code for path in ("/", "/curves", "/subscribe", "/health")] == [200, 404, 200, 200]


def test_every_page_opens_on_a_first_day_with_few_products(started):
    portal = Browser(create_portal(started.installation))
    refused = {path: status for path in pages("T5") if (status := portal.get(path).status_code) != 200}
    assert refused == {
        "/notices/correction": 404,
        "/notices/correction?product=curves": 404,
        "/reports/full": 401,
        f"/reports/commentary/{DAY}": 404,
        "/reports/quality/2024-08": 404,
    }
    assert portal.get("/reports/quality/2024-03").is_success
    assert portal.get("/reports/commentary/2024-03").is_success
    assert "p95_bp" in table(portal.get("/reports/quality/2024-03?download=review.csv"))


def test_a_spread_through_time_and_a_comparison_of_days(market, portal):
    rates = load_product(market.home, "curves", DAYS[0], to=DAY).query(
        "method == 'shch' and curve_type == 'par' and tenor_years == 5"
    )
    rates = rates.pivot(index="date", columns="curve_code", values="rate_pct")
    path = table(portal.get("/curves?curve=cdb&less=treasury&tenor=5&download=history.csv"))
    assert path["spread_bp"][::-1].tolist() == pytest.approx(
        (100 * (rates["cdb"] - rates["treasury"])).tolist(), abs=0.005
    )
    compared = table(portal.get(f"/curves?curve=cdb&compare={DAYS[0]}&download=curves.csv")).set_index("tenor_years")
    assert compared["change_bp"][5] == pytest.approx(100 * (rates["cdb"].iloc[-1] - rates["cdb"].iloc[0]), abs=0.005)


def test_each_models_page_opens_and_repricing_gives_the_published_price(market, portal):
    rows = load_product(market.home, "valuations", DAY).query("method == 'shch' and recommended")
    catalogue = CachedCatalogue(market.installation.store)
    assert set(rows["model"]) == {"dcf", "floater", "tree", "abs", "crmw", "default"}
    for _, row in rows.groupby(["model", "market"]).head(2).iterrows():
        for method in ("shch", "chinabond"):
            assert "Why this price" in portal.get(f"/bonds/{row['bond_code']}?method={method}").text
        if row["model"] not in ("crmw", "default"):
            revaluer = Revaluer(catalogue, catalogue.latest(DAY), rows.loc[[row.name]])
            for name in ("clean_price", "yield_pct"):
                assert revaluer.figures()[name].item() == pytest.approx(row[name], abs=1e-8)
            at_yield = revaluer.figures_at("yield_pct", rows["yield_pct"][[row.name]].to_numpy())
            assert at_yield["clean_price"].item() == pytest.approx(row["clean_price"], abs=1e-8)
            assert revaluer.cash_flows()["payment_date"].iloc[-1] == row["end_date"]


def test_shifts_move_a_price_as_its_duration_says(market, portal):
    bond = market.recommended(DAY).query("bond_type == 'treasury' and 3 < term_years < 9").iloc[0]

    def change(query):
        return table(portal.get(f"/calculator?code={bond.name}&{query}&download=cases.csv"))["price_change"].iloc[-1]

    assert change("spread_bp=10") == change("short_bp=10&long_bp=10") == pytest.approx(-10 * bond["bpv"], rel=0.02)
    assert change("short_bp=10") + change("long_bp=10") == pytest.approx(change("spread_bp=10"), rel=0.01)
    assert "has no valuation" in portal.get("/calculator?code=nothing").text
    own = "/calculator?coupon_pct=3&value_date=2024-01-15&maturity_date=2027-01-15"
    own += "&on=2025-01-14&own_level=yield_pct&own_value=3"
    assert table(portal.get(f"{own}&download=calc.csv"))["clean_price"].item() == 100
    assert "maturity_date" in portal.get(own.replace("2027", "2023")).text.partition('class="bad"')[2][:200]


def test_a_portfolio_is_valued_and_a_bad_row_is_named(market, portal):
    held = market.recommended(DAY).query("model == 'dcf' and currency == 'CNY'").head(3)
    content = ("证券代码,持有面额(万元)\n" + "".join(f"{code},100\n" for code in [*held.index, "nothing"])).encode(
        "gb18030"
    )

    def upload(download):
        path = f"/calculator/portfolio?download={download}"
        return portal.submit("/calculator", path, files={"holdings": ("持仓.csv", content)})

    assert "持仓.csv, row 5" in upload("").text
    assert table(upload("positions.csv"))["market_value"].sum() == pytest.approx(1e4 * held["dirty_price"].sum(), abs=2)
    file = market.root / "held.csv"
    file.write_bytes(content)
    pd.testing.assert_frame_equal(table(upload("portfolio_var.csv")), market.do("risk", "var", file, expect=2).table)
