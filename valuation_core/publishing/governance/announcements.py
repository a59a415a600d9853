"""Dated changes to the methodology and the products (变更、暂停或终止). Announcing one is what makes it happen."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel

from valuation_core.conventions.rules import close_to, parse_yaml
from valuation_core.conventions.tenors import add_tenor
from valuation_core.conventions.text import decode
from valuation_core.errors import InputError
from valuation_core.pipeline.methodology import Methodology, include_name, load_methodology
from valuation_core.pipeline.retired_settings import RETIRED_OF_BOOKS, refuse_retired, refuse_retired_of_book
from valuation_core.publishing.delivery.notices import tell_subscribers
from valuation_core.publishing.delivery.subscriptions import MAILED_PRODUCTS
from valuation_core.publishing.governance import conflicts, consultations
from valuation_core.runtime.config import Config
from valuation_core.runtime.templating import render
from valuation_core.storage.audit import audited
from valuation_core.storage.database import announcements, exclusively, rows_of

METHODOLOGY = "methodology"
CHANGE = "change"
WITHDRAWALS = ("suspend", "end")

_Announcement = Mapping[str, Any]


class Wanted(BaseModel):
    """What an operator asks to have announced."""

    kind: str
    reason: str
    product: str = METHODOLOGY
    files: dict[str, str] = {}  # of a change, as `as_texts` gives them
    effective: date | None = None  # by default, a month after the announcement
    short_notice: str | None = None  # why the notice is less than a month
    consultation: int | None = None  # the number of the one that it follows from


def methodology_on(
    day: date, announced: list[dict[str, Any]], include_dir: Path, tried: Mapping[str, str] | None = None
) -> Methodology:
    """The installation's files, under each change that has taken effect by the day, and under the ``tried`` files."""
    due = sorted(
        (row for row in announced if row["effective_date"] <= day), key=lambda row: (row["effective_date"], row["id"])
    )
    latest = {row["product"]: row["kind"] for row in due}
    methodology = load_methodology(include_dir, [*(row["files"] for row in due), tried or {}])
    return methodology.model_copy(
        update={"withdrawn": tuple(sorted(name for name, kind in latest.items() if kind in WITHDRAWALS))}
    )


def drafted(config: Config, engine: sa.Engine, wanted: Wanted, today: date, next_day: date | None) -> dict[str, Any]:
    """The announcement as it would be recorded today, if it can be. ``next_day`` is the first that is not published."""
    a_month_on = add_tenor(today, "1M")
    effective = wanted.effective or a_month_on
    if not wanted.reason.strip():
        raise InputError("an announcement needs a reason")
    if next_day and effective < next_day:
        raise InputError(f"days before {next_day} are published, and keep their own rules")
    if effective < a_month_on and not wanted.short_notice and wanted.kind != "resume":
        raise InputError(f"a month's notice runs to {a_month_on}; to act sooner, give a reason with --short-notice")
    fields = {
        "kind": wanted.kind,
        "product": wanted.product,
        "reason": " ".join(wanted.reason.split()),
        "files": dict(wanted.files),
        "effective_date": effective,
    }
    changes = _changes(fields, rows_of(engine, announcements), config.include_dir)
    if wanted.consultation:
        with engine.connect() as connection:
            consultations.require_concluded(connection, wanted.consultation)
    return fields | {
        "changes": changes if wanted.kind == CHANGE else [],
        "announced_date": today,
        "short_notice_reason": wanted.short_notice,
    }


def record(engine: sa.Engine, actor: str, draft: _Announcement, consultation: int | None) -> _Announcement:
    """Record a draft and its notices. `operations.reruns.announcing` decides whether the actor may."""
    with audited(engine, actor) as change:
        number = change.insert(announcements, **draft, announced_by=actor)
        fields = {**draft, "id": number}
        if consultation:
            consultations.link_announcement(change, consultation, number)
        change.record("announce", f"announcement {number}", **fields, consultation=consultation)
        _queue(change.connection, fields)
    return fields


