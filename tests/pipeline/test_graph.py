import subprocess
import sys

import pytest

from tests.support import DAYS
from valuation_core.errors import HeldError
from valuation_core.operations.run import Run
from valuation_core.operations.runner import run_day, run_step
from valuation_core.operations.steps.collection import collect
from valuation_core.operations.workspace import Workspace
from valuation_core.pipeline import graph
from valuation_core.schema import credit
from valuation_core.schema.columns import MissingColumnsError
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store


def everything_before(step):
    return {name for earlier in graph.waits_for(step) for name in (earlier.name, *everything_before(earlier))}


def test_the_graph_loads_no_library():
    code = "import sys, valuation_core.pipeline.graph; print({'pandas', 'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_one_process_runs_each_step_after_those_that_it_waits_for():
    order = [graph.COLLECT.name, *graph.STEPS]
    for name, step in graph.STEPS.items():
        assert everything_before(step) <= set(order[: order.index(name)])
    assert everything_before(graph.CONFIRM) == set(order[:-1])


def test_a_step_reads_only_what_the_steps_that_it_waits_for_have_written(desk, monkeypatch):
    """Under Airflow, the others may not have run yet."""
    inbox = str(desk.inbox)
    write_inbox(open_store(inbox), Market(DAYS[0], 300, 2), DAYS[1], str)
    run_day(desk.installation, inbox, DAYS[0], release_reason="a test")
    key = collect(desk.installation, inbox, DAYS[1])
    writers = {}
    reads = set()
    put = Workspace.put
    get = Workspace.get

    def noting_put(run, file, content):
        writers[file] = name
        put(run, file, content)

    def noting_get(run, file):
        reads.add((name, writers.get(file, graph.COLLECT.name)))
        return get(run, file)

    monkeypatch.setattr(Workspace, "put", noting_put)
    monkeypatch.setattr(Workspace, "get", noting_get)
    for name in graph.STEPS:
        run_step(Run(desk.installation, key), name, "a test")
    assert ("compute_ecl", "fit_curves") in reads
    unawaited = [read for read in reads if read[1] not in {read[0], *everything_before(graph.STEPS[read[0]])}]
    assert unawaited == []


def test_a_misspelt_column_fails_the_day_and_is_not_published_empty(started, monkeypatch):
    save = Workspace.save

    def misspelling(run, table, frame):
        save(run, table, frame.rename(columns={"issuer": "isuer"}) if table is credit.RATINGS else frame)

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
