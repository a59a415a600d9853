"""The one reader of users' files: bytes to a table of text under our column names. Nothing is guessed."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from valuation_core.errors import InputError
from valuation_core.schema.columns import Table

MAX_BYTES = 2**31

_SEPARATORS = ",\t;|"
_TITLE_ROWS = 20
_WIDE, _ODD = re.compile("[\\u0800-\\uffff]"), re.compile("[\\u0180-\\u07ff]")
_BINARY = {b"PK\x03\x04": "an xlsx or zip file", b"\xd0\xcf\x11\xe0": "an xls file", b"PAR1": "a Parquet file"}


@dataclass(frozen=True)
class Cells:
    """``rows`` has the table's columns that the file has, as text, and ``file``, ``row`` and ``fault``."""

    rows: pd.DataFrame
    ignored_columns: list[str]


@lru_cache(maxsize=7)  # a replay may meet the same file of each feed every day
def read_cells(content: bytes, name: str, table: Table) -> Cells:
    """Raises `InputError` when the file as a whole cannot be read. A row of the wrong length gets a ``fault``."""
    text = _decode(content, name)
    known = {_header_key(title): column.name for column in table.columns for title in (column.name, column.chinese)}
    separator, header_line, header = _find_header(text, name, known)
    names = [known.get(_header_key(title)) for title in header]
    _check_header(names, header, f"{name}, row {header_line}", table)

    width, lines, faults, body = len(header), [], [], []
    for line, cells in _records(text, separator, name):
        if line <= header_line or cells == header or not "".join(cells).strip():
            continue
        fault = ""
        if len(cells) != width:
            if len(cells) < width or "".join(cells[width:]).strip():
                fault = f"has {len(cells)} cells where the header has {width}"
            cells = (cells + [""] * width)[:width]
        lines.append(line)
        faults.append(fault)
        body.append(cells)
    columns = list(zip(*body, strict=True)) or [()] * width
    rows = pd.DataFrame(
        {name: pd.Series(cells, dtype="str").str.strip() for name, cells in zip(names, columns, strict=True) if name}
    )
    rows = rows.assign(file=name, row=pd.Series(lines, dtype="int64"), fault=pd.Series(faults, dtype="str"))
    return Cells(
        rows,
        [
            title
            for title, name in zip(header, names, strict=True)
            if title.strip() not in ("", *table.unused) and not name
        ],
    )


def _decode(content: bytes, name: str) -> str:
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 2**30} GiB")
    for mark, kind in _BINARY.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {kind}; save it as CSV")
    marked_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked_utf16 else ("utf-8-sig", "gb18030"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        # A few Chinese characters in GB18030 can happen to be valid UTF-8, for letters of no use in these files.
        misread = encoding == "utf-8-sig" and not text.isascii() and not _WIDE.search(text) and _ODD.search(text)
        if "\0" not in text and not (misread and _is_gb2312(content)):
            return text
    raise InputError(f"{name} is not text in UTF-8, GB18030 or UTF-16 with a byte-order mark; save it as UTF-8")


def _is_gb2312(content: bytes) -> bool:
    return "\ufffd" not in content.decode("gb2312", errors="replace")


def _header_key(title: str) -> str:
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", title)).lower()


def _records(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line that it starts on. An unclosed quotation mark would swallow rows, so it is an error."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: its quotation marks do not pair up ({error})") from error


def _find_header(text: str, name: str, known: dict[str, str]) -> tuple[str, int, list[str]]:
    """The separator and the early row that give the most of our column names."""
    if not text.strip():
        raise InputError(f"{name} is empty")
    best, found = 0, None
    for separator in _SEPARATORS:
        try:
            for line, cells in _records(text[:100_000], separator, name):
                if line > _TITLE_ROWS:
                    break
                if (score := sum(_header_key(cell) in known for cell in cells)) > best:
                    best, found = score, (separator, line, cells)
        except InputError:
            continue  # the wrong separator; with the right one the full read reports it
    if found is None:
        examples = ", ".join(list(dict.fromkeys(known.values()))[:4])
        raise InputError(f"{name} has no header row: none of its first rows names a column such as {examples}")
    return found


def _check_header(names: list[str | None], header: list[str], place: str, table: Table) -> None:
    for column in table.columns:
        if names.count(column.name) > 1:
            titles = [title for title, name in zip(header, names, strict=True) if name == column.name]
            raise InputError(f"{place}: the columns {' and '.join(titles)} both stand for {column.name}; keep one")
    if missing := [column.name for column in table.columns if column.required and column.name not in names]:
        raise InputError(f"{place}: these columns are missing: {', '.join(missing)}")
