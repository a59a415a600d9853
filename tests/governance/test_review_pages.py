"""The operators' pages for review, four eyes and the registers, with a stand-in for Airflow's login."""

import pytest
from fastapi import Request

from tests.portal.support import HOSTILE, Browser
from tests.support import DAYS, fair, market_bonds, market_prices, price
from valuation_core.web.console.app import create_console
from valuation_core.web.console.request import Operator

DAY = DAYS[1]


@pytest.fixture
def console(started):
    def identify(request: Request):
        name = request.headers["x-user"]
        return Operator(name, name != "viewer")

    app = create_console(started.installation, identify)
    return lambda name: Browser(app, **{"x-user": name})


def test_each_doubt_of_a_held_day_is_settled_in_one_step(started, console):
    bonds = [row | {"bond_name": HOSTILE} for row in market_bonds()]
    bonds[-1]["coupon_pct"] = 2.6
    jumps = [price(f"T{n}", fair(n) + 0.7, source=source) for n in (8, 10, 15) for source in ("trade", "broker_trade")]
    started.feed(DAY, bonds, [*market_prices(without=("T8", "T10", "T15")), *jumps])
    started.run(DAY, expect=3)
    ann = console("ann")
    page = ann.get("/review").text
    assert (f"{DAY} is held" in page, "<img src=x" in page) == (True, False)
    assert "coupon_pct 2.5 → 2.6" in ann.get("/review?code=K15").text
    assert "待确认的条款变动" in ann.get("/review?lang=zh").text
    assert 'method="post"' not in console("viewer").get("/review").text

    def settle(code, action, **fields):
        return ann.submit("/review", "/review", date=str(DAY), bond_code=code, action=action, **fields)

    assert settle("T10", "drop").status_code == 400  # it needs a reason
    assert settle("T15", "accept", value="99").status_code == 400  # Enter was pressed in the field of the price
    settle("K15", "accept")
    settle("T8", "accept")
    settle("T10", "drop", reason="cancelled")
    settle("T15", "override", value="99", reason="no reliable price")
    decisions = started.do("review", "list").table.set_index("bond_code")["decision"]
    expected = ["accepted", "accepted", "price_dropped", "override_proposed"]
    assert decisions[["K15", "T8", "T10", "T15"]].tolist() == expected
    override = started.do("overrides", "list").table.iloc[0]
    assert (override.proposed_by, override.first_day, override.last_day) == ("ann", str(DAY), str(DAYS[5]))


def test_the_pages_ask_again_for_an_extreme_value_and_wait_for_a_second_person(started, console):
    ann = console("ann")
    bo = console("bo")
    eve = console("eve")

    def status():
        return started.do("overrides", "list").table["status"].item()

    ann.submit("/quality-control", names="ann bo")
    eve.submit("/overrides", kind="price", target="T5", value="10.25", until=str(DAYS[3]), reason="why")
    assert f"{started.recommended(DAYS[0])['clean_price']['T5']:.4f}" in ann.get("/overrides").text
    assert "Look again" in ann.submit("/overrides", "/overrides/1", action="approve").text
    assert status() == "proposed"
    ann.submit("/overrides", "/overrides/1", action="confirm")
    assert "ann asks to revoke it" in ann.submit("/overrides", "/overrides/1", action="revoke", reason="a slip").text
    assert status() == "approved"
    bo.submit("/overrides", "/overrides/1", action="revoke", reason="a slip")
    assert status() == "revoked"
    assert "ann asks that the members be: ann" in ann.submit("/quality-control", names="ann").text
    bo.submit("/quality-control", names="ann")
    assert started.installation.quality_control() == ("ann",)


def test_the_registers_are_kept_on_the_pages_and_their_personal_parts_are_for_operators(started, console):
    ann = console("ann")
    viewer = console("viewer")
    ann.submit("/consultations", title=HOSTILE, reason="why", proposal="what", until=str(started.installation.today()))
    page = ann.submit("/consultations/1", action="record", institution="bank", feedback=HOSTILE).text
    assert ("bank" in page, "<img src=x" in page) == (True, False)
    ann.submit("/consultations/1", action="close", conclusion="we go ahead")
    assert started.do("consultations", "list").table["status"].item() == "closed"
    ann.submit("/conflicts", person="ann", interest="shares", measure="she stands aside", target="T5")
    ann.submit("/conflicts", "/conflicts/1")
    assert started.do("conflicts", "list").table["ended_by"].item() == "ann"
    paths = ("/consultations", "/consultations/1", "/conflicts", "/quality-control")
    assert [viewer.get(path).status_code for path in paths] == [200, 403, 403, 403]
