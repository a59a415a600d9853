import jsonschema
import pandas as pd
import pytest

from tests.portal.support import DAYS
from tests.support import read_csv
from valuation_core.schema.products import PRODUCTS

DAY = DAYS[-1]


def test_every_product_is_served_as_exported_and_as_documented(market, portal):
    market.do("access", "public", "prices", "quarantine")
    document = portal.get("/openapi.json").json()
    assert all(path.startswith("/api/v1/") for path in document["paths"])
    for name in PRODUCTS:
        body = portal.get(f"/api/v1/{name}?date={DAY}&limit=50").json()
        route = document["paths"][f"/api/v1/{name}"]["get"]
        schema = route["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.Draft202012Validator(schema | {"components": document["components"]}).validate(body)
        assert {"date", "format"} <= {parameter["name"] for parameter in route["parameters"]}
        assert {} in route["security"]
        exported = market.export(name, DAY)
        assert (body["total"], body["revision"], body["simulated"]) == (len(exported), 2, True)
        if name != "runs":
            pd.testing.assert_frame_equal(
                read_csv(portal.get(f"/api/v1/{name}?format=csv").content.decode("utf-8-sig")), exported
            )
            figures = exported.head(50).select_dtypes(float).dropna(axis=1, how="all")
            assert (
                pd.DataFrame(body["data"])[list(figures)].astype(float).round(9).equals(figures.round(9))
                or figures.empty
            )
    assert str(market.home) not in portal.get("/api/v1/runs").text


def test_filters_paging_spans_and_revisions(market, portal):
    rows = []
    path = "/api/v1/valuations?method=shch&model=dcf&model=tree&recommended=true&limit=200"
    while path:
        rows = rows + (body := portal.get(path).json())["data"]
        path = body["next"]
        assert path is None or f"date={DAY}&revision=2" in path
    assert [row["bond_code"] for row in rows] == market.recommended(DAY).query(
        "model in ['dcf', 'tree']"
    ).index.tolist()
    query = "/api/v1/curves?curve_code=cdb&method=shch&curve_type=par&tenor_years=0.0833"
    span = portal.get(f"{query}&from={DAYS[0]}&to={DAY}").json()["data"]
    assert [row["date"] for row in span] == list(map(str, DAYS))
    old = (
        market.export("curves", DAY, "--revision", 1)
        .query("curve_code == 'cdb' and curve_type == 'par'")["rate_pct"]
        .iloc[1]
    )
    assert portal.get(f"{query}&revision=1").json()["data"][0]["rate_pct"] == old != span[-1]["rate_pct"]


def test_search_and_history(market, portal):
    code = market.recommended(DAY).query("bond_type == 'policy_bank'").index[0]
    found = portal.get("/api/v1/search", params={"q": f"银行 {code.lower()}"}).json()["data"]
    assert [row["bond_code"] for row in found] == [code]
    history = portal.get(f"/api/v1/history/{code}?method=shch").json()["data"]
    assert [row["clean_price"] for row in history] == [market.recommended(day)["clean_price"][code] for day in DAYS]
    assert portal.get(f"/api/v1/history/{code[:-1]}").json()["data"] == []


def test_an_etag_holds_until_the_day_is_revised(market, portal, simulated):
    tag = {"If-None-Match": portal.get("/api/v1/curves").headers["ETag"]}
    assert [portal.get(f"/api/v1/curves{more}", headers=tag).status_code for more in ("", "?limit=5")] == [304, 200]
    (market.home / "include").mkdir()
    (market.home / "include/settings.yaml").write_text("strike: same-day")
    market.do("run", "--inbox", simulated.inbox, "--date", DAY, "--revise", "why", "--release-held", "why")
    assert portal.get("/api/v1/curves", headers=tag).json()["revision"] == 3


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("curve", 404, "did you mean curves"),
        ("curves?date=2024-08-31", 404, "nothing is published for 2024-08-31"),
        ("curves?date=2020-01-02", 404, "Nothing is published"),
        ("curves?revision=9", 404, "Nothing is published"),
        ("curves?date=today", 400, "a date like"),
        ("curves?date=", 400, "date is empty"),
        ("curves?curve=cdb", 400, "did you mean curve_"),
        ("search?method=china", 400, "method: Input should be 'shch' or 'chinabond'"),
        ("curves?limit=nan", 400, "limit: Input should be a valid integer"),
        ("valuations?recommended=maybe", 400, "recommended: Input should be a valid boolean"),
        ("valuations?from=2024-08-28&to=2024-08-30", 400, "give bond_code or bonds"),
        ("sppi?from=2024-08-28&to=2024-08-30", 400, "no parameter 'from'"),
        ("valuations?layout=booking&model=dcf", 400, "only by bonds"),
    ],
)
def test_a_bad_request_is_told_why(portal, path, status, cause):
    response = portal.get(f"/api/v1/{path}")
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)


def test_a_damaged_file_is_never_served(market, portal):
    path = market.home / "store" / market.installation.catalogue.latest(DAY).files["curves.parquet"].key
    path.unlink()
    path.write_bytes(b"other")
    response = portal.get("/api/v1/curves")
    assert (response.status_code, str(market.home) in response.text) == (503, False)
