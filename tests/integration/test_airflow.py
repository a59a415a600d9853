"""The real DAG: run by `dags test`, and by the scheduler that `bondval up` starts."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

from tests.support import DAYS, market_bonds, market_prices, price
from tests.valuation.credit.support import backdrop
from valuation_core.errors import BondvalError
from valuation_core.orchestration.local_airflow import LocalAirflow
from valuation_core.pipeline.graph import STEPS
from valuation_core.runtime.resources import resource_dir

DAILY = "dag_id = 'bondval_daily'"
TIMETABLE = """
import json, sys, pendulum, time_machine
from datetime import date
from airflow.timetables.base import TimeRestriction
from bondval_timetable import InterbankTimetable

def fire(first, last, count):
    table = InterbankTimetable.deserialize(InterbankTimetable(first, last).serialize())
    interval, moments, unbounded = None, [], TimeRestriction(None, None, False)
    while len(moments) < count:
        info = table.next_dagrun_info(last_automated_data_interval=interval, restriction=unbounded)
        if info is None:
            break
        interval = info.data_interval
        moments.append(info.run_after.format("YYYY-MM-DD HH:mm Z"))
    return moments

with time_machine.travel(pendulum.parse("2024-03-05T07:30+08:00").timestamp()):
    from_now = fire(None, None, 1)
