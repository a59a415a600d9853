"""The page from which each whole product downloads."""

from collections.abc import Callable
from urllib.parse import quote

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.publishing import access
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import PRODUCTS, RUNS, VALUATIONS
from valuation_core.web.blocks import Card, Row, Sheet, Text
from valuation_core.web.portal.lookups import searchable
from valuation_core.web.portal.pages.own_bonds import file_card
from valuation_core.web.portal.request import PortalRequest, ThisRequest

router = APIRouter()

_HEADINGS = {"name": "产品", "product": "接口名称", "access": "权限", "xlsx": "xlsx", "csv": "CSV", "json": "JSON"}
_LIST = Table("products", "产品", "", tuple(Column(name, "text", chinese, "") for name, chinese in _HEADINGS.items()))


@router.get("/data")
def downloads(page: ThisRequest) -> Response:
    t = page.t
    day = page.manifest
    marked = access.licensed(page.installation.database)
    rows = [
        {
            "name": page.title(table),
            "product": name,
            "access": t("授权", "Licensed") if name in marked else t("公开", "Public"),
        }
        | ({"xlsx": "↓ xlsx", "csv": "↓ csv", "json": "json"} if page.may(table) else {})
        for name, table in PRODUCTS.items()
        if table is RUNS or day.has(name)
    ]

    def link(kind: str) -> Callable[[Row], str | None]:
        return lambda row: (
            page.link(f"/api/v1/{row['product']}", date=day.date, revision=day.revision, format=kind)
            if page.may(PRODUCTS[row["product"]])
            else None
        )

    base = f"{page.request.base_url}api/v1"
    code = _example_code(page)
    examples = (
        f'curl "{base}/curves?date={day.date}&curve_code=treasury"\n'
        f'curl "{base}/valuations?date={day.date}&method=shch&format=csv"\n'
        f'curl "{base}/valuations?date={day.date}&method=shch&recommended=true&bond_code={code}"\n'
        f'curl "{base}/history/{code}?method=shch"\n'
        f'curl -H "Authorization: Bearer $KEY" "{base}/prices"'
    )
    about = t(
        "每个产品均可按字段筛选、分页、读取历史版本，并支持 ETag。授权数据需要机构密钥。",
        "Each product has filters, paging, earlier revisions and ETags. Licensed ones need your institution's key.",
    )
    revisions = [
        Text(t(f"版本 {n}", f"Revision {n}"), href=page.link("/data", date=day.date, revision=n))
        for n in page.catalogue.revisions(day.date)
    ]
    return page.show(
        t("下载与接口", "Downloads and API"),
        file_card(page) if page.may(VALUATIONS) else None,
        Card(
            t("当日产品", "The day's products"),
            [
                Sheet(
                    "products",
                    _LIST,
                    pd.DataFrame(rows),
                    "",
                    {kind: link(kind) for kind in ("xlsx", "csv", "json")},
                    page_size=50,
                )
            ],
        ),
        Card(t("数据接口", "Data API"), [Text(about), Text(examples, "code"), Text("OpenAPI", href="/openapi.json")]),
        Card(t("当日各版本", "The day's revisions"), revisions) if len(revisions) > 1 else None,
    )


def _example_code(page: PortalRequest) -> str:
    """A bond of the day, so that the examples work as they stand."""
    codes = searchable(page.catalogue, page.manifest, page.method)["bond_code"] if page.may(VALUATIONS) else []
    return quote(next(iter(codes), "240210.IB"), safe="")
