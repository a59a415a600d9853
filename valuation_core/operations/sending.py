"""Sending published days through the outbox."""

from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import deliveries
from valuation_core.publishing.delivery.outbox import Message
from valuation_core.publishing.installation import Installation


def send_on_request(
    installation: Installation, actor: str, manifest: Manifest, institution: str | None = None
) -> list[Message]:
    """To whoever lacks the revision, or to one subscriber even if it has had it. Returns what was tried."""
    if institution is None:
        deliveries.request_for_all(installation.config, installation.database, actor, manifest)
        return installation.sender().send_days([manifest.date])
    deliveries.request_for_one(installation.database, actor, manifest, institution)
    return installation.sender().send_days([manifest.date], institution.strip())
