"""The operators' page for proposing and deciding overrides (专家判断)."""

from contextlib import suppress
from datetime import date

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.errors import InputError
from valuation_core.operations.review import override_approvals
from valuation_core.operations.review.current_figures import CurrentFigures, listed_overrides
from valuation_core.publishing.governance import overrides, quality_control
from valuation_core.schema.governance import OVERRIDES
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, OperatorRequest, Submitted, Viewing
from valuation_core.web.pages import parse_day, parse_number

router = APIRouter()

_FIGURES = "tenor_years value current_value rating current_rating difference"
_AWAITING = f"kind target bond_name {_FIGURES} warning first_day last_day reason proposed_by"
_LISTED = "id status kind target tenor_years value rating first_day last_day reason proposed_by decided_by"


@router.get("/overrides")
def list_overrides(page: Viewing) -> Response:
    t = page.t
    rows = listed_overrides(page.installation)[::-1]
    next_day = page.installation.next_day() or date.min
    revocations = {
        request.subject: request
        for request in quality_control.open_requests(page.installation.database)
        if request.details["act"] == override_approvals.REVOCATION
    }

    def decision(row: Row) -> Form:
        path = page.link(f"/overrides/{row['id']}")
        if quality_control.same_person(page.actor, row["proposed_by"]):
            return Form([], {"reject": t("撤回", "Withdraw")}, path)
        return Form([], {"approve": t("批准", "Approve"), "reject": t("拒绝", "Reject")}, path)

    def revocation(row: Row) -> Form | None:
        path = page.link(f"/overrides/{row['id']}")
        if row["status"] != "approved" or row["last_day"].date() < next_day:
            return None
        reason = Field("reason", hint=t("理由", "Why"), required=True)
        asked = revocations.get(f"override {row['id']}")
        if asked is None:
            return Form([reason], {"revoke": t("撤销", "Revoke")}, path)
        reason.label = t(f"{asked.actor} 申请撤销，待第二人", f"{asked.actor} asks to revoke it; a second person must")
        reason.value = asked.details["reason"]
        return Form([reason], {"revoke": t("复核撤销", "Countersign")}, path)

    def card(row: Row) -> Card:
        title = t(f"待批准：专家判断 {row['id']}", f"Awaiting approval: override {row['id']}")
        return Card(title, [page.facts(OVERRIDES, row, _AWAITING), decision(row) if page.may_act else None], half=True)

    awaiting = [card(row) for row in rows if row["status"] == "proposed"]
    register = Sheet("overrides", OVERRIDES, pd.DataFrame(rows), _LISTED, actions=revocation if page.may_act else None)
    return page.show(
        t("专家判断", "Overrides"),
        *awaiting,
        Card("", [register]),
        Card(t("提出专家判断", "Propose one"), [_proposal(page)]) if page.may_act else None,
        subtitle=t(
            "经第二人批准后，适用于此后采集数据的运行。",
            "Expert judgement (专家判断). It applies to runs that are collected after a second person has approved it.",
        ),
    )


def _proposal(page: OperatorRequest) -> Form:
    t = page.t
    kinds = page.choices(OVERRIDES, "kind")
    fields = [
        Field("kind", t("类别", "Kind"), "select", options={kind: kinds[kind] for kind in overrides.KINDS}),
        Field("target", t("债券或曲线代码", "A bond's or a curve's code"), required=True),
        Field("value", t("净价、点差、评级或即期收益率", "Price, bp, rating or spot %")),
        Field("tenor", t("曲线点的期限(年)", "A curve point's tenor (years)"), "number"),
        Field("from", t("生效日(默认下一日)", "From (or the next day)"), "date"),
        Field("until", t("失效日", "Until"), "date", required=True),
        Field("reason", t("理由(将公开披露)", "Reason, which is published"), required=True, wide=True),
    ]
    return Form(fields, t("提出", "Propose"), page.link("/overrides"))


@router.post("/overrides")
def propose(page: Acting, form: Submitted) -> Response:
    until = parse_day("until", form["until"])
    if until is None:
        raise InputError("an override needs an expiry")
    override_approvals.propose_override(
        page.installation,
        page.actor,
        form["kind"],
        form["target"],
        form["value"] or None,
        parse_number("tenor", form["tenor"]),
        form["reason"],
        until,
        parse_day("from", form["from"]),
    )
    return page.go("/overrides")


@router.post("/overrides/{number}")
def decide(page: Acting, form: Submitted, number: Number) -> Response:
    action = form["action"]
    if action == "revoke" and form["reason"]:
        with suppress(quality_control.SecondPersonNeededError):  # the list shows that it is waiting
            override_approvals.revoke_override(page.installation, page.actor, number, form["reason"])
    elif action in ("approve", "confirm", "reject"):
        try:
            override_approvals.decide_override(
                page.installation, page.actor, number, approve=action != "reject", confirmed=action == "confirm"
            )
        except override_approvals.ExtremeValueError:
            return _ask_again(page, number)
    else:
        raise InputError("approve it, reject it, or revoke it with a reason")
    return page.go("/overrides")


def _ask_again(page: OperatorRequest, number: int) -> Response:
    t = page.t
    row = overrides.row_of(page.installation.database, number)
    row |= CurrentFigures(page.installation, row["first_day"]).beside(row)
    buttons = {"reject": t("拒绝", "Reject"), "confirm": t("确认无误，批准", "It is meant: approve it")}
    return page.show(
        t("请再次确认", "Look again"),
        Text(t("该值远离当前值，尚未批准。", "This is far from the current figure, and is not approved yet."), "bad"),
        Card("", [page.facts(OVERRIDES, row, _AWAITING), Form([], buttons, page.link(f"/overrides/{number}"))]),
    )
