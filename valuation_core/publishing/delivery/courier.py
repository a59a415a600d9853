"""Making a delivery ready for each of its subscriber's channels."""

from functools import partial

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing import access
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import deliveries, messages, sftp_folders, webhooks
from valuation_core.publishing.delivery.channels import Dispatch, Mailer, NotNeeded, to_address
from valuation_core.publishing.delivery.outbox import Message
from valuation_core.publishing.delivery.parcels import Order, Packer, Parcel
from valuation_core.publishing.delivery.subscriptions import codes_of, subscription_of
from valuation_core.runtime.config import Config
from valuation_core.storage.connections import connection_url
from valuation_core.storage.objects import ObjectStore
from valuation_core.storage.sftp import parse_address


class Courier:
    """What several subscribers share is made once."""

    def __init__(self, config: Config, engine: sa.Engine, store: ObjectStore, mailer: Mailer) -> None:
        self._config = config
        self._engine = engine
        self._catalogue = CachedCatalogue(store)
        self._mailer = mailer
        self._packers: dict[str, Packer] = {}

    def prepare(self, message: Message) -> Dispatch | NotNeeded:
        manifest = self._catalogue.latest(message.date) if message.date else None
        if manifest is None:
            raise BondvalError(f"the store does not have {message.topic}")
        if manifest.revision != message.revision:
            return NotNeeded("cancelled", f"revision {manifest.revision} has replaced it")
        subscription = subscription_of(self._engine, message.party)
        if subscription is None:
            return NotNeeded("cancelled", "the subscription has ended")

        order = Order(
            subscription,
            access.reader(self._engine, subscription.institution),
            codes_of(self._engine, subscription),
            access.has_key(self._engine, subscription.institution),
            access.reader(self._engine, None),
        )
        packer = self._packer(manifest)
        changes = packer.changes(order)
        if manifest.restated and changes.empty and not message.is_requested:
            with self._engine.connect() as connection:
                has_had = deliveries.has_had(self._config, connection, manifest, message.party)
            if has_had is not False:
                return NotNeeded("unaffected")
        return self._dispatch(message, packer.pack(order, changes))

    def _packer(self, manifest: Manifest) -> Packer:
        if manifest.label not in self._packers:
            self._packers[manifest.label] = Packer(self._config, self._catalogue, manifest)
        return self._packers[manifest.label]

    def _dispatch(self, message: Message, parcel: Parcel) -> Dispatch:
        subscription = parcel.order.subscription
        name = f"{message.date}_r{message.revision}_{subscription.id}_{parcel.manifest.digest[:12]}"
        if message.copy > 1:
            name += f"_copy{message.copy}"
        message_id = message.message_id or self._mailer.message_id(name)
        channels = []
        emails = [email for email in subscription.emails if email not in message.reached]
        if emails:
            compose = partial(messages.as_mail, self._config, parcel)
            channels.append(self._mailer.channel(compose, emails, name, message_id, parcel.left_out))
        if subscription.sftp_address:
            channels.append(to_address(subscription.sftp_address, partial(self._leave, parcel, message.copy > 1)))
        if subscription.webhook_address:
            channels.append(to_address(subscription.webhook_address, partial(self._post, parcel, name)))
        return Dispatch(message_id, [channel for channel in channels if channel.name not in message.reached])

    def _leave(self, parcel: Parcel, is_copy: bool) -> None:
        url = connection_url(str(parcel.order.subscription.options.sftp_connection), self._config.resolve_connection)
        sftp_folders.leave(parse_address(url), parcel, anew=is_copy)

    def _post(self, parcel: Parcel, webhook_id: str) -> None:
        subscription = parcel.order.subscription
        webhook = webhooks.approved(self._engine, subscription.institution, str(subscription.options.webhook_url))
        webhooks.post(webhook, webhook_id, messages.as_json(parcel))
