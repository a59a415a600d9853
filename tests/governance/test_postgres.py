"""What differs on PostgreSQL: the refusal to delete audit entries, the sequences of numbers, and roles."""

import uuid

import pytest
import sqlalchemy as sa

from tests.sources.conftest import postgres  # noqa: F401
from tests.support import DAYS
from valuation_core.publishing.delivery.notices import tell_complainant
from valuation_core.publishing.governance import requests
from valuation_core.storage.database import audit_log, exclusively, open_database
from valuation_core.storage.roles import prepare_portal_role


def new_database(server_url):
    server = sa.make_url(server_url).set(drivername="postgresql+psycopg2")
    name = f"test_{uuid.uuid4().hex}"
    with sa.create_engine(server, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool).connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    return server.set(database=name)


def test_a_backup_replaces_a_postgres_database_and_the_log_stays_locked(started, postgres, monkeypatch):  # noqa: F811
    proposal = "overrides", "propose", "price", "T5", "--value", 100, "--until", DAYS[3], "--reason", "why"
    started.do(*proposal)
    started.do("backup", started.root / "backup")
    server = new_database(postgres)
    monkeypatch.setenv("BONDVAL_DATABASE_URL", server.render_as_string(hide_password=False))

    started.do("subscriptions", "add", "after the loss", "--email", "a@example.com")
    started.feed(DAYS[1])
    refusal = started.run(DAYS[1], expect=1).err
    assert ("the database has been lost" in refusal, server.password in refusal) == (True, False)
    started.do("restore", started.root / "backup", "--replace-database")
    assert started.do(*proposal).out.strip() == "2"
    started.run(DAYS[1])
    started.do("verify", "--hashes-only", "--from", DAYS[0], "--to", DAYS[1])
    with pytest.raises(sa.exc.DBAPIError, match="append-only"), started.installation.database.begin() as connection:
        connection.execute(audit_log.delete())


def test_the_portal_s_role_can_alert_the_operators_and_write_to_nobody_else(desk, postgres, monkeypatch):  # noqa: F811
    url = new_database(postgres).set(drivername="postgresql+psycopg")
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    monkeypatch.setenv("BONDVAL_DATABASE_URL", url.render_as_string(hide_password=False))
    owner = desk.installation
    prepare_portal_role(owner.database, "portal", "a password")
    portal = open_database(url.set(username="portal", password="a password").render_as_string(hide_password=False))

    requests.receive(portal, "fund", "desk", "a@example.com", ["curves"], DAYS[0])
    with pytest.raises(sa.exc.ProgrammingError, match="permission denied"), exclusively(portal) as connection:
        tell_complainant(connection, "spam", "anybody@example.com", "Hello", "Hello")
    owner.sender().send_due()
    assert [message["Subject"] for message in desk.mail()] == ["[bondval] request 1 to subscribe"]
