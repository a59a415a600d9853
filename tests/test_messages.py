import ast
import json
import pickle
import re
import sys

import pandas as pd
import pytest
from babel.messages.extract import extract_from_dir

from tests.support import DAYS, as_csv, bond, market_bonds, market_prices
from valuation_core.errors import InputError
from valuation_core.pipeline.quality.expectations import _subject, suite_named
from valuation_core.runtime.messages import (
    catalogue,
    gaps_of,
    in_language,
    joined,
    message,
    noting,
    read_records,
    records_of,
)
from valuation_core.runtime.resources import resource_dir
from valuation_core.schema.columns import Table
from valuation_core.schema.governance import DIFFERENCES
from valuation_core.schema.products import PRODUCTS
from valuation_core.web.page_wording import PageWording

SOURCE = resource_dir("include").parent / "valuation_core"
FLAG = re.compile(r"(?<![\w-])--[a-z]")
UPLOADED = ("bonds", "holdings", "transactions", "vendor_valuations")


@pytest.fixture(scope="module")
def codes():
    def wanted(path):
        return b"runtime.messages" in path.read_bytes()

    files = [(str(path.relative_to(SOURCE)), "python") for path in SOURCE.rglob("*.py") if wanted(path)]
    of_source = {found[2] for found in extract_from_dir(SOURCE, files, keywords={"message": None})}
    suites = [json.loads(path.read_bytes()) for path in resource_dir("expectations").glob("*.json")]
    return of_source | {expectation["meta"]["reason"] for suite in suites for expectation in suite["expectations"]}


def test_every_message_has_its_chinese(codes):
    assert codes - catalogue("zh").keys() == set()


@pytest.mark.parametrize("language", ["zh", "en"])
def test_a_wording_has_only_the_gaps_of_its_code(language):
    for code, wording in catalogue(language).items():
        assert set(gaps_of(wording)) <= set(gaps_of(code)), code


def test_a_message_is_its_english_and_keeps_its_code_through_an_error_and_a_pickle():
    inner = message("no bond has this code")
    error = InputError(joined("; ", [message("no samples: {note}", note=inner), "the desk's words"]))
    text = str(pickle.loads(pickle.dumps(error)))
    assert text == "no samples: no bond has this code; the desk's words"
    assert text.values["0"].code == "no samples: {note}"
    assert in_language(text, "zh") == "无样本：没有该代码的债券；the desk's words"


def test_a_cell_keeps_its_message_through_the_records_that_are_stored_beside_it():
    with noting():
        cells = pd.Series([message("is not between {low} and {high}", low=1, high=2)], dtype="str")
        text = "is empty; " + message("no samples: {note}", note=cells[0])
        stored = json.dumps(records_of([text, "the desk's words"]))
    assert in_language(text, "zh") == "为空；no samples: is not between 1 and 2"  # nothing is told by its English
    assert in_language(read_records(json.loads(stored))[text], "zh") == "为空；无样本：不在 1 与 2 之间"


def test_each_replayed_day_stores_the_faults_of_a_file_that_is_read_and_checked_once(desk):
    bonds = [*market_bonds(), bond("BAD1", redemptions="2026-01-15:250")]
    desk.write("bonds.csv", as_csv(bonds) + "SHORT1,mtn\n")
    for day in DAYS[:2]:
        desk.write(f"{day}/prices.csv", as_csv(market_prices(), date=day))
    desk.do("replay", "--inbox", desk.inbox, "--from", DAYS[0], "--to", DAYS[1])
    for day in DAYS[:2]:
        stored = read_records(json.loads(desk.published_file(day, "examination.json"))["messages"])
        codes = {text.code for text in stored.values()}
        assert {
            "has {count} cells where the header has {width}",
            "has a figure that is not between {low} and {high}",
        } <= codes


def test_a_value_is_formatted_once_and_braces_in_it_stay():
    assert message("{count:,} of {name!r}", count=1200, name="{0}") == "1,200 of '{0}'"


def test_no_page_offers_a_flag_as_the_cure(codes):
    for code in filter(FLAG.search, codes):
        assert not FLAG.search(catalogue("zh")[code]), code
        assert not FLAG.search(catalogue("en").get(code, code)), code


def test_every_column_that_a_page_can_show_has_its_meaning_in_chinese():
    import valuation_core.web.console.app
    import valuation_core.web.portal.app  # noqa: F401

    pages = [module for name, module in sys.modules.items() if name.startswith("valuation_core.web.")]
    tables = [table for module in pages for table in vars(module).values() if isinstance(table, Table)]
    shown = [table for table in [*PRODUCTS.values(), DIFFERENCES, *tables] if table.name not in UPLOADED]
    meanings = {column.meaning for table in shown for column in table.columns if not table.meaning.startswith("Input")}
    assert meanings - {""} - catalogue("zh").keys() == set()


def test_every_suite_and_each_column_that_it_judges_has_a_chinese_name():
    names = set()
    for path in resource_dir("expectations").glob("*.json"):
        names.add(path.stem)
        names.update(_subject(expectation)[0] for expectation in suite_named(path.stem))
    wording = PageWording("zh", None, lambda: None)
    assert {name for name in names if name and wording.named(name, "") == name} == set()


def test_no_finding_is_written_outside_the_catalogue():
    """Text is a message's if it comes from a call or a name. Written out in place, it has no code."""
    bare = []
    for path in SOURCE.rglob("*.py"):
        if b"Finding(" in path.read_bytes():
            bare += [f"{path.name}: {ast.unparse(text)}" for text in texts_of_findings(ast.parse(path.read_bytes()))]
    assert bare == []


def texts_of_findings(module):
    calls = [node for node in ast.walk(module) if isinstance(node, ast.Call) and ast.unparse(node.func) == "Finding"]
    texts = [call.args[2] for call in calls if len(call.args) > 2]
    names = {text.id for text in texts if isinstance(text, ast.Name)}
    texts += [
        node.value
        for node in ast.walk(module)
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in names
    ]
    return [text for text in texts if isinstance(text, ast.JoinedStr | ast.Constant)]
