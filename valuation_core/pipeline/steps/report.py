"""The step that gathers the day's evidence, examines it, and gives the quality report its content."""

import logging
from collections.abc import Iterator

from valuation_core.errors import BondvalError
from valuation_core.feeds.values import sentences
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.report import build_report
from valuation_core.pipeline.steps import checks
from valuation_core.pipeline.steps.examination import examine_day
from valuation_core.runtime.messages import message, read_records
from valuation_core.runtime.rows import Rows
from valuation_core.schema import governance, indices, products, risk

log = logging.getLogger(__name__)

_SHOWN_FAULTS = 5
_PRODUCTS = {name: table for name, table in products.PRODUCTS.items() if name in graph.PUBLISHED_TABLES}


def write_report(day: Day) -> None:
    of_feeds = [text for facts in day.inputs.feeds.values() for text in read_records(facts.get("messages", ()))]
    outcome, quarantines = _gather_outcomes(day)
    day.save(risk.RISK_GAPS, Rows.concat([day.rows(working.risk_gaps(table)) for table in (risk.VAR, risk.ECL)]))
    _check_the_rest(day, outcome, quarantines)

    today = {name: day.rows(table) for name, table in _PRODUCTS.items() if table is not indices.CONSTITUENTS}
    yesterday = {table.name: day.rows_of_yesterday(table) for table in day.step.recalls}
    recommended = (day.recommended, day.previous_recommended)
    evidence = Evidence.gather(
        day.date, day.methodology, day.inputs.feeds, outcome.expectations, today, yesterday, recommended
    )
    outcome.findings = examine_day(day, evidence, outcome.findings + _judgements(day, today["adjustments"]))
    outcome.skipped = _skipped(day, today) + outcome.skipped
    said = [*of_feeds, *_reasons_and_notes(day, today)]
    day.put_document(working.EXAMINATION, outcome.to_document(said) | {"tables": _to_publish(day)})

    if day.manner.with_report:
        about = {"skipped": outcome.skipped, "failed": outcome.failed, "previous_feed_rows": dict(day.state.feed_rows)}
        shown = {"review": day.load(governance.REVIEW), "curve_samples": day.load(working.CURVE_SAMPLES)}
        day.put_document(working.REPORT, build_report(evidence, outcome.findings, about, shown))


def _reasons_and_notes(day: Day, today: dict[str, Rows]) -> Iterator[str]:
    """Those of the products and the review list. The examination keeps their codes and values."""
    tables = {_PRODUCTS[name]: rows for name, rows in today.items()} | {governance.REVIEW: day.rows(governance.REVIEW)}
    for table, rows in tables.items():
        for column in table.columns:
            if column.holds_messages and len(rows):
                yield from rows.column(column.name).distinct()


def _gather_outcomes(day: Day) -> tuple[Outcome, list[Rows]]:
    """The outcomes of all earlier steps as one, and their quarantines, those of the bond products first."""
    outcome = Outcome()
    quarantines = []
    for step in sorted(graph.DAY, key=lambda step: step.is_optional):
        if step is day.step:
            continue
        written = day.document(working.outcome_of(step.name))
        if written is not None:
            outcome.add(Outcome.from_document(written))
            quarantines.append(day.rows(working.quarantine_of(step.name)))
        elif step.may_fail:
            outcome.add(_stand_in_for(day, step))
        else:
            raise BondvalError(f"{step.name} has not finished for {day.date}; run the day again from its first step")
    return outcome, quarantines


def _stand_in_for(day: Day, dead: graph.Step) -> Outcome:
    """Its products are empty, and what it remembers stays as it was."""
    for table in graph.tables_of([dead]):
        is_memory = table in dead.recalls and table.name not in _PRODUCTS
        day.save(table, day.rows_of_yesterday(table) if is_memory else table.no_rows())
    text = message(
        "no {kind} product is published: their step did not finish, and its log says why", kind=dead.result.upper()
    )
    return Outcome([Finding("failure", dead.result, text)], failed=[dead.result])


def _check_the_rest(day: Day, outcome: Outcome, quarantines: list[Rows]) -> None:
    """Check each product that its own step has not, so that none goes without its suite. Save the quarantine."""
    done = {result["table"] for result in outcome.expectations} | {products.QUARANTINE.name}
    for name, table in _PRODUCTS.items():
        suite = suite_of(name)
        if suite not in done:
            checked = checks.check_product(suite, day.rows(table))
            quarantines.append(Rows.of(checked.quarantine))
            day.outcome.expectations += checked.results
    quarantine = Rows.concat([products.QUARANTINE.no_rows(), *filter(len, quarantines)])
    day.save(products.QUARANTINE, quarantine)
    _log_faults(day, quarantine)
    day.outcome.expectations += checks.check_product(products.QUARANTINE.name, day.rows(products.QUARANTINE)).results
    outcome.add(day.outcome)


def suite_of(product: str) -> str:
    """The feed of prices has the suite that bears the name of the product."""
    return "published_prices" if product == products.PRICES.name else product


def _to_publish(day: Day) -> list[str]:
    optional = graph.tables_of(step for step in graph.DAY if step.is_optional)
    absent = [table.name for table in optional if not len(day.rows(table))]
    return [name for name in graph.PUBLISHED_TABLES if name not in absent]


def _log_faults(day: Day, quarantine: Rows) -> None:
    if not len(quarantine):
        return
    for sentence in sentences(quarantine.frame().head(_SHOWN_FAULTS)):
        log.warning("%s: quarantined: %s", day.date, sentence)
    unshown = len(quarantine) - _SHOWN_FAULTS
    if unshown > 0:
        log.warning("%s: and %d more faults; `bondval export quarantine` lists them", day.date, unshown)


def _skipped(day: Day, today: dict[str, Rows]) -> list[str]:
    fits = today["curve_fits"]
    computed = set(today["indices"]["index_code"])
    return [
        *("curve:" + fits["curve_code"][fits.is_in("curve_status", "skipped")]),
        *(f"index:{index.code}" for index in day.methodology.indices if index.code not in computed),
        *(name for name in ("carbon_index", "var", "convertibles") if not len(today[name])),
    ]


def _judgements(day: Day, adjustments: Rows) -> list[Finding]:
    reason = day.decisions.fallback_reason
    messages = (
        [message("this is a fallback, which uses no price of the day: {reason}", reason=reason)] if reason else []
    )
    for row in adjustments.where(adjustments.has("id")).records():
        effect = (
            message("applies: {reason}", reason=row["reason"]) if row["applied"] else message("has nothing to apply to")
        )
        messages.append(
            message(
                "override {id}, {kind} of {target}, {effect}",
                id=int(row["id"]),
                kind=row["kind"],
                target=row["target"],
                effect=effect,
            )
        )
    return [Finding("warning", "judgement", text) for text in messages]
