"""``compare``: another vendor's valuations against ours."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common, file_options
from valuation_core.cli.common import DEFAULT_HOME, Day, Home, MethodChoice, Output, say

_KEPT_BYTES = 2**26  # enough for the recent prices that consecutive dates share, and not for every date's tables


def compare(
    file: Annotated[Path, typer.Argument(help="The vendor's date, bond_code, and yield_pct or clean_price.")],
    home: Home = DEFAULT_HOME,
    day: Day = None,
    method: Annotated[MethodChoice, typer.Option(help="Which of our valuations to compare with.")] = MethodChoice.SHCH,
    output: Output = None,
    price: file_options.Price = None,
    columns: file_options.Columns = None,
    values: file_options.Values = None,
    units: file_options.Units = None,
    order: file_options.Order = None,
    sheet: file_options.Sheet = None,
    mapping: file_options.Mapping = None,
) -> None:
    """Set another vendor's valuations against ours, and flag those outside our band.

    Each row in gives one row out, with the trades behind our figure. With --date, only that day's rows are compared.
    The exit code is 2 if some row cannot be read, and otherwise 0, however far apart the figures are.

    Example: bondval compare vendor.xlsx --home home --date 2024-08-30
    """
    options = file_options.FileOptions(mapping, columns, values, units, order, sheet, price=price)
    _compare(file, options, home, day, method.value, output)


def _compare(
    file: Path, options: file_options.FileOptions, home: Path, day: date | None, method: str, output: Path | None
) -> None:
    from valuation_core.analysis.bonds import comparison
    from valuation_core.analysis.exports import published_day
    from valuation_core.publishing.cached_catalogue import CachedCatalogue
    from valuation_core.publishing.extracts import SIMULATED_NOTE

    installation = common.open_installation(home, must_exist=True)
    manifest = published_day(installation, day)
    cells = options.read(file, comparison.VENDOR_VALUATIONS)
    catalogue = CachedCatalogue(installation.store, _KEPT_BYTES)
    found = comparison.compare(catalogue, cells, method, manifest if day else None)
    notes = [SIMULATED_NOTE] if found.is_simulated else []
    common.warn([*notes, *found.notes])
    common.write_table(comparison.COMPARISON, [found.table], output, notes)
    outside, within, uncompared = comparison.summary(found.table)
    say(f"{outside:,} outside our band, {within:,} within it, and {uncompared:,} not compared")
    common.fail_on(found.errors, "some rows cannot be read")
