"""The graph of a day's steps. Both the DAG and ``bondval run`` are made from it.

Each step writes one named result, and names the results that it reads. That decides what waits for what, and what
Airflow shows as lineage. A step's code is named and not imported, so that the DAG's parser stays quick.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import Any

FEEDS = "feeds"
CURVES = "curves"
PUBLISHED = "published"


class Group(Enum):
    """The parts of a day as operators see them, each with its Chinese name."""

    COLLECT = "采集"
    CHECK = "校验"
    CURVES = "曲线"
    VALUATIONS = "估值"
    INDICES_AND_RISK = "指数与风险"
    REPORT = "报告"
    PUBLISH = "发布"


@dataclass(frozen=True)
class Task:
    name: str
    does: str
    code: str  # ``module.function``, below `valuation_core`

    def function(self) -> Callable[..., Any]:
        module, name = self.code.rsplit(".", 1)
        return getattr(import_module(f"valuation_core.{module}"), name)


@dataclass(frozen=True)
class Step(Task):
    """Its function takes the `Run`. It returns what it has checked against expectations, if anything."""

    group: Group
    reads: tuple[str, ...]
    writes: str
    report_section: str = ""  # the anchor of the report's part that says more about it
    may_fail: bool = False  # the day is then published without its products
    part_task: Task | None = None  # under Airflow, it does the heavy work first, once for each part of the bonds


COLLECT = Step(
    "collect",
    "Apply the cut-off, and archive the inputs with their hashes.",
    "operations.steps.collection.collect",
    Group.COLLECT,
    reads=(),
    writes=FEEDS,
    report_section="inputs",
)

# In an order in which one process can run them.
_CALCULATING = (
    Step(
        "check_inputs",
        "Run the feeds' expectations, and quarantine bad rows.",
        "pipeline.steps.inputs.check_inputs",
        Group.CHECK,
        reads=(FEEDS,),
        writes="checked_inputs",
        report_section="inputs",
    ),
    Step(
        "build_swap_curves",
        "Check the swap feeds, and bootstrap the swap curves.",
        "pipeline.steps.swaps.build_swap_curves",
        Group.CURVES,
        reads=(FEEDS,),
        writes="swap_curves",
        report_section="swaps",
    ),
    Step(
        "select_prices",
        "Drop prices that are not genuine, select one for each bond, and run the credit model on them.",
        "pipeline.steps.prices.select_prices",
        Group.CURVES,
        reads=("checked_inputs", "swap_curves"),
        writes="selected_prices",
        report_section="prices",
    ),
    Step(
        "fit_curves",
        "Fit the yield curves by both methods, and give each bond its spread.",
        "pipeline.steps.curves.fit_curves",
        Group.CURVES,
        reads=("checked_inputs", "swap_curves", "selected_prices"),
        writes=CURVES,
        report_section="curves",
    ),
    Step(
        "value_bonds",
        "Value each bond by its model, and review its implied rating.",
        "pipeline.steps.valuation.value_bonds",
        Group.VALUATIONS,
        reads=("checked_inputs", "swap_curves", "selected_prices", CURVES),
        writes="unchecked_valuations",
        report_section="moves",
        part_task=Task(
            "price_bonds", "Price one part of the bonds on their curves and trees.", "operations.steps.parts.price_part"
        ),
    ),
    Step(
        "check_valuations",
        "Run the expectations on curves and valuations.",
        "pipeline.steps.valuation_checks.check_valuations",
        Group.VALUATIONS,
        reads=("checked_inputs", "swap_curves", "selected_prices", CURVES, "unchecked_valuations"),
        writes="valuations",
        report_section="coverage",
    ),
    Step(
        "compute_indices",
        "Carry the indices forward.",
        "pipeline.steps.indices.compute_indices",
        Group.INDICES_AND_RISK,
        reads=("checked_inputs", "swap_curves", CURVES, "valuations"),
        writes="unchecked_indices",
        report_section="indices",
    ),
    Step(
        "check_indices",
        "Run the expectations on the indices.",
        "pipeline.steps.indices.check_indices",
        Group.INDICES_AND_RISK,
        reads=("unchecked_indices",),
        writes="indices",
        report_section="indices",
    ),
    Step(
        "compute_var",
        "Give each plain bond its VaR, and check the figures.",
        "pipeline.steps.var.compute_var",
        Group.INDICES_AND_RISK,
        reads=("checked_inputs", "swap_curves", CURVES, "valuations"),
        writes="var",
        report_section="risk",
        part_task=Task(
            "simulate_var",
            "Simulate one part of the plain bonds on their curves' history.",
            "operations.steps.parts.var_part",
        ),
    ),
    Step(
        "compute_sppi",
        "Test each bond's terms, and check the results.",
        "pipeline.steps.sppi.compute_sppi",
        Group.INDICES_AND_RISK,
        reads=("checked_inputs", "swap_curves", CURVES, "valuations"),
        writes="sppi",
        report_section="risk",
    ),
    Step(
        "compute_ecl",
        "Stage each bond, solve its hazard rate, and check the losses.",
        "pipeline.steps.ecl.compute_ecl",
        Group.INDICES_AND_RISK,
        reads=("checked_inputs", "swap_curves", CURVES, "valuations"),
        writes="ecl",
        report_section="risk",
    ),
    Step(
        "build_fx",
        "Check the FX feeds, and build forwards, implied rates and the volatility surface.",
        "pipeline.steps.fx.build_fx",
        Group.CURVES,
        reads=(FEEDS,),
        writes="fx",
        report_section="fx",
        may_fail=True,
    ),
)
_EVERY_RESULT = (FEEDS, *(step.writes for step in _CALCULATING))

_REPORT = Step(
    "write_report",
    "Examine the day, and write its quality report.",
    "pipeline.steps.report.write_report",
    Group.REPORT,
    reads=_EVERY_RESULT,
    writes="report",
)
GATE = Step(
    "apply_gate",
    "Hold a doubtful day, unless a reason releases it.",
    "operations.steps.gate.apply_gate",
    Group.REPORT,
    reads=("report",),
    writes="decision",
)
PUBLISH = Step(
    "publish",
    "Write the files, then the manifest.",
    "operations.steps.publication.publish",
    Group.PUBLISH,
    reads=(*_EVERY_RESULT, "report", "decision"),
    writes=PUBLISHED,
)
NOTIFY = Step(
    "notify",
    "Mail each subscriber once.",
    "operations.steps.notification.notify",
    Group.PUBLISH,
    reads=(PUBLISHED,),
    writes="deliveries",
)
CONFIRM = Step(
    "confirm_complete",
    "Fail if the day was published without some product.",
    "operations.steps.notification.confirm_complete",
    Group.PUBLISH,
    reads=(PUBLISHED, "deliveries"),
    writes="outcome",
)

# The steps after `COLLECT`, which starts the run that they work on.
STEPS = {step.name: step for step in (*_CALCULATING, _REPORT, GATE, PUBLISH, NOTIFY, CONFIRM)}
# Those that write nothing but the run's working tables.
COMPUTING = [step.name for step in (*_CALCULATING, _REPORT)]


def step_of(task: str) -> Step:
    """The step of that name, or the one whose parts the task of that name works on."""
    for step in (COLLECT, *STEPS.values()):
        if task == step.name or (step.part_task and task == step.part_task.name):
            return step
    raise KeyError(task)


def waits_for(step: Step) -> list[Step]:
    """The steps whose results it reads, less those that another of them has already waited for."""
    direct = _writers(step)
    implied = {earlier for writer in direct for earlier in _all_before(writer)}
    return [writer for writer in direct if writer not in implied]


def _writers(step: Step) -> list[Step]:
    writer_of = {other.writes: other for other in (COLLECT, *STEPS.values())}
    return [writer_of[result] for result in step.reads]


def _all_before(step: Step) -> set[Step]:
    found: set[Step] = set()
    pending = _writers(step)
    while pending:
        earlier = pending.pop()
        if earlier not in found:
            found.add(earlier)
            pending += _writers(earlier)
    return found
