"""The forms for asking to subscribe (订阅申请) and for complaining (质量投诉)."""

from collections.abc import Callable

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import RedirectResponse
from starlette.background import BackgroundTask

from valuation_core.errors import InputError
from valuation_core.publishing import access
from valuation_core.publishing.delivery.subscriptions import DEFAULT_PRODUCTS, MAILED_PRODUCTS
from valuation_core.publishing.governance import complaints, requests
from valuation_core.schema.products import PRODUCTS
from valuation_core.web.blocks import Card, Field, Form, Text
from valuation_core.web.forms import complaint_fields, refill, refusal
from valuation_core.web.guards import Posted, limit_rate
from valuation_core.web.pages import parse_day
from valuation_core.web.portal.request import PortalRequest, Submitted, ThisRequest

router = APIRouter()


def _form_page(
    page: PortalRequest,
    title: str,
    about: str,
    fields: list[Field],
    form: Posted | None,
    act: Callable[[Posted], dict[str, object]],
) -> Response:
    """A form that keeps what was typed when it is refused. ``act`` records it, and gives the query of its receipt.

    The receipt is a page of its own, so that a reload posts nothing. Mail goes after the reply.
    """
    path = page.request.url.path.removeprefix(page.root)
    fault = None
    status = 200
    if form is not None:
        page.answer_to(form)
        try:
            limit_rate(page.request, "requests and complaints", "10/hour")
            receipt = page.link(path, **act(form))
            return RedirectResponse(receipt, 303, background=BackgroundTask(page.installation.send_notices))
        except (InputError, HTTPException) as error:
            (fault, status) = refusal(page, error)
    refill(fields, form)
    card = Card("", [Text(about, "quiet"), Form(fields, page.t("提交", "Send"), page.link(path))])
    return page.show(title, fault, card, status=status)


def _receipt_number(page: PortalRequest) -> int:
    return int(page.number("received", 1) or 0)


def _subscribe(page: PortalRequest, form: Posted | None) -> Response:
    t = page.t
    installation = page.installation
    title = t("申请订阅", "Request a subscription")
    number = _receipt_number(page)
    if number:
        receipt = t(
            f"已收到申请，编号 {number}。审核通过后开始发送。",
            f"We have your request, number {number}. Mail starts once it is accepted.",
        )
        return page.show(title, Text(receipt, "good"))
    marked = access.licensed(installation.database)
    names = {name: page.title(PRODUCTS[name]) for name in MAILED_PRODUCTS}
    for name in names.keys() & marked:
        names[name] += t("(授权)", " (licensed)")
    fields = [
        Field("institution", t("机构名称", "Institution"), value=page.institution or "", required=True),
        Field("contact", t("联系人及电话", "Contact and phone"), required=True),
        Field("email", t("订阅邮箱", "Address to mail"), "email", required=True),
        Field("products", t("订阅产品", "Products"), "chips", DEFAULT_PRODUCTS, names),
    ]

    def act(given: Posted) -> dict[str, object]:
        number = requests.receive(
            installation.database,
            given["institution"],
            given["contact"],
            given["email"],
            given.all("products"),
            installation.today(),
        )
        return {"received": number}

    about = t(
        "每个银行间工作日日终，以邮件发送所选产品。",
        "The products that you choose are mailed at the end of each interbank business day.",
    )
    return _form_page(page, title, about, fields, form, act)


def _complain(page: PortalRequest, form: Posted | None) -> Response:
    t = page.t
    installation = page.installation
    title = t("质量投诉", "File a complaint")
    number = _receipt_number(page)
    if number:
        due = parse_day("due", page.get("due"))
        receipt = t(
            f"已收到投诉，编号 {number}。我们将在 {due} 前反馈。",
            f"We have your complaint, number {number}, and will answer by {due}.",
        )
        return page.show(title, Text(receipt, "good"))

    def act(given: Posted) -> dict[str, object]:
        fields = {name: given[name] for name in complaints.FIELDS}
        number, due = complaints.register(
            installation.database,
            installation.store,
            installation.methodology.calendar,
            "portal",
            fields,
            given.files,
            installation.today(),
        )
        return {"received": number, "due": due}

    about = t(
        "我们将在三个工作日内以邮件反馈。附件最多 5 个，合计 5 MB。",
        "We answer by mail within three business days. Up to five files may have 5 MB in all.",
    )
    return _form_page(page, title, about, complaint_fields(page), form, act)


def _route(path: str, answer: Callable[[PortalRequest, Posted | None], Response]) -> None:
    @router.get(path)
    def blank(page: ThisRequest) -> Response:
        return answer(page, None)

    @router.post(path)
    def filled(page: ThisRequest, form: Submitted) -> Response:
        return answer(page, form)


_route("/subscribe", _subscribe)
_route("/complain", _complain)
