"""A lost store or database, broken chains of days, backups, and what `verify` tells apart."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import boto3
import numpy as np
import pytest
import sqlalchemy as sa

from tests.portal.support import Browser
from tests.support import DAYS, Desk, as_csv, fair, market_prices, price
from valuation_core.cli.delivery import state_watch
from valuation_core.errors import InputError
from valuation_core.operations.reruns import verification
from valuation_core.operations.run import Run
from valuation_core.operations.runner import compute, run_step
from valuation_core.operations.steps import publication
from valuation_core.operations.steps.collection import collect
from valuation_core.pipeline import graph
from valuation_core.pipeline.access import Manner
from valuation_core.storage.database import audit_log
from valuation_core.valuation.methods import shch
from valuation_core.web.portal.app import create_portal

FIRST, DAY, NEXT = DAYS[:3]


@pytest.fixture
def place(tmp_path_factory):
    return tmp_path_factory.mktemp("backup")


def lose(desk, what):
    if what == "database":
        (desk.home / "bondval.db").unlink()
    else:
        shutil.rmtree(desk.home / "store")


def path_of(desk, name):
    return Path(desk.installation.store.location(desk.installation.catalogue.latest(FIRST).files[name].key))


@pytest.mark.parametrize("what", ["database", "store"])
def test_a_loss_stops_run_serve_and_backup_until_it_is_restored(started, place, free_port, monkeypatch, what):
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")  # whose alert makes a new database not empty
    started.do("subscriptions", "add", "bank", "--email", "a@example.com")
    started.do("backup", place)
    lose(started, what)
    started.feed(DAY)
    assert f"the {what} has" in started.run(DAY, expect=1).err
    assert "bondval restore" in started.do("serve", "--port", free_port, expect=1).err
    started.do("backup", place, expect=1)
    assert len(started.do("restore", place, "--list").table) == 1
    started.do("restore", place)
    started.run(DAY)
    assert started.mail()[-1]["To"] == "a@example.com"
    started.do("verify", "--hashes-only", "--from", FIRST, "--to", DAY)


def test_a_running_portal_stops_answering_when_its_database_is_replaced(started, monkeypatch):
    monkeypatch.setattr(state_watch, "_TRUSTED_SECONDS", 0)
    started.do("access", "licensed", "valuations")
    installation = started.installation
    portal = Browser(state_watch.StateWatch(create_portal(installation), installation))
    assert portal.get("/api/v1/valuations").status_code == 401
    lose(started, "database")
    started.do("audit")  # any command makes a new, empty one
    assert portal.get("/api/v1/valuations").status_code == 503


@pytest.mark.parametrize(("what", "day"), [("database", DAY), ("store", FIRST)])
def test_starting_afresh_is_an_audited_act(started, place, what, day):
    assert "nothing to start afresh from" in started.do("start-afresh", "--reason", "why", expect=2).err
    started.do("backup", place)
    lose(started, what)
    started.do("start-afresh", "--reason", "a disk failed")
    started.feed(day, prices=market_prices(1))
    started.run(day)
    assert "a disk failed" in started.do("audit").out
    assert started.do("access", "list").table.set_index("product")["licensed"]["valuations"] == (what == "database")
    started.do("verify", "--hashes-only", "--from", FIRST, "--to", DAY)
    started.do("backup", place)


def test_of_two_first_days_that_run_at_once_only_one_publishes(desk, monkeypatch):
    runs = []
    for day in (FIRST, DAY):
        desk.feed(day)
        runs.append(Run(desk.installation, collect(desk.installation, str(desk.inbox), day)))
    for run in runs:
        compute(run, graph.DAY, Manner(with_report=True))
        run_step(run, "apply_gate")
    for name in ("publish", "notify"):
        run_step(runs[0], name)
    with pytest.raises(InputError, match="days run in order"):
        run_step(runs[1], "publish")
    assert desk.installation.catalogue.last_day() == FIRST

    monkeypatch.setattr(publication, "_check_nothing_changed", lambda *_: None)  # as earlier versions published
    for name in ("publish", "notify"):
        run_step(runs[1], name)
    assert f"not linked to {FIRST}" in desk.do("verify", "--hashes-only", expect=1).err


@pytest.mark.parametrize("content", [None, b"other figures"])
def test_a_backup_fails_on_a_lost_or_changed_file_and_keeps_its_good_copy(started, place, content):
    started.do("backup", place)
    path = path_of(started, "valuations.csv")
    path.unlink()
    if content:
        path.write_bytes(content)
    assert "this backup has it" in started.do("backup", place, expect=1).err
    started.do("backup", place, "--quick", expect=0 if content else 1)
    assert "does not have it either" in started.do("backup", place / "another", expect=1).err
    started.do("restore", place)
    started.do("verify", "--hashes-only")


def test_a_backup_mends_its_own_copies_and_refuses_another_history(started, place, tmp_path_factory):
    started.do("backup", place)
    copy = place / "objects" / started.tables(FIRST)["curves.csv"]
    copy.unlink()
    copy.write_bytes(b"rot")
    started.do("backup", place)
    assert copy.read_bytes() == path_of(started, "curves.csv").read_bytes()
    empty = Desk(tmp_path_factory.mktemp("empty"), started.bondval)
    empty.home.mkdir()
    assert "Nothing was written" in empty.do("backup", place, expect=1).err


def test_any_snapshot_restores_and_a_database_with_its_own_history_is_replaced_only_on_request(started, place):
    for name in ("early", "late"):
        started.do("subscriptions", "add", name, "--email", "a@example.com")
        started.do("backup", place)
    early = started.do("restore", place, "--list").table["snapshot"][0]
    lose(started, "database")
    started.do("subscriptions", "add", "after the loss", "--email", "a@example.com")
    assert "--replace-database" in started.do("restore", place, "--snapshot", early, expect=1).err
    started.do("restore", place, "--snapshot", early, "--replace-database")
    assert started.do("subscriptions", "list").table["institution"].tolist() == ["early"]
    assert b"after the loss" in started.installation.store.get(started.installation.store.keys("replaced")[0])
    with pytest.raises(sa.exc.IntegrityError, match="append-only"), started.installation.database.begin() as connection:
        connection.execute(audit_log.delete())
    assert "no snapshot" in started.do("restore", place, "--snapshot", "../x", expect=2).err


def test_a_backup_goes_to_another_provider_with_its_own_credentials(started, s3_endpoint, monkeypatch):
    access = {
        "ENDPOINT_URL": s3_endpoint,
        "ACCESS_KEY_ID": "other",
        "SECRET_ACCESS_KEY": "other",
        "REGION": "us-east-1",
    }
    boto3.client(
        "s3", "us-east-1", endpoint_url=s3_endpoint, aws_access_key_id="other", aws_secret_access_key="other"
    ).create_bucket(Bucket="far-away")
    for name, value in access.items():
        monkeypatch.setenv(f"BONDVAL_BACKUP_{name}", value)
    started.do("backup", "s3://far-away/bondval")
    shutil.rmtree(started.home)
    started.do("restore", "s3://far-away/bondval")
    started.do("verify", "--hashes-only")


@pytest.mark.parametrize("folder", [f"{DAY}/", ""])
def test_a_late_trade_that_was_restated_does_not_come_back_from_the_daily_inbox(started, tmp_path_factory, folder):
    def rows(late_yield):
        late = [price("T5", late_yield, time="17:20:00", date=DAY)]
        return [row | {"date": day} for day in ((DAY,) if folder else (DAY, NEXT)) for row in market_prices()] + late

    for day in (DAY, NEXT):
        started.feed(day)
        if not folder:
            (started.inbox / f"{day}/prices.csv").unlink()
    started.write(f"{folder}prices.csv", as_csv(rows(fair(5) + 0.08)))
    started.run(DAY)
    fixed = Desk(tmp_path_factory.mktemp("fixed"), None)
    fixed.write(f"{folder}prices.csv", as_csv(rows(fair(5) + 0.01)))
    started.do("restate", "--date", DAY, "--inbox", fixed.inbox, "--reason", "mistyped", "--publish")
    started.run(NEXT)
    late = started.export("prices", NEXT).query(f"price_date == '{DAY}'")
    assert late["yield_pct"].tolist() == [pytest.approx(fair(5) + 0.01)]


@pytest.mark.parametrize(
    ("change", "error", "verdict", "code"),
    [
        ("numpy", 1e-7, "but for other libraries' rounding", 0),
        ("numpy", 1e-2, "FAILED: hashes hold, but its figures", 1),
        ("release", 1e-2, "the method has changed", 0),
    ],
)
def test_verify_tells_rounding_from_a_changed_method_and_from_wrong_figures(
    started, monkeypatch, change, error, verdict, code
):
    assert started.installation.catalogue.latest(FIRST).libraries["numpy"] == np.__version__
    discount = shch.discount
    monkeypatch.setattr(shch, "discount", lambda *arguments: discount(*arguments) + error)
    monkeypatch.setattr(np if change == "numpy" else verification, "__version__", "99.0")
    result = started.do("verify", expect=code)
    assert (verdict in result.out, "99.0" in result.err) == (True, True)


def test_an_edited_override_is_neither_approved_nor_published_nor_verified(started, log_in):
    def edit(statement):
        with closing(sqlite3.connect(started.home / "bondval.db")) as database:
            database.executescript(statement)

    log_in("maker")
    started.do("overrides", "propose", "price", "T5", "--value", 100, "--until", DAY, "--reason", "why")
    log_in("checker")
    edit("UPDATE overrides SET value = 50")
    assert "value is 50.0, not 100.0" in started.do("overrides", "approve", 1, expect=2).err
    started.do("overrides", "repair")
    started.do("overrides", "approve", 1)
    started.feed(DAY)
    for statement in ("UPDATE overrides SET value = 50", "DELETE FROM overrides"):
        edit(statement)
        assert "override 1" in started.run(DAY, expect=2).err
        assert "override 1" in started.do("verify", "--hashes-only", expect=1).err
    started.do("overrides", "repair")
    started.run(DAY)
    assert started.recommended(DAY)["clean_price"]["T5"] == 100
    started.do("verify", "--hashes-only")
