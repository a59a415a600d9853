"""Asking Wind's database the queries of ``include/presets/wind.yaml``."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import Any

import pandas as pd

from valuation_core.conventions.rules import close_to, read_yaml
from valuation_core.errors import InputError
from valuation_core.runtime.resources import resource_dir

_DAYS_AFTER_MATURITY = 31  # for which a bond stays listed, so that its end is seen and a late default is not missed


@cache
def _preset() -> dict[str, Any]:
    return read_yaml(resource_dir("include") / "presets" / "wind.yaml")


def optional_tables() -> dict[str, str]:
    """Each query that an entry may go without, and the table that it is for."""
    queries = {name: text for name, text in _preset()["queries"].items() if name not in _preset()["essential"]}
    return {name: re.findall(r"\{prefix\}(\w+)", text)[0] for name, text in queries.items()}


@dataclass(frozen=True)
class WindDatabase:
    run: Callable[[str, Mapping[str, Any]], pd.DataFrame]  # a query with further parameters, to a frame of text
    day: date
    table_prefix: str
    without: tuple[str, ...]
    own_queries: Mapping[str, str]

    def __post_init__(self) -> None:
        names = _preset()["queries"]
        for name in (*self.without, *self.own_queries):
            if name not in names:
                raise InputError(f"the preset has no query {name}{close_to(name, names)}")
            if name in self.without and name in _preset()["essential"]:
                raise InputError(f"the preset cannot go without {name}; give your own under queries")

    def ask(self, name: str, columns: str, **parameters: str) -> pd.DataFrame:
        """The ``columns``, which have spaces between, as text. A query that the entry goes without has no rows."""
        wanted = columns.split()
        if name in self.without:
            return pd.DataFrame(columns=wanted, dtype="str")
        since = {"since": f"{self.day - timedelta(days=_DAYS_AFTER_MATURITY):%Y%m%d}"}
        try:
            rows = self.run(self._text(name), since | parameters)
        except InputError as error:
            cure = f"give your own under queries: {{{name}: ...}}"
            if name not in _preset()["essential"]:
                cure += f", or add without: [{name}]"
            raise InputError(f"in the preset's query {name}, {error}. Check table_prefix, or {cure}") from error
        missing = [column for column in wanted if column not in rows]
        if missing:
            raise InputError(f"the query {name} must also select {', '.join(missing)}")
        return rows[wanted]

    def _text(self, name: str) -> str:
        preset = _preset()
        query = self.own_queries.get(name, preset["queries"][name]).replace("{live}", preset["live"])
        query = query.replace("{or_defaulted}", "" if "defaults" in self.without else preset["or_defaulted"])
        return query.replace("{prefix}", self.table_prefix)


def days(cells: pd.Series) -> pd.Series:
    return pd.to_datetime(cells.str.replace("-", ""), format="%Y%m%d", errors="coerce").astype("datetime64[s]")


def numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells, errors="coerce").astype(float)


def by_bond(rows: pd.DataFrame, codes: pd.Index, key: str = "bond_code") -> pd.DataFrame:
    """The last row of each code, in their order. It is empty where there is none."""
    return rows.drop_duplicates(key, keep="last").set_index(key).reindex(codes).fillna("")
