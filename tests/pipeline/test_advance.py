"""A day as a pure function."""

import json
import re
import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from tests.support import DAYS, METHODOLOGY, as_csv, market_bonds, market_prices
from valuation_core.feeds.inbox import FilesInMemory
from valuation_core.pipeline import graph
from valuation_core.pipeline.access import Manner, UndeclaredTableError
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.day_feeds import Earlier, read_required_feeds
from valuation_core.pipeline.many_days import inputs_from
from valuation_core.pipeline.quality.expectations import run_suite
from valuation_core.pipeline.state import State
from valuation_core.pipeline.steps.report import suite_of
from valuation_core.pipeline.tables import Tables
from valuation_core.schema import credit, day_state, indices, products


def inputs_of(day, shift_bp=0):
    files = {"bonds.csv": as_csv(market_bonds()), "prices.csv": as_csv(market_prices(shift_bp), date=day)}
    inbox = FilesInMemory({name: text.encode() for name, text in files.items()})
    return inputs_from(read_required_feeds(inbox, day, Earlier(METHODOLOGY.calendar.shift(day, -1))), day)


@pytest.fixture(scope="module")
def first_day():
    return advance(State(), inputs_of(DAYS[0]), METHODOLOGY)


def test_two_days_need_no_store_database_or_folder_and_give_what_a_run_publishes(first_day, started, monkeypatch):
    with monkeypatch.context() as cut_off:
        for opener in ("storage.objects.FolderStore", "storage.objects.S3Store"):
            cut_off.delattr(f"valuation_core.{opener}.__init__")
        cut_off.delattr("sqlalchemy.create_engine")
        cut_off.delattr("os.mkdir")
        state, _ = advance(State(), inputs_of(DAYS[0]), METHODOLOGY)
        _, tables = advance(state, inputs_of(DAYS[1], 3), METHODOLOGY)
    assert tables.examination().hold_reasons == []

    started.feed(DAYS[1], prices=market_prices(3))
    started.run(DAYS[1])
    catalogue = started.installation.catalogue
    for table in (products.CURVES, products.VALUATIONS, products.PRICE_CHANGES, indices.INDICES, day_state.SPREADS):
        assert len(tables.load(table))
        pd.testing.assert_frame_equal(
            tables.load(table), catalogue.table(catalogue.latest(DAYS[1]), table), check_exact=True
        )


def test_a_day_leaves_the_state_that_it_was_given_as_it_was(first_day):
    before = {name: rows.detached().frame() for name, rows in first_day.tables.saved.items()}
    advance(first_day.state, inputs_of(DAYS[1], 9), METHODOLOGY)
    for name, frame in before.items():
        pd.testing.assert_frame_equal(first_day.tables.saved[name].detached().frame(), frame, check_exact=True)


@pytest.mark.parametrize(
    ("part", "table", "words"),
    [
        ("reads", products.UNVALUED, "reads unvalued"),
        ("writes", graph.PUBLISHED_TABLES["sppi"], "writes sppi"),
        # An earlier step has worked the universe out already, and this one must still declare what that took.
        ("recalls", credit.DEFAULTS, "recalls defaults"),
    ],
)
def test_a_step_cannot_reach_a_table_that_it_has_not_declared(first_day, part, table, words):
    step = graph.STEPS["compute_sppi"]
    lacking = replace(step, **{part: tuple(each for each in getattr(step, part) if each is not table)})
    with pytest.raises(UndeclaredTableError, match=f"compute_sppi {words}"):
        advance(State(), inputs_of(DAYS[0]), METHODOLOGY, steps=[lacking], tables=first_day.tables)


def test_great_expectations_gives_the_screens_verdicts_and_the_results_say_who_judged(first_day):
    _, judged = advance(State(), inputs_of(DAYS[0]), METHODOLOGY, manner=Manner(asks_library=True))
    by_library = pd.DataFrame(judged.examination().expectations)
    by_screen = pd.DataFrame(first_day.tables.examination().expectations)
    assert set(by_library.pop("judge")) == {"Great Expectations"}
    assert set(by_screen.pop("judge")) == {"quick screen"}
    pd.testing.assert_frame_equal(by_library, by_screen)
    assert {"bonds", "prices", "curves", "valuations", "indices", "ecl"} <= set(by_library["table"])


def test_the_new_product_that_contributing_shows_is_computed_and_checked(first_day, monkeypatch):
    text = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text(encoding="utf-8")
    declaration, code = map(textwrap.dedent, re.findall(r"```python\n(.*?)   ```", text, re.DOTALL)[:2])
    (table,) = eval(declaration, vars(products))
    monkeypatch.setitem(products.PRODUCTS, table.name, table)
    module = SimpleNamespace(Day=None, PRODUCTS=products.PRODUCTS)
    exec(code, vars(module))
    monkeypatch.setitem(sys.modules, "valuation_core.pipeline.steps.breakeven", module)

    tables = Tables(DAYS[0])
    tables.saved = dict(first_day.tables.saved)
    advance(State(), inputs_of(DAYS[0]), METHODOLOGY, steps=[graph.step_making(table)], tables=tables)
    rows = tables.load(table)
    assert len(rows) == len(market_bonds())
    assert run_suite(table.name, rows).problems.empty
    assert set(run_suite(table.name, rows.assign(breakeven_bp=None)).problems["column"]) == {"breakeven_bp"}


def test_bondval_run_has_great_expectations_judge_every_feed_and_product_and_keeps_its_results(desk):
    desk.feed(DAYS[0])
    words = ["run", "--inbox", desk.inbox, "--home", desk.home, "--date", DAYS[0]]
    subprocess.run([sys.executable, "-m", "valuation_core", *map(str, words)], check=True)
    results = pd.DataFrame(json.loads(desk.published_file(DAYS[0], "examination.json"))["expectations"])
    assert set(results["judge"]) == {"Great Expectations"}
    with_rows = {suite_of(name) for name in products.PRODUCTS if name != "runs" and len(desk.export(name, DAYS[0]))}
    assert set(results["table"]) == {"bonds", "prices", *with_rows}
    assert "Great Expectations" in desk.published_file(DAYS[0], "report.html").decode()
