"""The steps after publishing: telling subscribers and operators, and failing if a product is missing."""

import logging
from collections import Counter

from valuation_core.errors import BondvalError, ProductError
from valuation_core.operations.month_end import close_month
from valuation_core.operations.run import Run
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import deliveries
from valuation_core.publishing.delivery.sender import require_sent
from valuation_core.publishing.histories import sort_new_days
from valuation_core.publishing.installation import Installation
from valuation_core.schema import governance
from valuation_core.storage import audit

log = logging.getLogger(__name__)

_ALERTED_BONDS = 20


def record_publication(installation: Installation, manifest: Manifest, *, with_deliveries: bool = False) -> None:
    """Once for each revision and subscriber, however often it is called."""
    digest = installation.catalogue.manifest_sha256(manifest.date, manifest.revision)
    with audit.audited(installation.database, audit.system_user()) as change:
        if not audit.publications(change.connection, only=manifest.label):
            change.record(
                audit.PUBLISH,
                manifest.label,
                manifest_sha256=digest,
                reason=manifest.revision_reason,
                fallback=manifest.fallback_reason,
            )
        if with_deliveries and manifest.origin == "live":
            deliveries.queue(change.connection, manifest)


def notify(run: Run) -> None:
    """Try every subscriber who has not had this revision, and then fail if a retry could still reach one."""
    manifest = run.published()
    if manifest is None:
        raise BondvalError(f"the run {run.key} is not the day's published revision, so nothing is mailed")
    record_publication(run.installation, manifest, with_deliveries=True)
    if manifest.origin == "replayed":
        sort_new_days(run.installation)
        return
    tried = run.installation.sender().send_days([run.day])
    if tried:
        outcomes = Counter(message.status for message in tried)
        log.info("%s: mail: %s", run.day, ", ".join(f"{count} {status}" for status, count in outcomes.items()))
    _alert_to_review(run.installation, manifest)
    close_month(run.installation, manifest)
    sort_new_days(run.installation)
    require_sent(tried, f"{run.day} is published")


def _alert_to_review(installation: Installation, manifest: Manifest) -> None:
    """A few doubtful bonds do not hold a day, so the operators are told of them."""
    if not installation.config.operator_emails and not installation.config.chat_robots:
        return
    review = installation.catalogue.table(manifest, governance.REVIEW)
    if len(review):
        shown = review[["bond_code", "doubt", "previous_price", "clean_price", "detail"]].head(_ALERTED_BONDS)
        advice = f"The operators' page Review has them all, as has `bondval review list --date {manifest.date}`."
        table = shown.to_string(index=False, na_rep="", float_format="{:.4f}".format)
        installation.alert(
            f"{manifest.date} is published, with {len(review):,} bonds to review", f"{table}\n\n{advice}"
        )


def confirm_complete(run: Run) -> None:
    """Fail if the day went out without some product, so that nobody takes it for a full success."""
    manifest = run.published()
    if manifest and manifest.failed:
        report = run.installation.catalogue.report_location(manifest) or "none, since the day was replayed"
        raise ProductError(
            f"{run.day} is published without {', '.join(manifest.failed)}.\nReport: {report}\n"
            "Mend the cause, and run the day with --revise REASON to add them."
        )
