"""Overrides, announcements and the audit log."""

from datetime import date

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.console.desk import Acting, Number, Submitted, Viewing
from valuation_core.errors import InputError
from valuation_core.governance import announcements, overrides
from valuation_core.pipeline import judging
from valuation_core.schema.governance import ANNOUNCEMENTS, AUDIT, OVERRIDES
from valuation_core.storage import audit, database
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.pages import parse_day, parse_number
from valuation_core.web.words import english

router = APIRouter()


@router.get("/overrides")
def list_overrides(desk: Viewing) -> Response:
    def actions(row: Row) -> Form | None:
        path = desk.link(f"/overrides/{row['id']}")
        if row["status"] == "proposed":
            own = overrides.same_person(desk.actor, row["proposed_by"])
            return Form([], {"reject": "Withdraw"} if own else {"approve": "Approve", "reject": "Reject"}, path)
        running = row["status"] == "approved" and row["last_day"].date() >= next_day
        return Form([Field("reason", hint="Why", required=True)], {"revoke": "Revoke"}, path) if running else None

    rows = pd.DataFrame(database.rows_of(desk.site.database, database.overrides)[::-1])
    next_day = desk.site.next_day() or date.min
    fields = [
        Field("kind", "Kind", "select", options={kind: english(kind) for kind in overrides.KINDS}),
        Field("target", "A bond's or a curve's code", required=True),
        Field("value", "Price, bp, rating or spot %"),
        Field("tenor", "A curve point's tenor (years)", "number"),
        Field("from", "From (or the next day)", "date"),
        Field("until", "Until", "date", required=True),
        Field("reason", "Reason, which is published", required=True, wide=True),
    ]
    shown = "id status kind target tenor_years value rating first_day last_day reason proposed_by decided_by"
    return desk.show(
        "Overrides",
        Card("", [Sheet("overrides", OVERRIDES, rows, shown, actions=actions if desk.may_act else None)]),
        Card("Propose one", [Form(fields, "Propose", desk.link("/overrides"))]) if desk.may_act else None,
        subtitle=(
            "Expert judgement (专家判断). It applies to runs that are collected after a second person has approved it."
        ),
    )


@router.post("/overrides")
def propose(desk: Acting, form: Submitted) -> Response:
    if (until := parse_day("until", form["until"])) is None:
        raise InputError("an override needs an expiry")
    figures = form["value"] or None, parse_number("tenor", form["tenor"])
    judging.propose_override(
        desk.site,
        desk.actor,
        form["kind"],
        form["target"],
        *figures,
        form["reason"],
        until,
        parse_day("from", form["from"]),
    )
    return desk.go("/overrides")


@router.post("/overrides/{number}")
def decide(desk: Acting, form: Submitted, number: Number) -> Response:
    if form["action"] == "revoke" and form["reason"]:
        overrides.revoke(desk.site.database, desk.actor, number, form["reason"], desk.site.next_day() or date.min)
    elif form["action"] in ("approve", "reject"):
        judging.decide_override(desk.site, desk.actor, number, approve=form["action"] == "approve")
    else:
        raise InputError("approve it, reject it, or revoke it with a reason")
    return desk.go("/overrides")


@router.get("/announcements")
def list_announcements(desk: Viewing) -> Response:
    fields = [
        Field(
            "kind", "Kind", "select", options={kind: english(kind) for kind in ("change", "suspend", "resume", "end")}
        ),
        Field("product", "Product, index:CODE or curve:CODE"),
        Field("files", "A change's YAML files", "file"),
        Field("effective", "From (by default, in a month)", "date"),
        Field("reason", "Reason, which is published", required=True, wide=True),
        Field("short_notice", "If the notice is less than a month, why", wide=True),
    ]
    return desk.show(
        "Announcements",
        Card("", [Sheet("announcements", ANNOUNCEMENTS, pd.DataFrame(announcements.listed(desk.site.database)[::-1]))]),
        Card("Announce", [Form(fields, "Announce and mail it", desk.link("/announcements"))]) if desk.may_act else None,
        subtitle="Announcing a change is what makes it happen, from its date.",
    )


@router.post("/announcements")
def announce(desk: Acting, form: Submitted) -> Response:
    site, changes = desk.site, form["kind"] == "change"
    announcements.announce(
        site.config,
        site.database,
        desk.actor,
        kind=form["kind"],
        product=announcements.METHODOLOGY if changes else form["product"],
        files=announcements.as_texts(list(form.files.items())) if changes else {},
        reason=form["reason"],
        today=site.today(),
        next_day=site.next_day(),
        effective=parse_day("effective", form["effective"]),
        short_notice=form["short_notice"] or None,
    )
    announcements.mail_announcements(site.config, site.database, site.today())
    return desk.go("/announcements")


@router.get("/audit")
def audit_log(desk: Acting) -> Response:
    log = audit.entries(desk.site.database)
    broken = audit.first_broken(log)
    verdict = (
        Text(f"The log has been changed, at or just before entry {broken}.", "bad")
        if broken
        else Text("Its chain of hashes holds.", "good")
    )
    return desk.show(
        "Audit log",
        verdict,
        Card(
            "", [Sheet("audit", AUDIT, pd.DataFrame(audit.listed(log)[::-1]), "number at actor action subject details")]
        ),
    )
