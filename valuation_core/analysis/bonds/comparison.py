"""Independent price verification (独立价格验证): another vendor's valuations against ours, and our band.

A price and a yield are turned into one another by our own duration D and convexity C, at our dirty price P:

    P(Δ) = P · (1 + kΔ)^(−D/k),    k = C/D − D,

which is exact for a single payment, and needs none of the bond's terms.
"""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.evidence import EVIDENCE, trades_behind
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import BASES, BP
from valuation_core.errors import InputError
from valuation_core.feeds.reader import TOLD_FROM_OTHER_CELLS, Cells
from valuation_core.feeds.values import describe, errors_by_row, parse_cells, sentences
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR, match_bonds
from valuation_core.runtime.frames import among, first_of, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema import feeds
from valuation_core.schema.columns import DATE, Column, Table
from valuation_core.schema.products import PRICES, VALUATIONS
from valuation_core.valuation.methods.daily import METHODS, recommended_frame

VENDOR_VALUATIONS = Table(
    "vendor_valuations",
    "第三方估值",
    "Input of `bondval compare`. Each row needs a clean price or a yield.",
    (
        replace(DATE, meaning="Of the valuation; if empty, the day that is compared"),
        feeds.BOND_CODE,
        feeds.CLEAN_PRICE,
        feeds.YIELD,
        replace(
            VALUATIONS["basis"], meaning="Which of our rows to compare with; if empty, the recommended one", words=BASES
        ),
        replace(VALUATIONS["method"], meaning="`shch` or `chinabond`, as in our own export; any other word is ignored"),
    ),
    unused=("bond_name", "债券简称"),
)
_OURS = (
    "clean_price yield_pct uncertainty_bp confidence fair_value_level "
    "spread_origin last_price_date price_source market_yield_pct override"
)
COMPARISON = Table(
    "comparison",
    "估值比对",
    "Output of `bondval compare`: one row for each of the vendor's.",
    (
        *VALUATIONS.only("date bond_code bond_name").columns,
        Column("outside_band", "boolean", "是否超出区间", "Beyond our 90% band; empty if that cannot be told"),
        Column("difference_bp", "number", "收益率差异(bp)", "The vendor's yield less ours"),
        Column("price_difference", "number", "净价差异", "The vendor's clean price less ours"),
        Column("vendor_clean_price", "number", "第三方净价", "As given, or as its yield implies"),
        Column("vendor_yield_pct", "number", "第三方收益率(%)", "As given, or as its price implies"),
        Column("compared_by", "text", "比对依据", "`price` or `yield`", words={"price": "净价", "yield": "收益率"}),
        replace(VALUATIONS["basis"], meaning="What the yields run to"),
        *VALUATIONS.only(_OURS).columns,
        *EVIDENCE,
        Column("reason", "text", "原因", "Why `outside_band` is empty"),
        VALUATIONS["method"],
        Column(
            "price_band", "number", "净价区间(±)", "Half the width of our band in price; at most a tenth of the price"
        ),
        Column("bands_apart", "number", "差异倍数", "The difference over half the band's width; above 1 is outside it"),
    ),
)

_READ = VALUATIONS.only(
    f"bond_code bond_name method recommended model basis likely_basis dirty_price bpv {_OURS} "
    "modified_duration convexity spread_duration spread_convexity"
)
_HALF_A_DIGIT = 0.00005  # of a price or a yield that is given to four decimals
_HIGHEST_PRICE = 10_000  # convertibles have traded above 3,000
# A band may be as wide as the price, as in default. Nobody would pass a difference of more than this share as small.
_WIDEST_PRICE_SHARE = 0.1
_SMALL_PRICE_GAP = 0.25  # per 100; that share is not applied below this, since protection is worth next to nothing


class Comparison(NamedTuple):
    table: pd.DataFrame
    errors: list[str]  # of rows that cannot be read
    notes: list[str]
    is_simulated: bool


