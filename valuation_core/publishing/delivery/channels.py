"""The ways by which a message leaves, and the time that one attempt on each may take."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from email.message import EmailMessage
from email.utils import parseaddr
from typing import NamedTuple

from valuation_core.errors import BondvalError
from valuation_core.publishing.delivery import transport
from valuation_core.runtime.config import Config

log = logging.getLogger(__name__)

# A timeout on a socket does not stop a server that answers a byte at a time, so each whole attempt has a limit too.
SECONDS_ALLOWED = {"mail": 120.0, "sftp": 300.0, "webhook": 30.0, "chat": 15.0}
_HEARTBEAT_SECONDS = 30.0


class Attempt(NamedTuple):
    """What came of trying one channel."""

    reached: Sequence[str] = ()
    problem: str = ""
    may_succeed_later: bool = False
    is_unconfirmed: bool = False  # it may have arrived all the same
    is_saved: bool = False  # in the outbox folder, for want of a mail server
    left_out: Sequence[str] = ()  # the files that a mail went without


class Channel(NamedTuple):
    name: str  # "mail", or the address as the outbox shows it, such as "sftp:some_fund"
    send: Callable[[], Attempt]
    on_timeout: Callable[[], None] = lambda: None


class Dispatch(NamedTuple):
    """A message that is ready to go."""

    message_id: str
    channels: list[Channel]


class NotNeeded(NamedTuple):
    """Why a message is not to go after all."""

    status: str
    detail: str = ""


def to_address(address: str, send: Callable[[], None]) -> Channel:
    """A channel that has one address, which it has reached unless it raises."""

    def attempt() -> Attempt:
        send()
        return Attempt(reached=[address])

    return Channel(address, attempt)


class Mailer:
    """The channel of mail. It does not call again on a server that it could not reach, which may take a minute."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._outage: str | None = None

    def message_id(self, name: str) -> str:
        domain = parseaddr(self._config.mail_from)[1].rpartition("@")[2] or "localhost"
        return f"<{name}@{domain}>"

    def channel(
        self,
        compose: Callable[[], EmailMessage],
        recipients: list[str],
        name: str,
        message_id: str,
        left_out: Sequence[str] = (),
    ) -> Channel:
        """``name`` is the message's file in the outbox folder."""

        def attempt() -> Attempt:
            mail = compose()
            mail["Message-ID"] = message_id
            if self._config.smtp_url is None:
                transport.save(self._config, mail, name)
                return Attempt(problem="no mail server is set, so it is saved as a file", is_saved=True)
            made = self._send(mail, recipients)
            return made._replace(left_out=left_out) if made.reached else made

        return Channel("mail", attempt, self._note_timeout)

    def _note_timeout(self) -> None:
        self._outage = "the mail server has not finished with an earlier message"

    def _send(self, mail: EmailMessage, recipients: list[str]) -> Attempt:
        if self._outage:
            raise transport.Unreachable(self._outage)
        try:
            refused = transport.send(self._config, mail, recipients)
        except transport.Unreachable as error:
            self._outage = str(error)
            raise
        replies = [f"{email}: {code} {transport.decoded(reply)}" for email, (code, reply) in refused.items()]
        return Attempt(
            reached=[email for email in recipients if email not in refused],
            problem="; ".join(replies),
            may_succeed_later=not all(transport.is_permanent(code, reply) for code, reply in refused.values()),
        )


def try_channel(channel: Channel, heartbeat: Callable[[], object] = lambda: None) -> Attempt:
    """Whatever goes wrong may be mended, and so is to be tried again. ``heartbeat`` is called while it waits."""
    try:
        return _in_time(channel, heartbeat)
    except Exception as error:
        if not isinstance(error, OSError | ValueError | BondvalError):
            log.exception("sending by %s failed", channel.name)
        return Attempt(
            problem=f"{channel.name}: {str(error) or type(error).__name__}",
            may_succeed_later=True,
            is_unconfirmed=isinstance(error, transport.Unconfirmed),
        )


def _in_time(channel: Channel, heartbeat: Callable[[], object]) -> Attempt:
    result: Future[Attempt] = Future()

    def work() -> None:
        try:
            result.set_result(channel.send())
        except BaseException as error:
            result.set_exception(error)

    # An executor's thread would keep the process from ending while the server dawdles.
    worker = threading.Thread(target=work, daemon=True)
    seconds = SECONDS_ALLOWED[channel.name.partition(":")[0]]
    deadline = time.monotonic() + seconds
    worker.start()
    while True:
        worker.join(min(_HEARTBEAT_SECONDS, deadline - time.monotonic()))
        if result.done():
            return result.result()
        if time.monotonic() >= deadline:
            channel.on_timeout()
            raise transport.Unconfirmed(f"it had not finished after {seconds:g} s")
        heartbeat()
