"""The pages of announcements (业务公告) and corrections (更正公告)."""

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.publishing.delivery.subscriptions import MAILED_PRODUCTS
from valuation_core.publishing.differences import differences
from valuation_core.publishing.governance import announcements, conflicts, consultations
from valuation_core.runtime.frames import map_distinct
from valuation_core.schema import governance
from valuation_core.schema.columns import DATE, Table
from valuation_core.schema.products import PRODUCTS, RUNS
from valuation_core.web.blocks import Card, Form, Sheet, Text
from valuation_core.web.portal.request import PortalRequest, ThisRequest

router = APIRouter()

_CORRECTIONS = Table(
    "corrections", "更正公告", "Each revision after a day's first.", (DATE, RUNS["revision"], RUNS["revision_reason"])
)


def announcement_sheet(page: PortalRequest, shown: str = "", latest: int | None = None) -> Sheet:
    rows = announcements.listed(page.installation.database)[::-1][:latest]
    return Sheet("announcements", governance.ANNOUNCEMENTS, pd.DataFrame(rows), shown)


@router.get("/notices")
def notices(page: ThisRequest) -> Response:
    t = page.t
    catalogue = page.catalogue
    revised = (
        catalogue.manifest(day.date, n) for day in catalogue.lineage(page.manifest) for n in range(2, day.revision + 1)
    )
    corrections = pd.DataFrame([day.model_dump(include={*_CORRECTIONS.names}) for day in revised if day][::-1])
    links = {"date": lambda row: page.link("/notices/correction", date=row["date"].date(), revision=row["revision"])}
    table = governance.ADJUSTMENTS
    judged = page.locked(table) or Sheet(
        "adjustments",
        table,
        page.history(table).iloc[::-1],
        "date kind target tenor_years value rating reason last_day",
        page_size=10,
    )
    return page.show(
        t("公告", "Notices"),
        Card(t("业务公告", "Announcements"), [announcement_sheet(page)]),
        Card(
            t("更正公告", "Corrections"),
            [Sheet("corrections", _CORRECTIONS, corrections, "date revision revision_reason", links, page_size=10)],
        ),
        Card(t("重大调整披露", "Expert judgement and other adjustments"), [judged]),
        *_consultations_and_conflicts(page),
    )


def _consultations_and_conflicts(page: PortalRequest) -> list[Card]:
    """Only the public columns of each register, since a download has all of a table's."""
    t = page.t
    cards = []
    asked = consultations.listed(page.installation.database)[::-1]
    if asked:
        table = governance.CONSULTATIONS.only("opened_date status title reason proposal feedback_until conclusion")
        cards.append(Card(t("意见征询", "Consultations"), [Sheet("consultations", table, pd.DataFrame(asked))]))
    disclosed = [row for row in conflicts.listed(page.installation.database)[::-1] if row["disclosure"]]
    if disclosed:
        sheet = Sheet("conflicts", governance.CONFLICTS.only("declared_date disclosure"), pd.DataFrame(disclosed))
        cards.append(Card(t("利益冲突披露", "Conflicts of interest"), [sheet]))
    return cards


@router.get("/notices/correction")
def correction(page: ThisRequest) -> Response:
    t = page.t
    new = page.manifest
    old = page.catalogue.manifest(new.date, new.revision - 1)
    if old is None:
        raise HTTPException(404, t("该日未被更正。", "That day has not been corrected."))
    product = page.select(
        governance.DIFFERENCES,
        "product",
        {name: page.title(PRODUCTS[name]) for name in MAILED_PRODUCTS},
        default="valuations",
    )
    table = PRODUCTS[product.value]

    def sheet() -> Sheet:
        found = page.catalogue.derived(
            ("differences", new.digest, table.name, *page.reader.hidden_columns(table)),
            lambda: differences(table, page.rows(table, old), page.rows(table), as_exported=True),
        )
        rows = found.assign(date=pd.Timestamp(new.date))
        shown = _in_chinese(page, table, rows) if page.chinese else rows
        return Sheet("differences", governance.DIFFERENCES, shown, "item column old new change", whole=lambda: rows)

    before = Text(
        t("查看更正前的版本", "See the revision before"), href=page.link("/data", date=old.date, revision=old.revision)
    )
    return page.show(
        t("更正差异", "What was corrected"),
        Card("", [Form([product], t("查看", "Show")), page.locked(table) or sheet(), before]),
        subtitle=new.revision_reason or "",
    )


def _in_chinese(page: PortalRequest, product: Table, changed: pd.DataFrame) -> pd.DataFrame:
    """A difference names the product's columns and words as its files do."""
    words = {word: text for name in product.names for word, text in page.choices(product, name).items()}
    words |= page.wording.curve_names
    columns = {column.name: column.chinese for column in product.columns} | {"(row)": "整行"}

    def worded(text: str) -> str:
        return " ".join(words.get(word, word) for word in text.split(" "))

    texts = {name: map_distinct(changed[name].fillna(""), worded) for name in ("item", "old", "new")}
    return changed.assign(column=changed["column"].replace(columns), **texts)
