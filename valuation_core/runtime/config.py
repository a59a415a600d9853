"""Where an installation keeps things and how it sends mail: a home folder, and ``BONDVAL_*`` variables."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from valuation_core.errors import InputError

CHAT_SERVICES = ("wecom", "dingtalk", "feishu")


@dataclass(frozen=True)
class ChatRobot:
    """A group's robot (群机器人), which takes the operators' alerts. Its address holds its token."""

    service: str  # one of `CHAT_SERVICES`
    url: str = field(repr=False)
    secret: str | None = field(default=None, repr=False)  # for signing (加签)


@dataclass(frozen=True)
class Config:
    home: Path
    store: str
    database_url: str = field(repr=False)
    smtp_url: str | None
    smtp_user: str | None
    smtp_password: str | None = field(repr=False)
    mail_from: str
    link_base_url: str | None
    max_attachment_bytes: int
    portal_url: str | None = None
    operator_emails: tuple[str, ...] = ()
    quality_control: tuple[str, ...] = ()  # who may approve; empty for any operator
    object_lock: str | None = None
    retention_years: int = 20
    smtp_ca_file: str | None = None  # trusted beside the system's authorities
    smtp_ciphers: str | None = None  # in OpenSSL's notation
    chat_robots: tuple[ChatRobot, ...] = ()
    compress_csv: bool = False  # publish each product's CSV file as .csv.gz
    # Under Airflow, it gives the URI of a Connection by its id, or None if there is none.
    resolve_connection: Callable[[str], str | None] | None = field(default=None, repr=False, compare=False)

    @property
    def include_dir(self) -> Path:
        return self.home / "include"

    @property
    def outbox(self) -> Path:
        return self.home / "outbox"


def names(text: str | None) -> tuple[str, ...]:
    """Of a list with commas or spaces."""
    return tuple((text or "").replace(",", " ").split())


def load_config(home: Path, environ: Mapping[str, str] = os.environ) -> Config:
    home = home.expanduser().resolve()
    if home.exists() and not home.is_dir():
        raise InputError(f"the home {home} is a file, not a folder")

    def setting(name: str) -> str | None:
        return environ.get(f"BONDVAL_{name}") or None

    try:
        max_attachment_bytes = int(float(setting("MAX_ATTACHMENT_MB") or 10) * 1e6)
    except (ValueError, OverflowError) as error:
        raise InputError("BONDVAL_MAX_ATTACHMENT_MB is not a number") from error
    lock = (setting("OBJECT_LOCK") or "").upper() or None
    years = setting("RETENTION_YEARS") or "20"
    if lock not in (None, "COMPLIANCE", "GOVERNANCE"):
        raise InputError("BONDVAL_OBJECT_LOCK must be compliance or governance")
    if not years.isdecimal() or not 1 <= int(years) <= 99:
        raise InputError("BONDVAL_RETENTION_YEARS must be a whole number from 1 to 99")
    compression = (setting("CSV_COMPRESSION") or "none").lower()
    if compression not in ("none", "gzip"):
        raise InputError("BONDVAL_CSV_COMPRESSION must be none or gzip")
    return Config(
        home=home,
        store=setting("STORE") or str(home / "store"),
        database_url=setting("DATABASE_URL") or f"sqlite:///{home / 'bondval.db'}",
        smtp_url=setting("SMTP_URL"),
        smtp_user=setting("SMTP_USER"),
        smtp_password=setting("SMTP_PASSWORD"),
        mail_from=setting("MAIL_FROM") or "bondval@localhost",
        link_base_url=setting("LINK_BASE_URL"),
        max_attachment_bytes=max_attachment_bytes,
        portal_url=setting("PORTAL_URL"),
        operator_emails=names(setting("OPERATOR_EMAILS")),
        quality_control=names(setting("QUALITY_CONTROL")),
        object_lock=lock,
        retention_years=int(years),
        smtp_ca_file=setting("SMTP_CA_FILE"),
        smtp_ciphers=setting("SMTP_CIPHERS"),
        chat_robots=_chat_robots(environ),
        compress_csv=compression == "gzip",
    )


def _chat_robots(environ: Mapping[str, str]) -> tuple[ChatRobot, ...]:
    robots = []
    for service in CHAT_SERVICES:
        prefix = f"BONDVAL_{service.upper()}"
        url = environ.get(f"{prefix}_WEBHOOK")
        if not url:
            continue
        if not url.startswith(("https://", "http://")):
            raise InputError(f"{prefix}_WEBHOOK must be the robot's whole address, starting with https://")
        robots.append(ChatRobot(service, url, environ.get(f"{prefix}_SECRET") or None))
    return tuple(robots)
