"""Swap curves, FX curves and the volatility surface."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.conventions.tenors import tenor_years
from valuation_core.schema.columns import Table
from valuation_core.schema.rates import FX_FORWARDS, FX_IMPLIED_RATES, FX_VOLS, SWAP_CURVES
from valuation_core.web.blocks import Block, Card, Chart, Form, Sheet, line
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where

router = APIRouter()


def _years(rows: pd.DataFrame) -> pd.Series:
    return rows["tenor"].map(tenor_years).astype(float).round(3)


def _among(values: pd.Series) -> dict[str, str]:
    return {value: value for value in values.unique()}


@router.get("/swaps")
def swaps(page: ThisRequest) -> Response:
    t = page.t
    every = page.rows(SWAP_CURVES)
    benchmark = page.select(SWAP_CURVES, "benchmark", _among(every["benchmark"]))
    rows = where(every, benchmark=benchmark.value)
    axis = t("期限(年)", "Tenor (years)")
    tenor = page.select(SWAP_CURVES, "tenor", _among(rows["tenor"]), default="1Y")
    own = [
        line(page.heading(SWAP_CURVES, name), _years(rows), rows[name])
        for name in ("par_rate_pct", "spot_rate_pct", "forward_rate_pct")
        if len(rows)
    ]
    year = page.history(SWAP_CURVES, tenor=tenor.value)
    paths = [line(code, days["date"], days["par_rate_pct"]) for code, days in year.groupby("benchmark", sort=False)]
    return page.show(
        t("利率互换曲线", "Swap curves"),
        Card("", [Form([benchmark, tenor], t("绘制", "Plot"))]),
        Card(benchmark.value, [Chart(own, axis, "%")], half=True),
        Card(t("历史走势 ", "History of ") + tenor.value, [Chart(paths, "", "%")], half=True),
        Card(
            "",
            [
                Sheet(
                    "swap_curves",
                    SWAP_CURVES,
                    rows,
                    "tenor start_date maturity_date par_rate_pct spot_rate_pct forward_rate_pct discount_factor source",
                )
            ],
        ),
        Card(
            "",
            [Sheet("history", SWAP_CURVES, year.iloc[::-1], "date benchmark tenor par_rate_pct source", page_size=5)],
        ),
    )


@router.get("/fx")
def fx(page: ThisRequest) -> Response:
    t = page.t
    tables = [table for table in (FX_FORWARDS, FX_IMPLIED_RATES, FX_VOLS) if page.may(table)] or [FX_FORWARDS]
    pair = page.select(FX_FORWARDS, "pair", _among(pd.concat(page.rows(table)["pair"] for table in tables)))

    def card(table: Table, title: str, shown: str) -> Card:
        locked = page.locked(table)
        if locked:
            return Card(t(table.chinese, title), [locked])
        rows = page.rows(table, pair=pair.value)
        blocks = [
            *(_plots(page, table, rows) if len(rows) else ()),
            Sheet(table.name, table, rows, shown, page_size=10),
        ]
        return Card(t(table.chinese, title), blocks, half=table is not FX_VOLS)

    return page.show(
        t("外汇曲线", "FX curves"),
        Card("", [Form([pair], t("绘制", "Plot"))]),
        card(FX_FORWARDS, "Forwards", "tenor value_date rate swap_points source"),
        card(FX_IMPLIED_RATES, "Implied rates", "currency tenor end_date rate_pct source"),
        card(FX_VOLS, "Volatility surface", "tenor expiry_date delta vol_pct strike forward source"),
    )


def _plots(page: PortalRequest, table: Table, rows: pd.DataFrame) -> list[Block]:
    axis = page.t("期限(年)", "Tenor (years)")
    if table is FX_FORWARDS:
        return [Chart([line(page.heading(table, "rate"), _years(rows), rows["rate"])], axis)]
    if table is FX_IMPLIED_RATES:
        return [
            Chart(
                [line(currency, _years(own), own["rate_pct"]) for currency, own in rows.groupby("currency")], axis, "%"
            )
        ]
    grid = rows.pivot_table("vol_pct", "tenor", "delta", sort=False)
    grid = grid[rows.groupby("delta")["strike"].mean().sort_values().index]
    deltas = ["ATM" if d == 0.5 else f"{100 * min(d, 1 - d):.0f}Δ {'put' if d > 0.5 else 'call'}" for d in grid]
    cells = grid.round(4).astype(object).where(grid.notna(), None).to_numpy().T.tolist()
    surface = {
        "name": "",
        "type": "heatmap",
        "x": list(grid.index),
        "y": deltas,
        "z": cells,
        "texttemplate": "%{z:.2f}",
        "colorbar": {"title": {"text": page.heading(table, "vol_pct")}},
    }
    return [Chart([surface], page.heading(table, "tenor"), page.heading(table, "delta"))]
