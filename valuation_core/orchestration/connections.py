"""Settings from Airflow's Connections, and so from its secrets back ends. A Connection wins over the variables."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Protocol
from urllib.parse import quote, urlencode

from valuation_core.errors import BondvalError, InputError
from valuation_core.runtime.config import CHAT_SERVICES, names
from valuation_core.storage import s3

STORE = "bondval_store"
INBOX = "bondval_inbox"
DATABASE = "bondval_database"
MAIL = "bondval_smtp"
CHAT = "bondval_chat"

# The extras of a PostgreSQL Connection that are libpq's. The others are for Airflow's own hook.
_LIBPQ_OPTIONS = re.compile(
    r"ssl\w+|keepalives\w*|gss\w+|options|target_session_attrs|connect_timeout|application_name|client_encoding"
    "|host(addr)?|port|dbname|user|service|passfile|channel_binding|krbsrvname|tcp_user_timeout"
)
# The extras of other databases' Connections that are for Airflow's hooks, and that a driver would refuse.
_HOOK_OPTIONS = re.compile(r"cursor|client|iam|aws_conn_id|placeholder|thick_mode\w*|sqlalchemy_\w+|fetch_\w+")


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


def as_url(connection: Connection) -> str:
    """The Connection of a source or of a delivery, in the form that ``BONDVAL_CONN_NAME`` has.

    Airflow's own ``get_uri`` packs all the extras into one option as soon as any of them is not text.
    """
    kind = (connection.conn_type or "").lower()
    if kind == "sqlite":
        return f"sqlite:///{connection.host or connection.schema or ''}"
    login = quote(connection.login or "", safe="")
    if connection.password:
        login += ":" + quote(connection.password, safe="")
    server = (connection.host or "").rpartition("://")[2]
    options = _plain_options(kind, connection.extra_dejson)
    if server.startswith("/"):  # the folder of a Unix socket
        options["host"] = server
        server = ""
    if server.count(":") > 1 and "[" not in server:  # an IPv6 address
        server = f"[{server}]"
    if connection.port:
        server += f":{connection.port}"
    url = f"{kind}://{login}@{server}" if login else f"{kind}://{server}"
    if connection.schema:
        url += "/" + quote(connection.schema)
    return f"{url}?{urlencode(options)}" if options else url


def _plain_options(kind: str, extra: Mapping[str, Any]) -> dict[str, str]:
    """The extras that are single values, and that mean something outside Airflow's hook, as text."""
    options = {}
    for name, value in extra.items():
        is_wanted = _LIBPQ_OPTIONS.fullmatch(name) if kind.startswith("postgres") else not _HOOK_OPTIONS.fullmatch(name)
        if is_wanted and isinstance(value, str | int | float):
            options[name] = str(value).lower() if isinstance(value, bool) else str(value)
        elif is_wanted and name == "ssl" and isinstance(value, Mapping):  # MySQL's, which must not be lost
            options |= {f"ssl_{part}": str(setting) for part, setting in value.items()}
    return options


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
        s3.remember_access(location, s3.access_of(connection.login, connection.password, extra))
    return location


def _database(connection: Connection) -> dict[str, str]:
    if connection.conn_type == "sqlite" and connection.host:
        return {"BONDVAL_DATABASE_URL": as_url(connection)}
    if connection.conn_type not in ("postgres", "postgresql"):
        raise InputError(f"the Connection {DATABASE} must be of the type postgres, or sqlite with its file as the host")
    url = as_url(connection).partition("://")[2]
    return {"BONDVAL_DATABASE_URL": f"postgresql+psycopg://{url}"}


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
        scheme = "smtp+plain"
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
