"""The channels by which a subscriber's files go: mail, its SFTP folder and its webhook."""

from collections.abc import Callable, Sequence
from email.message import EmailMessage
from typing import NamedTuple

import sqlalchemy as sa

from valuation_core.publishing.delivery import webhooks
from valuation_core.publishing.delivery.channels import Dispatch, Mailer, to_address
from valuation_core.publishing.delivery.outbox import Message
from valuation_core.publishing.delivery.subscriptions import Subscription
from valuation_core.runtime.config import Config
from valuation_core.storage.connections import connection_url
from valuation_core.storage.sftp import SftpAddress, parse_address


class Contents(NamedTuple):
    """A message's form on each channel. None is made until its channel is tried."""

    name: str  # of its file in the outbox folder, and its id to a webhook
    as_mail: Callable[[], EmailMessage]
    left_out: Sequence[str]  # the files that the mail goes without
    leave_in_folder: Callable[[SftpAddress], None]
    as_json: Callable[[], bytes]


def to_subscriber(
    config: Config, engine: sa.Engine, mailer: Mailer, subscription: Subscription, message: Message, contents: Contents
) -> Dispatch:
    """By each channel that the message has yet to reach."""
    options = subscription.options
    message_id = message.message_id or mailer.message_id(contents.name)

    def leave() -> None:
        url = connection_url(str(options.sftp_connection), config.resolve_connection)
        contents.leave_in_folder(parse_address(url))

    def post() -> None:
        webhook = webhooks.approved(engine, subscription.institution, str(options.webhook_url))
        webhooks.post(webhook, contents.name, contents.as_json())

    channels = []
    emails = [email for email in subscription.emails if email not in message.reached]
    if emails:
        channels.append(mailer.channel(contents.as_mail, emails, contents.name, message_id, contents.left_out))
    if subscription.sftp_address:
        channels.append(to_address(subscription.sftp_address, leave))
    if subscription.webhook_address:
        channels.append(to_address(subscription.webhook_address, post))
    return Dispatch(message_id, [channel for channel in channels if channel.name not in message.reached])
