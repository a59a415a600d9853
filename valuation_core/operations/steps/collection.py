"""The first step: take the day's feeds, archive them, and place the day in the chain of published days."""

import json
import shlex
from datetime import date, datetime
from typing import Any

import pandas as pd

from valuation_core import __version__
from valuation_core.conventions.calendar import CUT_OFF, SHANGHAI, cut_off
from valuation_core.errors import InputError
from valuation_core.feeds.feed_file import forget_feed_files
from valuation_core.feeds.inbox import Collected, Inbox, fingerprint_of, is_simulated
from valuation_core.operations.run import FEED_FACTS, METHODOLOGY_FILE, PROVENANCE_FILE, WARNINGS, Run
from valuation_core.operations.steps.corrections import corrected_bonds, withdraws_late_prices
from valuation_core.operations.steps.day_feeds import read_feeds
from valuation_core.pipeline.day_feeds import feed_facts
from valuation_core.pipeline.inputs import Decisions
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.steps import fx
from valuation_core.publishing.catalogue import Catalogue, Link, Manifest, Provenance, sha256
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.governance.decisions import decisions_on
from valuation_core.publishing.governance.overrides import in_force
from valuation_core.publishing.governance.settings_log import changed_settings, record_settings
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import check_agreement
from valuation_core.publishing.upgrades.comparing import has_same_inputs
from valuation_core.runtime.messages import message
from valuation_core.runtime.threads import both, each
from valuation_core.storage.audit import audited, system_user
from valuation_core.storage.database import exclusively
from valuation_core.storage.objects import open_store
from valuation_core.storage.parquet import to_parquet

_FEW_ROWS = 100_000  # up to which files are kept as read, for a replay's next day
_DECIDED = ("fallback_reason", "overrides", "confirmations", "dropped_prices")
_CAUSES = {
    "inputs_sha256": "its inputs have changed",
    "fallback_reason": "its inputs have changed",
    "overrides": "its overrides have changed",
    "confirmations": "its review has changed",
    "dropped_prices": "its review has changed",
    "previous": "the day before it has been revised",
}


def collect(
    installation: Installation,
    inbox: str,
    day: date,
    revise: str | None = None,
    fallback: str | None = None,
    *,
    actor: str | None = None,
) -> str:
    """Start a run and return its key. A day already published from the same inputs gets that run's key.

    With ``revise``, the reason, a published day whose inputs, overrides, methodology, code or previous day have
    changed starts its next revision. So does one whose FX step died. With ``fallback``, the reason, no price is used.
    """
    store = open_store(inbox)
    methodology = installation.methodology_on(day)
    check_business_day(methodology, day)
    check_agreement(installation)
    current = installation.catalogue.latest(day)
    previous = day_before(installation, inbox, day, current)
    if fallback and previous is None:
        raise InputError(f"a fallback rests on the day before, and none is published before {day}")
    feeds = read_feeds(installation, store, day, previous, bool(fallback))
    simulated = is_simulated(store)
    check_same_kind(installation, previous, simulated)
    if current is None and not simulated and datetime.now(SHANGHAI) < cut_off(day):
        raise InputError(
            f"{day} is open until {CUT_OFF:%H:%M} in Shanghai, so its prices are not all in. Run it after that; "
            "`bondval check` tries the feeds before"
        )

    frozen = methodology.model_dump_json(indent=1).encode()
    fallback = current.fallback_reason if current and fallback and current.fallback_reason else fallback
    decisions = Decisions(fallback_reason=fallback, **decided_for(installation, day))
    basis, cells = both(
        lambda: basis_of(feeds, previous.link() if previous else None, frozen, decisions),
        lambda: {name: to_parquet(feed.cells) for name, feed in feeds.items()},
        len(feeds["bonds"].cells),
    )
    if current and not _needs_revision(installation, inbox, current, basis, feeds, revise):
        return f"{day}/{current.run_id}"

    about = {"date": day, "simulated": simulated}
    provenance = new_provenance(installation.catalogue, basis, about, feeds, current, revise)
    _record_start(installation, actor or system_user(), provenance, previous, frozen)
    run = Run(installation, f"{day}/{provenance.run_id}")
    _start(run, provenance, feeds, cells, frozen)
    return run.key


def changes_since_collection(run: Run, inbox: str) -> list[str]:
    """How the day would now be collected otherwise than the run has it. An approval is only of what was seen."""
    of_inbox = inbox_changes(run.installation, run.provenance, open_store(inbox))
    return of_inbox + decision_changes(run.installation, run.provenance)


