"""``export``: a published product as a file."""

import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand

from valuation_core.cli import common, file_options
from valuation_core.cli.analysis import holdings_options
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Last, MethodChoice, say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from valuation_core.analysis.exports import Export
    from valuation_core.publishing.installation import Installation
    from valuation_core.schema.columns import Table

_Day = TypeVar("_Day")


class ListingProducts(TyperCommand):
    """The command's help ends with the products. Their declarations import pandas, so only that help loads them."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from valuation_core.schema.products import PRODUCTS

        with formatter.section("Products"):
            formatter.write_dl([(name, table.chinese) for name, table in PRODUCTS.items()])


def export(
    product: Annotated[
        str,
        typer.Argument(help="One of the products that are listed below."),
    ],
    home: Home = DEFAULT_HOME,
    day: Day = None,
    first: First = None,
    last: Last = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write a .csv, .xlsx or .parquet file. A layout may also go to a .txt file, or into a folder.",
        ),
    ] = None,
    revision: Annotated[int | None, typer.Option(min=1, help="An earlier revision, instead of the latest.")] = None,
    method: Annotated[
        MethodChoice | None, typer.Option(help="Of curves or valuations, one method's rows only.")
    ] = None,
    bonds: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only the bonds of a holdings file, or of a list of codes.")
    ] = None,
    curve: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Of curves, only this one. Repeat it for more.")
    ] = None,
    layout: Annotated[
        str, typer.Option(metavar="NAME", help="Of valuations: booking, csi or one of your own, with one row a bond.")
    ] = "full",
    mapping: file_options.Mapping = None,
) -> None:
    """Write a published product as CSV on standard output, or to a file.

    Without dates, it is the last day's. Each bond that is asked for and has no valuation is named with its reason.
    With --bonds or a layout, a --date that has no market gets the last clean prices, with interest to that day.

    Example: bondval export valuations --home home --bonds holdings.xlsx --layout booking -o valuations.csv
    """
    from valuation_core.analysis.exports import Export, last_market_day, no_market_note
    from valuation_core.publishing.layouts import load_layout
    from valuation_core.schema.products import CURVES, VALUATIONS

    table = _product(product, by_method=method is not None, by_bond=bonds is not None)
    asked = common.span(day, first, last)
    installation = common.open_installation(home, must_exist=True)
    shape = load_layout(layout, installation.config.include_dir)
    if shape is not None and table is not VALUATIONS:
        raise InputError("layouts are for valuations; leave out --layout")
    if curve and table is not CURVES:
        raise InputError("--curve is for the product curves; leave it out")
    holdings_options.check_output(output, shape)
    codes = holdings_options.read_codes(bonds, mapping) if bonds else None
    days_asked = asked or _last_day(installation, table)
    is_for_holder = codes is not None or shape is not None
    if day and is_for_holder and not installation.methodology.calendar.is_business_day(day):
        last_open = last_market_day(installation.catalogue, day).date
        days_asked = last_open, last_open
    found = Export(installation, table, *days_asked, revision)
    notes = _say_caveats(found, product)
    chosen_method = method.value if method else None
    # Rows on the terminal would be mixed with the bar.
    days = len(found.manifests) if output or not sys.stdout.isatty() else 0
    if codes is not None and table is VALUATIONS and shape is None and len(found.manifests) > 1:
        from valuation_core.analysis.bonds.span_of_bonds import SpanOfBonds

        span = SpanOfBonds(installation, found.manifests, codes)
        common.write_table(table, _of_method(span.frames(), chosen_method), output, notes)
        common.warn(span.gaps())
        return
    if is_for_holder:
        if shape and shape.preamble and len(found.manifests) > 1 and not (output and output.is_dir()):
            raise InputError("this layout's file holds one day; give --date, or a folder for --output")
        extracts = found.extracts(codes, chosen_method, shape)
        if day and day != days_asked[0]:
            notes.append(no_market_note(day, days_asked[0]))
            say(notes[-1])
            if table is VALUATIONS:
                from valuation_core.analysis.bonds.closed_days import extract_on

                extracts = (extract_on(day, installation.catalogue, part) for part in extracts)
        holdings_options.write_extracts(_with_progress(extracts, days), output, notes)
        return
    frames = iter([found.of_curves(curve)]) if curve else _with_progress(found.frames(), days)
    common.write_table(table, _of_method(frames, chosen_method), output, notes)


def _of_method(frames: "Iterator[pd.DataFrame]", method: str | None) -> "Iterator[pd.DataFrame]":
    for frame in frames:
        yield frame[frame["method"] == method] if method else frame


def _with_progress(days: Iterator[_Day], count: int) -> Iterator[_Day]:
    if count < 2:
        yield from days
        return
    with common.progress(count) as show:
        for done, day in enumerate(days):
            show(f"day {done + 1} of {count}", done)
            yield day


def _product(name: str, *, by_method: bool, by_bond: bool) -> "Table":
    """The product, if it can be narrowed in the ways that are asked for."""
    from valuation_core.publishing.holders import is_about_bonds
    from valuation_core.schema.products import PRODUCTS

    table = PRODUCTS.get(name)
    if table is None:
        raise InputError(f"{name!r} is not a product; choose from {', '.join(PRODUCTS)}")
    if by_method and "method" not in table.names:
        raise InputError(f"{name} is the same under both methods; leave out --method")
    if by_bond and not is_about_bonds(table):
        raise InputError(f"{name} is not about single bonds; leave out --bonds")
    return table


def _last_day(installation: "Installation", table: "Table") -> tuple[date, date]:
    from valuation_core.analysis.exports import last_day_run

    latest = last_day_run(installation, table)
    if latest is None:
        raise InputError(f"nothing is published in {installation.config.home}")
    return latest, latest


def _say_caveats(found: "Export", product: str) -> list[str]:
    """Say what is simulated, a fallback or lacking. Returns what a workbook must say too."""
    from valuation_core.publishing.extracts import caveats

    notes = caveats(found.manifests)
    for note in notes:
        say(note)
    lacking = [manifest.date for manifest in found.manifests if product != "runs" and not manifest.has(product)]
    if lacking:
        say(f"days on which {product} was skipped or failed: {len(lacking)}, from {lacking[0]}")
    if found.unpublished:
        held = f"; held: {', '.join(map(str, found.held_days))}" if found.held_days else ""
        say(f"business days not published: {len(found.unpublished)}, from {found.unpublished[0]}{held}")
    return notes
