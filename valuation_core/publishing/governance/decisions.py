"""What operators decide on a day's review list (复核): terms confirmed, prices dropped, and moves accepted.

The audit log is the only record of them, under the day that they bear on.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from valuation_core.pipeline.inputs import Confirmation, DroppedPrice
from valuation_core.storage.audit import audited, entries_of

_CONFIRM = "confirm_terms"
_DROP = "drop_price"
_RESTORE = "restore_prices"
_ACCEPT = "accept_move"


class Decisions(NamedTuple):
    confirmations: list[Confirmation]
    dropped_prices: list[DroppedPrice]
    accepted: dict[str, Any]  # by bond code, the clean price that was accepted


def decisions_on(connection: sa.Connection, day: date) -> Decisions:
    confirmations: list[Confirmation] = []
    dropped: list[DroppedPrice] = []
    accepted: dict[str, Any] = {}
    for entry in entries_of(connection, _CONFIRM, _DROP, _RESTORE, _ACCEPT, subject=str(day)):
        details = entry.details
        if entry.action == _CONFIRM:
            confirmations += [Confirmation(**change) for change in details["changes"]]
        elif entry.action == _DROP:
            dropped += [DroppedPrice(cells=row, reason=details["reason"], by=entry.actor) for row in details["rows"]]
        elif entry.action == _RESTORE:
            dropped = [price for price in dropped if price.cells["bond_code"] != details["bond_code"]]
        else:
            accepted[details["bond_code"]] = details["clean_price"]
    return Decisions(confirmations, dropped, accepted)


def confirm(engine: sa.Engine, actor: str, day: date, changes: Sequence[Confirmation], reason: str | None) -> None:
    with audited(engine, actor) as change:
        known = {each.model_dump_json() for each in decisions_on(change.connection, day).confirmations}
        fresh = [each.model_dump() for each in changes if each.model_dump_json() not in known]
        if fresh:
            change.record(_CONFIRM, str(day), changes=fresh, reason=reason)


def drop(engine: sa.Engine, actor: str, day: date, rows: Sequence[dict[str, str]], reason: str) -> None:
    """``rows`` are the prices' cells that are not empty."""
    with audited(engine, actor) as change:
        known = [price.cells for price in decisions_on(change.connection, day).dropped_prices]
        fresh = [row for row in rows if row not in known]
        if fresh:
            change.record(_DROP, str(day), rows=fresh, reason=reason)


def restore(engine: sa.Engine, actor: str, day: date, bond_code: str) -> None:
    with audited(engine, actor) as change:
        change.record(_RESTORE, str(day), bond_code=bond_code)


def accept(engine: sa.Engine, actor: str, day: date, bond_code: str, clean_price: float, reason: str | None) -> None:
    with audited(engine, actor) as change:
        change.record(_ACCEPT, str(day), bond_code=bond_code, clean_price=clean_price, reason=reason)
