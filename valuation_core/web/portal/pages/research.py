"""The research section's pages (专题研究)."""

from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Path, Response

from valuation_core.errors import BondvalError
from valuation_core.publishing import research
from valuation_core.publishing.attachments import file_name
from valuation_core.web.blocks import Card, Sheet, Text
from valuation_core.web.guards import limit_rate
from valuation_core.web.pages import attachment
from valuation_core.web.portal.request import PortalRequest, ThisRequest

router = APIRouter()

_Number = Annotated[int, Path(ge=1, lt=2**31)]
_PUBLIC = research.POSTS.only("id posted_date title")


@router.get("/research")
def posts(page: ThisRequest) -> Response:
    rows = pd.DataFrame(research.listed(page.installation.database, withdrawn_date=None))
    links = {"title": lambda row: page.link(f"/research/{row['id']}")}
    sheet = Sheet("research", _PUBLIC, rows, "posted_date title", links)
    return page.show(page.t("专题研究", "Research"), Card("", [sheet]))


@router.get("/research/{number}")
def one_post(page: ThisRequest, number: _Number) -> Response:
    post = _on_show(page, number)
    paragraphs = [Text(paragraph) for paragraph in post["body"].split("\n\n") if paragraph.strip()]
    files = [
        Text(f"↓ {file_name(key)}", href=page.link(f"/research/{number}/files/{place}"))
        for place, key in enumerate(post["attachments"], 1)
    ]
    return page.show(post["title"], Card("", [*paragraphs, *files]), subtitle=str(post["posted_date"]))


@router.get("/research/{number}/files/{place}")
def one_file(page: ThisRequest, number: _Number, place: _Number) -> Response:
    keys = _on_show(page, number)["attachments"]
    if place > len(keys):
        raise HTTPException(404, page.t("没有该附件。", "There is no such file."))
    limit_rate(page.request, "downloads", "60/minute")
    key = keys[place - 1]
    content = page.installation.store.get(key)
    if content is None:
        raise BondvalError(f"{page.installation.store.location(key)} is missing; restore it from a backup")
    return Response(content, headers=attachment(file_name(key)), media_type="application/octet-stream")


def _on_show(page: PortalRequest, number: int) -> dict[str, Any]:
    found = research.listed(page.installation.database, id=number, withdrawn_date=None)
    if not found:
        raise HTTPException(404, page.t("没有该文章，或已撤回。", "There is no such post, or it has been withdrawn."))
    return found[0]
