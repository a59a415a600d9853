"""Which of a file's headers stands for which of our columns, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

from valuation_core.conventions.rules import close_to
from valuation_core.feeds.files.faults import Fault
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.units import unit_name
from valuation_core.feeds.vendors.vocabulary import key, vendors
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table

LEVELS = ("clean_price", "dirty_price", "yield_pct")

_ANY_LEVEL = (*LEVELS, "yield_to_exercise")
_BRACKETED = re.compile(r"\(([^()]*)\)")
_PARAMETER = re.compile(r"\[([^\]]*)\]([^\[]*)")  # Wind's, such as "[单位] 亿元"
_UNIT_AT_THE_END = re.compile(
    r"(.+?)[/,:]?(%|bps?|[十百千]?[万亿][元张手]?|千元|(?:cny|rmb)?(?:million|billion|mn|bn)|(?<=/)[元张手])"
)
_PRICE_TYPE_LABELS = ("pricetype", "债券价格类型", "价格类型")


class Title(NamedTuple):
    keys: tuple[str, ...]  # what it may be looked up by, the fullest first
    units: tuple[str, ...]


@lru_cache(maxsize=4096)
def read_title(title: str) -> Title:
    """A header is a name, with perhaps its source and its unit in brackets, and parameters after it."""
    whole = key(title).replace("【", "[").replace("】", "]")
    name = whole.partition("[")[0]
    parameters = _PARAMETER.findall(whole)
    marks = _BRACKETED.findall(name)
    for label, value in parameters:
        marks += [label, *re.split("[()]", value)]
    bare = _BRACKETED.sub(_unless_unit_or_source, name)
    ending = _UNIT_AT_THE_END.fullmatch(bare)
    if ending:
        bare = ending[1]
        marks.append(ending[2])
    units = dict.fromkeys(filter(None, map(unit_name, marks)))
    # Wind's closing price says in a parameter what it is.
    kinds = [f"{bare}({value})" for label, value in parameters if label in _PRICE_TYPE_LABELS]
    return Title((whole, *kinds, name, bare), tuple(units))


def _unless_unit_or_source(bracketed: re.Match[str]) -> str:
    is_source = bracketed[1] in map(key, vendors()["sources"])
    return "" if is_source or unit_name(bracketed[1]) else bracketed[0]


def hints(table: Table) -> list[str]:
    """The vendors' columns that are not ours, but tell something of one that the table has."""
    return [hint for hint, about in vendors()["hints"].items() if about in table.names and hint not in table.names]


@cache
def _names(table: Table) -> tuple[dict[str, str], dict[str, str]]:
    """Our own headers, and then the vendors' and ours without their units."""
    own = {key(title): column.name for column in table.columns for title in (column.name, column.chinese)}
    wanted = [*table.names, *hints(table)]
    other = {
        read_title(title).keys[-1]: column.name for column in table.columns for title in (column.name, column.chinese)
    }
    other |= {re.sub("(pct|bp)$", "", key(name)): name for name in table.names if name.endswith(("_pct", "_bp"))}
    other |= {key(hint): hint for hint in hints(table)}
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
    faults: list[Fault] = field(default_factory=list)


def match_headers(titles: Sequence[str], table: Table, reading: Reading) -> Match:
    """What the user says comes first, then our own names, then the vendors'."""
    match = Match()
    own = _names(table)[0]
    said = dict(reading.columns)
    allowed = [*table.names, *hints(table)]
    for name in (*(name for name in said if name != "price"), *reading.values, *reading.units, *reading.words):
        if name not in allowed:
            match.faults.append(
                Fault(
                    message(
                        "{name} is not a column of {other_name}{hint}",
                        name=name,
                        other_name=table.name,
                        hint=close_to(name, allowed),
                    ),
                    is_cured_by_option=False,
                )
            )
    if "price" in said:
        title = said.pop("price")
        meant = [level for level in LEVELS for at in _positions(title, titles) if known_as(titles[at], table) == level]
        if _positions(title, titles) and not meant:
            choices = " or ".join(f"--column {level}=HEADER" for level in LEVELS if level in table.names)
            match.faults.append(
                Fault(
                    message(
                        "{title!r} does not say what kind of price it is; give it as {choices}",
                        title=title,
                        choices=choices,
                    )
                )
            )
        else:
            said[meant[0] if meant else LEVELS[0]] = title
    for name, title in said.items():
        found = _positions(title, titles) if title else []
        if title and not found:
            match.faults.append(
                Fault(
                    message(
                        "no column is headed {title!r}{hint}", title=title, hint=close_to(title, map(shown, titles))
                    ),
                    is_cured_by_option=False,
                )
            )
        elif title and name in allowed:
            match.candidates[name] = found
    taken = {at for found in match.candidates.values() for at in found}
    # A price that the user has picked is the only one.
    settled = {*said, *(_ANY_LEVEL if any(said.get(level) for level in LEVELS) else ())}
    for at, title in enumerate(titles):
        ours = own.get(key(title))
        if at not in taken and ours and ours not in settled:
            match.candidates[ours].append(at)
    settled |= {*match.candidates, *(_ANY_LEVEL if not match.candidates.keys().isdisjoint(LEVELS) else ())}
    for at, title in enumerate(titles):
        theirs = known_as(title, table)
        if at not in taken and theirs and theirs not in settled:
            match.candidates[theirs].append(at)
            match.by_vendor.add(theirs)
    for name in match.by_vendor:
        match.candidates[name] = _preferred(name, match.candidates[name], titles)
    return match


def _preferred(name: str, found: list[int], titles: Sequence[str]) -> list[int]:
    """Of several headers for one column, those that are not merely stand-ins, such as the rating at issue."""
    stand_ins = set(map(key, vendors()["stand_ins"].get(name, ())))
    return [at for at in found if stand_ins.isdisjoint(read_title(titles[at]).keys)] or found


def shown(title: str) -> str:
    return " ".join(title.split())


def first_positions(titles: Sequence[str], headers: Mapping[str, Container[str]]) -> dict[str, int]:
    """Where each column of a fixed layout first stands, given the headers that it may have."""
    found: dict[str, int] = {}
    for at, title in enumerate(titles):
        for column, known in headers.items():
            if read_title(title).keys[-1] in known:
                found.setdefault(column, at)
    return found


def _positions(wanted: str, titles: Sequence[str]) -> list[int]:
    """The headers that a user means: by the whole of one, else without its parameters, else by its number as #3."""
    if re.fullmatch(r"#[1-9]\d*", wanted) and int(wanted[1:]) <= len(titles):
        return [int(wanted[1:]) - 1]
    exact = [at for at, title in enumerate(titles) if key(title) == key(wanted)]
    return exact or [at for at, title in enumerate(titles) if key(wanted) in read_title(title).keys]
