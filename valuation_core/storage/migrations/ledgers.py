"""The rows of the two ledgers that came before the outbox, as the outbox's. A database or a backup may have them."""

from collections.abc import Mapping, Sequence
from typing import Any

_Row = Mapping[str, Any]

_KEPT = ("attempts", "reached", "possible_duplicate", "message_id", "detail", "updated_at")
_UNSETTLED = ("pending", "sending", "failed")


def as_outbox_rows(tables: Mapping[str, Sequence[_Row]]) -> list[dict[str, Any]]:
    """What had not gone out is expired, so that an operator decides whether it is still worth sending."""
    institutions = {row["id"]: row["institution"] for row in tables.get("subscriptions", ())}
    complaints = {f"complaint {row['id']}": row for row in tables.get("complaints", ())}
    rows = [_delivery(row, institutions[row["subscription_id"]]) for row in tables.get("deliveries", ())]
    rows += [_notice(row, complaints.get(row["notice"])) for row in tables.get("notices", ())]
    return rows


def _delivery(old: _Row, institution: str) -> dict[str, Any]:
    label = f"{old['date']} r{old['revision']}"
    return _common(old, "delivery", label, institution) | {"date": old["date"], "revision": old["revision"]}


def _notice(old: _Row, complaint: _Row | None) -> dict[str, Any]:
    if complaint:
        text = {"subject": f"bondval 投诉反馈 Complaint {complaint['id']}", "body": complaint["reply"] or ""}
        return _common(old, "reply", old["notice"], old["party"]) | text | {"address": complaint["email"]}
    kind = "alert" if old["notice"].startswith("[bondval]") else "notice"
    row = _common(old, kind, old["notice"], old["party"])
    if old["status"] in _UNSETTLED:
        # Its text was not kept. Under another topic, it does not keep a notice that still holds from being queued.
        row["topic"] += ", before the outbox"
    return row


def _common(old: _Row, kind: str, topic: str, party: str) -> dict[str, Any]:
    return {name: old[name] for name in _KEPT} | {
        "kind": kind,
        "topic": topic,
        "party": party,
        "address": None,
        "date": None,
        "revision": None,
        "subject": topic,
        "body": "",
        "status": "expired" if old["status"] in _UNSETTLED else old["status"],
        "queued_at": old["updated_at"],
        "expires_at": old["updated_at"],
    }
