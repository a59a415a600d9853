"""The parts of a bond's page that say why it moved, where it has been, and what would move it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation_core.analysis.portfolios import sensitivities as measures
from valuation_core.analysis.portfolios.bond_lists import holdings_cells
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BP
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.convertibles import CONVERTIBLES
from valuation_core.schema.products import PRICE_CHANGES, VALUATIONS
from valuation_core.valuation.methods.daily import SHCH
from valuation_core.web.blocks import Card, Chart, Field, Form, Sheet, Text, band, dots, line
from valuation_core.web.portal.histories import HISTORY, span_field
from valuation_core.web.portal.request import PortalRequest, where
from valuation_core.web.words import tenor

_CONVERSION = (
    "price_origin share_price conversion_price parity premium_pct bond_floor floor_yield_pct yield_pct implied_vol_pct "
    "share_vol_pct delta gamma vega call_count call_days reset_count reset_days put_count put_days redemption_date "
    "call_waived_until"
)
EFFECTS = [name for name in PRICE_CHANGES.names if name.endswith("_effect")]

_CAUSES = Table(
    "price_changes",
    PRICE_CHANGES.chinese,
    PRICE_CHANGES.meaning,
    (
        Column("cause", "text", "因素", "Each effect, and their sum"),
        Column("price_change", "number", "全价变动", "Per 100"),
    ),
)
VISIBLE_CHANGE = 0.00005  # less is shown as 0
_CHARTED = ("yield_pct", "clean_price", "spread_bp")


def why_it_moved(page: PortalRequest, valued: pd.Series) -> Card | None:
    t = page.t
    title = t("价格为何变动", "Why it moved")
    if not page.may(PRICE_CHANGES):
        return Card(title, [page.locked(PRICE_CHANGES)], half=True)
    rows = page.rows(PRICE_CHANGES, bond_code=valued["bond_code"])
    if rows.empty:
        return None
    row = rows.iloc[0]
    previous = row["previous_dirty_price"]
    effects = {effect_name(page, name): row[name] for name in EFFECTS}
    # The published effects are those of SHCH's method. A bond that is on no curve has one price under both.
    if valued["method"] != SHCH and pd.notna(valued["spread_bp"]):
        day_before = page.catalogue.before(page.manifest)
        asked = {"bond_code": valued["bond_code"], "method": valued["method"], "recommended": True}
        before = page.rows(VALUATIONS, day_before, **asked) if day_before else VALUATIONS.empty()
        if before.empty:
            return None
        previous = before["dirty_price"].iloc[0]
        effects = _effects_of_yield(page, before.iloc[0], valued)
    seen = {cause: change for cause, change in effects.items() if abs(change) >= VISIBLE_CHANGE}
    seen[t("合计", "In all")] = valued["dirty_price"] - previous
    causes = pd.DataFrame({"cause": list(seen), "price_change": list(seen.values())})
    method = page.choices(VALUATIONS, "method")[valued["method"]]
    prices = f"{previous:.4f} → {valued['dirty_price']:.4f}"
    story = t(f"{method}下的全价：{prices}。", f"Its dirty price by the {method}: {prices}.")
    return Card(title, [Text(story), Sheet("price_changes", _CAUSES, causes)], half=True)


def _effects_of_yield(page: PortalRequest, before: pd.Series, now: pd.Series) -> dict[str, float]:
    """By ChinaBond's method, a yield is its curve's plus a spread, so its effect on the price splits as its move does.

    A floater's yield also moves with its coupons, and a yield to another date is another figure. Their curve's effect
    is left in the rest.
    """
    t = page.t
    spread_move = BP * (now["spread_bp"] - before["spread_bp"])
    yield_move = (now["yield_pct"] - before["yield_pct"]) / 100
    is_floater = pd.isna(now["modified_duration"])
    if is_floater or now["end_date"] != before["end_date"]:
        duration = now["spread_duration"] if is_floater else now["modified_duration"]
        effects = {t("点差", "Spread"): -now["dirty_price"] * duration * spread_move}
        rest = t("曲线、持有收益及本息兑付", "Curve, carry and payments")
    else:
        slope = -now["dirty_price"] * (now["modified_duration"] + now["convexity"] * yield_move / 2)
        effects = {
            t("曲线收益率", "Its curve's yield"): slope * (yield_move - spread_move),
            t("点差", "Spread"): slope * spread_move,
        }
        rest = effect_name(page, "carry_effect")
    return effects | {rest: now["dirty_price"] - before["dirty_price"] - np.nansum(list(effects.values()))}


def effect_name(page: PortalRequest, column: str) -> str:
    english = "Carry and payments" if column == "carry_effect" else page.english(column.removesuffix("_effect"))
    return page.t(PRICE_CHANGES[column].chinese, english)


def history(page: PortalRequest, row: pd.Series, year: pd.DataFrame) -> Card:
    t = page.t
    own = where(year, method=page.method)
    methods = page.choices(VALUATIONS, "method")
    figures = {name: page.heading(VALUATIONS, name) for name in _CHARTED}
    figure = page.choose("figure", figures, "yield_pct" if pd.notna(row["yield_pct"]) else "clean_price")
    series = [line(methods[page.method], own["date"], own[figure], colour=0)]
    for method, rows in year[year["method"] != page.method].groupby("method"):
        series.append(line(methods[method], rows["date"], rows[figure], colour=5, dash="dot"))
    reach = _half_band(own, figure)
    series += band(t("90% 区间", "90% band"), own["date"], own[figure] - reach, own[figure] + reach, colour=0)
    if figure != "spread_bp":
        series += dots(t("成交", "Trades"), own["date"], own[f"trade_{figure}"], colour=1)
    choices = [
        Field("figure", t("指标", "Figure"), "select", figure, figures),
        page.select(VALUATIONS, "method"),
        span_field(page),
    ]
    shown = "date clean_price yield_pct uncertainty_bp trade_yield_pct spread_bp"
    sheet = Sheet("history", HISTORY, own.iloc[::-1], shown, page_size=10, whole=lambda: year)
    return Card(t("历史估值", "History"), [Form(choices, t("查看", "Show")), Chart(series, "", figures[figure]), sheet])


def conversion(page: PortalRequest, row: pd.Series) -> list[Card]:
    if row["model"] != Model.CONVERTIBLE:
        return []
    rows = page.readable_rows(CONVERTIBLES, bond_code=row["bond_code"])
    block = page.locked(CONVERTIBLES) or page.facts(CONVERTIBLES, rows.iloc[0], _CONVERSION)
    return [Card(page.t("转股与条款", "Conversion and clauses"), [block])]


def as_holding(page: PortalRequest, row: pd.Series) -> measures.Portfolio | None:
    """None for a bond that has no sensitivities."""
    if pd.isna(row["spread_bp"]) and not (row["model"] == Model.CONVERTIBLE and pd.notna(row["bpv"])):
        return None
    return measures.Portfolio(page.catalogue, page.manifest, holdings_cells(row["bond_code"]))


def sensitivities(page: PortalRequest, held: measures.Portfolio) -> list[Card]:
    scenarios = measures.choose_scenarios(None, page.installation.config.include_dir)
    key_rates = measures.key_rates(held).by_row
    moves = measures.under_scenarios(held, scenarios).by_row
    felt = key_rates[key_rates["key_rate_duration"].abs() >= VISIBLE_CHANGE]
    durations = Sheet("key_rates", measures.KEY_RATES, felt, "tenor_years key_rate_duration", whole=lambda: key_rates)
    changes = Sheet("scenarios", measures.SCENARIOS, named(page, moves, scenarios), "scenario price_change change_pct")
    return [
        Card(page.t("关键利率久期", "Key-rate durations"), [key_rate_chart(page, key_rates), durations], half=True),
        Card(page.t("情景分析", "Scenarios"), [changes], half=True),
    ]


def key_rate_chart(page: PortalRequest, rows: pd.DataFrame) -> Chart:
    bars = [
        line(currency, own["tenor_years"].map(tenor), own["key_rate_duration"], type="bar", offsetgroup=currency)
        for currency, own in rows.groupby("currency")
    ]
    return Chart(bars, "", page.heading(measures.KEY_RATES, "key_rate_duration"))


def named(page: PortalRequest, rows: pd.DataFrame, scenarios: Mapping[str, measures.Scenario]) -> pd.DataFrame:
    """With each scenario's name in the page's language."""
    names = {name: page.t(scenario.chinese or name, page.english(name)) for name, scenario in scenarios.items()}
    return rows.assign(scenario=rows["scenario"].map(names))


def _half_band(days: pd.DataFrame, figure: str) -> pd.Series:
    """In the figure's own unit. The band of a bond without a yield is one of its price."""
    if figure == "spread_bp":
        return days["uncertainty_bp"]
    if figure == "yield_pct":
        return days["uncertainty_bp"] / 100
    duration = days["modified_duration"].where(days["yield_pct"].notna(), 1)
    return days["uncertainty_bp"] * BP * duration * days["dirty_price"]