def compare(
    catalogue: Catalogue, cells: Cells, method: str, only: Manifest | None = None, reader: Reader = OPERATOR
) -> Comparison:
    """Each row against the valuation of its own date; or ``only`` the rows of one day, against that revision."""
    if "clean_price" not in cells.rows and "yield_pct" not in cells.rows:
        raise InputError(message("the vendor's valuations need the column clean_price or yield_pct"))
    day = only.date if only else None
    rows, unreadable = parse_cells(cells.rows, VENDOR_VALUATIONS)
    problems = pd.concat([unreadable, _row_problems(rows[~rows.index.isin(unreadable.index)])])
    rows, notes = _of_day(rows, day, default=day or catalogue.last_day())
    names_method = rows["method"].isin(METHODS)
    if (rows["method"][names_method] != method).any():
        notes.append(message("rows that name one of our methods are compared with that method"))
    rows["method"] = rows["method"].where(names_method, method)
    # A header such as 到期收益率 tells what the yield runs to, and nothing of the price.
    rows["names_row"] = rows["basis"].notna() & (cells.sources.get("basis") != TOLD_FROM_OTHER_CELLS)
    described = describe(problems[problems.index.isin(rows.index)], cells.rows)
    parts = [rows.loc[described.index.unique(), ["date", "bond_code"]].assign(reason=errors_by_row(described))]
    is_simulated = False
    for (when, own_method), own in rows.drop(described.index).groupby(["date", "method"]):
        manifest = only or catalogue.latest(when.date())
        if manifest is None:
            parts.append(
                own[["date", "bond_code"]].assign(reason=message("nothing is published for {when}", when=when.date()))
            )
        else:
            parts.append(_against_day(catalogue, manifest, own, own_method, reader))
            is_simulated |= manifest.simulated
    table = pd.concat([COMPARISON.pad(part).set_axis(part.index) for part in parts]).sort_index()
    return Comparison(table.reset_index(drop=True), sentences(described), notes, is_simulated)


def days_of(cells: Cells) -> set[date]:
    days = parse_cells(cells.rows, VENDOR_VALUATIONS.only("date")).values["date"].dropna()
    return {day.date() for day in days.unique()}


def summary(table: pd.DataFrame) -> tuple[int, int, int]:
    """How many rows are outside our band, how many within it, and how many could not be told."""
    verdicts = table["outside_band"]
    return int(verdicts.sum()), int((~verdicts).sum()), int(verdicts.isna().sum())


def _row_problems(rows: pd.DataFrame) -> pd.DataFrame:
    price = rows["clean_price"]
    faults = [
        ("bond_code", message("is empty"), rows["bond_code"].isna()),
        ("", message("needs a clean_price or a yield_pct"), price.isna() & rows["yield_pct"].isna()),
        ("clean_price", message("is not a price per 100 of face"), (price <= 0) | (price > _HIGHEST_PRICE)),
    ]
    return list_problems(rows.index, faults)


def _of_day(rows: pd.DataFrame, day: date | None, default: date | None) -> tuple[pd.DataFrame, list[str]]:
    if default is None:
        raise InputError(message("nothing is published yet"))
    if rows.empty:
        raise InputError(message("the vendor's file has no rows"))
    notes = []
    if day is None and rows["date"].isna().any():
        notes.append(message("rows without a date are compared with {default}", default=default))
    rows = rows.assign(date=rows["date"].fillna(pd.Timestamp(default)))
    if day is None:
        return rows, notes
    own = rows[rows["date"] == pd.Timestamp(day)]
    if own.empty:
        raise InputError(
            message(
                "no row is of {day}; they are from {least} to {most}",
                day=day,
                least=rows["date"].min().date(),
                most=rows["date"].max().date(),
            )
        )
    if len(own) < len(rows):
        notes.append(message("{count:,} rows of other dates are left out", count=len(rows) - len(own)))
    return own, notes


def _against_day(
    catalogue: Catalogue, manifest: Manifest, vendor: pd.DataFrame, method: str, reader: Reader
) -> pd.DataFrame:
    matches = match_bonds(catalogue, manifest, vendor["bond_code"].tolist(), reader).set_axis(vendor.index)
    ours = _our_rows(catalogue, manifest, vendor.assign(bond_code=matches["bond_code"]), method)
    ours = reader.visible(VALUATIONS, ours)
    gaps = _differences(vendor, ours)
    causes = {
        message("it has no valuation by the method {method}", method=method): ours["clean_price"].isna(),
        message("we give it no yield, so give its clean price"): gaps["price_difference"].isna()
        & gaps["difference_bp"].isna(),
        message("that day's valuations have no band"): ours["uncertainty_bp"].isna(),
        message("its yield cannot be judged, so give its clean price"): gaps["bands_apart"].isna(),
    }
    reason = matches["reason"].fillna(pd.Series(first_of(causes), vendor.index, dtype="str"))
    table = ours.assign(
        date=vendor["date"],
        method=method,
        bond_code=matches["bond_code"],
        vendor_clean_price=vendor["clean_price"].fillna(ours["clean_price"] + gaps["price_difference"]),
        vendor_yield_pct=vendor["yield_pct"].fillna(ours["yield_pct"] + gaps["difference_bp"] / 100),
        outside_band=(gaps["bands_apart"] > 1).astype("boolean").where(reason == ""),
        reason=reason.where(reason != ""),
    ).join(gaps)
    if reader.may_read(PRICES.name):
        table = table.join(trades_behind(catalogue, manifest, matches["bond_code"][ours["clean_price"].notna()]))
    return table


