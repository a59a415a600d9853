"""One request to the operators' pages."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Annotated, Literal, NamedTuple

from fastapi import Depends, HTTPException, Path, Request, Response
from fastapi.responses import HTMLResponse
from starlette.background import BackgroundTask

from valuation_core.errors import BondvalError
from valuation_core.operations.review.held_days import held_manifest
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery.subscriptions import names_alike
from valuation_core.web.blocks import Card, Field, Form, Text
from valuation_core.web.console.wording import for_page
from valuation_core.web.guards import Posted, posted
from valuation_core.web.pages import Page, parse_day

_MENU = (
    ("/today", "今日", "Today"),
    ("/review", "复核", "Review"),
    ("/bond", "债券核查", "Inspect a bond"),
    ("/quarantine", "隔离数据", "Quarantine"),
    ("/overrides", "专家判断", "Overrides"),
    ("/announcements", "公告", "Announcements"),
    ("/consultations", "意见征询", "Consultations"),
)
_OF_OPERATORS = (
    ("/outbox", "发件箱", "Outbox"),
    ("/deliveries", "发送记录", "Deliveries"),
    ("/subscribers", "订阅机构", "Subscribers"),
    ("/requests", "订阅申请", "Requests"),
    ("/access", "授权与密钥", "Licences and keys"),
    ("/webhooks", "回调地址", "Webhooks"),
    ("/research", "专题研究", "Research"),
    ("/complaints", "投诉", "Complaints"),
    ("/conflicts", "利益冲突", "Conflicts"),
    ("/quality-control", "质量控制", "Quality control"),
    ("/audit", "审计日志", "Audit log"),
)


class Operator(NamedTuple):
    name: str
    may_act: bool  # and see personal data


class InAirflow(NamedTuple):
    """A question under Required Actions, or the last daily run if it has failed or is not over."""

    kind: Literal["release", "rerun", "restatement", "failure", "running"]
    href: str


class OperatorRequest(Page):
    template = "web/console.html"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.operator: Operator | None = getattr(request.state, "operator", None)
        self.chinese = self.language_asked() == "zh"

    @property
    def actor(self) -> str:
        return self.operator.name if self.operator else ""

    @property
    def may_act(self) -> bool:
        return bool(self.operator and self.operator.may_act)

    def in_airflow(self) -> list[InAirflow]:
        return self.request.app.state.in_airflow()

    def say(self, reason: str) -> str:
        return for_page(super().say(reason) if self.chinese else reason)

    def day_shown(self) -> Manifest | None:
        """The day asked for, or else the one that is held, or else the last."""
        with suppress(BondvalError, OSError):  # a page that tells of an error must not fail
            asked = parse_day("date", self.get("date"))
            day = asked or self.catalogue.last_day()
            return held_manifest(self.installation, asked) or (self.catalogue.latest(day) if day else None)
        return None

    def menu(self) -> list[tuple[str, str]]:
        items = _MENU + _OF_OPERATORS if self.may_act else _MENU
        return [(path, self.t(chinese, english)) for path, chinese, english in items]

    def day_chooser(self, day: date | None) -> Form:
        return Form([Field("date", self.t("日期", "Date"), "date", day or "")], self.t("查看", "Show"))

    def confirm(self, form: Posted, warnings: Sequence[str], button: str, back: str, *more: Field) -> Response:
        """A page that does nothing yet, and posts the same form again with the field ``confirmed``."""
        kept = [Field(name, kind="hidden", value=value) for name, value in form.items() if name != "token"]
        again = Form([*kept, *more, Field("confirmed", kind="hidden", value="yes")], button, self.request.url.path)
        cancel = Text(self.t("取消", "Cancel"), href=self.link(back))
        card = Card("", [*(Text(warning, "warn") for warning in warnings), again, cancel])
        return self.show(self.t("请确认", "Please confirm"), card)

    def name_warnings(self, institution: str) -> list[str]:
        """Names are matched exactly, so one in another case would not share the other's licences, keys or webhooks."""
        return [
            self.t(
                f"已有机构“{twin}”，与“{institution}”仅大小写不同。二者将被视为不同机构。",
                f"“{twin}” is known already, and differs from “{institution}” only in case. "
                "They would be two institutions.",
            )
            for twin in names_alike(self.installation.database, institution)
        ]

    def go_and_send(self, path: str) -> Response:
        """The messages that the request has recorded are sent after the reply, which no mail server can hold up."""
        response = self.go(path)
        response.background = BackgroundTask(self.installation.send_notices)
        return response

    def show_report(self, page: bytes) -> Response:
        """A stored quality report, with its links to the operators' pages turned on."""
        return HTMLResponse(page.replace(b"<body>", b'<body class="console">', 1))


def _acting(request: Request) -> OperatorRequest:
    page = OperatorRequest(request)
    if not page.may_act:
        raise HTTPException(
            403,
            page.t(
                "此操作需要可编辑 DAG bondval_daily 的角色。", "This needs a role that may edit the DAG bondval_daily."
            ),
        )
    return page


Number = Annotated[int, Path(ge=1, lt=2**31)]
Viewing = Annotated[OperatorRequest, Depends()]
Acting = Annotated[OperatorRequest, Depends(_acting)]
Submitted = Annotated[Posted, Depends(posted)]
