"""The research section (专题研究): papers that operators post for anyone to read on the portal."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import InputError
from valuation_core.publishing import attachments
from valuation_core.publishing.governance.texts import one_line
from valuation_core.schema.columns import Column, Table
from valuation_core.storage.audit import audited
from valuation_core.storage.database import rows_of
from valuation_core.storage.delivery_tables import research_posts
from valuation_core.storage.objects import ObjectStore

POSTS = Table(
    "research",
    "专题研究",
    "Output of `bondval research list`.",
    (
        Column("id", "integer", "编号", "Its number"),
        Column("posted_date", "date", "发布日期", "In Shanghai"),
        Column("title", "text", "标题", "One line"),
        Column("posted_by", "text", "发布人", "An operator; the portal does not show it"),
        Column("withdrawn_date", "date", "撤回日期", "Empty while the portal shows it"),
    ),
)

_LONGEST_TEXT = 40_000


def post(
    engine: sa.Engine, store: ObjectStore, actor: str, title: str, text: str, files: Mapping[str, bytes], today: date
) -> int:
    """Returns its number. The text is shown as it is written, and the files are only ever downloaded."""
    title = one_line("a title", title)
    text = text.replace("\r\n", "\n").strip()
    if not (text or files) or len(text) > _LONGEST_TEXT or "\0" in text:
        raise InputError(f"a post needs a file, or a text of at most {_LONGEST_TEXT:,} characters")
    keys = attachments.keep(store, "reports/research", files)
    with audited(engine, actor) as change:
        number = change.insert(
            research_posts, title=title, body=text, attachments=keys, posted_by=actor, posted_date=today
        )
        change.record("post_research", f"post {number}", title=title)
    return number


def withdraw(engine: sa.Engine, actor: str, number: int, today: date) -> None:
    """The portal no longer shows it. It stays in the register."""
    update = research_posts.update().filter_by(id=number, withdrawn_date=None).values(withdrawn_date=today)
    with audited(engine, actor) as change:
        if not change.connection.execute(update).rowcount:
            raise InputError(f"there is no post {number} on show; see `bondval research list`")
        change.record("withdraw_research", f"post {number}")


def listed(engine: sa.Engine, **where: Any) -> list[dict[str, Any]]:
    """Newest first."""
    return rows_of(engine, research_posts, **where)[::-1]
