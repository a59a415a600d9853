"""The sheets of an Excel workbook, with each cell as the text that it stands for."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from posixpath import normpath
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from valuation_core.errors import InputError
from valuation_core.feeds.files import limits
from valuation_core.runtime.messages import message

_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)>")
_PLACE = re.compile(rb"""\br=["']([A-Za-z]+)(\d+)""")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_PERCENT_FORMATS = ("9", "10")  # the built-in ones
_SMALL_BYTES = 2**26

_Place = tuple[int, int]


def read_sheets(content: bytes, name: str, kind: str) -> dict[str, list[list[str]]]:
    """The visible sheets. In an xlsx, a number that is shown as a percentage is read as it is shown."""
    try:
        percentages = _percentages(content, name) if kind == "xlsx" else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {}
        for sheet in book.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                sheets[sheet.name] = texts = [
                    [cell if type(cell) is str else _text(cell) for cell in row] for row in rows
                ]
                for row, column in percentages.get(sheet.name, ()):
                    if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
                        texts[row][column] = f"{Decimal(texts[row][column]).scaleb(2):f}%"
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        EOFError,
        RuntimeError,
        ElementTree.ParseError,
    ) as error:
        cause = message("{name} cannot be read as an {kind} workbook ({error})", name=name, kind=kind, error=error)
        raise InputError(
            message("{cause}; it may be damaged, protected by a password, or another kind of file", cause=cause)
        ) from error
    return sheets


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"  # as many digits as Excel shows
    if isinstance(cell, timedelta):
        return str(timedelta(seconds=round(cell.total_seconds())))
    if isinstance(cell, datetime | time):
        return str(cell)
    return str(cell).lower()


def _percentages(content: bytes, name: str) -> dict[str, list[_Place]]:
    """The cells of each sheet that are shown as percentages. A workbook that is too large to load is refused."""
    archive = _checked_archive(content, name)
    styles = _percent_styles(archive)
    found = {}
    for sheet, cells in _sheets_as_xml(archive):
        limits.check_limit(name, _extent(cells), limits.MAX_SHEET_CELLS, message("cells up to its furthest"))
        found[sheet] = _places_in_styles(cells, styles) if styles else []
    return found


def _checked_archive(content: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(member.file_size for member in archive.infolist())
    limit = min(limits.MAX_UNPACKED_BYTES, max(limits.MAX_PACKING * len(content), _SMALL_BYTES))
    limits.check_limit(name, unpacked, limit, message("bytes when unpacked"))
    damaged = archive.testzip()
    if damaged:  # which also shows that the sizes are true
        raise zipfile.BadZipFile(message("{damaged} is damaged", damaged=damaged))
    return archive


def _sheets_as_xml(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        path = paths[next((value for key, value in sheet.items() if key.endswith("}id")), None)]
        yield sheet.get("name", ""), archive.read(path[1:] if path.startswith("/") else normpath(f"xl/{path}"))


def _extent(cells: bytes) -> int:
    """How many cells a sheet has from its first to its furthest, empty ones included."""
    places = _PLACE.findall(cells)
    width = max((_column(letters) + 1 for letters in {letters for letters, _ in places}), default=0)
    height = max((int(digits[:12]) for digits in {digits for _, digits in places}), default=0)
    return width * height


def _places_in_styles(cells: bytes, styles: set[bytes]) -> list[_Place]:
    places = []
    for tag in _CELL.findall(cells):
        style = _STYLE.search(tag)
        place = _PLACE.search(tag) if style and style[1] in styles else None
        if place:
            places.append((int(place[2]) - 1, _column(place[1])))
    return places


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    # A per cent sign in quotes is only a label.
    own = [
        f.get("numFmtId")
        for f in styles.iterfind("{*}numFmts/*")
        if "%" in re.sub(r'"[^"]*"|\\.|_.', "", f.get("formatCode", ""))
    ]
    formats = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/*"))
    return {str(number).encode() for number, used in enumerate(formats) if used in (*_PERCENT_FORMATS, *own)}


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()[:8]))) - 1
