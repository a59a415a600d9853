"""The last steps: report, gate, publish and mail."""

import logging
from collections import Counter
from typing import Any

import pandas as pd

from valuation_core.errors import BondvalError, HeldError, ProductError
from valuation_core.feeds.values import sentences
from valuation_core.pipeline import checks, fx_step, swap_step
from valuation_core.pipeline.installation import Installation
from valuation_core.pipeline.run import Run
from valuation_core.pipeline.side_products import Outcome, read_outcome
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.deliveries import LEASE, deliver
from valuation_core.publishing.formats import to_csv_file
from valuation_core.quality.gate import Evidence, Finding, examine
from valuation_core.quality.report import build_report, report_files
from valuation_core.schema import indices, products, rates, risk
from valuation_core.storage.database import gate_decisions, utc_now
from valuation_core.storage.parquet import to_parquet

log = logging.getLogger(__name__)

_COMPARED = (
    products.CURVES,
    products.VALUATIONS,
    products.PRICES,
    indices.INDICES,
    indices.CARBON_INDEX,
    risk.VAR,
    *rates.PRODUCTS.values(),
)
_SHOWN_FAULTS = 5


def write_report(run: Run) -> None:
    """Examine the day, and write its quality report."""
    side, side_quarantine = _side_outcome(run)
    quarantine = pd.concat([*(run.load(products.QUARANTINE, stage) for stage in checks.STAGES), *side_quarantine])
    run.save(products.QUARANTINE, quarantine)
    for sentence in sentences(quarantine.head(_SHOWN_FAULTS)):
        log.warning("%s: quarantined: %s", run.day, sentence)
    if len(quarantine) > _SHOWN_FAULTS:
        log.warning(
            "%s: and %d more faults; `bondval export quarantine` lists them", run.day, len(quarantine) - _SHOWN_FAULTS
        )
    run.save(
        risk.RISK_GAPS, pd.concat([run.load(risk.RISK_GAPS, stage) for stage in (checks.VAR_STAGE, checks.ECL_STAGE)])
    )
    run.put_json("side_tables", side.tables)
    today = {name: run.load(table) for name, table in products.BOND_PRODUCTS.items()}
    today |= {name: run.load(table) if name in side.tables else table.empty() for name, table in rates.PRODUCTS.items()}
    expectations = [result for stage in checks.STAGES for result in run.get_json(f"{stage}expectations")]
    evidence = Evidence.gather(
        run.day,
        run.methodology,
        run.get_json("feeds"),
        expectations + side.expectations,
        today,
        {table.name: run.yesterday(table) for table in _COMPARED},
    )
    computed = set(today["indices"]["index_code"])
    about = run.provenance.model_dump(include={"revision", "run_id", "code_version", "simulated"}) | {
        "inputs": [file.model_dump() for files in run.provenance.inputs.values() for file in files],
        "skipped": [
            *("curve:" + today["curve_fits"].query("curve_status == 'skipped'")["curve_code"]),
            *(f"index:{index.code}" for index in run.methodology.indices if index.code not in computed),
            *(name for name in ("carbon_index", "var") if today[name].empty),
            *side.skipped,
        ],
        "failed": side.failed,
    }
    for name, content in report_files(build_report(evidence, examine(evidence, side.findings), about)).items():
        run.put(name, content)


def _side_outcome(run: Run) -> tuple[Outcome, list[pd.DataFrame]]:
    """The outcomes of the swap and FX steps as one. The FX step may have died; the swap step must have finished."""
    if (swaps := read_outcome(run, swap_step.NAME)) is None:
        raise BondvalError(f"the run {run.key} has no swap curves; run the day again from its first step")
    died = Finding(
        "failure", fx_step.NAME, "no FX product is published: their step did not finish, and its log says why"
    )
    fx = read_outcome(run, fx_step.NAME) or (Outcome([died], failed=[fx_step.NAME]), products.QUARANTINE.empty())
    return Outcome(**{name: value + getattr(fx[0], name) for name, value in vars(swaps[0]).items()}), [swaps[1], fx[1]]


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
    for name in (*products.BOND_PRODUCTS, *products.STATE, *run.get_json("side_tables")):
        if table := products.PRODUCTS.get(name):
            files[f"{name}.parquet"], files[f"{name}.csv"] = (
                run.get(f"{name}.parquet"),
                to_csv_file(table, run.load(table)),
            )
        else:
            files[f"state/{name}.parquet"] = run.get(f"{name}.parquet")
    if fx_step.NAME in report["failed"] and len(history := run.yesterday(rates.FX_HISTORY)):
        files[f"state/{rates.FX_HISTORY.name}.parquet"] = to_parquet(history)
    files |= {f"inputs/{name}.parquet": run.get(f"inputs/{name}.parquet") for name in run.provenance.inputs}
    digest, stored = catalogue.stage(run.day, run.provenance.revision, files)
    manifest = Manifest(
        **run.provenance.model_dump(),
        **decision,
        published_at=utc_now(),
        hold_reasons=_hold_reasons(report),
        skipped=report["skipped"],
        failed=report["failed"],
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


def confirm_complete(run: Run) -> None:
    """Fail if the day went out without some product, so that nobody takes it for a full success."""
    if (manifest := run.published()) and manifest.failed:
        report = run.site.store.location(manifest.files["report.html"].key)
        raise ProductError(
            f"{run.day} is published without {', '.join(manifest.failed)}.\nReport: {report}\n"
            "Mend the cause, and run the day with --revise REASON to add them."
        )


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
    return [finding["message"] for finding in report["findings"] if Finding(**finding).holds]
