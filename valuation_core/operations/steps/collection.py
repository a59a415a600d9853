"""The first step: take the day's feeds, archive them, and place the day in the chain of published days."""

import json
import shlex
from datetime import date, datetime
from typing import Any, NamedTuple

import pandas as pd

from valuation_core import __version__
from valuation_core.conventions.calendar import CUT_OFF, SHANGHAI, cut_off
from valuation_core.errors import InputError
from valuation_core.feeds.feed_file import forget_feed_files
from valuation_core.feeds.inbox import Collected, fingerprint_of, is_simulated
from valuation_core.operations.run import FEED_FACTS, METHODOLOGY_FILE, PROVENANCE_FILE, WARNINGS, Run
from valuation_core.operations.steps.corrections import corrected_bonds, withdraws_late_prices
from valuation_core.operations.steps.day_feeds import read_feeds
from valuation_core.pipeline.day_feeds import feed_facts
from valuation_core.pipeline.inputs import Decisions
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.steps import fx
from valuation_core.publishing.catalogue import Catalogue, Manifest, Provenance, sha256
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.governance.decisions import decisions_on
from valuation_core.publishing.governance.overrides import in_force
from valuation_core.publishing.governance.settings_log import changed_settings, record_settings
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import check_agreement
from valuation_core.publishing.upgrades.comparing import has_same_inputs
from valuation_core.runtime.messages import message
from valuation_core.runtime.threads import each
from valuation_core.storage.audit import audited, system_user
from valuation_core.storage.database import exclusively
from valuation_core.storage.objects import ObjectStore, open_store
from valuation_core.storage.parquet import to_parquet

_FEW_ROWS = 100_000  # up to which files are kept as read, for a replay's next day
_CAUSES = {
    "inputs_sha256": "its inputs have changed",
    "fallback_reason": "its inputs have changed",
    "overrides": "its overrides have changed",
    "confirmations": "its review has changed",
    "dropped_prices": "its review has changed",
    "previous": "the day before it has been revised",
}


class Restating(NamedTuple):
    """What a restated day is collected from, in place of the inbox and the day's methodology."""

    inbox: ObjectStore
    methodology: Methodology
    follows_on: bool = False  # the day before has just been restated, so no earlier day is stale


def collect(
    installation: Installation,
    inbox: str,
    day: date,
    revise: str | None = None,
    fallback: str | None = None,
    restating: Restating | None = None,
    *,
    actor: str | None = None,
) -> str:
    """Start a run and return its key. A day already published from the same inputs gets that run's key.

    With ``revise``, the reason, a published day whose inputs, overrides, methodology, code or previous day have
    changed starts its next revision. So does one whose FX step died. With ``fallback``, the reason, no price is used.
    """
    store, methodology, follows_on = restating or (open_store(inbox), installation.methodology_on(day), False)
    if not methodology.calendar.is_business_day(day):
        raise InputError(f"{day} is not an interbank business day; the next is {methodology.calendar.shift(day, 1)}")
    check_agreement(installation)
    current = installation.catalogue.latest(day)
    if follows_on and current and current.previous:
        previous = installation.catalogue.latest(current.previous.date)
    else:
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
    basis = basis_of(feeds, previous, frozen, Decisions(fallback_reason=fallback, **decided_for(installation, day)))
    if current and not _needs_revision(installation, inbox, current, basis, feeds, revise):
        return f"{day}/{current.run_id}"

    about: dict[str, Any] = {"date": day, "simulated": simulated, "restated": restating is not None}
    if current:
        about |= {"origin": current.origin, "warm_start": current.warm_start}
    provenance = new_provenance(installation.catalogue, basis, about, feeds, current, revise)
    if not restating:
        _record_start(installation, actor or system_user(), provenance, previous, frozen)
    run = Run(installation, f"{day}/{provenance.run_id}")
    _start(run, provenance, feeds, frozen)
    return run.key


