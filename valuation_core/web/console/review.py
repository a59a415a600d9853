"""The review list (复核清单), where each doubtful bond is settled in one step."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.errors import InputError
from valuation_core.operations.review import override_approvals
from valuation_core.operations.review.review_list import Review
from valuation_core.schema.governance import REVIEW_LIST, TERM_CHANGES
from valuation_core.web.blocks import Block, Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, OperatorRequest, Submitted, Viewing
from valuation_core.web.pages import parse_day

router = APIRouter()

_SHOWN = "bond_code bond_name doubt decision previous_price clean_price move_bp price_source holders index_effect_bp"
_SHOWN_TERMS = "bond_code bond_name term old_value new_value reason first_seen_date"
_ON_TOP = 6  # open doubts that are shown with their buttons; each that is settled makes room for the next
_FACTS = "doubt detail decision previous_price clean_price price_move move_bp price_source holders index_effect_bp"
_OVERRIDE_DAYS = 5  # business days: long enough to find out, and short enough not to be forgotten


@router.get("/review")
def review_list(page: Viewing) -> Response:
    title = page.t("复核", "Review")
    day = parse_day("date", page.get("date"))
    try:
        review = Review(page.installation, day)
    except InputError:
        nothing = Text(page.t("该日尚未运行。", "That day has not been run."), "quiet")
        return page.show(title, Card("", [page.day_chooser(day), nothing]))
    links = {"bond_code": lambda row: page.link("/bond", code=row["bond_code"], date=review.day)}
    listed = review.listed()
    chosen = listed[listed["bond_code"] == page.get("code")]
    on_top = chosen if len(chosen) else listed[listed["decision"] == "open"].head(_ON_TOP)
    cards = [_card(page, review, row) for row in on_top.to_dict("records")]
    to_card = {"decision": lambda row: page.link("/review", date=review.day, code=row["bond_code"])}
    doubtful_terms = review.doubtful_terms()
    confirm_all = Form(
        [Field("date", kind="hidden", value=review.day), Field("reason", page.t("理由", "Reason"), required=True)],
        {"confirm_all": page.t("全部确认", "Confirm them all")},
        page.link("/review"),
    )
    return page.show(
        title,
        _outcome(page),
        *cards,
        Card(
            page.t("全部存疑债券", "Every bond in doubt"),
            [page.day_chooser(review.day), Sheet("review", REVIEW_LIST, listed, _SHOWN, {**links, **to_card})],
        ),
        Card(
            page.t("待确认的条款变动", "Changes of terms that await confirmation"),
            [
                Sheet("terms", TERM_CHANGES, doubtful_terms, _SHOWN_TERMS, links),
                confirm_all if page.may_act and len(doubtful_terms) else None,
            ],
        ),
        subtitle=_standing(page, review),
    )


@router.post("/review")
def settle(page: Acting, form: Submitted) -> Response:
    review = Review(page.installation, parse_day("date", form["date"]))
    action = form["action"]
    code = form["bond_code"]
    reason = form["reason"]
    if form["value"] and action != "override":  # as when Enter is pressed, which sends the first button
        raise InputError("a price was typed, so nothing is done: propose it, or clear it")
    if action == "accept":
        review.accept(page.actor, code, reason or None)
    elif action == "confirm_all":
        review.confirm_terms(page.actor, None, reason or None)
    elif action == "drop":
        review.drop_price(page.actor, code, reason)
    elif action == "restore":
        review.restore_prices(page.actor, code)
    elif action == "override":
        first_day = review.day if review.is_held else page.installation.next_day() or review.day
        until = page.installation.methodology.calendar.shift(first_day, _OVERRIDE_DAYS - 1)
        override_approvals.propose_override(
            page.installation, page.actor, "price", code, form["value"], None, reason, until, first_day
        )
    else:
        raise InputError("accept it, drop its price, or propose an override")
    return page.go(f"/review?date={review.day}&done={action}")


def _standing(page: OperatorRequest, review: Review) -> str:
    if review.is_held:
        return page.t(
            f"{review.day} 暂缓发布。确认条款、剔除价格或批准专家判断后，请从第一步重新运行该日。",
            f"{review.day} is held. After confirming terms, dropping a price or approving an override, run it again "
            "from its first step.",
        )
    return page.t(
        f"{review.day} 已发布。条款和专家判断自下一日生效；剔除价格后须更正该日。",
        f"{review.day} is published. Terms and overrides apply from the next day; a dropped price needs a restatement.",
    )


def _outcome(page: OperatorRequest) -> Text | None:
    done = page.get("done")
    if done == "override":
        words = page.t(
            f"已提出专家判断，有效期 {_OVERRIDE_DAYS} 个工作日，须由另一人批准。",
            f"The override is proposed, for {_OVERRIDE_DAYS} business days. Another person must approve it.",
        )
        return Text(words, "good", page.link("/overrides"))
    return Text(page.t("已记录。", "That is on record."), "good") if done else None


def _card(page: OperatorRequest, review: Review, row: Row) -> Card:
    name = row["bond_name"] if pd.notna(row["bond_name"]) else ""
    inspection = page.link("/bond", code=row["bond_code"], date=review.day)
    blocks: list[Block | None] = [
        page.facts(REVIEW_LIST, row, _FACTS),
        Text(page.t("查看其价格、曲线和点差", "See its prices, curve and spread"), href=inspection),
        _actions(page, review, row) if page.may_act else None,
    ]
    return Card(f"{row['bond_code']} {name}", blocks, half=True)


def _actions(page: OperatorRequest, review: Review, row: Row) -> Form | None:
    hidden = [Field("date", kind="hidden", value=review.day), Field("bond_code", kind="hidden", value=row["bond_code"])]
    if row["decision"] == "price_dropped":
        return Form(hidden, {"restore": page.t("恢复价格", "Restore its prices")}, page.link("/review"))
    if row["decision"] != "open":
        return None
    is_terms = row["doubt"] == "terms"
    buttons = {"accept": page.t("确认条款", "Confirm terms") if is_terms else page.t("接受", "Accept")}
    if row["price_source"] != "none":
        buttons["drop"] = page.t("剔除价格", "Drop price")
    buttons["override"] = page.t("提出专家判断", "Propose price")
    fields = [
        Field("reason", page.t("理由", "Reason")),
        Field("value", page.t("建议净价", "Price to propose"), "number"),
    ]
    return Form([*hidden, *fields], buttons, page.link("/review"))
