from tests.support import DAYS
from valuation_core.operations.run import Run
from valuation_core.operations.runner import as_seen_by, run_day, run_step
from valuation_core.operations.steps.collection import collect
from valuation_core.pipeline.graph import STEPS
from valuation_core.pipeline.steps import parts
from valuation_core.pipeline.working_tables import PART_COUNT
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.objects import open_store


def test_a_day_in_parts_with_nothing_kept_between_tasks_has_the_same_bytes(desk):
    inbox = str(desk.inbox)
    write_inbox(open_store(inbox), Market(DAYS[0], 900, 2), DAYS[0], str)
    run_day(desk.installation, inbox, DAYS[0], release_reason="a test")
    whole = desk.tables(DAYS[0])
    desk.home = desk.root / "split"
    key = collect(desk.installation, inbox, DAYS[0])
    for name in STEPS:
        run = Run(desk.installation, key)
        run_step(run, name, "a test", is_split=True)
        if name == "fit_curves":
            parts.split(as_seen_by(STEPS[name], run), 130)
            assert run.required(PART_COUNT) == 7
            for number in reversed(range(7)):
                for step in (STEPS["value_bonds"], STEPS["compute_var"]):
                    step.part_task.function()(as_seen_by(step, Run(desk.installation, key)), number)
    assert {"tree", "floater", "abs"} < set(desk.recommended(DAYS[0])["model"])
    assert len(desk.export("var", DAYS[0])) > 3000
    assert desk.tables(DAYS[0]) == whole
