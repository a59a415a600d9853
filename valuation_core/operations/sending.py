"""Sending published days through the outbox."""

import logging
from datetime import timedelta

from valuation_core.errors import BondvalError
from valuation_core.operations.steps.notification import record_publication
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import deliveries
from valuation_core.publishing.delivery.outbox import Message
from valuation_core.publishing.installation import Installation
from valuation_core.storage import audit
from valuation_core.storage.database import utc_now

log = logging.getLogger(__name__)

_STILL_NEWS = timedelta(days=3)


def send_due(installation: Installation) -> list[Message]:
    """A round of the outbox. Returns what was tried."""
    try:
        _record_interrupted_publication(installation)
    except (BondvalError, OSError) as error:  # notices and alerts do not need the store
        log.warning("the store cannot be read: %s", error)
    return installation.sender().send_due()


def _record_interrupted_publication(installation: Installation) -> None:
    """A revision reaches the store before the database, so a run that dies between the two has recorded no delivery."""
    manifest = installation.catalogue.last()
    if manifest is None or manifest.origin != "live" or utc_now() - manifest.published_at > _STILL_NEWS:
        return
    with installation.database.connect() as connection:
        is_recorded = manifest.label in audit.publications(connection)
        # A database that lacks what the manifest remembers has been lost, which is not for a round to paper over.
        is_its_database = manifest.audit_head is not None and audit.has_hash(connection, manifest.audit_head)
    if is_its_database and not is_recorded:
        record_publication(installation, manifest, with_deliveries=True)


def send_on_request(
    installation: Installation, actor: str, manifest: Manifest, institution: str | None = None
) -> list[Message]:
    """To whoever lacks the revision, or to one subscriber even if it has had it. Returns what was tried."""
    if institution is None:
        deliveries.request_for_all(installation.config, installation.database, actor, manifest)
        return installation.sender().send_days([manifest.date])
    deliveries.request_for_one(installation.database, actor, manifest, institution)
    return installation.sender().send_days([manifest.date], institution.strip())
