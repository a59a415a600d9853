"""Yield curves: several at once, by either method, against another day, and a tenor or a spread through time."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.publishing.catalogue import Manifest
from valuation_core.schema.columns import DATE, Column, Table
from valuation_core.schema.products import CURVE_FITS, CURVES
from valuation_core.web import words
from valuation_core.web.blocks import Block, Card, Chart, Field, Form, Sheet, Text, line
from valuation_core.web.pages import parse_day
from valuation_core.web.portal.histories import curve_history, span_days, span_field
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where

router = APIRouter()

_COMPARED = Table(
    "curves",
    CURVES.chinese,
    CURVES.meaning,
    (
        *CURVES.columns,
        Column("compared_date", "date", "对比日期", "By default, the day before"),
        Column("compared_pct", "number", "对比日收益率(%)", "On that day"),
        Column("change_bp", "number", "变动(bp)", "Since that day", decimals=2),
    ),
)
_PATH = Table(
    "history",
    "历史走势",
    "One tenor, day by day.",
    (
        DATE,
        *(CURVES[name] for name in ("method", "curve_code", "curve_name", "curve_type", "tenor_years", "rate_pct")),
        Column("spread_bp", "number", "利差(bp)", "Over the curve that was chosen", decimals=2),
        Column("base_curve", "text", "基准曲线", "The curve that the spread is over"),
    ),
)
_KEYS = ["method", "curve_code", "tenor_years"]


def curve_names(page: PortalRequest, rows: pd.DataFrame) -> dict[str, str]:
    named = rows.drop_duplicates("curve_code")
    return {
        code: page.t(name.replace("收益率曲线", ""), words.english(code))
        for code, name in zip(named["curve_code"], named["curve_name"], strict=True)
    }


@dataclass(frozen=True)
class _Selection:
    """The curves that a reader has asked for, among those of the day."""

    names: dict[str, str]  # of every curve, by its code
    method_names: dict[str, str]
    codes: list[str]
    method: Field
    curve_type: Field

    def filters(self) -> dict[str, Any]:
        methods = list(self.method_names) if self.method.value == "both" else [self.method.value]
        return {"curve_code": self.codes, "curve_type": self.curve_type.value, "method": methods}

    def label(self, code: str, method: str) -> str:
        if self.method.value == "both":
            return f"{self.names[code]} · {self.method_names[method]}"
        return self.names[code]


@router.get("/curves")
def curves(page: ThisRequest) -> Response:
    return page.show(page.t("收益率曲线", "Yield curves"), *page.remembered(_blocks))


def _blocks(page: PortalRequest) -> list[Block | None]:
    selection = _selection(page)
    asked = parse_day("compare", page.get("compare"))
    other = page.catalogue.last(asked) if asked else page.catalogue.before(page.manifest)
    rows = _compared_rates(page, selection, other)
    return [
        _other_day_note(page, asked, other),
        _chart_card(page, selection, rows, other.date if asked and other else None),
        _tenors_card(page, rows, other),
        _history_card(page, selection, sorted(set(rows["tenor_years"]))),
        _fits_card(page, selection.codes),
    ]


def _selection(page: PortalRequest) -> _Selection:
    names = curve_names(page, page.rows(CURVES))
    methods = page.choices(CURVES, "method")
    asked = [code for code in names if code in page.request.query_params.getlist("curve")]
    usual: list[str] = [code for code in ("treasury", "cdb") if code in names]
    method = page.select(CURVES, "method", methods | {"both": page.t("两种方法", "Both")})
    return _Selection(names, methods, asked or usual or list(names)[:1], method, page.select(CURVES, "curve_type"))


def _other_day_note(page: PortalRequest, asked: date | None, other: Manifest | None) -> Text | None:
    if asked is None or (other and other.date == asked):
        return None
    if other is None:
        return Text(page.t(f"{asked} 及此前无已发布的数据。", f"Nothing is published by {asked}."), "warn")
    note = page.t(
        f"{asked} 无数据，改与此前最近的 {other.date} 对比。",
        f"Nothing is published for {asked}, so the curves are compared with {other.date}.",
    )
    return Text(note, "warn")


def _compared_rates(page: PortalRequest, selection: _Selection, other: Manifest | None) -> pd.DataFrame:
    """As `_COMPARED`."""
    then = page.rows(CURVES, other, **selection.filters()) if other else CURVES.empty()
    then = then[[*_KEYS, "date", "rate_pct"]].rename(columns={"date": "compared_date", "rate_pct": "compared_pct"})
    rows = page.rows(CURVES, None, **selection.filters()).merge(then, "left")
    return rows.assign(change_bp=100 * (rows["rate_pct"] - rows["compared_pct"]))


def _chart_card(page: PortalRequest, selection: _Selection, rows: pd.DataFrame, compared_day: date | None) -> Card:
    t = page.t
    series = []
    for colour, ((method, code), own) in enumerate(rows.groupby(["method", "curve_code"], sort=False)):
        label = selection.label(code, method)
        tenors = own["tenor_years"].round(2)
        today = f"{label} · {page.manifest.date}" if compared_day else label
        series.append(line(today, tenors, own["rate_pct"], colour=colour))
        if compared_day:
            series.append(line(f"{label} · {compared_day}", tenors, own["compared_pct"], colour=colour, dash="dot"))
    controls = [
        Field("curve", t("曲线", "Curves"), "chips", selection.codes, selection.names),
        selection.method,
        selection.curve_type,
        Field("compare", t("对比日期", "Compare with"), "date", page.get("compare")),
    ]
    return Card("", [Form(controls, t("绘制", "Plot")), Chart(series, t("期限(年)", "Tenor (years)"), "%")])


def _tenors_card(page: PortalRequest, rows: pd.DataFrame, other: Manifest | None) -> Card:
    methods = rows["method"].unique()
    shown = f"{_name_column(page)} {'method' if len(methods) > 1 else ''} tenor_years rate_pct change_bp"
    if rows["override"].count():
        shown += " override"
    sheet = Sheet("curves", _COMPARED, rows, shown, page_size=100)
    since = Text(page.t(f"变动为较 {other.date}。", f"Changes are since {other.date}."), "quiet") if other else None
    names = page.choices(CURVES, "method")
    title = " · ".join([page.t("标准期限", "Standard tenors"), *(names[method] for method in methods)])
    return Card(title, [since, sheet], half=True)


def _history_card(page: PortalRequest, selection: _Selection, tenors_years: list[float]) -> Card:
    t = page.t
    tenors = {f"{years:g}": words.tenor(years) for years in tenors_years}
    usual = "10" if "10" in tenors else "1"
    tenor = Field("tenor", t("期限", "Tenor"), "select", page.choose("tenor", tenors, usual), tenors)
    bases = {"": t("无", "None")} | selection.names
    less = Field("less", t("减去曲线(利差)", "Less a curve (spread)"), "select", page.choose("less", bases), bases)
    path = _path(page, selection, float(tenor.value or 0), less.value)
    figure = "spread_bp" if less.value else "rate_pct"
    base = f" − {bases[less.value]}" if less.value else ""
    series = [
        line(selection.label(code, method) + base, own["date"], own[figure])
        for (method, code), own in path.groupby(["method", "curve_code"], sort=False)
    ]
    blocks: list[Block] = [
        Form([tenor, less, span_field(page)], t("绘制", "Plot")),
        Chart(series, "", "bp" if less.value else "%"),
        Sheet("history", _PATH, path.iloc[::-1], f"date {_name_column(page)} method {figure}", page_size=5),
    ]
    title = t("历史走势", "History") + f" · {tenors.get(tenor.value, '')}"
    if less.value:
        title += t(f" · 对{bases[less.value]}的利差", f" · spread over {bases[less.value]}")
    return Card(title, blocks, half=True)


def _path(page: PortalRequest, selection: _Selection, tenor_years: float, base_code: str) -> pd.DataFrame:
    """As `_PATH`: the chosen span of one tenor of the curves, and their spreads over the base."""
    year = curve_history(page, span_days(page), [*selection.codes, base_code])
    year = where(year, **selection.filters() | {"curve_code": [*selection.codes, base_code]})
    year = year[(year["tenor_years"] - tenor_years).abs() < 1e-4]
    base = where(year, curve_code=base_code)[["date", "method", "rate_pct"]].rename(columns={"rate_pct": "base"})
    path = where(year, curve_code=[code for code in selection.codes if code != base_code]).merge(base, "left")
    return path.assign(base_curve=base_code or None, spread_bp=100 * (path["rate_pct"] - path["base"]))


def _fits_card(page: PortalRequest, codes: list[str]) -> Card:
    shown = (
        f"{_name_column(page)} curve_status sample_count recent_sample_count median_error_bp max_error_bp "
        "age_premium_bp coupon_premium_pct note"
    )
    fits = page.locked(CURVE_FITS) or Sheet("curve_fits", CURVE_FITS, page.rows(CURVE_FITS, curve_code=codes), shown)
    return Card(page.t("拟合情况", "How they were fitted"), [fits])


def _name_column(page: PortalRequest) -> str:
    return page.t("curve_name", "curve_code")
