"""Making a delivery ready for each of its subscriber's channels."""

from functools import partial

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing import access
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import deliveries, messages, sftp_folders
from valuation_core.publishing.delivery.channels import Dispatch, Mailer, NotNeeded
from valuation_core.publishing.delivery.outbox import Message
from valuation_core.publishing.delivery.parcels import Order, Packer, Parcel
from valuation_core.publishing.delivery.routes import Contents, to_subscriber
from valuation_core.publishing.delivery.subscriptions import codes_of, subscription_of
from valuation_core.runtime.config import Config
from valuation_core.storage.objects import ObjectStore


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
        contents = Contents(
            name,
            as_mail=partial(messages.as_mail, self._config, parcel),
            left_out=parcel.left_out,
            leave_in_folder=partial(sftp_folders.leave, parcel=parcel, anew=message.copy > 1),
            as_json=partial(messages.as_json, parcel),
        )
        return to_subscriber(self._config, self._engine, self._mailer, subscription, message, contents)
