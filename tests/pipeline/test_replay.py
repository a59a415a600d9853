"""`bondval replay` gives an installation the past that day-by-day runs would have."""

import multiprocessing
import shutil
import subprocess
import sys
import time
from unittest import mock

import pandas as pd
import psutil
import pytest

from tests.portal.support import Browser
from tests.support import DAYS, Desk, market_prices
from valuation_core.errors import BondvalError
from valuation_core.operations.replay.span import Span, replay
from valuation_core.operations.runner import run_day
from valuation_core.pipeline import graph, two_cores
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store
from valuation_core.web.portal.app import create_portal


def span(desk, first, last, *more, expect=0):
    return desk.do("replay", "--inbox", desk.inbox, "--from", first, "--to", last, *more, expect=expect)


def parquet(desk, day):
    """A release's reason is among the adjustments, and a replay packs a long history of curves more tightly."""
    files = desk.tables(day)
    others = ("adjustments.parquet", "inputs/curve_history.parquet")
    return {name: files[name] for name in files if name.endswith(".parquet") and name not in others}


def test_a_replay_that_is_killed_goes_on_and_has_the_bytes_of_daily_runs_and_the_next_live_day_too(desk):
    days = DAYS[:6]
    write_inbox(open_store(str(desk.inbox)), Market(days[0], 150, 3), days[-1], str)
    for day in days:
        run_day(desk.installation, str(desk.inbox), day, release_reason="a test")
    daily = [parquet(desk, day) for day in days]

    desk.home = desk.root / "replayed"
    desk.do("subscriptions", "add", "Some Bank", "--email", "desk@example.com")
    words = ["replay", "--inbox", desk.inbox, "--home", desk.home, "--from", days[0], "--to", days[-2]]
    victim = subprocess.Popen([sys.executable, "-m", "valuation_core", *map(str, words)], stdout=subprocess.DEVNULL)
    while victim.poll() is None and not any(desk.home.glob(f"store/published/{days[1]}/**/*.parquet")):
        time.sleep(0.01)
    helpers = psutil.Process(victim.pid).children()
    victim.kill()
    victim.wait()
    _, alive = psutil.wait_procs(helpers, timeout=10)
    assert [helper for helper in alive if helper.status() != psutil.STATUS_ZOMBIE] == []

    span(desk, days[0], days[-2])
    assert desk.mail() == []
    assert not [path for path in desk.home.rglob("*") if path.suffix in (".csv", ".html")]
    desk.run(days[-1], "--release-held", "a test")
    assert [parquet(desk, day) for day in days] == daily
    assert len(desk.mail()) == 1
    runs = desk.do("export", "runs", "--from", days[0], "--to", days[-1]).table
    assert runs["origin"].tolist() == ["replayed"] * 5 + ["live"]
    assert desk.do("verify", "--from", days[0], "--to", days[1]).out.count("it recomputes") == 2


@pytest.fixture(scope="module")
def three_days(tmp_path_factory):
    """The second has a move that the gate would hold."""
    desk = Desk(tmp_path_factory.mktemp("replayed"), None)
    for day, shift_bp in zip(DAYS, (0, 80, 81, 82), strict=False):
        desk.feed(day, prices=market_prices(shift_bp))
    replay(desk.installation, Span(str(desk.inbox), DAYS[1], DAYS[2], warm_up_from=DAYS[0]), "somebody")
    return desk.root


@pytest.fixture
def replayed(desk, three_days):
    shutil.copytree(three_days, desk.root, dirs_exist_ok=True)
    return desk


def test_a_finished_span_is_left_alone_and_its_findings_come_worst_first(replayed):
    before = replayed.snapshot()
    findings = span(replayed, DAYS[1], DAYS[2], "--warm-up-from", DAYS[0]).table
    assert {path: content for path, content in replayed.snapshot().items() if "store" in path.parts} == {
        path: content for path, content in before.items() if "store" in path.parts
    }
    assert findings["severity"].iloc[0] == "hold"
    assert findings["severity"].map(["hold", "failure", "warning"].index).is_monotonic_increasing
    assert replayed.export("runs", DAYS[1])["gate"].item() == "released"


def test_a_warm_up_is_not_kept_starts_no_index_and_is_verified_with_the_first_day(replayed):
    assert replayed.installation.catalogue.days() == DAYS[1:3]
    assert set(replayed.export("indices", DAYS[1])["level"]) == {100}
    assert len(replayed.export("price_changes", DAYS[1]))  # the model knew the day before
    assert replayed.do("verify", "--from", DAYS[1], "--to", DAYS[2]).out.count("it recomputes") == 2