def inbox_changes(installation: Installation, provenance: Provenance, inbox: Inbox) -> list[str]:
    previous = installation.catalogue.before(provenance)
    try:
        feeds = read_feeds(installation, inbox, provenance.date, previous, bool(provenance.fallback_reason))
    except InputError as error:
        return [f"the inbox can no longer be read: {error}"]
    if fingerprint_of(feeds) == provenance.inputs_sha256:
        return []
    had = {(file.name, file.sha256) for files in provenance.inputs.values() for file in files}
    has = {(name, sha256(content)) for feed in feeds.values() for name, content in feed.files.items()}
    names = sorted({name for name, _ in had ^ has})
    return [f"the inbox has changed: {', '.join(names) or 'its feeds'}"]


def decision_changes(installation: Installation, provenance: Provenance) -> list[str]:
    decided = decided_for(installation, provenance.date)
    return list(dict.fromkeys(_CAUSES[name] for name in decided if decided[name] != getattr(provenance, name)))


def check_business_day(methodology: Methodology, day: date) -> None:
    if not methodology.calendar.is_business_day(day):
        raise InputError(f"{day} is not an interbank business day; the next is {methodology.calendar.shift(day, 1)}")


def check_same_kind(installation: Installation, previous: Manifest | None, simulated: bool) -> None:
    if previous and previous.simulated != simulated:
        raise InputError(
            f"{installation.config.home} holds {'simulated' if previous.simulated else 'real'} days; use another home"
        )


def basis_of(
    feeds: dict[str, Collected], previous: Link | None, methodology: bytes, decisions: Decisions
) -> dict[str, Any]:
    """All that decides a run's figures. The same basis gives the same run."""
    return {
        "inputs_sha256": fingerprint_of(feeds),
        "previous": previous,
        "methodology_sha256": sha256(methodology),
        "code_version": __version__,
        **{name: getattr(decisions, name) for name in _DECIDED},
    }


def basis_in(provenance: Provenance) -> dict[str, Any]:
    names = ("inputs_sha256", "previous", "methodology_sha256", "code_version", *_DECIDED)
    return {name: getattr(provenance, name) for name in names}


def linked_to(previous: Manifest | None, provenance: Provenance) -> Provenance:
    """The same run on another revision of the day before, which gives it another id."""
    basis = basis_in(provenance) | {"previous": previous.link() if previous else None}
    run_id = _run_id(provenance.date, provenance.revision, basis)
    fields = {name: getattr(provenance, name) for name in Provenance.model_fields}
    return Provenance.model_validate(fields | basis | {"run_id": run_id})


def new_provenance(
    catalogue: Catalogue,
    basis: dict[str, Any],
    about: dict[str, Any],
    feeds: dict[str, Collected],
    current: Manifest | None = None,
    revise: str | None = None,
) -> Provenance:
    """Of the revision after the ``current`` one. This archives the feeds' files."""
    revision = current.revision + 1 if current else 1
    if current:
        about = about | {"origin": current.origin, "warm_start": current.warm_start}
    may_pack = about.get("origin") == "replayed"
    known = [file for files in current.inputs.values() for file in files] if current else []
    archived = {
        name: [catalogue.archive(*file, may_pack=may_pack, known=known) for file in feed.files.items()]
        for name, feed in feeds.items()
    }
    return Provenance(
        **basis,
        **about,
        revision=revision,
        revision_reason=revise if current else None,
        run_id=_run_id(about["date"], revision, basis),
        inputs=archived,
        corrected_bonds=corrected_bonds(catalogue, current, feeds["bonds"]) if current else [],
    )


def _run_id(day: date, revision: int, basis: dict[str, Any]) -> str:
    return sha256(json.dumps([day, revision, basis], default=str).encode())[:12]


def _start(
    run: Run, provenance: Provenance, feeds: dict[str, Collected], cells: dict[str, bytes], methodology: bytes
) -> None:
    """Store what the later steps read. The provenance goes last, since a run that has one is whole.

    ``cells`` has the rows of each feed, as Parquet.
    """
    each(lambda name: run.put(f"inputs/{name}.parquet", cells[name]), feeds)
    run.put_document(FEED_FACTS, facts_of(feeds, provenance))
    run.put_document(WARNINGS, Outcome(warnings_of(run.installation, provenance, methodology)).to_document())
    if sum(len(feed.cells) for feed in feeds.values()) > _FEW_ROWS:
        forget_feed_files()
    run.put(METHODOLOGY_FILE, methodology)
    run.put(PROVENANCE_FILE, provenance.model_dump_json().encode())


def facts_of(feeds: dict[str, Collected], provenance: Provenance) -> dict[str, dict[str, Any]]:
    today = None if provenance.simulated else datetime.now(SHANGHAI).date()
    return feed_facts(feeds, provenance.date, today)


