"""Market commentary (市场分析) and the quality review (质量检验报告), as pages made from published days alone."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from valuation_core.analysis.exports import published_methodology
from valuation_core.analysis.market.trade_errors import error_figures, errors_of
from valuation_core.conventions.vocabulary import BOND_TYPES, RATING_RANKS, TRADE_SOURCES
from valuation_core.pipeline.quality.charts import curve_chart, series_chart
from valuation_core.pipeline.quality.report import records
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.templating import render
from valuation_core.schema import credit, governance, indices, products
from valuation_core.schema.columns import Column, Table
from valuation_core.valuation.methods.daily import METHODS, recommended_frame

# The curves that are commented on, and the tenor that stands for each.
_BELLWETHERS = {"treasury": 10, "cdb": 10, "local_government_aaa": 10, "mtn_aaa": 3, "lgfv_aa": 3, "ncd_aaa": 1}
_ENGLISH_NAMES = {
    "treasury": "treasury",
    "cdb": "CDB",
    "local_government_aaa": "AAA local government",
    "mtn_aaa": "AAA MTN",
    "lgfv_aa": "AA LGFV",
    "ncd_aaa": "AAA NCD",
}
_BOTH = ("zh", "en")  # a file that is kept or mailed has both languages, and the portal asks for one
_GOVERNMENT_CURVES = ("treasury", "cdb", "local_government_aaa")
_FOLLOWED = ("composite", "treasury", "policy_bank", "credit")
_EXTREMES = 5

REVIEW = Table(
    "review",
    "质量检验",
    "Valuations against the next day's trades, as yield.",
    (
        products.VALUATIONS["method"],
        products.VALUATIONS["bond_type"],
        Column("trades", "integer", "成交笔数", "Selected trades"),
        Column("bias_bp", "number", "偏差中位数(bp)", "Ours less the trade's"),
        Column("median_bp", "number", "绝对误差中位数(bp)", "Of the error's size"),
        Column("p95_bp", "number", "绝对误差95分位数(bp)", "Likewise"),
        Column(
            "net_median_bp", "number", "剔除市场变动后中位数(bp)", "Less the day's median error on the bond's curve"
        ),
        Column("net_p95_bp", "number", "剔除市场变动后95分位数(bp)", "Likewise"),
    ),
)


def commentary(
    catalogue: Catalogue, manifests: Sequence[Manifest], period: str, languages: Sequence[str] = _BOTH
) -> tuple[bytes, pd.DataFrame]:
    """From the close before the first of some consecutive days to the last: the page, and the curves' moves."""
    days = [*filter(None, [catalogue.before(manifests[0])]), *manifests]
    curves = pd.concat(
        catalogue.table(day, products.CURVES).query("method == 'shch' and curve_type == 'par'") for day in days
    )
    levels = pd.concat(catalogue.table(day, indices.INDICES).query("index_type == 'total_return'") for day in days)
    points = _from_first_to_last(curves, ["curve_code", "tenor_years"], "rate_pct").rename(
        columns={"first": "previous_pct"}
    )
    points["move_bp"] = 100 * (points["rate_pct"] - points["previous_pct"])
    t = partial(_in_languages, languages)
    key = _bellwethers(points)
    key["english_name"] = key["curve_code"].map(_ENGLISH_NAMES)
    returns = _notable_returns(levels)
    english = {index.code: index.english_name for index in published_methodology(catalogue, manifests[-1]).indices}
    names = {
        row.index_code: t(row.index_name, english.get(row.index_code) or row.index_name) for row in returns.itertuples()
    }
    counts = pd.DataFrame([_activity(catalogue, day) for day in manifests]).sum()
    content = {
        "key": records(key.drop(columns="date")),
        "curves": [
            (
                row,
                records(points[points["curve_code"] == row["curve_code"]], "tenor_years rate_pct previous_pct move_bp"),
            )
            for row in key.to_dict("records")
        ],
        "series": _series(key, curves, levels, names, t) if len(manifests) > 1 else [],
        "returns": records(returns.assign(index_name=returns["index_code"].map(names)), "index_name level return_pct"),
        "counts": counts.to_dict(),
    }
    return render(
        "commentary.html",
        period=period,
        manifests=manifests,
        curve_chart=curve_chart,
        t=t,
        languages=languages,
        **content,
    ).encode(), points


def quality_review(
    catalogue: Catalogue, manifests: Sequence[Manifest], period: str, languages: Sequence[str] = _BOTH
) -> tuple[bytes, pd.DataFrame]:
    """Each day's selected trades against the valuations of the day before, which could not know of them.

    Errors are of yield, in bp. They include the market's move overnight, so they are also given net of the day's
    median error on each curve.
    """
    rows = _errors_against_trades(catalogue, manifests)
    rows = pd.concat([rows, rows.assign(bond_type="all")], ignore_index=True)
    keys = ["method", "bond_type"]
    net = error_figures(rows, keys, "net")
    table = error_figures(rows, keys).rename(columns={"count": "trades"})
    table = table.assign(net_median_bp=net["median_bp"], net_p95_bp=net["p95_bp"]).sort_index().reset_index()
    table = table[REVIEW.names].sort_values(["method", "trades"], ascending=False, kind="stable")
    t = partial(_in_languages, languages)
    types = {name: t(chinese, name.replace("_", " ")) for name, chinese in (BOND_TYPES | {"all": "全部"}).items()}
    named = table.assign(bond_type=table["bond_type"].replace(types))
    daily = error_figures(rows.query("method == 'shch' and bond_type == 'all'"), ["date"])["median_bp"]
    content = {
        "tables": {method: records(own) for method, own in named.groupby("method", sort=False)},
        "series": series_chart([f"{day:%m-%d}" for day in daily.index], daily.tolist()) if len(daily) > 1 else None,
        "overrides": len({override.id for manifest in manifests for override in manifest.overrides}),
    }
    return render(
        "review.html", period=period, manifests=manifests, t=t, languages=languages, **content
    ).encode(), table