def changes_since_collection(run: Run, inbox: str) -> list[str]:
    """How the day would now be collected otherwise than the run has it. An approval is only of what was seen."""
    provenance = run.provenance
    changes = []
    try:
        is_fallback = bool(provenance.fallback_reason)
        feeds = read_feeds(run.installation, open_store(inbox), run.day, run.previous, is_fallback)
    except InputError as error:
        return [f"the inbox can no longer be read: {error}"]
    if fingerprint_of(feeds) != provenance.inputs_sha256:
        had = {(file.name, file.sha256) for files in provenance.inputs.values() for file in files}
        has = {(name, sha256(content)) for feed in feeds.values() for name, content in feed.files.items()}
        names = sorted({name for name, _ in had ^ has})
        changes.append(f"the inbox has changed: {', '.join(names) or 'its feeds'}")
    for name, decided in decided_for(run.installation, run.day).items():
        if decided != getattr(provenance, name):
            changes.append(_CAUSES[name])
    return list(dict.fromkeys(changes))


def check_same_kind(installation: Installation, previous: Manifest | None, simulated: bool) -> None:
    if previous and previous.simulated != simulated:
        raise InputError(
            f"{installation.config.home} holds {'simulated' if previous.simulated else 'real'} days; use another home"
        )


def basis_of(
    feeds: dict[str, Collected], previous: Manifest | None, methodology: bytes, decisions: Decisions
) -> dict[str, Any]:
    """All that decides a run's figures. The same basis gives the same run."""
    return {
        "inputs_sha256": fingerprint_of(feeds),
        "previous": previous and previous.link(),
        "methodology_sha256": sha256(methodology),
        "code_version": __version__,
        **{
            name: getattr(decisions, name)
            for name in ("fallback_reason", "overrides", "confirmations", "dropped_prices")
        },
    }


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
    may_pack = about.get("origin") == "replayed"
    archived = {
        name: [catalogue.archive(*file, may_pack=may_pack) for file in feed.files.items()]
        for name, feed in feeds.items()
    }
    return Provenance(
        **basis,
        **about,
        revision=revision,
        revision_reason=revise if current else None,
        run_id=sha256(json.dumps([about["date"], revision, basis], default=str).encode())[:12],
        inputs=archived,
        corrected_bonds=corrected_bonds(catalogue, current, feeds["bonds"]) if current else [],
    )


def _start(run: Run, provenance: Provenance, feeds: dict[str, Collected], methodology: bytes) -> None:
    """Store what the later steps read. The provenance goes last, since a run that has one is whole."""
    each(lambda name: run.put(f"inputs/{name}.parquet", to_parquet(feeds[name].cells)), feeds)
    today = None if provenance.simulated else datetime.now(SHANGHAI).date()
    run.put_document(FEED_FACTS, feed_facts(feeds, run.day, today))
    run.put_document(WARNINGS, Outcome(_warnings(run.installation, provenance, methodology)).to_document())
    if sum(len(feed.cells) for feed in feeds.values()) > _FEW_ROWS:
        forget_feed_files()
    run.put(METHODOLOGY_FILE, methodology)
    run.put(PROVENANCE_FILE, provenance.model_dump_json().encode())


def _warnings(installation: Installation, provenance: Provenance, methodology: bytes) -> list[Finding]:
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


def _needs_revision(
    installation: Installation,
    inbox: str,
    current: Manifest,
    basis: dict[str, Any],
    feeds: dict[str, Collected],
    revise: str | None,
) -> bool:
    """Raises `InputError` if a published day needs one, and none is asked for."""
    changed = {name for name, value in basis.items() if getattr(current, name) != value}
    if {"inputs_sha256", "code_version"} <= changed and has_same_inputs(current, feeds):
        changed.discard("inputs_sha256")
    if revise:
        retry = current.failed == [fx.NAME]  # the step died, so the same inputs may do better
        next_day = installation.methodology.calendar.shift(current.date, 1)
        return (
            bool(changed) or retry or withdraws_late_prices(installation.catalogue, current, feeds["prices"], next_day)
        )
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
