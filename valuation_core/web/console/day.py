"""A day's quality report and its quarantine."""

import re
from datetime import date

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.exports import Export, last_day_run
from valuation_core.operations.run import Run
from valuation_core.pipeline.working_tables import EXAMINATION
from valuation_core.runtime.messages import read_records
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE, RUNS, UNVALUED
from valuation_core.storage import database
from valuation_core.web.blocks import Card, Form, Sheet
from valuation_core.web.console.request import OperatorRequest, Viewing
from valuation_core.web.pages import parse_day
from valuation_core.web.report_words import quality_report

router = APIRouter()


def _frame(page: OperatorRequest, table: Table, first: date, last: date) -> pd.DataFrame:
    return pd.concat(Export(page.installation, table, first, last).frames())


def _chosen_day(page: OperatorRequest) -> tuple[date | None, Form]:
    day = parse_day("date", page.get("date")) or last_day_run(page.installation, RUNS)
    return day, page.day_chooser(day)


@router.get("/report")
def report(page: Viewing) -> Response:
    """Of a ``run`` that waits, or else of the day's published revision or its last hold."""
    installation = page.installation
    run = page.get("run")
    is_run_key = re.fullmatch(r"\d{4}-\d\d-\d\d/[0-9a-f]{12}", run)
    if is_run_key and installation.store.get(f"work/{run}/report.html"):
        return _working_report(page, run)
    day = parse_day("date", run[:10]) or _chosen_day(page)[0]
    manifest = installation.catalogue.latest(day) if day else None
    if manifest and manifest.origin == "live":
        page.wording.consult(manifest)
        return page.show_report(quality_report(page, lambda name: installation.catalogue.read(manifest.files[name])))
    for decision in database.rows_of(installation.database, database.gate_decisions, date=day)[-1:]:
        if installation.store.get(decision["report_key"]):
            return _working_report(page, decision["report_key"].removeprefix("work/").removesuffix("/report.html"))
    raise HTTPException(404, page.t("该日没有质量报告。", "That day has no report."))


def _working_report(page: OperatorRequest, run_key: str) -> Response:
    run = Run(page.installation, run_key)
    read_records((run.document(EXAMINATION) or {}).get("messages", ()))  # the request notes them
    return page.show_report(quality_report(page, run.get))


@router.get("/quarantine")
def quarantine(page: Viewing) -> Response:
    day, form = _chosen_day(page)
    sheets = {
        title: Sheet(table.name, table, _frame(page, table, day, day) if day else table.empty())
        for title, table in (
            (page.t("被隔离的数据行", "Rows set aside"), QUARANTINE),
            (page.t("未估值债券", "Bonds without a valuation"), UNVALUED),
        )
    }
    return page.show(
        page.t("隔离数据", "Quarantine"), Card("", [form]), *(Card(title, [sheet]) for title, sheet in sheets.items())
    )
