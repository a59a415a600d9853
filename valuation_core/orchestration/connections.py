"""Settings from Airflow's Connections, and so from its secrets back ends. A Connection wins over the variables."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from valuation_core.errors import BondvalError, InputError
from valuation_core.runtime.config import CHAT_SERVICES, names
from valuation_core.storage import s3

STORE = "bondval_store"
INBOX = "bondval_inbox"
DATABASE = "bondval_database"
MAIL = "bondval_smtp"
CHAT = "bondval_chat"

# The extras of a PostgreSQL Connection that are libpq's. The others are for Airflow's own hook.
_LIBPQ_OPTIONS = ("sslmode", "sslrootcert", "sslcert", "sslkey", "sslcrl", "options", "target_session_attrs")


class Connection(Protocol):
    conn_id: str
    conn_type: str | None
    host: str | None
    port: int | None
    schema: str | None
    login: str | None
    password: str | None

    @property
    def extra_dejson(self) -> dict[str, Any]: ...


Lookup = Callable[[str], Connection | None]


def installation_settings(environ: Mapping[str, str], find: Lookup) -> dict[str, str]:
    """``environ``, with what the Connections say of the store, the database, the mail server and the chat robot."""
    settings = dict(environ)
    store = _look_up(STORE, environ, find)
    if store:
        settings["BONDVAL_STORE"] = _location(store)
    for conn_id, translate in ((DATABASE, _database), (MAIL, _mail), (CHAT, _chat)):
        connection = _look_up(conn_id, environ, find)
        if connection:
            settings |= translate(connection)
    return settings


def inbox_location(environ: Mapping[str, str], find: Lookup) -> str:
    connection = _look_up(INBOX, environ, find)
    if connection:
        return _location(connection)
    if not environ.get("BONDVAL_INBOX"):
        raise InputError(f"set BONDVAL_INBOX in the environment of every Airflow component, or add {INBOX}")
    return environ["BONDVAL_INBOX"]


def _look_up(conn_id: str, environ: Mapping[str, str], find: Lookup) -> Connection | None:
    """Airflow reports a secrets back end that is down as a Connection that is missing.

    So those that must exist can be named, lest a run go on with an empty store and database in its home.
    """
    connection = find(conn_id)
    if connection is None and conn_id in names(environ.get("BONDVAL_REQUIRED_CONNECTIONS")):
        raise BondvalError(f"the Connection {conn_id} is missing, or its secrets back end does not answer")
    return connection


def _location(connection: Connection) -> str:
    """A folder or an S3 prefix. The Connection's keys are used for its bucket from now on."""
    extra = connection.extra_dejson
    location = extra.get("location") or extra.get("path")
    if not location:
        raise InputError(f'the Connection {connection.conn_id} needs the extra {{"location": "s3://BUCKET/PREFIX"}}')
    if location.startswith("s3://"):
        access = s3.Access(
            endpoint_url=extra.get("endpoint_url") or None,
            access_key_id=connection.login or extra.get("aws_access_key_id") or None,
            secret_access_key=connection.password or extra.get("aws_secret_access_key") or None,
            region=extra.get("region_name") or None,
            vendor=extra.get("vendor") or None,
            session_token=extra.get("aws_session_token") or None,
        )
        s3.remember_access(location, access)
    return location


def _database(connection: Connection) -> dict[str, str]:
    from sqlalchemy import URL

    if connection.conn_type == "sqlite" and connection.host:
        return {"BONDVAL_DATABASE_URL": f"sqlite:///{connection.host}"}
    if connection.conn_type not in ("postgres", "postgresql"):
        raise InputError(f"the Connection {DATABASE} must be of the type postgres, or sqlite with its file as the host")
    options = {name: str(value) for name, value in connection.extra_dejson.items() if name in _LIBPQ_OPTIONS}
    url = URL.create(
        "postgresql+psycopg",
        username=connection.login or None,
        password=connection.password or None,
        host=connection.host or None,
        port=connection.port,
        database=connection.schema or None,
        query=options,
    )
    return {"BONDVAL_DATABASE_URL": url.render_as_string(hide_password=False)}


def _mail(connection: Connection) -> dict[str, str]:
    """The extras ``disable_ssl``, ``disable_tls`` and ``from_email`` mean what they do to Airflow's SMTP provider."""
    extra = connection.extra_dejson
    if not connection.host:
        raise InputError(f"the Connection {MAIL} needs a host")
    if not _is_true(extra.get("disable_ssl")):
        scheme = "smtps"
    elif not _is_true(extra.get("disable_tls")):
        scheme = "smtp+starttls"
    else:
        scheme = "smtp"
    port = f":{connection.port}" if connection.port else ""
    settings = {
        "BONDVAL_SMTP_URL": f"{scheme}://{connection.host}{port}",
        "BONDVAL_SMTP_USER": connection.login or "",
        "BONDVAL_SMTP_PASSWORD": connection.password or "",
    }
    optional = {"from_email": "BONDVAL_MAIL_FROM", "ca_file": "BONDVAL_SMTP_CA_FILE", "ciphers": "BONDVAL_SMTP_CIPHERS"}
    return settings | {variable: extra[name] for name, variable in optional.items() if extra.get(name)}


def _chat(connection: Connection) -> dict[str, str]:
    """The robot's address holds its token, and so is kept as the password, which Airflow hides."""
    extra = connection.extra_dejson
    if extra.get("service") not in CHAT_SERVICES or not connection.password:
        raise InputError(
            f"the Connection {CHAT} needs the robot's address as its password, "
            f"and the extra service: one of {', '.join(CHAT_SERVICES)}"
        )
    prefix = f"BONDVAL_{extra['service'].upper()}"
    return {f"{prefix}_WEBHOOK": connection.password, f"{prefix}_SECRET": extra.get("secret") or ""}


def _is_true(flag: object) -> bool:
    """In a Connection that is given as a URI, it is text."""
    return str(flag).lower() in ("true", "1", "yes")
