"""The options that say how to read a user's file, which several commands share."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from valuation_core.cli import common
from valuation_core.cli.common import say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.feeds.mapping import Reading
    from valuation_core.feeds.reader import Cells
    from valuation_core.schema.columns import Table


class DateOrder(StrEnum):
    MONTH_FIRST = "month-first"
    DAY_FIRST = "day-first"


def _pairs(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{help} May be repeated.")


Columns = Annotated[list[str] | None, _pairs("--column", "NAME=HEADER", "Which header stands for one of our columns.")]
Values = Annotated[list[str] | None, _pairs("--set", "NAME=VALUE", "A value for every row that has none.")]
Units = Annotated[list[str] | None, _pairs("--unit", "NAME=UNIT", "A column's unit, such as 亿元, %, bp or fraction.")]
RowDate = Annotated[date | None, common.day_option("--date", "The date of every row that has none.")]
Price = Annotated[str | None, typer.Option("--price", metavar="HEADER", help="The one price or yield column to use.")]
Order = Annotated[DateOrder | None, typer.Option("--date-order", help="For dates such as 03/04/2024.")]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="Of a workbook with several; '*' for all.")]
Mapping = Annotated[Path | None, typer.Option("--mapping", metavar="FILE", help="These options, kept in a YAML file.")]


@dataclass(frozen=True)
class FileOptions:
    """What the flags say of a file."""

    mapping: Path | None = None
    columns: list[str] | None = None
    values: list[str] | None = None
    units: list[str] | None = None
    order: DateOrder | None = None
    sheet: str | None = None
    day: date | None = None
    price: str | None = None

    def reading(self, table: "Table") -> "Reading":
        from valuation_core.feeds.mapping import Reading, read_mapping

        flags = {
            "columns": _split("--column", self.columns) | ({"price": self.price} if self.price else {}),
            "values": _split("--set", self.values) | ({"date": self.day} if self.day else {}),
            "units": _split("--unit", self.units),
            "date_order": self.order and self.order.value,
            "sheet": self.sheet,
        }
        kept = read_mapping(common.read_file(self.mapping), str(self.mapping)) if self.mapping else {}
        return Reading.model_validate(flags).over(kept.get(table.name, Reading()))

    def read(self, file: Path, table: "Table") -> "Cells":
        from valuation_core.feeds.reader import read_cells

        cells = read_cells(common.read_file(file), name_to_read(file), table, self.reading(table))
        for note in (*cells.notes, *cells.doubts):
            say(f"{file}: {note}")
        if cells.ignored_columns:
            say(f"{file}: columns not used: {', '.join(cells.ignored_columns)}")
        return cells


def _split(flag: str, pairs: list[str] | None) -> dict[str, str]:
    bad = [pair for pair in pairs or () if "=" not in pair]
    if bad:
        raise InputError(f"{flag} {bad[0]!r} needs our column's name, an equals sign, and its value")
    return {name.strip(): value for name, _, value in (pair.partition("=") for pair in pairs or ())}


def name_to_read(file: Path) -> str:
    """The name that the reader is given: with its folder, if that is named after a day."""
    from valuation_core.feeds.dates import dates_in

    return str(file.absolute() if not file.parent.name and dates_in(file.absolute().parent.name) else file)
