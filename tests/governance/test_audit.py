import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import boto3
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from botocore.exceptions import ClientError

from tests.support import DAYS, market_prices
from valuation_core.storage.database import audit_log, metadata
from valuation_core.valuation.methods import shch

DAY = DAYS[0]


def change(path, edit):
    content = path.read_bytes()
    path.unlink()
    path.write_bytes(edit(content))


def test_a_changed_byte_in_any_file_is_found(started):
    assert "it recomputes" in started.do("verify").out
    files = [
        path
        for folder in ("published", "archive")
        for path in (started.home / "store" / folder).rglob("*")
        if path.is_file()
    ]
    assert len(files) > 50
    for path in files:

        def flip(content):
            return (
                content[: len(content) // 2]
                + bytes([content[len(content) // 2] ^ 1])
                + content[len(content) // 2 + 1 :]
            )

        change(path, flip)
        assert "verification failed" in started.do("verify", "--hashes-only", expect=1).err
        change(path, flip)


def test_a_rewritten_manifest_and_a_deleted_day_are_found(started):
    folder = started.home / f"store/published/{DAY}"
    change(folder / "r1/manifest.json", lambda text: json.dumps(json.loads(text) | {"simulated": True}).encode())
    assert "not the one that the audit log records" in started.do("verify", expect=1).err
    shutil.rmtree(folder)
    assert "its manifest is missing" in started.do("verify", expect=1).err


def test_figures_that_do_not_follow_from_their_inputs_are_found(started, monkeypatch):
    discount = shch.discount
    monkeypatch.setattr(shch, "discount", lambda *arguments: discount(*arguments) + 1e-6)
    assert "valuations differs" in started.do("verify", expect=1).err


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE audit_log SET actor = 'x' WHERE number = 1",
        "DELETE FROM audit_log WHERE number = 1",
        "DELETE FROM audit_log",
    ],
)
def test_the_log_refuses_changes_and_shows_those_that_are_forced(started, statement):
    with pytest.raises(sa.exc.IntegrityError, match="append-only"), started.installation.database.begin() as connection:
        connection.execute(audit_log.delete())
    with closing(sqlite3.connect(started.home / "bondval.db")) as database:
        database.executescript(f"DROP TRIGGER audit_UPDATE; DROP TRIGGER audit_DELETE; {statement}")
    assert "audit log" in started.do("verify", "--hashes-only", expect=1).err


def test_the_migrations_give_the_declared_tables(started):
    with started.installation.database.connect() as connection:
        assert (
            compare_metadata(
                MigrationContext.configure(connection, opts={"version_table": "bondval_version"}), metadata
            )
            == []
        )


def test_explain_traces_a_price_to_its_trade_curve_and_spread(started):
    started.feed(DAYS[1], prices=market_prices(2, without=["T5"]))
    started.run(DAYS[1])
    text = started.do("explain", "T5").out
    row = started.recommended(DAYS[1]).loc["T5"]
    for part in (
        f"clean {row['clean_price']:.4f}",
        f"{DAY}/prices.csv, row 6",
        "treasury, fitted",
        f"{row['spread_bp']:+.2f} bp",
    ):
        assert part in text
    assert "not in the bonds feed" in started.do("explain", "T55", expect=2).err


def test_a_backup_restores_a_lost_home_and_mends_a_damaged_one(started, tmp_path_factory):
    place = tmp_path_factory.mktemp("backup")
    started.do("subscriptions", "add", "bank", "--email", "a@example.com")
    started.do("backup", place)
    (started.home / "include").mkdir()
    (started.home / "include/settings.yaml").write_text("strike: same-day")
    started.feed(DAYS[1])
    started.run(DAYS[1])
    started.do("backup", place)
    tables = started.tables(DAYS[1])
    log = started.do("audit").out
    shutil.rmtree(started.home)
    started.do("restore", place)
    assert (started.tables(DAYS[1]), started.do("audit").out) == (tables, log)
    assert "same-day" in (started.home / "include/settings.yaml").read_text()
    started.run(DAYS[1])
    assert started.mail() == []  # the ledger came back too
    change(
        Path(started.installation.store.location(started.installation.catalogue.latest(DAY).files["curves.csv"].key)),
        bytes.upper,
    )
    assert "1 objects restored" in started.do("restore", place).err
    started.do("verify", "--from", DAY, "--to", DAYS[1])


def test_object_lock_keeps_published_files_for_twenty_years(desk, bucket, monkeypatch):
    client = boto3.client("s3")
    name = bucket.removeprefix("s3://") + "-locked"
    client.create_bucket(Bucket=name, ObjectLockEnabledForBucket=True)
    monkeypatch.setenv("BONDVAL_STORE", f"s3://{name}")
    monkeypatch.setenv("BONDVAL_OBJECT_LOCK", "compliance")
    desk.feed(DAY)
    desk.run(DAY)
    manifest = desk.installation.catalogue.latest(DAY)
    for key in (
        manifest.files["valuations.csv"].key,
        manifest.inputs["prices"][0].key,
        f"published/{DAY}/r1/manifest.json",
    ):
        head = client.head_object(Bucket=name, Key=key)
        assert (head["ObjectLockRetainUntilDate"] - head["LastModified"]).days >= 20 * 365.25
        with pytest.raises(ClientError, match="AccessDenied"):
            client.delete_object(Bucket=name, Key=key, VersionId=head["VersionId"])
