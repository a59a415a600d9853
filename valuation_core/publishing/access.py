"""Who may read what (授权): licensed products, institutions' entitlements, and their keys and sessions.

Keys and session tokens are 256 random bits, so a plain hash is enough to keep them secret.
"""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd
import sqlalchemy as sa

from valuation_core.conventions.calendar import today_in_shanghai
from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import sha256
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.licensing import Repeat, repeated_figures
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage.audit import audited
from valuation_core.storage.database import api_keys, entitlements, licences, rows_of, sessions, utc_now

SESSION = timedelta(hours=12)

_LICENSED_AT_FIRST = ("prices", "quarantine")  # they hold suppliers' raw rows


@dataclass(frozen=True)
class Reader:
    institution: str | None
    closed: frozenset[str]  # licensed products that it is not entitled to

    def may_read(self, *products: str) -> bool:
        return self.closed.isdisjoint(products)

    def hidden_columns(self, table: Table) -> list[str]:
        """The columns of a product that repeat a figure of one that is closed to this reader."""
        return list(dict.fromkeys(repeat.column for repeat in self._hidden(table)))

    def visible(self, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their hidden cells left empty. Apply it before any filter or order that the reader chose."""
        shown: dict[str, pd.Series] = {}
        for name, _, find_rows in self._hidden(table):
            if name not in rows:
                continue
            if find_rows is None:
                shown[name] = pd.Series(index=rows.index, dtype=table[name].dtype)
            else:
                shown[name] = shown.get(name, rows[name]).mask(find_rows(rows))
        return rows.assign(**shown) if shown else rows

    def _hidden(self, table: Table) -> list[Repeat]:
        return [repeat for repeat in repeated_figures(table) if repeat.product in self.closed]


def check_institution(name: str) -> str:
    name = name.strip()
    if not name or not name.isprintable() or len(name) > 200:
        raise InputError(message("an institution's name is one line of 1 to 200 characters"))
    return name


def licensed(engine: sa.Engine) -> frozenset[str]:
    marks = dict.fromkeys(_LICENSED_AT_FIRST, True) | {
        row["product"]: row["licensed"] for row in rows_of(engine, licences)
    }
    return frozenset(product for product, mark in marks.items() if mark)


def reader(engine: sa.Engine, institution: str | None) -> Reader:
    own = rows_of(engine, entitlements, institution=institution) if institution else []
    return Reader(institution, licensed(engine) - {row["product"] for row in own})


def mark(engine: sa.Engine, actor: str, products: Sequence[str], *, as_licensed: bool) -> None:
    with audited(engine, actor) as change:
        for product in _known(products):
            change.connection.execute(licences.delete().filter_by(product=product))
            change.connection.execute(licences.insert().values(product=product, licensed=as_licensed))
            change.record("mark_licensed" if as_licensed else "mark_public", product)


def license_unless_marked(engine: sa.Engine, actor: str, product: str) -> bool:
    """Mark a product as licensed, unless an operator has marked it either way. Tell whether that was needed."""
    if rows_of(engine, licences, product=product):
        return False
    mark(engine, actor, [product], as_licensed=True)
    return True


def entitle(engine: sa.Engine, actor: str, institution: str, products: Sequence[str], *, grant: bool) -> None:
    institution = check_institution(institution)
    with audited(engine, actor) as change:
        for product in _known(products):
            had = change.connection.execute(entitlements.delete().filter_by(institution=institution, product=product))
            if grant:
                change.connection.execute(entitlements.insert().values(institution=institution, product=product))
            elif not had.rowcount:
                raise InputError(f"{institution!r} is not entitled to {product}; see `bondval access list`")
        change.record("grant" if grant else "withdraw", institution, products=products)


def issue_key(engine: sa.Engine, actor: str, institution: str) -> tuple[int, str]:
    """Its number, and the key, which cannot be shown again."""
    institution = check_institution(institution)
    key = f"bv_{secrets.token_urlsafe(32)}"
    with audited(engine, actor) as change:
        number = change.insert(api_keys, institution=institution, sha256=_hash(key), issued_date=today_in_shanghai())
        change.record("issue_key", institution, key=number)
    return number, key


def revoke_key(engine: sa.Engine, actor: str, number: int) -> None:
    """Its sessions end with it."""
    with audited(engine, actor) as change:
        update = api_keys.update().filter_by(id=number, revoked_date=None).values(revoked_date=today_in_shanghai())
        institution = change.connection.execute(update.returning(api_keys.c.institution)).scalar()
        if institution is None:
            raise InputError(f"there is no live key {number}; see `bondval keys list`")
        change.record("revoke_key", institution, key=number)


def has_key(engine: sa.Engine, institution: str) -> bool:
    return bool(rows_of(engine, api_keys, institution=institution, revoked_date=None))


def holder_of_key(engine: sa.Engine, key: str) -> str | None:
    return next((row["institution"] for row in rows_of(engine, api_keys, sha256=_hash(key), revoked_date=None)), None)


def open_session(engine: sa.Engine, key: str) -> str | None:
    """A token for a browser to hold in the key's place; None if the key is not live."""
    live = rows_of(engine, api_keys, sha256=_hash(key), revoked_date=None)
    if not live:
        return None
    token = secrets.token_urlsafe(32)
    with engine.begin() as connection:
        connection.execute(sessions.delete().where(sessions.c.expires_at < utc_now()))
        connection.execute(
            sessions.insert().values(sha256=_hash(token), key_id=live[0]["id"], expires_at=utc_now() + SESSION)
        )
    return token


def close_session(engine: sa.Engine, token: str) -> None:
    with engine.begin() as connection:
        connection.execute(sessions.delete().filter_by(sha256=_hash(token)))


def holder_of_session(engine: sa.Engine, token: str) -> str | None:
    live = sessions.c.sha256 == _hash(token), sessions.c.expires_at > utc_now(), api_keys.c.revoked_date.is_(None)
    with engine.connect() as connection:
        return connection.scalar(sa.select(api_keys.c.institution).join(sessions).where(*live))


def _hash(secret: str) -> str:
    return sha256(secret.encode(errors="replace"))


def _known(products: Iterable[str]) -> Iterable[str]:
    for product in products:
        if product not in PRODUCTS:
            raise InputError(f"{product!r} is not a product{close_to(product, PRODUCTS)}")
        yield product
