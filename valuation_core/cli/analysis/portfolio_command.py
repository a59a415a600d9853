"""``portfolio``: a period's accounts, from a holder's transactions."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common, file_options
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Last, MethodChoice, say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.analysis.portfolios.accounts.closing import Accounts

_SUFFIXES = (*common.TABLE_SUFFIXES, ".html")


class CostChoice(StrEnum):
    AVERAGE = "average"
    FIFO = "fifo"


Opening = Annotated[
    Path | None, typer.Option(metavar="FILE", help="What is held at the opening, in place of earlier transactions.")
]
Cost = Annotated[CostChoice, typer.Option(help="Moving-average cost, or first in, first out.")]
Index = Annotated[str | None, typer.Option(metavar="CODE", help="An index to compare the portfolios with.")]
ForwardLooking = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Scenarios for provisions, with weight_pct and pd_multiplier.")
]
TaxPct = Annotated[float | None, typer.Option(metavar="RATE", help="Also give interest after this tax, in per cent.")]


def portfolio(
    transactions: Annotated[
        Path | None, typer.Argument(help="A file with date, bond_code, face_amount and clean_price.")
    ] = None,
    home: Home = DEFAULT_HOME,
    first: First = None,
    last: Last = None,
    day: Day = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="One table as .csv or .parquet, or all as .xlsx or .html."),
    ] = None,
    table: Annotated[
        str, typer.Option(metavar="NAME", help="Another table than the holdings, such as totals, risk or calendar.")
    ] = "holdings",
    opening: Opening = None,
    cost: Cost = CostChoice.AVERAGE,
    method: Annotated[MethodChoice, typer.Option(help="Whose valuations to book.")] = MethodChoice.SHCH,
    index: Index = None,
    forward_looking: ForwardLooking = None,
    stress_from: Annotated[
        date | None, common.day_option("--stress-from", "The first day of a span to replay.")
    ] = None,
    stress_to: Annotated[date | None, common.day_option("--stress-to", "Its last day.")] = None,
    tax_pct: TaxPct = None,
    tax_exempt: Annotated[
        list[str] | None,
        typer.Option(metavar="TYPE", help="Repeat it. By default, treasury and local_government."),
    ] = None,
    net_assets: Annotated[
        list[str] | None,
        typer.Option(metavar="[PORTFOLIO=]AMOUNT", help="A money fund's, for its shadow price. May be repeated."),
    ] = None,
    columns: file_options.Columns = None,
    values: file_options.Values = None,
    units: file_options.Units = None,
    order: file_options.Order = None,
    sheet: file_options.Sheet = None,
    mapping: file_options.Mapping = None,
) -> None:
    """Close a period: profit, attribution, amortised cost, provisions and risk, with one row a holding.

    Transactions before --from make the opening holdings. A row that cannot be booked is named, the figures are those
    of the rest, and the exit code is 2.

    Example: bondval portfolio trades.xlsx --home home --from 2024-06-01 --to 2024-06-30 -o june.xlsx
    """
    from valuation_core.analysis.portfolios.accounts.closing import TAX_EXEMPT_TYPES, Accounts, Policy
    from valuation_core.publishing.cached_catalogue import CachedCatalogue
    from valuation_core.schema.accounts import FORWARD_SCENARIOS, OPENING_HOLDINGS, TRANSACTIONS

    span = common.span(day, first, last)
    if span is None:
        raise InputError("give the period, with --from and --to")
    if (stress_from is None) != (stress_to is None):
        raise InputError("give both --stress-from and --stress-to")
    _check_output(output, table, has_index=index is not None, has_stress=stress_from is not None)
    of_other_files = file_options.FileOptions(mapping)
    of_first_file = file_options.FileOptions(mapping, columns, values, units, order, sheet)
    policy = Policy(
        cost=cost.value,
        method=method.value,
        index=index,
        forward_looking=of_other_files.read(forward_looking, FORWARD_SCENARIOS) if forward_looking else None,
        stress=(stress_from, stress_to) if stress_from and stress_to else None,
        tax_pct=tax_pct,
        tax_exempt=tax_exempt or TAX_EXEMPT_TYPES,
        net_assets=dict(map(_net_assets, net_assets or ())),
    )
    traded = of_first_file.read(transactions, TRANSACTIONS) if transactions else None
    held = (of_other_files if transactions else of_first_file).read(opening, OPENING_HOLDINGS) if opening else None
    catalogue = CachedCatalogue(common.open_installation(home, must_exist=True).store)
    accounts = Accounts(catalogue, span, traded, held, policy)
    common.warn(accounts.notes)
    _write(accounts, table, output)
    common.fail_on(accounts.errors, "the figures and their totals lack these")


def _check_output(output: Path | None, table: str, *, has_index: bool, has_stress: bool) -> None:
    from valuation_core.schema.accounts import TABLES

    if output is not None and output.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--output: the name must end in one of {', '.join(_SUFFIXES)}")
    if table not in TABLES:
        raise InputError(f"--table must be one of {', '.join(TABLES)}, not {table!r}")
    if table == "against_index" and not has_index:
        raise InputError("that table needs --index")
    if table == "stress" and not has_stress:
        raise InputError("that table needs --stress-from and --stress-to")


def _net_assets(text: str) -> tuple[str, float]:
    from valuation_core.analysis.portfolios.accounts.transactions import UNNAMED

    name, _, amount = text.rpartition("=")
    try:
        return name or UNNAMED, float(amount)
    except ValueError:
        raise InputError(f"--net-assets {text!r} is not an amount like 5e9, or a portfolio's like A=5e9") from None


def _write(accounts: "Accounts", table: str, output: Path | None) -> None:
    from valuation_core.analysis.portfolios.accounts.report import as_page, as_workbook
    from valuation_core.schema.accounts import TABLES
    from valuation_core.storage.objects import write_whole

    whole = {".xlsx": as_workbook, ".html": as_page}.get(output.suffix.lower()) if output else None
    if output is None or whole is None:
        common.write_table(TABLES[table], [accounts.table(table)], output)
        return
    write_whole(output, whole(accounts))
    say(f"wrote {len(accounts.names)} tables to {output}")
