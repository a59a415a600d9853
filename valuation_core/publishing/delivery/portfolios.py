"""The transactions that a subscriber keeps with us for its month-end accounts. Each is found only by its own name."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
import sqlalchemy as sa

from valuation_core.conventions.calendar import today_in_shanghai
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.publishing.delivery.subscriptions import subscription_of
from valuation_core.storage.audit import audited
from valuation_core.storage.database import rows_of
from valuation_core.storage.delivery_tables import portfolios


@dataclass(frozen=True)
class Choices:
    """What a subscriber has chosen for its accounts. Their valuations are by the method of its subscription."""

    cost: str = "average"
    index: str | None = None
    tax_pct: float | None = None
    forward_looking: Cells | None = None


@dataclass(frozen=True)
class KeptPortfolio:
    transactions: Cells
    choices: Choices
    kept_date: date


def keep(engine: sa.Engine, actor: str, institution: str, transactions: Cells, choices: Choices) -> None:
    """Replace whatever was kept. The audit log has the number of rows, and nothing of what they say."""
    subscription = subscription_of(engine, institution)
    if subscription is None:
        raise InputError(f"{institution!r} has no subscription, so there is nowhere to send its accounts")
    stored = vars(choices) | {"forward_looking": choices.forward_looking and _as_json(choices.forward_looking)}
    values = {"transactions": _as_json(transactions), "choices": stored, "kept_date": today_in_shanghai()}
    with audited(engine, actor) as change:
        change.connection.execute(portfolios.delete().filter_by(institution=subscription.institution))
        change.connection.execute(portfolios.insert().values(institution=subscription.institution, **values))
        change.record("keep_portfolio", subscription.institution, rows=len(transactions.rows))


def forget(engine: sa.Engine, actor: str, institution: str) -> None:
    with audited(engine, actor) as change:
        if not change.connection.execute(portfolios.delete().filter_by(institution=institution.strip())).rowcount:
            raise InputError(f"{institution!r} has no portfolio")
        change.record("forget_portfolio", institution.strip())


def kept_by(engine: sa.Engine, institution: str) -> KeptPortfolio | None:
    for row in rows_of(engine, portfolios, institution=institution.strip()):
        scenarios = row["choices"]["forward_looking"]
        choices = Choices(**row["choices"] | {"forward_looking": scenarios and _as_cells(scenarios)})
        return KeptPortfolio(_as_cells(row["transactions"]), choices, row["kept_date"])
    return None


def _as_json(cells: Cells) -> dict[Any, list[Any]]:
    """The cells are kept as they were read, so that an error can still name its file and row."""
    return cells.rows.fillna("").to_dict("list")


def _as_cells(columns: dict[str, list[Any]]) -> Cells:
    return Cells(pd.DataFrame(columns), [])
