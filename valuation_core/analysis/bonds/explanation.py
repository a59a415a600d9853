"""One bond's price on a published day, traced to its trades, curve, spread and overrides."""

from typing import Any

import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import resolve_code
from valuation_core.runtime.frames import as_records
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, day_state, governance, products
from valuation_core.schema.columns import Table
from valuation_core.schema.convertibles import CONVERTIBLES
from valuation_core.valuation.credit.traits import obligors

_SHOWN_SIBLINGS = 5
_SHOWN_PRICES = 20
_Rows = list[dict[str, Any]]


def explain(catalogue: Catalogue, manifest: Manifest, code: str) -> dict[str, Any]:
    """What the ``explanation`` template shows. A missing figure is None."""
    code = resolve_code(catalogue, manifest, code)
    before = catalogue.before(manifest)
    bonds = published_bonds(catalogue, manifest)
    lead = next(iter(bonds["primary_code"][bonds["bond_code"] == code].dropna()), code)
    listings = [code, lead, *bonds["bond_code"][bonds["primary_code"] == lead]]

    def about(table: Table, day: Manifest | None = manifest, codes: list[str] | None = None) -> _Rows:
        return as_records(_of_bonds(catalogue.table(day, table), codes or [code]))

    rows = about(products.VALUATIONS)
    unvalued = about(products.UNVALUED)
    if not rows and not unvalued:
        raise _absent(code, bonds, manifest)
    recommended = _recommended(rows)
    curve = recommended["curve_code"] if recommended else None
    fits = catalogue.table(manifest, products.CURVE_FITS)
    adjustments = catalogue.table(manifest, governance.ADJUSTMENTS)
    # Where the spread was last moved by a price of the bond's own, if that was on an earlier day.
    priced = recommended and recommended["last_price_date"] and recommended["last_price_date"].date()
    last_priced = catalogue.latest(priced) if priced and priced < manifest.date else None
    shown_prices, other_prices = _telling_prices(_of_bonds(catalogue.table(manifest, products.PRICES), listings))
    last_prices = _of_bonds(catalogue.table(last_priced, products.PRICES), listings)
    return {
        "code": code,
        "manifest": manifest,
        "rows": rows,
        "recommended": recommended,
        "earlier": _recommended(about(products.VALUATIONS, before)),
        "unvalued": unvalued,
        "faults": about(products.QUARANTINE),
        "prices": as_records(shown_prices),
        "other_prices": as_records(other_prices),
        "last_prices": as_records(last_prices[last_prices["status"] == "selected"]),
        "fit": next(iter(as_records(fits[fits["curve_code"] == curve])), None),
        "spot": _spot_rates(
            catalogue, manifest, before, curve, recommended["term_years"] if recommended and curve else None
        ),
        "memory": [next(iter(about(day_state.SPREADS, day, [lead])), None) for day in (before, manifest)],
        "issuer": _issuer(catalogue, manifest, bonds[bonds["bond_code"] == lead]),
        "change": next(iter(about(products.PRICE_CHANGES)), None),
        "rating": next(iter(about(credit.RATINGS)), None),
        "convertible": next(iter(about(CONVERTIBLES)), None),
        "recovery": next(iter(about(credit.RECOVERIES)), None),
        "adjustments": as_records(
            adjustments[adjustments["target"].isin([*listings, curve]) | adjustments["target"].isna()]
        ),
    }


def _of_bonds(rows: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
    return rows[rows["bond_code"].isin(codes)]


def _telling_prices(prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the prices to show, in their own order, and the count and range of the others by what became of them.

    The selected price is always shown. The rest of the room goes to each fate in turn, largest amounts first.
    """
    fate = ["status", "reason"]
    by_size = prices.sort_values("face_amount", ascending=False, kind="stable")
    turn = by_size.groupby(fate, dropna=False).cumcount().mask(by_size["status"] == "selected", -1)
    is_shown = prices.index.isin(turn.sort_values(kind="stable").index[:_SHOWN_PRICES])
    others = prices[~is_shown].groupby(fate, dropna=False)["clean_price"].agg(count="size", low="min", high="max")
    return prices[is_shown], others.reset_index()


def _absent(code: str, bonds: pd.DataFrame, manifest: Manifest) -> InputError:
    """Why a code is neither valued nor listed as unvalued."""
    if (bonds["bond_code"] == code).any():
        return InputError(f"{code} is not outstanding on {manifest.date}")
    alike = bonds["bond_code"][bonds["bond_code"].str[:4] == code[:4]].head(2000)
    return InputError(f"{code} is not in the bonds feed{close_to(code, alike)} on {manifest.date}")


def _recommended(rows: _Rows) -> dict[str, Any] | None:
    return next((row for row in rows if row["recommended"]), None)


def _issuer(catalogue: Catalogue, manifest: Manifest, terms: pd.DataFrame) -> dict[str, Any] | None:
    """The row of `ISSUER_SPREADS` that stands behind a bond, and the latest prices of that obligor's bonds."""
    if terms.empty:
        return None
    obligor = obligors(Rows.of(terms))[0]
    currency = terms["currency"].iloc[0]
    issuers = catalogue.table(manifest, credit.ISSUER_SPREADS)
    rows = as_records(issuers[(issuers["issuer"] == obligor) & (issuers["currency"] == currency)])
    if not rows:
        return None
    evidence = catalogue.table(manifest, credit.EVIDENCE)
    priced = evidence[(evidence["obligor"] == obligor) & (evidence["currency"] == currency)].query("origin == 'own'")
    latest = priced.sort_values(["price_date", "bond_code"], ascending=[False, True]).head(_SHOWN_SIBLINGS)
    return rows[0] | {"priced": as_records(latest[["bond_code", "price_date"]])}


def _spot_rates(
    catalogue: Catalogue, manifest: Manifest, before: Manifest | None, curve: str | None, term: float | None
) -> _Rows:
    """The curve's published spot rates, out to the first tenor past the bond's term, with the previous day's."""
    if term is None:
        return []
    days = (catalogue.table(day, products.CURVES) for day in (manifest, before))
    now, then = (
        rows[(rows["curve_code"] == curve) & (rows["method"] == "shch") & (rows["curve_type"] == "spot")]
        for rows in days
    )
    both = now.merge(then[["tenor_years", "rate_pct"]], "left", "tenor_years", suffixes=("", "_before"))
    return as_records(both[both["tenor_years"].shift().fillna(-1) < term].tail(6))
