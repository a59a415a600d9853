"""``index``: list the indices, print one's methodology sheet, and calculate one over stored days."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, First, Home, Last, Output, say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from valuation_core.indices.definitions import IndexDefinition
    from valuation_core.publishing.catalogue import Manifest
    from valuation_core.publishing.installation import Installation
    from valuation_core.schema.columns import Table

index = typer.Typer(no_args_is_help=True, help="Look at the indices' rules, and try out your own.")

Which = Annotated[str, typer.Argument(metavar="CODE_OR_FILE", help="An index's code, or a YAML file of indices.")]

_BACK_CALCULATED = ("indices", "constituents", "constituent_changes", "divisor_changes")


@index.command("list")
def list_indices(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every index that is defined, with those in HOME/include/indices/."""
    import pandas as pd

    from valuation_core.schema.indices import INDEX_LIST

    rows = [
        {"index_code": d.code, "index_name": d.name, **dict(d)}
        for d in common.open_installation(home).methodology.indices
    ]
    common.write_table(INDEX_LIST, [INDEX_LIST.conform(pd.DataFrame(rows))], output)


@index.command()
def sheet(which: Which, home: Home = DEFAULT_HOME) -> None:
    """Print an index's methodology sheet, as Markdown. This also checks a file of your own."""
    from valuation_core.indices.sheets import methodology_sheet
    from valuation_core.runtime.templating import render

    installation = common.open_installation(home)
    for definition in _definitions(installation, which):
        parts = methodology_sheet(definition, installation.methodology.settings.indices)
        sys.stdout.buffer.write(render("index_sheet.md", index=definition, sheet=parts).encode() + b"\n")


@index.command()
def backfill(
    which: Which,
    home: Home = DEFAULT_HOME,
    first: First = None,
    last: Last = None,
    product: Annotated[str, typer.Option(help=f"One of {', '.join(_BACK_CALCULATED)}.")] = "indices",
    output: Output = None,
) -> None:
    """Calculate an index over the published days, from its base level. Nothing is published or changed.

    Example: bondval index backfill my_index.yaml --home home -o history.xlsx
    """
    from valuation_core.analysis.exports import Export
    from valuation_core.publishing.extracts import caveats
    from valuation_core.schema.products import PRODUCTS

    if product not in _BACK_CALCULATED:
        raise InputError(f"{product!r} cannot be back-calculated; choose from {', '.join(_BACK_CALCULATED)}")
    installation = common.open_installation(home, must_exist=True)
    table = PRODUCTS[product]
    definitions = _definitions(installation, which)
    days = installation.catalogue.days() or [date.today()]
    manifests = Export(installation, table, first or days[0], last or days[-1]).manifests
    frames = _back_calculated(installation, definitions, manifests, table)
    notes = ["回溯计算 Back-calculated, and not published.", *caveats(manifests)]
    say("\n".join(notes))
    common.write_table(table, frames, output, notes)


def _back_calculated(
    installation: "Installation",
    definitions: "tuple[IndexDefinition, ...]",
    manifests: "list[Manifest]",
    table: "Table",
) -> "list[pd.DataFrame]":
    """The product's rows on each day. An index that no bond ever enters is named."""

    from valuation_core.operations.reruns.index_history import back_calculate

    frames = []
    started = set[str]()
    with common.progress(len(manifests)) as show:
        for done, (day, result) in enumerate(back_calculate(installation, definitions, manifests), 1):
            frames.append(getattr(result, table.name).frame())
            started.update(result.indices["index_code"])
            show(str(day), done)
    idle = [definition.code for definition in definitions if definition.code not in started]
    if idle:
        say(f"no bond met the rules of {', '.join(idle)} from {manifests[0].date} to {manifests[-1].date}")
    return frames


def _definitions(installation: "Installation", which: str) -> "tuple[IndexDefinition, ...]":
    from valuation_core.conventions.rules import close_to, read_rules
    from valuation_core.indices.definitions import IndexFile

    if Path(which).suffix.lower() in (".yaml", ".yml") or Path(which).is_file():
        return read_rules(IndexFile, Path(which)).indices
    known = {definition.code: definition for definition in installation.methodology.indices}
    if which not in known:
        raise InputError(f"there is no index {which!r}{close_to(which, known)}; `bondval index list` has them all")
    return (known[which],)
