"""Running one step by name, or a whole day. The DAG and ``bondval run`` both come through here.

`advance` computes. This loads what it needs, reads ahead, stores what it writes, and then acts on the result.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date

from valuation_core.errors import BondvalError, HeldError, ProductError, UnsentError
from valuation_core.operations.run import Run
from valuation_core.operations.steps.collection import collect
from valuation_core.operations.steps.report import render_report
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.outcome import Outcome
from valuation_core.publishing.installation import Installation
from valuation_core.storage.audit import system_user

log = logging.getLogger(__name__)

OnStep = Callable[[str], object]

_STEPS_READ_AHEAD = 6  # so that the other core reads while the inputs are checked, when it has little else to do
LIVE = Manner(asks_library=True, with_report=True)


def load_steps() -> None:
    """Import every step's code now, for a process that tasks are to be forked from."""
    for step in graph.STEPS.values():
        step.function()


def run_step(
    run: Run, name: str, release_reason: str | None = None, actor: str | None = None, *, is_split: bool = False
) -> None:
    """Every step can be run again. Once the run is published, those up to publishing do nothing.

    ``is_split`` if mapped tasks have done the run's pricing and VaR.
    """
    step = graph.STEPS[name]
    if step in (graph.NOTIFY, graph.CONFIRM):
        step.function()(run)
    elif step in graph.DAY:
        compute(run, [step], replace(LIVE, is_split=is_split))
        if step.may_fail and not run.published():
            _raise_its_failure(run, step)
    elif step is graph.GATE:
        _unless_published(run, lambda: step.function()(run, release_reason, actor or system_user()))
    else:
        _unless_published(run, lambda: step.function()(run))


def as_seen_by(step: graph.Step, run: Run) -> Day:
    """The run's day, for work that Airflow does for that step in a task of its own."""
    return Day(step, run.state(), run.inputs(), run.methodology, run, Manner())


def compute(run: Run, steps: Sequence[graph.Step], manner: Manner, on_step: OnStep = lambda name: None) -> None:
    """Take some of the steps of `advance`, which write nothing but the run's own tables."""

    def take_them() -> None:
        with run.writing_behind() as other_core:
            paced = _paced(run, steps, other_core, on_step)
            advance(run.state(), run.inputs(), run.methodology, steps=paced, tables=run, manner=manner)
        if graph.REPORT in steps and manner.with_report:
            render_report(run)

    _unless_published(run, take_them)


def run_day(
    installation: Installation,
    inbox: str,
    day: date,
    *,
    release_reason: str | None = None,
    revise: str | None = None,
    fallback: str | None = None,
    on_step: OnStep = lambda name: None,
) -> None:
    """Raises `ProductError`, last of all, if the day has just been published without some product."""
    try:
        on_step(graph.COLLECT.name)
        run = Run(installation, collect(installation, inbox, day, revise, fallback))
        with run.in_one_process():
            _run_steps(run, release_reason, on_step)
    except Exception as error:
        if not isinstance(error, HeldError | UnsentError):  # the gate and the outbox send their own alerts
            installation.alert(f"{day}: the run failed", str(error) or type(error).__name__)
        raise


def _run_steps(run: Run, release_reason: str | None, on_step: OnStep) -> None:
    was_published = run.published() is not None
    compute(run, graph.DAY, LIVE, on_step)
    if not run.published():
        for failure in _failures(run.examination()):
            log.error("%s: %s", run.day, failure)
    for step in (graph.GATE, graph.PUBLISH, graph.NOTIFY, graph.CONFIRM):
        on_step(step.name)
        if was_published and step is graph.CONFIRM:
            continue  # the run that published it has already said what it lacks
        run_step(run, step.name, release_reason)
        if step is graph.PUBLISH:
            _log_publication(run, was_published)


def _paced(run: Run, steps: Sequence[graph.Step], other_core: Executor, on_step: OnStep) -> Iterator[graph.Step]:
    """Before each step, free what no step still needs, and start reading what it and the next few recall."""
    for number, step in enumerate(steps):
        on_step(step.name)
        remaining = steps[number:]
        run.keep_only([table for later in remaining for table in later.reads])
        run.yesterday.keep_only({table.name for later in remaining for table in later.recalls})
        run.yesterday.read_ahead(
            (table for later in remaining[:_STEPS_READ_AHEAD] for table in later.recalls), other_core
        )
        yield step


def _unless_published(run: Run, work: Callable[[], object]) -> None:
    if run.published():
        return
    try:
        work()
    except (BondvalError, FileNotFoundError):
        # A twin of this run may have published meanwhile, and cleared their working tables.
        if not run.published():
            raise


def _raise_its_failure(run: Run, step: graph.Step) -> None:
    """The day goes on without the step's products, but its task must not look like a success."""
    written = run.document(working.outcome_of(step.name))
    if written is None:
        raise BondvalError(f"the step {step.name} did not finish; its log says why")
    failures = _failures(Outcome.from_document(written))
    if failures:
        raise ProductError("; ".join(failures))


def _failures(outcome: Outcome) -> list[str]:
    return [finding.message for finding in outcome.findings if finding.severity == "failure"]


def _log_publication(run: Run, was_published: bool) -> None:
    manifest = run.published()
    if manifest is None:
        return
    outcome = "was already published from these inputs" if was_published else "published"
    log.info("%s: %s (revision %d, gate %s)", run.day, outcome, manifest.revision, manifest.gate)
    if not was_published:
        for reason in manifest.hold_reasons:
            log.warning("%s: released although %s", run.day, reason)
