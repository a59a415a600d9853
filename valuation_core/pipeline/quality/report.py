"""The quality report (质量报告) as plain data, and as one self-contained page made from that data alone."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from valuation_core.conventions.tenors import tenor_years
from valuation_core.pipeline.quality.charts import curve_chart
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.templating import ReportWords, render
from valuation_core.schema.governance import REVIEW
from valuation_core.schema.report import SECTIONS, evidence_link

# Of the largest tables, a frame is made of only these columns.
_COLUMNS_SHOWN = {
    "valuations": ("bond_type", "model", "price_source", "spread_origin"),
    "var": ("horizon_days", "confidence_pct", "var"),
    "ecl": ("stage", "ecl_pct"),
    "sppi": ("result", "reason"),
    "constituents": (),
    "ratings": (),
    "price_changes": (),
}
_LISTED = 100  # the published tables have every row
_LARGEST = 15
_PLOTTED = 50  # of a curve's samples, spread over its terms, beside the furthest from it


def build_report(
    evidence: Evidence, findings: list[Finding], about: dict[str, Any], more: Mapping[str, pd.DataFrame] | None = None
) -> dict[str, Any]:
    """``about`` adds the products that were ``skipped`` or ``failed``, and the ``previous_feed_rows``.

    ``more`` may have the tables ``review`` and ``curve_samples``, which are no products.
    """
    frames = {name: rows.select(_COLUMNS_SHOWN.get(name, rows.names)).frame() for name, rows in evidence.today.items()}
    today = {"review": REVIEW.empty(), **frames, **(more or {})}
    prices = today["prices"]
    valuations = today["valuations"]
    unvalued = today["unvalued"]
    dropped = prices[prices["status"] == "dropped"]
    dropped = dropped.sort_values("deviation_bp", key=abs, ascending=False, kind="stable")
    moves = evidence.valuation_moves.frame()
    gaps = evidence.method_gaps.frame()
    price_move = (moves["move_bp"] * moves["bpv"]).abs()
    indices = today["indices"].query("index_type == 'total_return'").merge(today["index_returns"], "left")
    indices = indices.sort_values("change_pct", key=abs, ascending=False, kind="stable")
    return {
        "format_version": 1,
        "date": evidence.day.isoformat(),
        **about,
        "gate": "held" if any(finding.holds for finding in findings) else "passed",
        "release_reason": None,
        "findings": [finding._asdict() for finding in findings],
        "feeds": _feeds(evidence, about.get("previous_feed_rows", {})),
        "coverage": {
            "valued": len(valuations),
            "priced": int((valuations["price_source"] != "none").sum()),
            "unvalued": len(unvalued),
            "by_bond_type": records(_coverage_by(valuations, "bond_type")),
            "by_model": records(_coverage_by(valuations, "model")),
            "unvalued_reasons": _counts(unvalued, ["cause", "reason"]),
        },
        "prices": {
            "count": len(prices),
            "dropped_count": len(dropped),
            "outcomes": _counts(prices, ["status", "reason"]),
            "sources": _price_sources(evidence),
            "dropped": records(dropped, "bond_code source time yield_pct deviation_bp reason file row", _LISTED),
        },
        **_for_review(today),
        **_under_strain(today),
        "curves": _curves(evidence, today.get("curve_samples")),
        "largest_moves": records(
            moves.loc[price_move.nlargest(_LARGEST).index],
            "bond_code bond_name curve_code term_years previous_yield_pct yield_pct move_bp price_source",
        ),
        "method_gaps": records(
            gaps.loc[gaps["price_gap"].abs().nlargest(_LARGEST).index],
            "bond_code bond_name model curve_code term_years clean_price chinabond_price price_gap gap_bp price_source",
        ),
        "rating_change_count": len(today["rating_changes"]),
        "rating_changes": records(
            today["rating_changes"], "bond_code bond_name previous_rating implied_rating reason", _LISTED
        ),
        "recovery_count": len(today["recoveries"]),
        "recoveries": records(
            today["recoveries"],
            "bond_code bond_name cause claim low_pct best_pct high_pct recovery_source price_recovery_pct recovery_pct",
            _LISTED,
        ),
        "indices": records(
            indices,
            "index_code index_name level change_pct constituent_count index_status "
            "carry_pct curve_pct spread_pct residual_pct default_loss_pct",
        ),
        "carbon_index": records(today["carbon_index"], "level change_pct price index_status"),
        "risk": _risk(today),
        "swap_curves": _swap_curves(evidence),
        "fx": _fx(evidence),
        "quarantine_count": len(today["quarantine"]),
        "quarantine": records(today["quarantine"], "table file row bond_code column value reason", _LISTED),
        "expectations": evidence.expectations,
    }


def report_page(report: dict[str, Any], words: ReportWords) -> str:
    return render(
        "report.html",
        report=report,
        words=words,
        t=words.t,
        sections=SECTIONS,
        evidence_link=evidence_link,
        curve_chart=curve_chart,
    )


def report_files(report: dict[str, Any]) -> dict[str, bytes]:
    return {
        "report.json": json.dumps(report, ensure_ascii=False, indent=1, allow_nan=False).encode(),
        "report.html": report_page(report, ReportWords()).encode(),
    }


def records(frame: pd.DataFrame, columns: str = "", limit: int | None = None) -> list[dict[str, Any]]:
    if frame.empty:
        return []
    shown = frame[columns.split()] if columns else frame
    if limit is not None:
        shown = shown.iloc[:limit]
    return json.loads(shown.to_json(orient="records", double_precision=6))


def _counts(frame: pd.DataFrame, keys: list[str]) -> list[dict[str, Any]]:
    counts = frame.groupby(keys, dropna=False).size().rename("count").reset_index()
    return records(counts.sort_values("count", ascending=False, kind="stable"), limit=_LISTED)


def _feeds(evidence: Evidence, previous_rows: Mapping[str, int]) -> list[dict[str, Any]]:
    return [
        {"feed": name, **feed, "bad_rows": evidence.bad_rows(name), "previous_rows": previous_rows.get(name)}
        for name, feed in evidence.feeds.items()
    ]


def _coverage_by(valuations: pd.DataFrame, key: str) -> pd.DataFrame:
    flags = {
        "valued": 1,
        "priced": valuations["price_source"] != "none",
        "own_spread": valuations["spread_origin"] == "own",
    }
    counts = pd.DataFrame(flags, index=valuations.index).groupby(valuations[key]).sum()
    return counts.sort_values("valued", ascending=False, kind="stable").reset_index()


def _curves(evidence: Evidence, priced: pd.DataFrame | None) -> list[dict[str, Any]]:
    par = evidence.par_curves.frame()
    points = {
        code: records(rows, "tenor_years rate_pct previous_pct move_bp") for code, rows in par.groupby("curve_code")
    }
    fits = records(evidence.today["curve_fits"].frame().drop(columns=["date", "method"]))
    samples = {}
    if priced is not None:
        in_order = priced[["curve_code", "bond_code", "term_years", "yield_pct"]].sort_values(
            ["term_years", "bond_code"]
        )
        for code, rows in in_order.groupby("curve_code"):
            if code in points:
                samples[code] = records(_plotted(rows, points[code]), "bond_code term_years yield_pct")
    return [
        fit | {"par": points.get(fit["curve_code"], []), "samples": samples.get(fit["curve_code"], [])} for fit in fits
    ]


def _plotted(samples: pd.DataFrame, par: list[dict[str, Any]]) -> pd.DataFrame:
    """A curve may have thousands of samples, in order of term. Those that are furthest from it are never left out."""
    on_curve = np.interp(samples["term_years"], [p["tenor_years"] for p in par], [p["rate_pct"] for p in par])
    furthest = np.argsort(-np.abs(samples["yield_pct"].to_numpy() - on_curve), kind="stable")[:_LARGEST]
    spread_out = np.linspace(0, len(samples) - 1, _PLOTTED).round().astype(int)
    return samples.iloc[np.union1d(furthest, spread_out)]


def _price_sources(evidence: Evidence) -> list[dict[str, Any]]:
    days = {"count": evidence.today["prices"], "previous_count": evidence.yesterday["prices"]}
    sources = {name: prices.select(["source"]).frame()["source"] for name, prices in days.items()}
    counts = pd.DataFrame({name: source.value_counts() for name, source in sources.items()})
    return records(counts.fillna(0).astype(int).rename_axis("source").sort_index().reset_index())


def _under_strain(today: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Trades that walk a bond's price, in their order, and the issuers in distress, widest first."""
    walked = today["prices"][today["prices"]["walked"].fillna(False)].sort_values(["bond_code", "time"], kind="stable")
    issuers = today["issuer_spreads"]
    distressed = issuers[issuers["distressed"].fillna(False)].sort_values("spread_bp", ascending=False, kind="stable")
    return {
        "walked_count": len(walked),
        "walked": records(walked, "bond_code source time yield_pct face_amount status file row", _LISTED),
        "distressed_count": len(distressed),
        "distressed": records(distressed, "issuer sector spread_bp uncertainty_bp bond_count", _LISTED),
    }


