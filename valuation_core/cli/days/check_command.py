"""``check``: how a user's file would be read."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home
from valuation_core.cli.file_options import (
    Columns,
    FileOptions,
    Mapping,
    Order,
    Price,
    RowDate,
    Sheet,
    Units,
    Values,
    name_to_read,
)
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.analysis.file_inspection import Verdict
    from valuation_core.feeds.reader import Cells
    from valuation_core.pipeline.methodology import Methodology
    from valuation_core.schema.columns import Table

_SHOWN_ROWS = 5


def check(
    file: Annotated[Path, typer.Argument(help="CSV, TSV, xlsx, xls or Parquet.")],
    kind: Annotated[str | None, typer.Option("--as", metavar="NAME", help="A feed's name, calc or holdings.")] = None,
    day: RowDate = None,
    price: Price = None,
    columns: Columns = None,
    values: Values = None,
    units: Units = None,
    order: Order = None,
    sheet: Sheet = None,
    mapping: Mapping = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Show how a file would be read and what is wrong with it. Nothing is run or stored.

    A mapping.yaml in the file's folder or the one above is used, as in an inbox. The exit code is 2 if anything
    is wrong.
    """
    from valuation_core.feeds.mapping import MAPPING_FILE

    nearby = (folder / MAPPING_FILE for folder in file.absolute().parents[:2])
    mapping = mapping or next((path for path in nearby if path.is_file()), None)
    _check(file, kind, FileOptions(mapping, columns, values, units, order, sheet, day, price), home)


def _check(file: Path, kind: str | None, options: FileOptions, home: Path) -> None:
    from valuation_core.analysis.file_inspection import judge

    name = name_to_read(file)
    table, cells = _examine(file, kind, options)
    methodology = common.open_installation(home).methodology
    verdict = judge(cells, name, table, methodology)
    read_as = f"Read as {table.name} ({table.chinese})"
    if kind is None:
        read_as += "; --as chooses another"
    if options.mapping:
        read_as += f", with {options.mapping}"
    lines = [
        f"{file}: {cells.layout}; {len(cells.rows):,} rows",
        read_as,
        *_columns_and_rows(table, cells, verdict, methodology),
    ]
    problems = [*(f"{name}: {doubt}" for doubt in cells.doubts), *verdict.problems]
    if not problems:
        lines.append("Nothing is wrong with it.")
    sys.stdout.buffer.write("\n".join(lines).encode() + b"\n")
    sys.stdout.buffer.flush()
    if cells.faults:
        common.fail_on(problems, "it cannot be used as it is")
    if verdict.bad_rows:
        common.fail_on(problems, "1 row is bad" if verdict.bad_rows == 1 else f"{verdict.bad_rows:,} rows are bad")
    common.fail_on(problems, "it does not look right")


def _examine(file: Path, kind: str | None, options: FileOptions) -> "tuple[Table, Cells]":
    from valuation_core.conventions.rules import close_to
    from valuation_core.feeds.files.grids import read_grids
    from valuation_core.feeds.reader import examine
    from valuation_core.feeds.recognition import likely_table
    from valuation_core.schema.inputs import INPUTS

    if kind is not None and kind not in INPUTS:
        raise InputError(f"--as must be one of {', '.join(INPUTS)}{close_to(kind, INPUTS)}")
    name = name_to_read(file)
    grids = read_grids(common.read_file(file), str(file))
    table = INPUTS[kind] if kind else likely_table(grids, name, options.reading)
    return table, examine(grids, name, table, options.reading(table))


def _columns_and_rows(table: "Table", cells: "Cells", verdict: "Verdict", methodology: "Methodology") -> list[str]:
    """Where each column comes from, the reader's notes, and the first rows as they are read."""
    from valuation_core.indices.needs import emptied_indices
    from valuation_core.pricing.bonds.twins import link_advice
    from valuation_core.publishing.formats import csv_chunks

    lines = [f"  {column:<20}{source}" for column, source in cells.sources.items()]
    if cells.ignored_columns:
        lines.append(f"Not used: {', '.join(cells.ignored_columns)}")
    lines += [f"Note: {note}" for note in (*cells.notes, *verdict.notes)]
    if table.name == "bonds" and not cells.faults:
        advice = link_advice(table.pad(verdict.values))
        if advice:
            lines.append(f"Note: {advice}")
        given = verdict.values.dropna(axis="columns", how="all").columns
        lines += [f"Note: {note}" for note in emptied_indices(given, methodology.indices)]
    shown = table.only(" ".join(name for name in table.names if name in cells.sources))
    if shown.columns:
        lines += ["", b"".join(csv_chunks(shown, [verdict.values.head(_SHOWN_ROWS)])).decode()]
    return lines
