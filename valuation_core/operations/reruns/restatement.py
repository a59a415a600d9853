"""Correcting a published day (错误修正): its impact first, and then a new revision of it and of each day after it."""

from collections.abc import Callable
from datetime import date

from valuation_core import __version__
from valuation_core.errors import HeldError, InputError, ProductError
from valuation_core.feeds.inbox import Inbox
from valuation_core.operations.reruns.drafts import Drafts
from valuation_core.operations.reruns.inboxes import WatchedInbox, archived_feeds, gives_same_answers
from valuation_core.operations.reruns.rehearsal import Rehearsal
from valuation_core.operations.reruns.restatement_impact import Impact
from valuation_core.operations.run import Run
from valuation_core.operations.run_in_memory import RunInMemory
from valuation_core.operations.steps import gate as gate_step
from valuation_core.operations.steps import notification
from valuation_core.operations.steps.collection import day_before, decision_changes, inbox_changes
from valuation_core.operations.steps.publication import write_revision
from valuation_core.operations.steps.report import render_report
from valuation_core.publishing.catalogue import Manifest, Provenance, sha256
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.histories import sort_new_days
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import check_agreement
from valuation_core.storage.audit import audited, entries_of
from valuation_core.storage.objects import open_store


def preview(
    drafts: Drafts,
    inbox: str,
    first: date,
    reason: str,
    *,
    with_cells: bool = False,
    on_day: Callable[[date], object] = str,
) -> Impact:
    """Rehearse the restatement into the drafts. Nothing is published or mailed."""
    if drafts.installation.catalogue.latest(first) is None:
        raise InputError(f"{first} is not published, so it cannot be restated")
    drafts.discard()
    corrections = WatchedInbox(open_store(inbox))
    impact = Impact(with_cells)
    for day in Rehearsal(drafts.rehearsal, first, reason, corrections=corrections).days():
        on_day(day.old.date)
        drafts.keep_report(day.run)
        impact.inputs[str(day.old.date)] = _inputs(day.new, first)
        impact.add(day)
    drafts.keep_answers(corrections.answers())
    return impact


def restate(
    drafts: Drafts,
    inbox: str,
    first: date,
    reason: str,
    actor: str,
    inputs: dict[str, str],
    release_reason: str | None = None,
    proposed_by: str | None = None,
) -> list[Manifest]:
    """Publish what a `preview` showed, and then mail it. Cut short, it can be previewed and run again.

    A message that does not go out stays in the outbox, and is no failure of the restatement.

    Once quality control has members, the actor must be one, and another person must have asked for the same inputs:
    by an earlier call, or as ``proposed_by``.
    """
    installation = drafts.installation
    check_agreement(installation)
    if inputs:
        team = installation.quality_control()
        subject = f"restatement of {first}"
        quality_control.require_two(
            installation.database, team, actor, "restate", subject, inputs, reason=reason, asked_by=proposed_by
        )
        _record(installation, actor, first, reason, inputs)
    days = list(installation.catalogue.published(first))
    waiting = _waiting_drafts(drafts, inbox, days, inputs)
    published: list[Manifest] = []
    previous = day_before(installation, inbox, first, days[0])
    for old in days:
        if old.date in waiting:
            previous = _publish(drafts.as_run(waiting[old.date], old, previous), old, actor, release_reason)
        else:
            previous = old
        notification.record_publication(installation, previous, with_deliveries=True)
        published.append(previous)
    drafts.discard()
    installation.sender().send_days([manifest.date for manifest in published])
    sort_new_days(installation)
    failed = [str(manifest.date) for manifest in published if manifest.failed and str(manifest.date) in inputs]
    if failed:
        raise ProductError(f"these days are restated without some FX product: {', '.join(failed)}")
    return [manifest for manifest in published if str(manifest.date) in inputs]


def approval_refusal(installation: Installation, proposer: str | None, approver: str) -> str | None:
    """Why a person may not approve another's restatement, if they may not."""
    team = installation.quality_control()
    if not quality_control.may_approve(team, approver):
        return f"{quality_control.not_a_member(approver)}, and so cannot approve it"
    if team and proposer is None:
        return "nobody is on record as having asked for this restatement; trigger it under your own login"
    if team and proposer and quality_control.same_person(proposer, approver):
        return f"{approver} asked for this restatement, so another person must approve it"
    return None


def _waiting_drafts(drafts: Drafts, inbox: str, days: list[Manifest], inputs: dict[str, str]) -> dict[date, Manifest]:
    """The drafts that are still to be published. Raises `InputError` if a preview would now give others."""
    first = days[0].date
    # An earlier try may have published some of the days.
    left = [old for old in days if inputs.get(str(old.date)) != _inputs(old, first)]
    if not any(str(old.date) in inputs for old in left):
        return {}
    corrections = open_store(inbox)
    changed_inbox = None if gives_same_answers(corrections, drafts.answers()) else corrections
    waiting = {}
    for old in left:
        draft = drafts.rehearsal.catalogue.latest(old.date) or old
        if str(old.date) in inputs:
            waiting[old.date] = draft
            is_as_shown = draft.revision == old.revision + 1 and _inputs(draft, first) == inputs[str(old.date)]
        else:
            is_as_shown = not waiting  # only the days before the first new revision need none
        if not is_as_shown or _would_differ(drafts.rehearsal, draft, old, changed_inbox):
            raise InputError(f"the inputs of {old.date} have changed since its impact was shown; look at it again")
    return waiting


def _would_differ(rehearsal: Installation, draft: Manifest, old: Manifest, changed_inbox: Inbox | None) -> bool:
    """Whether the day would now be made from anything else. An inbox may have changed only in other days' rows."""
    catalogue = rehearsal.catalogue
    before = draft.previous and catalogue.latest(draft.previous.date)
    if draft.code_version != __version__ or draft.previous != (before and before.link()):
        return True
    if decision_changes(rehearsal, draft):
        return True
    return bool(changed_inbox and inbox_changes(rehearsal, draft, archived_feeds(catalogue, old, changed_inbox)))


def _publish(drafted: RunInMemory, old: Manifest, actor: str, release_reason: str | None) -> Manifest:
    is_live = old.origin == "live"
    examination = drafted.examination()
    run: Run = drafted
    if is_live and examination.hold_reasons and not gate_step.fresh_holds(run, old):
        gate_step.record_decision(run, "released", old.release_reason, actor)
    else:
        if examination.is_blocked or (is_live and examination.hold_reasons):  # the gate may hold it for a review
            run = drafted.in_store()
            if is_live:
                render_report(run)
        try:
            gate_step.apply_gate(run, release_reason, actor)
        except HeldError as error:
            raise HeldError(f"{error}\nUntil the restatement is finished, no new day can run.") from None
    manifest = write_revision(run, for_readers=is_live)
    run.discard()
    return manifest


def _record(installation: Installation, actor: str, first: date, reason: str, inputs: dict[str, str]) -> None:
    """A second try at what is left of a restatement adds nothing to the audit log."""
    with audited(installation.database, actor) as change:
        for entry in entries_of(change.connection, "restate", subject=str(first)):
            if inputs.items() <= entry.details.get("inputs", {}).items():
                return
        change.record("restate", str(first), reason=reason, days=list(inputs), inputs=inputs)


def _inputs(provenance: Provenance, first: date) -> str:
    """A hash of what a revision is made from. A later day rests on one that is restated with it."""
    basis = {"revision", "inputs_sha256", "overrides", "confirmations", "dropped_prices", "code_version"}
    if provenance.date == first:
        basis.add("previous")
    return sha256(provenance.model_dump_json(include=basis).encode())
