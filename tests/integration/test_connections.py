"""Settings from Airflow's Connections. The cluster's test uses real ones."""

import json
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from valuation_core.errors import BondvalError, InputError
from valuation_core.orchestration.connections import as_url, inbox_location, installation_settings
from valuation_core.runtime.config import load_config
from valuation_core.storage import s3
from valuation_core.storage.sftp import parse_address


def finder(**connections):
    def find(conn_id):
        if conn_id not in connections:
            return None
        blank = dict.fromkeys(("conn_type", "host", "port", "schema", "login", "password"))
        return SimpleNamespace(**blank | {"conn_id": conn_id, "extra_dejson": {}} | connections[conn_id])

    return find


def config_of(tmp_path, environ=None, **connections):
    return load_config(tmp_path, installation_settings(environ or {}, finder(**connections)))


def test_a_connection_wins_over_the_variables_and_lends_them_no_password(tmp_path):
    environ = {"BONDVAL_SMTP_URL": "smtps://old", "BONDVAL_SMTP_USER": "old", "BONDVAL_STORE": "/data"}
    config = config_of(tmp_path, environ, bondval_smtp={"host": "new", "extra_dejson": {"from_email": "a@example.com"}})
    assert (config.smtp_url, config.smtp_user, config.mail_from) == ("smtps://new", None, "a@example.com")
    assert config.store == "/data"


@pytest.mark.parametrize(
    ("extra", "scheme"),
    [
        ({"disable_ssl": "false"}, "smtps"),
        ({"disable_ssl": True}, "smtp+starttls"),
        ({"disable_ssl": "True", "disable_tls": "true"}, "smtp+plain"),
    ],
)
def test_the_mail_servers_extras_are_those_of_airflows_provider(tmp_path, extra, scheme):
    config = config_of(tmp_path, bondval_smtp={"host": "mail", "port": 25, "extra_dejson": extra})
    assert config.smtp_url == f"{scheme}://mail:25"


def test_a_databases_password_may_have_any_characters(tmp_path):
    database = {"conn_type": "postgres", "host": "db", "login": "me", "password": "p@ss/:%?", "schema": "bondval"}
    database["extra_dejson"] = {"sslmode": "require", "cursor": "dictcursor"}
    url = sa.make_url(config_of(tmp_path, bondval_database=database).database_url)
    assert (url.host, url.password, url.query) == ("db", "p@ss/:%?", {"sslmode": "require"})


def test_the_store_and_the_inbox_each_have_their_own_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(s3, "_access_by_bucket", {})
    store = {"login": "one", "extra_dejson": {"location": "s3://ours/bondval", "vendor": "oss"}}
    inbox = {"login": "two", "extra_dejson": {"location": "s3://theirs"}}
    assert config_of(tmp_path, bondval_store=store).store == "s3://ours/bondval"
    assert inbox_location({}, finder(bondval_inbox=inbox)) == "s3://theirs"
    assert s3.remembered_access("ours") == s3.Access(access_key_id="one", vendor="oss")
    assert s3.remembered_access("theirs").access_key_id == "two"


def test_a_chat_robot_has_its_address_as_the_password(tmp_path):
    chat = {"password": "https://chat.example.com/token", "extra_dejson": {"service": "feishu", "secret": "s"}}
    (robot,) = config_of(tmp_path, bondval_chat=chat).chat_robots
    assert (robot.service, robot.url, robot.secret) == ("feishu", "https://chat.example.com/token", "s")


@pytest.mark.parametrize("conn_id", ["bondval_store", "bondval_database", "bondval_smtp", "bondval_chat"])
def test_a_connection_that_is_incomplete_or_required_and_missing_is_named(tmp_path, conn_id):
    with pytest.raises(InputError, match=conn_id):
        config_of(tmp_path, **{conn_id: {}})
    with pytest.raises(BondvalError, match=f"{conn_id} is missing"):
        config_of(tmp_path, {"BONDVAL_REQUIRED_CONNECTIONS": conn_id})


def test_extras_that_are_not_text_cost_a_connection_none_of_its_others():
    from airflow.sdk import Connection

    def url(kind, extra, **fields):
        return as_url(
            Connection(conn_id="a", conn_type=kind, login="u@x", password="p/#?@", extra=json.dumps(extra), **fields)
        )

    extra = {"endpoint_url": "https://oss.example", "verify": False, "region_name": None, "config_kwargs": {"a": 1}}
    assert s3.access_in(url("aws", extra)) == s3.Access("https://oss.example", "u@x", "p/#?@", verify=False)
    extra = {"host_key": "ssh-ed25519 AA+/", "conn_timeout": 10, "compress": True}
    address = parse_address(url("sftp", extra, host="sftp://files.example", port=2222))
    assert (str(address), address.password) == ("sftp://u@x@files.example:2222", "p/#?@")
    assert address.host_key == "ssh-ed25519 AA+/"
    extra = {"connect_timeout": 10, "iam": False, "cursor": "dictcursor", "sslmode": "require"}
    database = sa.make_url(url("postgres", extra, host="::1", schema="wind"))
    assert (database.host, database.database, database.password) == ("::1", "wind", "p/#?@")
    assert database.query == {"connect_timeout": "10", "sslmode": "require"}
    extra = {"ssl": {"ca": "/ca.pem"}, "cursor": "SSCursor"}
    assert sa.make_url(url("mysql", extra, host="db")).query == {"ssl_ca": "/ca.pem"}
    assert sa.make_url(url("sqlite", {}, host="/data/desk.db")).database == "/data/desk.db"
