"""What commands share about a holder's own bonds: reading the list, and writing the files."""

import codecs
import itertools
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from valuation_core.cli import common, file_options
from valuation_core.cli.common import say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.publishing.extracts import Extract
    from valuation_core.publishing.layouts import Layout


def read_codes(file: Path, mapping: Path | None) -> list[str]:
    from valuation_core.analysis.portfolios.bond_lists import listed_codes

    return listed_codes(common.read_file(file), str(file), partial(file_options.FileOptions(mapping).read, file))


def check_output(output: Path | None, layout: "Layout | None") -> None:
    suffixes = list(common.TABLE_SUFFIXES)
    if layout is not None:
        suffixes += [".txt", Path(layout.file_name).suffix.lower()]
    if output is None or output.suffix.lower() in suffixes or (layout is not None and output.is_dir()):
        return
    folder = "" if layout is None else ", or be that of a folder that exists"
    raise InputError(f"--output: the name must end in one of {', '.join(dict.fromkeys(suffixes))}{folder}")


def write_extracts(extracts: Iterable["Extract"], output: Path | None, notes: list[str]) -> None:
    """A folder gets a file for each day, under the layout's own name. Elsewhere the days follow one another."""
    days = map(_with_gaps_named, extracts)
    if output is not None and output.is_dir():
        for day in days:
            _write_text([day], output / day.file_name("csv"))
            _write_reasons(day, output)
        return
    first = next(days)
    all_days = itertools.chain([first], days)
    if first.layout is None or (output is not None and output.suffix.lower() in (".xlsx", ".parquet")):
        common.write_table(first.table, (day.table.pad(day.rows) for day in all_days), output, notes)
    else:
        _write_text(all_days, output)


def _with_gaps_named(day: "Extract") -> "Extract":
    lacking = day.not_valued
    common.warn((lacking["bond_code"] + f" has no figures on {day.manifest.date}: " + lacking["reason"]).tolist())
    return day


def _write_text(days: Iterable["Extract"], file: Path | None) -> None:
    """Write some days in their layout's own text, under one header."""
    from valuation_core.storage.objects import write_whole

    counts = []

    def encoded() -> Iterator[bytes]:
        for number, day in enumerate(days):
            assert day.layout is not None
            layout = day.layout.model_copy(update={"header_row": day.layout.header_row and number == 0})
            if number == 0:
                # As with every CSV on standard output, there is no byte-order mark.
                encoding = layout.encoding if file else layout.encoding.removesuffix("-sig")
                encoder = codecs.getincrementalencoder(encoding)(errors="replace")
            counts.append(len(day.rows))
            yield encoder.encode(layout.text(day.table.pad(day.rows), day.manifest))

    if file is None:
        sys.stdout.buffer.writelines(encoded())
        sys.stdout.buffer.flush()
    else:
        write_whole(file, lambda sink: sink.writelines(encoded()))
        say(f"wrote {sum(counts):,} rows to {file}")


def _write_reasons(part: "Extract", folder: Path) -> None:
    from valuation_core.publishing.holders import NOT_VALUED

    if len(part.not_valued):
        name = f"{NOT_VALUED.name}_{part.manifest.date}_r{part.manifest.revision}.csv"
        common.write_table(NOT_VALUED, [part.not_valued], folder / name)
