"""Sending a subscriber its month-end accounts (月末核算), by each of its channels.

Their files are made once and wait in the store, under a key that follows from the message's topic and party.
"""

import base64
import json
from collections.abc import Mapping
from email.message import EmailMessage
from functools import partial
from pathlib import PurePath

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing.catalogue import sha256
from valuation_core.publishing.delivery import outbox
from valuation_core.publishing.delivery.channels import Dispatch, Mailer, NotNeeded
from valuation_core.publishing.delivery.outbox import Message
from valuation_core.publishing.delivery.parcels import ENCODED_SIZE
from valuation_core.publishing.delivery.routes import Contents, to_subscriber
from valuation_core.publishing.delivery.sftp_folders import leave_files
from valuation_core.publishing.delivery.subscriptions import Subscription, subscription_of
from valuation_core.publishing.delivery.transport import envelope
from valuation_core.publishing.extracts import MEDIA_TYPES
from valuation_core.runtime.config import Config
from valuation_core.storage.database import exclusively
from valuation_core.storage.objects import ObjectStore

_MEDIA_TYPES = {".xlsx": MEDIA_TYPES["xlsx"], ".html": "text/html"}


def queue(
    engine: sa.Engine, store: ObjectStore, topic: str, party: str, text: tuple[str, str], files: Mapping[str, bytes]
) -> None:
    """Record a message with its subject and body, unless the party has one on the topic."""
    for name, content in files.items():
        store.create(f"{_folder(topic, party)}/{name}", content)
    with exclusively(engine) as connection:
        outbox.add(connection, "accounts", topic, party, text[0], body=text[1])


def prepare(
    config: Config, engine: sa.Engine, store: ObjectStore, mailer: Mailer, message: Message
) -> Dispatch | NotNeeded:
    subscription = subscription_of(engine, message.party)
    if subscription is None:
        return NotNeeded("cancelled", "the subscription has ended")
    folder = _folder(message.topic, message.party)
    files = {name: store.get(f"{folder}/{name}") or b"" for name in store.children(folder)}
    if not files:
        raise BondvalError(f"the store does not have {message.topic}")
    name = f"accounts_{PurePath(folder).name[:20]}_{message.copy}"
    fitting = _fitting(config, files)
    contents = Contents(
        name,
        as_mail=partial(_as_mail, config, subscription, message, fitting),
        left_out=sorted(files.keys() - fitting.keys()),
        leave_in_folder=lambda address: leave_files(address, f"bondval_{name}.done", files, [message.subject]),
        as_json=partial(_as_json, subscription, files),
    )
    return to_subscriber(config, engine, mailer, subscription, message, contents)


def _folder(topic: str, party: str) -> str:
    return f"accounts/{sha256(json.dumps([topic, party]).encode())}"


def _fitting(config: Config, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The smallest files go inside the mail while they fit."""
    room = config.max_attachment_bytes / ENCODED_SIZE
    fitting = {}
    for name in sorted(files, key=lambda name: len(files[name])):
        room -= len(files[name])
        if room >= 0:
            fitting[name] = files[name]
    return fitting


def _as_mail(config: Config, subscription: Subscription, message: Message, files: Mapping[str, bytes]) -> EmailMessage:
    mail = envelope(config, message.subject, subscription.emails, message.body)
    for name, content in files.items():
        main_type, subtype = _MEDIA_TYPES[PurePath(name).suffix].split("/")
        mail.add_attachment(content, main_type, subtype, filename=name)
    return mail


def _as_json(subscription: Subscription, files: Mapping[str, bytes]) -> bytes:
    described = [
        {"name": name, "sha256": sha256(content), "content_base64": base64.b64encode(content).decode()}
        for name, content in files.items()
    ]
    event = {
        "type": "accounts.closed",
        "source": "bondval",
        "institution": subscription.institution,
        "files": described,
    }
    return json.dumps(event, ensure_ascii=False).encode()
