"""Correcting a published day (错误修正): its impact first, and then a new revision of it and of each day after it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from valuation_core.errors import HeldError, InputError, ProductError
from valuation_core.operations.replay.run_in_memory import encoded
from valuation_core.operations.reruns.foresight import Foresight
from valuation_core.operations.reruns.rehearsal import archived_feeds, publish_rehearsed
from valuation_core.operations.run import Run
from valuation_core.operations.runner import run_step
from valuation_core.operations.steps import gate as gate_step
from valuation_core.operations.steps import notification
from valuation_core.operations.steps.collection import Restating, collect
from valuation_core.operations.steps.report import render_report
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.working_tables import EXAMINATION, REPORT
from valuation_core.publishing.catalogue import Manifest, sha256
from valuation_core.publishing.delivery.subscriptions import MAILED_PRODUCTS
from valuation_core.publishing.differences import Comparison
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.histories import sort_new_days
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.upgrades.methodologies import archived_methodology
from valuation_core.runtime.threads import each
from valuation_core.schema.governance import DIFFERENCES, IMPACT
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage.audit import audited, entries_of
from valuation_core.storage.objects import ObjectStore, open_store

_MAIN_FIGURES = ("clean_price", "rate_pct", "level", "var", "ecl_pct", "par_rate_pct", "rate", "vol_pct", "total_pct")


@dataclass
class Impact:
    summary: list[dict[str, object]] = field(default_factory=list)
    cells: list[pd.DataFrame] = field(default_factory=list)  # every difference, if they were asked for
    notes: list[str] = field(default_factory=list)
    holds: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)  # a hash for each day that would get a new revision

    def table(self) -> pd.DataFrame:
        """There is no largest change where rows only come or go."""
        return IMPACT.conform(IMPACT.pad(pd.DataFrame(self.summary)))


@dataclass(frozen=True)
class Drafts:
    """Where a preview leaves each day's tables, so that what is published is what was shown, and is computed once."""

    store: ObjectStore
    folder: str

    def keep(self, run: Run) -> None:
        names = [f"{table}.parquet" for table in run.required(EXAMINATION)["tables"]]
        names += [f"{document.name}.json" for document in (EXAMINATION, REPORT) if run.document(document)]
        for name in names:
            self.store.put(f"{self.folder}/{run.day}/{name}", run.get(name))

    def hand_to(self, run: Run) -> None:
        kept = f"{self.folder}/{run.day}/"
        files = {key.removeprefix(kept): self.store.get(key) or b"" for key in self.store.keys(kept.rstrip("/"))}
        run.lend(files)
        if run.provenance.origin == "live" or run.examination().is_blocked:  # the gate may hold it for a review
            for name, content in files.items():
                run.put(name, content)

    def discard(self) -> None:
        self.store.remove_folder(self.folder)


def preview(
    installation: Installation,
    inbox: str,
    first: date,
    reason: str,
    drafts: Drafts,
    *,
    with_cells: bool = False,
    on_day: Callable[[date], object] = str,
) -> Impact:
    """Rehearse the restatement. Nothing is published or mailed."""
    drafts.discard()
    impact = Impact(cells=[DIFFERENCES.empty()])
    foresight = Foresight(installation.catalogue, list(installation.catalogue.published(first)))
    with installation.rehearsal() as rehearsal, closing(foresight):
        for old, run in _runs(rehearsal, inbox, first, reason):
            on_day(old.date)
            if run.published():
                continue
            impact.inputs[str(old.date)] = _inputs(run, first)
            is_live = old.origin == "live"
            _store(run, foresight.compute(run, Manner(with_report=is_live)))
            drafts.keep(run)
            holds = publish_rehearsed(run, old)
            if is_live or run.examination().is_blocked:
                impact.holds += [f"{old.date}: {why}" for why in holds]
            _compare(rehearsal, old, run.published() or old, impact, with_cells)
    return impact


