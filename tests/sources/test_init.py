"""`bondval init`, and the tutorial that uses it."""

import re
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import yaml

from tests.sources.wind_tables import made_up_market
from tests.support import DAYS, as_csv, market_bonds, market_prices
from valuation_core.feeds.headers import known_as
from valuation_core.schema.feeds import BONDS, PRICES

DOCS = Path(__file__).parents[2] / "docs"


def test_the_tutorial_goes_as_it_says(desk, monkeypatch):
    """Each file is written, each command is run, and each line of output that is shown must appear."""
    monkeypatch.chdir(desk.root)
    tutorial = (DOCS / "start/tutorial.md").read_text(encoding="utf-8")
    blocks = re.findall(r'```(\w+)(?: title="(\S*)")?\n(.*?)```', tutorial, re.DOTALL)
    said = ""
    for kind, name, text in blocks:
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        elif kind == "sh":
            said = ""
            for line in text.splitlines():
                result = desk.bondval(*shlex.split(line, comments=True)[1:], expect=2 if "exit code 2" in line else 0)
                said += result.out + result.err
        else:
            for line in text.splitlines():
                assert line.removesuffix("…") in said
    assert desk.installation.catalogue.latest(DAYS[0]).gate == "passed"


def test_each_field_that_users_are_told_to_export_is_read():
    section = (
        (DOCS / "guides/input-files.md")
        .read_text(encoding="utf-8")
        .partition("## What to export")[2]
        .partition("| The file says")[0]
    )
    fields = re.findall(r"`([^`]*[\u4e00-\u9fff][^`]*|ths\w+)`", "".join(re.findall(r"(?m)^\|[^|]*\|[^|]*\|", section)))
    assert len(fields) > 30
    assert [field for field in fields if not known_as(field, BONDS) and not known_as(field, PRICES)] == []


def test_an_empty_start_says_what_is_missing_and_a_later_one_fills_it(desk):
    said = desk.do("init", expect=2)
    assert "the bonds feed is missing" in said.err
    assert (desk.home / "bondval.db").exists()
    exports = desk.root / "exports"
    exports.mkdir()
    (exports / "terms.csv").write_text(as_csv(market_bonds()))
    for broker in "ab":
        (exports / f"{broker}_20240304.csv").write_text(as_csv(market_prices()))
    (exports / "notes.txt").write_text("nothing")
    said = desk.do("init", exports).out
    assert "20 of 20 bonds have the terms that they need. 20 of them have a price. A trial of the day values 20" in said
    assert "Not used:" in said
    sources = yaml.safe_load((desk.home / "sources.yaml").read_text())
    assert [Path(entry["path"]).name for entry in sources["prices"]] == ["a_{yyyymmdd}.csv", "b_{yyyymmdd}.csv"]
    assert desk.installation.catalogue.last_day() is None
    before = (desk.home / "sources.yaml").read_bytes()
    assert "delete it to have a new one made" in desk.do("init", exports / "terms.csv").out
    assert (desk.home / "sources.yaml").read_bytes() == before


def test_a_database_of_ones_own(desk, monkeypatch):
    with closing(sqlite3.connect(desk.root / "desk.db")) as connection:
        pd.DataFrame(market_bonds()).drop(columns="currency").to_sql("bond master", connection, index=False)
        pd.DataFrame(market_prices()).assign(交易日期="20240304").to_sql("ticks", connection, index=False)
        pd.DataFrame({"name": ["a"]}).to_sql("users", connection, index=False)
    monkeypatch.setenv("BONDVAL_CONN_DESK", f"sqlite:///{desk.root}/desk.db")
    said = desk.do("init", "--connection", "desk").out
    assert "Check this guess: {values: {currency: CNY}}" in said
    assert "For a first day on 2024-03-04. 20 of 20 bonds" in said
    assert ":previous_yyyymmdd" in yaml.safe_load((desk.home / "sources.yaml").read_text())["prices"]["query"]


def test_winds_database_is_found_with_its_schema_and_what_it_lacks(desk, postgres, monkeypatch):
    made_up_market().create(
        postgres.replace("postgres://", "postgresql+psycopg://"), "a_wind", without="CBondPlateWind"
    )
    monkeypatch.setenv("BONDVAL_CONN_WIND", postgres)
    monkeypatch.setattr("valuation_core.cli.days.init_command._report", lambda *arguments: None)
    desk.do("init", "--connection", "wind")
    entry = yaml.safe_load((desk.home / "sources.yaml").read_text())["bonds"]
    assert entry == {
        "kind": "sql",
        "connection": "wind",
        "preset": "wind",
        "table_prefix": "a_wind.",
        "without": ["themes"],
    }