def _changes(proposal: dict[str, Any], earlier: list[dict[str, Any]], include_dir: Path) -> list[str]:
    """The settings that an announcement would change. One that cannot apply, or would change nothing, is refused."""
    proposed = [*earlier, proposal | {"id": len(earlier) + 1}]
    before = methodology_on(proposal["effective_date"], earlier, include_dir)
    after = methodology_on(proposal["effective_date"], proposed, include_dir)
    methodology_on(date.max, proposed, include_dir)  # it must also sit with the changes that are to follow it
    if "settings.yaml" in proposal["files"]:
        own = parse_yaml(proposal["files"]["settings.yaml"].encode(), "settings.yaml")
        refuse_retired(own, after.settings.curves.weights, "settings.yaml")
    for book in RETIRED_OF_BOOKS:
        name = f"{book}.yaml"
        if name in proposal["files"]:
            refuse_retired_of_book(book, parse_yaml(proposal["files"][name].encode(), name), name)
    if proposal["kind"] != CHANGE:
        _check_product(proposal["kind"], proposal["product"], before, earlier)
    changes = list(differing_settings(before.model_dump(mode="json"), after.model_dump(mode="json")))
    if not changes and proposal["kind"] != "end":
        raise InputError("that would change nothing")
    return changes


def as_texts(files: Sequence[tuple[str, bytes]]) -> dict[str, str]:
    """A change's files, by where each would stand in ``include/``."""
    texts = {include_name(name): decode(content, name)[0] for name, content in files}
    if len(texts) < len(files):
        raise InputError("two of the files have one name")
    return texts


def listed(engine: sa.Engine) -> list[dict[str, Any]]:
    return [row | {"changes": "; ".join(row["changes"])} for row in rows_of(engine, announcements)]


def text_of(announcement: _Announcement) -> str:
    return render("announcement.txt", **announcement)


def queue_standing_notices(engine: sa.Engine, today: date) -> None:
    """Tell new subscribers of each announcement not yet in effect, open consultation and disclosed conflict."""
    with exclusively(engine) as connection:
        for row in connection.execute(announcements.select().order_by(announcements.c.id)).mappings().all():
            if max(row["effective_date"], row["announced_date"]) >= today:
                _queue(connection, dict(row))
        consultations.queue_current(connection, today)
        conflicts.queue_disclosures(connection)


def _queue(connection: sa.Connection, announcement: _Announcement) -> None:
    number = announcement["id"]
    subject = f"bondval 业务公告 Announcement {number}: {announcement['kind']} {announcement['product']}"
    tell_subscribers(connection, f"announcement {number}", subject, text_of(announcement))


def _check_product(kind: str, product: str, methodology: Methodology, earlier: list[dict[str, Any]]) -> None:
    curves = (f"curve:{node.code}" for node in methodology.curves.nodes() if node.definition)
    names = [
        *(name for name in MAILED_PRODUCTS if name != "adjustments"),
        *curves,
        *(f"index:{index.code}" for index in methodology.indices),
    ]
    if kind not in (*WITHDRAWALS, "resume") or product not in names:
        raise InputError(f"{product!r} is not a product, index:CODE or curve:CODE{close_to(product, names)}")
    if any(row["product"] == product and row["kind"] == "end" for row in earlier):
        raise InputError(f"the end of {product} is already announced")


def differing_settings(before: Any, after: Any, path: str = "") -> Iterator[str]:
    """Each setting that differs. Entries of a list are matched by their codes."""
    if all(
        isinstance(side, list) and all(isinstance(e, dict) and "code" in e for e in side) for side in (before, after)
    ):
        before, after = ({entry["code"]: entry for entry in side} for side in (before, after))
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            if key in before and key in after:
                yield from differing_settings(before[key], after[key], f"{path}{key}.")
            else:
                yield f"{path}{key}: {'added' if key in after else 'removed'}"
    elif before != after:
        yield f"{path[:-1]}: {before} → {after}"
