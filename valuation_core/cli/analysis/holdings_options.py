"""What commands share about a holder's own bonds: reading the list, and writing the files."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from valuation_core.cli import common, file_options
from valuation_core.cli.common import say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.publishing.extracts import Extract
    from valuation_core.publishing.layouts import Layout

_TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")


def read_codes(file: Path, mapping: Path | None) -> list[str]:
    from valuation_core.analysis.portfolios.bond_lists import BOND_LIST, codes_in, plain_codes

    codes = plain_codes(common.read_file(file))
    return codes or codes_in(file_options.FileOptions(mapping).read(file, BOND_LIST), str(file))


def check_output(output: Path | None, layout: "Layout | None") -> None:
    suffixes = list(_TABLE_SUFFIXES)
    if layout is not None:
        suffixes += [".txt", Path(layout.file_name).suffix.lower()]
    if output is None or output.suffix.lower() in suffixes or (layout is not None and output.is_dir()):
        return
    folder = "" if layout is None else ", or be that of a folder that exists"
    raise InputError(f"--output: the name must end in one of {', '.join(dict.fromkeys(suffixes))}{folder}")


def write_extracts(extracts: Iterable["Extract"], output: Path | None, notes: list[str]) -> None:
    """A folder gets a file for each day, under the layout's own name. Elsewhere the days follow one another."""
    import pandas as pd

    days = list(extracts)
    for day in days:
        lacking = day.not_valued
        common.warn((lacking["bond_code"] + f" has no figures on {day.manifest.date}: " + lacking["reason"]).tolist())
    if output is not None and output.is_dir():
        for day in days:
            _write_file(day, output / day.file_name("csv"), notes)
            _write_reasons(day, output)
        return
    whole = days[-1].with_rows(pd.concat([day.table.pad(day.rows) for day in days], ignore_index=True))
    if whole.layout is None:
        common.write_table(whole.table, [whole.rows], output, notes)
    elif whole.layout.preamble and len(days) > 1:
        raise InputError("this layout's file holds one day; give --date, or a folder for --output")
    elif output is None:
        # As with every CSV on standard output, there is no byte-order mark.
        encoding = whole.layout.encoding.removesuffix("-sig")
        sys.stdout.buffer.write(whole.layout.text(whole.rows, whole.manifest).encode(encoding, errors="replace"))
        sys.stdout.buffer.flush()
    else:
        _write_file(whole, output, notes)


def _write_file(part: "Extract", file: Path, notes: list[str]) -> None:
    from valuation_core.storage.objects import write_whole

    file_format = {".xlsx": "xlsx", ".parquet": "parquet"}.get(file.suffix.lower(), "csv")
    write_whole(file, part.content(file_format, notes))
    say(f"wrote {len(part.rows):,} rows to {file}")


def _write_reasons(part: "Extract", folder: Path) -> None:
    from valuation_core.publishing.holders import NOT_VALUED

    if len(part.not_valued):
        name = f"{NOT_VALUED.name}_{part.manifest.date}_r{part.manifest.revision}.csv"
        common.write_table(NOT_VALUED, [part.not_valued], folder / name)
