"""What a step did, read from the run's tables after it: sentences for its task's log, and figures for metrics."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC
from itertools import groupby
from operator import itemgetter
from typing import Any

import pandas as pd

from valuation_core.conventions.calendar import deadline_of
from valuation_core.errors import BondvalError
from valuation_core.feeds.values import sentences
from valuation_core.operations.run import FEED_FACTS, Run
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.outcome import Outcome
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery.deliveries import ledger
from valuation_core.schema import credit, indices, products, risk
from valuation_core.schema.convertibles import CONVERTIBLES
from valuation_core.schema.feeds import BONDS, PRICES
from valuation_core.valuation.methods.daily import SHCH, recommended_rows

_SHOWN = 5  # of reasons, faults and moves; the report has more
_YIELDS = products.VALUATIONS.only("method bond_code recommended yield_pct end_date")


@dataclass
class Summary:
    lines: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    report_section: str = ""  # the anchor of the report's part that says more

    def say(self, sentence: str, **figures: int) -> None:
        """A sentence with ``{name}`` for each figure."""
        self.figures |= {name: int(value) for name, value in figures.items()}
        self.lines.append(sentence.format_map({name: f"{value:,}" for name, value in figures.items()}))

    def tally(self, title: str, values: pd.Series) -> None:
        counts = values.value_counts()
        parts = [f"{count:,} {value}" for value, count in counts.head(2 * _SHOWN).items()]
        if len(counts) > len(parts):
            parts.append(f"{counts.iloc[len(parts) :].sum():,} others")
        if parts:
            self.lines.append(f"{title}: {'; '.join(parts)}.")

    def itemise(self, title: str, items: list[str]) -> None:
        if items:
            self.lines += [f"{title}:", *(f"  {item}" for item in items)]


_Describe = Callable[[Summary, Run], None]
_DESCRIBERS: dict[str, _Describe] = {}


def _describes(step: str) -> Callable[[_Describe], _Describe]:
    """A step needs no describer of its own: what it has checked is told anyway."""

    def register(describe: _Describe) -> _Describe:
        _DESCRIBERS[step] = describe
        return describe

    return register


def summarise(run: Run, task: str, part: int | None = None) -> Summary:
    """``part`` is the number of a mapped task."""
    step = graph.step_of(task)
    summary = Summary()
    is_about_publication = step in (graph.PUBLISH, graph.NOTIFY, graph.CONFIRM)
    if run.published() and not is_about_publication:
        summary.say(f"{run.day} is already published from these inputs, so there was nothing to do.")
        return summary
    summary.report_section = step.report_section
    if part is not None:
        _part(summary, run, task, part)
        return summary
    if task in _DESCRIBERS:
        _DESCRIBERS[task](summary, run)
    if step in graph.DAY:
        _expectations(summary, run, step)
    return summary


@_describes("collect")
def _collect(summary: Summary, run: Run) -> None:
    provenance = run.provenance
    basis = f"on {provenance.previous.date}" if provenance.previous else "on no earlier day"
    summary.say(
        f"Run {run.key} will be revision {provenance.revision}. It rests {basis}. Overrides in force: {{overrides}}.",
        overrides=len(provenance.overrides),
    )
    for name, feed in run.required(FEED_FACTS).items():
        files = ", ".join(file.name for file in provenance.inputs.get(name, ())) or "no file"
        line = f"{name}: {feed['rows']:,} rows from {files}"
        if feed["deferred_rows"]:
            line += f"; {feed['deferred_rows']:,} came after the cut-off and wait for the next day"
        if feed["fault"]:
            line += f"; FAULT: {feed['fault']}"
        summary.lines.append(f"{line}.")
        summary.figures[f"{name}_rows"] = feed["rows"]


@_describes("check_inputs")
def _check_inputs(summary: Summary, run: Run) -> None:
    feeds = run.required(FEED_FACTS)
    for table in (BONDS, PRICES):
        name = table.name
        passed = len(run.load(working.checked(table)))
        summary.lines.append(f"{name}: {feeds[name]['rows']:,} rows in, {passed:,} passed.")
        summary.figures[f"{name}_passed"] = passed


def _outcome(run: Run, step: graph.Step) -> Outcome | None:
    written = run.document(working.outcome_of(step.name))
    return Outcome.from_document(written) if written else None


def _expectations(summary: Summary, run: Run, step: graph.Step) -> None:
    outcome = _outcome(run, step)
    if outcome is None or not outcome.expectations:
        return
    results = outcome.expectations
    quarantine = run.load(products.QUARANTINE if step is graph.REPORT else working.quarantine_of(step.name))
    summary.say(
        "{expectations} expectations ran, and {failed_expectations} failed. Faults in quarantine: {faults}.",
        expectations=len(results),
        failed_expectations=sum(not result["success"] for result in results),
        faults=len(quarantine),
    )
    summary.itemise("Suites", [_suite_line(*suite) for suite in groupby(results, itemgetter("table"))])
    summary.tally("By cause", quarantine["table"] + ": " + quarantine["column"].fillna("") + " " + quarantine["reason"])
    summary.itemise("The first of them", sentences(quarantine.head(_SHOWN)))


def _suite_line(table: str, of_suite: Iterable[dict[str, Any]]) -> str:
    results = list(of_suite)
    judges = " and ".join(sorted({result["judge"] for result in results}))
    met = sum(result["success"] for result in results)
    return f"{table}: {met} of {len(results)} expectations met on {results[0]['rows']:,} rows, judged by {judges}"


@_describes("build_swap_curves")
def _build_swap_curves(summary: Summary, run: Run) -> None:
    _side_step(summary, run, graph.STEPS["build_swap_curves"])


@_describes("build_fx")
def _build_fx(summary: Summary, run: Run) -> None:
    _side_step(summary, run, graph.STEPS["build_fx"])


def _side_step(summary: Summary, run: Run, step: graph.Step) -> None:
    outcome = _outcome(run, step)
    if outcome is None:
        summary.say("The step did not finish.")
        return
    quarantine = run.load(working.quarantine_of(step.name))
    built = [
        table.name for table in graph.tables_of([step]) if table.name in products.PRODUCTS and len(run.load(table))
    ]
    summary.say(
        "Products built: {products}. Faults in quarantine: {faults}.",
        products=len(built),
        faults=len(quarantine),
    )
    summary.lines += [f"{table}: {len(run.load(products.PRODUCTS[table])):,} rows." for table in built]
    summary.itemise("Skipped for want of a feed", outcome.skipped)
    summary.itemise("Findings", [f"{finding.severity}: {finding.message}" for finding in outcome.findings])


@_describes("fit_base_curves")
def _fit_base_curves(summary: Summary, run: Run) -> None:
    judged = run.load(working.JUDGED_PRICES)
    curves = run.load(working.BASE_CURVES).drop_duplicates("curve_code")
    summary.say(
        "{prices} prices were judged, {selected} of them selected, and {curves} base curves fitted. "
        "{credit_prices} credit prices go on to select_prices.",
        prices=len(judged),
        selected=(judged["status"] == "selected").sum(),
        curves=len(curves),
        credit_prices=len(run.load(working.CREDIT_PRICES)),
    )
    summary.tally("Base curves by status", curves["curve_status"])


@_describes("select_prices")
def _select_prices(summary: Summary, run: Run) -> None:
    prices = run.load(products.PRICES)
    selected = prices[prices["status"] == "selected"]
    dropped = prices[prices["status"] == "dropped"]
    summary.say(
        "{prices} prices in: {selected} selected, {passed_over} passed over for a better one, {dropped} dropped.",
        prices=len(prices),
        selected=len(selected),
        passed_over=len(prices) - len(selected) - len(dropped),
        dropped=len(dropped),
    )
    summary.tally("Selected from", selected["source"])
    summary.tally("Dropped as", dropped["reason"])
    furthest = [
        f"{row.bond_code} {row.source} {row.deviation_bp:+.1f} bp, {row.reason} ({row.file}, row {row.row})"
        for row in _largest(dropped, "deviation_bp").itertuples()
    ]
    summary.itemise("Dropped furthest from the market", furthest)


@_describes("fit_curves")
def _fit_curves(summary: Summary, run: Run) -> None:
    fits = run.load(products.CURVE_FITS)
    summary.say(
        "{curves} curves were built from {samples} samples of the day and {recent_samples} recent ones.",
        curves=(~fits["curve_status"].isin(["skipped", "failed"])).sum(),
        samples=fits["sample_count"].sum(),
        recent_samples=fits["recent_sample_count"].sum(),
    )
    summary.tally("By status", fits["curve_status"])
    failed = fits[fits["curve_status"] == "failed"]
    summary.itemise("Failed", [f"{fit.curve_code}: {fit.note}" for fit in failed.itertuples()])
    moves = (
        100
        * (_par_rates(run.load(working.draft(products.CURVES))) - _par_rates(run.yesterday(products.CURVES).frame()))
    ).dropna()
    moves = moves.sort_values(key=abs, ascending=False).rename("move_bp").reset_index().drop_duplicates("curve_code")
    largest = [
        f"{point.curve_code} {point.move_bp:+.1f} bp at {point.tenor_years:.3g} years"
        for point in moves.head(_SHOWN).itertuples()
    ]
    summary.itemise("Largest moves", largest)
    if largest:
        summary.figures["largest_move_bp"] = float(moves["move_bp"].abs().max())


def _par_rates(curves: pd.DataFrame) -> pd.Series:
    par = curves[(curves["method"] == SHCH) & (curves["curve_type"] == "par")]
    return par.set_index(["curve_code", "tenor_years"])["rate_pct"]


def _part(summary: Summary, run: Run, step: str, number: int) -> None:
    bonds = run.load(working.of_part(number, "bonds"))
    if step == "price_bonds":
        priced = run.load(working.of_part(number, "recommended"))
        summary.lines.append(f"Part {number}: {len(bonds):,} bonds in, {len(priced):,} priced.")
        summary.tally("By model", bonds["model"])
    else:
        valued = bonds["spread_bp"].notna()
        summary.lines.append(f"Part {number}: {len(bonds):,} bonds in, of which {valued.sum():,} have a spread.")


@_describes("value_bonds")
def _value_bonds(summary: Summary, run: Run) -> None:
    valued = recommended_rows(run.rows(working.draft(products.VALUATIONS))).frame()
    unvalued = run.load(working.draft(products.UNVALUED))
    summary.say(
        "{valued} bonds were valued, {priced} of them with a price of the day. {unvalued} could not be.",
        valued=len(valued),
        priced=(valued["price_source"] != "none").sum(),
        unvalued=len(unvalued),
    )
    summary.tally("By model", valued["model"])
    summary.tally("Not valued because", unvalued["reason"])
    summary.say("Changes of implied rating: {rating_changes}.", rating_changes=len(run.load(credit.RATING_CHANGES)))
    # By yield, and to the same date, since a repayment or another basis moves a price without being news.
    before = recommended_rows(run.yesterday(_YIELDS)).select(["bond_code", "end_date", "yield_pct"]).frame()
    today = valued[["bond_code", "end_date", "yield_pct", "bpv", "price_source"]]
    both = today.merge(before, on=["bond_code", "end_date"], suffixes=("", "_before"))
    both["move_bp"] = 100 * (both["yield_pct"] - both["yield_pct_before"])
    both["price_effect"] = -both["move_bp"] * both["bpv"]
    largest = [
        f"{row.bond_code} {row.move_bp:+.1f} bp, or {row.price_effect:+.4f} in price; price source: {row.price_source}"
        for row in _largest(both, "price_effect").itertuples()
    ]
    summary.itemise("Largest moves", largest)


@_describes("value_convertibles")
def _value_convertibles(summary: Summary, run: Run) -> None:
    summary.say(
        "{valued} convertibles were valued, and {unvalued} could not be.",
        valued=len(run.load(CONVERTIBLES)),
        unvalued=len(run.load(working.UNVALUED_CONVERTIBLES)),
    )


@_describes("check_valuations")
def _check_valuations(summary: Summary, run: Run) -> None:
    unvalued = run.load(products.UNVALUED)
    summary.say(
        "{valued} bonds have a valuation that passed, and {unvalued} outstanding bonds have none.",
        valued=len(recommended_rows(run.rows(products.VALUATIONS))),
        unvalued=len(unvalued),
    )
    summary.tally("Not valued", unvalued["cause"])


@_describes("compute_indices")
def _compute_indices(summary: Summary, run: Run) -> None:
    levels = run.load(indices.INDICES).query("index_type == 'total_return'")
    summary.say("{indices} indices were carried forward.", indices=len(levels))
    summary.tally("By status", levels["index_status"])
    summary.tally("Constituents", run.load(indices.CONSTITUENT_CHANGES)["change"])
    largest = [
        f"{row.index_code} {row.change_pct:+.4f}% to {row.level:.4f}"
        for row in _largest(levels, "change_pct").itertuples()
    ]
    summary.itemise("Largest moves of total return", largest)


@_describes("compute_var")
def _compute_var(summary: Summary, run: Run) -> None:
    gaps = run.load(working.risk_gaps(risk.VAR))
    assessed = run.load(risk.VAR)["bond_code"].nunique()
    summary.say("{bonds} bonds have a VaR, and {gaps} lack one.", bonds=assessed, gaps=len(gaps))
    summary.tally("Lacking because", gaps["reason"])


@_describes("compute_sppi")
def _compute_sppi(summary: Summary, run: Run) -> None:
    tested = run.load(risk.SPPI)
    summary.say("{bonds} bonds were tested.", bonds=len(tested))
    summary.tally("Results", tested["result"])


@_describes("compute_ecl")
def _compute_ecl(summary: Summary, run: Run) -> None:
    losses = run.load(risk.ECL)
    gaps = run.load(working.risk_gaps(risk.ECL))
    summary.say("{bonds} bonds have an ECL, and {gaps} lack one.", bonds=len(losses), gaps=len(gaps))
    summary.tally("By stage", "in stage " + losses["stage"].astype(str))
    summary.tally("Lacking because", gaps["reason"])


@_describes("write_report")
def _write_report(summary: Summary, run: Run) -> None:
    findings = run.examination().findings
    summary.say(
        "Findings in the report: {findings}, of which {holds} would hold the day.",
        findings=len(findings),
        holds=sum(finding.holds for finding in findings),
    )
    summary.itemise("Findings", [f"{finding.severity} ({finding.check}): {finding.message}" for finding in findings])


@_describes("apply_gate")
def _apply_gate(summary: Summary, run: Run) -> None:
    decision = run.required(graph.DECISION)
    findings = run.examination().findings
    reasons = [f"{finding.check}: {finding.message}" for finding in findings if finding.holds]
    if decision["gate"] == "passed":
        summary.lines.append(f"{run.day} has passed: none of its {len(findings)} findings holds a day.")
    elif decision["gate"] == "released":
        summary.lines.append(f"{run.day} is released: {decision['release_reason']}")
    else:
        summary.lines.append(f"{run.day} is HELD, and nothing is published.")
    summary.itemise("The gate's reasons", reasons)
    summary.figures["held"] = int(decision["gate"] == "held")
    summary.figures["reasons"] = len(reasons)


@_describes("publish")
def _publish(summary: Summary, run: Run) -> None:
    manifest = _manifest(run)
    megabytes = sum(file.size_bytes for file in manifest.files.values()) / 1e6
    folder = run.installation.store.location(f"published/{run.day}/r{manifest.revision}")
    summary.lines.append(
        f"{run.day} is published as revision {manifest.revision}, gate {manifest.gate}: "
        f"{len(manifest.files)} files, {megabytes:,.1f} MB, in {folder}"
    )
    summary.figures["revision"] = manifest.revision
    if manifest.revision == 1:
        margin = deadline_of(run.day) - manifest.published_at.replace(tzinfo=UTC)
        minutes = margin.total_seconds() / 60
        summary.lines.append(
            f"That was {abs(minutes):,.0f} minutes {'before' if minutes >= 0 else 'after'} its deadline."
        )
        # StatsD reads a gauge with a minus sign as a change, so each side has its own.
        summary.figures["minutes_early"] = max(minutes, 0)
        summary.figures["minutes_late"] = max(-minutes, 0)


@_describes("notify")
def _notify(summary: Summary, run: Run) -> None:
    manifest = _manifest(run)
    entries = ledger(run.installation.database, run.day, run.day).reindex(
        columns=["revision", "institution", "status", "detail"]
    )
    entries = entries[entries["revision"] == manifest.revision]
    summary.say(
        "Messages due: {messages}. Sent: {sent}.",
        messages=len(entries),
        sent=(entries["status"] == "sent").sum(),
    )
    troubles = [f"{row.institution}, {row.status}: {row.detail}" for row in entries.itertuples() if row.detail]
    summary.itemise("Not delivered in full", troubles)


@_describes("confirm_complete")
def _confirm_complete(summary: Summary, run: Run) -> None:
    manifest = _manifest(run)
    summary.say("Products that failed: {failed_products}.", failed_products=len(manifest.failed))
    summary.itemise("Failed", manifest.failed)
    if manifest.skipped:
        summary.lines.append(f"Skipped for want of bonds, samples or a feed: {', '.join(manifest.skipped)}.")


def _largest(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """In either direction."""
    return rows.loc[rows[column].abs().dropna().nlargest(_SHOWN).index]


def _manifest(run: Run) -> Manifest:
    manifest = run.published()
    if manifest is None:
        raise BondvalError(f"the run {run.key} is not the day's published revision")
    return manifest
