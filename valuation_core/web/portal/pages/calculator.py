"""The calculator's pages: a published bond, and a bond of one's own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis import calculator
from valuation_core.analysis.bonds.revaluation import Revaluer
from valuation_core.analysis.exports import published_methodology
from valuation_core.conventions.dates import as_dates
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.feeds.reader import read_cells
from valuation_core.pricing.bonds.analytics import LEVELS, BondsAtSettlement
from valuation_core.risk.shifts import Shift, parallel
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.feeds import CALC_INPUT
from valuation_core.schema.products import CALC_OUTPUT, VALUATIONS
from valuation_core.web.blocks import Block, Card, Chart, Field, Folded, Form, Sheet, Text, line
from valuation_core.web.forms import refusal
from valuation_core.web.portal.pages.bond import recommended_row
from valuation_core.web.portal.pages.portfolio import portfolio_form
from valuation_core.web.portal.request import PortalRequest, ThisRequest

router = APIRouter()

_FIGURES = ["clean_price", "dirty_price", "accrued", "yield_pct", "modified_duration", "convexity", "bpv"]
_CASES = Table(
    "cases",
    "试算结果",
    "The published valuation, and each case asked for.",
    (
        Column("case", "text", "情景", "What was given"),
        *(CALC_OUTPUT[name] for name in _FIGURES),
        Column("price_change", "number", "净价变动", "From the valuation"),
        replace(CALC_OUTPUT["end_date"], chinese="收益率计至"),
    ),
)
_TERMS = {
    "coupon_type": "fixed",
    "coupon_pct": "",
    "frequency": "1",
    "value_date": "",
    "maturity_date": "",
    "issue_price": "",
}
_FLOATER_TERMS = ("benchmark", "benchmark_pct", "margin_bp", "reset_months")
_PIVOTS_YEARS = (1, 10)  # a shift is flat outside them, and straight between
_SHIFTS = ("short_bp", "long_bp", "spread_bp")
_LADDER_BP = (-100, -50, -25, 0, 25, 50, 100)


def _or_why_not(page: PortalRequest, make: Callable[[], list[Block]]) -> list[Block]:
    """A fault shows beside the form, which keeps what was typed."""
    try:
        return make()
    except (InputError, HTTPException) as error:
        return [refusal(page, error)[0]]


def _level(page: PortalRequest, prefix: str) -> list[Field]:
    levels = {name: page.heading(CALC_OUTPUT, name) for name in LEVELS}
    given = Field(f"{prefix}level", page.t("已知", "Given"), "select", page.choose(f"{prefix}level", levels), levels)
    return [
        given,
        Field(f"{prefix}value", page.t("数值", "Value"), "number", page.get(f"{prefix}value"), required=bool(prefix)),
    ]


@router.get("/calculator")
def calculate(page: ThisRequest) -> Response:
    t = page.t
    (short, long) = _PIVOTS_YEARS
    labels = (
        t(f"曲线 {short} 年及以内(bp)", f"Curve to {short}Y (bp)"),
        t(f"曲线 {long} 年及以上(bp)", f"Curve from {long}Y (bp)"),
        t("点差(bp)", "Spread (bp)"),
    )
    published = [
        Field("code", page.heading(VALUATIONS, "bond_code"), value=page.get("code"), required=True),
        *_level(page, ""),
        *(Field(name, label, "number", page.get(name), hint="0") for name, label in zip(_SHIFTS, labels, strict=True)),
    ]
    terms = [
        page.select(CALC_INPUT, name)
        if name == "coupon_type"
        else Field(
            name,
            page.heading(CALC_INPUT, name),
            "date" if name.endswith("date") else "number",
            page.get(name, default),
            required=name.endswith("date"),
        )
        for name, default in _TERMS.items()
    ]
    terms += [
        Field("on", t("计算日", "On"), "date", page.get("on", str(page.manifest.date)), required=True),
        *_level(page, "own_"),
    ]
    return page.show(
        t("计算器", "Calculator"),
        Card(
            t(
                "已估值债券：价格与收益率互算，曲线与点差情景",
                "A valued bond: price and yield, and shifts of its curve and spread",
            ),
            [
                Form(published, t("计算", "Calculate")),
                *(_or_why_not(page, lambda: _cases(page)) if page.get("code") else ()),
            ],
        ),
        Card(
            t("自定义条款", "A bond of your own terms"),
            [
                Form(terms, t("计算", "Calculate"), more=_floater_fields(page)),
                *(_or_why_not(page, lambda: _own(page)) if page.get("own_value") else ()),
            ],
        ),
        portfolio_form(page),
    )


def _floater_fields(page: PortalRequest) -> Folded:
    benchmarks = published_methodology(page.catalogue, page.manifest).settings.benchmarks
    fields = [page.select(CALC_INPUT, "benchmark", {name: name for name in benchmarks})]
    fields += [Field(name, page.heading(CALC_INPUT, name), "number", page.get(name)) for name in _FLOATER_TERMS[1:]]
    title = page.t(
        "浮息债的基准利率与利差；票面利率填当期值", "A floater's benchmark and margin; its coupon is the current one"
    )
    return Folded(title, fields, is_open=True)


def _with_end_date(figures: pd.DataFrame, payments: BondsAtSettlement) -> pd.DataFrame:
    return figures.assign(end_date=as_dates(payments.flow_days[-1:]))


def _cases(page: PortalRequest) -> list[Block]:
    t = page.t
    row = recommended_row(page, page.get("code"), "shch")
    revaluer = Revaluer(page.catalogue, page.manifest, pd.DataFrame([row]))
    shifts = [page.number(name, -2000, 2000) or 0 for name in _SHIFTS]
    payments = revaluer.payments()
    cases = {t("估值(清算所方法)", "Valuation, by SHCH's method"): _with_end_date(revaluer.figures(), payments)}
    value = page.number("value")
    if value is not None:
        level = page.choose("level", LEVELS)
        solved = revaluer.figures_at(level, np.array([value]))
        if not np.isfinite(solved["yield_pct"]).all():
            raise InputError(message("{level} {value:g} has no solution for this bond", level=level, value=value))
        cases[f"{page.heading(CALC_OUTPUT, level)} {value:g}"] = _with_end_date(solved, payments)
    if any(shifts):
        short_bp, long_bp, spread_bp = shifts
        shift = Shift(np.array(_PIVOTS_YEARS), BP * np.array([short_bp, long_bp]))
        cases[t("曲线 {:+g} / {:+g} bp，点差 {:+g} bp", "Curve {:+g} / {:+g} bp, spread {:+g} bp").format(*shifts)] = (
            _with_end_date(revaluer.figures(shift, BP * spread_bp), revaluer.payments(shift, BP * spread_bp))
        )
    rows = pd.concat([figures.assign(case=name, accrued=row["accrued"]) for name, figures in cases.items()])
    if row["model"] == Model.FLOATER:
        rows = rows.assign(modified_duration=np.nan, convexity=np.nan)
    ladder = pd.concat([revaluer.figures(parallel(BP * bp)) for bp in _LADDER_BP])["clean_price"]
    blocks: list[Block] = [
        Sheet("cases", _CASES, rows.assign(price_change=rows["clean_price"] - row["clean_price"])),
        Chart(
            [line(page.heading(CALC_OUTPUT, "clean_price"), pd.Series(_LADDER_BP), ladder)],
            t("曲线平移(bp)", "Parallel shift (bp)"),
            page.heading(CALC_OUTPUT, "clean_price"),
        ),
    ]
    note = t("浮息券尚未确定的票息随曲线变动。", "A floater's coupons that are not yet fixed move with its curve.")
    if row["model"] == Model.FLOATER:
        blocks.append(Text(note, "quiet"))
    if pd.notna(row["likely_basis"]):
        end = f"{rows['end_date'].iloc[0]:%Y-%m-%d}"
        basis = page.choices(VALUATIONS, "basis")[row["likely_basis"]]
        about = t(
            f"该券含权，收益率按更可能的{basis}计算，计至 {end}。曲线或点差变动后，该日期可能改变。",
            f"It has options, and its yield runs to the likelier end: {basis.lower()}, on {end}. "
            "A shift may change that date.",
        )
        blocks.insert(1, Text(about, "quiet"))
    return blocks


def _own(page: PortalRequest) -> list[Block]:
    given = {term: page.get(term, default) for term, default in _TERMS.items()}
    if given["coupon_type"] == "floating":
        given |= {name: page.get(name) for name in _FLOATER_TERMS}
    given |= {"date": page.get("on", str(page.manifest.date)), page.choose("own_level", LEVELS): page.get("own_value")}
    name = page.t("表单", "the form")
    cells = read_cells(pd.DataFrame([given]).to_csv(index=False).encode(), name, CALC_INPUT)
    settings = published_methodology(page.catalogue, page.manifest).settings
    result = calculator.calculate(cells, name, settings.strike, "shch", settings)
    if result.errors:
        raise InputError(result.table["error"].iloc[0])
    durations = ["rate_duration", "spread_duration"] if given["coupon_type"] == "floating" else []
    return [Sheet("calc", CALC_OUTPUT, result.table, " ".join(["term_years", *_FIGURES, *durations]))]
