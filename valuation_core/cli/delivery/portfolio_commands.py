"""``subscriptions portfolio`` and ``subscriptions send-accounts``: a subscriber's month-end accounts."""

from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common, file_options
from valuation_core.cli.analysis.portfolio_command import Cost, CostChoice, ForwardLooking, Index, TaxPct
from valuation_core.cli.common import DEFAULT_HOME, Home, say

Institution = Annotated[str, typer.Argument(help="The institution's name.")]


def keep_portfolio(
    institution: Institution,
    transactions: Annotated[
        str, typer.Argument(metavar="FILE|none", help="All its transactions so far, or none to stop.")
    ],
    home: Home = DEFAULT_HOME,
    cost: Cost = CostChoice.AVERAGE,
    index: Index = None,
    tax_pct: TaxPct = None,
    forward_looking: ForwardLooking = None,
    mapping: file_options.Mapping = None,
) -> None:
    """Keep a subscriber's transactions, and send it their accounts at each month's end. This replaces what was kept."""
    from valuation_core.analysis.exports import published_day
    from valuation_core.analysis.portfolios.accounts.against_index import index_level
    from valuation_core.analysis.portfolios.accounts.closing import policy_of
    from valuation_core.publishing.delivery import portfolios
    from valuation_core.schema.accounts import FORWARD_SCENARIOS, TRANSACTIONS

    installation, actor = common.open_as_actor(home)
    if transactions == "none":
        portfolios.forget(installation.database, actor, institution)
        say(f"{institution} has no portfolio any more")
        return
    files = file_options.FileOptions(mapping)
    scenarios = files.read(forward_looking, FORWARD_SCENARIOS) if forward_looking else None
    choices = portfolios.Choices(cost.value, index, tax_pct, scenarios)
    # A fault in the choices is to show now, and not at the month's end.
    policy_of(choices, None)
    if index is not None:
        index_level(installation.catalogue, published_day(installation, None), index)
    cells = files.read(Path(transactions), TRANSACTIONS)
    portfolios.keep(installation.database, actor, institution, cells, choices)
    say(f"kept {len(cells.rows):,} transactions of {institution}")


def send_accounts(
    institution: Institution,
    month: Annotated[str, typer.Argument(help="Such as 2024-06.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Close a month on the transactions that are kept now, and send the accounts unless the same have been sent."""
    from valuation_core.operations.month_end import queue_accounts
    from valuation_core.publishing.cached_catalogue import CachedCatalogue
    from valuation_core.publishing.delivery import outbox
    from valuation_core.publishing.delivery.sender import require_sent

    installation = common.open_installation(home, must_exist=True)
    message = queue_accounts(installation, CachedCatalogue(installation.store), institution, month)
    if message.status not in outbox.TO_TRY:
        say(f"these very accounts are on record: {message}")
        return
    tried = installation.sender().send([message])
    say(str(tried[0]))
    require_sent(tried, "the accounts are made")
