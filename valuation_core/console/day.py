"""Where the day stands, its report, its quarantine and its mail."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import pandas as pd
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from valuation_core.console.desk import Acting, Desk, Submitted, Viewing
from valuation_core.conventions.calendar import DEADLINE, SHANGHAI, cut_off
from valuation_core.errors import BondvalError
from valuation_core.governance.complaints import listed
from valuation_core.pipeline.deadline import WARNING
from valuation_core.pipeline.exports import Export, last_day_run, published_day
from valuation_core.pipeline.release import mail_revision
from valuation_core.publishing.deliveries import ledger
from valuation_core.publishing.ledger import SETTLED
from valuation_core.schema.columns import Table
from valuation_core.schema.products import DELIVERIES, QUARANTINE, RUNS, UNVALUED
from valuation_core.storage import database
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text, Tile, Tiles
from valuation_core.web.pages import parse_day

router = APIRouter()


def standing(desk: Desk, now: datetime) -> tuple[date, str, str]:
    """The day that is due now, where it stands against its deadline, and the tone of that."""
    site, today = desk.site, now.astimezone(SHANGHAI).date()
    calendar = site.methodology.calendar
    day = min(site.next_day() or date.max, today if calendar.is_business_day(today) else calendar.shift(today, -1))
    deadline = datetime.combine(day, DEADLINE, SHANGHAI)
    if manifest := site.catalogue.manifest(day, 1):
        at = manifest.published_at + timedelta(hours=8)
        late = at > deadline.replace(tzinfo=None)
        return day, f"Published {'late, ' * late}{at:%m-%d %H:%M}", "warn" if late else "good"
    held = "Held, " * any(
        row["gate"] == "held" for row in database.rows_of(site.database, database.gate_decisions, date=day)[-1:]
    )
    if now < cut_off(day):
        return day, (held + "before the cut-off").capitalize(), ""
    if now >= deadline:
        return day, (held + "past the deadline").capitalize(), "bad"
    return (
        day,
        (held + f"{(deadline - now).seconds // 60} min left").capitalize(),
        "bad" if held or now >= deadline - WARNING else "warn",
    )


def _frame(desk: Desk, table: Table, first: date, last: date) -> pd.DataFrame:
    return pd.concat(Export(desk.site, table, first, last).frames())


def _chosen_day(desk: Desk) -> tuple[date | None, Form]:
    day = parse_day("date", desk.get("date")) or last_day_run(desk.site, RUNS)
    return day, Form([Field("date", "Date", "date", day or "")], "Show")


@router.get("/")
@router.get("/today")
def today(desk: Viewing) -> Response:
    site, last = desk.site, last_day_run(desk.site, RUNS)
    day, words, tone = standing(desk, now := datetime.now(SHANGHAI))
    unsent = [
        row
        for row in database.rows_of(site.database, database.deliveries, date=site.catalogue.last_day())
        if row["status"] not in SETTLED
    ]
    waiting = {
        "/overrides": (
            "Overrides to approve",
            len(database.rows_of(site.database, database.overrides, status="proposed")),
        ),
        "/deliveries": ("Messages unsent", len(unsent)),
        "/requests": (
            "Requests to subscribe",
            len(database.rows_of(site.database, database.subscription_requests, status="open")),
        ),
        "/complaints": ("Open complaints", sum(not row["reply"] for row in listed(site.database, site.today()))),
    }
    tiles = [
        Tile(label, str(count), href=desk.link(path), tone="warn" * bool(count))
        for path, (label, count) in waiting.items()
    ]
    runs = (
        _frame(desk, RUNS, last - timedelta(days=30), last).sort_values("date", ascending=False).assign(report="Open")
        if last
        else RUNS.empty()
    )
    links = {"report": lambda row: desk.link("/report", date=row["date"].date())}
    stale = site.catalogue.first_stale_day()
    return desk.show(
        "Today",
        Text(f"{stale} rests on a revision that has been replaced. No new day runs until it is restated.", "bad")
        if stale
        else None,
        Tiles([Tile(f"{day}, due by {DEADLINE:%H:%M}", words, tone=tone)]),
        Tiles(tiles),
        Card(
            "Recent days",
            [
                Sheet(
                    "runs",
                    RUNS,
                    runs,
                    "date revision gate report hold_reasons release_reason revision_reason fallback_reason failed",
                    links,
                )
            ],
        ),
        subtitle=f"{now:%Y-%m-%d %H:%M} in Shanghai",
    )


@router.get("/report")
def report(desk: Viewing) -> Response:
    """Of a ``run`` that waits, or else of the day's published revision or its last hold."""
    site, run = desk.site, desk.get("run")
    if re.fullmatch(r"\d{4}-\d\d-\d\d/[0-9a-f]{12}", run) and (page := site.store.get(f"work/{run}/report.html")):
        return HTMLResponse(page)
    day = parse_day("date", run[:10]) or _chosen_day(desk)[0]
    if day and (manifest := site.catalogue.latest(day)):
        return HTMLResponse(site.catalogue.read(manifest.files["report.html"]))
    for decision in database.rows_of(site.database, database.gate_decisions, date=day)[-1:]:
        if page := site.store.get(decision["report_key"]):
            return HTMLResponse(page)
    raise HTTPException(404, "That day has no report.")


@router.get("/quarantine")
def quarantine(desk: Viewing) -> Response:
    day, form = _chosen_day(desk)
    sheets = {
        title: Sheet(table.name, table, _frame(desk, table, day, day) if day else table.empty())
        for title, table in (("Rows set aside", QUARANTINE), ("Bonds without a valuation", UNVALUED))
    }
    return desk.show("Quarantine", Card("", [form]), *(Card(title, [sheet]) for title, sheet in sheets.items()))


@router.get("/deliveries")
def deliveries(desk: Acting) -> Response:
    day, form = _chosen_day(desk)
    rows = ledger(desk.site.database, day, day) if day else pd.DataFrame()
    again = (
        Form([Field("date", kind="hidden", value=day)], "Mail whoever has not had it", desk.link("/deliveries"))
        if day
        else None
    )
    return desk.show("Deliveries", Card("", [form, Sheet("deliveries", DELIVERIES, rows), again]))


@router.post("/deliveries")
def send(desk: Acting, form: Submitted) -> Response:
    manifest = published_day(desk.site, parse_day("date", form["date"]))
    with suppress(BondvalError):  # the ledger, which comes next, says why
        mail_revision(desk.site, manifest, on_request=True)
    return desk.go(f"/deliveries?date={manifest.date}")
