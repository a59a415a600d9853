"""Running one step by name, or a whole day. The DAG and ``bondval run`` both come through here."""

import logging
from collections.abc import Callable, Iterable
from datetime import date

from valuation_core.errors import BondvalError, HeldError, ProductError
from valuation_core.operations.run import Run
from valuation_core.operations.steps.collection import collect
from valuation_core.pipeline import graph
from valuation_core.pipeline.steps import checks
from valuation_core.publishing.installation import Installation
from valuation_core.storage.audit import system_user

log = logging.getLogger(__name__)

OnStep = Callable[[str], object]


def load_steps() -> None:
    """Import every step's code now, for a process that tasks are to be forked from."""
    for step in graph.STEPS.values():
        step.function()


def run_step(run: Run, name: str, release_reason: str | None = None, actor: str | None = None) -> None:
    """Every step can be run again. Once the run is published, those up to publishing do nothing."""
    step = graph.STEPS[name]
    function = step.function()
    if graph.PUBLISHED in step.reads:
        function(run)
        return
    if run.published():
        return
    try:
        if step is graph.GATE:
            function(run, release_reason, actor or system_user())
        else:
            checks.record(run, name, function(run))
    except (BondvalError, FileNotFoundError):
        # A twin of this run may have published meanwhile, and cleared their working tables.
        if not run.published():
            raise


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
        with run.rendering_ahead():
            _run_steps(run, release_reason, on_step)
    except Exception as error:
        if not isinstance(error, HeldError):  # the gate has sent its own alert
            installation.alert(f"{day}: the run failed", str(error) or type(error).__name__)
        raise


def compute(run: Run, names: Iterable[str], on_step: OnStep = lambda name: None) -> None:
    """Run some of the steps that write only working tables."""
    try:
        with run.writing_behind():
            for name in names:
                on_step(name)
                if graph.STEPS[name].may_fail:
                    _try_step(run, name)
                else:
                    run_step(run, name)
    except FileNotFoundError:
        if not run.published():  # as in `run_step`
            raise


def _run_steps(run: Run, release_reason: str | None, on_step: OnStep) -> None:
    was_published = run.published() is not None
    compute(run, graph.COMPUTING, on_step)
    for name in list(graph.STEPS)[len(graph.COMPUTING) :]:
        on_step(name)
        if was_published and name == graph.CONFIRM.name:
            continue  # the run that published it has already said what it lacks
        run_step(run, name, release_reason)
        if name == graph.PUBLISH.name:
            _log_publication(run, was_published)


def _log_publication(run: Run, was_published: bool) -> None:
    manifest = run.published()
    if manifest is None:
        return
    outcome = "was already published from these inputs" if was_published else "published"
    log.info("%s: %s (revision %d, gate %s)", run.day, outcome, manifest.revision, manifest.gate)
    if not was_published:
        for reason in manifest.hold_reasons:
            log.warning("%s: released although %s", run.day, reason)


def _try_step(run: Run, name: str) -> None:
    """Whatever goes wrong in it, the day goes on. The report and the last step then show it."""
    try:
        run_step(run, name)
    except ProductError as error:
        log.error("%s: %s", run.day, error)
    except Exception:
        log.exception("%s: the step %s failed", run.day, name)
