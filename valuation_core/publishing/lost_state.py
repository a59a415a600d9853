"""Checking that the store and the database tell the same history, and going on after a loss that cannot be undone."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Catalogue, Manifest, manifest_key
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.upgrades import release_0_1_0
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage import audit
from valuation_core.storage.database import licences
from valuation_core.storage.delivery_tables import outbox


class LostStateError(InputError):
    """The store or the database has lost days that the other remembers. Trying again will not bring them back."""

    exit_code = 1


@dataclass(frozen=True)
class Loss:
    from_store: list[str]  # revisions that the database records, and the store lacks or has in another form
    from_database: list[Manifest]  # revisions in the store that the database knows nothing of

    def __bool__(self) -> bool:
        return bool(self.from_store or self.from_database)


def check_agreement(installation: Installation) -> None:
    """Raises `LostStateError`, which names the way back."""
    loss = find_loss(installation)
    if not loss:
        return
    store = installation.store.location("published")
    database = installation.database.url.render_as_string()
    if loss.from_database:
        last = loss.from_database[-1]
        cause = (
            f"the database has been lost, replaced or set back: {store} has {last.date}, of which {database} knows "
            "nothing. Its overrides, subscriptions and licences would be missing"
        )
    else:
        cause = (
            f"the store has lost published days, or they have been changed: {database} records "
            f"{', '.join(loss.from_store[-3:])}, which {store} does not have as published. Indices would start again"
        )
    raise LostStateError(
        f"{cause}.\nCheck --home, BONDVAL_STORE and BONDVAL_DATABASE_URL. If they are right, bring it back with:\n"
        f"  bondval restore PLACE --home {installation.config.home}\n"
        "If there is no backup, accept the loss with:\n"
        f"  bondval start-afresh --reason REASON --home {installation.config.home}"
    )


def find_loss(installation: Installation, *, thorough: bool = False) -> Loss:
    """Unless it is ``thorough``, it reads only the list of days and the newest manifests."""
    catalogue = installation.catalogue
    with installation.database.connect() as connection:
        # A revision reaches the store before the log, so one that is published meanwhile is no loss.
        recorded = audit.publications(connection)
        days = catalogue.days()
        if not recorded and not days:
            return Loss(release_0_1_0.recorded_revisions(connection), [])
        lost = _lost_from_store(catalogue, recorded, days, thorough)
        if thorough:
            stored = [catalogue.manifest(day, revision) for day in days for revision in catalogue.revisions(day)]
        else:
            stored = [catalogue.last()]
        unknown = [each for each in filter(None, stored) if not _is_known(connection, each, recorded)]
    return Loss(lost, unknown)


def start_afresh(installation: Installation, actor: str, reason: str) -> Loss:
    """Go on from what is left, and record what is not.

    A new database cannot know which products were licensed, so all of them are until an operator opens them.
    """
    loss = find_loss(installation, thorough=True)
    if not loss:
        raise InputError("the store and the database agree, so there is nothing to start afresh from")
    is_database_lost = bool(find_loss(installation).from_database)
    with audit.audited(installation.database, actor) as change:
        adopted = [each.label for each in loss.from_database]
        change.record(audit.START_AFRESH, "installation", reason=reason, forgotten=loss.from_store, adopted=adopted)
        for manifest in loss.from_database:
            digest = installation.catalogue.manifest_sha256(manifest.date, manifest.revision)
            change.record(audit.PUBLISH, manifest.label, manifest_sha256=digest, adopted=True)
        for label in loss.from_store:
            day, revision = split_label(label)
            if installation.catalogue.manifest(day, revision):
                digest = installation.catalogue.manifest_sha256(day, revision)
                change.record(audit.PUBLISH, label, manifest_sha256=digest, adopted=True)
            else:
                # Or nobody would be mailed when the day is published again.
                change.connection.execute(outbox.delete().filter_by(date=day, revision=revision))
        if is_database_lost:
            change.connection.execute(licences.delete())
            closed = [{"product": name, "licensed": True} for name in PRODUCTS if name != "runs"]
            change.connection.execute(licences.insert(), closed)
    return loss


def published_hashes(installation: Installation) -> dict[str, str]:
    """The hash that each permanent object must have, by the manifests and the audit log."""
    with installation.database.connect() as connection:
        recorded = audit.publications(connection)
    manifests = {manifest_key(*split_label(label)): digest for label, digest in recorded.items()}
    return installation.catalogue.named_hashes() | manifests


def split_label(label: str) -> tuple[date, int]:
    """The day and the revision of a `Manifest.label`."""
    day, _, revision = label.partition(" r")
    return date.fromisoformat(day), int(revision)


def _lost_from_store(catalogue: Catalogue, recorded: dict[str, str], days: list[date], thorough: bool) -> list[str]:
    labels = sorted(recorded, key=split_label)
    present = set(days)
    lost = []
    for label in labels:
        day, revision = split_label(label)
        is_read = thorough or label == labels[-1]
        if day not in present or (is_read and catalogue.manifest_sha256(day, revision) != recorded[label]):
            lost.append(label)
    return lost


def _is_known(connection: sa.Connection, manifest: Manifest, recorded: dict[str, str]) -> bool:
    if manifest.label in recorded:
        return True
    if manifest.audit_head:  # its run was cut short, or has yet to reach its last steps
        return audit.has_hash(connection, manifest.audit_head)
    return release_0_1_0.is_on_record(connection, manifest)
