"""Reading which bonds a holder has: from a holdings file (持仓文件), or from a list of nothing but codes."""

import re
from dataclasses import replace

from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.text import decode
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, parse_cells, sentences
from valuation_core.publishing.codes import split_codes
from valuation_core.schema.risk import HOLDINGS

# Holdings, of which only the codes matter.
BOND_LIST = replace(
    HOLDINGS, columns=tuple(replace(column, required=column.name == "bond_code") for column in HOLDINGS.columns)
)

_CODE = re.compile(r"'?[A-Za-z]*\d[A-Za-z0-9._-]*")  # it has a digit, which no header has
_SHOWN_FAULTS = 10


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
    rows, unreadable = parse_cells(cells.rows, BOND_LIST.only("bond_code"))
    problems = unreadable
    if unreadable.empty:
        problems = list_problems(rows.index, [("bond_code", "is empty", rows["bond_code"].isna())])
    if len(problems):
        raise InputError("\n  ".join(sentences(describe(problems, cells.rows).head(_SHOWN_FAULTS))))
    if rows.empty:
        raise InputError(f"{name} has no bonds")
    return rows["bond_code"].drop_duplicates().tolist()