def restate(
    installation: Installation,
    inbox: str,
    first: date,
    reason: str,
    actor: str,
    inputs: dict[str, str],
    drafts: Drafts,
    release_reason: str | None = None,
    proposed_by: str | None = None,
) -> list[Manifest]:
    """Publish what a `preview` showed, and then mail it. Cut short, it can be previewed and run again.

    A message that does not go out stays in the outbox, and is no failure of the restatement.

    Once quality control has members, the actor must be one, and another person must have asked for the same inputs:
    by an earlier call, or as ``proposed_by``.
    """
    if inputs:
        team = installation.quality_control()
        subject = f"restatement of {first}"
        quality_control.require_two(
            installation.database, team, actor, "restate", subject, inputs, reason=reason, asked_by=proposed_by
        )
        _record(installation, actor, first, reason, inputs)
    published = []
    for old, run in _runs(installation, inbox, first, reason):
        if not run.published():
            if _inputs(run, first) != inputs.get(str(old.date)):
                raise InputError(f"the inputs of {old.date} have changed since its impact was shown; look at it again")
            drafts.hand_to(run)
            if old.origin == "live":
                render_report(run)
            try:
                if old.origin == "live" and run.examination().hold_reasons and not gate_step.fresh_holds(run, old):
                    gate_step.record_decision(run, "released", old.release_reason, actor)
                else:
                    gate_step.apply_gate(run, release_reason, actor)
            except HeldError as error:
                raise HeldError(f"{error}\nUntil the restatement is finished, no new day can run.") from None
            run_step(run, "publish")
        manifest = installation.catalogue.latest(old.date) or old
        notification.record_publication(installation, manifest, with_deliveries=True)
        published.append(manifest)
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


def _store(run: Run, tables: Tables) -> None:
    """Give the run what is published of its tables."""
    names = tables.required(EXAMINATION)["tables"]
    tightly = run.provenance.origin == "replayed"
    rows = max(len(tables.saved[name]) for name in names)
    contents = each(lambda name: encoded(name, tables.saved[name], tightly=tightly), names, rows)
    run.lend({f"{name}.parquet": content for name, content in zip(names, contents, strict=True)})
    for document in (EXAMINATION, REPORT):
        if tables.document(document):
            run.put_document(document, tables.document(document))


def _record(installation: Installation, actor: str, first: date, reason: str, inputs: dict[str, str]) -> None:
    """A second try at what is left of a restatement adds nothing to the audit log."""
    with audited(installation.database, actor) as change:
        for entry in entries_of(change.connection, "restate", subject=str(first)):
            if inputs.items() <= entry.details.get("inputs", {}).items():
                return
        change.record("restate", str(first), reason=reason, days=list(inputs), inputs=inputs)


def _inputs(run: Run, first: date) -> str:
    """A hash of what the run is made from. A later day rests on one that is restated with it."""
    basis = {"revision", "inputs_sha256", "overrides", "confirmations", "dropped_prices", "code_version"}
    if run.day == first:
        basis.add("previous")
    return sha256(run.provenance.model_dump_json(include=basis).encode())


def _runs(installation: Installation, inbox: str, first: date, reason: str) -> Iterator[tuple[Manifest, Run]]:
    """Each published day from the first, collected again under its own methodology. Later fallbacks stay fallbacks."""
    catalogue = installation.catalogue
    if catalogue.latest(first) is None:
        raise InputError(f"{first} is not published, so it cannot be restated")
    for old in catalogue.published(first):
        frozen = catalogue.read(old.files["methodology.json"])
        with archived_feeds(catalogue, old, open_store(inbox)) as store:
            fallback = None if old.date == first else old.fallback_reason
            restating = Restating(store, archived_methodology(frozen), follows_on=old.date > first)
            key = collect(installation, inbox, old.date, reason, fallback, restating)
        yield old, Run(installation, key)


def _compare(installation: Installation, old: Manifest, new: Manifest, impact: Impact, with_cells: bool) -> None:
    files = [
        {(file.name, file.sha256) for files in manifest.inputs.values() for file in files} for manifest in (old, new)
    ]
    changed = sorted({name for name, _ in files[0] ^ files[1]})
    if old.overrides != new.overrides:
        changed.append("its overrides")
    if (old.confirmations, old.dropped_prices) != (new.confirmations, new.dropped_prices):
        changed.append("its review")
    if changed:
        impact.notes.append(f"{old.date}: changed: {', '.join(changed)}")
    if old.code_version != new.code_version:
        impact.notes.append(
            f"{old.date}: it was published by bondval {old.code_version}, and this is {new.code_version}"
        )
    for table in (PRODUCTS[name] for name in MAILED_PRODUCTS):
        file = f"{table.name}.parquet"
        if old.has(table.name) and new.has(table.name) and old.files[file].sha256 == new.files[file].sha256:
            continue
        versions = (installation.catalogue.rows(manifest, table) for manifest in (old, new))
        comparison = Comparison(table, *versions, as_exported=True)
        count = comparison.item_count()
        if count:
            row = {"date": pd.Timestamp(old.date), "product": table.name, "rows_changed": count}
            column = next((name for name in _MAIN_FIGURES if name in table.names), "")
            largest = comparison.largest_change(column)
            if largest:
                row |= {"column": column, "item": largest[0], "largest_change": largest[1]}
            impact.summary.append(row)
            if with_cells:
                impact.cells.append(comparison.cells().assign(date=pd.Timestamp(old.date)))
