"""Where an installation keeps things and how it sends mail: a home folder, and ``BONDVAL_*`` variables."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.dataclasses import dataclass

from valuation_core.errors import InputError

CHAT_SERVICES = ("wecom", "dingtalk", "feishu")

_PREFIX = "BONDVAL_"


def names(text: str | None) -> tuple[str, ...]:
    """Of a list with commas, semicolons or spaces, as an English or a Chinese keyboard types them."""
    return tuple(re.findall(r"[^\s,;，；、]+", text or ""))


def _from_text(read: Callable[[str], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: read(value) if isinstance(value, str) else value)


def _whole_address(url: str) -> str:
    if not url.startswith(("https://", "http://")):
        raise ValueError("give the robot's whole address, starting with https://")
    return url


_Names = Annotated[tuple[str, ...], _from_text(names)]
_RobotAddress = Annotated[str, AfterValidator(_whole_address)]


@dataclass(frozen=True)
class ChatRobot:
    """A group's robot (群机器人), which takes the operators' alerts. Its address holds its token."""

    service: str  # one of `CHAT_SERVICES`
    url: str = field(repr=False)
    secret: str | None = field(default=None, repr=False)  # for signing (加签)


@dataclass(frozen=True, kw_only=True, config=ConfigDict(allow_inf_nan=False))
class Config:
    """Each field is set by the variable of its name: ``mail_from`` by ``BONDVAL_MAIL_FROM``."""

    home: Path
    store: str
    database_url: str = field(repr=False)
    object_lock: Annotated[Literal["COMPLIANCE", "GOVERNANCE"] | None, _from_text(str.upper)] = None
    retention_years: Annotated[int, Field(ge=1, le=99)] = 20
    csv_compression: Annotated[Literal["none", "gzip"], _from_text(str.lower)] = "none"

    smtp_url: str | None = field(default=None, repr=False)
    smtp_user: str | None = None
    smtp_password: str | None = field(default=None, repr=False)
    smtp_ca_file: str | None = None  # trusted beside the system's authorities
    smtp_ciphers: str | None = None  # in OpenSSL's notation
    mail_from: str = "bondval@localhost"
    max_attachment_mb: Annotated[float, Field(ge=0)] = 10
    link_base_url: str | None = None
    portal_url: str | None = None

    operator_emails: _Names = ()
    quality_control: _Names = ()  # who may approve; empty for any operator
    wecom_webhook: _RobotAddress | None = field(default=None, repr=False)
    wecom_secret: str | None = field(default=None, repr=False)
    dingtalk_webhook: _RobotAddress | None = field(default=None, repr=False)
    dingtalk_secret: str | None = field(default=None, repr=False)
    feishu_webhook: _RobotAddress | None = field(default=None, repr=False)
    feishu_secret: str | None = field(default=None, repr=False)

    # No variable sets this. Under Airflow, it gives the URI of a Connection by its id, or None if there is none.
    resolve_connection: Callable[[str], str | None] | None = field(default=None, repr=False, compare=False)

    @property
    def include_dir(self) -> Path:
        return self.home / "include"

    @property
    def outbox(self) -> Path:
        return self.home / "outbox"

    @property
    def max_attachment_bytes(self) -> int:
        return int(self.max_attachment_mb * 1e6)

    @property
    def compress_csv(self) -> bool:
        """Whether each product's CSV file is published as .csv.gz."""
        return self.csv_compression == "gzip"

    @property
    def chat_robots(self) -> tuple[ChatRobot, ...]:
        return tuple(
            ChatRobot(service, getattr(self, f"{service}_webhook"), getattr(self, f"{service}_secret"))
            for service in CHAT_SERVICES
            if getattr(self, f"{service}_webhook")
        )


def load_config(home: Path, environ: Mapping[str, str] = os.environ) -> Config:
    """A variable that is empty counts as not set."""
    home = home.expanduser().resolve()
    if home.exists() and not home.is_dir():
        raise InputError(f"the home {home} is a file, not a folder")
    embedded = {"store": str(home / "store"), "database_url": f"sqlite:///{home / 'bondval.db'}"}
    given = {
        name.removeprefix(_PREFIX).lower(): value
        for name, value in environ.items()
        if name.startswith(_PREFIX) and value
    }
    try:
        return TypeAdapter(Config).validate_python({**embedded, **given, "home": home})
    except ValidationError as error:
        fault = error.errors()[0]
        variable = _PREFIX + str(fault["loc"][0]).upper()
        # The library's own error quotes the value, which may be a secret.
        raise InputError(f"{variable}: {fault['msg'].removeprefix('Value error, ')}") from None