def test_replayed_days_are_served_and_explained(replayed):
    portal = Browser(create_portal(replayed.installation))
    paths = ("/", "/curves", "/bonds/T5", "/indices/treasury", "/reports", "/api/v1/valuations", "/api/v1/runs")
    assert {portal.get(path).status_code for path in paths} == {200}
    for licensed in ("prices", "quarantine"):
        replayed.do("access", "public", licensed)
    assert portal.get("/reports/full").status_code == 404
    assert "Valuations" in replayed.do("explain", "T5").out


@pytest.mark.parametrize(
    ("first", "more", "words"),
    [
        (DAYS[0], (), "into a new home"),
        (DAYS[4], (), f"use --from {DAYS[3]}"),
        (DAYS[3], ("--products", "curves,valuatons"), "there is no product valuatons"),
        (DAYS[3], ("--warm-up-from", DAYS[3]), "must leave a business day"),
    ],
)
def test_a_span_that_does_not_fit_is_refused_with_what_to_do(replayed, first, more, words):
    assert words in span(replayed, first, DAYS[4], *more, expect=2).err


def test_only_the_products_asked_for_are_kept_and_the_next_day_is_the_same(replayed):
    replayed.feed(DAYS[4], prices=market_prices(83))
    span(replayed, DAYS[3], DAYS[3], "--products", "curves")
    manifest = replayed.installation.catalogue.latest(DAYS[3])
    assert [name for name in manifest.files if "/" not in name and name.endswith(".parquet")] == ["curves.parquet"]
    assert "it recomputes" in replayed.do("verify", "--date", DAYS[3]).out
    replayed.run(DAYS[4])
    assert replayed.export("indices", DAYS[4])["change_pct"].notna().all()


def test_a_day_without_bonds_ends_the_replay_and_costs_no_earlier_day(replayed):
    assert f"{DAYS[4]} has no valuations" in span(replayed, DAYS[3], DAYS[5], expect=3).err
    assert replayed.installation.catalogue.last_day() == DAYS[3]


def test_a_replayed_day_is_restated_as_history_without_mail_and_each_day_is_computed_once(replayed, monkeypatch):
    computed = mock.Mock(wraps=two_cores.advance)
    monkeypatch.setattr(two_cores, "advance", computed)
    replayed.do("subscriptions", "add", "Some Bank", "--email", "desk@example.com")
    before = replayed.recommended(DAYS[2])["yield_pct"]
    replayed.feed(DAYS[1], prices=market_prices(70))
    replayed.do("restate", "--date", DAYS[1], "--inbox", replayed.inbox, "--reason", "a wrong file", "--publish")
    runs = replayed.do("export", "runs", "--from", DAYS[1], "--to", DAYS[2]).table
    pd.testing.assert_frame_equal(
        runs[["revision", "origin"]], pd.DataFrame({"revision": [2, 2], "origin": "replayed"})
    )
    assert replayed.recommended(DAYS[1]).loc["T5", "yield_pct"] == pytest.approx(before["T5"] - 0.11, abs=0.02)
    assert replayed.mail() == []
    assert [call.args[1].day for call in computed.call_args_list] == DAYS[1:3]


def test_a_restatement_on_two_cores_gives_the_bytes_of_a_replay_of_the_mended_inbox(desk, monkeypatch):
    monkeypatch.setattr(two_cores, "CORES", 1)
    days = DAYS[:6]
    for number, day in enumerate(days):
        desk.feed(day, prices=market_prices(number))
    replay(desk.installation, Span(str(desk.inbox), days[0], days[-1]), "somebody")
    desk.feed(days[0], prices=market_prices(3))
    desk.feed(days[3], prices=market_prices(-2))
    fresh = Desk(desk.root / "fresh", None)
    replay(fresh.installation, Span(str(desk.inbox), days[0], days[-1]), "somebody")

    monkeypatch.setattr(two_cores, "CORES", 2)
    computed = mock.Mock(wraps=two_cores.advance)
    monkeypatch.setattr(two_cores, "advance", computed)
    desk.do("restate", "--date", days[0], "--inbox", desk.inbox, "--reason", "two wrong files", "--publish")
    was_led = [call.kwargs["steps"] != graph.DAY for call in computed.call_args_list]
    assert was_led == [True] * 6
    assert [parquet(desk, day) for day in days] == [parquet(fresh, day) for day in days]
    assert multiprocessing.active_children() == []


def test_a_second_process_that_dies_ends_the_replay_with_what_to_do_and_costs_no_earlier_day(desk, monkeypatch):
    monkeypatch.setattr(two_cores, "CORES", 2)
    days = DAYS[:4]
    for day in days:
        desk.feed(day)

    def kill_it(*_):
        for child in multiprocessing.active_children():
            child.kill()

    with pytest.raises(BondvalError, match="give the same command again"):
        replay(desk.installation, Span(str(desk.inbox), days[0], days[-1]), "somebody", kill_it)
    assert desk.installation.catalogue.last_day() == days[0]
