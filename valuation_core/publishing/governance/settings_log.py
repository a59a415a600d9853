"""Keeping each change of the methodology in the audit log, however it was made."""

import json
from dataclasses import asdict
from datetime import date

import sqlalchemy as sa

from valuation_core.pipeline.methodology import load_methodology
from valuation_core.publishing.catalogue import Catalogue, Manifest, StoredFile, sha256
from valuation_core.publishing.governance.announcements import differing_settings
from valuation_core.storage.audit import audited, entries_of

_ACTION = "change_settings"
_LONGEST_LINE = 300  # a changed calendar would otherwise list every holiday twice


def changed_settings(before: bytes, after: bytes) -> list[str]:
    """Each setting that differs between two archived methodologies, with its old and new value."""
    if before == after:
        return []
    lines = differing_settings(json.loads(before), json.loads(after))
    return [line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}…" for line in lines]


def record_settings(
    engine: sa.Engine, catalogue: Catalogue, actor: str, day: date, methodology: bytes, previous: Manifest | None
) -> None:
    """Add an entry if a run's methodology is not the last one that any run had. The actor is whoever runs it."""
    with audited(engine, actor) as change:
        recorded = entries_of(change.connection, _ACTION)
        last = previous.files["methodology.json"] if previous else None
        if recorded:
            last = StoredFile(**recorded[-1].details["methodology"])
        if last and last.sha256 == sha256(methodology):
            return
        # Before any run, and in a store that was started afresh, the bundled settings are all there is to go by.
        before = (last and catalogue.store.get(last.key)) or load_methodology().model_dump_json(indent=1).encode()
        changes = changed_settings(before, methodology)
        if changes:
            kept = catalogue.archive("methodology.json", methodology)
            change.record(_ACTION, str(day), changes=changes, methodology=asdict(kept))
