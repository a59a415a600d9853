"""Handing a message to an SMTP server, or leaving it in the outbox folder."""

import re
import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from urllib.parse import urlsplit

from valuation_core.errors import InputError
from valuation_core.runtime.config import Config
from valuation_core.storage.objects import write_whole

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465, "smtp+plain": 25}
_TIMEOUT_SECONDS = 60

# The enhanced status codes (RFC 3463) that blame the recipient's address: no such mailbox, no such domain, bad syntax,
# moved away, a domain that takes no mail, and a mailbox that is disabled.
_BAD_ADDRESS_STATUSES = ("5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1")
_ENHANCED_STATUS = re.compile(r"\s*#?([45]\.\d{1,3}\.\d{1,3})\b")
_VAGUE_STATUSES = ("5.0.0", "5.1.0", "5.5.0")
# Many servers answer 550 to everything and give no such code, so that only their words tell the cause.
_BAD_ADDRESS_WORDS = re.compile(
    r"no such (user|mailbox|recipient)|(unknown|invalid) (user|mailbox|recipient)"
    r"|(user|mailbox|recipient|account) (is )?(unknown|not found|(does not|doesn't|not) exist)"
    r"|(用户|邮箱|收件人)(地址)?不存在",
    re.IGNORECASE,
)

Refusals = dict[str, tuple[int, bytes]]


class Unconfirmed(OSError):
    """The connection broke during the message, so the server may or may not have taken it."""


class Unreachable(OSError):
    """The mail server cannot be used for any message."""


def envelope(config: Config, subject: str, recipients: Sequence[str], body: str) -> EmailMessage:
    message = EmailMessage(SMTP)
    message["Subject"] = " ".join(subject.split())
    message["From"] = config.mail_from
    message["To"] = ", ".join(recipients)
    message["Date"] = formatdate(usegmt=True)
    message.set_content(body, cte="base64")
    return message


def is_permanent(code: int, reply: bytes) -> bool:
    """Whether a recipient was refused because the address itself is wrong.

    Any other refusal, such as of relaying or of too many connections, is the sender's to mend and try again.
    """
    if code < 500:
        return False
    text = decoded(reply)
    status = _ENHANCED_STATUS.match(text)
    if status and status[1] not in _VAGUE_STATUSES:
        return status[1] in _BAD_ADDRESS_STATUSES
    return _BAD_ADDRESS_WORDS.search(text) is not None


def save(config: Config, message: EmailMessage, name: str) -> None:
    write_whole(config.outbox / f"{name}.eml", message.as_bytes())


def send(config: Config, message: EmailMessage, recipients: list[str]) -> Refusals:
    """The reply for each recipient that was refused.

    Raises `OSError` when the server cannot be used, or refuses the sender or the message.
    """
    try:
        server = _connect(config)
    except OSError as error:
        raise Unreachable(f"{type(error).__name__}: {error}") from error
    with closing(server):
        try:
            refused = server.send_message(message, to_addrs=recipients)
        except smtplib.SMTPRecipientsRefused as error:
            # A server that hangs up part-way has refused the rest for now.
            refused = dict.fromkeys(recipients, (421, b"not reached")) | error.recipients
        except smtplib.SMTPDataError as error:
            raise OSError(f"the message was refused: {error.smtp_code} {decoded(error.smtp_error)}") from error
        except smtplib.SMTPSenderRefused as error:
            raise OSError(f"the sender was refused: {error.smtp_code} {decoded(error.smtp_error)}") from error
        except smtplib.SMTPServerDisconnected as error:
            raise Unconfirmed(f"the connection broke before the server's answer: {error}") from error
        with suppress(OSError):  # the message is accepted, however the goodbye goes
            server.quit()
        return refused


def decoded(reply: str | bytes) -> str:
    if isinstance(reply, str):
        return reply
    try:
        return reply.decode()
    except UnicodeDecodeError:
        return reply.decode("gb18030", errors="replace")


def _tls_context(config: Config) -> ssl.SSLContext:
    """The server's certificate and name are always checked."""
    context = ssl.create_default_context()
    if config.smtp_ca_file:
        try:
            context.load_verify_locations(config.smtp_ca_file)
        except OSError as error:
            raise InputError(f"BONDVAL_SMTP_CA_FILE {config.smtp_ca_file} is not a PEM certificate: {error}") from error
    if config.smtp_ciphers:
        try:
            context.set_ciphers(config.smtp_ciphers)
        except ssl.SSLError as error:
            raise InputError(f"BONDVAL_SMTP_CIPHERS {config.smtp_ciphers!r} names no cipher of OpenSSL") from error
    return context


def _connect(config: Config) -> smtplib.SMTP:
    try:
        address = urlsplit(config.smtp_url or "")
        host = address.hostname
        port = address.port or _PORTS[address.scheme]
        if not host or address.username or address.scheme not in _PORTS:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            "BONDVAL_SMTP_URL must be smtp://HOST:PORT, or start with smtp+starttls://, smtps:// or smtp+plain://; "
            "the login goes in BONDVAL_SMTP_USER and BONDVAL_SMTP_PASSWORD"
        ) from None
    server: smtplib.SMTP
    if address.scheme == "smtps":
        server = smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=_tls_context(config))
    else:
        server = smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)
    try:
        _secure_and_log_in(server, config, address.scheme)
    except (OSError, InputError):
        server.close()
        raise
    return server


def _secure_and_log_in(server: smtplib.SMTP, config: Config, scheme: str) -> None:
    """If encryption is offered and then fails, nothing is sent in the clear."""
    server.ehlo_or_helo_if_needed()
    if scheme == "smtp+starttls" or (scheme == "smtp" and server.has_extn("starttls")):
        server.starttls(context=_tls_context(config))
    if config.smtp_user:
        if not isinstance(server.sock, ssl.SSLSocket):
            raise InputError("a password is sent only over TLS, and this connection to the mail server has none")
        server.login(config.smtp_user, config.smtp_password or "")
