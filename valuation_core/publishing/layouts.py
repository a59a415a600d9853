"""Layouts (文件格式) of the valuations, with a row for each bond. Each is a file in ``include/layouts/``."""

import codecs
import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, Self

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, field_validator, model_validator

from valuation_core.conventions.rules import Rules, close_to, read_rules
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.formats import csv_cells, joined_rows
from valuation_core.publishing.holders import REQUESTED_CODE
from valuation_core.runtime.resources import resource_dir
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import VALUATIONS

FULL = "full"  # no layout: the product as it is published, with every column and every basis
BOOKING = "booking"

# A layout with any of these has one row for all the listings of a bond.
MARKET_CODES = {
    "sse": Column("sse_code", "text", "上海代码", "Its code on the Shanghai exchange, without a suffix"),
    "szse": Column("szse_code", "text", "深圳代码", "Its code on the Shenzhen exchange, likewise"),
    "bse": Column("bse_code", "text", "北京代码", "Its code on the Beijing exchange, likewise"),
    "interbank": Column("interbank_code", "text", "银行间代码", "Its interbank code, likewise"),
}
_MORE_FIELDS = (
    REQUESTED_CODE,
    Column("revision", "integer", "版本", "Of the day; a later one replaces it"),
    Column("source", "text", "估值来源", "`bondval`, or `bondval simulated`"),
    Column("reason", "text", "无估值原因", "Why a bond that was asked for has no figures"),
)
FIELDS = {column.name: column for column in (*VALUATIONS.columns, *MARKET_CODES.values(), *_MORE_FIELDS)}

_PLACEHOLDER = re.compile(r"\{(\w*)\}")
_PLACEHOLDERS = ("date", "yyyymmdd", "revision", "status")
_SAFE_FILE_NAME = re.compile(r"[\w{][\w{}.-]*\.\w+")


class LayoutColumn(Rules):
    """A ``field``, or a ``header`` with the same ``value`` in every row."""

    field: str | None = None
    header: Annotated[str, Field(pattern=r'^[^,;|"\t\r\n]+$')] | None = None
    value: str = ""
    decimals: Annotated[int, Field(ge=1, le=12)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"field": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.field is None and self.header is None:
            raise ValueError("a column needs a field, or a header and a value")
        if self.field is not None and self.field not in FIELDS:
            raise ValueError(f"{self.field!r} is not a field{close_to(self.field, FIELDS)}")
        return self

    def declared(self) -> Column:
        if self.field is None:
            return Column(str(self.header), "text", str(self.header), "The same in every row")
        column = FIELDS[self.field]
        return replace(column, chinese=self.header or column.chinese, decimals=self.decimals or column.decimals)


class Layout(Rules):
    """See ``docs/guides/delivery.md``."""

    format_version: Literal[1]
    title: str
    chinese_title: str
    file_name: str
    columns: Annotated[tuple[LayoutColumn, ...], Field(min_length=1)]
    encoding: str = "utf-8-sig"
    delimiter: Literal[",", ";", "\t", "|"] = ","
    ends_with_delimiter: bool = False
    line_end: Literal["\n", "\r\n"] = "\n"
    date_format: str = "%Y-%m-%d"
    preamble: tuple[str, ...] = ()
    header_row: bool = True

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str) -> str:
        try:
            "".encode(encoding)
        except LookupError:
            raise ValueError(f"{encoding!r} is not an encoding, such as utf-8 or gb18030") from None
        return codecs.lookup(encoding).name

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in _PLACEHOLDER.findall(" ".join([self.file_name, *self.preamble])):
            if name not in _PLACEHOLDERS:
                raise ValueError(f"{{{name}}} is not one of {', '.join(_PLACEHOLDERS)}")
        if not _SAFE_FILE_NAME.fullmatch(self.file_name) or "{status}" in self.file_name:
            raise ValueError("file_name must be like valuations_{date}.csv, with no folder, space or {status}")
        if len(set(self.table.names)) < len(self.columns):
            raise ValueError("a column is listed twice")
        return self

    @cached_property
    def table(self) -> Table:
        columns = tuple(column.declared() for column in self.columns)
        return Table(VALUATIONS.name, VALUATIONS.chinese, self.title, columns)

    @property
    def constants(self) -> dict[str, str]:
        return {str(column.header): column.value for column in self.columns if column.field is None}

    @property
    def markets(self) -> list[str]:
        """Those whose codes have a column of their own."""
        return [market for market, column in MARKET_CODES.items() if column.name in self.table.names]

    @property
    def gives_reasons(self) -> bool:
        """Only then has a bond without a valuation a row: an importer might book empty figures as 0."""
        return "reason" in self.table.names

    def name_for(self, manifest: Manifest, file_format: str = "csv") -> str:
        name = _filled(self.file_name, manifest)
        return name if file_format == "csv" else f"{PurePath(name).stem}.{file_format}"

    def text(self, rows: pd.DataFrame, manifest: Manifest) -> str:
        """The file, before it is encoded. ``rows`` are as `table` declares."""
        ending = self.delimiter + self.line_end if self.ends_with_delimiter else self.line_end
        lines = [_filled(line, manifest) + self.line_end for line in self.preamble]
        if self.header_row:
            lines.append(self.delimiter.join(str(column.header or column.field) for column in self.columns) + ending)
        if len(rows):
            cells = [self._cells(rows[column.name], column) for column in self.table.columns]
            joined = pc.binary_join_element_wise(*cells, self.delimiter, null_handling="replace")
            lines.append(joined_rows(joined, ending).decode() + ending)
        return "".join(lines)

    def encoded(self, rows: pd.DataFrame, manifest: Manifest) -> bytes:
        return self.text(rows, manifest).encode(self.encoding, errors="replace")

    def _cells(self, values: pd.Series, column: Column) -> Any:
        if column.kind == "date":
            return pc.strftime(pa.array(values), self.date_format)
        if column.dtype == "str" and self.delimiter == "|":
            # Those who read such files split each line at the bars, and know no quoting.
            values = values.str.replace(r"[|\r\n]", " ", regex=True)
        return csv_cells(values, column)


def layout_names(own_dir: Path | None) -> list[str]:
    return [*_files(own_dir), FULL]


def load_layout(name: str, own_dir: Path | None) -> Layout | None:
    """None for `FULL`. A file in an installation's own ``layouts/`` adds a layout, or replaces a bundled one."""
    if name == FULL:
        return None
    files = _files(own_dir)
    if name not in files:
        raise InputError(f"{name[:60]!r} is not a layout; choose from {', '.join(layout_names(own_dir))}")
    return read_rules(Layout, files[name])


def _files(own_dir: Path | None) -> dict[str, Path]:
    folders = [folder for folder in (resource_dir("include"), own_dir) if folder is not None]
    return {path.stem: path for folder in folders for path in sorted(folder.glob("layouts/*.y*ml"))}


def _filled(template: str, manifest: Manifest) -> str:
    status = "simulated data" if manifest.simulated else "market data"
    if manifest.fallback_reason:
        status += ", a fallback without the day's prices"
    values = {
        "date": str(manifest.date),
        "yyyymmdd": f"{manifest.date:%Y%m%d}",
        "revision": str(manifest.revision),
        "status": status,
    }
    return _PLACEHOLDER.sub(lambda found: values[found[1]], template)
