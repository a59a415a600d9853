"""The step that gathers the day's evidence, examines it and writes the quality report."""

import json
import logging
from typing import Any

import pandas as pd

from valuation_core.errors import BondvalError
from valuation_core.feeds.values import sentences
from valuation_core.operations.run import Run
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.report import build_report, report_files
from valuation_core.pipeline.steps import checks, fx, swaps
from valuation_core.pipeline.steps.examination import examine_day
from valuation_core.pipeline.steps.side_products import Outcome, read_outcome
from valuation_core.pipeline.working_tables import Document
from valuation_core.schema import governance, indices, products, rates, risk

log = logging.getLogger(__name__)

_COMPARED = (
    products.CURVES,
    products.VALUATIONS.only("method bond_code recommended model curve_code yield_pct end_date"),
    products.PRICES.only("source status"),
    indices.INDICES,
    indices.CARBON_INDEX,
    risk.VAR.only("curve_code"),
    *rates.PRODUCTS.values(),
)
_SHOWN_FAULTS = 5
_OWN_SUITES = {products.PRICES.name: "published_prices"}  # the feed of the same name has `prices`


def write_report(run: Run) -> None:
    run.free_models()
    side, side_quarantine = _side_outcome(run)
    run.put_json(Document.SIDE_TABLES, side.tables)
    run.save(risk.RISK_GAPS, pd.concat([run.load(working.risk_gaps(table)) for table in (risk.VAR, risk.ECL)]))
    expectations = _gather_checks(run, side_quarantine) + side.expectations

    today = {
        name: run.load(table) for name, table in products.BOND_PRODUCTS.items() if table is not indices.CONSTITUENTS
    }
    today |= {name: run.load(table) if name in side.tables else table.empty() for name, table in rates.PRODUCTS.items()}
    yesterday = {table.name: run.yesterday(table) for table in _COMPARED}
    feed_facts = run.get_json(Document.FEED_FACTS)
    evidence = Evidence.gather(run.day, run.methodology, feed_facts, expectations, today, yesterday)

    findings = examine_day(run, evidence, side.findings + _judgements(run, today["adjustments"]))
    shown = {"review": run.load(governance.REVIEW), "curve_samples": run.load(working.CURVE_SAMPLES)}
    report = build_report(evidence, findings, _about(run, today, side), shown)
    for name, content in report_files(report).items():
        run.put(name, content)


def _gather_checks(run: Run, side_quarantine: list[pd.DataFrame]) -> list[dict[str, Any]]:
    """Save the day's quarantine, and return the results of the bond steps' expectations.

    A product that its own step has not checked is checked here, so that none is published without its suite.
    """
    quarantines = []
    results = []
    for step in graph.COMPUTING:
        recorded = checks.recorded(run, step)
        if recorded:
            quarantines.append(recorded[0])
            results += recorded[1]
    done = {result["table"] for result in results} | {products.QUARANTINE.name}
    for name, table in products.BOND_PRODUCTS.items():
        suite = _OWN_SUITES.get(name, name)
        if suite not in done:
            checked = checks.check_product(suite, run.load(table))
            quarantines.append(checked.quarantine)
            results += checked.results

    quarantine = pd.concat([*quarantines, *side_quarantine])
    run.save(products.QUARANTINE, quarantine)
    _log_faults(run, quarantine)
    return results + checks.check_product(products.QUARANTINE.name, run.load(products.QUARANTINE)).results


def _log_faults(run: Run, quarantine: pd.DataFrame) -> None:
    for sentence in sentences(quarantine.head(_SHOWN_FAULTS)):
        log.warning("%s: quarantined: %s", run.day, sentence)
    unshown = len(quarantine) - _SHOWN_FAULTS
    if unshown > 0:
        log.warning("%s: and %d more faults; `bondval export quarantine` lists them", run.day, unshown)


def _about(run: Run, today: dict[str, pd.DataFrame], side: Outcome) -> dict[str, Any]:
    """What the report says of the run itself."""
    fits = today["curve_fits"]
    computed = set(today["indices"]["index_code"])
    skipped = [
        *("curve:" + fits["curve_code"][fits["curve_status"] == "skipped"]),
        *(f"index:{index.code}" for index in run.methodology.indices if index.code not in computed),
        *(name for name in ("carbon_index", "var") if today[name].empty),
        *side.skipped,
    ]
    return run.provenance.model_dump(include={"revision", "run_id", "code_version", "simulated"}) | {
        "inputs": [file.model_dump() for files in run.provenance.inputs.values() for file in files],
        "skipped": skipped,
        "failed": side.failed,
        "previous_feed_rows": _previous_feed_rows(run),
    }


def _previous_feed_rows(run: Run) -> dict[str, int]:
    if run.previous is None:
        return {}
    report = json.loads(run.installation.catalogue.read(run.previous.files["report.json"]))
    return {feed["feed"]: feed["rows"] for feed in report["feeds"]}


def _judgements(run: Run, adjustments: pd.DataFrame) -> list[Finding]:
    reason = run.provenance.fallback_reason
    messages = [f"this is a fallback, which uses no price of the day: {reason}"] if reason else []
    for row in adjustments.dropna(subset="id").itertuples():
        effect = f"applies: {row.reason}" if row.applied else "has nothing to apply to"
        messages.append(f"override {row.id}, {row.kind} of {row.target}, {effect}")
    return [Finding("warning", "judgement", message) for message in messages]


def _side_outcome(run: Run) -> tuple[Outcome, list[pd.DataFrame]]:
    """The outcomes of the swap and FX steps as one. The FX step may have died; the swap step must have finished."""
    of_swaps = read_outcome(run, swaps.NAME)
    if of_swaps is None:
        raise BondvalError(f"the run {run.key} has no swap curves; run the day again from its first step")
    of_fx = read_outcome(run, fx.NAME)
    if of_fx is None:
        died = Finding(
            "failure", fx.NAME, "no FX product is published: their step did not finish, and its log says why"
        )
        of_fx = Outcome([died], failed=[fx.NAME]), products.QUARANTINE.empty()
    return of_swaps[0].joined(of_fx[0]), [of_swaps[1], of_fx[1]]
