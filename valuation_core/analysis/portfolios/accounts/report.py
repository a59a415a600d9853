"""A period's accounts as one file: a workbook with every table, or a page with charts."""

from typing import Any

import pandas as pd

from valuation_core.analysis.portfolios.accounts.closing import Accounts
from valuation_core.analysis.portfolios.accounts.statement import PORTFOLIO_KEYS
from valuation_core.pipeline.quality.charts import series_chart
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.workbooks import to_workbook
from valuation_core.runtime.templating import ReportWords, render
from valuation_core.schema import accounts as tables
from valuation_core.schema.columns import Column

_SHOWN_ROWS = 200
_SHOWN_ERRORS = 200
_CHARTED_PORTFOLIOS = 20
_BARS = 10
_AS_STORED = ReportWords()
# The columns that a page has room for. A table that is not here shows all of its own.
SHOWN_COLUMNS = {
    "holdings": (
        "portfolio accounting_class bond_code bond_name face_amount clean_price accrued_interest closing_value "
        "amortised_cost closing_ecl profit return_pct fair_value_level note error"
    ),
    "totals": (
        "portfolio currency accounting_class fair_value_level opening_value closing_value cash profit interest_income "
        "realised_gain unrealised_gain return_pct amortised_cost closing_ecl rows_left_out"
    ),
}


def as_workbook(accounts: Accounts) -> bytes:
    period = accounts.period
    heading = f"{period.first} 至 {period.last}, {accounts.policy.method}, {accounts.policy.cost}"
    lacking = [f"未计入 Left out: {error}" for error in accounts.errors]
    return to_workbook(accounts.tables(), [heading, *accounts.notes, *lacking])


def as_page(accounts: Accounts, words: ReportWords = _AS_STORED) -> bytes:
    """It needs nothing outside itself, so it can be mailed and filed."""
    whole = accounts.table("totals").query("total_of == 'portfolio'").dropna(subset="currency")
    largest = whole.nlargest(_CHARTED_PORTFOLIOS, "closing_value")
    errors = accounts.errors
    page = render(
        "accounts.html",
        words=words,
        t=words.t,
        period=accounts.period,
        policy=accounts.policy,
        notes=accounts.notes,
        errors=errors[:_SHOWN_ERRORS],
        error_count=len(errors),
        portfolios=[_portfolio(accounts, totals, words) for totals in to_records(tables.TOTALS, largest)],
        sections=[_section(accounts, name) for name in accounts.names if name not in ("returns", "key_rates")],
    )
    return page.encode()


def _portfolio(accounts: Accounts, totals: dict[str, Any], words: ReportWords) -> dict[str, Any]:
    t = words.t

    def own(name: str) -> pd.DataFrame:
        rows = accounts.table(name)
        return rows[(rows[PORTFOLIO_KEYS] == [totals[key] for key in PORTFOLIO_KEYS]).all(axis=1)]

    returns = own("returns")
    effects = own("attribution").set_index("effect")["contribution_pct"]
    key_rates = own("key_rates").groupby("tenor_years")["duration_contribution"].sum()
    bars = {
        t("业绩归因(%)", "Attribution 业绩归因, %"): effects.rename(
            lambda name: t("", f"{name} ") + tables.EFFECTS[name][0]
        ),
        t("关键利率久期", "Key-rate durations 关键利率久期"): key_rates.rename("{:g}Y".format),
        t("发行人集中度(%)", "Largest issuers 发行人集中度, %"): own("concentration")
        .set_index("issuer")["weight_pct"]
        .head(_BARS),
    }
    if "stress" in accounts.names and own("stress")["profit"].notna().any():
        totals = totals | {"stress_profit": own("stress")["profit"].sum()}
    covered = own("risk").dropna(subset="var_contribution") if "risk" in accounts.names else pd.DataFrame()
    if len(covered):
        first = covered.iloc[0]
        label = t("VaR，{} 日 {:g}%", "VaR, {}-day {:g}%").format(first["horizon_days"], first["confidence_pct"])
        if len(covered) < len(own("risk")):
            label += t("，涵盖市值的 {:.0f}%", " of {:.0f}% of the value").format(covered["weight_pct"].sum())
        totals = totals | {"var": covered["var_contribution"].sum(), "var_label": label}
    return {
        "totals": totals,
        "growth": series_chart(returns["date"].dt.strftime("%m-%d").tolist(), returns["return_pct"].tolist()),
        "bars": {title: _bars(values) for title, values in bars.items() if len(values)},
    }


def _bars(values: pd.Series) -> list[dict[str, Any]]:
    """Give each bar's left edge and width, in per cent of the plot."""
    lowest = min(values.min(), 0)
    span = (max(values.max(), 0) - lowest) or 1
    return [
        {
            "label": label,
            "value": value,
            "left": 100 * (min(value, 0) - lowest) / span,
            "width": 100 * abs(value) / span,
        }
        for label, value in values.items()
    ]


def _section(accounts: Accounts, name: str) -> dict[str, Any]:
    table = tables.TABLES[name]
    rows = accounts.table(name)
    shown = table.only(SHOWN_COLUMNS[name]) if name in SHOWN_COLUMNS else table
    return {
        "name": name,
        "title": name.replace("_", " ").capitalize(),
        "chinese": table.chinese,
        "columns": [(column.name, column.chinese, _format(column)) for column in shown.columns],
        "rows": to_records(shown, rows.head(_SHOWN_ROWS)),
        "count": len(rows),
    }


def _format(column: Column) -> str:
    if column.kind == "number":
        return "{:,.2f}" if column.is_amount else "{:.4f}"
    return "{}" if column.kind == "integer" else ""
