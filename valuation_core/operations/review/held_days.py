"""Reading a held day as if it were published, for the operators who must decide on it."""

from datetime import date

from valuation_core.operations.run import PROVENANCE_FILE, Run
from valuation_core.pipeline.graph import PUBLISHED_TABLES
from valuation_core.pipeline.working_tables import EXAMINATION
from valuation_core.publishing.catalogue import Manifest, StoredFile, sha256
from valuation_core.publishing.installation import Installation
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage.database import gate_decisions, rows_of


def held_manifest(installation: Installation, day: date | None = None) -> Manifest | None:
    """A manifest of the working tables of a day that is held, by default the next one to be published.

    It is never stored, and its ``gate`` is ``held``. The catalogue reads its tables as it reads a published day's.
    """
    decisions = rows_of(installation.database, gate_decisions, gate="held")
    waiting = [row for row in decisions if day in (None, row["date"])]
    if not waiting:
        return None
    decision = waiting[-1]
    run = Run(installation, f"{decision['date']}/{decision['run_id']}")
    if installation.catalogue.latest(run.day) or not run.has(PROVENANCE_FILE):
        return None
    # A run that an earlier version held has no examination, and lacks some of the tables.
    published = (run.document(EXAMINATION) or {}).get("tables", PUBLISHED_TABLES)
    names = {f"{name}.parquet": f"{name}.parquet" for name in published if name in PRODUCTS}
    names |= {f"state/{name}.parquet": f"{name}.parquet" for name in published if name not in PRODUCTS}
    names |= {
        name: name for name in ("methodology.json", "feeds.json", "examination.json", "report.json", "report.html")
    }
    names |= {f"inputs/{feed}.parquet": f"inputs/{feed}.parquet" for feed in run.provenance.inputs}
    files = {}
    for name, working_name in names.items():
        key = f"work/{run.key}/{working_name}"
        content = installation.store.get(key)
        if content is not None:
            files[name] = StoredFile(name=name, key=key, sha256=sha256(content), size_bytes=len(content))
    outcome = {"gate": "held", "hold_reasons": decision["hold_reasons"], "release_reason": None}
    return Manifest.model_construct(
        **dict(run.provenance),
        **outcome,
        published_at=decision["decided_at"],
        skipped=[],
        failed=[],
        digest=f"held {run.run_id}",
        files=files,
    )


def newest_manifest(installation: Installation, day: date | None = None) -> Manifest | None:
    """A day's latest revision, or else its hold. By default it is the day that is held, or else the last published."""
    if day:
        return installation.catalogue.latest(day) or held_manifest(installation, day)
    last = installation.catalogue.last()
    held = held_manifest(installation)
    if held and (last is None or held.date > last.date):
        return held
    return last