print(json.dumps([fire(date(2024, 9, 27), date(2024, 10, 8), 9), fire(date(2035, 12, 28), None, 3), from_now]))
"""


def airflow_rows(home, query):
    with closing(sqlite3.connect(home / "airflow/airflow.db", timeout=30)) as database:
        return database.execute(query).fetchall()


def test_the_timetable_fires_on_working_weekends_and_past_the_calendar_even_a_broken_one(tmp_path):
    (tmp_path / "include").mkdir()
    (tmp_path / "include/calendar.yaml").write_text("holidays: [")
    environ = LocalAirflow(tmp_path, "inbox", os.environ).environ
    environ["PYTHONPATH"] = str(resource_dir("plugins"))
    output = subprocess.check_output([sys.executable, "-c", TIMETABLE], env=environ, text=True)
    holiday_week, far_ahead, from_now = json.loads(output.splitlines()[-1])
    assert from_now == ["2024-03-05 09:00 +00:00"]  # 17:00 of the day that has begun in Shanghai, though not yet in UTC
    assert holiday_week == [f"2024-{day} 09:00 +00:00" for day in ("09-27", "09-29", "09-30", "10-08")]
    assert [moment[:10] for moment in far_ahead] == ["2035-12-28", "2035-12-31", "2036-01-02"]


def unfinished(home):
    """The tries of each task of the last run that neither succeeded nor was skipped."""
    last = f"run_id = (SELECT run_id FROM dag_run WHERE {DAILY} ORDER BY id DESC LIMIT 1) AND {DAILY}"
    query = f"SELECT task_id, try_number FROM task_instance WHERE state NOT IN ('success', 'skipped') AND {last}"
    return dict(airflow_rows(home, query))


def test_a_hold_stops_at_the_gate_when_nobody_could_release_it(started):
    airflow = LocalAirflow(started.home, str(started.inbox), os.environ)
    airflow.prepare()
    started.feed(DAYS[1], prices=[])
    with pytest.raises(BondvalError, match="dags test"):
        airflow.run_day(DAYS[1])
    assert unfinished(started.home) == {"apply_gate": 1} | dict.fromkeys(
        ["await_release", "release", "await_rerun", "run_again", "publish", "notify", "confirm_complete"], 0
    )
    (gate_log,) = airflow.folder.glob("logs/dag_id=bondval_daily/*/task_id=apply_gate/attempt=1.log")
    assert "prices: no bond has a usable price" in gate_log.read_text()


def test_the_replay_dag_keeps_a_span_from_a_folder_of_the_inbox_and_logs_its_findings(desk):
    desk.inbox = desk.inbox / "history"
    desk.feed(DAYS[0])
    desk.feed(DAYS[1], prices=market_prices(80))
    airflow = LocalAirflow(desk.home, str(desk.inbox.parent), os.environ)
    airflow.prepare()
    conf = json.dumps({"from": str(DAYS[0]), "to": str(DAYS[1]), "folder": "history"})
    command = [sys.executable, "-m", "airflow", "dags", "test", "bondval_replay", "--conf", conf]
    log = subprocess.check_output(command, env=airflow.environ, text=True, stderr=subprocess.STDOUT)
    assert "day 2 of 2" in log
    assert f"{DAYS[1]} hold (" in log
    assert desk.export("runs", DAYS[1])["origin"].item() == "replayed"


def test_the_calibration_dag_proposes_a_file_from_the_days_that_the_inbox_has(desk):
    bonds, yields = backdrop()
    for shift_bp, day in enumerate(DAYS[:2]):
        prices = [price(code, round(level + shift_bp / 100, 4)) for code, level in yields.items()]
        desk.feed(day, market_bonds() + bonds, market_prices(shift_bp) + prices)
    airflow = LocalAirflow(desk.home, str(desk.inbox), os.environ)
    airflow.prepare()
    command = [sys.executable, "-m", "airflow", "dags", "test", "bondval_calibration", "2024-04-02T20:00:00+08:00"]
    subprocess.run(command, env=airflow.environ, check=True)
    proposed = desk.installation.store.get("reports/calibration/2024-04-02/settings.yaml")
    assert f"from {DAYS[0]} to {DAYS[1]}" in proposed.decode()


def test_the_scheduler_runs_days_in_order_on_loopback_and_ctrl_c_stops_it_all(desk, free_port):
    """FX fails on the second day, which shows without stopping the bonds."""
    desk.feed(DAYS[0])
    desk.feed(DAYS[1], prices=market_prices(2))
    desk.write(f"{DAYS[1]}/fx_quotes.csv", "not a feed")
    desk.bondval("subscriptions", "add", "bank", "--email", "a@example.com", "--home", desk.home)
    words = ["up", "--home", desk.home, "--inbox", desk.inbox, "--from", DAYS[0], "--to", DAYS[1], "--port", free_port]
    with subprocess.Popen(
        [sys.executable, "-m", "valuation_core", *map(str, words)], stderr=subprocess.PIPE, text=True
    ) as up:
        try:
            assert any("Airflow is at" in line for line in up.stderr)
            states = []
            give_up = time.monotonic() + 600
            while len(states) < 2 and up.poll() is None and time.monotonic() < give_up:
                time.sleep(1)
                states = airflow_rows(
                    desk.home, f"SELECT state FROM dag_run WHERE state IN ('success', 'failed') AND {DAILY} ORDER BY id"
                )
            family = psutil.Process(up.pid).children(recursive=True)
            pids = {process.pid for process in family}
            listening = {tuple(c.laddr) for c in psutil.net_connections() if c.status == "LISTEN" and c.pid in pids}
        finally:
            up.send_signal(signal.SIGINT)
            up.communicate(timeout=90)
    assert (states, up.returncode) == ([("success",), ("failed",)], 0)
    assert unfinished(desk.home) == {"build_fx": 1, "confirm_complete": 1}
    assert len(desk.recommended(DAYS[1])) == 20
    assert [host for host, _ in listening] == ["127.0.0.1"] * 2  # Airflow and the portal
    assert [process for process in family if process.is_running() and process.status() != "zombie"] == []
    assert airflow_rows(desk.home, f"SELECT COUNT(*) FROM task_instance WHERE state = 'success' AND {DAILY}") == [
        (2 * (len(STEPS) + 5) - 2,)
    ]
    assert len(list((desk.home / "outbox").iterdir())) == 2
    assert desk.export("runs", DAYS[1])["gate"].tolist() == ["passed"]
    password = json.loads((desk.home / "airflow/passwords.json").read_text())["admin"]
    assert not any(password in log.read_text() for log in (desk.home / "airflow").rglob("*.log"))
