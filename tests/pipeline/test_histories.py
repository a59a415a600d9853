"""Histories come from sorted days, and are always the published rows."""

import shutil

import pandas as pd
import pytest

from tests.benchmarks.ten_years import publish_days
from tests.portal.support import Browser
from tests.support import DAYS, METHODOLOGY, Desk, market_bonds, market_prices
from valuation_core import load_product
from valuation_core.operations.replay.span import Span, replay
from valuation_core.publishing import sorted_days
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.publishing.histories import sort_new_days
from valuation_core.web.portal.app import create_portal


@pytest.fixture(scope="module")
def three_days(tmp_path_factory):
    """The bond T3 has left the feed by the third."""
    desk = Desk(tmp_path_factory.mktemp("histories"), None)
    for number, day in enumerate(DAYS[:4]):
        gone = ["T3"] if number >= 2 else []
        desk.feed(
            day, [bond for bond in market_bonds() if bond["bond_code"] not in gone], market_prices(number, without=gone)
        )
    replay(desk.installation, Span(str(desk.inbox), DAYS[0], DAYS[2]), "somebody")
    return desk.root


@pytest.fixture
def past(desk, three_days):
    shutil.copytree(three_days, desk.root, dirs_exist_ok=True)
    return desk


def check_histories(desk, last, monkeypatch=None):
    """With ``monkeypatch``, no day's published file may be read for them."""
    valuations = load_product(desk.home, "valuations", DAYS[0], to=last)
    curves = desk.do("export", "curves", "--from", DAYS[0], "--to", last).table
    if monkeypatch:
        monkeypatch.setattr(sorted_days.SortedDays, "_published", None)
    pd.testing.assert_frame_equal(
        load_product(desk.home, "valuations", DAYS[0], to=last, bonds=["t5", "t3"]),
        valuations.query("bond_code in ['T3', 'T5']").reset_index(drop=True),
    )
    pd.testing.assert_frame_equal(
        desk.do("export", "curves", "--curve", "treasury", "--from", DAYS[0], "--to", last).table,
        curves.query("curve_code == 'treasury'").reset_index(drop=True),
    )
    if monkeypatch:
        monkeypatch.undo()


def test_a_replay_sorts_its_days_and_a_live_day_and_a_restatement_keep_them_so(past, monkeypatch):
    check_histories(past, DAYS[2], monkeypatch)
    past.run(DAYS[3], "--release-held", "a test")
    check_histories(past, DAYS[3], monkeypatch)

    before = load_product(past.home, "valuations", DAYS[2], to=DAYS[3], bonds="T5")
    shutil.copytree(past.home / "cache", past.root / "old cache")
    past.feed(DAYS[2], prices=market_prices(9))
    past.do(
        "restate", "--inbox", past.inbox, "--date", DAYS[2], "--reason", "why", "--publish", "--release-held", "why"
    )
    assert not before.equals(load_product(past.home, "valuations", DAYS[2], to=DAYS[3], bonds="T5"))
    check_histories(past, DAYS[3], monkeypatch)
    assert len(list(past.home.glob("cache/sorted/valuations/*/index.json"))) == 4

    # As if the restatement had been killed before it sorted anything.
    shutil.rmtree(past.home / "cache")
    shutil.copytree(past.root / "old cache", past.home / "cache")
    check_histories(past, DAYS[3])


def test_joined_days_in_many_ranges_give_the_published_rows_and_so_do_damaged_ones(past, monkeypatch):
    days = [METHODOLOGY.calendar.shift(DAYS[2], step) for step in range(1, 9)]
    publish_days(Catalogue(past.installation.store), days)
    monkeypatch.setattr(sorted_days, "_RANGE_BYTES", 20_000)
    monkeypatch.setattr(sorted_days, "_GROUP_ROWS", 10)
    sort_new_days(past.installation)
    first_block = min(past.home.glob("cache/sorted/valuations/2*"))
    assert len(list(first_block.glob("*.parquet"))) > 2
    check_histories(past, days[2], monkeypatch)  # the span ends within a block
    for file in first_block.glob("*.parquet"):
        file.write_bytes(b"damaged")
    check_histories(past, days[-1])


def test_export_names_each_run_of_days_without_a_bond(past):
    (past.root / "codes.txt").write_text("t3\nT5\nX9\n")
    done = past.do("export", "valuations", "--bonds", past.root / "codes.txt", "--from", DAYS[0], "--to", DAYS[2])
    assert done.table.groupby("bond_code")["date"].nunique().to_dict() == {"T3": 2, "T5": 3}
    assert f"X9 has no figures on {DAYS[0]}: no bond has this code (nor on any day up to {DAYS[2]})" in done.err
    assert f"T3 has no figures on {DAYS[2]}" in done.err
    assert "did you mean treasury" in past.do("export", "curves", "--curve", "tresury", expect=2).err


def test_the_api_gives_any_span_of_a_bond_or_a_curve_within_the_licences(past):
    portal = Browser(create_portal(past.installation))
    span = f"from=2015-01-01&to={DAYS[2]}"
    history = portal.get(f"/api/v1/history/t3?method=shch&{span}").json()["data"]
    assert [row["date"] for row in history] == list(map(str, DAYS[:2]))
    rows = pd.DataFrame(portal.get(f"/api/v1/valuations?bond_code=t5&{span}").json()["data"])
    assert rows["date"].nunique() == 3
    assert rows["market_clean_price"].isna().all()
    assert load_product(past.home, "valuations", DAYS[0], bonds="T5")["market_clean_price"].notna().any()
    curve = portal.get(f"/api/v1/curves?curve_code=treasury&curve_type=par&tenor_years=5&method=shch&{span}")
    assert curve.json()["total"] == 3
    assert portal.get(f"/api/v1/curves?{span}").status_code == 400
    assert {portal.get(f"{path}?years=10").status_code for path in ("/curves", "/bonds/T5")} == {200}