def _our_rows(catalogue: Catalogue, manifest: Manifest, vendor: pd.DataFrame, method: str) -> pd.DataFrame:
    """The row of the basis that the vendor names, if we have one, and else the recommended row.

    A basis that only the yield's header or mark tells is followed where there is no price, and ours is another.
    """
    rows = catalogue.table(manifest, _READ)
    rows = rows[among(rows["bond_code"], vendor["bond_code"])]
    ours = rows_for(recommended_frame(rows, method), vendor["bond_code"])
    ours["basis"] = ours["likely_basis"].where(ours["basis"] == "option_adjusted", ours["basis"])
    runs_elsewhere = vendor["basis"].notna() & (vendor["basis"] != ours["basis"]) & vendor["clean_price"].isna()
    wants_other = runs_elsewhere | (vendor["names_row"] & (vendor["basis"] != "option_adjusted"))
    for basis, codes in vendor["bond_code"][wants_other].groupby(vendor["basis"]):
        others = rows_for(rows[(rows["method"] == method) & (rows["basis"] == basis)], codes)
        others = others.dropna(subset="clean_price")
        figures = ["basis", "clean_price", "dirty_price", "yield_pct", "modified_duration", "convexity", "bpv"]
        ours.loc[others.index, figures] = others[figures]
    return ours


def _differences(vendor: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """A price is preferred, since it rests on no convention. Of a plain bond's two figures, the further counts."""
    duration = ours["modified_duration"].fillna(ours["spread_duration"])
    convexity = ours["convexity"].fillna(ours["spread_convexity"])
    dirty = (ours["bpv"] / duration / BP).fillna(ours["dirty_price"])
    bend = convexity / duration - duration
    by_price = _unless_rounding(vendor["clean_price"] - ours["clean_price"])
    by_yield_bp = 100 * _unless_rounding(vendor["yield_pct"] - ours["yield_pct"])
    with np.errstate(all="ignore"):
        implied_bp = ((1 + by_price / dirty) ** (-bend / duration) - 1) / bend / BP
        implied_price = dirty * ((1 + bend * by_yield_bp * BP) ** (-duration / bend) - 1)
    is_further = (ours["model"] == Model.DCF) & (by_yield_bp.abs() > implied_bp.abs())
    uses_yield = by_price.isna() | is_further
    difference_bp = by_yield_bp.where(uses_yield, implied_bp)

    # Close to maturity, the rounding of a price alone is worth some basis points.
    rounding_bp = (_HALF_A_DIGIT / (dirty * duration * BP)).mask(uses_yield, 100 * _HALF_A_DIGIT)
    in_yield = difference_bp.abs() / (ours["uncertainty_bp"] + rounding_bp)
    price_difference = by_price.fillna(implied_price)
    # The band of a bond without a yield is one of its price.
    has_yield = ours["yield_pct"].notna() & duration.notna()
    band = ours["uncertainty_bp"] * BP * (dirty * duration).where(has_yield, ours["dirty_price"]).abs()
    widest = (_WIDEST_PRICE_SHARE * ours["clean_price"].abs()).clip(lower=_SMALL_PRICE_GAP)
    price_band = band.clip(upper=widest)
    is_by_price = ~has_yield | (band > widest) | in_yield.isna()
    in_price = price_difference.abs() / (price_band + _HALF_A_DIGIT)
    bands_apart = in_yield.where(has_yield).mask(is_by_price & in_price.notna(), in_price)
    return pd.DataFrame(
        {
            "difference_bp": difference_bp,
            "price_difference": price_difference,
            "compared_by": pd.Series(np.where(uses_yield, "yield", "price"), vendor.index, dtype="str"),
            "price_band": price_band,
            "bands_apart": bands_apart,
        }
    )


def _unless_rounding(gaps: pd.Series) -> pd.Series:
    """A figure that is ours to four decimals is no different."""
    return gaps.mask(gaps.abs() <= _HALF_A_DIGIT * (1 + 1e-6), 0)
