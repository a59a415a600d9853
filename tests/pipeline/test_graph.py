import subprocess
import sys

import pytest

from tests.support import DAYS
from valuation_core.errors import HeldError
from valuation_core.operations.runner import run_day
from valuation_core.operations.workspace import Workspace
from valuation_core.pipeline import graph, step_order
from valuation_core.pipeline.working_tables import OUTCOMES
from valuation_core.schema import credit
from valuation_core.schema.columns import MissingColumnsError
from valuation_core.schema.day_state import EARLIER_VALUATIONS
from valuation_core.schema.products import PRODUCTS


def everything_before(step):
    return {name for earlier in step_order.waits_for(step) for name in (earlier.name, *everything_before(earlier))}


def test_the_graph_loads_no_library():
    code = "import sys, valuation_core.pipeline.graph; print({'pandas', 'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_one_process_runs_each_step_after_those_that_it_waits_for():
    order = [graph.COLLECT.name, *graph.STEPS]
    for name, step in graph.STEPS.items():
        assert everything_before(step) <= set(order[: order.index(name)])
    assert everything_before(graph.CONFIRM) == set(order[:-1])


def test_each_table_that_a_step_declares_is_written_by_an_earlier_step_or_kept_by_the_day_before():
    for number, step in enumerate(graph.DAY):
        earlier = [table for other in (graph.COLLECT, *graph.DAY[:number]) for table in other.writes]
        unwritten = [table.name for table in step.reads if not step_order.covers([*earlier, OUTCOMES], table.name)]
        unkept = {table.name for table in step.recalls} - {*graph.PUBLISHED_TABLES, EARLIER_VALUATIONS.name}
        assert (unwritten, unkept) == ([], set()), step.name


def test_every_product_is_written_by_a_step():
    assert set(PRODUCTS) - set(graph.PUBLISHED_TABLES) == {"runs"}


def test_a_misspelt_column_fails_the_day_and_is_not_published_empty(started, monkeypatch):
    save = Workspace.save

    def misspelling(run, table, frame):
        save(run, table, frame.rename(issuer="isuer") if table is credit.RATINGS else frame)

    monkeypatch.setattr(Workspace, "save", misspelling)
    started.feed(DAYS[1])
    with pytest.raises(MissingColumnsError, match="the table ratings lack the columns issuer"):
        run_day(started.installation, str(started.inbox), DAYS[1])
    assert started.installation.catalogue.last_day() == DAYS[0]


def test_a_product_that_its_step_does_not_check_still_holds_the_day_when_it_fails_its_suite(started, monkeypatch):
    save = Workspace.save

    def without_evidence(run, table, frame):
        save(run, table, frame.assign(evidence=None) if table is credit.RATINGS else frame)

    monkeypatch.setattr(Workspace, "save", without_evidence)
    started.feed(DAYS[1])
    with pytest.raises(HeldError, match="ratings: evidence is empty"):
        run_day(started.installation, str(started.inbox), DAYS[1])
