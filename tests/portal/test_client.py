"""The remote client, the docstrings' examples and the notebook, against a portal that listens on loopback."""

import doctest
import json
import pydoc
import socket
import threading
from functools import partial
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import uvicorn

import valuation_core
from tests.portal.support import DAYS
from tests.support import bond
from valuation_core import BondvalError, api
from valuation_core.analysis import client
from valuation_core.analysis import remote as requests_to_portals
from valuation_core.web.portal.app import create_portal

DAY = DAYS[-1]


@pytest.fixture
def url(market):
    server = uvicorn.Server(uvicorn.Config(create_portal(market.installation), log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


def test_a_portal_gives_what_its_home_gives(market, url):
    market.do("access", "public", "prices")
    remote = api.Client(url)
    for product, last in (("valuations", DAY), ("curves", DAY), ("indices", None)):
        expected = api.load_product(market.home, product, DAYS[1], to=last)
        pd.testing.assert_frame_equal(remote.load_product(product, DAYS[1], to=last), expected)
    for method in ("shch", "chinabond"):
        here = api.load_curve(market.home, DAY, "cdb", method=method)
        assert remote.load_curve(DAY, "cdb", method=method).par([0.3, 7.7]).tolist() == here.par([0.3, 7.7]).tolist()
    quoted = api.load_product(market.home, "fx_vols", DAY).iloc[40]
    assert remote.load_vol_surface(DAY).vol_pct(quoted.strike, quoted.expiry_date) == pytest.approx(quoted.vol_pct)
    ideas = pd.DataFrame([bond("K5"), bond("M1", rating="AA", maturity_date="soon")], index=["good", "bad"])
    pd.testing.assert_frame_equal(remote.price_bonds(ideas, DAY), api.price_bonds(ideas, market.home, DAY))
    held = market.recommended(DAY).groupby("model").head(1).index.to_frame().assign(face_amount=1e6)
    pd.testing.assert_frame_equal(remote.key_rate_durations(held, DAY), api.key_rate_durations(held, market.home, DAY))
    choices = {"scenarios": {"twist": {"curve_bp": {0.5: -10, 5: 30}}}, "total": True}
    expected = api.run_scenarios(held.iloc[:2], market.home, DAY, **choices)
    pd.testing.assert_frame_equal(remote.run_scenarios(held.iloc[:2], DAY, **choices), expected)


def test_batches_give_what_one_request_would(market, url, monkeypatch):
    monkeypatch.setattr(requests_to_portals, "MOST_ROWS", 2)
    remote = api.Client(url)
    failing = {"issuer": "某某公司", "bond_type": "mtn", "rating": "AA"}
    rows = [
        bond("A1", **failing),
        bond("K5"),
        bond("M1", issuer="另一公司", maturity_date="soon"),
        bond("A2", **failing, default_date="2024-08-01"),
    ]
    ideas = pd.DataFrame(rows, index=[9, 9, 7, 6])
    priced = remote.price_bonds(ideas, DAY)
    pd.testing.assert_frame_equal(priced, api.price_bonds(ideas, market.home, DAY))
    assert priced["model"].iloc[0] == "default"
    assert priced["error"][7].startswith("bonds, row 4, ")
    held = [*market.recommended(DAY).index[:3], "X404"]
    pd.testing.assert_frame_equal(remote.key_rate_durations(held, DAY), api.key_rate_durations(held, market.home, DAY))


def test_a_batch_is_small_enough_for_a_proxy_and_has_no_empty_cells():
    frame = pd.DataFrame({"issuer": "某公司", "note": ["长" * 1000] * 700, "maturity_date": None})
    batches = list(requests_to_portals.batches(frame, ["issuer"]))
    assert [place for places, _ in batches for place in places] == list(range(700))
    for _, rows in batches:
        assert len(json.dumps(rows, ensure_ascii=False).encode()) < 1_000_000
        assert ["maturity_date" in row for row in rows] == [True] + [False] * (len(rows) - 1)


def test_a_product_is_narrowed_to_some_bonds_and_columns(market, url):
    whole = api.load_product(market.home, "valuations", DAYS[1], to=DAY)
    code = whole["bond_code"].iloc[0]
    expected = whole[whole["bond_code"] == code][["yield_pct", "date"]].reset_index(drop=True)
    choices = {"to": DAY, "bonds": [code.lower(), "X404"], "columns": ["yield_pct", "date"]}
    for load in (partial(api.load_product, market.home), api.Client(url).load_product):
        with pytest.warns(UserWarning, match="no rows for 1 of the bonds: X404"):
            pd.testing.assert_frame_equal(load("valuations", DAYS[1], **choices), expected)
        with pytest.raises(BondvalError, match="did you mean yield_pct"):
            load("valuations", DAY, columns="yield")
        with pytest.raises(BondvalError, match="not about single bonds"):
            load("curves", DAY, bonds=code)


@pytest.mark.parametrize(("product", "most_requests"), [("valuations", 3), ("ecl", 5)])
def test_many_bonds_on_many_days_take_few_requests(market, url, monkeypatch, product, most_requests):
    market.do("access", "public", "prices")
    monkeypatch.setattr(client, "_CODES_IN_A_REQUEST", 2)
    codes = api.load_product(market.home, product, DAY)["bond_code"].unique()[:5].tolist()
    choices = {"to": DAY, "bonds": [*codes, codes[0].lower()]}
    expected = api.load_product(market.home, product, market.installation.catalogue.days()[-2], **choices)
    portal = requests_to_portals.Portal
    with mock.patch.object(portal, "ask", autospec=True, side_effect=portal.ask) as ask:
        found = api.Client(url).load_product(product, expected["date"].min(), **choices)
    assert ask.call_count <= most_requests
    assert found["date"].is_monotonic_increasing
    in_order = partial(pd.DataFrame.sort_values, by=["date", "bond_code"], kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(in_order(found), in_order(expected))


def test_the_portal_s_refusals_come_in_its_own_words(market, url, free_port):
    market.do("access", "licensed", "curves")
    market.do("access", "grant", "fund", "curves")
    with pytest.raises(BondvalError, match="curves is licensed"):
        api.Client(url).load_curve(DAY, "cdb")
    fund = api.Client(url, market.do("keys", "issue", "fund").out)
    assert fund.load_curve(DAY, "cdb").date == DAY
    assert "bv_" not in repr(fund)
    with pytest.raises(BondvalError, match="nothing is published for 2024-09-02"):
        fund.load_curve("2024-09-02", "cdb")
    with pytest.raises(BondvalError, match="did you mean curve_bp"):
        fund.run_scenarios("x1", DAY, scenarios={"typo": {"curve_pb": 1}})
    with pytest.raises(BondvalError, match="cannot be reached"):
        api.Client(f"http://127.0.0.1:{free_port}").load_curve(DAY, "cdb")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", valuation_core.__all__)
def test_each_public_name_and_method_has_an_example_that_runs(simulated, monkeypatch, request, name):
    monkeypatch.chdir(simulated.root)
    names = {each: getattr(valuation_core, each) for each in valuation_core.__all__}
    names |= {"pd": pd, "url": request.getfixturevalue("url") if name == "Client" else None}
    found = doctest.DocTestFinder(exclude_empty=False).find(names[name], globs=names)
    for test in found:
        if not test.name.rpartition(".")[2].startswith("_"):
            assert test.examples, test.name
            assert doctest.DocTestRunner().run(test).failed == 0


def test_help_lists_every_public_name():
    text = pydoc.render_doc(valuation_core, renderer=pydoc.plaintext)
    assert [name for name in valuation_core.__all__ if f" {name}(" not in text] == []


def test_the_example_notebook_runs(url, market, monkeypatch):
    monkeypatch.setenv("BONDVAL_HOME", str(market.home))
    monkeypatch.setenv("BONDVAL_PORTAL_URL", url)
    notebook = json.loads((Path(__file__).parents[2] / "examples/analysis.ipynb").read_text(encoding="utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["priced"]["error"].isna().all()
    assert names["remote_curve"].spot(5) == names["curve"].spot(5)
