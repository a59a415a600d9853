"""The graph of a day's steps. `advance`, the DAG and ``bondval run`` are all made from it.

A step declares the tables that it reads, those of yesterday that it recalls, and those that it writes. It can reach no
others. That decides what waits for what, what is published, and what Airflow shows as lineage. A step's code is named
and not imported, so that the DAG's parser stays quick.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import Any

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.working_tables import Document, WorkingTable, draft
from valuation_core.schema import (
    credit,
    day_state,
    feeds,
    governance,
    history,
    indices,
    products,
    rates,
    risk,
    surprises,
)
from valuation_core.schema.columns import Table
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY, CONVERTIBLES
from valuation_core.schema.curves import FORWARD_CURVES

Declared = Table | WorkingTable | Document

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


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    does: str
    code: str  # ``module.function``, below `valuation_core`

    def function(self) -> Callable[..., Any]:
        module, name = self.code.rsplit(".", 1)
        return getattr(import_module(f"valuation_core.{module}"), name)


@dataclass(frozen=True, eq=False)
class Step(Task):
    """The function of a step of `DAY` takes a `Day`. Each `Table` that it writes is published."""

    group: Group
    result: str  # what Airflow's lineage calls all that it writes
    reads: tuple[Declared, ...] = ()
    recalls: tuple[Table, ...] = ()
    writes: tuple[Declared, ...] = ()
    report_section: str = ""  # the anchor of the report's part that says more about it
    is_optional: bool = False  # not every installation has its feeds, so a table without rows is not published
    may_fail: bool = False  # the day is then published without its products
    part_task: Task | None = None  # under Airflow, it does the heavy work first, once for each part of the bonds


# What `Day.universe` is worked out from, and what `Day.past` and yesterday's curves are.
_UNIVERSE = (
    working.CHECKED_FEEDS,
    working.MORNING_CURVE_CHANGES,
    rates.SWAP_CURVES,
    surprises.CARRIED_SWAP_CURVES,
    history.FIXING_HISTORY,
)
_OF_UNIVERSE = (credit.RATING_MEMORY, credit.DEFAULTS)
_OF_PAST = (*_OF_UNIVERSE, day_state.SPREADS, day_state.CURVE_PARAMETERS, day_state.UNBENT_CURVES)
_VALUED = (*_UNIVERSE, day_state.CURVE_PARAMETERS, products.VALUATIONS)


def step_making(product: Table) -> Step:
    """The step of a product that is declared with ``made_by``."""
    return Step(
        product.made_by.rpartition(".")[2],
        product.meaning,
        f"pipeline.steps.{product.made_by}",
        Group.INDICES_AND_RISK,
        product.name,
        reads=(*_VALUED, products.CURVES, products.UNVALUED, credit.RATINGS),
        recalls=_OF_UNIVERSE,
        writes=(product,),
        report_section="risk",
    )


COLLECT = Step(
    "collect",
    "Apply the cut-off, and archive the inputs with their hashes.",
    "operations.steps.collection.collect",
    Group.COLLECT,
    FEEDS,
    writes=(working.FEEDS,),
    report_section="inputs",
)

# In an order in which one process can run them.
_CALCULATING = (
    Step(
        "check_inputs",
        "Run the feeds' expectations, and quarantine bad rows.",
        "pipeline.steps.inputs.check_inputs",
        Group.CHECK,
        "checked_inputs",
        reads=(working.FEEDS,),
        recalls=(
            governance.STANDING_TERMS,
            governance.TERM_CHANGES,
            products.UNVALUED,
            day_state.LAST_PRICES,
            day_state.SPREADS,
            surprises.SERIES,
            surprises.RECENT_PRICES,
            credit.REPORTS,
            history.CURVE_CHANGES,
        ),
        writes=(
            working.CHECKED_FEEDS,
            working.INPUT_QUARANTINE,
            working.MORNING_CURVE_CHANGES,
            working.NEW_ISSUES,
            governance.STANDING_TERMS,
            governance.TERM_CHANGES,
            day_state.LAST_PRICES,
            surprises.SERIES,
            surprises.RECENT_PRICES,
            working.GOVERNMENT_MOVE,
            credit.REPORTS,
        ),
        report_section="inputs",
    ),
    Step(
        "build_swap_curves",
        "Check the swap feeds, and bootstrap the swap curves.",
        "pipeline.steps.swaps.build_swap_curves",
        Group.CURVES,
        "swap_curves",
        reads=(working.FEEDS, working.GOVERNMENT_MOVE),
        recalls=(rates.SWAP_LEVELS, history.FIXING_HISTORY, surprises.SWAP_SERIES, surprises.REFUSED_FIXINGS),
        writes=(
            rates.SWAP_CURVES,
            rates.SWAP_LEVELS,
            history.FIXING_HISTORY,
            surprises.SWAP_SERIES,
            surprises.REFUSED_FIXINGS,
            surprises.CARRIED_SWAP_CURVES,
            working.SWAPS_MOVE,
        ),
        report_section="swaps",
        is_optional=True,
    ),
    Step(
        "fit_base_curves",
        "Drop prices that are faulty by themselves, select the government prices, and fit the base curves to them.",
        "pipeline.steps.prices.fit_base_curves",
        Group.CURVES,
        "base_curves",
        reads=_UNIVERSE,
        recalls=(*_OF_PAST, day_state.QUOTES, day_state.SUSPECTS, day_state.SMALL_TRADES),
        writes=(working.BASE_CURVES, working.JUDGED_PRICES, working.CREDIT_PRICES, day_state.SMALL_TRADES),
        report_section="prices",
    ),
    Step(
        "select_prices",
        "Screen the credit prices, select one for each bond, and run the credit model on them.",
        "pipeline.steps.prices.select_prices",
        Group.CURVES,
        "selected_prices",
        reads=(*_UNIVERSE, working.BASE_CURVES, working.JUDGED_PRICES, working.CREDIT_PRICES),
        recalls=(*_OF_PAST, day_state.SUSPECTS, credit.EVIDENCE, credit.DISTRESS, day_state.EARLIER_VALUATIONS),
        writes=(
            products.PRICES,
            working.SELECTED_PRICES,
            working.STARTING_VALUATIONS,
            working.CREDIT_VALUES,
            working.MODEL_PRICES,
            draft(credit.ISSUER_SPREADS),
            day_state.QUOTES,
            day_state.SUSPECTS,
            credit.EVIDENCE,
            credit.USUAL_COUPONS,
            credit.DISTRESS,
        ),
        report_section="prices",
    ),
    Step(
        "fit_curves",
        "Fit the yield curves by both methods, and give each bond its spread.",
        "pipeline.steps.curves.fit_curves",
        Group.CURVES,
        CURVES,
        reads=(
            *_UNIVERSE,
            working.BASE_CURVES,
            working.SELECTED_PRICES,
            working.STARTING_VALUATIONS,
            working.CREDIT_VALUES,
        ),
        recalls=(*_OF_PAST, day_state.KEY_YIELDS),
        writes=(
            day_state.CURVE_PARAMETERS,
            day_state.UNBENT_CURVES,
            day_state.KEY_YIELDS,
            history.CURVE_CHANGES,
            draft(products.CURVES),
            draft(FORWARD_CURVES),
            products.CURVE_FITS,
            working.DAY_SPREADS,
            working.CURVE_SAMPLES,
            working.PARTS,
        ),
        report_section="curves",
    ),
    Step(
        "value_bonds",
        "Value each bond by its model, and review its implied rating.",
        "pipeline.steps.valuation.value_bonds",
        Group.VALUATIONS,
        "unchecked_valuations",
        reads=(
            *_UNIVERSE,
            working.FEEDS,
            working.SELECTED_PRICES,
            working.CREDIT_VALUES,
            working.DAY_SPREADS,
            working.PARTS,
            day_state.CURVE_PARAMETERS,
            day_state.KEY_YIELDS,
            credit.REPORTS,
        ),
        recalls=(*_OF_UNIVERSE, day_state.SPREADS, day_state.YIELD_SPREADS, products.VALUATIONS),
        writes=(
            draft(products.VALUATIONS),
            draft(products.UNVALUED),
            draft(products.QUARANTINE),
            draft(credit.RATINGS),
            credit.RATING_CHANGES,
            credit.RECOVERIES,
            day_state.SPREADS,
            day_state.YIELD_SPREADS,
            credit.RATING_MEMORY,
            credit.DEFAULTS,
        ),
        report_section="moves",
        part_task=Task(
            "price_bonds", "Price one part of the bonds on their curves and trees.", "pipeline.steps.parts.price_part"
        ),
    ),
    Step(
        "value_convertibles",
        "Value each convertible at its close, or else from its share and its peers.",
        "pipeline.steps.convertibles.value_convertibles",
        Group.VALUATIONS,
        "convertibles",
        reads=(*_UNIVERSE, working.SELECTED_PRICES, working.DAY_SPREADS, day_state.CURVE_PARAMETERS),
        recalls=(*_OF_UNIVERSE, CONVERTIBLE_MEMORY),
        writes=(CONVERTIBLES, CONVERTIBLE_MEMORY, working.CONVERTIBLE_VALUATIONS, working.UNVALUED_CONVERTIBLES),
        report_section="coverage",
        is_optional=True,
    ),
    Step(
        "check_valuations",
        "Run the expectations on curves and valuations.",
        "pipeline.steps.valuation_checks.check_valuations",
        Group.VALUATIONS,
        "valuations",
        reads=(
            *_UNIVERSE,
            working.INPUT_QUARANTINE,
            working.CREDIT_VALUES,
            working.DAY_SPREADS,
            day_state.CURVE_PARAMETERS,
            *map(draft, (products.CURVES, FORWARD_CURVES, products.VALUATIONS, products.UNVALUED)),
            *map(draft, (products.QUARANTINE, credit.RATINGS, credit.ISSUER_SPREADS)),
            working.CONVERTIBLE_VALUATIONS,
            working.UNVALUED_CONVERTIBLES,
            CONVERTIBLE_MEMORY,
        ),
        recalls=(*_OF_PAST, CONVERTIBLE_MEMORY, products.VALUATIONS),
        writes=(
            products.CURVES,
            FORWARD_CURVES,
            products.VALUATIONS,
            products.PRICE_CHANGES,
            products.UNVALUED,
            credit.RATINGS,
            credit.ISSUER_SPREADS,
            governance.ADJUSTMENTS,
        ),
        report_section="coverage",
    ),
    Step(
        "compute_indices",
        "Carry the indices forward.",
        "pipeline.steps.indices.compute_indices",
        Group.INDICES_AND_RISK,
        "unchecked_indices",
        reads=(*_VALUED, products.UNVALUED, credit.RATINGS),
        recalls=(
            *_OF_PAST,
            products.VALUATIONS,
            credit.RATINGS,
            indices.INDEX_PRICES,
            indices.INDICES,
            indices.CONSTITUENTS,
            indices.CARBON_INDEX,
            surprises.CARRIED_CARBON_INDEX,
        ),
        writes=(*indices.PRODUCTS, indices.INDEX_PRICES, surprises.CARRIED_CARBON_INDEX),
        report_section="indices",
    ),
    Step(
        "check_indices",
        "Run the expectations on the indices.",
        "pipeline.steps.indices.check_indices",
        Group.INDICES_AND_RISK,
        "indices",
        reads=(indices.INDICES, indices.CONSTITUENTS, indices.DIVISOR_CHANGES),
        recalls=(indices.INDICES,),
        report_section="indices",
    ),
    Step(
        "compute_var",
        "Give each bond on a curve, and each convertible, its VaR, and check the figures.",
        "pipeline.steps.var.compute_var",
        Group.INDICES_AND_RISK,
        "var",
        reads=(*_VALUED, history.CURVE_CHANGES, working.PARTS, CONVERTIBLES, CONVERTIBLE_MEMORY),
        recalls=_OF_UNIVERSE,
        writes=(risk.VAR, working.risk_gaps(risk.VAR)),
        report_section="risk",
        part_task=Task(
            "simulate_var",
            "Simulate one part of the bonds on their curves' history.",
            "pipeline.steps.parts.var_part",
        ),
    ),
    *(step_making(product) for product in products.PRODUCTS.values() if product.made_by),
    Step(
        "compute_ecl",
        "Stage each bond, solve its hazard rate, and check the losses.",
        "pipeline.steps.ecl.compute_ecl",
        Group.INDICES_AND_RISK,
        "ecl",
        reads=(*_VALUED, credit.RATINGS, credit.RATING_CHANGES, working.DAY_SPREADS),
        recalls=(*_OF_UNIVERSE, *risk.STATE),
        writes=(risk.ECL, working.risk_gaps(risk.ECL), *risk.STATE),
        report_section="risk",
    ),
    Step(
        "build_fx",
        "Check the FX feeds, and build forwards, implied rates and the volatility surface.",
        "pipeline.steps.fx.build_fx",
        Group.CURVES,
        "fx",
        reads=(working.FEEDS, day_state.CURVE_PARAMETERS),
        recalls=(rates.FX_HISTORY, surprises.FX_SERIES),
        writes=(
            rates.FX_FORWARDS,
            rates.FX_IMPLIED_RATES,
            rates.FX_VOLS,
            rates.FX_SMILES,
            rates.FX_HISTORY,
            surprises.FX_SERIES,
        ),
        report_section="fx",
        is_optional=True,
        may_fail=True,
    ),
)


def tables_of(steps: Iterable[Step]) -> tuple[Table, ...]:
    """Those that they write and that are published."""
    return tuple(table for step in steps for table in step.writes if isinstance(table, Table))


REPORT = Step(
    "write_report",
    "Examine the day, and write its quality report.",
    "pipeline.steps.report.write_report",
    Group.REPORT,
    "report",
    reads=(
        *(table for table in tables_of(_CALCULATING) if table.name in products.PRODUCTS),
        *tables_of(step for step in _CALCULATING if step.is_optional),
        working.OUTCOMES,
        working.SWAPS_MOVE,
        working.checked(feeds.PRICES),
        working.NEW_ISSUES,
        working.CURVE_SAMPLES,
        working.risk_gaps(risk.VAR),
        working.risk_gaps(risk.ECL),
    ),
    recalls=(
        products.CURVES,
        products.VALUATIONS,
        products.PRICES.only("source status"),
        credit.ISSUER_SPREADS,
        indices.INDICES,
        indices.CARBON_INDEX,
        risk.VAR.only("curve_code"),
        *rates.PRODUCTS.values(),
        rates.FX_HISTORY,
        surprises.FX_SERIES,
        surprises.MISS_RATES,
        surprises.SECTOR_SCALES,
    ),
    writes=(
        products.QUARANTINE,
        risk.RISK_GAPS,
        governance.REVIEW,
        surprises.MISS_RATES,
        surprises.SECTOR_SCALES,
        working.EXAMINATION,
        working.REPORT,
        *tables_of(step for step in _CALCULATING if step.may_fail),  # if that step has died
    ),
)
# The steps that `advance` takes.
DAY = (*_CALCULATING, REPORT)
# All that a day publishes: its products, and under ``state/`` the rest.
PUBLISHED_TABLES = {table.name: table for table in tables_of(DAY)}

# The steps that act on a computed day. Their functions take the `Run`.
DECISION = Document("decision")
_MANIFEST = Document("manifest")
_DELIVERIES = Document("deliveries")
GATE = Step(
    "apply_gate",
    "Hold a doubtful day, unless a reason releases it.",
    "operations.steps.gate.apply_gate",
    Group.REPORT,
    "decision",
    reads=(working.EXAMINATION,),
    writes=(DECISION,),
)
PUBLISH = Step(
    "publish",
    "Write the files, then the manifest.",
    "operations.steps.publication.publish",
    Group.PUBLISH,
    PUBLISHED,
    reads=(working.FEEDS, *PUBLISHED_TABLES.values(), working.REPORT, DECISION),
    writes=(_MANIFEST,),
)
NOTIFY = Step(
    "notify",
    "Mail each subscriber once.",
    "operations.steps.notification.notify",
    Group.PUBLISH,
    "deliveries",
    reads=(_MANIFEST,),
    writes=(_DELIVERIES,),
)
CONFIRM = Step(
    "confirm_complete",
    "Fail if the day was published without some product.",
    "operations.steps.notification.confirm_complete",
    Group.PUBLISH,
    "outcome",
    reads=(_MANIFEST, _DELIVERIES),
)

# The steps after `COLLECT`, which starts the run that they work on.
STEPS = {step.name: step for step in (*DAY, GATE, PUBLISH, NOTIFY, CONFIRM)}


def step_of(task: str) -> Step:
    """The step of that name, or the one whose parts the task of that name works on."""
    for step in (COLLECT, *STEPS.values()):
        if task == step.name or (step.part_task and task == step.part_task.name):
            return step
    raise KeyError(task)
