"""Webhooks (回调推送): the addresses that an operator has approved, and signed posts to them.

Posts are signed as the Standard Webhooks specification has it, so that its libraries can verify them.
"""

import base64
import ipaddress
import secrets
import socket
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from urllib.parse import SplitResult, urlsplit

import sqlalchemy as sa

from valuation_core.conventions.calendar import today_in_shanghai
from valuation_core.errors import BondvalError, InputError
from valuation_core.publishing.access import check_institution
from valuation_core.publishing.delivery.transport import Unconfirmed
from valuation_core.schema.columns import Column, Table
from valuation_core.storage.audit import audited
from valuation_core.storage.database import rows_of
from valuation_core.storage.delivery_tables import webhooks

WEBHOOKS = Table(
    "webhooks",
    "回调地址",
    "Output of `bondval webhooks list`.",
    (
        Column("id", "integer", "编号", "Its number"),
        Column("institution", "text", "机构名称", "Whose files may go there"),
        Column("url", "text", "地址", "Where they are posted"),
        Column("is_internal", "boolean", "是否内网", "It may be on a private network"),
        Column("approved_by", "text", "批准人", "An operator"),
        Column("approved_date", "date", "批准日期", "In Shanghai"),
        Column("revoked_date", "date", "撤销日期", "Empty while it is approved"),
    ),
)

_SECRET_PREFIX = "whsec_"
_SECRET_BYTES = 32
_TIMEOUT_SECONDS = 20
_USUAL_PORTS = {"https": 443, "http": 80}
_LONGEST_URL = 2000


@dataclass(frozen=True)
class Webhook:
    url: str = field(repr=False)
    is_internal: bool
    secret: str = field(repr=False)


def approve(engine: sa.Engine, actor: str, institution: str, url: str, *, is_internal: bool = False) -> tuple[int, str]:
    """Its number, and the secret that its posts are signed with. Approving it again replaces the secret."""
    institution = check_institution(institution)
    if _parse(url).scheme != "https" and not is_internal:
        raise InputError("a webhook must be https://, unless it is approved as internal")
    secret = _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode()
    today = today_in_shanghai()
    earlier = webhooks.update().filter_by(institution=institution, url=url, revoked_date=None)
    fields = {"institution": institution, "url": url, "is_internal": is_internal, "secret": secret}
    with audited(engine, actor) as change:
        change.connection.execute(earlier.values(revoked_date=today, secret=""))
        number = change.insert(webhooks, **fields, approved_by=actor, approved_date=today)
        change.record("approve_webhook", institution, webhook=number, origin=origin(url), is_internal=is_internal)
    return number, secret


def revoke(engine: sa.Engine, actor: str, number: int) -> None:
    update = (
        webhooks.update().filter_by(id=number, revoked_date=None).values(revoked_date=today_in_shanghai(), secret="")
    )
    with audited(engine, actor) as change:
        institution = change.connection.scalar(update.returning(webhooks.c.institution))
        if institution is None:
            raise InputError(f"there is no approved webhook {number}; see `bondval webhooks list`")
        change.record("revoke_webhook", institution, webhook=number)


def listed(engine: sa.Engine) -> list[dict[str, Any]]:
    return [{name: row[name] for name in WEBHOOKS.names} for row in rows_of(engine, webhooks)]


def approved(engine: sa.Engine, institution: str, url: str) -> Webhook:
    """Raises `InputError` unless exactly this address is approved for this institution."""
    rows = rows_of(engine, webhooks, institution=institution, url=url, revoked_date=None)
    if not rows:
        raise InputError(
            f"that webhook at {origin(url)} is not approved for {institution}; see `bondval webhooks approve`"
        )
    return Webhook(url, rows[0]["is_internal"], rows[0]["secret"])


def origin(url: str) -> str:
    """What logs and the ledger show of an address, whose path may hold a token."""
    parts = _parse(url)
    return f"{parts.scheme}://{parts.netloc}"


def post(webhook: Webhook, message_id: str, body: bytes) -> None:
    """Raises unless the answer is 2xx. A redirect is not followed, since nobody approved where it leads."""
    import standardwebhooks
    import urllib3

    parts = _parse(webhook.url)
    now = datetime.now(UTC)
    headers = {
        "Host": parts.netloc,
        "Content-Type": "application/json",
        "User-Agent": "bondval",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(webhook.secret).sign(message_id, now, body),
    }
    # The certificate is checked against the approved name, although the URL has an IP address.
    with urllib3.PoolManager(server_hostname=parts.hostname, timeout=_TIMEOUT_SECONDS, retries=False) as pool:
        for url in _checked_urls(parts, is_internal=webhook.is_internal):
            try:
                answer = pool.request("POST", url, body=body, headers=headers, redirect=False, preload_content=False)
            except urllib3.exceptions.ConnectTimeoutError:
                continue  # a refused connection is one of these too
            except urllib3.exceptions.SSLError as error:
                raise BondvalError(str(error)) from error
            except urllib3.exceptions.HTTPError as error:
                raise Unconfirmed(f"no answer came: {type(error).__name__}") from error
            answer.close()
            if not 200 <= answer.status < 300:
                raise BondvalError(f"it answered {answer.status}")
            return
    raise BondvalError("it cannot be reached")


def _parse(url: str) -> SplitResult:
    advice = "a webhook is written https://HOST/PATH, in ASCII, with no space, login or #"
    try:
        parts = urlsplit(url)
        is_whole = parts.scheme in _USUAL_PORTS and parts.hostname and parts.port != 0
    except ValueError:
        raise InputError(advice) from None
    is_plain = url.isascii() and url.isprintable() and " " not in url and len(url) <= _LONGEST_URL
    if not is_whole or not is_plain or "@" in parts.netloc or "#" in url:
        raise InputError(advice)
    return parts


def _checked_urls(parts: SplitResult, *, is_internal: bool) -> list[str]:
    """The URL at each IP address of its host, so that the name cannot be made to lead inside once it is checked."""
    port = parts.port or _USUAL_PORTS[parts.scheme]
    urls = []
    for found in socket.getaddrinfo(parts.hostname, port, type=socket.SOCK_STREAM):
        address = ipaddress.ip_address(found[4][0])
        _check_network(address, is_internal=is_internal)
        host = f"[{address}]" if address.version == 6 else str(address)
        urls.append(parts._replace(netloc=f"{host}:{port}").geturl())
    return urls


def _check_network(address: ipaddress.IPv4Address | ipaddress.IPv6Address, *, is_internal: bool) -> None:
    if isinstance(address, ipaddress.IPv6Address) and address.ipv4_mapped:
        address = address.ipv4_mapped
    if address.is_link_local or address.is_multicast or address.is_unspecified:
        raise InputError(f"it leads to {address}, where no webhook may be")
    if not address.is_global and not is_internal:
        raise InputError(f"it leads to the private address {address}, and was not approved as internal")
