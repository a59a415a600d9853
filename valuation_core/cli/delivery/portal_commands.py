"""``serve``, ``access`` and ``keys``."""

from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, say
from valuation_core.cli.delivery.delivery_commands import Institution

access = typer.Typer(no_args_is_help=True, help="Which products are licensed, and who is entitled to them.")
keys = typer.Typer(no_args_is_help=True, help="Institutions' keys, for the data API and for signing in to the portal.")

Products = Annotated[list[str], typer.Argument(help="As `bondval export` names them.")]


def serve(
    home: Home = DEFAULT_HOME,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    host: Annotated[str, typer.Option(help="Open it to others only behind a proxy that has TLS.")] = "127.0.0.1",
    workers: Annotated[
        int | None, typer.Option(min=1, max=64, help="Processes that answer. By default one a core, up to four.")
    ] = None,
) -> None:
    """Serve the portal and the data API from the published days, until Ctrl-C."""
    from valuation_core.cli.delivery.portal_workers import run_workers
    from valuation_core.orchestration.processes import require_free_port
    from valuation_core.publishing.lost_state import check_agreement

    require_free_port(port, host)
    installation = common.open_installation(home)
    check_agreement(installation)
    say(f"The portal is at http://{host}:{port}, on {installation.store.location('published')}")
    run_workers(installation.config.home, host, port, workers)


def _add_mark(name: str, help: str) -> None:
    @access.command(name, help=help)
    def command(products: Products, home: Home = DEFAULT_HOME) -> None:
        from valuation_core.publishing.access import mark

        mark(
            common.open_installation(home, must_exist=True).database,
            common.actor(),
            products,
            as_licensed=name == "licensed",
        )


def _add_entitlement(name: str, help: str) -> None:
    @access.command(name, help=help)
    def command(institution: Institution, products: Products, home: Home = DEFAULT_HOME) -> None:
        from valuation_core.publishing.access import entitle

        entitle(
            common.open_installation(home, must_exist=True).database,
            common.actor(),
            institution,
            products,
            grant=name == "grant",
        )


_add_mark("licensed", "Keep products for entitled institutions: on the portal, in the API and in mail.")
_add_mark("public", "Open products to everyone. All but prices and quarantine start so.")
_add_entitlement("grant", "Entitle an institution to licensed products.")
_add_entitlement("withdraw", "End an institution's entitlement.")


@access.command("list")
def list_access(home: Home = DEFAULT_HOME) -> None:
    """Each product, whether it is licensed, and who is entitled to it."""
    from valuation_core.publishing.access import licensed
    from valuation_core.schema.governance import ACCESS
    from valuation_core.schema.products import PRODUCTS
    from valuation_core.storage.database import entitlements, rows_of

    engine = common.open_installation(home, must_exist=True).database
    marked = licensed(engine)
    granted = rows_of(engine, entitlements)
    entitled = {name: "; ".join(row["institution"] for row in granted if row["product"] == name) for name in PRODUCTS}
    common.write_rows(
        ACCESS, [{"product": name, "licensed": name in marked, "entitled": who} for name, who in entitled.items()]
    )


@keys.command()
def issue(institution: Institution, home: Home = DEFAULT_HOME) -> None:
    """Print a new key. Only its hash is stored, so it cannot be shown again."""
    from valuation_core.publishing.access import issue_key

    number, key = issue_key(common.open_installation(home, must_exist=True).database, common.actor(), institution)
    print(key)
    say(f"That is key {number}, of {institution}.")


@keys.command()
def revoke(number: common.Number, home: Home = DEFAULT_HOME) -> None:
    """End a key and its sessions, at once."""
    from valuation_core.publishing.access import revoke_key

    revoke_key(common.open_installation(home, must_exist=True).database, common.actor(), number)


@keys.command("list")
def list_keys(home: Home = DEFAULT_HOME) -> None:
    """Every key ever issued."""
    from valuation_core.schema.governance import KEYS
    from valuation_core.storage.database import api_keys, rows_of

    common.write_rows(KEYS, rows_of(common.open_installation(home, must_exist=True).database, api_keys))