def warnings_of(installation: Installation, provenance: Provenance, methodology: bytes) -> list[Finding]:
    """What the report says of the installation's controls."""
    findings = []
    if not installation.quality_control():
        text = message(
            "quality control has no members, so one person can release a day, revoke an override or restate a day; "
            "the operators' page Quality control names them"
        )
        findings.append(Finding("warning", "controls", text))
    previous = installation.catalogue.before(provenance)
    if previous and previous.methodology_sha256 != provenance.methodology_sha256:
        changes = changed_settings(installation.catalogue.read(previous.files[METHODOLOGY_FILE]), methodology)
        if changes:
            text = message(
                "the methodology has changed since {day}: {changes}",
                day=previous.date,
                changes=first_few(pd.Series(changes)),
            )
            findings.append(Finding("warning", "settings", text))
    return findings


def decided_for(installation: Installation, day: date) -> dict[str, Any]:
    """What people have decided that bears on the day's figures."""
    with exclusively(installation.database) as connection:
        overrides = in_force(connection, day)
        review = decisions_on(connection, day)
    return {"overrides": overrides, "confirmations": review.confirmations, "dropped_prices": review.dropped_prices}


def is_outdated(
    installation: Installation, current: Manifest, basis: dict[str, Any], feeds: dict[str, Collected]
) -> bool:
    """Whether a published day gets a new revision when one is asked for."""
    if _changed_in(basis, current, feeds):
        return True
    if current.failed == [fx.NAME]:  # the step died, so the same inputs may do better
        return True
    next_day = installation.methodology.calendar.shift(current.date, 1)
    return withdraws_late_prices(installation.catalogue, current, feeds["prices"], next_day)


def _changed_in(basis: dict[str, Any], current: Manifest, feeds: dict[str, Collected]) -> set[str]:
    changed = {name for name, value in basis.items() if getattr(current, name) != value}
    if {"inputs_sha256", "code_version"} <= changed and has_same_inputs(current, feeds):
        changed.discard("inputs_sha256")
    return changed


def _needs_revision(
    installation: Installation,
    inbox: str,
    current: Manifest,
    basis: dict[str, Any],
    feeds: dict[str, Collected],
    revise: str | None,
) -> bool:
    """Raises `InputError` if a published day needs one, and none is asked for."""
    if revise:
        return is_outdated(installation, current, basis, feeds)
    changed = _changed_in(basis, current, feeds)
    causes = [cause for name, cause in _CAUSES.items() if name in changed]
    if causes:
        day = current.date
        raise InputError(
            f"{day} is published, and {causes[0]} since. Nothing was changed. To publish new revisions:\n  "
            + _command(installation, inbox, day, installation.catalogue.last_day() or day, "--revise", "REASON")
            + "\n`bondval restate` shows the impact first."
        )
    return False


def _record_start(
    installation: Installation, actor: str, provenance: Provenance, previous: Manifest | None, methodology: bytes
) -> None:
    """Put a run's settings, and a fallback, in the audit log. A revision takes two people, as a restatement does."""
    day = provenance.date
    reason = provenance.revision_reason
    team = installation.quality_control()
    # The member who has countersigned the first day of a span goes on through the rest.
    follows_on = previous and previous.revision_reason == reason and quality_control.may_approve(team, actor)
    if reason and not (follows_on and installation.catalogue.first_stale_day() == day):
        terms = {"run_id": provenance.run_id}
        quality_control.require_two(
            installation.database, team, actor, "revise", f"revision of {day}", terms, reason=reason
        )
    record_settings(installation.database, installation.catalogue, actor, day, methodology, previous)
    if provenance.fallback_reason:
        with audited(installation.database, actor) as change:
            change.record("fallback", str(day), reason=provenance.fallback_reason, run_id=provenance.run_id)


def day_before(installation: Installation, inbox: str, day: date, current: Manifest | None) -> Manifest | None:
    """The published day that this one follows; None for the first of all. Refuses to leave a gap."""
    catalogue = installation.catalogue
    calendar = installation.methodology.calendar
    last = catalogue.last_day()
    if last is None:
        return None
    stale = catalogue.first_stale_day()
    if stale and stale < day:
        raise InputError(
            f"{stale} rests on a revision that has been replaced. Recompute from there first:\n  "
            + _command(installation, inbox, stale, last, "--revise", "REASON")
        )
    if current is not None:
        return catalogue.latest(current.previous.date) if current.previous else None
    if day < last:
        raise InputError(f"days run in order, and {last} is already published; to run {day}, use another home")
    first = calendar.shift(last, 1)
    if first < day:
        raise InputError(
            f"days run in order, and the last one published is {last}. Fill the gap before {day} with:\n  "
            + _command(installation, inbox, first, calendar.shift(day, -1))
        )
    return catalogue.latest(last)


def _command(installation: Installation, inbox: str, first: date, last: date, *more: str) -> str:
    words = [
        "bondval",
        "run",
        "--inbox",
        inbox,
        "--home",
        installation.config.home,
        "--from",
        first,
        "--to",
        last,
        *more,
    ]
    return shlex.join(map(str, words))
