"""Delivering a revision to its subscribers, once each by each of their channels."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date
from functools import partial

import pandas as pd
import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.publishing import access
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.delivery import messages, notices, sftp_folders, webhooks
from valuation_core.publishing.delivery.ledger import Attempt, Entry, attempt
from valuation_core.publishing.delivery.parcels import Order, Packer, Parcel
from valuation_core.publishing.delivery.subscriptions import Subscription, active_subscriptions, codes_of
from valuation_core.runtime.config import Config
from valuation_core.storage.connections import connection_url
from valuation_core.storage.database import deliveries, subscriptions
from valuation_core.storage.sftp import parse_address

# Subscribers' own servers are tried side by side, so that one that hangs does not make the others late.
_SERVERS_AT_ONCE = 8


def deliver(
    config: Config, engine: sa.Engine, catalogue: Catalogue, manifest: Manifest, *, on_request: bool = False
) -> Counter[str]:
    """Send to those who subscribed before the revision was published, and count the outcomes.

    A restatement goes only to those whose files it changes. ``on_request`` also sends to the others and to later
    subscribers, and tries again the addresses that were refused or have been added.
    """
    courier = _Courier(config, engine, Packer(config, CachedCatalogue(catalogue.store), manifest), manifest)
    tried: dict[str, Entry] = {}
    with ThreadPoolExecutor(_SERVERS_AT_ONCE) as pool:
        jobs: list[Future[None]] = []
        for subscription in active_subscriptions(engine):
            if subscription.active_since > manifest.published_at and not on_request:
                continue
            entry = courier.entry(subscription)
            waiting = entry.waiting(_addresses(subscription), again=on_request)
            if not waiting:
                continue
            tried[subscription.institution] = entry
            channels = courier.prepare(subscription, entry, waiting, on_request=on_request)
            if channels and set(waiting) <= set(subscription.emails):
                entry.deliver(channels)
            elif channels:
                jobs.append(pool.submit(entry.deliver, channels))
    for job in jobs:
        job.result()
    details = {institution: entry.detail for institution, entry in tried.items() if entry.detail}
    notices.alert_on_refusals(config, engine, f"{manifest.date} r{manifest.revision}", details)
    return Counter(entry.outcome for entry in tried.values())


def ledger(engine: sa.Engine, first: date, last: date) -> pd.DataFrame:
    query = sa.select(deliveries, subscriptions.c.institution).join(subscriptions)
    query = query.where(deliveries.c.date.between(first, last)).order_by(*deliveries.primary_key)
    with engine.connect() as connection:
        return pd.DataFrame(
            [{**row, "reached": " ".join(row["reached"])} for row in connection.execute(query).mappings()]
        )


class _Courier:
    def __init__(self, config: Config, engine: sa.Engine, packer: Packer, manifest: Manifest) -> None:
        self._config = config
        self._engine = engine
        self._packer = packer
        self._manifest = manifest

    def entry(self, subscription: Subscription) -> Entry:
        manifest = self._manifest
        key = {"date": manifest.date, "revision": manifest.revision, "subscription_id": subscription.id}
        return Entry(self._config, self._engine, deliveries, key, self._token(subscription))

    def prepare(
        self, subscription: Subscription, entry: Entry, waiting: list[str], *, on_request: bool
    ) -> list[Callable[[], Attempt]]:
        """Make its files, which is slow, and so is done before the lease starts. Returns each channel's sending."""
        reader = access.reader(self._engine, subscription.institution)
        order = Order(subscription, reader, codes_of(self._engine, subscription))
        try:
            changes = self._packer.changes(order)
            if self._manifest.restated and not on_request and changes.empty and self._has_had(subscription):
                entry.settle(status="unaffected", detail="")
                return []
            parcel = self._packer.pack(order, changes)
        except (BondvalError, OSError) as error:
            # A fault in one subscriber's layout must not stop the others.
            failure = Attempt(problem=f"its files could not be made: {error}", may_succeed_later=True)
            return [lambda: failure]
        return self._channels(parcel, entry, waiting)

    def _channels(self, parcel: Parcel, entry: Entry, waiting: list[str]) -> list[Callable[[], Attempt]]:
        subscription = parcel.order.subscription
        emails = [address for address in waiting if address in subscription.emails]
        channels: list[Callable[[], Attempt]] = []
        if emails:
            name = f"{self._manifest.date}_r{self._manifest.revision}_{subscription.id}"
            channels.append(partial(entry.mail, partial(messages.as_mail, self._config, parcel), emails, name))
        servers = {_sftp_address(subscription): self._leave, _webhook_address(subscription): self._post}
        for address, send in servers.items():
            if address is not None and address in waiting:
                channels.append(partial(attempt, address, partial(send, parcel)))
        return channels

    def _leave(self, parcel: Parcel) -> None:
        url = connection_url(str(parcel.order.subscription.options.sftp_connection), self._config.resolve_connection)
        sftp_folders.leave(parse_address(url), parcel)

    def _post(self, parcel: Parcel) -> None:
        subscription = parcel.order.subscription
        webhook = webhooks.approved(self._engine, subscription.institution, str(subscription.options.webhook_url))
        manifest = self._manifest
        message_id = f"{manifest.date}_r{manifest.revision}_{subscription.id}_{manifest.digest[:12]}"
        webhooks.post(webhook, message_id, messages.as_json(parcel))

    def _token(self, subscription: Subscription) -> str:
        return f"{self._manifest.digest[:20]}.{subscription.id}"

    def _has_had(self, subscription: Subscription) -> bool:
        """Whether the subscriber has the figures of the revision before, or has never been due any of the day's."""
        earlier = deliveries.select().filter_by(date=self._manifest.date, subscription_id=subscription.id)
        earlier = earlier.where(deliveries.c.revision < self._manifest.revision).order_by(deliveries.c.revision)
        with self._engine.connect() as connection:
            rows = connection.execute(earlier).all()
        return not rows or rows[-1].status in ("sent", "unaffected")


def _addresses(subscription: Subscription) -> list[str]:
    """As the ledger names them."""
    others = (_sftp_address(subscription), _webhook_address(subscription))
    return [*subscription.emails, *filter(None, others)]


def _sftp_address(subscription: Subscription) -> str | None:
    name = subscription.options.sftp_connection
    return name and f"sftp:{name}"


def _webhook_address(subscription: Subscription) -> str | None:
    url = subscription.options.webhook_url
    return url and f"webhook:{webhooks.origin(url)}"
