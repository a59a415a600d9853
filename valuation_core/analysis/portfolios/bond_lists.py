"""Reading which bonds a holder has: from a holdings file (持仓文件), a frame, or a list of nothing but codes."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.text import decode
from valuation_core.errors import InputError
from valuation_core.feeds.frames import FIRST_ROW, frame_cells
from valuation_core.feeds.headers import known_as
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import parse_strictly, refuse
from valuation_core.publishing.codes import split_codes
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.risk import HOLDINGS

Holdings: TypeAlias = pd.DataFrame | str | Iterable[str]

# Holdings, of which only the codes matter.
BOND_LIST = replace(
    HOLDINGS, columns=tuple(replace(column, required=column.name == "bond_code") for column in HOLDINGS.columns)
)

_CODE = re.compile(r"'?[A-Za-z]*\d[A-Za-z0-9._-]*")  # it has a digit, which no header has
_FACE_OF_A_PRICE = 100


def holdings_frame(holdings: Holdings) -> pd.DataFrame:
    """Where only codes are given, 100 of each bond's face are held."""
    if not isinstance(holdings, pd.DataFrame):
        holdings = pd.DataFrame({"bond_code": [holdings] if isinstance(holdings, str) else list(holdings)})
    return holdings.assign(face_amount=_FACE_OF_A_PRICE) if holdings.columns.tolist() == ["bond_code"] else holdings


def holdings_cells(holdings: Holdings) -> Cells:
    """One code, as a bond's page has, leaves the reader of files nothing to do."""
    if isinstance(holdings, str) and _CODE.fullmatch(holdings):
        row = {"bond_code": holdings, "face_amount": str(_FACE_OF_A_PRICE), "file": "holdings", "fault": ""}
        return Cells(pd.DataFrame([row | {"row": FIRST_ROW}]), ignored_columns=[])
    return frame_cells(holdings_frame(holdings), "holdings", HOLDINGS)


def listed_codes(content: bytes, name: str, read: Callable[[Table], Cells]) -> list[str]:
    """Give each code of a file once. ``read`` reads that file as a table, if it is more than a list of codes."""
    return plain_codes(content) or codes_in(read(BOND_LIST), name)


def pasted_codes(text: str) -> list[str]:
    """Give each code of a pasted column once, without the column's header."""
    codes = split_codes(text)
    has_header = len(codes) > 1 and known_as(codes[0], HOLDINGS) == "bond_code"
    return codes[1:] if has_header else codes


def plain_codes(content: bytes) -> list[str] | None:
    """The codes of a text file that has no header: one on each line, or all on one. None for any other file."""
    try:
        text = decode(content, "")[0]
    except InputError:
        return None
    lines = [split_codes(line.replace('"', " ").replace("\x1a", " ")) for line in text.splitlines()]
    lines = [line for line in lines if line]
    codes = [code for line in lines for code in line]
    if not codes or not all(_CODE.fullmatch(code) for code in codes):
        return None
    if len(lines) > 1 and len(codes) > len(lines):
        return None
    return list(dict.fromkeys(codes))


def codes_in(cells: Cells, name: str) -> list[str]:
    """Each code once, from cells read as `BOND_LIST`. A row without one is an error, since it may be a holding."""
    rows = parse_strictly(cells.rows, BOND_LIST.only("bond_code"))
    refuse(list_problems(rows.index, [("bond_code", message("is empty"), rows["bond_code"].isna())]), cells.rows)
    if rows.empty:
        raise InputError(message("{name} has no bonds", name=name))
    return rows["bond_code"].drop_duplicates().tolist()
