"""Handing a message to an SMTP server, or leaving it in the outbox folder."""

import re
import smtplib
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from urllib.parse import urlsplit

from valuation_core.errors import InputError
from valuation_core.runtime.config import Config
from valuation_core.storage.objects import write_whole

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
TIMEOUT_SECONDS = 60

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


def is_permanent(code: int, reply: bytes) -> bool:
    """Whether a recipient was refused because the address itself is wrong.

    Any other refusal, such as of relaying or of too many connections, is the sender's to mend and try again.
    """
    if code < 500:
        return False
    text = _decoded(reply)
    status = _ENHANCED_STATUS.match(text)
    if status and status[1] not in _VAGUE_STATUSES:
        return status[1] in _BAD_ADDRESS_STATUSES
    return _BAD_ADDRESS_WORDS.search(text) is not None


def send(config: Config, message: EmailMessage, recipients: list[str], name: str) -> Refusals:
    """The reply for each recipient that was refused.

    Raises `OSError` when the server cannot be used, or refuses the sender or the message.
    ``name`` is the message's file in the outbox.
    """
    if config.smtp_url is None:
        write_whole(config.outbox / f"{name}.eml", message.as_bytes())
        return {}
    with closing(_connect(config, config.smtp_url)) as server:
        if config.smtp_user:
            if not isinstance(server.sock, ssl.SSLSocket):
                raise InputError(
                    "a password is sent only over TLS: use smtp+starttls:// or smtps:// in BONDVAL_SMTP_URL"
                )
            server.login(config.smtp_user, config.smtp_password or "")
        try:
            refused = server.send_message(message, to_addrs=recipients)
        except smtplib.SMTPRecipientsRefused as error:
            # A server that hangs up part-way has refused the rest for now.
            refused = dict.fromkeys(recipients, (421, b"not reached")) | error.recipients
        except smtplib.SMTPDataError as error:
            raise OSError(f"the message was refused: {error.smtp_code} {_decoded(error.smtp_error)}") from error
        except smtplib.SMTPSenderRefused as error:
            raise OSError(f"the sender was refused: {error.smtp_code} {_decoded(error.smtp_error)}") from error
        except smtplib.SMTPServerDisconnected as error:
            raise Unconfirmed(f"the connection broke before the server's answer: {error}") from error
        with suppress(OSError):  # the message is accepted, however the goodbye goes
            server.quit()
        return refused


def _decoded(reply: str | bytes) -> str:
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


def _connect(config: Config, url: str) -> smtplib.SMTP:
    try:
        address = urlsplit(url)
        host = address.hostname
        port = address.port or _PORTS[address.scheme]
        if not host or address.username or address.scheme not in _PORTS:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            "BONDVAL_SMTP_URL must be smtp://HOST:PORT, smtp+starttls://HOST:PORT or smtps://HOST:PORT; "
            "the login goes in BONDVAL_SMTP_USER and BONDVAL_SMTP_PASSWORD"
        ) from None
    if address.scheme == "smtps":
        return smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_SECONDS, context=_tls_context(config))
    server = smtplib.SMTP(host, port, timeout=TIMEOUT_SECONDS)
    if address.scheme == "smtp+starttls":
        try:
            server.starttls(context=_tls_context(config))
        except (OSError, InputError):
            server.close()
            raise
    return server
