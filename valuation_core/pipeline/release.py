"""The last steps: report, gate, publish and mail."""

import logging
from collections import Counter
from typing import Any

import pandas as pd

from valuation_core.errors import BondvalError, HeldError
from valuation_core.feeds.values import sentences
from valuation_core.pipeline.calculation import CHECK_STAGES
from valuation_core.pipeline.installation import Installation
from valuation_core.pipeline.run import Run
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.deliveries import LEASE, deliver
from valuation_core.publishing.formats import to_csv_file
from valuation_core.quality.gate import Evidence, examine
from valuation_core.quality.report import build_report, report_files
from valuation_core.schema import products
from valuation_core.schema.feeds import FEEDS
from valuation_core.storage.database import gate_decisions, utc_now

log = logging.getLogger(__name__)

_TABLES = [table for table in products.PRODUCTS.values() if table is not products.RUNS]
_COMPARED = (products.CURVES, products.VALUATIONS, products.PRICES, products.INDICES)
_SHOWN_FAULTS = 5


def write_report(run: Run) -> None:
    """Examine the day, and write its quality report."""
    quarantine = pd.concat([run.load(products.QUARANTINE, stage) for stage in CHECK_STAGES])
    run.save(products.QUARANTINE, quarantine)
    for sentence in sentences(quarantine.head(_SHOWN_FAULTS)):
        log.warning("%s: quarantined: %s", run.day, sentence)
    if len(quarantine) > _SHOWN_FAULTS:
        log.warning(
            "%s: and %d more faults; `bondval export quarantine` lists them", run.day, len(quarantine) - _SHOWN_FAULTS
        )
    today = {table.name: run.load(table) for table in _TABLES}
    evidence = Evidence(
        day=run.day,
        methodology=run.methodology,
        feeds=run.get_json("feeds"),
        expectations=[result for stage in CHECK_STAGES for result in run.get_json(f"{stage}expectations")],
        today=today,
        yesterday={table.name: run.yesterday(table) for table in _COMPARED},
    )
    computed = set(today["indices"]["index_code"])
    about = run.provenance.model_dump(include={"revision", "run_id", "code_version", "simulated"}) | {
        "inputs": [file.model_dump() for files in run.provenance.inputs.values() for file in files],
        "skipped": [
            *("curve:" + today["curve_fits"].query("curve_status == 'skipped'")["curve_code"]),
            *(f"index:{index.code}" for index in run.methodology.indices if index.code not in computed),
        ],
    }
    for name, content in report_files(build_report(evidence, examine(evidence), about)).items():
        run.put(name, content)


def apply_gate(run: Run, release_reason: str | None = None) -> None:
    """Record the gate's decision. Raises `HeldError` for a doubtful day, unless a reason releases it."""
    report = run.get_json("report")
    reasons = _hold_reasons(report)
    blocked = any(finding["severity"] == "block" for finding in report["findings"])
    gate = "passed" if not reasons else "released" if release_reason and not blocked else "held"
    decision = {"gate": gate, "release_reason": release_reason if gate == "released" else None}
    run.put_json("decision", decision)
    report_key = f"work/{run.key}/report.html"
    record = {"date": run.day, "run_id": run.run_id, "hold_reasons": reasons, "simulated": run.provenance.simulated}
    with run.site.database.begin() as connection:
        connection.execute(
            gate_decisions.insert().values(**record, **decision, report_key=report_key, decided_at=utc_now())
        )
    if gate == "held":
        advice = "It cannot be released" if blocked else "To publish it as it is, add --release-held REASON"
        raise HeldError(
            f"{run.day} is held by the quality gate:\n"
            + "".join(f"  - {reason}\n" for reason in reasons)
            + f"Report: {run.site.store.location(report_key)}\nMend the inputs and run it again. {advice}."
        )


def publish(run: Run) -> None:
    """Write the day's files, then the manifest that makes them visible."""
    decision, report, catalogue = run.get_json("decision"), run.get_json("report"), run.site.catalogue
    if decision["gate"] == "held":
        raise HeldError(f"{run.day} is held by the quality gate, so it cannot be published")
    if run.previous and catalogue.latest(run.previous.date) != run.previous:
        raise BondvalError(
            f"{run.previous.date} was revised while {run.day} ran; run {run.day} again from its first step"
        )
    files = report_files(report | decision) | {"methodology.json": run.get("methodology.json")}
    for table in _TABLES:
        files[f"{table.name}.parquet"] = run.get(f"{table.name}.parquet")
        files[f"{table.name}.csv"] = to_csv_file(table, run.load(table))
    files |= {f"state/{name}.parquet": run.get(f"{name}.parquet") for name in products.STATE}
    files |= {f"inputs/{name}.parquet": run.get(f"inputs/{name}.parquet") for name in FEEDS}
    digest, stored = catalogue.stage(run.day, run.provenance.revision, files)
    manifest = Manifest(
        **run.provenance.model_dump(),
        **decision,
        published_at=utc_now(),
        hold_reasons=_hold_reasons(report),
        skipped=report["skipped"],
        digest=digest,
        files=stored,
    )
    if not catalogue.commit(manifest, run.methodology.calendar.shift(run.day, 1)) and not run.published():
        raise BondvalError(f"another run has just published {run.day} from other inputs; this one published nothing")
    run.site.store.remove_folder(f"work/{run.key}")


def notify(run: Run) -> None:
    """Mail each subscriber who has not had this revision."""
    if (manifest := run.published()) is None:
        raise BondvalError(f"the run {run.key} is not the day's published revision, so nothing is mailed")
    mail_revision(run.site, manifest)


def mail_revision(site: Installation, manifest: Manifest, *, on_request: bool = False) -> Counter[str]:
    """Try every subscriber, then fail if a retry could still reach one."""
    outcomes = deliver(site.config, site.database, site.catalogue, manifest, on_request=on_request)
    if outcomes:
        log.info("%s: mail: %s", manifest.date, ", ".join(f"{count} {status}" for status, count in outcomes.items()))
    if outcomes["failed"] or outcomes["sending"]:
        held = (
            f" Another run holds {outcomes['sending']}, for {LEASE.seconds} s at most." if outcomes["sending"] else ""
        )
        raise BondvalError(
            f"{manifest.date} is published, but {outcomes['failed'] + outcomes['sending']} of its messages have not "
            f"gone out.{held} Run it again to send only those; `bondval deliveries list` shows why."
        )
    return outcomes


def _hold_reasons(report: dict[str, Any]) -> list[str]:
    return [finding["message"] for finding in report["findings"] if finding["severity"] != "warning"]
