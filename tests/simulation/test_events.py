"""The simulator's bad news and late news, and that the product books no gain on bad news."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.support import DAYS, Desk, bond, typed
from valuation_core import load_product
from valuation_core.operations.runner import run_day
from valuation_core.schema.feeds import BONDS
from valuation_core.simulation import events, late_news
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store

SPAN = DAYS[:4]


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Four days in which these events are far more common than usual."""
    desk = Desk(tmp_path_factory.mktemp("events"), None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(events, "CALM_DAYS", 1)
        patch.setattr(events, "_SUDDEN_DISTRESS", 0.06)
        patch.setattr(events, "_EXTENDING_AT_ONCE", 0.5)
        patch.setattr(events, "_DISTRESSED_COLLAPSING", 0.3)
        patch.setattr(events, "_DISTRESSED_DEFAULTING", 0.15)
        write_inbox(open_store(str(desk.inbox)), Market(SPAN[0], 1200, 1), SPAN[-1], str)
    for day in SPAN:
        run_day(desk.installation, str(desk.inbox), day, release_reason="its news is exaggerated")
    rows = load_product(desk.home, "valuations", SPAN[0], to=SPAN[-1]).query("method == 'shch' and recommended")
    happened = pd.read_csv(desk.inbox / "true_events.csv", parse_dates=["date"])
    return SimpleNamespace(desk=desk, rows=rows.drop_duplicates(["date", "bond_code"]), happened=happened)


def test_an_extended_bond_is_valued_as_distressed(market):
    rows = market.rows.merge(market.happened.query("event == 'extension'"), left_on="bond_code", right_on="subject")
    rows = rows[rows["date_x"] >= rows["date_y"]]
    assert len(rows)
    assert (rows["clean_price_x"] < 85).all()
    assert (rows["fair_value_level"] == 3).all()


def test_a_new_issue_that_is_listed_late_is_in_neither_feed_on_its_first_day(monkeypatch):
    monkeypatch.setattr(late_news, "CALM_DAYS", 0)
    monkeypatch.setattr(late_news, "_LATE_LISTING", 1)
    bonds = typed([bond("OLD"), bond("NEW")], BONDS).assign(structure="plain", issuer_rating="AAA")
    feed = late_news.LateNews(np.random.default_rng(0))
    for day, is_new, codes in zip(DAYS, ([False, True], False), (["OLD"], ["OLD", "NEW"]), strict=False):
        reported, prices = feed.as_reported(bonds.assign(is_new=is_new), bonds[["bond_code"]], day)
        assert reported["bond_code"].tolist() == prices["bond_code"].tolist() == codes


def test_a_called_bond_whose_result_is_late_stays_in_the_feed_until_the_result_comes(monkeypatch):
    monkeypatch.setattr(late_news, "CALM_DAYS", 0)
    monkeypatch.setattr(late_news, "_LATE_RESULT", 1)
    call = {"call_schedule": f"{DAYS[2]}:100", "exercise_date": DAYS[2], "exercise_result": "exercised"}
    bonds = typed([bond("OTHER"), bond("CALLED", **call)], BONDS).assign(is_new=False, structure="call")
    feed = late_news.LateNews(np.random.default_rng(0))
    results = []
    for day in DAYS[:7]:
        outstanding = bonds if day < DAYS[2] else bonds[:1]
        reported = feed.as_reported(outstanding, bonds[["bond_code"]], day)[0]
        results += reported.query("bond_code == 'CALLED'")["exercise_result"].fillna("none").tolist()
    assert results == ["none"] * 5 + ["exercised"]


def test_no_price_rises_on_bad_news(market):
    assert {"collapse", "default"} <= set(market.happened["event"])
    for day in SPAN:
        assert "bad_news" not in [finding["check"] for finding in market.desk.report(day)["findings"]]
