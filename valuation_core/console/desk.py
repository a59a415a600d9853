"""One request to the operators' pages."""

from typing import Annotated, NamedTuple

from fastapi import Depends, HTTPException, Path, Request

from valuation_core.pipeline.installation import Installation
from valuation_core.web.guards import Posted, posted
from valuation_core.web.pages import Page

_MENU = {"/today": "Today", "/quarantine": "Quarantine", "/overrides": "Overrides", "/announcements": "Announcements"}
_OF_OPERATORS = {
    "/deliveries": "Deliveries",
    "/requests": "Subscriptions",
    "/complaints": "Complaints",
    "/audit": "Audit log",
}


class Operator(NamedTuple):
    name: str
    may_act: bool  # and see personal data


class Desk(Page):
    template = "web/console.html"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.site: Installation = request.app.state.site
        self.operator: Operator | None = getattr(request.state, "operator", None)

    @property
    def actor(self) -> str:
        return self.operator.name if self.operator else ""

    @property
    def may_act(self) -> bool:
        return bool(self.operator and self.operator.may_act)

    def menu(self) -> list[tuple[str, str]]:
        return [*_MENU.items(), *(_OF_OPERATORS.items() if self.may_act else ())]


def _acting(request: Request) -> Desk:
    if not (desk := Desk(request)).may_act:
        raise HTTPException(403, "This needs a role that may edit the DAG bondval_daily.")
    return desk


Number = Annotated[int, Path(ge=1, lt=2**31)]
Viewing = Annotated[Desk, Depends()]
Acting = Annotated[Desk, Depends(_acting)]
Submitted = Annotated[Posted, Depends(posted)]
