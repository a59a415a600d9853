"""The pages of market commentary (市场分析) and quality reports (质量报告)."""

from typing import Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from valuation_core.analysis.exports import run_row
from valuation_core.analysis.market.periodicals import PERIODICALS, REVIEW
from valuation_core.errors import InputError
from valuation_core.operations.periodicals import span_of
from valuation_core.operations.stored_days import examination_of
from valuation_core.publishing.upgrades.reading import upgraded_report
from valuation_core.runtime.messages import message
from valuation_core.schema import credit, indices, products
from valuation_core.schema.columns import DATE, Column, Table
from valuation_core.schema.products import PRODUCTS, RUNS
from valuation_core.web.blocks import Card, Sheet, Text
from valuation_core.web.guards import limit_rate
from valuation_core.web.portal.request import PortalRequest, ThisRequest
from valuation_core.web.report_words import FINDINGS, quality_report, words_of

router = APIRouter()

_COMMENTARY = Column("commentary", "text", "市场分析", "Market commentary")
_DAYS = Table(
    "days",
    "每日报告",
    "",
    (
        DATE,
        RUNS["revision"],
        RUNS["gate"],
        _COMMENTARY,
        Column("quality_report", "text", "质量报告", "The day's checks"),
    ),
)
_MONTHS = Table(
    "months",
    "月度报告",
    "",
    (
        Column("month", "text", "月份", ""),
        _COMMENTARY,
        Column("quality_review", "text", "质量检验报告", "Valuations against later trades"),
        Column("figures", "text", "检验数据", "The review's table"),
    ),
)
_SOURCES = {"commentary": (products.CURVES, indices.INDICES, credit.RATING_CHANGES), "quality": ()}  # of single figures


@router.get("/reports")
def reports(page: ThisRequest) -> Response:
    t = page.t
    year = page.catalogue.lineage(page.manifest)[::-1]
    read = t("阅读", "Read")
    may_read_all = page.may(*PRODUCTS.values())
    paths = {day.date: "/reports/full" if may_read_all and day.origin == "live" else "/reports/day" for day in year}
    days = pd.DataFrame([day.model_dump(include={"date", "revision", "gate"}) for day in year]).assign(
        commentary=read, quality_report=read
    )
    months = pd.DataFrame({"month": list(dict.fromkeys(f"{day.date:%Y-%m}" for day in year))}).assign(
        commentary=read, quality_review=read, figures="↓ xlsx"
    )
    by_day = {
        "commentary": lambda row: page.link(f"/reports/commentary/{row['date'].date()}"),
        "quality_report": lambda row: page.link(paths[row["date"].date()], date=row["date"].date()),
    }
    by_month = {
        "commentary": lambda row: page.link(f"/reports/commentary/{row['month']}"),
        "quality_review": lambda row: page.link(f"/reports/quality/{row['month']}"),
        "figures": lambda row: page.link(f"/reports/quality/{row['month']}", download="review.xlsx"),
    }
    return page.show(
        t("市场分析与质量报告", "Commentary and quality reports"),
        Card(t("每日", "Daily"), [Sheet("days", _DAYS, days, " ".join(_DAYS.names), by_day, page_size=15)], half=True),
        Card(t("每月", "Monthly"), [Sheet("months", _MONTHS, months, "", by_month)], half=True),
    )


@router.get("/reports/day")
def day_report(page: ThisRequest) -> Response:
    """The part of the day's quality report that needs no more than these products."""
    t = page.t
    page.need(RUNS)
    run = run_row(page.manifest, "").assign(hold_reasons=page.say_all(page.manifest.hold_reasons))
    if page.chinese:
        run["skipped"] = words_of(page).skipped(page.manifest.skipped)
    cards = (
        Card(
            page.title(table),
            [page.locked(table) or Sheet(table.name, table, page.rows(table), _shown(page, table))],
        )
        for table in (products.CURVE_FITS, products.UNVALUED)
    )
    return page.show(
        t("质量报告", "Quality report"),
        Card(t("质量关口", "The gate"), [page.facts(RUNS, run.iloc[0])]),
        _findings(page),
        *cards,
    )


def _shown(page: PortalRequest, table: Table) -> str:
    hidden = ("date", "curve_code", "family") if page.chinese else ("date", "curve_name")
    return " ".join(name for name in table.names if name not in hidden)


def _findings(page: PortalRequest) -> Card | None:
    """They quote from every product. A day that was replayed has them, but no full report."""
    if not page.may(*PRODUCTS.values()):
        return None
    examination = examination_of(page.catalogue, page.manifest)
    if examination is None:
        findings = upgraded_report(page.catalogue.read(page.manifest.files["report.json"]))["findings"]
    else:
        findings = [finding._asdict() for finding in examination.findings]
    rows = [{"severity": finding["severity"], "finding": page.say(finding["message"])} for finding in findings]
    sheet = Sheet("findings", FINDINGS, pd.DataFrame(rows))
    whole = Text(page.t("完整报告", "The full report") + " →", href=page.link("/reports/full"))
    return Card(page.t("检查结果", "Findings"), [sheet, whole if page.manifest.origin == "live" else None])


@router.get("/reports/full")
def full_report(page: ThisRequest) -> Response:
    page.need(*PRODUCTS.values())  # it quotes from them all
    if page.manifest.origin == "replayed":
        raise HTTPException(
            404, page.t("该日为历史回算，没有质量报告。", "That day was replayed, so it has no report.")
        )
    return HTMLResponse(quality_report(page, lambda name: page.catalogue.read(page.manifest.files[name])))


@router.get("/reports/{kind}/{period}")
def periodical(page: ThisRequest, kind: Literal["commentary", "quality"], period: str) -> Response:
    page.need(*_SOURCES[kind])
    first, last = span_of(period)
    if (last - first).days > 31:
        raise InputError(message("give a day or a month"))
    manifests = list(page.catalogue.published(first, last))
    if not manifests:
        raise HTTPException(404, page.t("该期间无已发布的数据。", "Nothing is published for that period."))

    language = page.t("zh", "en")

    def make() -> tuple[bytes, pd.DataFrame]:
        limit_rate(page.request, "new reports", "20/minute")
        return PERIODICALS[kind](page.installation.catalogue, manifests, period, [language])

    html, figures = page.catalogue.derived((kind, period, language, *(day.digest for day in manifests)), make)
    if kind == "quality" and page.get("download"):
        return page.show("", Sheet("review", REVIEW, figures))
    return HTMLResponse(html)
