"""Handing a message to an SMTP server, or leaving it in the outbox folder."""

import smtplib
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from urllib.parse import urlsplit

from valuation_core.config import Config
from valuation_core.errors import InputError
from valuation_core.storage.objects import write_whole

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
TIMEOUT_SECONDS = 60

Refusals = dict[str, tuple[int, bytes]]


class Unconfirmed(OSError):
    """The connection broke during the message, so the server may or may not have taken it."""


def send(config: Config, message: EmailMessage, recipients: list[str], name: str) -> Refusals:
    """The reply for each recipient that was refused. Raises `OSError` when the server cannot be used at all.

    ``name`` is the message's file in the outbox.
    """
    if config.smtp_url is None:
        write_whole(config.outbox / f"{name}.eml", message.as_bytes())
        return {}
    with closing(_connect(config.smtp_url)) as server:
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
            refused = dict.fromkeys(recipients, (error.smtp_code, _bytes(error.smtp_error)))
        except smtplib.SMTPServerDisconnected as error:
            raise Unconfirmed(f"the connection broke before the server's answer: {error}") from error
        with suppress(OSError):  # the message is accepted, however the goodbye goes
            server.quit()
        return refused


def _bytes(reply: str | bytes) -> bytes:
    return reply.encode() if isinstance(reply, str) else reply


def _connect(url: str) -> smtplib.SMTP:
    try:
        address = urlsplit(url)
        host, port = address.hostname, address.port or _PORTS[address.scheme]
        if not host or address.username or address.scheme not in _PORTS:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            "BONDVAL_SMTP_URL must be smtp://HOST:PORT, smtp+starttls://HOST:PORT or smtps://HOST:PORT; "
            "the login goes in BONDVAL_SMTP_USER and BONDVAL_SMTP_PASSWORD"
        ) from None
    if address.scheme == "smtps":
        return smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_SECONDS, context=ssl.create_default_context())
    server = smtplib.SMTP(host, port, timeout=TIMEOUT_SECONDS)
    if address.scheme == "smtp+starttls":
        try:
            server.starttls(context=ssl.create_default_context())
        except OSError:
            server.close()
            raise
    return server
