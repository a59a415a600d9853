"""An uploaded portfolio's value, duration, VaR, key-rate durations and scenarios (组合试算)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.portfolios import holdings, sensitivities
from valuation_core.analysis.portfolios.portfolio_var import portfolio_var
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.schema import risk
from valuation_core.schema.products import VALUATIONS
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text, Tile, Tiles
from valuation_core.web.forms import left_out, refill
from valuation_core.web.portal.pages.bond_cards import key_rate_chart, named
from valuation_core.web.portal.request import PortalRequest, Submitted, ThisRequest
from valuation_core.web.portal.upload_forms import FileForm

router = APIRouter()

_PATH = "/calculator/portfolio"
_SHOWN_POSITIONS = 500
_VAR = "currency horizon_days confidence_pct var cvar undiversified_var market_value rows_left_out"


def portfolio_form(page: PortalRequest, given: FileForm | None = None) -> Card:
    t = page.t
    hint = t(
        "上传含债券代码与持仓面额的 CSV 或 Excel 文件。文件不会被保存。",
        "Upload a CSV or Excel file with the columns bond_code and face_amount. It is not kept.",
    )
    fields = [Field("holdings", kind="file", required=True)]
    refill(fields, given.posted if given else None)
    form = Form(fields, t("计算", "Calculate"), page.link(_PATH), more=given.choices() if given else None)
    return Card(
        t("组合市值、久期、VaR 与情景", "A portfolio's value, duration, VaR and scenarios"), [Text(hint, "quiet"), form]
    )


@router.get(_PATH)
def blank(page: ThisRequest) -> Response:
    return page.show(page.t("组合试算", "Portfolio"), portfolio_form(page))


@router.post(_PATH)
def portfolio(page: ThisRequest, form: Submitted) -> Response:
    page.need(VALUATIONS)
    given = FileForm(page, form, risk.HOLDINGS, "bond_code face_amount")
    title = page.t("组合试算", "Portfolio")
    return given.answer(title, lambda: _result(page, title, given), lambda: portfolio_form(page, given))


def _result(page: PortalRequest, title: str, given: FileForm) -> Response:
    cells = given.cells()
    valued = holdings.positions(page.catalogue, page.manifest, cells, page.reader)
    positions = Sheet("positions", holdings.POSITIONS, valued.table, page_size=_SHOWN_POSITIONS)
    return page.show(
        title,
        left_out(page, valued.errors),
        *given.notes(cells),
        _totals(page, valued.table),
        _var(page, cells, valued.errors),
        *_sensitivities(page, cells, valued.errors),
        Card(page.t("持仓明细", "Positions"), [positions]),
        portfolio_form(page, given),
    )


def _also_left_out(page: PortalRequest, errors: list[str], said: list[str]) -> Text | None:
    """Of the errors that have not been ``said`` already."""
    known = set(said)
    return left_out(page, [error for error in errors if error not in known])


def _totals(page: PortalRequest, positions: pd.DataFrame) -> Tiles:
    t = page.t
    tiles = []
    for currency, rows in positions.dropna(subset="market_value").groupby("currency"):
        value = rows["market_value"].sum()
        duration = f"{(rows['duration'] * rows['market_value']).sum() / value:.4f}" if value else "-"
        tiles += [
            Tile(t("市值 ", "Market value, ") + currency, f"{value:,.0f}"),
            Tile(t("久期 ", "Duration, ") + currency, duration),
            Tile(t("基点价值 ", "BPV, ") + currency, f"{rows['bpv_amount'].sum():,.0f}"),
        ]
    return Tiles(tiles)


def _var(page: PortalRequest, cells: Cells, said: list[str]) -> Card:
    if not page.may(risk.VAR):
        return Card("VaR", [page.locked(risk.VAR)])
    try:
        var = portfolio_var(page.catalogue, page.manifest, cells, page.reader)
    except InputError as error:
        return Card("VaR", [Text(page.say(str(error)), "warn")])
    return Card(
        "VaR", [_also_left_out(page, var.errors, said), Sheet("portfolio_var", risk.PORTFOLIO_VAR, var.table, _VAR)]
    )


def _sensitivities(page: PortalRequest, cells: Cells, said: list[str]) -> list[Card]:
    scenarios = sensitivities.choose_scenarios(None, page.installation.config.include_dir)
    held = sensitivities.Portfolio(page.catalogue, page.manifest, cells, page.reader)
    key_rates = sensitivities.key_rates(held)
    moves = sensitivities.under_scenarios(held, scenarios)
    durations = Sheet(
        "portfolio_key_rates",
        sensitivities.PORTFOLIO_KEY_RATES,
        key_rates.totals,
        "currency tenor_years key_rate_duration bpv_amount",
    )
    profits = Sheet(
        "portfolio_scenarios",
        sensitivities.PORTFOLIO_SCENARIOS,
        named(page, moves.totals, scenarios),
        "currency scenario change_pct profit",
    )
    chart = key_rate_chart(page, key_rates.totals)
    return [
        Card(page.t("关键利率久期", "Key-rate durations"), [chart, durations], half=True),
        Card(page.t("情景分析", "Scenarios"), [_also_left_out(page, moves.errors, said), profits], half=True),
    ]