PERIODICALS = {"commentary": commentary, "quality": quality_review}


def _in_languages(languages: Sequence[str], chinese: str, english: str) -> str:
    wordings = {"zh": chinese, "en": english}
    return " ".join(dict.fromkeys(wordings[language] for language in languages))


def _bellwethers(points: pd.DataFrame) -> pd.DataFrame:
    """The point that stands for each curve. A credit curve's has its spread over CDB's curve, and how that moved."""
    key = points[points["tenor_years"] == points["curve_code"].map(_BELLWETHERS).astype(float)]
    key = key.sort_values("curve_code", key=lambda codes: codes.map(list(_BELLWETHERS).index))
    base = points[points["curve_code"] == "cdb"].set_index("tenor_years")
    is_credit = ~key["curve_code"].isin(_GOVERNMENT_CURVES)
    return key.assign(
        over_cdb_bp=100 * (key["rate_pct"] - key["tenor_years"].map(base["rate_pct"])).where(is_credit),
        widening_bp=(key["move_bp"] - key["tenor_years"].map(base["move_bp"])).where(is_credit),
    )


def _notable_returns(levels: pd.DataFrame) -> pd.DataFrame:
    """Those of the indices that are followed, and the best and the worst of all."""
    returns = _from_first_to_last(levels, ["index_code"], "level")
    returns["return_pct"] = 100 * (returns["level"] / returns["first"] - 1)
    returns = returns.dropna(subset="return_pct").sort_values("return_pct", ascending=False)
    codes = returns["index_code"]
    return returns[codes.isin([*_FOLLOWED, *codes.head(_EXTREMES), *codes.tail(_EXTREMES)])]


def _series(
    bellwethers: pd.DataFrame,
    curves: pd.DataFrame,
    levels: pd.DataFrame,
    index_names: Mapping[str, str],
    t: Callable[[str, str], str],
) -> list[tuple[str, Any]]:
    """A named chart through the period of each bellwether, and of each index that is followed."""

    def chart(rows: pd.DataFrame, column: str) -> Any:
        return series_chart(rows["date"].dt.strftime("%m-%d").tolist(), rows[column].tolist())

    charts = []
    for point in bellwethers.itertuples():
        rows = curves[(curves["curve_code"] == point.curve_code) & (curves["tenor_years"] == point.tenor_years)]
        charts.append((f"{t(point.curve_name, point.english_name)} {point.tenor_years:g}Y", chart(rows, "rate_pct")))
    for code, rows in levels.groupby("index_code"):
        if code in _FOLLOWED:
            charts.append((index_names.get(code, rows["index_name"].iloc[0]), chart(rows, "level")))
    return charts


def _errors_against_trades(catalogue: Catalogue, manifests: Sequence[Manifest]) -> pd.DataFrame:
    """For each method and traded bond, the ``error`` of the day before's yield, and the same ``net`` of its curve's."""
    errors = []
    before = catalogue.table(catalogue.before(manifests[0]), products.VALUATIONS)
    for manifest in manifests:
        valuations = catalogue.table(manifest, products.VALUATIONS)
        for method in METHODS:
            traded = recommended_frame(valuations, method)
            traded = traded[traded["price_source"].isin(TRADE_SOURCES) & (traded["term_years"] > 0.1)]
            earlier = rows_for(recommended_frame(before, method), traded["bond_code"])
            # Yields to different dates do not compare.
            rebased = (earlier["end_date"] - traded["end_date"]).abs() > pd.Timedelta(0)
            trades = traded[["date", "method", "bond_type"]].assign(traded_pct=traded["market_yield_pct"])
            errors.append(errors_of(trades, earlier, earlier["yield_pct"].mask(rebased)).dropna(subset="net"))
        before = valuations
    return pd.concat(errors)


def _from_first_to_last(rows: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """The last day's rows, with the ``first`` day's figure, if that is another day."""
    first = rows[(rows["date"] == rows["date"].min()) & (rows["date"] < rows["date"].max())]
    return rows[rows["date"] == rows["date"].max()].merge(
        first[[*keys, column]].rename(columns={column: "first"}), "left"
    )


def _activity(catalogue: Catalogue, manifest: Manifest) -> dict[str, Any]:
    prices = catalogue.table(manifest, products.PRICES)
    changes = catalogue.table(manifest, credit.RATING_CHANGES)
    notches = changes["implied_rating"].map(RATING_RANKS).astype(float) - changes["previous_rating"].map(
        RATING_RANKS
    ).astype(float)
    return {
        "trades": (prices["source"].isin(TRADE_SOURCES) & (prices["status"] != "dropped")).sum(),
        "upgrades": (notches < 0).sum(),
        "downgrades": (notches > 0).sum(),
        "defaults": (changes["implied_rating"] == "C").sum(),
        "adjustments": len(catalogue.table(manifest, governance.ADJUSTMENTS)),
    }