def _for_review(today: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The bonds that an operator should look at, largest effect first, and the changes of terms, doubtful first."""
    review = today["review"]
    changes = today["term_changes"].sort_values("status", key=lambda status: status != "doubtful", kind="stable")
    return {
        "review_count": len(review),
        "review": records(
            review,
            "bond_code bond_name doubt detail previous_price clean_price price_move move_bp price_source "
            "index_effect_bp",
            _LISTED,
        ),
        "term_change_count": len(changes),
        "term_changes": records(changes, "bond_code bond_name term old_value new_value status reason", _LISTED),
    }


def _risk(today: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    var = today["var"].groupby(["horizon_days", "confidence_pct"])["var"].agg(["size", "median", "max"])
    ecl = today["ecl"].groupby("stage")["ecl_pct"].agg(["size", "median", "max"])
    return {
        "var": records(var.reset_index()),
        "sppi": _counts(today["sppi"], ["result", "reason"]),
        "ecl": records(ecl.reset_index()),
    }


def _swap_curves(evidence: Evidence) -> list[dict[str, Any]]:
    if not len(evidence.today["swap_curves"]):
        return []
    keys = ["benchmark", "tenor"]
    before = evidence.yesterday["swap_curves"].frame().set_index(keys)["par_rate_pct"].rename("previous_pct")
    rows = evidence.today["swap_curves"].frame().join(before, on=keys).rename(columns={"par_rate_pct": "rate_pct"})
    rows["tenor_years"] = rows["tenor"].map(tenor_years)
    rows["move_bp"] = 100 * (rows["rate_pct"] - rows["previous_pct"])
    return [
        {"benchmark": code, "par": records(points, "tenor tenor_years rate_pct previous_pct move_bp source")}
        for code, points in rows.groupby("benchmark", sort=False)
    ]


def _fx(evidence: Evidence) -> list[dict[str, Any]]:
    if not len(evidence.today["fx_forwards"]):
        return []

    def at(tables: Mapping[str, Rows], product: str, rows: str, column: str) -> pd.Series:
        return tables[product].frame().query(rows).set_index("pair")[column]

    today = evidence.today
    spot = at(today, "fx_forwards", "tenor == 'SPOT'", "rate")
    columns = {
        "spot": spot,
        "spot_date": at(today, "fx_forwards", "tenor == 'SPOT'", "value_date").dt.strftime("%Y-%m-%d"),
        "move_pct": 100 * (spot / at(evidence.yesterday, "fx_forwards", "tenor == 'SPOT'", "rate") - 1),
        "points_1y": at(today, "fx_forwards", "tenor == '1Y'", "swap_points"),
        "implied_1y_pct": at(today, "fx_implied_rates", "tenor == '1Y' and currency != 'USD'", "rate_pct"),
        "atm_1y_pct": at(today, "fx_vols", "tenor == '1Y' and delta == 0.5", "vol_pct"),
    }
    return records(pd.DataFrame(columns).reindex(spot.index).reset_index())
