from tests.support import DAYS
from valuation_core.operations.run import Run
from valuation_core.operations.runner import run_day, run_step
from valuation_core.operations.steps import parts
from valuation_core.operations.steps.collection import collect
from valuation_core.pipeline.graph import STEPS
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
        run = Run(desk.installation, key, is_split=True)
        run_step(run, name, "a test")
        for number in reversed(numbers := parts.split(run, 130)) if name == "fit_curves" else ():
            parts.price_part(Run(desk.installation, key), number)
            parts.var_part(Run(desk.installation, key), number)
    assert len(numbers) == 7
    assert {"tree", "floater", "abs"} < set(desk.recommended(DAYS[0])["model"])
    assert len(desk.export("var", DAYS[0])) > 3000
    assert desk.tables(DAYS[0]) == whole
