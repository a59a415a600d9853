"""Codes as people write them, and the same file from the command, the portal and the API."""

import pytest

from tests.portal.support import DAYS, Browser
from tests.portal.test_pages import table

DAY = DAYS[-1]


@pytest.fixture
def codes(market):
    return market.recommended(DAY).query("model == 'dcf' and market == 'interbank'").index[[30, 3, 60]].tolist()


def signed_in(market, portal, name="fund"):
    return Browser(portal.app, authorization=f"Bearer {market.do('keys', 'issue', name).out.strip()}")


def test_a_list_of_codes_finds_its_bonds_in_any_case_and_names_the_rest(portal, codes):
    typed = f"{codes[0].lower()},{codes[1].removesuffix('.IB')}，nope7 {codes[2]}"
    for route, name in (("valuations", "bond_code"), ("search", "q")):
        answer = portal.get(f"/api/v1/{route}", params={name: typed}).json()
        assert {row["bond_code"] for row in answer["data"]} == set(codes)
        assert [(row["bond_code"], row["cause"]) for row in answer["not_valued"]] == [("nope7", "unknown")]
    listed = table(portal.get("/bonds", params={"q": typed, "download": "valuations.csv"}))
    assert set(listed["bond_code"]) == {*codes, "nope7"}
    assert "no bond has this code" in portal.get("/bonds", params={"q": typed}).text
    assert portal.get("/api/v1/ecl", params={"bond_code": typed}).json()["total"] == 3
    loose = codes[0].lower().removesuffix(".ib")
    assert f"<h1>{codes[0]}" in portal.get(f"/bonds/{loose}").text
    assert portal.get(f"/api/v1/history/{loose}?method=shch").json()["total"] == len(DAYS)
    assert 'id="cases"' in portal.get(f"/calculator?code={loose}").text


@pytest.mark.parametrize("layout", ["booking", "csi"])
def test_the_command_the_portal_and_the_api_give_one_file(market, portal, codes, tmp_path, layout):
    file = tmp_path / "codes.txt"
    file.write_text(" ".join(codes))
    folder = tmp_path / "out"
    folder.mkdir()
    market.do("export", "valuations", "--bonds", file, "--layout", layout, "--method", "chinabond", "-o", folder)
    (exported,) = folder.iterdir()
    choices = {"layout": layout, "method": "chinabond", "format": "csv"}
    answers = [
        portal.get("/api/v1/valuations", params=choices | {"bond_code": ",".join(codes)}),
        portal.submit("/data", "/data/valuations", codes="\n".join(codes), action="download", **choices),
        portal.submit(
            "/data", "/data/valuations", {"holdings": ("a.txt", file.read_bytes())}, action="download", **choices
        ),
    ]
    for answer in answers:
        assert answer.content == exported.read_bytes()
        assert exported.name in answer.headers["content-disposition"]
    assert b"simulated" in exported.read_bytes()


def test_a_file_that_cannot_name_what_it_lacks_is_shown_first(portal, codes):
    fields = {"codes": f"{codes[0]} nope7", "layout": "csi"}
    assert "no bond has this code" in portal.submit("/data", "/data/valuations", action="download", **fields).text
    answer = portal.submit("/data", "/data/valuations", action="anyway", **fields)
    assert (answer.text.count("|"), answer.headers["x-not-valued"]) == (11, "1")


def test_an_institution_s_own_lists_are_served_only_to_it(market, portal, codes, tmp_path):
    file = tmp_path / "codes.txt"
    file.write_text(codes[2])
    market.do("subscriptions", "add", "fund", "--email", "a@example.com", "--bonds", file)
    fund = signed_in(market, portal)
    path = "/api/v1/valuations?layout=booking&bonds="
    fund.submit("/watchlist", codes=f"{codes[0].lower()}, {codes[0]}; {codes[1]}", action="add")
    before = fund.get(path + "watchlist")
    assert [row["requested_code"] for row in before.json()["data"]] == sorted(codes[:2])
    fund.submit("/watchlist", codes=codes[0].removesuffix(".IB"), action="remove")
    after = fund.get(path + "watchlist", headers={"if-none-match": before.headers["etag"]})
    assert [row["bond_code"] for row in after.json()["data"]] == [codes[1]]
    assert [row["bond_code"] for row in fund.get(path + "subscription").json()["data"]] == [codes[2]]
    assert portal.get(path + "subscription").status_code == 401
    assert signed_in(market, portal, "other").get(path + "subscription").status_code == 404


@pytest.mark.parametrize("query", ["layout=../settings", "layout=booking&model=dcf", "layout=booking&method=both"])
def test_a_layout_refuses_what_it_cannot_honour(portal, query):
    assert portal.get(f"/api/v1/valuations?{query}").status_code == 400


def test_a_licensed_price_shows_in_no_other_product_and_no_new_route(market, portal):
    tested = market.export("sppi", DAY).dropna(subset="purchase_price").iloc[0]
    code = tested["bond_code"]
    market.do("access", "licensed", "valuations")
    market.do("access", "grant", "fund", "valuations")
    market.do("subscriptions", "add", "stranger", "--email", "a@example.com", "--product", "sppi", "--format", "csv")
    market.do("deliveries", "send", "--date", DAY)
    path = f"/api/v1/sppi?bond_code={code}"
    assert signed_in(market, portal).get(path).json()["data"][0]["purchase_price"] == tested["purchase_price"]
    assert portal.get(path).json()["data"][0]["purchase_price"] is None
    figure = f"{tested['purchase_price']:.4f}"
    assert not any(figure.encode() in part.get_payload(decode=True) for part in market.mail()[-1].iter_attachments())
    assert "purchase_price" not in set(
        table(portal.get("/notices/correction?product=sppi&download=differences.csv"))["column"]
    )
    refused = [
        portal.get("/api/v1/valuations?layout=csi&format=csv"),
        portal.get("/movers"),
        portal.get("/issuers/any"),
        portal.submit("/subscribe", "/data/valuations", codes=code, action="download"),
        portal.submit("/subscribe", "/compare", {"valuations": ("a.csv", f"bond_code,clean_price\n{code},99")}),
        *(
            portal.post(f"/api/v1/{route}", json={"rows": [{"bond_code": code}]})
            for route in ("scenarios", "key_rate_durations", "price_bonds")
        ),
    ]
    assert {answer.status_code for answer in refused} == {401}
