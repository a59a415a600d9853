"""A backtest as the page that a model validator asks for (模型验证报告)."""

from typing import Any

import numpy as np
import pandas as pd

from valuation_core.analysis.market.trade_errors import beside_rival, error_figures
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.operations.reruns.backtest import Backtest
from valuation_core.operations.reruns.hidden_trades import SECTORS
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.charts import series_chart
from valuation_core.pipeline.quality.report import records
from valuation_core.pricing.curves.history import imported_changes, spot_history
from valuation_core.risk.backtest import PAR_BOND_TERMS
from valuation_core.risk.backtest import backtest as count_exceptions
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.templating import render
from valuation_core.valuation.methods.daily import SHCH

_TERMS = {
    "under 3 months": 0.25,
    "to 1 year": 1,
    "1 to 3 years": 3,
    "3 to 5 years": 5,
    "5 to 10 years": 10,
    "longer": np.inf,
}
_IDLE_DAYS = {"1 to 3 days": 3, "4 to 7 days": 7, "8 to 30 days": 30, "longer": np.inf}
_NEVER = "never priced"
_WORST = 25
_STALE_DAYS = 7  # calendar days without a price, after which that is a likely cause of a miss
_SHORT_YEARS = 0.1  # at this term, 10 bp of yield is 0.01 of price
_ENOUGH_TRADES = 3  # on a curve in a day, before their median error is more than one bond's
_SHARED = 0.5  # of an error, that its curve's other trades or the last trade must show too, to be its cause


def validation_report(found: Backtest, curve_history: pd.DataFrame, methodology: Methodology) -> bytes:
    """VaR is tested on ``curve_history`` if that has rows, and otherwise on the run's own curves."""
    trades = _classified(found.trades[found.trades["method"] == SHCH])
    cuts = {
        "sector": "sector",
        "term": "term",
        "implied rating": "rating",
        "days since the last price": "idle",
        "month": "month",
    }
    content = {
        "first": found.stability["date"].min(),
        "last": found.stability["date"].max(),
        "overall": records(error_figures(trades.assign(group="all"), ["group"])),
        "has_vendor": trades["vendor_error"].notna().any(),
        "cuts": {title: _cut(trades, key) for title, key in cuts.items()},
        "daily_charts": _charts(
            error_figures(trades, ["date"]),
            median_bp="Median error",
            band_bp="Median band",
            inside_band_pct="Inside the band, %",
        ),
        "monthly_charts": _charts(
            error_figures(trades, ["month"]),
            median_bp="Median error by month",
            inside_band_pct="Inside the band by month, %",
        ),
        "stability": records(found.stability.assign(date=found.stability["date"].astype("str"))),
        "stability_charts": _charts(
            found.stability.set_index("date"),
            median_bp="Median move",
            p99_bp="99th percentile",
            rating_changes="Rating changes",
        ),
        "worst": _worst(trades),
        "curves": _curves(found.curves),
        "var": _var(spot_history(curve_history) if len(curve_history) else found.spot_rates, methodology),
    }
    return render("validation.html", **content).encode()


def _classified(trades: pd.DataFrame) -> pd.DataFrame:
    """Add the groups that errors are shown by. Each is ordered as it is to be listed."""
    idle_days = (trades["date"] - trades["last_price_date"]).dt.days
    idle = pd.cut(idle_days, [-1, *_IDLE_DAYS.values()], labels=list(_IDLE_DAYS))
    return trades.assign(
        on_curve=trades.groupby(["date", "curve_code"])["error"].transform("count"),
        idle_days=idle_days,
        idle=idle.cat.add_categories(_NEVER).fillna(_NEVER),
        term=pd.cut(trades["term_years"], [-1, *_TERMS.values()], labels=list(_TERMS)),
        sector=pd.Categorical(trades["sector"], SECTORS),
        rating=pd.Categorical(trades["implied_rating"].mask(trades["sector"].isin(SECTORS[:2])), list(RATING_RANKS)),
        month=trades["date"].dt.strftime("%Y-%m"),
    )


def _cut(trades: pd.DataFrame, key: str) -> list[dict[str, Any]]:
    last_trade = beside_rival(trades, [key], "last_trade_error").add_prefix("last_")
    vendor = beside_rival(trades, [key], "vendor_error").add_prefix("vendor_")
    figures = error_figures(trades, [key]).join(last_trade).join(vendor).sort_index()
    return records(figures.reset_index(names="group").astype({"group": "str"}))


def _charts(figures: pd.DataFrame, **titles: str) -> list[tuple[str, Any]]:
    """Draw each named column through the days or months of the index, if it has more than one figure."""
    charts = []
    for column, title in titles.items():
        series = figures[column].dropna()
        if len(series) > 1:
            labels = series.index.strftime("%m-%d") if isinstance(series.index, pd.DatetimeIndex) else series.index
            charts.append((title, series_chart(labels.tolist(), series.tolist())))
    return charts


def _worst(trades: pd.DataFrame) -> list[dict[str, Any]]:
    """List the largest errors, each with the first of the likely causes that fits it."""
    rows = trades.loc[trades["error"].abs().nlargest(_WORST).index]
    size = rows["error"].abs()
    is_shared = (rows["on_curve"] >= _ENOUGH_TRADES) & (rows["net"].abs() < _SHARED * size)
    causes = {
        "Its issuer had had no price, so it was valued by its peers.": rows["sector"] == "unseen_issuer",
        "It is weeks from its end, so the error is next to nothing in price.": rows["term_years"] < _SHORT_YEARS,
        "The other hidden trades on its curve were missed the same way that day.": is_shared,
        "It had had no price of its own, and trades apart from its issuer's other bonds.": rows["idle_days"].isna(),
        "Its last price was over a week old.": rows["idle_days"] > _STALE_DAYS,
        "The vendor missed it too, so the trade may be off the market.": rows["vendor_error"] / rows["error"] > _SHARED,
        "The trade is as far from its own last one: news, or a stray.": rows["last_trade_error"] / rows["error"]
        > _SHARED,
        "The trade is nearer to its own last one, which the model had not followed.": size.notna(),
    }
    rows = rows.assign(cause=first_of(causes), date=rows["date"].astype("str"))
    return records(rows, "date bond_code bond_name sector term_years traded_pct error uncertainty_bp idle_days cause")


def _curves(errors: pd.DataFrame) -> list[dict[str, Any]]:
    figures = error_figures(errors[errors["method"] == SHCH], ["curve_code", "tenor_years"])
    return records(figures.sort_index().reset_index())


def _var(spot_rates: pd.DataFrame, methodology: Methodology) -> list[dict[str, Any]]:
    """Add up the exceptions of all curves and terms, by horizon and confidence."""
    changes = imported_changes(spot_rates, methodology.calendar)
    series = count_exceptions(spot_rates, changes, PAR_BOND_TERMS, methodology.settings.var)
    if series.empty:
        return []
    groups = series.groupby(["horizon_days", "confidence_pct"])
    sums = groups[["periods", "exceptions", "scaled_exceptions"]].sum()
    shares = {f"{name}_pct": 100 * sums[name] / sums["periods"] for name in ("exceptions", "scaled_exceptions")}
    return records(sums.assign(**shares, series=groups.size()).reset_index())
