"""``calc``: price from yield, and yield from price."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common, file_options
from valuation_core.cli.common import MethodChoice, Output

if TYPE_CHECKING:
    from valuation_core.pricing.bonds.analytics import Strike


class StrikeChoice(StrEnum):
    END_OF_DAY = "end-of-day"
    SAME_DAY = "same-day"


def calc(
    file: Annotated[Path, typer.Argument(help="Terms, date, and one of clean_price, dirty_price, yield_pct.")],
    strike: Annotated[
        StrikeChoice, typer.Option(help="Strike yield and risk on calendar day T+1, as SHCH does, or on T.")
    ] = StrikeChoice.END_OF_DAY,
    method: Annotated[MethodChoice, typer.Option(help="Whose rate duration a floater gets.")] = MethodChoice.SHCH,
    output: Output = None,
    day: file_options.RowDate = None,
    price: file_options.Price = None,
    columns: file_options.Columns = None,
    values: file_options.Values = None,
    units: file_options.Units = None,
    order: file_options.Order = None,
    sheet: file_options.Sheet = None,
    mapping: file_options.Mapping = None,
) -> None:
    """Price from yield and yield from price, with accrued interest and risk figures.

    The terms are coupon_type, coupon_pct, frequency, value_date and maturity_date, and those of the bonds feed that a
    floater, an option, a tranche, protection or a default needs. Each row in gives one row out. A bad row has its
    cause in the error column, the others are still calculated, and the exit code is 2.
    """
    from valuation_core.analysis.calculator import calculate
    from valuation_core.pipeline.methodology import bundled_settings
    from valuation_core.schema.feeds import CALC_INPUT
    from valuation_core.schema.products import CALC_OUTPUT

    cells = file_options.FileOptions(mapping, columns, values, units, order, sheet, day, price).read(file, CALC_INPUT)
    struck_at: Strike = "same-day" if strike is StrikeChoice.SAME_DAY else "end-of-day"
    result = calculate(cells, str(file), struck_at, method.value, bundled_settings())
    common.warn(result.warnings)
    common.write_table(CALC_OUTPUT, [result.table], output)
    common.fail_on(result.errors, f"{result.table['error'].count():,} of {len(result.table):,} rows have no figures")
