"""Which of a file's headers stands for which of our columns, and in what unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

from valuation_core.conventions.rules import close_to, read_yaml
from valuation_core.feeds.mapping import Reading
from valuation_core.resources import resource_dir
from valuation_core.schema.columns import Table

LEVELS = ("clean_price", "dirty_price", "yield_pct")

_NOISE = re.compile(r"[\s_\-\ufeff\u200b*↑↓▲▼△▽⇅↕⬆⬇\ufe0f]+")
_BRACKETED = re.compile(r"\(([^()]*)\)")
_PARAMETER = re.compile(r"\[([^\]]*)\]([^\[]*)")  # Wind's, such as "[单位] 亿元"


@cache
def vendors() -> dict[str, Any]:
    return read_yaml(resource_dir("include") / "vendors.yaml")


def key(text: str) -> str:
    return _NOISE.sub("", unicodedata.normalize("NFKC", text)).lower()


class Title(NamedTuple):
    keys: tuple[str, ...]  # what it may be looked up by, the fullest first
    units: tuple[str, ...]


@lru_cache(maxsize=4096)
def read_title(title: str) -> Title:
    """A header is a name, with perhaps its source and its unit in brackets, and parameters after it."""
    units, sources = vendors()["units"], set(map(key, vendors()["sources"]))
    whole = key(title).replace("【", "[").replace("】", "]")
    name, parameters = whole.partition("[")[0], _PARAMETER.findall(whole)
    marks = [
        *_BRACKETED.findall(name),
        *(part for label, value in parameters for part in (label, *re.split("[()]", value))),
    ]
    found = [mark for mark in (mark.removeprefix("单位:") for mark in marks) if mark in units]
    bare = _BRACKETED.sub(lambda mark: "" if mark[1].removeprefix("单位:") in {*units, *sources} else mark[0], name)
    if ending := re.fullmatch(r"(.+?)[/,]?(%|bp|[万亿]元)", bare):
        bare, found = ending[1], [*found, ending[2]]
    # Wind's closing price says in a parameter what it is.
    kinds = [f"{bare}({value})" for label, value in parameters if label in ("pricetype", "债券价格类型", "价格类型")]
    return Title((whole, *kinds, name, bare), tuple(dict.fromkeys(found)))


@cache
def _names(table: Table) -> tuple[dict[str, str], dict[str, str]]:
    """Our own headers, and then the vendors' and ours without their units."""
    own = {key(title): column.name for column in table.columns for title in (column.name, column.chinese)}
    wanted = [*table.names, *(hint for hint, about in vendors()["hints"].items() if about in table.names)]
    other = {
        read_title(title).keys[-1]: column.name for column in table.columns for title in (column.name, column.chinese)
    }
    other |= {re.sub("(pct|bp)$", "", key(name)): name for name in table.names if name.endswith(("_pct", "_bp"))}
    return own, other | {key(title): name for name in wanted for title in vendors()["headers"].get(name, ())} | own


def known_as(title: str, table: Table) -> str | None:
    names = _names(table)[1]
    return next((names[form] for form in read_title(title).keys if form in names), None)


def recognised(titles: Sequence[str], table: Table, reading: Reading) -> int:
    """How many of our columns a row would name, if it were the header."""
    named = {name for name, title in reading.columns.items() if title and _positions(title, titles)}
    return len(named | {known_as(title, table) for title in titles if len(title) < 300} - {None})


@dataclass
class Match:
    """``candidates`` has the positions of the headers that may stand for each column."""

    candidates: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    by_vendor: set[str] = field(default_factory=set)
    faults: list[str] = field(default_factory=list)


def match_headers(titles: Sequence[str], table: Table, reading: Reading) -> Match:
    """What the user says comes first, then our own names, then the vendors'."""
    match, own, said = Match(), _names(table)[0], dict(reading.columns)
    for part in (reading.columns, reading.values, reading.units, reading.words):
        for name in (
            name for name in part if name not in table.names and (part is not reading.columns or name != "price")
        ):
            match.faults.append(f"{name} is not a column of {table.name}{close_to(name, table.names)}")
    if "price" in said:
        title = said.pop("price")
        meant = [level for level in LEVELS for at in _positions(title, titles) if known_as(titles[at], table) == level]
        if _positions(title, titles) and not meant:
            choices = " or ".join(f"--column {level}=HEADER" for level in LEVELS if level in table.names)
            match.faults.append(f"{title!r} does not say what kind of price it is; give it as {choices}")
        else:
            said[meant[0] if meant else LEVELS[0]] = title
    for name, title in said.items():
        if title and not (found := _positions(title, titles)):
            match.faults.append(f"no column is headed {title!r}{close_to(title, map(shown, titles))}")
        elif title and name in table.names:
            match.candidates[name] = found
    taken = {at for found in match.candidates.values() for at in found}
    # A price that the user has picked is the only one.
    settled = {*said, *(LEVELS if any(said.get(level) for level in LEVELS) else ())}
    for at, title in enumerate(titles):
        if at not in taken and (ours := own.get(key(title))) and ours not in settled:
            match.candidates[ours].append(at)
    settled |= {*match.candidates, *(LEVELS if not match.candidates.keys().isdisjoint(LEVELS) else ())}
    for at, title in enumerate(titles):
        if at not in taken and (theirs := known_as(title, table)) and theirs not in settled:
            match.candidates[theirs].append(at)
            match.by_vendor.add(theirs)
    return match


def shown(title: str) -> str:
    return " ".join(title.split())


def _positions(wanted: str, titles: Sequence[str]) -> list[int]:
    """The headers that a user means: by the whole of one, else without its parameters, else by its number as #3."""
    if re.fullmatch(r"#[1-9]\d*", wanted) and int(wanted[1:]) <= len(titles):
        return [int(wanted[1:]) - 1]
    exact = [at for at, title in enumerate(titles) if key(title) == key(wanted)]
    return exact or [at for at, title in enumerate(titles) if key(wanted) in read_title(title).keys]
